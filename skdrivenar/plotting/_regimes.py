"""A series coloured by regime."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._autoregression.self_exciting import SelfExcitingAR
from .._base.reports.regime_table import regime_of
from .._base.wrappers import innermost
from .._core.types import Data, Floats, Ints
from .._inputs import frames
from ._common import Display, at_most, label_time, time_axis


@dataclass(repr=False, eq=False)
class RegimeDisplay(Display):
    """A series with each value coloured by the regime that made it, and the thresholds.

    The regime follows the value `delay_` rows earlier, so colours change that long after the
    series crosses a threshold.

    Attributes
    ----------
    regimes : ndarray of shape (n,)
        Each row's, as numbered in `regimes_`; -1 where the delayed value is unknown.
    ax_, figure_
        The axes and their figure.

    Examples
    --------
    >>> from skdrivenar import SelfExcitingAR
    >>> from skdrivenar.datasets import load_seattle
    >>> from skdrivenar.plotting import RegimeDisplay
    >>> y = load_seattle(signal="wind").target
    >>> model = SelfExcitingAR(p=1, delay=1).fit(None, y)
    >>> sorted(set(RegimeDisplay.from_estimator(model, None, y).regimes.tolist()))
    [-1, 0, 1]
    """

    times: Any
    values: Floats
    regimes: Ints
    labels: list[str]
    locations: Floats
    signal_name: str

    @classmethod
    def from_estimator(cls, estimator: Any, X: Data, y: Data, *, ax: Any = None) -> Self:
        """Draw a series under a fitted model.

        Parameters
        ----------
        estimator : fitted SelfExcitingAR
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            As in its `fit`.
        ax : matplotlib axes, optional

        Returns
        -------
        RegimeDisplay
        """
        model, (X,) = innermost(estimator, X)
        if not isinstance(model, SelfExcitingAR):
            raise TypeError(f"Expected a SelfExcitingAR, got {type(model).__name__}.")
        rows, table, name = model._rows(X, y), model.regimes_, model._fitted.target
        regimes = np.where(np.isnan(rows.X[:, 0]), -1, regime_of(model._fitted.model, rows.X[:, 0]))
        when, driver = frames.dates_of(X, y), f"{name}[t−{model.delay_}]"
        labels = [
            _label(driver, number, low, high)
            for number, (low, high) in enumerate(zip(table["lower"], table["upper"], strict=True))
        ]
        times = np.arange(len(rows)) if when is None else time_axis(when)
        return cls(times, rows.y, regimes, labels, model.locations_, name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,), few = self._axes(ax), at_most(20_000, len(self.values))
        times, values, regimes = self.times[few], self.values[few], self.regimes[few]
        axis.plot(times, values, color="0.75", lw=0.8)
        for number, label in enumerate(self.labels):
            axis.plot(times[regimes == number], values[regimes == number], "o", ms=3, label=label)
        for location in self.locations:
            axis.axhline(location, color="0.3", lw=0.8, ls="--")
        label_time(axis, self.times)
        axis.set_ylabel(self.signal_name)
        axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
        return self


def _label(driver: str, number: int, low: float, high: float) -> str:
    if not np.isfinite([low, high]).any():
        return "elsewhere" if number else "one regime"
    above = f"{low:.3g} < " if np.isfinite(low) else ""
    below = f" ≤ {high:.3g}" if np.isfinite(high) else ""
    return above + driver + below
