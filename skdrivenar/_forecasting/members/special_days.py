"""The columns of holidays, and of days that a column of X marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .base import ColumnBlock, Steps
from .day_keys import weekdays

# These bound the number of columns, and so the time of a fit.
_MOST_NAMES = 30  # of holidays with effects of their own
_MOST_FLAGS = 6  # whose days have a shape of their own
_MOST_FLAGS_A_COLUMN = 3  # among the categories of one
_MOST_SLOTS = 96  # in a day: quarters of an hour
_MOST_HARMONICS = 6  # of a special day's hours

_RARE = 0.15  # of the rows; a commoner flag is part of the usual week
_WHOLE_DAY = 0.9  # of a day's rows: the least that a flag of whole days usually keeps its value
_WEEKLY = 4  # days; a longer season can hold a weekend's shape by itself
_SEVERAL_ROWS = 1.5  # in a day, from which its rows have times

# The coefficients' expected sizes, in standard deviations of e.
_HOLIDAY_SIZE = 10.0  # of what all holidays share, which is often a closure
_DAY_SIZE = 1.0  # of a part that is shared by fewer days
_DETAIL_SIZE = 0.5  # of one that is rarely seen


@stored("holiday effects")
@dataclass(frozen=True)
class HolidayEffects:
    """What all holidays share, and each name's shrunken departure from that."""

    named: Ints  # the codes with an effect of their own
    repeated: Ints  # those whose neighbouring days have one too

    @classmethod
    def learn(cls, series: Steps) -> "HolidayEffects | None":
        """Return the effects to fit, or None if no observed row is a holiday or next to one."""
        if series.holidays is None or series.dates is None:
            return None
        is_seen = ~np.isnan(series.y)
        codes = series.holidays[:, is_seen]
        if not codes.any():
            return None
        days = series.dates[is_seen].astype("M8[D]")
        codes = codes[:, np.unique(days, return_index=True)[1]]
        # For each code, the days that have it as yesterday, as today and as tomorrow.
        counts = np.array([np.bincount(row, minlength=codes.max() + 1) for row in codes])
        most_days = counts.max(axis=0)
        commonest = 1 + np.argsort(-most_days[1:], kind="stable")[:_MOST_NAMES]
        named = commonest[counts[1, commonest] > 0]
        return cls(named, repeated=commonest[most_days[commonest] > 1])

    def blocks(self, codes: Ints) -> Iterator[ColumnBlock]:
        """Yield the columns, from the codes of each row's yesterday, today and tomorrow."""
        today = codes[1]
        neighbours = codes[::2]
        is_holiday = today > 0
        is_beside = (neighbours > 0) & ~is_holiday
        is_named = today == self.named[:, None]
        is_beside_named = (neighbours[:, None] == self.repeated[:, None]).reshape(-1, len(today))
        yield ColumnBlock("holidays", is_holiday[None].astype(float), _HOLIDAY_SIZE)
        yield ColumnBlock("beside holidays", is_beside.astype(float), _DAY_SIZE)
        yield ColumnBlock("each holiday", is_named.astype(float), _DAY_SIZE)
        yield ColumnBlock("beside each holiday", is_beside_named.astype(float), _DETAIL_SIZE)


class DayFlag(NamedTuple):
    """An input with two values, which keeps each for whole days."""

    place: int
    values: Floats  # the usual one, and the special one
    n_special: int  # rows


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
        """Return the shapes, or None unless seasonal rows of a day or less have special days."""
        has_holidays = series.holidays is not None
        if series.dates is None or not seasons or not (has_holidays or len(x)):
            return None
        days = np.unique(series.dates.astype("M8[D]"))
        if len(days) < 7 or np.median(np.diff(days).astype(int)) > 1:
            return None
        rows_a_day = len(series.y) / len(days)
        flags = _chosen_flags(_day_flags(x, rows_a_day), x, owners)
        if max(seasons) > _WEEKLY * rows_a_day:
            flags = [flag for flag in flags if not _follows_the_week(x[flag.place], series.dates)]
        is_usual = _is_usual(series, x, flags)
        if not (has_holidays or flags) or not is_usual.any():
            return None

        times = _slot_times(series.dates, rows_a_day)
        dates = series.dates[is_usual]
        return cls(
            flag_columns=np.array([flag.place for flag in flags], np.intp),
            values=np.reshape([flag.values for flag in flags], (-1, 2)),
            times=times,
            patterns=_patterns(
                series.y[is_usual], weekdays(dates), _slots(dates, times), len(times)
            ),
            n_harmonics=min(len(times) // 2, _MOST_HARMONICS),
        )

    def flagged(self, x: Floats) -> Floats:
        """Return each flag: 1 on special days, 0 on others, and between where it is missing."""
        usual = self.values[:, :1]
        special = self.values[:, 1:]
        return ((x[self.flag_columns] - usual) / (special - usual)).clip(0, 1)

    def blocks(self, is_special: Numbers, dates: Numbers) -> Iterator[ColumnBlock]:
        """Yield the columns of one kind of special day."""
        slots = _slots(dates, self.times)
        patterns = self.patterns[:, weekdays(dates), slots]
        yield ColumnBlock("special day's week", is_special * patterns, _DAY_SIZE)
        angles = np.outer(np.arange(1, self.n_harmonics + 1), 2 * np.pi * slots / len(self.times))
        waves = np.vstack([np.cos(angles), np.sin(angles)])
        yield ColumnBlock("special day's hours", is_special * waves, _DETAIL_SIZE)


def _day_flags(x: Floats, rows_a_day: float) -> Iterator[DayFlag]:
    """Yield the inputs that mark whole days."""
    for place, row in enumerate(x):
        known = row[~np.isnan(row)]
        values, counts = np.unique(known, return_counts=True)
        if len(values) != 2:
            continue
        # Runs are measured, since a day that is marked in another time zone starts at another hour.
        edges = np.flatnonzero(np.diff(known, prepend=np.nan, append=np.nan))
        runs = np.diff(edges)
        if min(np.median(runs[::2]), np.median(runs[1::2])) >= _WHOLE_DAY * rows_a_day:
            yield DayFlag(place, values[np.argsort(-counts, kind="stable")], counts.min())


def _chosen_flags(flags: Iterator[DayFlag], x: Floats, owners: Ints) -> list[DayFlag]:
    """Return the commonest flags, and only a few from each of the user's columns."""
    chosen: list[DayFlag] = []
    for flag in sorted(flags, key=lambda flag: -flag.n_special):
        is_sibling = owners == owners[flag.place]
        n_categories = is_sibling.sum()
        # Of two categories each is the other's opposite. Of more, one must be the usual.
        most = 1 if n_categories == 2 else _MOST_FLAGS_A_COLUMN
        has_usual = n_categories <= 2 or (x[is_sibling] > 0).mean(axis=1).max() > 0.5
        n_taken = np.count_nonzero([is_sibling[other.place] for other in chosen])
        if has_usual and n_taken < most:
            chosen.append(flag)
    return chosen[:_MOST_FLAGS]


def _follows_the_week(x: Floats, dates: Numbers) -> bool:
    """Return whether a flag has one value on each weekday."""
    weekday = weekdays(dates)
    is_seen = ~np.isnan(x)
    return all(len(np.unique(x[is_seen & (weekday == day)])) <= 1 for day in range(7))


def _is_usual(series: Steps, x: Floats, flags: list[DayFlag]) -> Mask:
    """Return whether each row is observed, and is neither a holiday nor rarely flagged."""
    is_usual = ~np.isnan(series.y)
    for flag in flags:
        is_special = x[flag.place] == flag.values[1]
        if is_special.mean() < _RARE:
            is_usual &= ~is_special
    if series.holidays is not None:
        is_usual &= series.holidays[1] == 0
    return is_usual


def _seconds(dates: Numbers) -> Ints:
    """Return the seconds since midnight."""
    return (dates - dates.astype("M8[D]")).astype(np.intp)


def _slot_times(dates: Numbers, rows_a_day: float) -> Ints:
    """Return the second at which each slot of the day starts."""
    if rows_a_day <= _SEVERAL_ROWS:
        return np.zeros(1, np.intp)
    times = np.unique(_seconds(dates))
    return times[:: ceil(len(times) / _MOST_SLOTS)].copy()


def _slots(dates: Numbers, times: Ints) -> Ints:
    return np.maximum(times.searchsorted(_seconds(dates), "right") - 1, 0)


def _patterns(y: Floats, weekday: Ints, slots: Ints, n_slots: int) -> Floats:
    """Return the usual week and, for rows below a day, its oddest day's hours on every day."""
    z = y / (np.abs(y).max() or 1.0)
    if z.min() >= 0:
        z = np.sqrt(z)
    cells = weekday * n_slots + slots
    counts = np.bincount(cells, minlength=7 * n_slots)
    means = np.bincount(cells, z - z.mean(), 7 * n_slots) / np.maximum(counts, 1)
    week = means.reshape(7, n_slots) / max(means.std(), 1e-9)
    if n_slots == 1:
        return week[None]
    oddness = np.abs(week - np.median(week, axis=0)).sum(axis=1)
    oddest = week[oddness.argmax()]
    return np.array([week, np.tile(oddest - oddest.mean(), (7, 1))])
