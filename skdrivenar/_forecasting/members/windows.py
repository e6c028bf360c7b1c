"""Moving averages and look-ups in a series' past, all of which pass over gaps."""

import numpy as np

from ..._core.types import Floats, Ints, Numbers


def same_phase(ticks: Ints, origins: Ints, targets: Ints, period: int, cycles: int) -> Ints:
    """Return the last rows up to each origin at its target's phase, as (cycles, pairs), or -1."""
    rising = np.maximum.accumulate(ticks)  # a clock change repeats some
    fewest_back = -((rising[origins] - ticks[targets]) // period)
    cycles_back = (fewest_back + np.arange(cycles)[:, None]).clip(1)
    wanted = ticks[targets] - cycles_back * period
    rows = rising.searchsorted(wanted).clip(max=len(ticks) - 1)
    return np.where((ticks[rows] == wanted) & (rows <= origins), rows, -1)


def take(values: Floats, rows: Ints) -> Floats:
    """Return the values in these rows, with NaN for a negative row."""
    return np.where(rows < 0, np.nan, values.take(rows, mode="clip"))


def moving_sum(values: Numbers, size: int) -> Floats:
    """Return the sum of the last `size` values up to each row."""
    totals = np.cumsum(values, dtype=float)
    totals[size:] -= totals[:-size].copy()
    return totals


def moving_mean(values: Floats, size: int) -> Floats:
    """Return the mean of the known ones among the last `size` values up to each row."""
    is_known = ~np.isnan(values)
    counts = moving_sum(is_known, size)
    return moving_sum(np.where(is_known, values, 0.0), size) / np.where(counts > 0, counts, np.nan)


def known_mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Return the mean of each column's known values. Unlike numpy's, it is quiet without any."""
    total = (weights * ~np.isnan(values)).sum(axis=0)
    return np.nansum(weights * values, axis=0) / np.where(total > 0, total, np.nan)


def known_median(values: Floats) -> Floats:
    """Return the median of each column's known values."""
    counts = (~np.isnan(values)).sum(axis=0)
    middle = np.array([(counts - 1) // 2, counts // 2]).clip(0)
    return np.take_along_axis(np.sort(values, axis=0), middle, 0).mean(axis=0)
