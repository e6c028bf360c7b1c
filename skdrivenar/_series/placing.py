"""The one placer: where new rows lie in the series that a model has seen."""

import hashlib
from dataclasses import dataclass, field, replace
from math import isqrt
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._storage import stored
from .._time import dates
from .._time.dates import Calendar
from .._types import Floats, Numbers
from .reading import Series

_HEAD, _TAIL, _LONGEST_KEY = 6, 12, 64  # values by which unlabelled rows are recognised


class Window(tuple[Any, Any]):
    """A history (X, y) whose first row's position is known, though its arrays may be bare."""

    start: int | None = None


@stored("seen")
@dataclass(frozen=True)
class Seen:
    """What a model keeps of a series: enough to place new rows, and to continue it."""

    length: int = 0
    calendar: Calendar | None = None
    state: Any = None  # the engine's, after the last row; None for no past
    head: Floats = field(default_factory=lambda: np.empty(0))  # the first values of y
    tail: Floats = field(default_factory=lambda: np.empty(0))  # and the last
    fingerprint: str | None = None  # of the training X
    is_updated: bool = False

    @classmethod
    def of(cls, series: Series, state: Any) -> "Seen":
        keys = _key(series.y, _HEAD), _key(series.y[::-1], _TAIL)[::-1]
        return cls(len(series), Calendar.of(series.index), state, *keys, _fingerprint(series.X))

    def up_to(self, series: Series, state: Any) -> "Seen":
        """As it stands after these rows, which have been placed."""
        length = series.start + len(series)
        calendar = dates.continued(self.calendar, series.index, length - self.length)
        tail = _key(np.append(self.tail, series.y[-_LONGEST_KEY:])[::-1], _TAIL)[::-1]
        return Seen(length, calendar, state, self.head, tail, self.fingerprint, is_updated=True)

    def place(self, series: Series, *, search: int, off_grid: str = "restart") -> int | None:
        """The position of the first row, or None if that cannot be told.

        Labels decide. Without them, y is searched for the first or the last values seen, of which
        at least `search` must match; 0 turns that off. A row's place can then depend on later y.
        Labels of another grid are an error
        under `off_grid="raise"`, and otherwise start a series of their own.
        """
        index = series.index
        if self.calendar is not None and dates.shows_time(index):
            if (steps := self.calendar.steps_to(index)) is not None:
                return self.length - 1 + steps
            if not self.calendar.is_default and off_grid == "raise":
                raise ValueError(
                    f"The index, from {index[0]} to {index[-1]}, does not lie on the grid of the "
                    f"training series, which ends at {self.calendar.last}. Give it the same kind "
                    "of labels and the same step."
                )
            if not self.calendar.is_default:
                return 0
        return self._recognise(series, search) if search else None

    def place_future(self, future: Series) -> Series:
        """With their position and labels. Labels of their own must follow on, maybe after a gap."""
        gap = self.calendar.gap_before(future.index) if self.calendar else None
        start, index = self.length + (gap or 0), future.index
        if gap is None:
            index = dates.future_index(self.calendar, index, len(future))
        labels = start + np.arange(len(future)) if index is None else index
        return replace(future, index=labels, start=start)

    def _recognise(self, series: Series, least: int) -> int | None:
        y, head = series.y.astype(float), self.head
        if np.isnan(y).all():
            is_training = _fingerprint(series.X) == self.fingerprint
            return 0 if is_training and not _repeats_itself(series.X) else None
        is_telling = len(y) >= _LONGEST_KEY or len(np.unique(y)) == len(
            y
        )  # counts repeat by chance
        if len(y) >= (min(len(head), 3) if is_telling else len(head)) > 0 and _same(
            y[: len(head)], head[: len(y)]
        ):
            return 0
        tail = self.tail[-len(y) :]
        if (
            not len(y)
            >= (min(len(self.tail), least) if is_telling or least == 1 else len(self.tail))
            > 0
        ):
            return None
        windows = sliding_window_view(y, len(tail))
        found = (i for i in np.flatnonzero(_same(windows[:, :3], tail[:3]))[::-1])
        end = next((int(i) + len(tail) for i in found if _same(windows[i], tail)), None)
        return None if end is None else self.length - end


def _key(values: Numbers, least: int) -> Floats:
    """The first few values: enough to hold four distinct ones, which seldom come by chance."""
    distinct = set()
    for count, value in enumerate(values[:_LONGEST_KEY].tolist(), 1):
        distinct.add(value if value == value else None)
        if len(distinct) > 3:
            return values[: max(count, least)].astype(float)
    return values[:_LONGEST_KEY].astype(float)


def _same(values: Floats, key: Floats) -> Any:
    return np.isclose(values, key, rtol=1e-6, atol=0, equal_nan=True).all(axis=-1)


def _fingerprint(X: Numbers) -> str:
    """A digest of X, by which it is recognised again."""
    picks = X if len(X) <= 4096 else X[np.linspace(0, len(X) - 1, 4096).astype(np.intp)]
    return f"{len(X)}:{hashlib.sha256(picks.astype(float).tobytes()).hexdigest()[:16]}"


def _repeats_itself(X: Numbers) -> bool:
    """Whether X is whole turns of a cycle, or constant, so that it is also its own future."""
    n = len(X)
    divisors = [d for d in range(1, isqrt(n) + 1) if n % d == 0]
    periods = {*divisors, *(n // d for d in divisors)} - {n}
    early = [p for p in periods if np.allclose(X[0], X[p], equal_nan=True)]
    return n == 1 or any(np.allclose(X[p:], X[:-p], equal_nan=True) for p in early)
