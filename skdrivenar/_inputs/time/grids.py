"""The regular grids that times may lie on.

Each of the four rules has the same three methods:

- `steps` counts the steps from each tick to the next, with NaN where either is off the grid.
- `after` gives the ticks that follow one.
- `freq` gives the source code of the argument with which asfreq fills its holes, if there is one.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.types import Floats, Ints, Mask
from ..._storage import stored
from . import clocks
from .clocks import DAY, HOUR, Ticks

MONDAY = np.datetime64("1970-01-05")
WEEKDAYS = "1111100"  # as a mask from Monday to Sunday

_WEEK = 7 * DAY
_MONTH = np.timedelta64(1, "M")
_JITTER_PARTS = 100  # a sampling clock may be off by one part in so many of a step
_SHORTEST_MONTH = 28
_PLAIN_DATE_OFFSET = {"years", "months", "weeks", "days"}


def _steps_between(positions: Ints, is_on_grid: Mask) -> Floats:
    both_on_grid = is_on_grid[1:] & is_on_grid[:-1]
    return np.where(both_on_grid, np.diff(positions), np.nan)


@stored("steady_grid")
@dataclass(frozen=True)
class Steady:
    """Ticks that are a constant step apart."""

    step: Ticks  # of shape ()
    jitters: bool = False

    def steps(self, ticks: Ticks) -> Floats:
        gaps = ticks[1:] - ticks[:-1]
        if (gaps == self.step).all():
            return np.ones(len(gaps))
        counts = np.rint(gaps / self.step)
        errors = abs(gaps - counts.astype(np.int64) * self.step)
        tolerance = self.step // _JITTER_PARTS if self.jitters else 0 * self.step
        return np.where(errors <= tolerance, counts, np.nan)

    def after(self, last: Any, count: int) -> Ticks:
        return last + self.step * np.arange(1, count + 1)

    def freq(self) -> str | None:
        import pandas as pd

        if self.step.dtype.kind != "m":
            return None
        if not self.step % DAY:
            return f"'{self.step // DAY}D'"
        offset = pd.tseries.frequencies.to_offset(pd.Timedelta(self.step[()]))
        return repr(offset.freqstr)


@stored("weekly_grid")
@dataclass(frozen=True)
class Weekly:
    """The same times in every week, such as business days or opening hours."""

    slots: Ticks  # since Monday at midnight

    @classmethod
    def of(cls, wall: Ticks) -> "Weekly":
        """Return the rule with every time of the week that occurs."""
        return cls(np.unique((wall - MONDAY) % _WEEK))

    @classmethod
    def on(cls, n_days: int, times: Ticks) -> "Weekly":
        """Return the rule with these times of day, on so many days from Monday."""
        midnights = np.arange(n_days) * DAY
        return cls((midnights[:, None] + times).ravel())

    def positions(self, ticks: Ticks) -> tuple[Ints, Mask]:
        """Return the number of slots from a fixed Monday to each tick, and whether it is on one."""
        weeks, time_of_week = np.divmod(ticks - MONDAY, _WEEK)
        slot = np.searchsorted(self.slots, time_of_week).clip(max=len(self.slots) - 1)
        return weeks * len(self.slots) + slot, self.slots[slot] == time_of_week

    def steps(self, ticks: Ticks) -> Floats:
        return _steps_between(*self.positions(ticks))

    def after(self, last: Any, count: int) -> Ticks:
        position, _ = self.positions(last)
        weeks, slot = np.divmod(position + np.arange(1, count + 1), len(self.slots))
        return MONDAY + weeks * _WEEK + self.slots[slot]

    def freq(self) -> str | None:
        days = np.unique(self.slots // DAY)
        times = np.unique(self.slots % DAY)
        days_are_alike = len(days) * len(times) == len(self.slots)
        if not days_are_alike or (np.diff(times) != HOUR).any():
            return None
        mask = "".join("1" if day in days else "0" for day in range(7))
        if len(times) == 1:
            return "'B'" if mask == WEEKDAYS else f"pd.offsets.CDay(weekmask='{mask}')"
        start = _hours_and_minutes(times[0])
        end = _hours_and_minutes(times[-1] + HOUR)
        return f"pd.offsets.CustomBusinessHour(start='{start}', end='{end}', weekmask='{mask}')"


def _hours_and_minutes(time: Any) -> str:
    return f"{(MONDAY + time).astype('M8[m]').item():%H:%M}"


@stored("monthly_grid")
@dataclass(frozen=True)
class Monthly:
    """Some days of every so many months.

    With the rule "from start" or "from end", `days` counts the days that `weekmask` allows: the
    third Friday is day 3 under a mask of Fridays. "middle" is the very instant that halves the
    month, and "middle day" is the day that holds it.
    """

    months: int
    rule: str
    days: tuple[int, ...]
    time: Ticks  # of day, of shape ()
    weekmask: str = "1111111"

    def _dates_in(self, months: Ticks) -> Ticks:
        """Return the grid's dates, with a row for each month."""
        first_day = months.astype("M8[D]")[:, None]
        next_first_day = (months + _MONTH).astype("M8[D]")[:, None]
        last_day = next_first_day - DAY
        days_passed = np.array(self.days) - 1
        if self.rule == "from start":
            days = np.busday_offset(first_day, days_passed, "forward", self.weekmask)
            return np.minimum(days, last_day) + self.time
        if self.rule == "from end":
            return np.busday_offset(last_day, -days_passed, "backward", self.weekmask) + self.time
        middle = first_day + (next_first_day - first_day).astype("m8[h]") // 2
        if self.rule == "middle":
            return middle
        return middle.astype("M8[D]") + self.time

    def steps(self, ticks: Ticks) -> Floats:
        months = ticks.astype("M8[M]")
        matches = self._dates_in(months) == ticks[:, None]
        positions = months.astype(np.int64) * len(self.days) + matches.argmax(axis=1)
        counts = _steps_between(positions, matches.any(axis=1)) / self.months
        return np.where(counts == counts.round(), counts, np.nan)

    def after(self, last: Any, count: int) -> Ticks:
        months = last.astype("M8[M]") + self.months * np.arange(count + 1) * _MONTH
        dates = self._dates_in(months).ravel()
        return dates[dates > last][:count]

    def freq(self) -> str | None:
        if len(self.days) > 1:
            return self._semi_monthly_freq()
        is_one_weekday = self.weekmask.count("1") == 1
        if is_one_weekday or self.rule.startswith("middle"):
            return None
        if self.days == (1,):
            business = "B" if "0" in self.weekmask else ""
            edge = "MS" if self.rule == "from start" else "ME"
            return f"'{self.months}{business}{edge}'"
        if self.rule == "from start" and self.days[0] <= _SHORTEST_MONTH:
            return f"pd.DateOffset(months={self.months})"
        return None

    def _semi_monthly_freq(self) -> str | None:
        match self.days:
            case (1, day):
                return f"'SMS-{day}'"
            case (day, 31):
                return f"'SME-{day}'"
        return None


@stored("offset_grid")
@dataclass(frozen=True)
class Offset:
    """A pandas offset as built-in values, for rules that labels cannot show, such as holidays."""

    name: str  # of its class
    keywords: dict[str, Any]

    @classmethod
    def of(cls, offset: Any) -> "Offset":
        keywords = {"n": offset.n, "normalize": offset.normalize, **offset.kwds}
        calendar = keywords.pop("calendar", None)
        if calendar is not None:
            keywords["holidays"] = calendar.holidays.copy()
            keywords["weekmask"] = calendar.weekmask.tolist()
        for key in {"start", "end"} & set(keywords):
            keywords[key] = [time.strftime("%H:%M") for time in keywords[key]]
        if "offset" in keywords:
            keywords["offset"] = keywords["offset"].total_seconds()
        return cls(type(offset).__name__, keywords)

    @cached_property
    def _offset(self) -> Any:
        import pandas as pd

        keywords = dict(self.keywords)
        if "offset" in keywords:
            keywords["offset"] = pd.Timedelta(seconds=keywords["offset"]).to_pytimedelta()
        if "holidays" in keywords:
            keywords["holidays"] = list(keywords["holidays"])
        return getattr(pd.offsets, self.name)(**keywords)

    def steps(self, ticks: Ticks) -> Floats:
        import pandas as pd

        dates = pd.DatetimeIndex(ticks)
        return np.array([self._count(start, stop) for start, stop in pairwise(dates)])

    def after(self, last: Any, count: int) -> Ticks:
        import pandas as pd

        return pd.date_range(last, periods=count + 1, freq=self._offset).to_numpy()[1:]

    def freq(self) -> str | None:
        return None

    def _count(self, start: Any, stop: Any) -> float:
        """Return how many offsets lead from start to stop. It bisects, since a gap may be huge."""
        if start + self._offset == stop:
            return 1.0

        def reaches_stop(count: int) -> bool:
            date = self._ahead(start, count)
            return date is None or date >= stop

        enough = 1
        while not reaches_stop(enough):
            enough *= 2
        count = bisect_left(range(enough), True, lo=enough // 2 + 1, key=reaches_stop)
        return float(count) if self._ahead(start, count) == stop else np.nan

    def _ahead(self, start: Any, count: int) -> Any:
        """Return the date so many offsets later, or None past the last that pandas holds."""
        try:
            return start + count * self._offset
        except (OverflowError, ValueError, TypeError, NotImplementedError):
            return None


Rule = Steady | Weekly | Monthly | Offset


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """A rule, and the time zone on whose wall clock it holds; None for the ticks themselves."""

    rule: Rule
    clock: str | None = None

    def steps(self, ticks: Ticks, start: int = 0) -> Floats:
        """Count the steps between the ticks from `start` on. Earlier ones show the usual time."""
        return self.rule.steps(clocks.to_wall(ticks, self.clock)[start:])

    def after(self, ticks: Ticks, count: int) -> Ticks:
        """Return the ticks that follow the last of these."""
        last = clocks.to_wall(ticks, self.clock)[-1]
        wall = self.rule.after(last, count).astype(ticks.dtype)
        return clocks.from_wall(wall, self.clock)


def declared(freq: Any, zone: str | None) -> Grid | None:
    """Return the grid of an index's freq, or None where the labels must show it."""
    import pandas as pd

    if freq is None or freq.n <= 0:
        return None
    if isinstance(freq, pd.offsets.Day):
        return Grid(Steady(np.array(freq.n * DAY)), zone)
    if isinstance(freq, pd.offsets.Tick):
        return Grid(Steady(np.array(pd.Timedelta(freq).to_timedelta64())))
    # Neither a user's own class nor dateutil's weekday objects can be stored as built-in values.
    if getattr(pd.offsets, type(freq).__name__, None) is not type(freq):
        return None
    if type(freq) is pd.DateOffset and not set(freq.kwds) <= _PLAIN_DATE_OFFSET:
        return None
    return Grid(Offset.of(freq), zone)
