"""Data frames of any library, through narwhals."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._core.types import Data, Floats, Ints, Numbers
from .objects import date_message, from_objects
from .time import dates
from .warnings import warn


def wrap(data: Data) -> Any:
    """A narwhals frame or column, or None for anything else."""
    if data is None or isinstance(data, np.ndarray | list | tuple):
        return None
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError("Lazy frames are not read. Call collect() or compute() first.")
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series) else None


def to_numbers(frame: Any, name: str) -> Numbers:
    if isinstance(frame, nw.Series):
        return _column_numbers(frame, f"{name} ({frame.name!r})" if frame.name else name)
    native = frame.to_native()
    kinds = {
        dtype.kind if isinstance(dtype, np.dtype) else "O"
        for dtype in getattr(native, "dtypes", [None])
    }
    if kinds in ({"f"}, {"i"}):
        return np.asarray(native)
    columns = [_column_numbers(c, f"Column {c.name!r} of {name}") for c in frame.iter_columns()]
    return np.array(columns, dtype=np.float64).reshape(frame.shape[::-1]).T


def _column_numbers(column: Any, name: str) -> Numbers:
    if column.dtype.is_temporal():
        raise ValueError(date_message(name))
    is_number = column.dtype.is_numeric() or column.dtype == nw.Boolean
    if is_number and not column.dtype.is_decimal():
        return column.cast(nw.Float64).to_numpy()
    return from_objects(np.fromiter(column.to_list(), dtype=object, count=len(column)), name)


def column_names(data: Data) -> list[Any] | None:
    frame = wrap(data)
    if frame is None:
        return None
    return [frame.name] if isinstance(frame, nw.Series) else list(frame.columns)


def signal_name(y: Data) -> str:
    name = (column_names(y) or [None])[0]
    return name if isinstance(name, str) and name else "y"


def feature_names(data: Data) -> list[str] | None:
    """Column names count when all are strings, as in scikit-learn."""
    names = column_names(data)
    if not names or not any(isinstance(name, str) and name for name in names):
        return None
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            "Feature names are only supported if all input features have string names. Convert "
            "them with X.columns = X.columns.astype(str)."
        )
    return [str(name) for name in names]


def index_of(data: Data) -> Any:
    """The pandas index, if there is one."""
    if hasattr(data, "iloc"):
        return data.index
    return nw.maybe_get_index(data) if isinstance(data, nw.DataFrame | nw.Series) else None


def dates_of(*data: Data) -> Any:
    """The time labels of the first of these that has any, or None."""
    return dates.first_time(map(index_of, data))


def regular_dates(*data: Data) -> Any:
    dates.check_regular(index := dates_of(*data))
    return index


def check_same_index(X: Data, other: Data, name: str, *, on_mismatch: str = "raise") -> None:
    """Refuse other labels than X's. With "warn", only the same ones in another order."""
    first, second = index_of(X), index_of(other)
    if first is None or second is None or first.equals(second):
        return
    differs = [i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b][:1]
    if differs:
        row = differs[0]
        _object(
            f"The indexes of X and {name} disagree, first in row {row}: {first[row]} and "
            f"{second[row]}. Align them, or pass {name}.to_numpy() to pair rows by position.",
            only_warn=on_mismatch == "warn" and set(first) != set(second),
        )


def check_names(
    names: list[str] | None, expected: Sequence[str], name: str, *, on_mismatch: str = "raise"
) -> None:
    """Refuse other column names, in scikit-learn's words. With "warn", only misplaced ones."""
    if not names or not len(expected) or names == list(expected):
        return
    lines = ["The feature names should match those that were passed during fit."]
    for title, odd in (
        ("unseen at fit time", {*names} - {*expected}),
        ("seen at fit time, yet now missing", {*expected} - {*names}),
    ):
        listed = [f"- {column}" for column in sorted(odd)]
        lines += [f"Feature names {title}:", *listed[:5], *["- ..."] * (len(odd) > 5)] * bool(odd)
    if len(lines) == 1:
        lines.append("Feature names must be in the same order as they were in fit.")
    lines.append(f"Rename or reorder the columns of {name}.")
    is_misplaced = any(a != b and a in expected for a, b in zip(names, expected, strict=False))
    _object("\n".join(lines), only_warn=on_mismatch == "warn" and not is_misplaced)


def _object(message: str, *, only_warn: bool) -> None:
    if not only_warn:
        raise ValueError(message)
    warn(message)


def take(data: Data, rows: slice) -> Data:
    """Consecutive rows, in the container that they came in."""
    if (frame := wrap(data)) is None:
        return None if data is None else data[rows]
    return frame[int(rows.start) : int(rows.stop)].to_native()


def like(template: Data, values: Floats, names: list[str], rows: Ints) -> Data:
    """A frame of the template's library, with the template's index at `rows`."""
    frame, index = wrap(template), index_of(template)
    library = nw.get_native_namespace(frame)
    if index is not None:
        is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1  # a slice keeps the frequency
        kept = index[rows[0] : rows[-1] + 1] if is_run else index[rows]
        return library.DataFrame(values, columns=names, index=kept)
    return nw.from_dict(dict(zip(names, values.T, strict=True)), backend=library).to_native()


def column_like(template: Data, values: Floats, name: str, rows: Ints) -> Data:
    return wrap(like(template, values[:, None], [name], rows))[name].to_native()


def on_index_of(template: Data, values: Data) -> Data:
    """Values that have no index, with the template's if it has one and the same rows."""
    index, frame = index_of(template), wrap(values)
    has_none = isinstance(values, np.ndarray) or (
        isinstance(frame, nw.DataFrame) and index_of(values) is None
    )
    if index is None or not has_none or len(values) != len(index):
        return values
    if frame is not None:
        return as_pandas(frame).set_axis(index)
    copy = pandas_frame(values, index)
    return copy if values.ndim == 2 else copy[0].rename(signal_name(template))


def as_pandas(frame: Any) -> Any:
    """A narwhals frame as a pandas one. Column by column, it needs no pyarrow."""
    is_coded = {name: dtype in (nw.Categorical, nw.Enum) for name, dtype in frame.schema.items()}
    # An array of Arrow's categories would lose the nulls.
    copy = pandas_frame(
        {c.name: c.to_list() if is_coded[c.name] else c.to_numpy() for c in frame.iter_columns()},
        None,
    )
    for name, dtype in frame.schema.items():
        if is_coded[name]:
            copy[name] = copy[name].astype("category")
        elif zone := getattr(dtype, "time_zone", None):
            copy[name] = copy[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return copy


def pandas_frame(columns: Any, index: Any) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("A frame as the result needs pandas: pip install pandas") from error
    return pd.DataFrame(columns, index=index)
