"""A comodulogram, with its significant region outlined."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats, Mask
from .._inputs import parameters
from ..coupling import Comodulogram
from ._common import PHASE_TICKS, Display

_LABELS = {"strength": "strength", "depth": "depth (dB)", "phase": "preferred phase (rad)"}
_MOST_TICKS = 6  # up to this many frequencies each get a tick, and no tick names another


@dataclass(repr=False, eq=False)
class ComodulogramDisplay(Display):
    """Coupling as an image over the slow and the fast frequency.

    A white line goes round the significant cells, and a cross marks the peak.

    Attributes
    ----------
    slow, fast : ndarray
        The frequencies, in rising order.
    values : ndarray of shape (n_slow, n_fast)
    significant : ndarray of shape (n_slow, n_fast), or None
        None if the test was skipped.
    ax_, figure_, mesh_, outline_
        The axes, their figure, the image, and the lines round the significant cells, if tested.

    Examples
    --------
    >>> from skdrivenar.coupling import Comodulogram
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> from skdrivenar.plotting import ComodulogramDisplay
    >>> signal = make_coupled_signal(random_state=0)
    >>> result = Comodulogram(400, range(2, 15), range(30, 151, 5)).fit(signal)
    >>> display = ComodulogramDisplay.from_estimator(result)
    >>> bool(display.significant.any())
    True
    """

    slow: Floats
    fast: Floats
    values: Floats
    significant: Mask | None
    peak: tuple[float, float]
    kind: str
    alpha: float

    @classmethod
    def from_estimator(
        cls, estimator: Comodulogram, *, kind: str = "strength", alpha: float = 0.05, ax: Any = None
    ) -> Self:
        """Draw a fitted comodulogram.

        Parameters
        ----------
        estimator : fitted Comodulogram
        kind : {"strength", "depth", "phase"}, default="strength"
            The result that the colours show.
        alpha : float, default=0.05
            Cells whose corrected p-value is at most this are outlined.
        ax : matplotlib axes, optional

        Returns
        -------
        ComodulogramDisplay
        """
        if not isinstance(estimator, Comodulogram):
            raise TypeError(f"Expected a Comodulogram, got {type(estimator).__name__}.")
        check_is_fitted(estimator)
        kind = parameters.option("kind", kind, _LABELS)
        alpha = parameters.number("alpha", alpha, 0.0, 1.0)
        fitted = vars(estimator)
        slow, fast, cells = in_rising_order(fitted["slow_"], fitted["fast_"])
        significant = None if fitted["pvalues_"] is None else fitted["pvalues_"][cells] <= alpha
        values = fitted[f"{kind}_"][cells]
        return cls(slow, fast, values, significant, fitted["peak_"], kind, alpha).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        circular = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}
        colours = circular if self.kind == "phase" else {"vmin": 0}
        self.mesh_ = draw_cells(
            axis, self.slow, self.fast, self.values, _LABELS[self.kind], colours
        )
        if self.kind == "phase":
            self.mesh_.colorbar.set_ticks(list(PHASE_TICKS), labels=list(PHASE_TICKS.values()))
        axis.plot(*self.peak, "P", color="white", markeredgecolor="black", markersize=8)
        self.outline_ = None
        if self.significant is not None:
            self.outline_ = draw_outline(axis, self.slow, self.fast, self.significant, self.alpha)
        return self


def in_rising_order(slow: Floats, fast: Floats) -> tuple[Floats, Floats, Any]:
    """The distinct frequencies, and the index that puts a result in their order."""
    slow, rows = np.unique(slow, return_index=True)
    fast, columns = np.unique(fast, return_index=True)
    return slow, fast, np.ix_(rows, columns)


def draw_cells(
    axis: Any, slow: Floats, fast: Floats, values: Floats, label: str, colours: dict[str, Any]
) -> Any:
    mesh = axis.pcolormesh(_edges(slow), _edges(fast), values.T, rasterized=True, **colours)
    # A weak depth can be negative, and then shares the colour of 0.
    extend = "min" if (values < colours["vmin"]).any() else "neither"
    axis.figure.colorbar(mesh, ax=axis, label=label, extend=extend)
    axis.set(xlabel="slow frequency (Hz)", ylabel="fast frequency (Hz)")
    for scale, frequencies in ((axis.xaxis, slow), (axis.yaxis, fast)):
        if len(frequencies) <= _MOST_TICKS:
            scale.set_ticks(frequencies)
    return mesh


def draw_outline(axis: Any, slow: Floats, fast: Floats, significant: Mask, alpha: float) -> Any:
    from matplotlib.collections import LineCollection

    sides = _outline(significant, _edges(slow), _edges(fast))
    # White on black shows against any colour.
    for colour, weight in (("black", 2.5), ("white", 1.2)):
        lines = LineCollection(sides, colors=colour, linewidths=weight, capstyle="round")
        axis.add_collection(lines)
    found = "outlined:" if significant.any() else "no cell has"
    axis.set_title(f"{found} corrected p ≤ {alpha:g}")
    return lines


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _outline(inside: Mask, x: Floats, y: Floats) -> list[Any]:
    """The sides between a cell inside and one outside. A contour would cut through the cells."""
    padded = np.pad(inside, 1)
    upright = np.argwhere(np.diff(padded[:, 1:-1], axis=0))
    level = np.argwhere(np.diff(padded[1:-1], axis=1))
    return [[(x[i], y[j]), (x[i], y[j + 1])] for i, j in upright] + [
        [(x[i], y[j]), (x[i + 1], y[j])] for i, j in level
    ]
