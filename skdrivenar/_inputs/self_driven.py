"""Is a driver only the signal's own past?"""

import numpy as np

from .._data.rows import Rows

_LONGEST_DELAY, _CHECKED_ROWS, _FEWEST_ROWS = 400, 2_000, 12


def own_delay(rows: Rows) -> int | None:
    """The least d for which a driver of this series is y[t - d], in any units."""
    n = len(rows)
    where = slice(max(n - _CHECKED_ROWS, 0), n)
    y, found = rows.signal(0, where), []
    for x in rows.driver(0, where):
        values, places = np.unique(x[-50:], return_index=True)
        places = places[~np.isnan(values)] + max(len(x) - 50, 0)
        if len(places) < 3:
            continue
        # Three rows rule out nearly every delay.
        probes, delays = (
            np.sort(places)[-3:],
            np.arange(1, min(_LONGEST_DELAY, len(y) - _FEWEST_ROWS) + 1),
        )
        (a, b, c), (first, second, third) = x[probes], y[(probes[:, None] - delays).clip(0)]
        left, right = (b - a) * (third - first), (c - a) * (second - first)
        for delay in delays[~(np.abs(left - right) >= 1e-3 * np.abs(left))]:
            pairs = np.array([x[delay:], y[:-delay]])
            pairs = pairs[:, ~np.isnan(pairs.sum(axis=0))]
            is_varied = pairs.shape[1] >= _FEWEST_ROWS and np.ptp(pairs, axis=1).all()
            if is_varied and abs(np.corrcoef(pairs)[0, 1]) > 1 - 1e-10:
                found.append(int(delay))
                break
    return min(found, default=None)


def leak_notes(delay: int | None, horizon: int) -> list[str]:
    if delay is None or horizon <= delay:
        return []
    return [
        f"A driver is y delayed by {delay} row(s), so past step {delay} its future values are the "
        "y that is being forecast, and the forecast looks better than it can be. Use "
        f"SelfExcitingAR(delay={delay}), whose paths feed back."
    ]
