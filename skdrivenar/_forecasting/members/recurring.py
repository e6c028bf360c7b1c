"""Days of the month and dates of the year on which a series clearly stands out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .base import Steps

_CLEAR, _FEW = 4.5, 3.0  # a key with n rows needs _CLEAR + _FEW / n standard errors
_COINCIDENCES = 0.1  # the most dates of a year that may agree as well by chance
_MOST_KEYS, _LONGEST_SPAN = 32, 14
_FEWEST_DAYS = 80
# Weeks can fit several keys equally. These mean a week that starts or ends with, or holds, the
# turn of a month, the turn of the year or Christmas.
_LIKELIEST = (1, 7, 101, 2231, 2225, 1101, 1106, 1107, 2228)


@stored("recurring days")
@dataclass(frozen=True)
class RecurringDays:
    keys: Ints  # as `_keys` numbers them
    span: int  # the days in a row, from its date on

    @classmethod
    def learn(cls, series: Steps, x: Floats) -> "RecurringDays | None":
        """The keys that the standardised inputs and the holidays leave to explain, if any."""
        if series.dates is None:
            return None
        days, rows = np.unique(series.dates.astype("M8[D]"), return_inverse=True)
        if len(days) < 20 or np.ptp(days).astype(int) < _FEWEST_DAYS:
            return None
        steps = np.diff(days).astype(int)
        span = int(np.median(steps)) if np.ptp(np.quantile(steps, [0.1, 0.9])) == 0 else 1
        if np.median(steps) > _LONGEST_SPAN:
            return None
        seen = ~np.isnan(series.y)
        if series.holidays is not None:
            seen &= ~series.holidays.any(axis=0) if span == 1 else series.holidays[1] == 0
        seen &= ~np.isnan(x[np.isnan(x).mean(axis=1) < 0.2]).any(axis=0)
        counts = np.bincount(rows, seen)
        whole = counts >= max(0.75 * np.median(counts), 1)
        if whole.sum() < 20:
            return None
        table = np.where(seen, np.nan_to_num([series.y, *x]), 0.0)
        y, *inputs = (np.bincount(rows, values)[whole] / counts[whole] for values in table)
        surprises = _surprises(y, inputs, days[whole], span)
        keys = _select(surprises, _keys(days[whole], span))
        return cls(np.array(keys, np.intp), span) if keys else None

    def columns(self, dates: Numbers) -> Floats:
        days, rows = np.unique(dates.astype("M8[D]"), return_inverse=True)
        return (_keys(days, self.span) == self.keys[:, None, None]).any(axis=1)[:, rows] * 1.0


def weekdays(dates: Numbers) -> Ints:
    """0 for Monday."""
    return (dates.astype("M8[D]").astype(np.intp) + 3) % 7


def _keys(starts: Numbers, span: int) -> Ints:
    """(keys, rows): a number for each way to name a day of the row. Stored models rely on them.

    d is a day of the month and 100 + d one from its end, 1000 + 100 m + d a date of the year, 201
    and 202 the month's first and last working day, and 3000 on such as its fourth Thursday.
    """
    days = starts + np.arange(span)[:, None] * np.timedelta64(1, "D")
    months = days.astype("M8[M]")
    day, month = (days - months).astype(np.intp) + 1, months.astype(np.intp) % 12 + 1
    left = (months + np.timedelta64(1, "M") - days).astype(np.intp)
    keys = [day, np.where(left <= 3, 100 + left, 0), 1000 + 100 * month + day]
    if span == 1:
        weekday = weekdays(days)
        is_first = (weekday < 5) & (day <= np.where(weekday == 0, 3, 1))
        is_last = (weekday < 5) & (left <= np.where(weekday == 4, 3, 1))
        named = 3000 + 100 * month + 10 * weekday
        keys += [201 * is_first + 202 * is_last, named + (day - 1) // 7, (named + 9) * (left <= 7)]
    return np.concatenate(keys)


def _surprises(y: Floats, inputs: Sequence[Floats], days: Numbers, span: int) -> Floats:
    """y less its inputs' effects, its week, a smooth year and its local level."""
    z = y / (np.abs(y).max() or 1.0)
    z = np.log(z + 0.3 * z.mean()) if z.min() >= 0 and z.any() else z
    window = 29 if span == 1 else 9
    angles = np.arange(1, 4)[:, None] * days.astype(float) * (2 * np.pi / 365.25)
    week = weekdays(days) == np.arange(7)[:, None]
    columns = np.vstack([*inputs, week, np.cos(angles), np.sin(angles), days.astype(float) / 365])
    table = np.vstack([columns, z])
    table -= uniform_filter1d(table, window, axis=1)
    weights = np.ones(len(z))
    for _ in range(4):  # Huber's regression
        gram = table * weights @ table.T
        coef = np.linalg.solve(gram[:-1, :-1] + 1e-3 * np.eye(len(columns)), gram[:-1, -1])
        sizes = np.abs(table[-1] - coef @ table[:-1]) + 1e-12
        weights = np.minimum(2 * np.median(sizes) / sizes, 1)
    z = z - coef @ columns
    around = np.arange(window) != window // 2
    low, high = (median_filter(sign * z, footprint=around, mode="mirror") for sign in (1, -1))
    return z - (low - high) / 2


def _select(surprises: Floats, keys: Ints) -> list[int]:
    """One key at a time, while its rows agree on an effect that chance does not explain."""
    rows, flat = np.broadcast_to(np.arange(len(surprises)), keys.shape).ravel(), keys.ravel()
    is_open, refused = np.ones(len(surprises), bool), [0]
    chosen: list[int] = []
    while len(chosen) < _MOST_KEYS and is_open.sum() > len(is_open) / 2:
        scores = _scores(surprises, is_open, rows, flat)
        scores[refused] = 0
        if scores.max() < _CLEAR:
            break
        tied = np.flatnonzero(scores >= scores.max() * (1 - 1e-9)).tolist()
        middle = tied[len(tied) // 2] if len(keys) > 6 else tied[0]
        key = next((key for key in _LIKELIEST if key in tied), middle)
        own = (keys == key).any(axis=0) & is_open
        ordinary = (scores[keys] < _CLEAR).all(axis=0) & is_open
        if _could_be_chance(surprises[own], surprises[ordinary]):
            refused += tied
        else:
            chosen.append(key)
            is_open &= ~own
    return chosen


def _scores(surprises: Floats, is_open: Mask, rows: Ints, keys: Ints) -> Floats:
    """Each key's t statistic, less a cost for few rows. A lone spike raises its own error."""
    variance = (np.quantile(np.abs(surprises[is_open]), 0.9) / 1.645) ** 2 + 1e-6
    counts, sums, squares = (np.bincount(keys, (is_open * surprises**k)[rows]) for k in range(3))
    n = counts.clip(1)
    own = (squares - sums**2 / n + 2 * variance) / (n + 1)
    return (np.abs(sums) / np.sqrt(n * np.maximum(own, variance)) - _FEW / n) * (counts >= 2)


def _could_be_chance(own: Floats, others: Floats) -> bool:
    """Whether other days are so often nearly as unusual that some date would collect this many."""
    sign = np.sign(own.mean())
    kept = np.sort(sign * own)[len(own) // 4 :]
    share = (np.count_nonzero(sign * others >= 0.75 * kept[0]) + 1) / (len(others) + 1)
    return bool(365 * share ** len(kept) > _COINCIDENCES)
