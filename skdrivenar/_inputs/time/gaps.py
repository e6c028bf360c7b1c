"""The labels that an index lacks, for models that read absent rows as missing values."""

from typing import Any

import numpy as np

from ..._core.types import Floats, Ints
from .calendars import Calendar
from .clocks import Ticks
from .grids import Grid, Steady
from .labels import ROW_NUMBERS, best_grid, has_freq, is_rising, labels_like, ticks_of
from .time_index import is_integer

# So many equal steps in a row are the labels' own step, and no chance run of absent rows.
_TELLING_STEPS = 8
# Integers are times if at least this share of the whole is present. Identifiers are sparser.
_LEAST_SHARE_IF_NAMED = 0.05
# An unnamed index is what filtering rows left. Dropping incomplete rows leaves most of them, and
# picking one series from interleaved ones does not.
_LEAST_SHARE_IF_UNNAMED = 0.5
_FIRST_QUARTER, _FIRST_MONTH = 1800_1, 1800_01  # the least integers that may spell a date
_WEEKS_IN_A_YEAR = 53  # at most; months, days and hours end sooner


def filled(index: Any, calendar: Calendar | None, most: int) -> tuple[Any, Ints] | None:
    """Return all the labels and the places of the given ones, or None unless some are absent.

    `most` is the largest number of rows allowed.
    """
    if index is None or len(index) < 2 or index.nlevels > 1 or index.hasnans:
        return None
    if index.name == ROW_NUMBERS or (calendar is None and has_freq(index)):
        return None
    ticks = ticks_of(index)
    if not is_rising(ticks):
        return None
    grid, steps = _on_calendar(index, calendar) or _on_own_grid(index)
    if not (steps >= 1).all() or steps.max() == 1:
        return None
    if is_integer(index) and not _are_times(index, steps):
        return None

    n_steps = steps.sum()
    if n_steps >= most:
        row = int(steps.argmax())
        raise ValueError(
            f"With its absent dates the series has {n_steps + 1:,.0f} rows, and the limit is "
            f"{most:,}. Check the dates where {index[row]} is followed by {index[row + 1]}."
        )
    import pandas as pd

    whole = np.append(ticks[:1], grid.after(ticks[:1], int(n_steps)))
    places = np.append(0, steps.cumsum()).astype(np.intp)
    return pd.Index(labels_like(index, whole), copy=False), places


def _on_calendar(time: Any, calendar: Calendar | None) -> tuple[Grid, Floats] | None:
    """Return the calendar's grid and the labels' steps on it, unless they have another grid."""
    grid = None if calendar is None else calendar.grid_for(time)
    if grid is None:
        return None
    steps = grid.steps(ticks_of(time))
    has_longer_step = len(steps) >= _TELLING_STEPS and steps.min() == steps.max() > 1
    if has_longer_step or not (steps >= 1).all():
        return None
    return grid, steps


def _on_own_grid(time: Any) -> tuple[Grid, Floats]:
    """Return the grid that the labels show, and their steps on it."""
    if not is_integer(time):
        return best_grid(time)
    ticks = ticks_of(time)
    grid = Grid(Steady(np.array(np.gcd.reduce(np.diff(ticks)))))
    return grid, grid.steps(ticks)


def _are_times(integers: Any, steps: Floats) -> bool:
    """Whether the numbers that rising integers skip are absent times."""
    if _spell_dates(ticks_of(integers)):
        return False
    share_present = len(integers) / (steps.sum() + 1)
    if integers.name is not None:
        return bool(share_present >= _LEAST_SHARE_IF_NAMED)
    share_consecutive = np.mean(steps == 1)
    return bool(min(share_present, share_consecutive) > _LEAST_SHARE_IF_UNNAMED)


def _spell_dates(integers: Ticks) -> bool:
    """Whether integers run like 20234, 20241 or 202312, 202401, whose jumps skip no time."""
    # Zeros that all share say nothing: they end both 202401010900 and an hour's Unix time.
    while not (integers % 100).any():
        integers = integers // 100
    if integers[0] >= _FIRST_MONTH:
        leading, last_digits = np.divmod(integers, 100)
        stay_low = last_digits.max() <= _WEEKS_IN_A_YEAR
    elif integers[0] >= _FIRST_QUARTER:
        leading, last_digits = np.divmod(integers, 10)
        stay_low = last_digits.min() >= 1 and last_digits.max() <= 4
    else:
        return False
    return bool(stay_low and leading[0] < leading[-1])
