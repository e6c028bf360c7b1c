"""The forecaster's members along a series, on the wall clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.forecast import Forecast, forecast_from
from .._base.series_model import OneStep, SeriesModel
from .._base.unknown_drivers import DriverPaths, RowContext, draw_unknown_drivers, plain_context
from .._core.limits import MAX_FORECASTER_ROWS
from .._core.types import Ints, Numbers
from .._inputs import parameters
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .._inputs.time.clocks import DAY
from .._inputs.time.dates import Calendar
from .._inputs.time.grids import Offset, Weekly
from .._inputs.time.wall_clock import RowDates, WallClock, weekly_pattern
from .._storage import stored
from .blend import BlendedPaths
from .driver_response import over_driver_paths
from .ensemble import Ensemble, FilterResult
from .holidays import Holidays
from .members.base import Steps
from .past_only import PastOnly
from .slow_season import SlowSeason

# Unseen rows before a history that starts earlier than the training series. Across them the
# errors' variance grows from rest to about its full size.
_LEAD_IN = 1000
_DRIVER_PATHS = 64  # each costs one evaluation of the regressions' columns


@stored("timetable")
@dataclass(frozen=True)
class Timetable:
    """What the calendar says of the row at any position."""

    clock: WallClock | None = None  # where clock changes move the rows
    dates: RowDates | None = None
    holidays: Holidays | None = None
    week: Weekly | None = None  # where the grid skips holidays, which then count as ticks
    span: str = "day"  # of a row's holidays: its "day", or the days "from" or "until" its date

    @classmethod
    def of(cls, series: Series, holidays: Any) -> "Timetable":
        calendar = Calendar.of(series.index)
        clock, dates = WallClock.of(calendar, len(series)), RowDates.of(series.index)
        has_skips = calendar and dates and isinstance(dates.grid.rule, Offset)
        week = weekly_pattern(calendar, series.index) if calendar and has_skips else None
        if holidays is None:
            return cls(clock, dates, None, week)
        if dates is None:
            raise ValueError(
                "holidays needs to know each row's date. Give X or y an index of dates, or mark "
                "the holidays in a column of X."
            )
        days = dates.at(np.arange(len(series)))
        known = Holidays.of(holidays, days)
        if dates.step[0] < 6 * DAY:
            return cls(clock, dates, known.strongest_first(days, series.y.astype(float)), week)
        ends = known.fall_before(days, series.y.astype(float))
        return cls(clock, dates, known, week, "until" if ends else "from")

    def steps(self, series: Series) -> Steps:
        """The rows as members read them. A tick is a position, moved by the clock's changes."""
        positions, clock = series.start + np.arange(len(series)), self.clock
        ticks = positions + clock.shifts(positions, series.index) if clock else positions
        dates = self.dates.at(positions) if self.dates else None
        if self.week and self.dates and dates is not None:
            ticks = (
                self.week.positions(dates)[0]
                - self.week.positions(self.dates.at(np.zeros(1, np.intp)))[0]
            )
        return Steps(
            ticks,
            series.X.T,
            series.y.astype(float),
            clock.n_repeated if clock else 0,
            dates,
            None if dates is None else self._holidays(positions, dates),
        )

    def span_of(self, n_rows: int) -> Numbers:
        """The dates of the first of so many rows and of the last; empty if there are none."""
        return self.dates.at(np.array([0, n_rows - 1])) if self.dates else np.empty(0, "M8[s]")

    def _holidays(self, positions: Ints, dates: Numbers) -> Ints | None:
        """The codes before, in and after each row: by day, or by row where rows are longer."""
        if self.holidays is None or self.dates is None:
            return None
        if self.span == "day":
            return self.holidays.around(dates)
        ends = int(self.span == "until")
        edges = self.dates.at(np.arange(positions[0] - 1, positions[-1] + 3) - ends) + ends * DAY
        codes = self.holidays.within(edges)
        return np.array([codes[:-2], codes[1:-1], codes[2:]])


@stored("fitted forecaster")
@dataclass(frozen=True)
class Forecaster(SeriesModel):
    ensemble: Ensemble
    timetable: Timetable
    target: str
    seed: int
    labels: tuple[str, ...] = ()  # of the columns of X
    past_only: PastOnly = PastOnly()
    slow_season: SlowSeason | None = None  # of the drivers

    @property
    def has_seasons(self) -> bool:
        return bool(self.ensemble.regressions.terms.seasons)

    def without_trees(self) -> "Forecaster":
        """The regressions alone, which can start from the whole ensemble's state."""
        return replace(self, ensemble=replace(self.ensemble, others=(), weighting=None))

    def training_regressions(self) -> "Forecaster":
        """The regressions as they were fitted, without new fits for a changed series."""
        ensemble = replace(self.without_trees().ensemble, restarter=None)
        return replace(self, ensemble=ensemble)

    def one_step(self, state: Any, series: Series) -> OneStep:
        blend = self.ensemble.blend(self.filter(state, series))
        y = series.own(series.y).astype(float)
        mean, std = blend.moments()
        return OneStep(y, mean, std, blend.quantiles, lambda: blend.log_density(y))

    def filter(self, state: Any, series: Series) -> FilterResult:
        """Take the members through these rows, of which the caller's are to be predicted."""
        filtered = self.ensemble.advance(self._or_rest(state, series), self.timetable.steps(series))
        return filtered.only(series.given)

    def advance(self, state: Any, series: Series) -> Any:
        return self.filter(state, series).end

    def forecast(self, state: Any, future: Series) -> tuple[Forecast, list[str]]:
        source, warnings = self._paths(state, future)
        return forecast_from(source, future.own(future.index)), warnings

    def forecast_after(
        self, seen: SeriesState, state: Any, future: Series
    ) -> tuple[Forecast, list[str]]:
        future = self.past_only.hidden_in(future, seen)
        paths = self.driver_paths(seen, future)
        if paths is None:
            return self.forecast(state, future)
        future = paths.mean_future(future)
        central, warnings = self._paths(state, future)
        steps, tables = self.timetable.steps(future), paths.tables(future)
        ensemble, filters = self.ensemble.explaining(state)
        source = over_driver_paths(ensemble, filters, steps, tables, future.given, central)
        return forecast_from(source, future.own(future.index)), warnings

    def driver_paths(self, seen: SeriesState, future: Series) -> DriverPaths | None:
        """Draw what these placed rows leave unknown, if anything."""
        tail = seen.tail
        if not len(tail) or not np.isnan(future.X).any():
            return None
        # The past is held as the members hold it, or one wild reading would set every path.
        past = Steps(np.arange(seen.length - len(tail), seen.length), tail.X.T, tail.y)
        held = replace(tail, X=self.ensemble.regressions.terms.inputs.limits.hold(past).T)
        return draw_unknown_drivers(replace(seen, tail=held), future, self._context, _DRIVER_PATHS)

    def _context(self, rows: Series) -> RowContext:
        steps = self.timetable.steps(rows)
        context = plain_context(rows)._replace(ticks=steps.ticks)
        if steps.holidays is not None:
            context = context._replace(holidays=(steps.holidays[1, :, None] > 0).astype(float))
        if self.slow_season is not None:
            context = context._replace(slow_season=self.slow_season.at(steps.ticks))
        return context

    def _paths(self, state: Any, future: Series) -> tuple[BlendedPaths, list[str]]:
        """Return the future's distribution for the drivers as they are, and what to warn of."""
        filtered = self.filter(state, future)
        steps = filtered.steps.rows(filtered.new)
        weighting = self.ensemble.weighting
        # Pooled trees know the inputs that vary in other series.
        is_pooled = ~np.isnan(weighting.constants) if weighting else np.zeros(len(steps.x), bool)
        warnings = self.ensemble.regressions.terms.warnings(steps, self.labels, is_pooled)
        if self.timetable.holidays and steps.dates is not None:
            warnings += self.timetable.holidays.warnings(steps.dates)
        return self.ensemble.forecast(filtered, self.seed), warnings

    def skip(self, state: Any, start: int, n_rows: int, n_columns: int) -> Any:
        parameters.integer("The gap before these rows", n_rows, 0, MAX_FORECASTER_ROWS)
        return self.advance(state, Series.missing(start, n_rows, n_columns)) if n_rows else state

    def _or_rest(self, state: Any, series: Series) -> Any:
        """Without a past, the members start at rest where the training series did, or earlier."""
        if state is not None:
            return state
        first = 0 if series.start >= 0 else series.start - _LEAD_IN
        rest = self.ensemble.at_rest(self.timetable.steps(Series.missing(first, 1, 0)).ticks[0])
        return self.skip(rest, first, series.start - first, series.X.shape[1])
