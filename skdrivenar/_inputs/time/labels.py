"""What time labels say by themselves, and their conversion to ticks and back.

Here `time` is an index that `as_time` has read.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core.types import Floats
from . import grid_search
from .clocks import Ticks, ticks_of_dates
from .grids import Grid, Steady
from .time_index import as_time, is_integer
from .zones import zone_name

# The name given to integers that rise by one. It survives indexing, so that the rows of one group
# among interleaved ones are not taken for a series with holes.
ROW_NUMBERS = "row number"


def first_time(indexes: Iterable[Any]) -> Any:
    """Return the first of these indexes that holds time, as `as_time` reads it, or None."""
    for index in indexes:
        time = as_time(index)
        if time is None:
            continue
        if is_integer(time) and integer_step(time) == 1:
            return time.rename(ROW_NUMBERS)
        return time
    return None


def shows_time(index: Any) -> bool:
    """Whether labels say when their rows are. A default index and irregular integers do not."""
    time = as_time(index)
    if time is None or time.nlevels > 1:
        return False
    if not is_integer(time):
        return True
    step = integer_step(time)
    is_default = step == 1 and time[0] == 0
    return step is not None and not is_default


def integer_step(time: Any) -> int | None:
    """Return the one step by which integers rise, if there is one."""
    is_range = hasattr(time, "step")
    if not is_range and time.hasnans:
        return None
    if len(time) == 1:
        is_from_longer_range = is_range and time[0] != 0
        return max(time.step, 1) if is_from_longer_range else 1
    step = int(time[1]) - int(time[0])
    is_steady = is_range or (np.diff(time.to_numpy()) == step).all()
    return step if step > 0 and is_steady else None


def has_freq(time: Any) -> bool:
    """Whether pandas vouches for the steps between dates or timedeltas."""
    return time.dtype.kind in "mM" and time.freq is not None


def is_rising(ticks: Ticks) -> bool:
    """Whether each tick comes after the one before it. A missing one does not."""
    return bool((ticks[1:] > ticks[:-1]).all())


def zone_of(time: Any) -> str | None:
    """Return the name of the labels' time zone, if they have one."""
    return zone_name(getattr(time, "tz", None))


def period_of(time: Any) -> str | None:
    """Return the name of the labels' frequency, if they are periods."""
    return time.freqstr if time.inferred_type == "period" else None


def ticks_of(time: Any) -> Ticks:
    """Return the labels as ticks, which may share their memory."""
    if time.dtype.kind == "M":
        return ticks_of_dates(time)
    return time.asi8 if period_of(time) else time.to_numpy()


def labels_from(ticks: Ticks, zone: str | None, period: str | None) -> Any:
    """Return ticks as a pandas index. Integers stay an array, and so need no pandas."""
    if period is None and ticks.dtype.kind == "i":
        return ticks
    import pandas as pd

    if period is not None:
        return pd.PeriodIndex.from_ordinals(ticks, freq=period)
    if zone is None:
        return pd.Index(ticks)
    return pd.DatetimeIndex(ticks, tz="UTC").tz_convert(zone)


def labels_like(time: Any, ticks: Ticks) -> Any:
    """Return ticks as labels of the same kind as these."""
    return labels_from(ticks, zone_of(time), period_of(time))


def best_grid(time: Any) -> tuple[Grid, Floats]:
    """Return the grid that explains most of some rising labels, and their steps on it."""
    ticks = ticks_of(time)
    if period_of(time) and len(time) < 3:  # too few to show a longer step than their own
        grid = Grid(Steady(np.array(time.freq.n)))
        return grid, grid.steps(ticks)
    return grid_search.best(ticks, zone_of(time))
