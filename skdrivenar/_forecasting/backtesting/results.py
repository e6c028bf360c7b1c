"""What a backtest returns, and its metrics."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._core.types import Floats
from ..._inputs import frames, parameters
from ..._storage import Storable
from ..losses import quantile_loss
from .comparison import mean_difference

# The CRPS is twice the pinball loss, integrated over the levels: here at even normal scores.
SCORES = np.linspace(-5, 5, 201)
LEVELS = ndtr(SCORES)
_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
FORECASTS = ("model", "naive", "baseline")
JUDGED = ("mean", "lower", "upper", "crps", "level", "scale")


def judged(y: Floats, mean: Floats, quantiles: Floats, scale: float) -> Floats:
    """The rows of `JUDGED`, from quantiles at the interval's bounds and then at `LEVELS`.

    `level` is that at which the quantile is y. A count has a range of them, and it is the one
    nearest to a half, which tells the narrowest interval that holds y. MASE divides by `scale`.
    """
    misses = y[:, None] - quantiles[:, 2:]
    crps = 2 * quantile_loss(misses, LEVELS) @ _WEIGHTS
    level = np.clip(0.5, (misses > 0) @ _WEIGHTS, (misses >= 0) @ _WEIGHTS)
    level[np.isnan(crps)] = np.nan
    return np.array([mean, *quantiles[:, :2].T, crps, level, np.full(len(y), scale or np.nan)])


def judged_points(y: Floats, forecasts: Floats, scale: Floats) -> Floats:
    """The same for forecasts without a distribution, whose CRPS is their absolute error."""
    unknown = np.full(len(y), np.nan)
    return np.array([forecasts, unknown, unknown, np.abs(y - forecasts), unknown, scale])


class Backtest(Storable, dict[str, Any]):
    """What `backtest` returns: a dict of arrays, with one entry in each for every forecast.

    Its keys are `origin` (the position of the last training row), `step`, `y` (at position
    origin + step), `mean`, `lower`, `upper` and `naive`; `date` and `origin_date` where the rows
    have labels; `series` for `ManySeries`; `baseline` if one was given;
    and one such as `q0.9` for each of `quantiles`.

    Attributes
    ----------
    coverage : float
        The probability of each interval.
    errors : dict
        For `ManySeries`, the cause for each series that was left out of some or all windows.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor, backtest
    >>> from skdrivenar.datasets import make_driven_ar
    >>> result = backtest(DrivenARRegressor(p=2), *make_driven_ar(500, random_state=0), cv=3)
    >>> result.metrics().columns.tolist()
    ['mae', 'rmse', 'mase', 'crps', 'coverage', 'width', 'bias', 'wape']
    """

    coverage: float
    errors: dict[Any, str]
    _judged: Floats  # (model, naive and any baseline; JUDGED; forecasts)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each forecast, and a column for each key."""
        return frames.pandas_frame(dict(self), None)

    def metrics(self, by: str | None = None) -> Any:
        """The errors of the model, beside those of the seasonal naive forecast on the same rows.

        Parameters
        ----------
        by : {"step", "origin", "series"}, optional
            Give them for each value of this.

        Returns
        -------
        pandas.DataFrame
            Rows `model`, `naive` and any `baseline`, for each value of `by`. The columns are the
            mean forecast's `mae`, `rmse` and `mase`, the distribution's `crps`, the interval's
            `coverage` and `width`, the mean of forecast minus truth `bias`, and the absolute
            errors' share of the total `wape`. Rows whose y is missing are left out.
        """
        allowed = {"step", "origin", "series"} & {*self}
        keys = [] if by is None else [parameters.option("by", by, allowed)]
        count = len(self._judged)
        table = frames.pandas_frame(self._losses(), None)
        for key in keys:
            table[key] = np.tile(self[key], count)
        is_seen = np.tile(~np.isnan(self["y"]), count)
        means = table[is_seen].groupby([*keys, "forecast"]).mean()
        means = means.assign(mse=np.sqrt(means["mse"]), wape=means["mae"] / means["wape"])
        return means.rename(columns={"mse": "rmse"})

    def compare(self, metric: str = "mae") -> Any:
        """Whether the model beats the naive forecast and the baseline, by more than chance.

        It is the test of Diebold and Mariano. Its error allows for the correlation within a
        window, between windows that overlap, and between series.

        Parameters
        ----------
        metric : {"mae", "mse", "mase", "crps"}, default="mae"
            The loss. Over series of different sizes, "mase" gives each the same weight.

        Returns
        -------
        pandas.DataFrame
            Rows `naive` and any `baseline`. `difference` is the model's mean loss less that row's,
            on the forecasts that both made, so it is negative where the model is better.
            `std_error` is its standard error and `pvalue` is two-sided. Those two are NaN unless
            the backtest spans at least two windows that do not overlap.

        Examples
        --------
        >>> from skdrivenar import DrivenARRegressor, backtest
        >>> from skdrivenar.datasets import make_driven_ar
        >>> result = backtest(DrivenARRegressor(p=2), *make_driven_ar(500, random_state=0), cv=5)
        >>> result.compare().columns.tolist()
        ['difference', 'std_error', 'pvalue']
        """
        parameters.option("metric", metric, ("mae", "mse", "mase", "crps"))
        own, *others = self._losses()[metric].reshape(len(self._judged), -1)
        rows = [mean_difference(own - other, self["origin"], self["step"]) for other in others]
        columns = dict(zip(("difference", "std_error", "pvalue"), np.transpose(rows), strict=True))
        table = frames.pandas_frame(columns, FORECASTS[1 : len(self._judged)])
        return table.rename_axis("forecast")

    def _losses(self) -> dict[str, Any]:
        """A value for each forecast. Their means are the metrics, but for RMSE and WAPE."""
        mean, lower, upper, crps, _, scale = np.hstack(list(self._judged))
        y = np.tile(self["y"], len(self._judged))
        return {
            "forecast": np.repeat(FORECASTS[: len(self._judged)], len(self["y"])),
            "mae": np.abs(y - mean),
            "mse": (y - mean) ** 2,
            "mase": np.abs(y - mean) / scale,
            "crps": crps,
            "coverage": np.where(np.isnan(lower), np.nan, (lower <= y) & (y <= upper)),
            "width": upper - lower,
            "bias": mean - y,
            "wape": np.where(np.isnan(mean), np.nan, np.abs(y)),
        }
