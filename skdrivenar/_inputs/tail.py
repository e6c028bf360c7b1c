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
    def of(cls, training: Series) -> "Tail":
        """Return the last training rows, with room for as many, within the limits above."""
        most = min(_MOST_ROWS, _MOST_CELLS // (training.X.shape[1] + 1))
        return cls(capacity=max(min(len(training), most), _FEWEST_ROWS)).extended(training, 0)

    def extended(self, series: Series, gap: int) -> "Tail":
        """Append these rows after a gap. If that is negative, they begin a series of their own."""
        if not self.capacity:
            return self
        last = slice(-self.capacity, None)
        X, y = [series.X[last]], [series.y[last]]
        if len(self) and 0 <= gap < self.capacity:
            X = [self.X, np.full((gap, self.X.shape[1]), np.nan), *X]
            y = [self.y, np.full(gap, np.nan), *y]
        joined_X, joined_y = np.concatenate(X, dtype=float), np.concatenate(y, dtype=float)
        return Tail(joined_X[last], joined_y[last], self.capacity)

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
