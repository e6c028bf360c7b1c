"""The choice among candidate periods, from the shortest to the longest."""

from collections.abc import Sequence

from ..types import Floats
from .evidence import count_cycles, log_bayes_factor
from .preparation import whitened
from .repetition import repeats
from .search import likely_periods

# Log Bayes factors to exceed, set for about 3% and 1% of false alarms.
_TO_KEEP = 0.4  # a period that the calendar suggests
_TO_FIND = 1.5  # a period from y alone, on top of the log prior odds against it

_MOST_FOUND = 3  # seasons from y alone, such as a day, a week and a year
_LAST_HARMONIC = 12  # a period that fits more often into a longer one is a season of its own
_NEARLY_WHOLE = 0.02  # the distance of a ratio of periods from a whole number
_SHORTEST_DAY = 8  # rows, as in a day of business hours


def find_seasons(y: Floats, candidates: Sequence[float] | None) -> list[float]:
    """Return the candidates that y supports or, for None, periods from y alone. They ascend."""
    z = whitened(y)
    if z is None:
        return []
    if candidates is None:
        bars = {period: cost + _TO_FIND for period, cost in likely_periods(z).items()}
        found = _supported(z, bars)
        own = [p for p in found if not any(_is_harmonic(p, longer) for longer in found)]
        periods = own[:_MOST_FOUND]
    else:
        periods = _supported(z, dict.fromkeys(candidates, _TO_KEEP))
        for period in sorted(candidates):
            if count_cycles(len(z), period) < 2 and repeats(y, period, periods):
                periods.append(period)
    return [int(period) if period == int(period) else float(period) for period in periods]


def _supported(z: Floats, bars: dict[float, float]) -> list[float]:
    """Return the periods whose evidence, beyond that of the shorter ones, passes their bar."""
    kept: list[float] = []
    for period in sorted(bars):
        can_repeat = period >= 2 and count_cycles(len(z), period) >= 2
        if can_repeat and log_bayes_factor(z, period, kept) > bars[period]:
            kept.append(period)
    return kept


def _is_harmonic(period: float, longer: float) -> bool:
    """Whether a period is only part of a longer one's shape, unlike a day in a week or a year."""
    times = longer / period
    is_day_in_week = period >= _SHORTEST_DAY and period == int(period) and times in (5, 7)
    is_whole = abs(times - round(times)) < _NEARLY_WHOLE
    return is_whole and 2 <= round(times) <= _LAST_HARMONIC and not is_day_in_week
