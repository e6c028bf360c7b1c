"""Likely periods of a series that has no calendar, from one finely sampled periodogram."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..types import Floats, Mask
from .evidence import HARMONICS, combined, is_clear, power_floor

_USUAL = (4, 5, 7, 12, 24, 48, 365.25 / 7, 96, 168, 336, 365.25, 672, 8766)  # in calendars
_WEEKS_AND_YEAR = np.array([5, 7, 12])  # whose harmonics have periods that are not whole
_WEEK = 7  # days
_ROUNDS = 4  # each proposes one period
_FEWEST_CYCLES = 3  # of a period that is not usual
_MULTIPLES = np.arange(1, 5)  # the highest line may be any of a season's first four harmonics
_SAME_LINE = 0.15  # cycles in the whole series, within which two periods cannot be told apart

_PADDING = 8  # frequencies for each of Fourier's, so that a line never falls between two
_BACKGROUND_WINDOW = 25  # Fourier frequencies, of which the median is taken
_MEDIAN_OVER_MEAN = 0.8  # of the smoothed power of white noise
_EFFECTIVE_NEIGHBOURS = 12  # that median is as exact as the mean of about so many frequencies

# Log prior odds against a period. All pay the base cost.
_BASE_COST = 2
_LONG_COST = 3  # more for a usual period with few cycles, which a wandering level can mimic
_LONGEST_SHORT = 24  # rows; no period up to this one counts as long
_FRACTIONS_PER_ROW = 20  # a period that is not whole counts as one among so many for each row
_USUAL_BONUS = 1.1  # on a usual period's evidence, so that it beats its near neighbours

# When a period gives way to a divisor of it.
_DIVISOR_SHARE = 0.8  # of its evidence, which the divisor must have
_UNUSUAL_MARGIN = 0.5  # an unusual divisor of a usual period must have more, by this much
_DIVISOR_DRIFT = 0.5  # cycles by which the two may drift apart over the whole series


class _Candidates(NamedTuple):
    periods: Floats
    costs: Floats  # the log prior odds against each
    is_usual: Mask


def likely_periods(z: Floats) -> dict[float, float]:
    """Return a few likely periods of a whitened series, with the log prior odds against each."""
    n = len(z)
    ratio = _power_over_background(z)
    # -log p of an F ratio with 2 degrees of freedom for the line and for each neighbour.
    surprise = _EFFECTIVE_NEIGHBOURS * np.log1p(ratio / _EFFECTIVE_NEIGHBOURS)

    found: dict[float, float] = {}
    for _ in range(_ROUNDS):
        known = list(found)
        candidates = _candidates(n, _fractional_periods(ratio, n, known))
        lines = HARMONICS / candidates.periods[:, None]
        bins = np.minimum(np.rint(lines * _PADDING * n).astype(int), len(ratio) - 1)
        evidence = combined(surprise[bins], is_clear(lines, known, n))
        scores = evidence * np.where(candidates.is_usual, _USUAL_BONUS, 1) - candidates.costs
        if scores.max() < 0:
            break
        best = _best_or_its_divisor(candidates, evidence, scores, n)
        best = _week_that_holds(candidates, best, known)
        found[candidates.periods[best]] = candidates.costs[best]
    return found


def _power_over_background(z: Floats) -> Floats:
    power = abs(fft.rfft(z, _PADDING * len(z))) ** 2 + power_floor(z)
    bins = np.arange(len(power))
    # Smoothing puts a strong line's side lobes in the background.
    smooth = ndimage.uniform_filter1d(power, _PADDING)[_PADDING::_PADDING]
    median = ndimage.median_filter(smooth, _BACKGROUND_WINDOW, mode="mirror")
    return _MEDIAN_OVER_MEAN * power / np.interp(bins, bins[_PADDING::_PADDING], median)


def _fractional_periods(ratio: Floats, n: int, known: list[float]) -> Floats:
    """Return the periods, not whole, that could explain the highest line that is still open."""
    bins = np.arange(len(ratio))
    is_open = is_clear(bins / (_PADDING * n), known, n) & (bins >= _FEWEST_CYCLES * _PADDING)
    highest = max(int(np.where(is_open, ratio, 0.0).argmax()), 1)
    periods = _PADDING * n / highest * _MULTIPLES
    cycles = n / periods

    is_of_calendar = (abs(cycles[:, None] - n / _WEEKS_AND_YEAR) < _SAME_LINE).any()
    if is_of_calendar:
        return np.empty(0)
    is_fractional = abs(cycles - n / periods.round()) > _SAME_LINE
    return periods[is_fractional & (periods <= n / _FEWEST_CYCLES)]


def _candidates(n: int, fractional: Floats) -> _Candidates:
    """Return the usual periods that fit twice, all whole ones, and these fractional ones."""
    usual = np.array([period for period in _USUAL if period <= n / 2])
    whole = np.arange(2, n // _FEWEST_CYCLES + 1)
    is_long = usual > max(n / _FEWEST_CYCLES, _LONGEST_SHORT)
    costs = [
        np.where(is_long, _LONG_COST, 0),
        2 * np.log(whole),  # a prior that falls as the square of the period
        np.full(len(fractional), np.log(_FRACTIONS_PER_ROW * n)),
    ]
    periods = np.concatenate([usual, whole, fractional])
    is_usual = np.arange(len(periods)) < len(usual)
    return _Candidates(periods, _BASE_COST + np.concatenate(costs), is_usual)


def _best_or_its_divisor(candidates: _Candidates, evidence: Floats, scores: Floats, n: int) -> int:
    """Prefer a divisor, since a multiple of a period has all its lines, and others by chance."""
    periods, _, is_usual = candidates
    best = int(scores.argmax())
    times = periods[best] / periods
    drift = abs(times - times.round()) * n / periods[best]
    is_divisor = (times > 1.5) & (drift < _DIVISOR_DRIFT)
    needed = np.where(
        is_usual[best] & ~is_usual,
        evidence[best] + _UNUSUAL_MARGIN,
        _DIVISOR_SHARE * evidence[best],
    )
    is_day_of_best = is_usual & (times == _WEEK) & (scores > 0)  # a day goes before its week
    is_preferred = (is_divisor & (evidence > needed)) | is_day_of_best
    if not is_preferred.any():
        return best
    return int(np.where(is_preferred, scores, -np.inf).argmax())


def _week_that_holds(candidates: _Candidates, chosen: int, known: list[float]) -> int:
    """Return the week of a known day if the chosen period divides it, and otherwise `chosen`."""
    periods = candidates.periods
    for day in known:
        week = _WEEK * day
        if week in periods[candidates.is_usual] and week % periods[chosen] == 0:
            return int((periods == week).argmax())
    return chosen
