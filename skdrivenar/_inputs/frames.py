"""Data frames of any library, through narwhals: their numbers, names and index.

Wrapping a pandas frame costs more than all the rest of reading one new row, so the commonest
questions go to pandas directly.
"""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import is_pandas_dataframe, is_pandas_series

from .._core.types import Data, Floats, Ints, Numbers
from .objects import date_message, from_objects
from .time import dates
from .warnings import warn

_LISTED_NAMES = 5  # in a message, as in scikit-learn's


def wrap(data: Data) -> Any:
    """Return a narwhals frame or column, or None for anything else."""
    if data is None or isinstance(data, (np.ndarray, list, tuple)):
        return None
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError("Lazy frames are not read. Call collect() or compute() first.")
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series) else None


def _is_plain_pandas_frame(data: Data) -> bool:
    """Whether it is a pandas frame without repeated column names, which narwhals refuses."""
    return is_pandas_dataframe(data) and data.columns.is_unique


def holds_numpy_numbers(data: Data) -> bool:
    """Whether it is a pandas frame or column whose values are all NumPy's floats or integers."""
    if is_pandas_series(data):
        dtypes = [data.dtype]
    elif _is_plain_pandas_frame(data):
        dtypes = data.dtypes.tolist()
    else:
        return False
    return all(isinstance(dtype, np.dtype) and dtype.kind in "fi" for dtype in dtypes)


def numpy_numbers(data: Data) -> Numbers:
    """Return the values of what `holds_numpy_numbers`. A frame of one dtype is not copied."""
    return data.to_numpy(np.float64 if data.ndim == 1 else None)


def to_numbers(frame: Any, name: str) -> Floats:
    """Return a narwhals frame or column as floats. An error names the column at fault."""
    if isinstance(frame, nw.Series):
        return _column_numbers(frame, f"{name} ({frame.name!r})" if frame.name else name)
    values = np.empty(frame.shape, order="F")
    for place, column in enumerate(frame.iter_columns()):
        values[:, place] = _column_numbers(column, f"Column {column.name!r} of {name}")
    return values


def _column_numbers(column: Any, name: str) -> Floats:
    dtype = column.dtype
    if dtype.is_temporal():
        raise ValueError(date_message(name))
    is_number = dtype.is_numeric() or dtype == nw.Boolean
    if is_number and not dtype.is_decimal():
        return column.cast(nw.Float64).to_numpy()
    return from_objects(to_objects(column), name)


def to_objects(column: Any) -> Numbers:
    """Return a narwhals column as an array of Python objects."""
    return np.fromiter(column.to_list(), dtype=object, count=len(column))


def is_categorical(dtype: Any) -> bool:
    """Whether a narwhals dtype says that its values are categories."""
    return dtype in (nw.Categorical, nw.Enum)


def column_names(data: Data) -> list[Any] | None:
    """Return the names of a frame's columns, or a column's one name; None for an array."""
    if _is_plain_pandas_frame(data):
        return data.columns.tolist()
    if is_pandas_series(data):
        return [data.name]
    frame = wrap(data)
    if frame is None:
        return None
    return [frame.name] if isinstance(frame, nw.Series) else list(frame.columns)


def signal_name(y: Data) -> str:
    """Return y's own name if it has one, and else "y"."""
    names = column_names(y)
    if names and _is_name(names[0]):
        return names[0]
    return "y"


def feature_names(data: Data) -> list[str] | None:
    """Return the column names if they are text, as in scikit-learn."""
    names = column_names(data)
    if not names or not any(map(_is_name, names)):
        return None
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            "Feature names are only supported if all input features have string names. Convert "
            "them with X.columns = X.columns.astype(str)."
        )
    return [str(name) for name in names]


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and name != ""


def index_of(data: Data) -> Any:
    """Return the pandas index, if there is one."""
    if data is None or type(data) is np.ndarray:
        return None
    if hasattr(data, "iloc"):
        return data.index
    return nw.maybe_get_index(data) if isinstance(data, nw.DataFrame | nw.Series) else None


def dates_of(*data: Data) -> Any:
    """Return the time labels of the first of these that has any, or None."""
    return dates.first_time(map(index_of, data))


def regular_dates(*data: Data) -> Any:
    """Return what `dates_of` does, after checking that the labels are consecutive."""
    index = dates_of(*data)
    dates.check_regular(index)
    return index


def check_same_index(X: Data, other: Data, name: str, *, on_mismatch: str = "raise") -> None:
    """Refuse other labels than X's. With "warn", refuse only the same ones in another order."""
    expected = index_of(X)
    given = index_of(other)
    if expected is None or given is None or expected.equals(given):
        return
    pairs = enumerate(zip(expected, given, strict=False))
    row = next((row for row, (label, own) in pairs if label != own), None)
    if row is None:
        return
    message = (
        f"The indexes of X and {name} disagree, first in row {row}: {expected[row]} and "
        f"{given[row]}. Align them, or pass {name}.to_numpy() to pair rows by position."
    )
    if on_mismatch == "raise" or set(expected) == set(given):
        raise ValueError(message)
    warn(message)


def check_names(
    names: list[str] | None, expected: Sequence[str], name: str, *, on_mismatch: str = "raise"
) -> None:
    """Refuse other column names, in scikit-learn's words. With "warn", only misplaced ones."""
    if not names or not len(expected) or names == list(expected):
        return
    differences = [
        *_listing("Feature names unseen at fit time:", set(names) - set(expected)),
        *_listing("Feature names seen at fit time, yet now missing:", set(expected) - set(names)),
    ]
    lines = [
        "The feature names should match those that were passed during fit.",
        *(differences or ["Feature names must be in the same order as they were in fit."]),
        f"Rename or reorder the columns of {name}.",
    ]
    pairs = zip(names, expected, strict=False)
    is_misplaced = any(given != wanted and given in expected for given, wanted in pairs)
    if on_mismatch == "raise" or is_misplaced:
        raise ValueError("\n".join(lines))
    warn("\n".join(lines))


def _listing(title: str, names: set[str]) -> list[str]:
    if not names:
        return []
    lines = [title, *(f"- {name}" for name in sorted(names)[:_LISTED_NAMES])]
    if len(names) > _LISTED_NAMES:
        lines.append("- ...")
    return lines


def take(data: Data, rows: slice) -> Data:
    """Return consecutive rows, in the container that they came in."""
    if data is None:
        return None
    frame = wrap(data)
    if frame is None:
        return data[rows]
    return frame[int(rows.start) : int(rows.stop)].to_native()


def like(template: Data, values: Floats, names: list[str], rows: Ints) -> Data:
    """Return a frame of the template's library, with the template's index at `rows`."""
    library = nw.get_native_namespace(wrap(template))
    index = index_of(template)
    if index is None:
        columns = dict(zip(names, values.T, strict=True))
        return nw.from_dict(columns, backend=library).to_native()
    are_consecutive = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
    # A slice keeps the index's freq.
    labels = index[rows[0] : rows[-1] + 1] if are_consecutive else index[rows]
    return library.DataFrame(values, columns=names, index=labels)


def column_like(template: Data, values: Floats, name: str, rows: Ints) -> Data:
    """Return a single column, as `like` returns a frame."""
    frame = like(template, values[:, None], [name], rows)
    return wrap(frame)[name].to_native()


def on_index_of(template: Data, values: Data) -> Data:
    """Return values that lack an index on the template's, if it has one of their length."""
    index = index_of(template)
    if index is None or index_of(values) is not None:
        return values
    frame = wrap(values)
    if isinstance(frame, nw.DataFrame) and len(frame) == len(index):
        return as_pandas(frame).set_axis(index)
    if isinstance(values, np.ndarray) and len(values) == len(index):
        table = pandas_frame(values, index)
        return table if values.ndim == 2 else table[0].rename(signal_name(template))
    return values


def as_pandas(frame: Any) -> Any:
    """Return a narwhals frame as a pandas one. Going column by column, it needs no pyarrow."""
    columns = {}
    for column in frame.iter_columns():
        # An array of Arrow's categories would lose the nulls.
        as_list = is_categorical(column.dtype)
        columns[column.name] = column.to_list() if as_list else column.to_numpy()
    table = pandas_frame(columns, None)
    for name, dtype in frame.schema.items():
        if is_categorical(dtype):
            table[name] = table[name].astype("category")
        elif zone := getattr(dtype, "time_zone", None):
            table[name] = table[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return table


def pandas_frame(columns: Any, index: Any) -> Any:
    """Return a pandas frame, or raise an error that says to install pandas."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("A frame as the result needs pandas: pip install pandas") from error
    return pd.DataFrame(columns, index=index)
