"""Is a driver only the signal's own past?"""

import numpy as np

from .._core.rows import Rows
from .._core.types import Floats

_LONGEST_DELAY, _CHECKED_ROWS, _FEWEST_ROWS = 400, 2_000, 12


def own_delay(rows: Rows) -> int | None:
    """The least d for which a driver of this series is y[t - d], in any units."""
    n = len(rows)
    where = slice(max(n - _CHECKED_ROWS, 0), n)
    y = rows.signal(0, where)
    return min(filter(None, (_delay_of(x, y) for x in rows.driver(0, where))), default=None)


def _delay_of(x: Floats, y: Floats) -> int | None:
    # Three recent rows with distinct values rule out nearly every delay.
    probes: dict[float, int] = {}
    for row in range(len(x) - 1, max(len(x) - 50, _FEWEST_ROWS), -1):
        if x[row] == x[row]:
            probes.setdefault(x[row], row)
        if len(probes) == 3:
            break
    if len(probes) < 3:
        return None
    (a, b, c), count = probes, min(_LONGEST_DELAY, min(probes.values()) - _FEWEST_ROWS)
    first, second, third = (y[row - count : row][::-1] for row in probes.values())
    misses = np.abs((third - first) * ((b - a) / (c - a)) - (second - first))
    for delay in (~(misses >= 1e-4 * np.abs(second - first))).nonzero()[0] + 1:
        pairs = np.array([x[delay:], y[:-delay]])
        pairs = pairs[:, ~np.isnan(pairs.sum(axis=0))]
        is_varied = pairs.shape[1] >= _FEWEST_ROWS and np.ptp(pairs, axis=1).all()
        if is_varied and abs(np.corrcoef(pairs)[0, 1]) > 1 - 1e-10:
            return int(delay)
    return None


def leak_notes(delay: int | None, horizon: int) -> list[str]:
    if delay is None or horizon <= delay:
        return []
    return [
        f"A driver is y delayed by {delay} row(s), so past step {delay} its future values are the "
        "y that is being forecast, and the forecast looks better than it can be. Use "
        f"SelfExcitingAR(delay={delay}), whose paths feed back."
    ]
