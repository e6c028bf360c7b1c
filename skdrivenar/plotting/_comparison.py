"""The difference in coupling between two sets of epochs, with its significant region outlined."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core.types import Floats, Mask
from .._inputs import parameters
from ..coupling import Comparison
from ._common import Display
from ._comodulogram import draw_cells, draw_outline, in_rising_order


@dataclass(repr=False, eq=False)
class ComparisonDisplay(Display):
    """The difference in depth between two sets of epochs, over the slow and the fast frequency.

    Red is deeper in the first set, and blue in the second. A line goes round the significant cells.

    Attributes
    ----------
    slow, fast : ndarray
        The frequencies, in rising order.
    difference, significant : ndarray of shape (n_slow, n_fast)
    ax_, figure_, mesh_, outline_
        The axes, their figure, the image, and the lines round the significant cells.

    Examples
    --------
    >>> from skdrivenar.coupling import Comodulogram, compare
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> from skdrivenar.plotting import ComparisonDisplay
    >>> task = make_coupled_signal(random_state=0).reshape(15, -1)
    >>> rest = make_coupled_signal(modulation=0, random_state=1).reshape(15, -1)
    >>> estimator = Comodulogram(400, range(2, 15), range(30, 151, 5))
    >>> display = ComparisonDisplay.from_comparison(compare(estimator, task, rest, random_state=0))
    >>> bool(display.significant.any())
    True
    """

    slow: Floats
    fast: Floats
    difference: Floats
    significant: Mask
    alpha: float

    @classmethod
    def from_comparison(cls, result: Comparison, *, alpha: float = 0.05, ax: Any = None) -> Self:
        """Draw what `coupling.compare` returned.

        Parameters
        ----------
        result : Comparison
        alpha : float, default=0.05
            Cells whose corrected p-value is at most this are outlined.
        ax : matplotlib axes, optional

        Returns
        -------
        ComparisonDisplay
        """
        if not isinstance(result, Comparison):
            raise TypeError(f"Expected the result of compare, got {type(result).__name__}.")
        alpha = parameters.number("alpha", alpha, 0.0, 1.0)
        slow, fast, cells = in_rising_order(result.slow, result.fast)
        significant = result.pvalues[cells] <= alpha
        return cls(slow, fast, result.difference[cells], significant, alpha).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        limit = np.abs(self.difference).max() or 1.0
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        label = "depth, first minus second (dB)"
        self.mesh_ = draw_cells(axis, self.slow, self.fast, self.difference, label, colours)
        self.outline_ = draw_outline(axis, self.slow, self.fast, self.significant, self.alpha)
        return self
