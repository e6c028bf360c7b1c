"""What the calendar says about seasons: how many rows they last, and when the clock changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.types import Ints
from ..._storage import stored
from .clocks import DAY, HOUR, Ticks, to_wall
from .dates import Calendar
from .grids import Grid, Monthly, Offset, Steady, Weekly

_SECOND = np.timedelta64(1, "s")
_DAY, _YEAR = 86_400, 365.25  # in seconds and in days
_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}


def candidate_periods(index: Any) -> list[float] | None:
    """The day, week and year in rows, where they last two or more. None without a calendar."""
    calendar = Calendar.of(index)
    if calendar is None or calendar.grid is None:
        return None
    rule = calendar.grid.rule
    if calendar.period is not None and isinstance(rule, Steady):
        periods = _of_periods(calendar.last.freq.base, int(rule.step))
    elif calendar.ticks.dtype.kind != "M":
        return None
    elif isinstance(rule, Steady):
        periods = _of_step(float(rule.step / _SECOND))
    elif (week := weekly_pattern(calendar, index)) is not None:
        counts = np.unique(week.slots // DAY, return_counts=True)[1]
        periods = _of_days(counts.mean(), len(counts))[int(counts.min() < counts.max()) :]
    elif isinstance(rule, Monthly):
        periods = [12 * len(rule.days) / rule.months]
    else:
        periods = _of_offset(rule)
    if periods is None:
        return None
    return [round(p) if abs(p - round(p)) < 1e-6 else p for p in periods if p >= 2]


def _of_days(rows_a_day: float, days_a_week: int = 7) -> list[float]:
    week = rows_a_day * days_a_week
    return sorted({rows_a_day, week, week * _YEAR / 7})


def _of_step(seconds: float) -> list[float] | None:
    return _of_days(_DAY / seconds) if seconds > 1 else None


def _of_months(name: str, count: int) -> list[float] | None:
    """For a pandas offset's class name. The first match counts, as "HalfYear" holds "Year"."""
    months = next((months for unit, months in _MONTHS_IN.items() if unit in name), None)
    return None if months is None else [(24 if "Semi" in name else 12) / (months * count)]


def _of_periods(unit: Any, count: int) -> list[float] | None:
    name = type(unit).__name__
    if name == "BusinessDay":
        return _of_days(1 / count, 5)
    if name == "Week":
        return _of_days(1 / (7 * count))
    return _of_months(name, count) or _of_step(count * unit.nanos / 1e9)


def _of_offset(rule: Any) -> list[float] | None:
    given, count = rule.keywords, rule.keywords["n"]
    if rule.name == "Week":
        return _of_days(1 / (7 * count))
    if rule.name == "DateOffset":
        months = 12 * given.get("years", 0) + given.get("months", 0)
        days = 7 * given.get("weeks", 0) + given.get("days", 0)
        return _of_days(1 / (count * (months * _YEAR / 12 + days or 1)))
    return _of_months(rule.name, count) or []


def weekly_pattern(calendar: Calendar, index: Any) -> Weekly | None:
    """The times of the week on which the rows lie, also where holidays skip some of them."""
    rule = calendar.grid and calendar.grid.rule
    if isinstance(rule, Offset) and rule.name.endswith(("BusinessDay", "BusinessHour")):
        wall = index.tz_localize(None).to_numpy()
        return Weekly.of(np.append(wall, rule.after(wall[-1], 200)))
    return rule if isinstance(rule, Weekly) else None


@stored("wall clock")
@dataclass(frozen=True)
class WallClock:
    """Rows a fixed part of a day apart, in a time zone whose clock may change under them."""

    first: Ticks  # the first row's time in UTC, and the step, each of shape (1,)
    step: Ticks
    zone: str

    @classmethod
    def of(cls, calendar: Calendar | None, length: int) -> "WallClock | None":
        if calendar is None or calendar.zone is None or (grid := calendar.grid) is None:
            return None
        if grid.clock or not isinstance(grid.rule, Steady) or grid.rule.step / _SECOND >= _DAY:
            return None
        step = grid.rule.step.reshape(1)
        return cls(calendar.ticks[-1:] - (length - 1) * step, step, calendar.zone)

    @property
    def n_repeated(self) -> int:
        """The rows in the two hours by which a clock is put back at most."""
        return -int(-2 * HOUR // self.step[0])

    def shifts(self, positions: Ints) -> Ints:
        """By how many whole rows the clock has been put forward since the first row."""
        import pandas as pd

        times = self.first + np.append(0, positions) * self.step
        wall = pd.DatetimeIndex(times, tz="UTC").tz_convert(self.zone).tz_localize(None)
        offsets = wall.to_numpy() - times
        rows = (offsets[1:] - offsets[0]) / self.step
        return np.where(rows % 1 == 0, rows, 0).astype(np.intp)


@stored("row dates")
@dataclass(frozen=True)
class RowDates:
    """The date and time on the wall of the row at any position."""

    first: Ticks  # in UTC, of shape (1,)
    step: Ticks  # on average, likewise
    grid: Grid
    zone: str | None

    @classmethod
    def of(cls, index: Any) -> "RowDates | None":
        """None unless the labels are dates or periods that show their step."""
        index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
        calendar = Calendar.of(index)
        if calendar is None or calendar.grid is None or calendar.ticks.dtype.kind != "M":
            return None
        first = (index[:1] if index.tz is None else index[:1].tz_convert(None)).to_numpy()
        step = (calendar.grid.after(calendar.ticks, 1) - first) // len(index)
        return cls(first, step, calendar.grid, calendar.zone)

    def at(self, positions: Ints) -> Ticks:
        """Before the first row, an uneven grid is taken to have its average step."""
        rule, first = self.grid.rule, to_wall(self.first, self.grid.clock)
        dates = first + positions * (rule.step if isinstance(rule, Steady) else self.step)
        if not isinstance(rule, Steady) and positions[-1] > 0:
            later = positions > 0
            dates[later] = rule.after(first[0], int(positions[-1]))[positions[later] - 1]
        return (dates if self.grid.clock else to_wall(dates, self.zone)).astype("M8[s]")
