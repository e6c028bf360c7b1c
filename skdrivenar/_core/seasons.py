"""Which seasons a series has: lines in its periodogram that stand above their neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special

from .types import Floats, Mask

_CALENDAR = (4, 5, 7, 12, 24, 48, 365.25 / 7, 96, 168, 336, 365.25, 672, 8766)
_HARMONICS = np.arange(1, 33)
_CHANCE = 0.85 / np.sqrt(_HARMONICS)  # that a season has a line at each harmonic
_HEIGHTS = np.array([3.0, 30.0])  # of a weak and a strong line, over the background
# Log Bayes factors to exceed, set for about 3% and 1% of false alarms.
_TO_KEEP, _TO_FIND = 0.4, 1.5
_FLOOR = 0.01  # of the mean power; without it, any ripple of a noiseless series is a line
_PADDING = 8
_WORTH_REMOVING, _RARE = 0.8, 0.15  # the most variance that inputs leave; an event's share of rows
_SLACK = 0.02  # of a cycle: two calendar years are a little short of two mean years


def find_seasons(y: Floats, candidates: Sequence[float] | None) -> list[float]:
    """The candidates that y supports or, for None, up to three periods from y alone; ascending."""
    z = _whitened(y)
    if z is None:
        return []
    bars = _search(z) if candidates is None else dict.fromkeys(candidates, _TO_KEEP)
    kept: list[float] = []
    for period in sorted(bars):
        if (
            period >= 2
            and count_cycles(len(z), period) >= 2
            and _evidence(z, period, kept) > bars[period]
        ):
            kept.append(period)
    if candidates is None:
        kept = [p for p in kept if not any(_is_harmonic(p, longer) for longer in kept)][:3]
    return [int(p) if p == int(p) else float(p) for p in kept]


def count_cycles(n_rows: int, period: float) -> int:
    """The whole cycles in so many rows. A year of days or weeks may lack a few rows."""
    return int(n_rows / period + (_SLACK if period % 1 else 0))


def without_inputs(y: Floats, x: Floats) -> Floats | None:
    """y less what the inputs explain of its changes; None where that is little.

    Rows of rare events, such as promotions, become gaps, since their effects differ in size.
    """
    seen = np.flatnonzero(~np.isnan(y))
    x = np.ma.masked_invalid(x[:, seen])
    if not 0 < 4 * len(x) < len(seen) or np.ptp(y[seen]) == 0:
        return None
    x = (x - np.ma.median(x, axis=1)[:, None]).filled(0.0)
    x /= abs(x).max(axis=1, keepdims=True) + 1e-300
    z = y[seen] / abs(y[seen]).max()
    changes, best, left = np.diff(x), _WORTH_REMOVING, None
    for values in (z, np.log(z)) if z.min() > 0 else (z,):
        steps = np.diff(values)
        coef = np.linalg.lstsq(changes @ changes.T, changes @ steps, rcond=1e-10)[0]
        share = np.sum((steps - coef @ changes) ** 2) / (steps @ steps)
        if (share := share * len(steps) / (len(steps) - len(x))) < best:
            best, left = share, values - coef @ x
    if left is None:
        return None
    is_event = (x[(x != 0).mean(axis=1) < _RARE] != 0).any(axis=0)
    cleaned = np.full(len(y), np.nan)
    cleaned[seen] = np.where(is_event & (is_event.mean() < 2 * _RARE), np.nan, left)
    return cleaned


def _whitened(y: Floats) -> Floats | None:
    """y less its gaps, trend, lag-one correlation, drifting scale and outliers, if any is left."""
    seen = np.flatnonzero(np.isfinite(y))
    if len(seen) < 8 or y[seen].min() == y[seen].max():
        return None
    z = np.interp(np.arange(seen[0], seen[-1] + 1), seen, y[seen] / abs(y[seen]).max())
    time = np.linspace(-1, 1, len(z))
    z = z - z.mean() - time * (time @ z) / (time @ time)
    if z.std() < 1e-13:
        return None
    tame = z.clip(*np.quantile(z, [0.03, 0.97]))
    z = z[1:] - np.clip(tame[1:] @ tame[:-1] / (tame @ tame), 0, 1) * z[:-1]
    z = np.r_[0, z - np.median(z)]  # the first row stays, so that whole cycles stay whole
    size = np.minimum(abs(z), 3 * np.quantile(abs(z), 0.9) + abs(z).mean())
    scale = ndimage.uniform_filter1d(size, max(len(z) // 3, 25)) + 0.2 * size.mean()
    z = z / scale
    limit = max(4, np.quantile(abs(z), 0.98))
    z = z.clip(-limit, limit)
    return z - z.mean()


def _log_odds(surprise: Floats, is_new: Mask) -> Floats:
    """The log Bayes factor for a season, from −log p at each of its harmonics (the last axis)."""
    weak, strong = (surprise * h / (1 + h) - np.log(2 + 2 * h) for h in _HEIGHTS)
    odds = np.logaddexp(np.log1p(-_CHANCE), np.log(_CHANCE) + np.logaddexp(weak, strong))
    # A smooth season has only its first harmonics, and must not be faulted for lacking the rest.
    by_detail = (odds * is_new).cumsum(axis=-1)[..., [1, 5, -1]]
    return np.logaddexp.reduce(by_detail, axis=-1) - np.log(3)


def _is_new(frequencies: Floats, known: Sequence[float], n: int) -> Mask:
    """Which frequencies lie clear of known seasons' lines, which widen as a pattern changes."""
    is_new = frequencies <= 0.5 + 1e-9
    for period in known:
        multiple = np.maximum(np.rint(frequencies * period), 1)
        is_new &= abs(frequencies * period - multiple) > np.clip(1.2 * period / n, 0.05, 0.25)
    return is_new


def _evidence(z: Floats, period: float, known: Sequence[float]) -> float:
    # Over whole cycles, each harmonic falls on one frequency and leaks into no other.
    cycles = count_cycles(len(z), period)
    n = min(round(cycles * period), len(z))
    power = abs(fft.rfft(z[-n:])) ** 2 + _FLOOR * (z @ z)
    bins, lines = np.arange(len(power)), cycles * _HARMONICS
    free = np.flatnonzero((bins % cycles > 0) & _is_new(bins / n, known, n))
    if not len(free):
        return -np.inf
    is_new = _is_new(lines / n, known, n)
    lines = np.minimum(lines, bins[-1])
    middle, reach = np.searchsorted(free, lines), np.clip(lines // 8, 5, 20)
    low, high = np.maximum(middle - reach, 0), np.minimum(middle + reach, len(free))
    total = np.r_[0, power[free].cumsum()]
    ratio = power[lines] * (high - low) / (total[high] - total[low])
    chance = special.fdtrc(np.where(2 * lines == n, 1, 2), 2 * (high - low), ratio)
    return float(_log_odds(-np.log(chance + 1e-300), is_new))


def _search(z: Floats) -> dict[float, float]:
    """A few likely periods, each with the evidence that it needs for being one among many."""
    n = len(z)
    power = abs(fft.rfft(z, _PADDING * n)) ** 2 + _FLOOR * (z @ z)
    bins = np.arange(len(power))
    # Smoothing puts a strong line's side lobes in the background. Its median is 0.8 of its mean.
    smooth = ndimage.uniform_filter1d(power, _PADDING)[_PADDING::_PADDING]
    median = ndimage.median_filter(smooth, 25, mode="mirror")
    ratio = 0.8 * power / np.interp(bins, bins[_PADDING::_PADDING], median)
    surprise = 12 * np.log1p(ratio / 12)  # as for a background known from 12 frequencies
    usual, whole = np.array([p for p in _CALENDAR if p <= n / 2]), np.arange(2, n // 3 + 1)
    found: dict[float, float] = {}
    for _ in range(4):
        is_open = _is_new(bins / (_PADDING * n), list(found), n) & (bins >= 3 * _PADDING)
        other = _PADDING * n / max((ratio * is_open).argmax(), 1) * np.arange(1, 5)
        if (abs(n / other[:, None] - n / np.array([5, 7, 12])) < 0.15).any():
            other = other[:0]  # the highest line is a harmonic of a week or a year
        other = other[(other <= n / 3) & (abs(n / other - n / other.round()) > 0.15)]
        periods = np.r_[usual, whole, other]
        # Prior odds against each. A wandering level can mimic two cycles of a long period.
        is_long = usual > max(n / 3, 24)
        costs = 2 + np.r_[3 * is_long, 2 * np.log(whole), 0 * other + np.log(20 * n)]
        lines = _HARMONICS / periods[:, None]
        at = np.minimum(np.rint(lines * _PADDING * n).astype(int), bins[-1])
        odds = _log_odds(surprise[at], _is_new(lines, list(found), n))
        is_usual = np.arange(len(periods)) < len(usual)
        scores = odds * np.where(is_usual, 1.1, 1) - costs
        if scores[best := scores.argmax()] < 0:
            break
        # A multiple of the period has all of its lines, and picks up others by chance.
        times = periods[best] / periods
        simpler = (times > 1.5) & (abs(times - times.round()) * n / periods[best] < 0.5)
        simpler &= odds > np.where(is_usual[best] & ~is_usual, odds[best] + 0.5, 0.8 * odds[best])
        simpler |= is_usual & (times == 7) & (scores > 0)  # a day goes before its week
        best = np.where(simpler, scores, -np.inf).argmax() if simpler.any() else best
        weeks = [7 * p for p in found if 7 * p in usual and 7 * p % periods[best] == 0]
        best = (periods == weeks[0]).argmax() if weeks else best
        found[periods[best]] = costs[best] + _TO_FIND
    return found


def _is_harmonic(period: float, longer: float) -> bool:
    """Whether a period is only part of a longer one's shape, unlike a day in a week or a year."""
    times = longer / period
    is_day = period >= 8 and period == int(period) and times in (5, 7)
    return 1.5 < times < 12.5 and abs(times - round(times)) < 0.02 and not is_day
