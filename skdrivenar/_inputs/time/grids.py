"""The regular grids that labels may lie on, and how to find the one that they do.

Labels are NumPy ticks: integers, timedelta64, or datetime64 in UTC. A grid counts the `steps`
from each tick to the next (NaN off the grid), gives the ticks `after` one, and names the `freq`
that makes asfreq fill its holes, as source code.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._storage import stored
from . import clocks
from .clocks import DAY, HOUR, Ticks, time_of_day, usual

_MONDAY, _WEEK = np.datetime64("1970-01-05"), 7 * DAY


def _differences(positions: Any, is_on: Any) -> Floats:
    return np.where(is_on[1:] & is_on[:-1], np.diff(positions), np.nan)


@stored("steady_grid")
@dataclass(frozen=True)
class Steady:
    step: Ticks  # of shape ()
    jitters: bool = False  # a sampling clock may be off by 1% of a step

    def steps(self, ticks: Ticks) -> Floats:
        gaps = np.diff(ticks)
        if (gaps == self.step).all():
            return np.ones(len(gaps))
        counts = np.rint(gaps / self.step)
        error = abs(gaps - counts.astype(np.int64) * self.step)
        return np.where(error <= self.jitters * self.step // 100, counts, np.nan)

    def after(self, last: Any, count: int) -> Ticks:
        return last + self.step * np.arange(1, count + 1)

    def freq(self) -> str | None:
        import pandas as pd

        if self.step.dtype.kind != "m":
            return None
        if not self.step % DAY:
            return f"'{self.step // DAY}D'"
        return repr(pd.tseries.frequencies.to_offset(pd.Timedelta(self.step[()])).freqstr)


@stored("weekly_grid")
@dataclass(frozen=True)
class Weekly:
    """The same times in every week, such as business days or opening hours."""

    slots: Ticks  # since Monday at midnight

    @classmethod
    def of(cls, wall: Ticks) -> "Weekly":
        return cls(np.unique((wall - _MONDAY) % _WEEK))

    @classmethod
    def on(cls, n_days: int, times: Ticks) -> "Weekly":
        """At these times of day, on so many days from Monday."""
        return cls((np.arange(n_days)[:, None] * DAY + times).ravel())

    def positions(self, ticks: Ticks) -> tuple[Any, Any]:
        """The number of slots from a Monday long ago to each tick, and whether it is on one."""
        weeks, offsets = np.divmod(ticks - _MONDAY, _WEEK)
        slot = np.searchsorted(self.slots, offsets).clip(max=len(self.slots) - 1)
        return weeks * len(self.slots) + slot, self.slots[slot] == offsets

    def steps(self, ticks: Ticks) -> Floats:
        return _differences(*self.positions(ticks))

    def after(self, last: Any, count: int) -> Ticks:
        weeks, slot = np.divmod(self.positions(last)[0] + 1 + np.arange(count), len(self.slots))
        return _MONDAY + weeks * _WEEK + self.slots[slot]

    def freq(self) -> str | None:
        days, times = np.unique(self.slots // DAY), np.unique(self.slots % DAY)
        mask = "".join(str(int(day in days)) for day in range(7))
        if len(days) * len(times) > len(self.slots) or (np.diff(times) != HOUR).any():
            return None
        if len(times) == 1:
            return "'B'" if mask == "1111100" else f"pd.offsets.CDay(weekmask='{mask}')"
        start, end = (str((_MONDAY + t).astype("M8[m]"))[-5:] for t in (times[0], times[-1] + HOUR))
        return f"pd.offsets.CustomBusinessHour(start='{start}', end='{end}', weekmask='{mask}')"


@stored("monthly_grid")
@dataclass(frozen=True)
class Monthly:
    """Some days of every so many months."""

    months: int
    rule: str  # how `days` are counted: see _dates
    days: tuple[int, ...]
    time: Ticks  # of day, of shape ()
    weekmask: str = "1111111"  # the days of the week that count

    def _dates(self, months: Ticks) -> Ticks:
        """A row for each month."""
        first, stop = (
            m.astype("M8[D]")[:, None] for m in (months, months + np.timedelta64(1, "M"))
        )
        days = np.array(self.days)
        if self.rule == "from start":
            dates = np.busday_offset(first, days - 1, "forward", self.weekmask)
            return np.minimum(dates, stop - DAY) + self.time
        if self.rule == "from end":
            return np.busday_offset(stop - DAY, 1 - days, "backward", self.weekmask) + self.time
        middle = first + (stop - first).astype("m8[h]") // 2
        return middle if self.rule == "middle" else middle.astype("M8[D]") + self.time

    def steps(self, ticks: Ticks) -> Floats:
        months = ticks.astype("M8[M]")
        matches = self._dates(months) == ticks[:, None]
        positions = months.astype(np.int64) * len(self.days) + matches.argmax(axis=1)
        counts = _differences(positions, matches.any(axis=1)) / self.months
        return np.where(counts == counts.round(), counts, np.nan)

    def after(self, last: Any, count: int) -> Ticks:
        months = last.astype("M8[M]") + (self.months * np.arange(count + 1)).astype("m8[M]")
        dates = self._dates(months).ravel()
        return dates[dates > last][:count]

    def freq(self) -> str | None:
        day, is_start = self.days[0], self.rule == "from start"
        if len(self.days) == 2 and (day == 1 or self.days[1] == 31):
            return f"'SMS-{self.days[1]}'" if day == 1 else f"'SME-{day}'"
        if len(self.days) > 1 or self.rule.startswith("middle") or self.weekmask.count("1") == 1:
            return None
        if day == 1:
            business = "B" * ("0" in self.weekmask)
            return f"'{self.months}{business}{'MS' if is_start else 'ME'}'"
        return f"pd.DateOffset(months={self.months})" if is_start and day <= 28 else None


@stored("offset_grid")
@dataclass(frozen=True)
class Offset:
    """A pandas offset, for rules that labels cannot show, such as holidays."""

    name: str
    keywords: dict[str, Any]

    @classmethod
    def of(cls, offset: Any) -> "Offset":
        keywords = {"n": offset.n, "normalize": offset.normalize, **offset.kwds}
        if (calendar := keywords.pop("calendar", None)) is not None:
            keywords |= {
                "holidays": calendar.holidays.copy(),
                "weekmask": calendar.weekmask.tolist(),
            }
        for key in {"start", "end"} & set(keywords):
            keywords[key] = [time.strftime("%H:%M") for time in keywords[key]]
        if "offset" in keywords:
            keywords["offset"] = keywords["offset"].total_seconds()
        return cls(type(offset).__name__, keywords)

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

        offset, dates = self._offset(), list(pd.DatetimeIndex(ticks))
        return np.array([_count(a, b, offset) for a, b in zip(dates, dates[1:], strict=False)])

    def after(self, last: Any, count: int) -> Ticks:
        import pandas as pd

        return pd.date_range(last, periods=count + 1, freq=self._offset())[1:].to_numpy()

    def freq(self) -> str | None:
        return None


def _count(start: Any, stop: Any, offset: Any) -> float:
    """How many offsets lead from start to stop, by bisection, since a gap may be huge."""

    def ahead(count: int) -> Any:
        try:
            return start + count * offset
        except (OverflowError, ValueError, TypeError, NotImplementedError):
            return None  # past the last date that pandas holds

    def reaches(count: int) -> bool:
        return (date := ahead(count)) is None or date >= stop

    if start + offset == stop:
        return 1.0
    low, high = 0, 1
    while not reaches(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return float(high) if ahead(high) == stop else np.nan


Rule = Steady | Weekly | Monthly | Offset


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """A rule, and the time zone on whose wall clock it holds; None for the ticks themselves."""

    rule: Rule
    clock: str | None = None

    def steps(self, ticks: Ticks) -> Floats:
        return self.rule.steps(clocks.to_wall(ticks, self.clock))

    def after(self, ticks: Ticks, count: int) -> Ticks:
        wall = self.rule.after(clocks.to_wall(ticks, self.clock)[-1], count)
        return clocks.from_wall(wall.astype(ticks.dtype), self.clock)


def declared(freq: Any, zone: str | None) -> Grid | None:
    """The grid of an index's freq, unless the labels tell it better."""
    import pandas as pd

    if freq is None or freq.n <= 0:
        return None
    if isinstance(freq, pd.offsets.Day):
        return Grid(Steady(np.array(freq.n * DAY)), zone)
    if isinstance(freq, pd.offsets.Tick):
        return Grid(Steady(np.array(pd.Timedelta(freq).to_timedelta64())))
    is_own = getattr(pd.offsets, type(freq).__name__, None) is type(freq)
    is_relative = type(freq) is pd.DateOffset and not set(freq.kwds) <= {
        "years",
        "months",
        "weeks",
        "days",
    }
    return Grid(Offset.of(freq), zone) if is_own and not is_relative else None


def candidates(ticks: Ticks, zone: str | None) -> Iterator[Grid]:
    """Grids that rising ticks might lie on, the likeliest first."""
    gaps = np.diff(ticks)
    step = np.array(usual(gaps))
    is_date = ticks.dtype.kind == "M"
    # An hourly series that skips the hour which the wall clock repeats has a hole.
    by_wall = is_date and gaps.max() > HOUR
    if not is_date or step < 23 * HOUR:
        yield Grid(Steady(step))
    if by_wall:
        yield from (Grid(rule, zone) for rule in _rules(clocks.to_wall(ticks, zone)))
    yield from (Grid(Steady(np.array(gap))) for gap in (step, gaps.min()))
    if by_wall:
        for clock in clocks.other_zones(ticks, zone):
            yield from (Grid(rule, clock) for rule in _rules(clocks.to_wall(ticks, clock)))
    if ticks.dtype.kind in "mM":
        yield Grid(Steady(step, jitters=True))


def _rules(wall: Ticks) -> Iterator[Rule]:
    if not (np.diff(wall) > 0 * HOUR).all():  # the clock was put back between two rows
        return
    step, time = usual(np.diff(wall)), np.array(usual(time_of_day(wall)))
    days = step / DAY
    if days < 9:
        if step > HOUR:
            yield Steady(np.array(step))
        times, week = np.unique(time_of_day(wall)), Weekly.of(wall)
        is_open_by_day = (np.diff(times) == step).all() and len(times) * step < DAY
        if 1 <= days <= 3:
            yield Weekly.on(5, time[None])
        elif is_open_by_day and len(wall) > 2 * len(times) > 2:
            yield from (Weekly.on(n_days, times) for n_days in (5, 7))
        if step == HOUR:  # pandas' business hours, which a few rows are enough to show
            yield Weekly.on(5, np.arange(9, 17) * HOUR + time % HOUR)
        # Any other pattern must come twice, and explain most of the rows that a steady step lacks.
        lacking = (
            (week.steps(wall) - 1).sum(),
            (wall[-1] - wall[0]) / np.diff(wall).min() + 1 - len(wall),
        )
        if len(wall) >= 2 * len(week.slots) > 2 and 2 * lacking[0] < lacking[1]:
            yield week
        return

    dates, months = wall.astype("M8[D]"), wall.astype("M8[M]")
    day = (dates - months) // DAY + 1
    from_end = (months + np.timedelta64(1, "M") - dates) // DAY
    if days < 27:
        yield Steady(np.array(step))
        slots = np.unique(np.where(from_end == 1, 31, day))
        if len(slots) in (2, 3) and (abs(np.diff(slots) - 30 / len(slots)) <= 2).all():
            yield Monthly(1, "from start", tuple(slots.tolist()), time)
        return

    n = max(1, int(usual(np.diff(months)).astype(int)))
    yield Monthly(n, "from end", (1,), time)
    yield Monthly(n, "from start", (int(day.max()),), time)
    yield Steady(np.array(step))
    weekday = int(usual((dates - _MONDAY) // DAY % 7))
    one_day = "0" * weekday + "1" + "0" * (6 - weekday)
    for rule, count in (("from end", from_end), ("from start", day)):
        yield Monthly(n, rule, (1,), time, "1111100")
        yield Monthly(n, rule, (int(usual(count) + 6) // 7,), time, one_day)
        yield Monthly(n, rule, (int(usual(count)),), time)
    yield from (Monthly(n, rule, (1,), time) for rule in ("middle", "middle day"))
    if day[0] > 28 and (np.diff(day) <= 0).all():  # adding months never undoes February's clip
        yield Offset("DateOffset", {"months": n})


def best(ticks: Ticks, zone: str | None) -> tuple[Grid, Floats]:
    """The grid that explains most of some rising ticks, and the steps between them on it."""
    most = -np.inf
    for grid in candidates(ticks, zone):
        steps = grid.steps(ticks)
        explained = int(np.count_nonzero(steps == 1) - np.count_nonzero(np.isnan(steps)))
        if explained > most:
            most, found = explained, (grid, steps)
        if explained == len(steps):
            break
    return found
