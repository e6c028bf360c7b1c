"""The seasonal naive forecast, which any model should beat."""

from typing import Any

import numpy as np

from ..._core.seasons import find_seasons
from ..._core.types import Floats, Ints
from ..._inputs.time.wall_clock import candidate_periods

_SEARCHED_ROWS = 2_000


def naive_season(index: Any, y: Floats, model: Any) -> int:
    """The calendar's shortest season or, without one, the model's or the data's; else 1."""
    periods = candidate_periods(index)
    if periods is None:
        periods = getattr(model, "seasons_", None) or find_seasons(y[-_SEARCHED_ROWS:], None)
    return round(periods[0]) if periods and periods[0] + 1 < len(y) else 1


def naive_forecast(y: Floats, steps: Ints, season: int) -> tuple[Floats, Floats, float]:
    """Return the last value known at each step's place in the season, and two measures of error.

    They are its standard deviation as for a seasonal random walk, and the mean absolute error
    that the rule had in y.
    """
    cycles = -(-steps // season)
    rows = len(y) - 1 + steps - cycles * season
    while (is_missing := (rows >= 0) & np.isnan(y[rows.clip(0)])).any():
        rows[is_missing] -= season
        cycles[is_missing] += 1
    mean = y[rows.clip(0)]
    if (is_never_seen := rows < 0).any():
        seen = y[~np.isnan(y)]
        mean[is_never_seen] = seen[-1] if len(seen) else np.nan

    changes = np.abs(y[season:] - y[:-season])
    if np.isnan(changes.sum()):
        changes = changes[~np.isnan(changes)]
    if not len(changes):
        return mean, np.full(len(steps), np.nan), np.nan
    return mean, np.sqrt(cycles * (changes @ changes) / len(changes)), float(changes.mean())
