"""The last rows of a series, from which its drivers are forecast and its figures restated."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.types import Floats
from .._storage import stored
from .reading import Series

_MOST_ROWS = 2048  # twelve weeks of hours, or five years of days
_FEWEST_ROWS = 200
_MOST_CELLS = 2**15  # 256 kB, past which a wide X keeps fewer rows


@stored("checkpoint")
@dataclass(frozen=True)
class Checkpoint:
    """A model's state just before a row of the tail, from which it can filter the rest again."""

    position: int
    state: Any


def part_of(series: Series, rows: slice) -> Series:
    """Return some consecutive ones of these placed rows."""
    index = None if series.index is None else series.index[rows]
    return Series(series.X[rows], series.y[rows], index, series.start + (rows.start or 0))


def capacity_for(training: Series, longest_lag: int = 0) -> int:
    """Return how many rows to keep: as many as there are, within the limits above.

    A checkpoint moves to the middle of them, and there it must lie past the longest lag.
    """
    most = min(_MOST_ROWS, _MOST_CELLS // (training.X.shape[1] + 1))
    return max(min(len(training), most), _FEWEST_ROWS, 2 * (longest_lag + 1))


@stored("tail")
@dataclass(frozen=True)
class Tail:
    """At most `capacity` rows, so that a model does not grow as it follows a stream."""

    X: Floats = field(default_factory=lambda: np.empty((0, 0)))
    y: Floats = field(default_factory=lambda: np.empty(0))
    capacity: int = 0  # which is what a model of an earlier release has

    def __len__(self) -> int:
        return len(self.y)

    @classmethod
    def of(cls, series: Series, capacity: int) -> "Tail":
        """Return a copy of the last rows of a series."""
        if not capacity:
            return cls()
        last = slice(-capacity, None)
        return cls(series.X[last].astype(float), series.y[last].astype(float), capacity)

    def extended(self, series: Series, gap: int) -> "Tail":
        """Append these rows, after a gap of so many."""
        if not len(self) or gap >= self.capacity:
            return Tail.of(series, self.capacity)
        last = slice(-self.capacity, None)
        X = np.concatenate([self.X, np.full((gap, self.X.shape[1]), np.nan), series.X[last]])
        y = np.concatenate([self.y, np.full(gap, np.nan), series.y[last]])
        return Tail(X[last], y[last], self.capacity)

    def restated(self, series: Series, end: int) -> "Tail":
        """Put these placed rows for those that it has. `end` is the position after its last."""
        rows = series.own(np.arange(len(series)))
        rows = rows[series.start + rows < end]
        places = series.start + rows - (end - len(self))
        X, y = self.X.copy(), self.y.copy()
        X[places] = series.X[rows]
        y[places] = series.y[rows]
        return replace(self, X=X, y=y)

    def between(self, start: int, stop: int, end: int) -> Series:
        """Return the rows from one position to another. `end` is the position after its last."""
        first = end - len(self)
        rows = slice(start - first, stop - first)
        return Series(self.X[rows], self.y[rows], start=start)
