"""The Bayes factor for a season, from the periodogram at its harmonics.

Without a season, the power at a frequency is exponential around the background. A season raises
its mean by a factor 1 + h at some harmonics, where the line's height h is weak or strong.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from ..limits import TINY
from ..types import Floats, Mask

HARMONICS = np.arange(1, 33)
_LINE_CHANCE = 0.85 / np.sqrt(HARMONICS)  # the prior chance that a season has each harmonic
_HEIGHTS = (3.0, 30.0)  # of a weak and a strong line, which are equally likely
# A smooth season has only its first harmonics, and must not be faulted for lacking the rest.
_DETAILS = np.array([2, 6, len(HARMONICS)])  # equally likely numbers of harmonics

_FLOOR = 0.01  # of the mean power; without it, any ripple of a noiseless series is a line
_SLACK = 0.02  # of a cycle: two calendar years are a little short of two mean years
_NYQUIST = 0.5 + 1e-9  # the highest frequency, and room for its rounding

# A known season's line spreads to the next frequency, and further as its pattern changes.
_LINE_WIDTH = 1.2  # in steps between frequencies
_LINE_WIDTH_LIMITS = (0.05, 0.25)  # as shares of the distance between its harmonics

# The background at a line is the mean of its neighbours. It is flatter at higher frequencies.
_LINE_PER_NEIGHBOUR = 8  # so they reach an eighth of the line's frequency to each side
_NEIGHBOUR_LIMITS = (5, 20)  # on each side


def count_cycles(n_rows: int, period: float) -> int:
    """Return the whole cycles in so many rows. A year of days or weeks may lack a few rows."""
    slack = _SLACK if period % 1 else 0
    return int(n_rows / period + slack)


def log_bayes_factor(z: Floats, period: float, known: Sequence[float]) -> float:
    """Return the evidence for a season in a whitened series, beyond that for known seasons."""
    # Over whole cycles, each harmonic falls on one frequency and leaks into no other.
    cycles = count_cycles(len(z), period)
    n = min(round(cycles * period), len(z))
    power = abs(fft.rfft(z[-n:])) ** 2 + power_floor(z)
    bins = np.arange(len(power))
    background = np.flatnonzero((bins % cycles > 0) & is_clear(bins / n, known, n))
    if not len(background):
        return -np.inf

    lines = cycles * HARMONICS
    is_new = is_clear(lines / n, known, n)
    lines = np.minimum(lines, bins[-1])

    # Each line's power over the mean of its neighbours follows an F distribution.
    middle = np.searchsorted(background, lines)
    reach = np.clip(lines // _LINE_PER_NEIGHBOUR, *_NEIGHBOUR_LIMITS)
    low = np.maximum(middle - reach, 0)
    high = np.minimum(middle + reach, len(background))
    n_neighbours = high - low
    sums = np.append(0, power[background].cumsum())
    ratio = power[lines] * n_neighbours / (sums[high] - sums[low])
    df = np.where(2 * lines == n, 1, 2)  # the highest frequency has a cosine but no sine
    p_values = special.fdtrc(df, 2 * n_neighbours, ratio)
    return float(combined(-np.log(p_values + TINY), is_new))


def power_floor(z: Floats) -> float:
    """Return the power that is added at every frequency."""
    return float(_FLOOR * (z @ z))


def combined(surprise: Floats, is_new: Mask) -> Floats:
    """Return log Bayes factors from -log p at each harmonic, along the last axis.

    Without a season, -log p is a standard exponential variable, as the scaled power is.
    """
    weak, strong = (surprise * h / (1 + h) - np.log(2 * (1 + h)) for h in _HEIGHTS)
    with_line = np.log(_LINE_CHANCE) + np.logaddexp(weak, strong)
    by_harmonic = np.logaddexp(np.log1p(-_LINE_CHANCE), with_line)
    by_detail = np.where(is_new, by_harmonic, 0.0).cumsum(axis=-1)[..., _DETAILS - 1]
    return np.logaddexp.reduce(by_detail, axis=-1) - np.log(len(_DETAILS))


def is_clear(frequencies: Floats, known: Sequence[float], n_rows: int) -> Mask:
    """For each frequency, whether it can be observed and is away from known seasons' lines."""
    clear = frequencies <= _NYQUIST
    for period in known:
        harmonic = frequencies * period
        distance = abs(harmonic - np.maximum(np.rint(harmonic), 1))
        clear &= distance > np.clip(_LINE_WIDTH * period / n_rows, *_LINE_WIDTH_LIMITS)
    return clear
