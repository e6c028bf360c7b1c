"""A forecaster's seasons and response curves."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._base.wrappers import innermost
from .._core.types import Data, Floats, Ints
from .._forecasting.forecaster import DrivenForecaster
from .._inputs import frames
from .._inputs.columns import split
from .._inputs.objects import is_missing
from ._common import Display, at_most, literal, time_axis

_MOST_BINS = 20
_MOST_COLUMNS = 3
_DAY = np.timedelta64(1, "D")
_MONDAY = np.datetime64("2001-01-01")
_WEEKDAYS = dict(enumerate(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]))
_HOURS = {hour: f"{hour}:00" for hour in range(0, 24, 3)}


@dataclass(repr=False, eq=False)
class ComponentsDisplay(Display):
    """One cycle of each season, and each column's effect against its value, in y's units.

    A driver's dots are its effect in each row. They scatter around the curve where its effect
    also depends on its past, or on the season. Holidays and other dates are drawn row by row.

    Attributes
    ----------
    curves : dict
        From each component's name to its grid and its mean effect there. With dates, a weekly
        season's grid is in days from Monday, and a daily one's in hours from midnight.
    ax_, figure_
        The axes, one for each component, and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenForecaster
    >>> from skdrivenar.datasets import load_us_macro
    >>> from skdrivenar.plotting import ComponentsDisplay
    >>> X, y = load_us_macro(return_X_y=True, as_frame=True)
    >>> list(ComponentsDisplay.from_estimator(DrivenForecaster([4]).fit(X, y), X, y).curves)
    ['season_4', 'unemp']
    """

    curves: dict[str, tuple[Any, Floats]]
    points: dict[str, Floats]
    labels: dict[str, str]
    signal_name: str
    ticks: dict[str, dict[int, str]] = field(default_factory=dict)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data = None,
        y: Data = None,
        *,
        horizon: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted forecaster's components on these data, or those of its forecast.

        Parameters
        ----------
        estimator : fitted DrivenForecaster
            Or a Pipeline or a search that ends in one.
        X, y : array-like, optional
            As in its `fit`. Without y, X is the future, and each part of the forecast is drawn
            step by step, the rest too.
        horizon : int, optional
            The number of steps of the forecast, for a model that needs no future X.
        ax : matplotlib axes, one for each component that is drawn, optional

        Returns
        -------
        ComponentsDisplay
        """
        model, (inner,) = innermost(estimator, X)
        if not isinstance(model, DrivenForecaster):
            raise TypeError(f"Expected a DrivenForecaster, got {type(model).__name__}.")
        components = model.components(inner, y, horizon=horizon)
        if y is None:
            by_step = {name: (np.arange(len(own)) + 1, own) for name, own in components.items()}
            titles = {name: f"{name}, by step ahead" for name in components}
            return cls(by_step, {}, titles, model._fitted.target).plot(ax)
        effects = list(components.items())[:-1]
        if not effects:
            raise ValueError("The model has no season and no column to draw. See ForecastDisplay.")
        fitted, count = model._fitted, len(model.seasons_)
        ticks = model._steps(inner, y).ticks
        curves, points, labels = {}, {}, {}
        clock = _wall_clock(frames.dates_of(inner, y, X))
        named_ticks = {}
        for (name, effect), period in zip(effects, model.seasons_, strict=False):
            places, labels[name], named_ticks[name] = _places_in_season(ticks, period, clock)
            grid, phases = np.unique(places, return_inverse=True)
            curves[name] = grid, _means(effect, phases)
        columns = split(inner, "X")
        for (name, effect), values in zip(effects[count:], columns, strict=False):
            known = ~np.array([is_missing(value) for value in values.tolist()])
            values, effect, labels[name] = values[known], effect[known], name
            if values.dtype == object or len(np.unique(values)) <= 2:
                texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values.tolist()]
                grid, bins = np.unique(texts, return_inverse=True)
            else:
                edges = np.linspace(values.min(), values.max(), _MOST_BINS + 1)[1:-1]
                bins = np.unique(edges.searchsorted(values), return_inverse=True)[1]
                grid, points[name] = _means(values, bins), np.array([values, effect])
            curves[name] = grid, _means(effect, bins)
        for name, effect in effects[count + len(columns) :]:
            curves[name], labels[name] = (np.arange(len(effect)), effect), f"{name}, by row"
        return cls(curves, points, labels, fitted.target, named_ticks).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        count = len(self.curves)
        wrapped = 2 if count == 4 else min(count, _MOST_COLUMNS)
        columns = wrapped if ax is None else count
        axes = self._axes(ax, -(-count // columns), columns)
        for axis in axes[count:]:
            axis.set_visible(False)
        for axis, (name, (grid, curve)) in zip(axes, self.curves.items(), strict=False):
            if name in self.points:
                few = self.points[name][:, at_most(3000, self.points[name].shape[1])]
                axis.plot(*few, ".", color="0.6", ms=2, alpha=0.5)
            if grid.dtype.kind == "U":
                axis.bar(list(map(literal, grid)), curve)
            else:
                axis.plot(grid, curve)
            if ticks := self.ticks.get(name):
                axis.set_xticks(list(ticks), list(ticks.values()))
            axis.axhline(0, color="0.3", lw=0.8)
            axis.set_xlabel(literal(self.labels[name]))
            axis.set_ylabel(f"effect on {literal(self.signal_name)}")
        return self


def _wall_clock(index: Any) -> Any:
    """Return the rows' local times as datetime64, or None if they have no dates."""
    if index is None or (times := time_axis(index)).dtype.kind != "M":
        return None
    return np.asarray(times.tz_localize(None) if getattr(times, "tz", None) else times)


def _places_in_season(ticks: Ints, period: float, clock: Any) -> tuple[Any, str, dict[int, str]]:
    """Return each row's place on a season's axis, and that axis's label and named ticks."""
    if clock is not None:
        _, starts, ends = np.intersect1d(ticks + period, ticks, return_indices=True)
        # The median passes over holidays and changes of the clock.
        n_days = np.median((clock[ends] - clock[starts]) / _DAY) if len(starts) else None
        if n_days == 1:
            return (clock - _MONDAY) % _DAY / np.timedelta64(1, "h"), "hour of the day", _HOURS
        if n_days == 7:
            days = (clock - _MONDAY) % (7 * _DAY) / _DAY
            is_daily = len(np.unique(days)) == len(np.unique(days.astype(int)))
            weekdays = {day: _WEEKDAYS[day] for day in np.unique(days.astype(int)).tolist()}
            return np.floor(days) if is_daily else days, "day of the week", weekdays
    label = f"row in the season of {period:g}, from the first training row"
    return (ticks % period).astype(int), label, {}


def _means(values: Floats, bins: Any) -> Floats:
    return np.bincount(bins, values) / np.bincount(bins)
