"""What the calendar says about seasons: how many rows they last, and each row's wall time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.types import Ints
from ..._storage import stored
from .calendars import Calendar
from .clocks import DAY, HOUR, Ticks, clock_readings, to_wall
from .grids import Grid, Monthly, Offset, Steady, Weekly
from .labels import ticks_of, zone_of
from .zones import is_fixed, revealed_zone

_SECOND = np.timedelta64(1, "s")
_SECONDS_A_DAY = 86_400
_DAYS_A_YEAR = 365.25
# By a word in the name of a pandas offset's class. "HalfYear" must be tried before "Year".
_MONTHS_IN = {"SemiMonth": 0.5, "Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
_ROUNDING_ERROR = 1e-6
_ROWS_TO_SHOW_A_WEEK = 200  # over a week of business hours, even if they are open all day
_LARGEST_CHANGE = 2 * HOUR  # by which any clock is put back
_MONTH = 30 * DAY  # no summer time is shorter, so times this far apart show every one


def candidate_periods(index: Any) -> list[float] | None:
    """Return the day, week and year in rows, if they last two or more; None without a calendar."""
    return periods_of(Calendar.of(index), index)


def periods_of(calendar: Calendar | None, index: Any = None) -> list[float] | None:
    """As `candidate_periods`, where the calendar is at hand. Its labels need not be."""
    periods = None if calendar is None else _periods_of(calendar, index)
    if periods is None:
        return None
    return [_whole_if_nearly(period) for period in periods if period >= 2]


def _whole_if_nearly(period: float) -> float:
    whole = round(period)
    return whole if abs(period - whole) < _ROUNDING_ERROR else period


def _periods_of(calendar: Calendar, index: Any) -> list[float] | None:
    if calendar.grid is None:
        return None
    rule = calendar.grid.rule
    if calendar.period is not None and isinstance(rule, Steady):
        return _periods_of_unit(calendar.last.freq.base, int(rule.step))
    if calendar.ticks.dtype.kind != "M":
        return None
    if isinstance(rule, Steady):
        return _periods_of_step(float(rule.step / _SECOND))
    if isinstance(rule, Monthly):
        return [12 * len(rule.days) / rule.months]
    if isinstance(rule, Weekly):
        return _periods_of_week(rule)
    week = weekly_pattern(calendar, calendar.following(1) if index is None else index)
    return _periods_of_offset(rule) if week is None else _periods_of_week(week)


def _day_week_and_year(rows_a_day: float, days_a_week: int = 7) -> list[float]:
    rows_a_week = rows_a_day * days_a_week
    return sorted({rows_a_day, rows_a_week, rows_a_week * _DAYS_A_YEAR / 7})


def _periods_of_step(seconds: float) -> list[float] | None:
    """Rows a second apart or closer are a recording, whose seasons are not the calendar's."""
    return _day_week_and_year(_SECONDS_A_DAY / seconds) if seconds > 1 else None


def _periods_of_week(week: Weekly) -> list[float]:
    _, rows_by_day = np.unique(week.slots // DAY, return_counts=True)
    periods = _day_week_and_year(rows_by_day.mean(), len(rows_by_day))
    days_are_alike = rows_by_day.min() == rows_by_day.max()
    return periods if days_are_alike else periods[1:]


def _periods_of_unit(unit: Any, count: int) -> list[float] | None:
    """Return the periods of a PeriodIndex whose rows are `count` of its units apart."""
    name = type(unit).__name__
    if name == "BusinessDay":
        return _day_week_and_year(1 / count, days_a_week=5)
    return _periods_by_name(name, count) or _periods_of_step(count * unit.nanos / 1e9)


def _periods_of_offset(offset: Offset) -> list[float]:
    keywords = offset.keywords
    count = keywords.get("n", 1)
    if offset.name != "DateOffset":
        return _periods_by_name(offset.name, count)
    months = 12 * keywords.get("years", 0) + keywords.get("months", 0)
    days = months * _DAYS_A_YEAR / 12 + 7 * keywords.get("weeks", 0) + keywords.get("days", 0)
    days = days or 1  # a DateOffset without keywords is a day
    return _day_week_and_year(1 / (count * days))


def _periods_by_name(class_name: str, count: int) -> list[float]:
    """Return the periods of a pandas offset of weeks or months, and none for any other."""
    if class_name == "Week":
        return _day_week_and_year(1 / (7 * count))
    for word, months in _MONTHS_IN.items():
        if word in class_name:
            return [12 / (months * count)]
    return []


def weekly_pattern(calendar: Calendar, index: Any) -> Weekly | None:
    """Return the times of the week on which the rows lie, also where holidays skip some."""
    rule = None if calendar.grid is None else calendar.grid.rule
    if isinstance(rule, Weekly):
        return rule
    if isinstance(rule, Offset) and rule.name.endswith(("BusinessDay", "BusinessHour")):
        wall = index.tz_localize(None).to_numpy()
        return Weekly.of(np.append(wall, rule.after(wall[-1], _ROWS_TO_SHOW_A_WEEK)))
    return None


@stored("wall clock")
@dataclass(frozen=True)
class WallClock:
    """Rows a fixed part of a day apart, in a time zone whose clock may change under them."""

    first: Ticks  # the first row's time in UTC, of shape (1,)
    step: Ticks  # of shape (1,)
    zone: str
    # The last training row's time, where the zone is a bare offset that later labels may correct.
    fixed_until: Ticks | None = None

    @classmethod
    def of(cls, calendar: Calendar | None, length: int) -> "WallClock | None":
        """Return the clock of `length` rows that end as the calendar does, if they need one."""
        if calendar is None or calendar.zone is None or calendar.grid is None:
            return None
        rule = calendar.grid.rule
        follows_wall = calendar.grid.clock is not None
        if follows_wall or not isinstance(rule, Steady) or rule.step >= DAY:
            return None
        step = rule.step.reshape(1)
        last = calendar.ticks[-1:]
        # Longer rows keep their wall time at a clock change, so there it moves no season.
        may_be_corrected = is_fixed(calendar.zone) and rule.step <= HOUR
        fixed_until = last if may_be_corrected else None
        return cls(last - (length - 1) * step, step, calendar.zone, fixed_until)

    @property
    def n_repeated(self) -> int:
        """The most rows that a clock change can repeat."""
        return math.ceil(_LARGEST_CHANGE / self.step[0])

    def zone_shown_by(self, index: Any) -> str:
        """Return the zone of rows with these labels, which may show the first clock change."""
        later_zone = zone_of(index)
        if self.fixed_until is None or later_zone is None:
            return self.zone
        training = np.append(
            np.arange(self.first[0], self.fixed_until[0], _MONTH), self.fixed_until
        )
        return revealed_zone(training, self.zone, ticks_of(index), later_zone)

    def shifts(self, positions: Ints, index: Any) -> Ints:
        """Return by how many whole rows the clock has been put forward since the first row."""
        ticks = self.first + np.append(0, positions) * self.step
        offsets = clock_readings(ticks, self.zone_shown_by(index)) - ticks
        rows = (offsets[1:] - offsets[0]) / self.step
        return np.where(rows % 1 == 0, rows, 0).astype(np.intp)


@stored("row dates")
@dataclass(frozen=True)
class RowDates:
    """The date and time on the wall of the row at any position."""

    first: Ticks  # the first row's time in UTC, of shape (1,)
    step: Ticks  # the average one, of shape (1,)
    grid: Grid
    zone: str | None

    @classmethod
    def of(cls, index: Any) -> "RowDates | None":
        """Return None unless the labels are dates or periods that show their step."""
        if hasattr(index, "to_timestamp"):
            index = index.to_timestamp()
        calendar = Calendar.of(index)
        if calendar is None or calendar.grid is None or calendar.ticks.dtype.kind != "M":
            return None
        first = ticks_of(index)[:1].copy()
        end = calendar.grid.after(calendar.ticks, 1)
        return cls(first, (end - first) // len(index), calendar.grid, calendar.zone)

    def at(self, positions: Ints) -> Ticks:
        """Return the wall times of the rows at rising positions, in seconds."""
        rule = self.grid.rule
        first = to_wall(self.first, self.grid.clock)
        if isinstance(rule, Steady):
            dates = first + positions * rule.step
        else:
            dates = first + positions * self.step  # which stands only for rows before the first
            is_later = positions > 0
            if is_later.any():
                later_dates = rule.after(first[0], int(positions[-1]))
                dates[is_later] = later_dates[positions[is_later] - 1]
        if self.grid.clock is None:
            dates = to_wall(dates, self.zone)
        return dates.astype("M8[s]")
