"""Lag tables from series."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._core.limits import MAX_LAG, MAX_TABLE_CELLS
from .._core.types import Data, Floats, Ints
from .._storage import public
from . import arrays, frames, parameters
from .columns import split
from .earlier_rows import NO_ROW, EarlierRows
from .lag_names import lag_name
from .reading import required


@public
def make_lagged(
    X: Data,
    y: Data,
    max_lag: Any,
    *,
    n_exog: int = 0,
    groups: Data = None,
    dropna: bool = True,
    return_index: bool = False,
) -> tuple[Any, ...]:
    """Turn a series into a lag table, whose rows carry their own past.

    The columns are x[t], z[t], x[t-1], y[t-1], x[t-2], y[t-2], and so on. The rows can then be
    shuffled, split or stacked, and `predict` is one step ahead for every scorer. Where an index
    of dates skips some, a lag that falls on an absent date is missing.

    Parameters
    ----------
    X : array-like of shape (n,) or (n, n_drivers + n_exog), or None
        The drivers, then the other regressors. A frame gives a frame of the same library, with
        its index and with names such as `temp_lag1`; without X, a labelled y does. A frame's
        categories and text are carried as they are, among the regressors.
    y : array-like of shape (n,)
        The signal.
    max_lag : int or list of int
        The longest lag, and then one table serves every p up to it. Or the lags themselves.
    n_exog : int, default=0
        The last columns of X, which are not lagged.
    groups : array-like of shape (n,) or (n, n_keys), optional
        A label for each row, in one column or several. No lag crosses from one into another.
    dropna : bool, default=True
        Drop rows with a missing number, such as the first `max_lag` of each group.
    return_index : bool, default=False
        Also return the positions of the kept rows.

    Returns
    -------
    table : ndarray or frame
    target : ndarray or column
    rows : ndarray of int
        Only if `return_index`.

    Examples
    --------
    >>> from skdrivenar import make_lagged
    >>> table, target = make_lagged([[10], [20], [30]], [1, 2, 3], max_lag=1)
    >>> table
    array([[20., 10.,  1.],
           [30., 20.,  2.]])
    >>> target
    array([2., 3.])
    >>> make_lagged(None, [1, 2, 3, 4, 5], [1, 3])[0]
    array([[3., 1.],
           [4., 2.]])
    """
    lags = _read_lags(max_lag)
    present = _read_present(X, required(y), parameters.integer("n_exog", n_exog))
    n_rows, n_numbers = present.numbers.shape
    signal = arrays.as_vector(y, n_rows)
    frames.check_same_index(X, y, "y")
    size = present.n_drivers + 1  # the columns of one lag
    _check_size(n_rows * (n_numbers + len(lags) * size))
    earlier = EarlierRows.of(X, y, groups, n_rows)

    # An added row of NaN is what a lag reads where there is no such row.
    past = np.full((n_rows + 1, size), np.nan)
    past[:NO_ROW] = np.column_stack([present.numbers[:, : present.n_drivers], signal])
    rows = _complete_rows(present.numbers, past, earlier, lags) if dropna else np.arange(n_rows)

    table = np.empty((len(rows), n_numbers + len(lags) * size), order="F")
    table[:, :n_numbers] = present.numbers[rows]
    for i, lag in enumerate(lags):
        first = n_numbers + i * size
        table[:, first : first + size] = past[earlier.at(lag)[rows]]

    target = past[rows, -1]
    if frames.wrap(y) is not None:
        target = frames.column_like(y, target, frames.signal_name(y), rows)
    table = _as_frame(table, rows, present, y if X is None else X, frames.signal_name(y), lags)
    return (table, target, rows) if return_index else (table, target)


class _Present(NamedTuple):
    """The columns at time t."""

    numbers: Floats  # the drivers, then the numeric regressors
    n_drivers: int
    names: list[str]  # of those, if X has any
    regressor_names: list[str]  # of all the regressors, in X's order
    carried: dict[str, Any]  # the regressors that are no numbers, as narwhals columns


def _read_lags(max_lag: Any) -> tuple[int, ...]:
    if np.ndim(max_lag) == 0:
        return tuple(range(1, parameters.integer("max_lag", max_lag, 1, MAX_LAG) + 1))
    lags = {parameters.integer("Each lag in max_lag", lag, 1, MAX_LAG) for lag in max_lag}
    if not lags:
        raise ValueError("max_lag is an empty list. Give at least one lag.")
    return tuple(sorted(lags))


def _read_present(X: Data, y: Data, n_exog: int) -> _Present:
    frame = frames.wrap(X)
    if X is not None and frame is None:
        values = arrays.as_matrix(X, allow_vector=True)
        if n_exog >= values.shape[1]:
            raise ValueError(
                f"n_exog={n_exog} leaves no driver in X. Put a driver first, or pass a frame, "
                "whose names can say that there is none."
            )
        return _Present(values, values.shape[1] - n_exog, [], [], {})

    columns: list[Any] = [frame] if isinstance(frame, nw.Series) else []
    if isinstance(frame, nw.DataFrame):
        columns = list(frame.iter_columns())
    if n_exog > len(columns):
        raise ValueError(f"n_exog={n_exog}, but X has {len(columns)} column(s). Lower it.")
    drivers, regressors, carried, regressor_names = {}, {}, {}, []
    for place, column in enumerate(columns):
        name = "x" if column.name in (None, "") else str(column.name)
        is_regressor = place >= len(columns) - n_exog
        is_date = is_regressor and column.dtype.is_temporal()
        cells = None if is_date else split(column.to_frame().to_native(), "X")[0]
        if cells is None or cells.dtype == object:
            carried[name] = column
        elif is_regressor:
            regressors[name] = cells
        else:
            drivers[name] = cells
        if name not in drivers:
            regressor_names.append(name)
    n_rows = np.size(y) if frame is None or not columns else len(frame)
    numeric = drivers | regressors
    numbers = np.array(list(numeric.values()), dtype=float).reshape(len(numeric), n_rows).T
    return _Present(numbers, len(drivers), list(numeric), regressor_names, carried)


def _check_size(n_cells: int) -> None:
    if n_cells > MAX_TABLE_CELLS:
        raise ValueError(
            f"The table would have {n_cells:,} cells, and the limit is {MAX_TABLE_CELLS:,}. "
            "Lower max_lag, or fit the series itself, which needs no table."
        )


def _complete_rows(
    present: Floats, past: Floats, earlier: EarlierRows, lags: tuple[int, ...]
) -> Ints:
    is_whole = ~np.isnan(past.sum(axis=1))
    is_kept = is_whole[:NO_ROW] & ~np.isnan(present).any(axis=1)
    for lag in lags:
        is_kept &= is_whole[earlier.at(lag)]
    if not is_kept.any():
        raise ValueError(
            f"No complete row is left: none has all its values at lags up to {lags[-1]}. Lower "
            "max_lag, use more data, or pass dropna=False."
        )
    return np.flatnonzero(is_kept)


def _as_frame(
    table: Floats, rows: Ints, present: _Present, template: Data, target: str, lags: tuple[int, ...]
) -> Data:
    """Return the table in the template's kind of container, with its names and carried columns."""
    if frames.wrap(template) is None:
        return table
    drivers = present.names[: present.n_drivers]
    present_names = [*drivers, *present.regressor_names]
    lag_names = _lag_names(drivers, present_names, target, lags)
    frame = frames.like(template, table, [*present.names, *lag_names], rows)
    if not present.carried:
        return frame
    carried = [column[rows].alias(name) for name, column in present.carried.items()]
    return frames.wrap(frame).with_columns(carried).select(*present_names, *lag_names).to_native()


def _lag_names(
    drivers: list[str], present: list[str], target: str, lags: tuple[int, ...]
) -> list[str]:
    # A delayed copy of y often keeps y's name, or has that of its lag. Then y's lags get another.
    for stem in (target, "y", "target"):
        names = [lag_name(name, lag) for lag in lags for name in (*drivers, stem)]
        if stem not in present and len({*present, *names}) == len(present) + len(names):
            return names
    raise ValueError(
        f"The names of the lags would clash with each other or with the columns {present}. "
        f"Rename the columns of X that are called {target!r} or end in '_lag' and a number."
    )
