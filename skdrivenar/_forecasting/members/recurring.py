"""Days of the month and dates of the year on which a series clearly stands out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import ndtri

from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .base import ColumnBlock, Steps
from .day_keys import LIKELIEST_KEYS, NO_KEY, day_keys, weekdays

_SIZE = 3.0  # a key's expected effect, in standard deviations of e

# Which series are searched.
_FEWEST_DAYS = 80  # from the first to the last, so that a day of the month comes about three times
_FEWEST_ROWS = 20  # of days or weeks; the regression in `_surprises` has about 15 columns
_LONGEST_SPAN = 14  # days in a row; a longer row holds most days of the month
_OFTEN_MISSING = 0.2  # an input that lacks this share of its values does not rule its rows out
_WHOLE_DAY = 0.75  # the least share of the usual number of observed rows

# What counts as a surprise.
_LOG_OFFSET = 0.3  # of the mean, so that zeros have a logarithm
_DAYS_AROUND = 29  # whose median is the local level
_WEEKS_AROUND = 9  # likewise, for rows longer than a day
_YEAR_HARMONICS = 3
_HUBER_STEPS = 4
_HUBER_LIMIT = 2.0  # in median sizes of the residuals
_RIDGE = 1e-3  # the weekdays' columns sum to a constant

# Which keys are kept. Some thousand are tried, so the bar is high.
_CLEAR = 4.5  # standard errors
_FEW = 3.0  # a key with n rows needs this over n standard errors more
_SPREAD_QUANTILE = 0.9  # of the surprises' sizes, which gives their standard deviation
_PRIOR_ROWS = 2  # the weight of that in a key's own variance
_NEARLY = 0.75  # the share of a key's surprise that makes another day nearly as unusual
_COINCIDENCES = 0.1  # the most dates of a year that may agree as well by chance
_MOST_KEYS = 32


class DailyMeans(NamedTuple):
    """A series with one row for each day, or for each row that is longer."""

    days: Numbers
    y: Floats
    x: Floats


@stored("recurring days")
@dataclass(frozen=True)
class RecurringDays:
    """Days such as the first of each month or 24 December, each with a column of its own."""

    keys: Ints  # as `day_keys` numbers them
    span: int  # the days in a row, from its date on

    @classmethod
    def learn(cls, series: Steps, x: Floats) -> "RecurringDays | None":
        """Return the keys that the standardised inputs and holidays leave to explain, if any."""
        if series.dates is None:
            return None
        days, day_of_row = np.unique(series.dates.astype("M8[D]"), return_inverse=True)
        if len(days) < _FEWEST_ROWS or np.ptp(days).astype(int) < _FEWEST_DAYS:
            return None
        spacings = np.diff(days).astype(int)
        usual_spacing = np.median(spacings)
        if usual_spacing > _LONGEST_SPAN:
            return None
        # Days at uneven spacings, such as working days, each stand for themselves alone.
        is_even = np.ptp(np.quantile(spacings, [0.1, 0.9])) == 0
        span = int(usual_spacing) if is_even else 1

        means = _daily_means(series.y, x, _is_ordinary(series, x, span), days, day_of_row)
        if len(means.days) < _FEWEST_ROWS:
            return None
        keys = _select(_surprises(means, span), day_keys(means.days, span), span)
        return cls(np.array(keys, np.intp), span) if keys else None

    def block(self, dates: Numbers) -> ColumnBlock:
        """Return a column for each key, which is 1 on its days."""
        days, day_of_row = np.unique(dates.astype("M8[D]"), return_inverse=True)
        has_key = (day_keys(days, self.span) == self.keys[:, None, None]).any(axis=1)
        return ColumnBlock("recurring", has_key[:, day_of_row].astype(float), _SIZE)


def _is_ordinary(series: Steps, x: Floats, span: int) -> Mask:
    """Return whether each row has y and its inputs, and is clear of the holidays."""
    is_ordinary = ~np.isnan(series.y)
    if series.holidays is not None:
        codes = series.holidays if span == 1 else series.holidays[1:2]
        is_ordinary &= ~codes.any(axis=0)
    is_missing = np.isnan(x)
    is_mostly_known = is_missing.mean(axis=1) < _OFTEN_MISSING
    return is_ordinary & ~is_missing[is_mostly_known].any(axis=0)


def _daily_means(
    y: Floats, x: Floats, is_used: Mask, days: Numbers, day_of_row: Ints
) -> DailyMeans:
    """Return the means of the rows in use, on the days that have about all of theirs."""
    counts = np.bincount(day_of_row, is_used)
    is_whole = counts >= max(_WHOLE_DAY * np.median(counts), 1)
    table = np.where(is_used, np.nan_to_num([y, *x]), 0.0)
    sums = np.array([np.bincount(day_of_row, values) for values in table])
    means = sums[:, is_whole] / counts[is_whole]
    return DailyMeans(days[is_whole], means[0], means[1:])


def _surprises(means: DailyMeans, span: int) -> Floats:
    """Return y less its inputs' effects, its week, a smooth year and its local level."""
    z = means.y / (np.abs(means.y).max() or 1.0)
    if z.min() >= 0 and z.any():
        z = np.log(z + _LOG_OFFSET * z.mean())
    day_numbers = means.days.astype(float)
    angles = np.arange(1, _YEAR_HARMONICS + 1)[:, None] * day_numbers * (2 * np.pi / 365.25)
    week = weekdays(means.days) == np.arange(7)[:, None]
    columns = np.vstack([means.x, week, np.cos(angles), np.sin(angles), day_numbers / 365])

    window = _DAYS_AROUND if span == 1 else _WEEKS_AROUND
    table = np.vstack([columns, z])
    table -= uniform_filter1d(table, window, axis=1)
    residuals = z - _huber_regression(table[:-1], table[-1]) @ columns
    return residuals - _median_of_neighbours(residuals, window)


def _huber_regression(columns: Floats, target: Floats) -> Floats:
    """Return coefficients that the unusual days barely move."""
    weights = np.ones(len(target))
    for _ in range(_HUBER_STEPS):
        weighted = columns * weights
        gram = weighted @ columns.T + _RIDGE * np.eye(len(columns))
        coef = np.linalg.solve(gram, weighted @ target)
        sizes = np.abs(target - coef @ columns) + 1e-12
        weights = np.minimum(_HUBER_LIMIT * np.median(sizes) / sizes, 1)
    return coef


def _median_of_neighbours(values: Floats, window: int) -> Floats:
    """Return the median of each value's window without it, which has two middle values."""
    is_neighbour = np.arange(window) != window // 2
    upper = median_filter(values, footprint=is_neighbour, mode="mirror")
    lower = -median_filter(-values, footprint=is_neighbour, mode="mirror")
    return (upper + lower) / 2


def _select(surprises: Floats, keys: Ints, span: int) -> list[int]:
    """Return keys, taken one at a time while their rows agree on more than chance explains."""
    is_open = np.ones(len(surprises), bool)  # not yet explained by a key
    refused = [NO_KEY]
    chosen: list[int] = []
    while len(chosen) < _MOST_KEYS and is_open.mean() > 0.5:
        scores = _scores(surprises, is_open, keys)
        scores[refused] = 0
        if scores.max() < _CLEAR:
            break
        tied = np.flatnonzero(scores >= scores.max() * (1 - 1e-9)).tolist()
        key = _likeliest(tied, span)
        has_key = (keys == key).any(axis=0) & is_open
        is_plain = (scores[keys] < _CLEAR).all(axis=0) & is_open
        if _could_be_chance(surprises[has_key], surprises[is_plain]):
            refused += tied
        else:
            chosen.append(key)
            is_open &= ~has_key
    return chosen


def _likeliest(tied: list[int], span: int) -> int:
    """Return one of several keys that name the same rows."""
    for key in LIKELIEST_KEYS:
        if key in tied:
            return key
    # In a row of many days, the middle one is nearest to whichever has the effect.
    return tied[len(tied) // 2] if span > 2 else tied[0]


def _scores(surprises: Floats, is_open: Mask, keys: Ints) -> Floats:
    """Return each key's t statistic, less a cost for few rows. One spike raises its own error."""

    def sum_by_key(values: Floats) -> Floats:
        for_each_key = np.tile(np.where(is_open, values, 0.0), len(keys))
        return np.bincount(keys.ravel(), for_each_key).astype(float)

    spread = np.quantile(np.abs(surprises[is_open]), _SPREAD_QUANTILE)
    variance = (spread / ndtri((1 + _SPREAD_QUANTILE) / 2)) ** 2 + 1e-6
    n = np.maximum(sum_by_key(np.ones(len(surprises))), 1)
    sums = sum_by_key(surprises)
    scatter = sum_by_key(surprises**2) - sums**2 / n
    own_variance = (scatter + _PRIOR_ROWS * variance) / (n - 1 + _PRIOR_ROWS)
    t = np.abs(sums) / np.sqrt(n * np.maximum(own_variance, variance))
    return np.where(n >= 2, t - _FEW / n, 0.0)


def _could_be_chance(own: Floats, others: Floats) -> bool:
    """Return whether days nearly as unusual are so common that some date would have as many."""
    sign = np.sign(own.mean())
    strongest = np.sort(sign * own)[len(own) // 4 :]
    n_alike = np.count_nonzero(sign * others >= _NEARLY * strongest[0])
    share = (n_alike + 1) / (len(others) + 1)
    return bool(365 * share ** len(strongest) > _COINCIDENCES)
