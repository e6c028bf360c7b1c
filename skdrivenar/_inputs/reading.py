"""Input validation: from a caller's X and y to checked arrays and their time labels."""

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
        """Return rows of which nothing is known. They take no memory."""
        X = np.broadcast_to(np.nan, (n_rows, n_columns))
        y = np.broadcast_to(np.nan, n_rows)
        return cls(X, y, start=start)

    def own(self, values: Any) -> Any:
        """Return, of a value for each row, those of the rows that the caller gave."""
        if self.given is None or values is None:
            return values
        return values[self.given]

    def rows(self, layout: Layout) -> Rows:
        """Return the rows for an autoregression. Without any column, its drivers are constant."""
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
    n_rows = _count_rows(values, X, y, horizon)
    if values is None:
        values = np.empty((n_rows, 0))
    if y is None:
        signal = np.full(n_rows, np.nan)
    else:
        is_strict = columns is None or columns.is_strict
        signal = read_signal(X, y, n_rows, quiet=not is_strict)
    index = frames.regular_dates(X, y) if in_time else None
    return Series(values, signal, index)


def _count_rows(values: Numbers | None, X: Data, y: Data, horizon: int | None) -> int:
    """Return the number of rows, which the horizon must equal if both are given."""
    n_rows = _rows_given(values, X, y)
    if horizon is not None:
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        if n_rows is not None and n_rows != horizon:
            raise ValueError(f"horizon={horizon}, but X has {n_rows} rows. Make them agree.")
        return horizon
    if not n_rows:
        raise ValueError("There is no row. Pass at least one, or horizon= for a model without X.")
    return n_rows


def _rows_given(values: Numbers | None, X: Data, y: Data) -> int | None:
    """Return the length of X or, where it has neither columns nor an index, of y."""
    if values is not None:
        return len(values)
    index = frames.index_of(X)
    if index is not None:
        return len(index)
    if y is None:
        return None
    return len(y) if hasattr(y, "__len__") else len(np.atleast_1d(y))


def with_absent_dates(series: Series, index: Any, calendar: dates.Calendar | None) -> Series:
    """Put rows on their index, with a missing row for each time that it lacks."""
    filled = dates.filled(index, calendar, MAX_FORECASTER_ROWS)
    if filled is None:
        dates.check_regular(index)
        return replace(series, index=index)
    whole_index, given = filled
    X = np.full((len(whole_index), series.X.shape[1]), np.nan)
    y = np.full(len(whole_index), np.nan)
    X[given] = series.X
    y[given] = series.y
    return Series(X, y, whole_index, given=given)


def warn_of_absent_dates(series: Series, n_restated: int = 0) -> None:
    """Warn if `with_absent_dates` added rows, since an absent row may mean that y was 0.

    Among the first `n_restated` rows, which were seen before, an absent one keeps its figures.
    """
    if series.given is None:
        return
    n_absent = len(series) - n_restated - np.count_nonzero(series.given >= n_restated)
    if n_absent > 0:
        warn(
            "{count} date(s) are absent, and are read as missing values. If they mean that y "
            "was 0, add them as rows of 0, as by asfreq(fill_value=0) or reindex.",
            count=int(n_absent),
        )


def required(y: Data) -> Data:
    """Return y, or raise scikit-learn's error if it is None."""
    if y is None:
        raise ValueError("This method requires y to be passed, but the target y is None.")
    return y


def read_signal(X: Data, y: Data, length: int, *, quiet: bool = False) -> Numbers:
    """Return y as a vector. Unless `quiet`, a single column warns, as in scikit-learn."""
    signal = arrays.as_numbers(required(y), "y")
    if signal.ndim == 2 and signal.shape[1] == 1:
        signal = column_or_1d(signal, warn=not quiet)
    signal = arrays.checked_vector(signal, length, "y")
    frames.check_same_index(X, y, "y")
    return signal


def read_weights(X: Data, y: Data, sample_weight: Data, length: int) -> Floats | None:
    """Return the weights of a score. Other labels than those of X or y draw a warning."""
    weights = arrays.as_weights(sample_weight, length)
    labelled = y if frames.index_of(X) is None else X
    frames.check_same_index(labelled, sample_weight, "sample_weight", on_mismatch="warn")
    return weights


def split_history(history: Any) -> tuple[Data, Data]:
    """Return the X and the y of a caller's `history`."""
    is_pair = isinstance(history, tuple | list) and len(history) == 2
    if not is_pair or history[1] is None:
        raise ValueError("history must be a pair (X, y): the drivers and the signal so far.")
    return history[0], history[1]
