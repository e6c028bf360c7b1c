"""Where new rows lie in the series that a model has seen.

Time labels decide. Rows without them come next, unless they begin with the whole training series.
"""

from dataclasses import dataclass, field, replace
from math import isqrt
from typing import Any

import numpy as np

from .._core.types import Numbers
from .._storage import stored
from .._storage.digests import digest_of_columns, digest_of_signal, length_of
from .reading import Series
from .tail import Checkpoint, Tail, capacity_for
from .time import dates
from .time.dates import Calendar


class PlacedHistory(tuple[Any, Any]):
    """A history (X, y) whose first row's position is known, though its arrays may be bare."""

    start: int | None = None


@stored("series state")
@dataclass(frozen=True)
class SeriesState:
    """What a model keeps of a series: enough to place new rows, and to continue it."""

    length: int = 0
    calendar: Calendar | None = None
    state: Any = None  # the model's own, after the last row; None for no past
    columns_digest: str | None = None  # of the training X
    signal_digest: str | None = None  # of the training y
    is_updated: bool = False
    tail: Tail = field(default_factory=Tail)
    checkpoint: Checkpoint | None = None  # without one, no row can be restated

    @classmethod
    def of(cls, training: Series, state: Any, longest_lag: int = 0) -> "SeriesState":
        return cls(
            length=len(training),
            calendar=Calendar.of(training.index),
            state=state,
            columns_digest=digest_of_columns(training.X),
            signal_digest=digest_of_signal(training.y),
            tail=Tail.of(training, capacity_for(training, longest_lag)),
        )

    def after(
        self, series: Series, state: Any, checkpoint: Checkpoint | None = None
    ) -> "SeriesState":
        """Return the state at the end of these rows, which have been placed."""
        length = series.start + len(series)
        calendar = dates.continued(self.calendar, series.index, length - self.length)
        gap = series.start - self.length
        if not self.length:
            tail = Tail.of(series, capacity_for(series))
        elif gap < 0:  # they take the place of the series
            tail = Tail.of(series, self.tail.capacity)
        else:
            tail = self.tail.extended(series, gap)
        digests = self.columns_digest, self.signal_digest
        return SeriesState(
            length, calendar, state, *digests, is_updated=True, tail=tail, checkpoint=checkpoint
        )

    def position_of(self, series: Series, *, require_grid: bool) -> int | None:
        """Return the position of the first row, or None if nothing shows it."""
        position = self.position_of_labels(series.index, require_grid=require_grid)
        if position is None and self.is_prefix_of(series):
            return 0
        return position

    def position_of_labels(self, index: Any, *, require_grid: bool) -> int | None:
        """Return the position of the first label, or None if the labels say nothing of time.

        Labels on another grid than the training series' begin a series of their own, at 0. With
        `require_grid` they are an error.
        """
        if self.calendar is None or not dates.shows_time(index):
            return None
        steps = self.calendar.steps_to(index)
        if steps is not None:
            return self.length - 1 + steps
        if self.calendar.is_default:
            return None
        if require_grid:
            raise ValueError(
                f"The index, from {index[0]} to {index[-1]}, does not lie on the grid of the "
                f"training series, which ends at {self.calendar.last}. Give it the same kind "
                "of labels and the same step."
            )
        return 0

    def position_in_training(self, series: Series) -> int | None:
        """Return the position of the first row, if some of these rows are training rows."""
        if self.calendar is not None and dates.shows_time(series.index):
            steps = self.calendar.steps_to(series.index)
            if steps is not None:
                start = self.length - 1 + steps
                n_training = length_of(self.columns_digest) if self.columns_digest else 0
                return start if -len(series) < start < n_training else None
            if not self.calendar.is_default:
                return None
        return 0 if self.is_prefix_of(series) else None

    def is_prefix_of(self, series: Series) -> bool:
        """Whether these rows begin with the whole training series: its y, or else its X."""
        if not np.isnan(series.y).all():
            if self.signal_digest is None:
                return False
            first = series.y[: length_of(self.signal_digest)]
            return digest_of_signal(first) == self.signal_digest
        if self.columns_digest is None:
            return False
        first = series.X[: length_of(self.columns_digest)]
        return digest_of_columns(first) == self.columns_digest and not _is_own_future(first)

    def place_future(self, future: Series) -> Series:
        """Give future rows their position and labels. Labels of their own must follow on."""
        gap = self.calendar.gap_before(future.index) if self.calendar else None
        if gap is not None:
            return replace(future, start=self.length + gap)
        index = dates.future_index(self.calendar, future.index, len(future))
        if index is None:
            index = self.length + np.arange(len(future))
        return replace(future, index=index, start=self.length)


def _is_own_future(X: Numbers) -> bool:
    """Whether X is constant, or whole turns of a cycle, so that the next rows repeat it."""
    n_rows = len(X)
    if n_rows == 1:
        return True
    small_divisors = [d for d in range(1, isqrt(n_rows) + 1) if n_rows % d == 0]
    periods = {*small_divisors, *(n_rows // d for d in small_divisors)} - {n_rows}
    likely = [period for period in periods if np.allclose(X[0], X[period], equal_nan=True)]
    return any(np.allclose(X[period:], X[:-period], equal_nan=True) for period in likely)
