"""A long frame of many series, cut into one pandas frame for each, and put together again."""

from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.types import Data, Ints
from ..._inputs import arrays, frames
from ..._inputs.time.dates import Calendar
from ..._inputs.time.grids import Weekly
from ..._inputs.time.labels import zone_of
from ..._inputs.time.regularity import clock_change_hint
from ..._inputs.time.time_index import as_time, is_integer

_LISTED_SERIES = 5  # in a message
_ROWS_TO_SHOW_A_STEP = 3  # two dates could be days, business days or months


class OneSeries(NamedTuple):
    """One series, in time order and on its own index."""

    X: Any
    y: Any
    rows: Ints  # its positions in the long frame


def split_series(X: Data, y: Data, by: Any, time: Any) -> dict[Any, OneSeries]:
    """Return each series under its name, sorted. With several columns in `by`, that is a tuple."""
    frame = as_long_frame(X)
    keys = key_names(by)
    import pandas as pd

    if not keys or not len(frame):
        raise ValueError(
            "X must have rows, and by must name the column that tells the series apart."
        )
    signal = None if y is None else arrays.as_vector(y, len(frame)).astype(float)
    signal_name = frames.signal_name(y)
    frames.check_same_index(X, y, "y")
    codes, names = _series_codes(frame, keys)
    timing = _Timing.of(frame, keys, time)

    order = np.lexsort((timing.ranks, codes))
    inputs = frame.drop(columns=[key for key in (*keys, time) if key in frame.columns]).iloc[order]
    ends = np.cumsum(np.bincount(codes))
    parts = {}
    for name, (start, end) in zip(names, pairwise([0, *ends]), strict=True):
        rows = order[start:end]
        index = timing.index_at(rows)
        if time is not None or not is_integer(index):
            _check_unique(index, name)
        target = None if signal is None else pd.Series(signal[rows], index, name=signal_name)
        parts[name] = OneSeries(inputs.iloc[start:end].set_axis(index), target, rows)
    return parts


class _Timing(NamedTuple):
    """What a long frame says of when its rows are."""

    labels: Any  # of each row; None if it has none
    ranks: Ints  # by which the rows of a series are put in order
    freq: Any  # of the frame's index. Only a freq knows holidays, and picking rows loses it
    are_unread: bool = False  # text whose series each have their own time zone

    @classmethod
    def of(cls, frame: Any, keys: list[Any], time: Any) -> "_Timing":
        levels = getattr(frame.index, "levels", [frame.index])
        freqs = (getattr(level, "freq", None) for level in levels)
        freq = next((freq for freq in freqs if freq is not None), None)
        if time is None:
            return cls(_own_index(frame, keys), np.arange(len(frame)), freq)
        written = _column_or_level(frame, time, "time")
        times = _as_times(written, time)
        ranks, _ = times.factorize(sort=True)
        if written.dtype.kind != "M" and zone_of(times) == "UTC":  # no one zone has all offsets
            return cls(written, ranks, freq, are_unread=True)
        return cls(times, ranks, freq)

    def index_at(self, rows: Ints) -> Any:
        """Return the index of the series in these rows."""
        import pandas as pd

        if self.labels is None:
            return pd.RangeIndex(len(rows))
        index = as_time(self.labels[rows]) if self.are_unread else self.labels[rows]
        if self.freq is not None and isinstance(index, pd.DatetimeIndex):
            with suppress(ValueError):  # this series has absent dates
                return pd.DatetimeIndex(index, freq=self.freq)
        return index


def _series_codes(frame: Any, keys: list[Any]) -> tuple[Ints, list[Any]]:
    """Return the place of each row's series among the sorted names, and those names."""
    import pandas as pd

    columns = [_column_or_level(frame, key, "by") for key in keys]
    labels = columns[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(columns)
    codes, names = labels.factorize(sort=True)
    return codes, names.tolist()


def _column_or_level(frame: Any, name: Any, keyword: str) -> Any:
    """Return a column or an index level as an index, in which nothing may be missing."""
    import pandas as pd

    if name in frame.columns:
        labels = pd.Index(frame[name])
    elif name in frame.index.names:
        labels = frame.index.get_level_values(name)
    else:
        raise ValueError(
            f"{keyword}={name!r} is neither a column nor an index level of X, which has "
            f"{list(frame.columns)}. If those look glued together, read the file with another sep=."
        )
    if labels.hasnans:
        raise ValueError(
            f"{name!r} is missing in row {labels.isna().argmax()}. Fill it in or, if the row is "
            "blank, drop it with dropna(how='all')."
        )
    return labels


def _as_times(labels: Any, name: Any) -> Any:
    times = as_time(labels)
    if times is None or times.hasnans:
        row = 0 if times is None else times.isna().argmax()
        raise ValueError(
            f"time={name!r} holds {labels[row]!r}, which is neither a date nor a whole number. "
            "Convert the column with pd.to_datetime and its format=, as day and month can swap."
        )
    return times


def _own_index(frame: Any, keys: list[Any]) -> Any:
    """Return the index without the series' names; None if the rest only numbers the rows."""
    key_levels = [key for key in keys if key in frame.index.names]
    if len(key_levels) == frame.index.nlevels:
        return None
    index = frame.index.droplevel(key_levels)
    numbers_rows = not key_levels and is_integer(index) and index.is_unique
    return None if numbers_rows else index


def _check_unique(index: Any, name: Any) -> None:
    if index.is_unique:
        return
    repeated = index[index.duplicated()][0]
    raise ValueError(
        f"Series {name!r} has the time {repeated} more than once. {clock_change_hint(repeated)}"
        "Drop or average the repeats, or add the column that tells them apart to by."
    )


def padded(parts: dict[Any, OneSeries]) -> dict[Any, OneSeries]:
    """Give each series that is too short to show its step earlier dates, with missing values.

    The dates are those of the longest series.
    """
    longest = max((part.X.index for part in parts.values()), key=len)
    holds_dates = as_time(longest) is longest and not is_integer(longest)
    if not holds_dates or not longest.is_monotonic_increasing:
        return parts
    n_needed = _rows_to_show_the_grid(longest)
    return {name: _padded_series(part, longest, n_needed) for name, part in parts.items()}


def _rows_to_show_the_grid(dates: Any) -> int:
    calendar = Calendar.of(dates)
    if calendar and calendar.grid and isinstance(calendar.grid.rule, Weekly):
        return 2 * len(calendar.grid.rule.slots) + 1  # a weekly pattern must come twice
    return _ROWS_TO_SHOW_A_STEP


def _padded_series(part: OneSeries, dates: Any, n_needed: int) -> OneSeries:
    if len(part.X) >= n_needed:
        return part
    places = dates.get_indexer(part.X.index)
    end = places[-1] + 1
    if places.min() < 0 or end < n_needed:  # it is off those dates, or too near their start
        return part
    index = dates[min(places[0], end - n_needed) : end]
    return OneSeries(part.X.reindex(index), part.y.reindex(index), part.rows)


def listed(keys: list[Any]) -> str:
    """Return the names of the first few series, for a message."""
    shown = ", ".join(map(repr, keys[:_LISTED_SERIES]))
    n_more = len(keys) - _LISTED_SERIES
    return f"Series {shown} and {n_more} more" if n_more > 0 else f"Series {shown}"


def as_index(labels: Any) -> Any:
    """Return labels as a pandas index."""
    return frames.pandas_frame({}, labels).index


def key_names(by: Any) -> list[Any]:
    """Return the keyword `by` as a list."""
    return list(by) if isinstance(by, list | tuple) else [by]


def as_long_frame(X: Data) -> Any:
    """Return a frame of any library as a pandas one."""
    frame = frames.wrap(X)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"X must be a pandas or polars frame of all the series, got {type(X).__name__}."
        )
    return frames.as_pandas(frame) if frames.index_of(X) is None else X


def long_frame(by: Any, names: list[Any], parts: list[dict[str, Any]]) -> Any:
    """Return the columns of each series, one under the other, after those that name it."""
    keys = key_names(by)
    name_rows = names if len(keys) > 1 else [(name,) for name in names]
    one_row_each = frames.pandas_frame(name_rows, None).set_axis(keys, axis=1)
    lengths = [len(part["mean"]) for part in parts]
    table = one_row_each.iloc[np.repeat(np.arange(len(names)), lengths)].reset_index(drop=True)
    columns = {column: joined([part[column] for part in parts]) for column in parts[0]}
    return table.assign(**columns)


def joined(pieces: list[Any]) -> Any:
    """Return arrays or pandas indexes, end to end. Dates of several time zones become UTC."""
    if not hasattr(pieces[0], "append"):
        return np.concatenate(pieces)
    zones = {zone_of(piece) for piece in pieces}
    if len(zones) > 1 and None not in zones:
        pieces = [piece.tz_convert("UTC") for piece in pieces]
    return pieces[0].append(pieces[1:])
