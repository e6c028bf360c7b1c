"""Which row lies a given number of steps before each one, within its group and on its dates."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._core.types import Data, Ints
from . import arrays, frames
from .objects import is_missing
from .time import dates

NO_ROW = -1
_MOST_STEPS = 50_000_000  # of a group's dates with the absent ones, whose labels are all made


class EarlierRows(NamedTuple):
    """A time for each row. Groups lie so far apart in it that no lag reaches across them."""

    times: Ints
    order: Ints  # the rows, by time

    @classmethod
    def of(cls, X: Data, y: Data, groups: Data, n_rows: int) -> "EarlierRows":
        index = frames.dates_of(X, y)
        if groups is None:
            return cls(_steps(index, n_rows), np.arange(n_rows))
        frames.check_same_index(y if X is None else X, groups, "groups")
        members = _rows_by_group(groups, n_rows)
        times = np.empty(n_rows, np.int64)
        for number, rows in enumerate(members):
            own = _steps(None if index is None else index[rows], len(rows))
            times[rows] = own + 2 * number * max(_MOST_STEPS, n_rows)
        return cls(times, np.concatenate(members))

    def at(self, lag: int) -> Ints:
        """Return the position of the row `lag` steps before each, or `NO_ROW`."""
        wanted = self.times - lag
        nearest = self.order[np.searchsorted(self.times[self.order], wanted)]
        return np.where(self.times[nearest] == wanted, nearest, NO_ROW)


def _steps(index: Any, n_rows: int) -> Ints:
    """Return each row's place on the grid of its dates, on which absent dates have places too."""
    filled = dates.filled(index, None, _MOST_STEPS)
    if filled is not None:
        return filled[1]
    dates.check_regular(index)
    return np.arange(n_rows)


def _rows_by_group(groups: Data, n_rows: int) -> list[list[int]]:
    frame = frames.wrap(groups)
    if isinstance(frame, nw.DataFrame):
        keys = [np.array(column.to_list(), dtype=object) for column in frame.iter_columns()]
    else:
        cells = np.asarray(groups, dtype=object)
        keys = list(cells.T) if cells.ndim == 2 else [cells]
    columns = [arrays.checked_vector(key, n_rows, "groups").tolist() for key in keys]
    members: dict[Any, list[int]] = {}
    for row, label in enumerate(zip(*columns, strict=True)):
        members.setdefault(label, []).append(row)
    for label, rows in members.items():
        if any(map(is_missing, label)):
            raise ValueError(f"groups is missing in row {rows[0]}. Give every row a label.")
    return list(members.values())
