"""Where rows lie in the series that a forecaster has seen. Seasons make that matter."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._storage import stored
from .._time import dates
from .._time.dates import Calendar
from .._time.wall_clock import WallClock
from .._types import Floats, Ints

_HEAD, _TAIL, _LONGEST_KEY = 6, 12, 64  # values by which a bare array is recognised


class Window(tuple[Any, Any]):
    """A history whose place is known, though its arrays are bare."""

    start: int | None = None


@stored("timeline")
@dataclass(frozen=True)
class Timeline:
    length: int
    calendar: Calendar | None
    clock: WallClock | None  # where clock changes move the rows
    head: Floats
    tail: Floats

    @classmethod
    def of(cls, index: Any, y: Floats) -> "Timeline":
        calendar = Calendar.of(index)
        head, tail = _key(y, _HEAD), _key(y[::-1], _TAIL)[::-1].copy()
        return cls(len(y), calendar, WallClock.of(calendar, len(y)), head, tail)

    def extended(self, y: Floats) -> "Timeline":
        calendar = self.calendar and self.calendar.extended(len(y))
        tail = _key(np.append(self.tail, y)[::-1], _TAIL)[::-1].copy()
        return replace(self, length=self.length + len(y), calendar=calendar, tail=tail)

    def ticks(self, start: int, count: int) -> Ints:
        """Of consecutive rows: their positions, moved by the clock changes since the first row."""
        positions = start + np.arange(count)
        return positions if self.clock is None else positions + self.clock.shifts(positions)

    def labelled_start(self, index: Any) -> int | None:
        """The position of the first of these labels, if they show it."""
        if self.calendar is None or not dates.shows_time(index):
            return None
        steps = self.calendar.steps_to(index)
        if steps is None and not self.calendar.is_default:
            raise ValueError(
                f"The index, from {index[0]} to {index[-1]}, does not lie on the grid of the "
                f"training series, which ends at {self.calendar.last}. Give it the same kind of "
                "labels and the same step."
            )
        return None if steps is None else self.length - 1 + steps

    def recognised_start(self, y: Floats) -> int | None:
        """The position of the first of these values, if they hold the series' start or its end."""
        if len(y) >= min(len(self.head), 3) and _same(y[: len(self.head)], self.head[: len(y)]):
            return 0
        tail = self.tail[-len(y) :]
        windows = sliding_window_view(y, len(tail))
        found = (i for i in np.flatnonzero(_same(windows[:, :3], tail[:3]))[::-1])
        end = next((int(i) + len(tail) for i in found if _same(windows[i], tail)), None)
        return None if end is None else self.length - end


def _key(values: Floats, least: int) -> Floats:
    """The first few values: enough to hold four distinct ones, which seldom come by chance."""
    firsts = np.sort(np.unique(values[:_LONGEST_KEY], return_index=True)[1])
    return values[: max(firsts[3] + 1, least) if len(firsts) > 3 else _LONGEST_KEY].copy()


def _same(values: Floats, key: Floats) -> Any:
    return np.isclose(values, key, rtol=1e-6, atol=0, equal_nan=True).all(axis=-1)
