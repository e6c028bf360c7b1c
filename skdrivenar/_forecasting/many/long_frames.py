"""A long frame of many series, cut into one pandas frame for each."""

from contextlib import suppress
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.types import Data, Ints
from ..._inputs import arrays, frames
from ..._inputs.time.dates import Calendar
from ..._inputs.time.grids import Weekly
from ..._inputs.time.time_index import as_time, is_integer

_NAMED = 5


class OneSeries(NamedTuple):
    """One series, in time order and on its own index."""

    X: Any
    y: Any
    rows: Ints  # its positions in the long frame


def split_series(X: Data, y: Data, by: Any, time: Any) -> dict[Any, OneSeries]:
    """By the series' names, sorted. With several columns in `by`, a name is a tuple."""
    frame, keys = as_long_frame(X), key_names(by)
    import pandas as pd

    if not keys or not len(frame):
        raise ValueError(
            "X must have rows, and by must name the column that tells the series apart."
        )
    signal = None if y is None else arrays.as_vector(y, len(frame)).astype(float)
    frames.check_same_index(X, y, "y")
    labels = [_labels(frame, key, "by") for key in keys]
    codes, names = (labels[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(labels)).factorize(
        sort=True
    )
    index = _own_index(frame, keys) if time is None else _times(_labels(frame, time, "time"), time)
    order = np.lexsort(
        (np.arange(len(frame)) if time is None else index.factorize(sort=True)[0], codes)
    )
    own_levels = getattr(frame.index, "levels", [frame.index])
    freq = next(filter(None, (getattr(level, "freq", None) for level in own_levels)), None)
    frame = frame.drop(columns=[key for key in (*keys, time) if key in frame.columns]).iloc[order]

    parts, name = {}, frames.signal_name(y)
    ends = np.cumsum(np.bincount(codes))
    for key, start, end in zip(names.tolist(), [0, *ends], ends, strict=False):
        rows = order[start:end]
        own = pd.RangeIndex(len(rows)) if index is None else index[rows]
        if not own.is_unique and (time is not None or not is_integer(own)):
            raise ValueError(
                f"Series {key!r} has the time {own[own.duplicated()][0]} more than once. Drop or "
                "average the repeats, or add the column that tells them apart to by."
            )
        if freq is not None and isinstance(own, pd.DatetimeIndex):
            with suppress(ValueError):  # only a freq knows holidays, and picking rows loses it
                own = pd.DatetimeIndex(own, freq=freq)
        target = None if signal is None else pd.Series(signal[rows], own, name=name)
        parts[key] = OneSeries(frame.iloc[start:end].set_axis(own), target, rows)
    return parts


def padded(parts: dict[Any, OneSeries]) -> dict[Any, OneSeries]:
    """A series that is too short to show its step gets earlier dates of the longest, as missing."""
    dated = max((part.X.index for part in parts.values()), key=len)
    if as_time(dated) is not dated or is_integer(dated) or not dated.is_monotonic_increasing:
        return parts
    rule = getattr(getattr(Calendar.of(dated), "grid", None), "rule", None)
    least, found = 2 * len(rule.slots) + 1 if isinstance(rule, Weekly) else 3, dict(parts)
    for key, (X, y, rows) in parts.items():
        places = dated.get_indexer(X.index) if len(X) < least else [-1]
        if min(places) >= 0 and max(places) + 1 >= least:
            index = dated[min(places[0], places[-1] + 1 - least) : places[-1] + 1]
            found[key] = OneSeries(X.reindex(index), y.reindex(index), rows)
    return found


def listed(keys: list[Any]) -> str:
    """The first few series, for a message."""
    more = f" and {len(keys) - _NAMED} more" if len(keys) > _NAMED else ""
    return f"Series {', '.join(map(repr, keys[:_NAMED]))}{more}"


def as_index(labels: Any) -> Any:
    return frames.pandas_frame({}, labels).index


def key_names(by: Any) -> list[Any]:
    return list(by) if isinstance(by, list | tuple) else [by]


def as_long_frame(X: Data) -> Any:
    frame = frames.wrap(X)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"X must be a pandas or polars frame of all the series, got {type(X).__name__}."
        )
    return frames.as_pandas(frame) if frames.index_of(X) is None else X


def _labels(frame: Any, name: Any, keyword: str) -> Any:
    import pandas as pd

    if name not in frame.columns and name not in frame.index.names:
        raise ValueError(
            f"{keyword}={name!r} is neither a column nor an index level of X, which has "
            f"{list(frame.columns)}. If those look glued together, read the file with another sep=."
        )
    labels = pd.Index(frame[name]) if name in frame.columns else frame.index.get_level_values(name)
    if labels.hasnans:
        raise ValueError(
            f"{name!r} is missing in row {labels.isna().argmax()}. Fill it in or, if the row is "
            "blank, drop it with dropna(how='all')."
        )
    return labels


def _times(labels: Any, name: Any) -> Any:
    times = as_time(labels)
    if times is None or times.hasnans:
        odd = labels[0 if times is None else times.isna().argmax()]
        raise ValueError(
            f"time={name!r} holds {odd!r}, which is neither a date nor a whole number. "
            "Convert the column with pd.to_datetime and its format=, as day and month can swap."
        )
    return times


def _own_index(frame: Any, keys: list[Any]) -> Any:
    """None where the index only names the series, or numbers the long frame's rows."""
    levels = [key for key in keys if key in frame.index.names]
    if len(levels) == frame.index.nlevels:
        return None
    index = frame.index.droplevel(levels)
    return None if not levels and is_integer(index) and index.is_unique else index


def long_frame(by: Any, names: list[Any], parts: list[dict[str, Any]]) -> Any:
    """The columns of each series, one under the other, after those that name it."""
    keys, counts = (
        key_names(by),
        [len(p["mean"]) for p in parts],
    )
    named = frames.pandas_frame([n if len(keys) > 1 else (n,) for n in names], None).set_axis(
        keys, axis=1
    )
    columns = {name: joined([part[name] for part in parts]) for name in parts[0]}
    return (
        named.iloc[np.repeat(np.arange(len(names)), counts)]
        .reset_index(drop=True)
        .assign(**columns)
    )


def joined(pieces: list[Any]) -> Any:
    """Arrays or pandas indexes, end to end."""
    return pieces[0].append(pieces[1:]) if hasattr(pieces[0], "append") else np.concatenate(pieces)
