"""A forecast fan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.forecast import Forecast
from .._core.types import Data, Floats
from .._inputs import arrays, frames, parameters
from .._inputs.time import dates
from ._common import Display, in_axis_units, label_time, literal, time_axis

_COLORS = ("C0", "C1", "C2", "C4", "C5")  # C3 marks what happened
_BAR_WIDTH = 10  # points


@dataclass(repr=False, eq=False)
class ForecastDisplay(Display):
    """A forecast's mean and intervals, after the series that it continues.

    Attributes
    ----------
    times, mean : array of shape (horizon,)
    intervals : dict
        From each coverage to its bounds, of shape (horizon, 2).
    ax_, figure_
        The axes and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import make_driven_ar
    >>> from skdrivenar.plotting import ForecastDisplay
    >>> X, y = make_driven_ar(300, random_state=0)
    >>> forecast = DrivenARRegressor(p=2).fit(X[:280], y[:280]).forecast(X[280:])
    >>> list(ForecastDisplay.from_forecast(forecast, y[200:280], actual=y[280:]).intervals)
    [0.5, 0.8, 0.95]
    """

    times: Any
    mean: Floats
    intervals: dict[float, Floats]
    history_times: Any
    history: Floats
    actual: Floats | None
    signal_name: str

    @classmethod
    def from_forecast(
        cls,
        forecast: Forecast,
        history: Data = None,
        *,
        actual: Data = None,
        coverages: Sequence[float] = (0.5, 0.8, 0.95),
        ax: Any = None,
    ) -> Self:
        """Draw a forecast.

        Parameters
        ----------
        forecast : Forecast
            Of one series. From the `Forecasts` of many, pass `forecasts[name]`.
        history : array-like, optional
            The last values of y before it, as many as should be shown.
        actual : array-like of shape (horizon,), optional
            What happened.
        coverages : list of float, default=(0.5, 0.8, 0.95)
            One band for each.
        ax : matplotlib axes, optional

        Returns
        -------
        ForecastDisplay
        """
        _require_one_forecast(forecast)
        past = (
            np.empty(0) if history is None else arrays.as_vector(history, len(history), "history")
        )
        times, before = _time_axes(forecast.index, frames.dates_of(history), len(past))
        happened = None if actual is None else arrays.as_vector(actual, len(times), "actual")
        # One call for all bands, since each call may simulate.
        levels = {coverage: parameters.central(coverage) for coverage in coverages}
        bounds = forecast.quantile(np.ravel([*levels.values()])) if levels else np.empty(0)
        intervals = {coverage: bounds[:, 2 * i : 2 * i + 2] for i, coverage in enumerate(levels)}
        name = frames.signal_name(actual if history is None else history)
        return cls(times, forecast.mean, intervals, before, past, happened, name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        times = in_axis_units(axis, self.times)
        color = _unused_color(axis)
        if len(self.history):
            before = in_axis_units(axis, self.history_times)
            axis.plot(before, self.history, color="0.2", lw=1, label="history")
        for rank, coverage in enumerate(sorted(self.intervals, reverse=True), 1):
            lower, upper = self.intervals[coverage].T
            alpha = 0.35 * rank / len(self.intervals)
            shade = {"color": color, "alpha": alpha, "label": f"{100 * coverage:g}%"}
            if len(self.mean) == 1:  # a band over one step would have no width
                axis.vlines(times, lower, upper, lw=_BAR_WIDTH, **shade)
            else:
                axis.fill_between(times, lower, upper, lw=0, **shade)
        marker = "o" if len(self.mean) == 1 else ""
        axis.plot(times, self.mean, color=color, marker=marker, label="forecast")
        if self.actual is not None:
            axis.plot(times, self.actual, ".", color="C3", label="actual")
        label_time(axis, self.times)
        if not axis.get_ylabel():
            axis.set_ylabel(literal(self.signal_name))
        axis.legend(ncols=3)
        return self


def _unused_color(axis: Any) -> str:
    """Return a colour that sets the forecast apart from the lines already on these axes."""
    from matplotlib.colors import same_color

    for color in _COLORS:
        if not any(same_color(color, line.get_color()) for line in axis.lines):
            return color
    return _COLORS[0]


def _require_one_forecast(forecast: Any) -> None:
    if isinstance(forecast, Mapping) and forecast:
        raise TypeError(
            f"These are the forecasts of {len(forecast):,} series, and ForecastDisplay draws one. "
            f"Choose it by name, as in forecasts[{next(iter(forecast))!r}], or draw their total, "
            "forecasts.sum(). For a grid, pass each series its own ax."
        )
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"Expected a Forecast, got {type(forecast).__name__}. Pass the result of a model's "
            "forecast method."
        )


def _time_axes(future: Any, past: Any, n_past: int) -> tuple[Any, Any]:
    """The times of a forecast and of the values before it, on one scale."""
    times = time_axis(future)
    if not n_past:
        return times, times[:0]
    if dates.shows_time(past):
        before, kind = time_axis(past), times.dtype.kind
        if before.dtype.kind == kind and (kind != "i" or before[-1] < times[0]):
            return times, before
    if times.dtype.kind != "i":
        times = n_past + np.arange(len(times))
    step = times[1] - times[0] if len(times) > 1 else 1
    return times, times[0] + step * np.arange(-n_past, 0)
