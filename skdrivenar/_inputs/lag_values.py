"""What the values say of a column that should be another's lag: its units, or that it is none."""

from typing import NamedTuple

import numpy as np

from .._core.types import Floats, Numbers

_ROWS_IN_ORDER = 500  # the first ones, which are enough to see rows follow one another
_ROWS_OF_MOMENTS = 100_000
_FEWEST_CHANGES = 8  # below which a line could pass through the values by chance
_MOST_ROWS = 0.8  # the share that must agree; the rest may be seams between groups or folds
_ROUNDING = 1e-3  # of the deviation; single precision and text files round by far less
_CERTAIN = 4.0  # standard errors, which chance exceeds less than once in 10,000
_NEARLY_MONOTONE, _FAR_FROM_MONOTONE = 0.05, 0.2  # shares of descents; unrelated values have 0.5
_LEAST_SHAPE_GAP = 0.02  # deviations between quantiles, below which a transformation is harmless
_LEAST_CORRELATION_GAP = 0.3  # so that a season, which also links distant rows, does not count


class Units(NamedTuple):
    """The line that takes a lag to its present column's units: gain · lag + shift."""

    gain: float
    shift: float


SAME_UNITS = Units(1.0, 0.0)


def follows(present: Numbers, past: Numbers, lag: int) -> Units | None:
    """Return the units if `past` repeats `present`, `lag` rows later. None if it does not."""
    values, copies = _aligned(present, past, lag)
    # Inside a run of equal values any lag agrees, so only the changes count.
    is_change = values[1:] != values[:-1]
    n_changes = np.count_nonzero(is_change)
    if n_changes >= 2 and np.array_equal(values, copies):
        return SAME_UNITS
    if n_changes < _FEWEST_CHANGES:
        return None
    values, copies = values[1:][is_change], copies[1:][is_change]
    tolerance = _ROUNDING * values.std()
    for units in (SAME_UNITS, _median_line(values, copies)):
        errors = np.abs(units.gain * copies + units.shift - values)
        if units.gain > 0 and np.mean(errors <= tolerance) > _MOST_ROWS:
            return units
    return None


def are_exact_copies(present: Numbers, lags: dict[int, Numbers]) -> bool:
    """Whether every column repeats `present` digit for digit. It spares a search most checks."""
    n_rows = min(len(present) - max(lags), _ROWS_IN_ORDER)
    values = present[: max(n_rows, 0)]
    if np.count_nonzero(values[1:] != values[:-1]) < _FEWEST_CHANGES:
        return False
    copies = (past[lag : lag + n_rows] for lag, past in lags.items())
    return not any(np.count_nonzero(copy != values) for copy in copies)


def units_of_lags(present: Numbers, lags: dict[int, Numbers]) -> tuple[list[Units], bool]:
    """Return the units of each lag, and whether rows in time order proved them.

    Otherwise a lag is in other units if its mean or spread shows it, as behind a scaler.
    """
    if are_exact_copies(present, lags):
        return [SAME_UNITS] * len(lags), True
    shortest = min(lags)
    first = follows(present, lags[shortest], shortest)
    is_scaled = first != SAME_UNITS if first else has_other_units(present, lags[shortest])

    def units_of(lag: int) -> Units:
        if first is not None and (proved := follows(present, lags[lag], lag)):
            return proved
        return _matching_moments(present, lags[lag]) if is_scaled else SAME_UNITS

    return [units_of(lag) for lag in lags], first is not None


def has_other_units(present: Numbers, past: Numbers) -> bool:
    """Whether two columns' means, or their spreads, differ by more than chance."""
    columns = _observed(present), _observed(past)
    if not all(map(_varies, columns)):
        return False
    mean_gap = columns[0].mean() - columns[1].mean()
    mean_variance = sum(column.var() / len(column) for column in columns)
    spread_gap = np.log(columns[0].std() / columns[1].std())
    # The delta method's variance of log σ, which is large where a few values dominate.
    spread_variance = sum(np.var(_standard(column) ** 2) / (4 * len(column)) for column in columns)
    is_shifted = mean_gap**2 > _CERTAIN**2 * mean_variance
    is_stretched = spread_gap**2 > _CERTAIN**2 * spread_variance + _ROUNDING**2
    return bool(is_shifted or is_stretched)


def is_curved_copy(present: Numbers, past: Numbers, lag: int) -> bool:
    """Whether `past` repeats a rising function of `present`, such as its logarithm."""
    shifted = _share_of_descents(*_aligned(present, past, lag))
    # A series that only ever grows rises with its lags at any distance, in the same row too.
    unshifted = _share_of_descents(*_aligned(present, past, 0))
    return shifted < _NEARLY_MONOTONE and unshifted > _FAR_FROM_MONOTONE


def has_other_shape(present: Numbers, past: Numbers) -> bool:
    """Whether no line takes one column's distribution to the other's, in any order of rows."""
    columns = _observed(present), _observed(past)
    if not all(map(_varies, columns)):
        return False
    levels = np.linspace(0.005, 0.995, 100)
    first, second = (np.quantile(_standard(column), levels) for column in columns)
    chance = _CERTAIN / np.sqrt(min(map(len, columns)))
    return bool(np.abs(first - second).mean() > _LEAST_SHAPE_GAP + chance)


def is_unrelated(present: Numbers, past: Numbers, lag: int) -> bool:
    """Whether `present` is much closer to its own earlier rows than to the column of its lag."""
    values, in_column = _aligned(present, past, 0)
    own = correlation(*_aligned(present, present, lag))
    chance = _CERTAIN / np.sqrt(max(len(values), 1))
    return own - abs(correlation(values, in_column)) > _LEAST_CORRELATION_GAP + chance


def lagged_correlation(present: Numbers, past: Numbers, lag: int) -> float:
    """Return the correlation of `present` with `past`, `lag` rows later."""
    return correlation(*_aligned(present, past, lag))


def correlation(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation, or 0 if either column is constant."""
    if len(first) < 2 or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.mean(_standard(first) * _standard(second)))


def _aligned(present: Numbers, past: Numbers, lag: int) -> tuple[Floats, Floats]:
    """Return the first observed pairs of present[t] and past[t + lag]."""
    copies = past[lag : lag + _ROWS_IN_ORDER].astype(float)
    values = present[: len(copies)].astype(float)
    is_observed = ~np.isnan(values + copies)
    return values[is_observed], copies[is_observed]


def _median_line(values: Floats, copies: Floats) -> Units:
    """Return the line through most pairs: the median slope between the lower and upper half."""
    levels, first = np.unique(copies, return_index=True)
    half = len(levels) // 2
    if not half:
        return SAME_UNITS
    rises = values[first[-half:]] - values[first[:half]]
    gain = np.median(rises / (levels[-half:] - levels[:half]))
    return Units(float(gain), float(np.median(values - gain * copies)))


def _matching_moments(present: Numbers, past: Numbers) -> Units:
    values, copies = _observed(present), _observed(past)
    if not (len(copies) and np.ptp(copies)):
        return SAME_UNITS
    gain = values.std() / copies.std()
    return Units(float(gain), float(values.mean() - gain * copies.mean()))


def _share_of_descents(values: Floats, copies: Floats) -> float:
    """Return how often the values fall where the copies rise; NaN if there are too few."""
    ordered = values[np.unique(copies, return_index=True)[1]]
    if len(np.unique(ordered)) <= _FEWEST_CHANGES:
        return np.nan
    return float(np.mean(np.diff(ordered) < 0))


def _observed(column: Numbers) -> Floats:
    values = column[:_ROWS_OF_MOMENTS].astype(float)
    return values[~np.isnan(values)]


def _varies(values: Floats) -> bool:
    return len(values) >= _FEWEST_CHANGES and bool(np.ptp(values))


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()
