"""The columns of holidays, and of days that a column of X marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.types import Floats, Ints, Numbers
from ..._storage import stored
from .base import Steps
from .recurring import weekdays

Block = tuple[str, Floats, float]  # a kind of columns, the columns, and their expected size

_MOST_NAMES, _MOST_FLAGS, _MOST_FLAGS_A_COLUMN = 30, 6, 3
_MOST_SLOTS, _MOST_HARMONICS = 96, 6
_RARE = 0.15  # of the rows; a commoner flag is part of the usual week


@stored("holiday effects")
@dataclass(frozen=True)
class HolidayEffects:
    """What all holidays share, and each name's shrunken departure from that."""

    named: Ints  # the codes with an effect of their own
    repeated: Ints  # those whose neighbouring days have one too

    @classmethod
    def learn(cls, series: Steps) -> "HolidayEffects | None":
        """None unless some observed row is a holiday or next to one."""
        if series.holidays is None or series.dates is None:
            return None
        seen = ~np.isnan(series.y)
        codes, days = series.holidays[:, seen], series.dates[seen].astype("M8[D]")
        if not codes.any():
            return None
        codes = codes[:, np.unique(days, return_index=True)[1]]
        counts = np.array([np.bincount(row, minlength=codes.max() + 1)[1:] for row in codes])
        order = np.argsort(-counts.max(axis=0), kind="stable")[:_MOST_NAMES]
        return cls(order[counts[1, order] > 0] + 1, order[counts[:, order].max(axis=0) > 1] + 1)

    def blocks(self, codes: Ints) -> Iterator[Block]:
        today, beside = codes[1], codes[::2] * (codes[1] == 0)
        yield "holidays", (today[None] > 0) * 1.0, 10.0
        yield "beside holidays", (beside > 0) * 1.0, 1.0
        yield "each holiday", (today == self.named[:, None]) * 1.0, 1.0
        each = codes[::2, None] == self.repeated[:, None]
        yield "beside each holiday", each.reshape(-1, len(today)) * 1.0, 0.5


@stored("day shapes")
@dataclass(frozen=True)
class DayShapes:
    """A special day may lose its weekday's pattern, take the oddest weekday's, or have its own."""

    flag_columns: Ints  # the inputs that have two values, and one for a whole day
    values: Floats  # (flag_columns, 2): the usual and the special one, standardised
    times: Ints  # the second at which each slot of the day starts
    patterns: Floats  # (patterns, weekdays, slots)
    n_harmonics: int

    @classmethod
    def learn(
        cls, series: Steps, x: Floats, owners: Ints, seasons: Sequence[float]
    ) -> "DayShapes | None":
        """None unless there are special days, in seasonal rows of a day or less."""
        if series.dates is None or not seasons or (series.holidays is None and not len(x)):
            return None
        days, rows = np.unique(series.dates.astype("M8[D]"), return_inverse=True)
        if len(days) < 7 or np.median(np.diff(days).astype(int)) > 1:
            return None
        flag_columns, values = _flag_columns(x, len(rows) / len(days), owners)
        if max(seasons) > 4 * len(rows) / len(days):  # the week's season holds a weekend's shape
            is_own = [not _follows_the_week(x[place], series.dates) for place in flag_columns]
            flag_columns, values = flag_columns[is_own], values[is_own]
        if series.holidays is None and not len(flag_columns):
            return None
        is_special = x[flag_columns] == values[:, 1:]
        usual = ~np.isnan(series.y) & ~is_special[is_special.mean(axis=1) < _RARE].any(axis=0)
        if series.holidays is not None:
            usual &= series.holidays[1] == 0
        if not usual.any():
            return None
        times = np.unique(_seconds(series.dates)) if len(rows) > 1.5 * len(days) else np.zeros(1)
        times = times[:: -(-len(times) // _MOST_SLOTS)].astype(np.intp)
        dates = series.dates[usual]
        patterns = _patterns(series.y[usual], weekdays(dates), _slots(dates, times), len(times))
        return cls(flag_columns, values, times, patterns, min(len(times) // 2, _MOST_HARMONICS))

    def flagged(self, x: Floats) -> Floats:
        """(flags, rows): 1 on special days and 0 on the others, or between for a missing input."""
        return ((x[self.flag_columns] - self.values[:, :1]) / np.diff(self.values)).clip(0, 1)

    def blocks(self, is_special: Floats, dates: Numbers) -> Iterator[Block]:
        slots = _slots(dates, self.times)
        yield "special day's week", is_special * self.patterns[:, weekdays(dates), slots], 1.0
        angles = np.outer(np.arange(1, self.n_harmonics + 1), 2 * np.pi * slots / len(self.times))
        yield "special day's hours", is_special * np.vstack([np.cos(angles), np.sin(angles)]), 0.5


def _seconds(dates: Numbers) -> Ints:
    return (dates - dates.astype("M8[D]")).astype(np.intp)


def _slots(dates: Numbers, times: Ints) -> Ints:
    return (times.searchsorted(_seconds(dates), "right") - 1).clip(0)


def _flag_columns(x: Floats, rows_a_day: float, owners: Ints) -> tuple[Ints, Floats]:
    """The inputs that mark whole days, with their usual and their special value."""
    found = []
    for place, row in enumerate(x):
        seen = ~np.isnan(row)
        values, counts = np.unique(row[seen], return_counts=True)
        if len(values) != 2:
            continue
        # A day that is marked in another time zone starts at another hour.
        runs = np.diff(np.flatnonzero(np.diff(row[seen], prepend=np.nan, append=np.nan)))
        if min(np.median(runs[::2]), np.median(runs[1::2])) >= 0.9 * rows_a_day:
            found.append((counts.min(), place, values[np.argsort(-counts, kind="stable")]))
    kept: dict[int, Floats] = {}
    for _, place, values in sorted(found, key=lambda flag: -flag[0]):
        siblings = owners == owners[place]
        # Of two categories each is the other's opposite. Of more, one must be the usual.
        most = 1 if siblings.sum() == 2 else _MOST_FLAGS_A_COLUMN
        has_usual = siblings.sum() <= 2 or (x[siblings] > 0).mean(axis=1).max() > 0.5
        if has_usual and siblings[list(kept)].sum() < most and len(kept) < _MOST_FLAGS:
            kept[place] = values
    return np.array(list(kept), np.intp), np.reshape(list(kept.values()), (-1, 2))


def _follows_the_week(x: Floats, dates: Numbers) -> bool:
    """Whether each weekday has one value."""
    seen = ~np.isnan(x)
    x, weekday = x[seen], weekdays(dates[seen])
    return len(np.unique(2 * weekday + (x == x[0]))) == len(np.unique(weekday))


def _patterns(y: Floats, weekday: Ints, slots: Ints, n_slots: int) -> Floats:
    """The usual week and, below a day, the hours of its oddest day; on one scale."""
    z = y / (np.abs(y).max() or 1.0)
    z = np.sqrt(z) if z.min() >= 0 else z
    cells, size = weekday * n_slots + slots, 7 * n_slots
    week = np.bincount(cells, z - z.mean(), size) / np.bincount(cells, minlength=size).clip(1)
    week = week.reshape(7, n_slots) / max(week.std(), 1e-9)
    if n_slots == 1:
        return week[None]
    odd = week[np.abs(week - np.median(week, axis=0)).sum(axis=1).argmax()]
    return np.array([week, np.tile(odd - odd.mean(), (7, 1))])
