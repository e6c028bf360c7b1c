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
    """The last value known at each step's place in the season, its standard deviation as for a
    seasonal random walk, and the mean absolute error that the rule had in y."""
    changes = np.abs(y[season:] - y[:-season])
    changes = changes[~np.isnan(changes)] if np.isnan(changes.sum()) else changes
    cycles = -(-steps // season)
    rows = len(y) - 1 + steps - cycles * season
    while (lacking := (rows >= 0) & np.isnan(y[rows.clip(0)])).any():
        rows, cycles = rows - lacking * season, cycles + lacking
    mean = y[rows.clip(0)]
    if (rows < 0).any():  # that place was never observed
        mean[rows < 0] = np.append(np.nan, y[~np.isnan(y)])[-1]
    if not len(changes):
        return mean, np.full(len(steps), np.nan), np.nan
    return mean, np.sqrt(cycles * (changes @ changes) / len(changes)), float(changes.mean())
