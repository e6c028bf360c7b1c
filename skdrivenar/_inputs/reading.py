"""The one reader: from a caller's X and y to checked arrays and their time labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._core.limits import MAX_FORECASTER_ROWS
from .._core.rows import Layout, Rows, as_rows
from .._core.types import Data, Floats, Ints, Numbers
from . import arrays, frames, parameters
from .columns import Columns, numbers
from .time import dates
from .warnings import warn


@dataclass(frozen=True)
class Series:
    """Consecutive rows. The arrays may be the caller's own."""

    X: Numbers  # (rows, columns), with a column for each category; there may be no column
    y: Numbers  # NaN where it is missing or was not given
    index: Any = None  # the time labels, if there are any
    start: int = 0  # the first row's position, once placed; the first training row has 0
    given: Ints | None = None  # where dates were absent, the places of the caller's rows

    def __len__(self) -> int:
        return len(self.y)

    @classmethod
    def missing(cls, start: int, n_rows: int, n_columns: int) -> "Series":
        """Rows of which nothing is known."""
        X = np.broadcast_to(np.nan, (n_rows, n_columns))
        return cls(X, np.broadcast_to(np.nan, n_rows), None, start)

    def own(self, values: Any) -> Any:
        """Of a value for each row, those of the rows that the caller gave."""
        return values if self.given is None or values is None else values[self.given]

    def rows(self, layout: Layout) -> Rows:
        """As an autoregression reads them. Without any column, its drivers are constant."""
        X = self.X if self.X.shape[1] else np.zeros((len(self), layout.n_present))
        return as_rows(X, self.y, layout)


def read(
    X: Data,
    y: Data,
    columns: Columns | None = None,
    *,
    name: str = "X",
    horizon: int | None = None,
    in_time: bool = True,
) -> Series:
    """Check X against the training columns, if there are any yet, and y against X.

    Rows that are not `in_time`, such as a lag table's, may have any index.
    """
    values = numbers(X, name) if columns is None else columns.read(X, name)
    n = _count_rows(values, X, y, horizon)
    return Series(
        np.empty((n, 0)) if values is None else values,
        np.full(n, np.nan)
        if y is None
        else read_signal(X, y, n, quiet=bool(columns and not columns.is_strict)),
        frames.regular_dates(X, y) if in_time else None,
    )


def with_absent_dates(series: Series, index: Any, calendar: dates.Calendar | None) -> Series:
    """Rows that were read without their index, with a missing row for each date that it lacks."""
    if (found := dates.filled(index, calendar, MAX_FORECASTER_ROWS)) is None:
        dates.check_regular(index)
        return replace(series, index=index)
    index, given = found
    X, y = np.full((len(index), series.X.shape[1]), np.nan), np.full(len(index), np.nan)
    X[given], y[given] = series.X, series.y
    return Series(X, y, index, given=given)


def warn_of_absent_dates(series: Series) -> None:
    if series.given is not None:
        warn(
            "{count} date(s) are absent, and are read as missing values. If they mean that y "
            "was 0, add them as rows of 0, as by asfreq(fill_value=0) or reindex.",
            count=len(series) - len(series.given),
        )


def required(y: Data) -> Data:
    if y is None:
        raise ValueError("This method requires y to be passed, but the target y is None.")
    return y


def read_signal(X: Data, y: Data, length: int, *, quiet: bool = False) -> Numbers:
    """y as a vector. Unless `quiet`, a single column warns, as in scikit-learn."""
    signal = arrays.as_numbers(required(y), "y")
    if signal.ndim == 2 and signal.shape[1] == 1:
        signal = column_or_1d(signal, warn=not quiet)
    signal = arrays.checked_vector(signal, length, "y")
    frames.check_same_index(X, y, "y")
    return signal


def read_weights(X: Data, y: Data, sample_weight: Data, length: int) -> Floats | None:
    """The weights of a score."""
    weights = arrays.as_weights(sample_weight, length)
    labelled = y if frames.index_of(X) is None else X
    frames.check_same_index(labelled, sample_weight, "sample_weight", on_mismatch="warn")
    return weights


def split_history(history: Any) -> tuple[Data, Data]:
    if not isinstance(history, tuple | list) or len(history) != 2 or history[1] is None:
        raise ValueError("history must be a pair (X, y): the drivers and the signal so far.")
    return history[0], history[1]


def _count_rows(values: Numbers | None, X: Data, y: Data, horizon: int | None) -> int:
    """From X or, where it has neither columns nor an index, from y or the horizon."""
    rows = frames.index_of(X) if values is None else values
    if rows is None and y is not None:
        rows = y if hasattr(y, "__len__") else np.atleast_1d(y)
    if horizon is not None:
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        if rows is not None and len(rows) != horizon:
            raise ValueError(f"horizon={horizon}, but X has {len(rows)} rows. Make them agree.")
    if not (n := horizon if rows is None else len(rows)):
        raise ValueError("There is no row. Pass at least one, or horizon= for a model without X.")
    return n
