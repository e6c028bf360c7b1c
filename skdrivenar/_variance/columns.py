"""The columns of any X, each as numbers or as labels. The mean never sees these copies."""

from copy import copy
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._core.types import Data, Floats, Ints, Numbers
from .._inputs import frames
from .._inputs.columns import Columns
from .._inputs.objects import is_missing
from .._storage import stored

_EPOCH = datetime(1970, 1, 1)
_HOUR, _DAY = 3600, 86_400  # in seconds
_EPOCH_WEEKDAY = 3  # a Thursday, if Monday is 0
_NUMBER_TYPES = (Real, Decimal, np.bool_)


@stored("table column")
@dataclass(frozen=True)
class Column:
    """A place in X, and how it is read.

    The reading is "number", "label", "length" (of a text), or "date", "weekday" or "hour".
    """

    place: int
    reading: str

    def name(self, labels: list[str]) -> str:
        is_derived = self.reading in ("length", "weekday", "hour")
        return f"{labels[self.place]} ({self.reading})" if is_derived else labels[self.place]


class RawTable:
    """Any X as columns. A vector is one column, and X of three or more dimensions has none."""

    def __init__(self, X: Data) -> None:
        require_columns(X)
        self._cells = _as_cells(X)
        self.n_rows, self.n_columns = self._cells.shape
        self.names = frames.feature_names(X)
        self.labels = self.names or [f"x{j}" for j in range(self.n_columns)]

    def take(self, rows: Ints) -> "RawTable":
        part = copy(self)
        part._cells, part.n_rows = self._cells[rows], len(rows)
        return part

    def thinned(self, most: int) -> "RawTable":
        """Return at most so many rows, evenly spaced."""
        return self.take(evenly_spaced(self.n_rows, most))

    def require_like(self, columns: Columns) -> None:
        """Raise an error unless these are the training columns."""
        frames.check_names(self.names, columns.names or [], "X")
        if self.n_columns != columns.count:
            raise ValueError(
                f"X has {self.n_columns} features, but {columns.owner} is expecting "
                f"{columns.count} features as input. Reshape your data to the training columns."
            )

    def has_dates(self) -> bool:
        if sparse.issparse(self._cells):
            return False
        return any(self.kind(place) == "date" for place in range(self.n_columns))

    def fullest_places(self, most: int) -> list[int]:
        """Return all places, or for a sparse matrix the `most` that have the most entries."""
        if not sparse.issparse(self._cells):
            return list(range(self.n_columns))
        counts = self._cells.getnnz(axis=0)
        return sorted(np.argsort(-counts, kind="stable")[:most].tolist())

    def kind(self, place: int) -> str:
        """Return "number", "date" or "label". Text that looks like numbers is labels."""
        is_frame = isinstance(self._cells, nw.DataFrame)
        if is_frame and self._column(place).dtype in (nw.Categorical, nw.Enum):
            return "label"
        values = self._values(place)
        if values.dtype != object:
            return "date" if values.dtype.kind == "M" else "number"
        if all(isinstance(cell, _NUMBER_TYPES) or is_missing(cell) for cell in values):
            return "number"
        if all(is_missing(cell) or not np.isnan(_seconds(cell)) for cell in values):
            return "date"
        return "label"

    def read(self, column: Column) -> Numbers:
        """Return floats with NaN for what is missing, or for labels, strings with ""."""
        values = self._values(column.place)
        match column.reading:
            case "number":
                return _numbers(values)
            case "label":
                return _labels(values)
            case "length":
                return np.array([len(label) for label in _labels(values)], dtype=float)
            case "weekday":
                return (_times(values) // _DAY + _EPOCH_WEEKDAY) % 7
            case "hour":
                return _times(values) % _DAY // _HOUR
            case _:
                return _times(values)

    def _values(self, place: int) -> Numbers:
        """Return a column as numbers, as datetime64 on the local clock, or as objects."""
        column = self._column(place)
        if isinstance(column, np.ndarray):
            return column
        dtype = column.dtype
        if dtype.is_numeric() or dtype == nw.Boolean:
            return column.cast(nw.Float64).to_numpy()
        if dtype == nw.Datetime:
            return column.dt.replace_time_zone(None).to_numpy()
        if dtype == nw.Duration:
            return column.to_numpy() / np.timedelta64(1, "s")
        if dtype == nw.String:
            return column.to_numpy().astype(object)
        return np.fromiter(column.to_list(), dtype=object, count=len(column))

    def _column(self, place: int) -> Any:
        """Return a narwhals column, or a vector."""
        if isinstance(self._cells, nw.DataFrame):
            return self._cells.get_column(self._cells.columns[place])
        if sparse.issparse(self._cells):
            # Rows are taken from a matrix by rows, and columns from one by columns.
            self._cells = self._cells.tocsc()
            return self._cells[:, [place]].toarray()[:, 0]
        return self._cells[:, place]


def require_columns(X: Data) -> None:
    if X is None:
        raise ValueError("A mean needs X to predict from, but X is None. Pass its columns.")


def evenly_spaced(n_rows: int, most: int) -> Ints:
    """Return all positions, or `most` of them from first to last."""
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(np.intp)


def _as_cells(X: Data) -> Any:
    """Return a narwhals frame, a sparse matrix by rows, or an array of two dimensions."""
    if (frame := frames.wrap(X)) is not None:
        return frame.to_frame() if isinstance(frame, nw.Series) else frame
    if sparse.issparse(X):
        return sparse.csr_matrix(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    is_typed = isinstance(X, np.ndarray) and X.dtype.kind in "fiubM"
    cells = np.asarray(X) if is_typed else np.asarray(X, dtype=object)
    if cells.ndim == 0:
        raise TypeError(f"X must have rows, as an array, a frame or a list has. Got {X!r}.")
    if cells.ndim == 1:
        return cells[:, None]
    return cells if cells.ndim == 2 else np.empty((len(cells), 0))


def _numbers(values: Numbers) -> Floats:
    if values.dtype != object:
        return values.astype(float)
    return np.array([_number(cell) for cell in values])


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _labels(values: Numbers) -> Numbers:
    cells = values.tolist()
    if set(map(type, cells)) == {str}:  # the common case, without a call for each cell
        return values
    return np.array([_label(cell) for cell in cells], dtype=object)


def _label(cell: Any) -> str:
    """Return a cell as text. 1 and 1.0 agree, since a missing cell turns integers into floats."""
    if isinstance(cell, str):
        return cell
    if is_missing(cell):
        return ""
    return str(cell).removesuffix(".0")


def _times(values: Numbers) -> Floats:
    """Return seconds since 1970."""
    if values.dtype.kind == "M":
        return (values.astype("datetime64[us]") - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
    return np.array([_seconds(cell) for cell in values])


def _seconds(cell: Any) -> float:
    """Return the seconds since 1970 of a date, or of text such as 2024-03-01; otherwise NaN."""
    is_dated_text = isinstance(cell, str) and cell[4:5] == "-"
    if not (is_dated_text or isinstance(cell, date | np.datetime64)):
        return np.nan
    try:
        return datetime.fromisoformat(str(cell)).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
