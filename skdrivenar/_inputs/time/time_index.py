"""The time that a pandas index holds, as dates, periods, timedeltas or integers."""

from typing import Any

from .levels import from_levels, is_integer
from .text import from_date_objects, from_text

__all__ = ["as_time", "is_integer"]

_LARGEST_EXACT_INTEGER = 2**53  # in a float


def as_time(index: Any) -> Any:
    """Return the labels as times, or None if they are no times.

    A MultiIndex comes back as one only if it holds several series.
    """
    if index is None or not len(index):
        return None
    import pandas as pd

    if not isinstance(index, pd.Index):
        index = pd.Index(index)
    if isinstance(index, (pd.DatetimeIndex, pd.RangeIndex, pd.PeriodIndex, pd.TimedeltaIndex)):
        return index
    if isinstance(index, pd.MultiIndex):
        levels = [_level_values(index, place) for place in range(index.nlevels)]
        return from_levels(index, levels, [as_time(level) for level in levels])
    if isinstance(index, pd.CategoricalIndex):
        return as_time(pd.Index(index.to_numpy()))
    return _from_values(index)


def _level_values(index: Any, place: int) -> Any:
    codes = index.codes[place]
    if codes.min() < 0:  # a label is missing
        return index.get_level_values(place)
    return index.levels[place].take(codes)  # which keeps the level's freq


def _from_values(index: Any) -> Any:
    import pandas as pd

    known = index.dropna() if index.hasnans else index
    if not len(known):
        return None
    kind = pd.api.types.infer_dtype(known)
    if kind == "integer" or (kind == "floating" and _are_whole(known.to_numpy(float))):
        return index.astype("Int64" if index.hasnans else "int64")
    if index.dtype.kind == "M" or kind in ("date", "datetime", "datetime64"):
        return from_date_objects(index)
    if index.dtype.kind == "m" or kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(list(index))
    if kind == "period":
        return pd.PeriodIndex(list(index))
    if kind == "string":
        return from_text(index.astype(object))
    return None


def _are_whole(values: Any) -> bool:
    is_whole = (values == values.round()) & (abs(values) < _LARGEST_EXACT_INTEGER)
    return bool(is_whole.all())
