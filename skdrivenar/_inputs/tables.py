"""Lag tables from series."""

from typing import Any

import numpy as np

from .._core.limits import MAX_LAG, MAX_TABLE_CELLS
from .._core.rows import Layout
from .._core.types import Data, Floats, Ints
from .._storage import public
from . import arrays, frames, parameters
from .layout import table_names
from .reading import required
from .time import dates


@public
def make_lagged(
    X: Data,
    y: Data,
    max_lag: int,
    *,
    n_exog: int = 0,
    groups: Data = None,
    dropna: bool = True,
    return_index: bool = False,
) -> tuple[Any, ...]:
    """Turn a series into a lag table, whose rows carry their own past.

    The columns are x[t], z[t], x[t-1], y[t-1], x[t-2], y[t-2], and so on. The rows can then be
    shuffled, split or stacked, and `predict` is one step ahead for every scorer.

    Parameters
    ----------
    X : array-like of shape (n,) or (n, n_drivers + n_exog)
        The drivers, then the other regressors. A frame gives a frame of the same library, with
        its index and with names such as `temp_lag1`.
    y : array-like of shape (n,)
        The signal.
    max_lag : int
        The longest lag. One table serves every p up to it.
    n_exog : int, default=0
        The last columns of X, which are not lagged.
    groups : array-like of shape (n,), optional
        A label for each row. No lag crosses from one label into another.
    dropna : bool, default=True
        Drop rows with anything missing, such as the first `max_lag` of each group.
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
    """
    max_lag = parameters.integer("max_lag", max_lag, 1, MAX_LAG)
    values = arrays.as_matrix(X, allow_vector=True)
    signal = arrays.as_vector(required(y), len(values))
    frames.check_same_index(X, y, "y")
    n_exog = parameters.integer("n_exog", n_exog)
    if n_exog >= values.shape[1]:
        raise ValueError(f"n_exog={n_exog} leaves no driver in X. Put a driver first, or lower it.")
    layout = Layout(values.shape[1] - n_exog, n_exog, max_lag)
    width = layout.driver_column(max_lag + 1)
    if len(values) * width > MAX_TABLE_CELLS:
        raise ValueError(
            f"The table would have {len(values) * width:,} cells, and the limit is "
            f"{MAX_TABLE_CELLS:,}. Lower max_lag, or fit the series itself, which needs no table."
        )
    previous = _previous_rows(X, y, groups, len(values))

    # Position -1 means "no such row": it reads the added NaN, and is its own predecessor.
    past = np.vstack(
        [
            np.column_stack([values[:, : layout.n_drivers], signal]),
            [np.nan] * (layout.n_drivers + 1),
        ],
        dtype=float,
    )
    previous, rows = np.append(previous, -1), np.arange(len(values))
    if dropna:
        is_whole, source = ~np.isnan(past).any(axis=1), previous[rows]
        keep = is_whole[rows] & ~np.isnan(values).any(axis=1)
        for _ in range(max_lag):
            keep, source = keep & is_whole[source], previous[source]
        rows = rows[keep]
    if not len(rows):
        raise ValueError(
            f"No complete row is left: none has {max_lag} complete rows before it. Lower max_lag, "
            "use more data, or pass dropna=False."
        )
    table, source = np.empty((len(rows), width), order="F"), previous[rows]
    table[:, : layout.n_present] = values[rows]
    for lag in range(1, max_lag + 1):
        table[:, layout.driver_column(lag) : layout.driver_column(lag + 1)] = past[source]
        source = previous[source]
    result = _dressed(X, y, layout, table, past[rows, -1], rows)
    return (*result, rows) if return_index else result


def _previous_rows(X: Data, y: Data, groups: Data, n: int) -> Ints:
    """The position of the row before each one in its own group, or -1."""
    when = frames.dates_of(X, y)
    if groups is None:
        dates.check_regular(when)
        return np.arange(n) - 1
    frames.check_same_index(X, groups, "groups")
    labels = arrays.checked_vector(np.asarray(groups), n, "groups").tolist()
    members: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        members.setdefault(label, []).append(row)
    previous = np.full(n, -1)
    for label, positions in members.items():
        if label is None or (label == label) is not True:
            raise ValueError(f"groups is missing in row {positions[0]}. Give every row a label.")
        dates.check_regular(None if when is None else when[positions])
        previous[positions[1:]] = positions[:-1]
    return previous


def _dressed(
    X: Data, y: Data, layout: Layout, table: Floats, target: Floats, rows: Ints
) -> tuple[Any, Any]:
    """Each as the kind of container that it came in."""
    name, columns = frames.signal_name(y), frames.column_names(X)
    column = target if frames.wrap(y) is None else frames.column_like(y, target, name, rows)
    if columns is None:
        return table, column
    present = ["x" if column in (None, "") else str(column) for column in columns]
    # A delayed copy of y often keeps y's name, or has that of its lag. Then y's lags get another.
    for stem in (name, "y", "target"):
        names = table_names(present, layout.n_drivers, stem, layout.n_lags or 0)
        if len(set(names)) == len(names) and stem not in present:
            return frames.like(X, table, names, rows), column
    raise ValueError(
        f"The names of the lags would clash with each other or with the columns {present}. "
        f"Rename the columns of X that are called {name!r} or end in '_lag' and a number."
    )
