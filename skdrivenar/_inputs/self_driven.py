"""The test of whether a driver is only the signal's own past."""

import math

import numpy as np

from .._core.rows import Rows
from .._core.types import Floats, Ints

_LONGEST_DELAY = 400  # over a year of days
_CHECKED_ROWS = 2_000  # the latest ones, so that a huge series costs no more
_FEWEST_PAIRS = 12  # fewer can lie on a line by chance
_PROBED_ROWS = 50  # the latest ones, among which the three probes are sought
_PROBE_TOLERANCE = 1e-4  # loose enough for a driver that was kept as float32
_PERFECT_CORRELATION = 1 - 1e-10


def own_delay(rows: Rows) -> int | None:
    """Return the least d for which a driver of this series is y[t - d], in any units."""
    latest = slice(max(len(rows) - _CHECKED_ROWS, 0), len(rows))
    y = rows.signal(0, latest)
    delays = [_delay_of(x, y) for x in rows.driver(0, latest)]
    return min((delay for delay in delays if delay is not None), default=None)


def _delay_of(x: Floats, y: Floats) -> int | None:
    """Return the least d for which x[t] is a linear function of y[t - d], if there is one."""
    for delay in _possible_delays(x, y):
        if _lie_on_a_line(x[delay:], y[:-delay]):
            return int(delay)
    return None


def _possible_delays(x: Floats, y: Floats) -> Ints:
    """Return the delays at which three rows lie on a line. That rules out nearly all, quickly."""
    probes = _three_distinct_rows(x)
    if probes is None:
        return np.empty(0, np.intp)
    n_delays = min(_LONGEST_DELAY, min(probes) - _FEWEST_PAIRS)
    x1, x2, x3 = x[probes]
    y1, y2, y3 = (y[row - n_delays : row][::-1] for row in probes)  # at the delays 1, 2, ...
    expected_rise = (y3 - y1) * ((x2 - x1) / (x3 - x1))
    rise = y2 - y1
    is_ruled_out = np.abs(expected_rise - rise) >= _PROBE_TOLERANCE * np.abs(rise)  # NaN is not
    return np.flatnonzero(~is_ruled_out) + 1


def _three_distinct_rows(x: Floats) -> list[int] | None:
    """Return the latest three rows in which x has different values, if it has them."""
    row_by_value: dict[float, int] = {}
    earliest = max(len(x) - _PROBED_ROWS, _FEWEST_PAIRS) + 1
    for row in reversed(range(earliest, len(x))):
        if not math.isnan(x[row]):
            row_by_value.setdefault(x[row], row)
        if len(row_by_value) == 3:
            return list(row_by_value.values())
    return None


def _lie_on_a_line(x: Floats, y: Floats) -> bool:
    is_observed = ~np.isnan(x) & ~np.isnan(y)
    x = x[is_observed]
    y = y[is_observed]
    if len(x) < _FEWEST_PAIRS or np.ptp(x) == 0 or np.ptp(y) == 0:
        return False
    return bool(abs(np.corrcoef(x, y)[0, 1]) > _PERFECT_CORRELATION)


def leak_notes(delay: int | None, horizon: int) -> list[str]:
    """Return a warning if a forecast is given future drivers that are the y being forecast."""
    if delay is None or horizon <= delay:
        return []
    return [
        f"A driver is y delayed by {delay} row(s), so past step {delay} its future values are the "
        "y that is being forecast, and the forecast looks better than it can be. Use "
        f"SelfExcitingAR(delay={delay}), whose paths feed back."
    ]
