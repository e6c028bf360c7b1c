"""A backtest's errors and calibration."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core.types import Floats
from .._forecasting.backtesting.results import FORECASTS, JUDGED, Backtest
from .._inputs import parameters
from ._common import Display, legend_above


@dataclass(repr=False, eq=False)
class BacktestDisplay(Display):
    """The error at each step against the naive forecast's, and real against nominal coverage.

    Attributes
    ----------
    steps : ndarray of shape (n_steps,)
    errors : ndarray of shape (2 or 3, n_steps)
        The model's, then the naive forecast's, then the baseline's if there is one.
    nominal : ndarray of shape (n_points,)
        The probabilities of central intervals.
    coverages : ndarray of shape (2 or 3, n_points)
        The share of values inside them, in the order of `errors`.
    ax_, figure_
        The two axes, and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor, backtest
    >>> from skdrivenar.datasets import make_driven_ar
    >>> from skdrivenar.plotting import BacktestDisplay
    >>> result = backtest(DrivenARRegressor(p=2), *make_driven_ar(600, random_state=0), cv=2)
    >>> BacktestDisplay.from_backtest(result).errors.shape
    (2, 200)
    """

    steps: Floats
    errors: Floats
    nominal: Floats
    coverages: Floats
    metric: str

    @classmethod
    def from_backtest(cls, result: Backtest, *, metric: str = "mae", ax: Any = None) -> Self:
        """Draw a backtest.

        Parameters
        ----------
        result : Backtest
            From `backtest`.
        metric : {"mae", "rmse", "mase", "crps"}, default="mae"
            The error to draw. Over series of different sizes, "mase" gives each the same weight.
        ax : two matplotlib axes, optional

        Returns
        -------
        BacktestDisplay
        """
        parameters.option("metric", metric, ("mae", "rmse", "mase", "crps"))
        table = result.metrics("step")[metric].unstack()
        nominal = np.linspace(0.05, 0.95, 19)
        # A central interval holds y if the distribution function there is near enough to a half.
        levels = result._judged[:, JUDGED.index("level"), ~np.isnan(result["y"])]
        coverages = (np.abs(2 * levels[..., None] - 1) <= nominal).mean(axis=1)
        coverages[np.isnan(levels).all(axis=1)] = np.nan
        table = table[list(FORECASTS[: len(levels)])]
        return cls(table.index.to_numpy(), table.to_numpy().T, nominal, coverages, metric).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on two given axes or on a new figure."""
        left, right = self._axes(ax, 1, 2)
        right.plot([0, 1], [0, 1], ":", color="0.3", lw=1, label="calibrated")
        styles = {"model": "C0", "seasonal naive": "0.6", "baseline": "C1"}
        for (label, color), errors, coverages in zip(
            styles.items(), self.errors, self.coverages, strict=False
        ):
            left.plot(self.steps, errors, "o-", ms=3, color=color, label=label)
            if not np.isnan(coverages).all():  # a baseline may have no intervals
                right.plot(self.nominal, coverages, color=color, label=label)
        left.set(xlabel="steps ahead", ylabel=self.metric.upper())
        left.set_ylim(0, 1.1 * np.nanmax(self.errors))
        left.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        right.set(xlabel="nominal coverage", ylabel="real coverage")
        legend_above(left, 3)
        right.legend(loc="best")
        return self
