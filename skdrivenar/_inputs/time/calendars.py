"""What a model keeps of its time labels, in order to place later rows and to label forecasts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._storage import stored
from ..warnings import warn
from . import grid_search, grids
from .clocks import Ticks
from .grids import Grid, Steady
from .labels import (
    best_grid,
    integer_step,
    is_rising,
    labels_from,
    period_of,
    shows_time,
    ticks_of,
    zone_of,
)
from .time_index import as_time, is_integer
from .zones import is_fixed, revealed_zone

_KEPT_LABELS = 64  # enough to tell business days from days
_CHECKED_LABELS = 400  # over a year of days, and so both of its clock changes


@stored("calendar")
@dataclass(frozen=True)
class Calendar:
    """The last few labels of a regular index and its grid, as built-in values."""

    ticks: Ticks
    zone: str | None
    period: str | None  # the frequency of labels that are periods
    frequency: str | None  # the index's freq, if pandas can rebuild it from its name
    grid: Grid | None  # None for a single date, which shows no step
    is_default: bool = False  # integers from 0, which count rows

    @classmethod
    def of(cls, index: Any) -> "Calendar | None":
        """Return the calendar of an index; None for no times, and for irregular integers."""
        time = as_time(index)
        if time is None or time.nlevels > 1:
            return None
        if is_integer(time):
            return cls._of_integers(time)
        ticks = ticks_of(time)
        zone = zone_of(time)
        period = period_of(time)
        freq = None if period else time.freq
        grid = grids.declared(freq, zone)
        # tz_convert may keep a freq that held only on the old zone's clock.
        if grid and zone and (grid.steps(ticks[-_CHECKED_LABELS:]) != 1).any():
            freq = grid = None
        if grid is None and (period or len(time) > 1):
            grid, _ = best_grid(time)
        return cls(ticks[-_KEPT_LABELS:].copy(), zone, period, _frequency_name(freq), grid)

    @classmethod
    def _of_integers(cls, time: Any) -> "Calendar | None":
        step = integer_step(time)
        if step is None:
            return None
        ticks = time[-_KEPT_LABELS:].to_numpy(np.int64, copy=True)
        grid = Grid(Steady(np.array(step)))
        return cls(ticks, None, None, None, grid, is_default=not shows_time(time))

    @property
    def last(self) -> Any:
        """The last label."""
        return labels_from(self.ticks[-1:], self.zone, self.period)[0]

    def following(self, count: int) -> Any:
        """Return the next labels, or None if there is no grid. Integers come as an array."""
        if self.grid is None:
            return None
        labels = labels_from(self.grid.after(self.ticks, count), self.zone, self.period)
        if self.frequency is not None:
            with suppress(ValueError):  # pandas cannot step over a time that a clock change skips
                labels.freq = self.frequency
        return labels

    def extended(self, count: int) -> "Calendar | None":
        """Return the calendar `count` rows later, or None if it cannot tell."""
        if count == 0:
            return self
        if count < 0 or self.grid is None:
            return None
        ticks = np.concatenate([self.ticks, self.grid.after(self.ticks, count)])
        return replace(self, ticks=ticks[-_KEPT_LABELS:])

    def grid_for(self, time: Any) -> Grid | None:
        """Return the grid, if these labels are of its kind."""
        return self.grid if self._is_of_same_kind(time) else None

    def gap_before(self, later: Any) -> int | None:
        """Return the number of steps skipped before `later`; None unless it lies further on."""
        time = as_time(later)
        if not shows_time(time):
            return None
        ticks = self._joined_with(time)
        if ticks is None:
            return None
        last = len(self.ticks) - 1
        gap = None if self.grid is None else _gap_in(self.grid.steps(ticks, last), 0)
        is_grid_certain = self.frequency is not None or len(self.ticks) == _KEPT_LABELS
        if gap == 0 or ticks.dtype.kind == "i" or (gap is not None and is_grid_certain):
            return gap

        # The training labels may not have shown every rule: a weekend, a holiday, a clock change.
        gaps = (_gap_in(grid.steps(ticks), last) for grid in self._other_grids(time, ticks))
        other_gaps = (other for other in gaps if other is not None)
        if gap is None:
            return next(other_gaps, None)
        return min([gap, *other_gaps])

    def steps_to(self, index: Any) -> int | None:
        """Return the steps from the last label to the first of these; None off the grid.

        The result is 0 or negative for labels that start among those already seen, or before.
        """
        time = as_time(index)
        gap = self.gap_before(time)
        if gap is not None:
            return gap + 1
        grid = self.grid_for(time)
        if grid is None:
            return None
        ticks = ticks_of(time)
        steps_back = self._steps_back_to(ticks, grid)
        if steps_back is None and is_fixed(grid.clock):  # they may show its first clock change
            steps_back = self._steps_back_to(ticks, replace(grid, clock=zone_of(time)))
        return None if steps_back is None else -steps_back

    def _steps_back_to(self, ticks: Ticks, grid: Grid) -> int | None:
        """Return the steps from the first of these ticks to the last label, if all are on grid."""
        first = ticks[0].astype(self.ticks.dtype)
        last = self.ticks[-1]
        if not first <= last or (grid.steps(ticks) != 1).any():
            return None
        if first == last:
            return 0
        steps = grid.steps(np.array([first, last]))[0]
        return None if np.isnan(steps) else int(steps)

    def _other_grids(self, time: Any, joined_ticks: Ticks) -> Iterator[Grid]:
        """Yield the grids on which the stored labels and these later ones might lie together."""
        if declared := grids.declared(time.freq, zone_of(time)):
            yield declared
        zone = zone_of(time) if is_fixed(self.zone) else self.zone
        yield from grid_search.candidates(joined_ticks, zone)

    def _is_of_same_kind(self, time: Any) -> bool:
        return (
            ticks_of(time).dtype.kind == self.ticks.dtype.kind
            and period_of(time) == self.period
            and (getattr(time, "tz", None) is None) == (self.zone is None)
        )

    def _joined_with(self, time: Any) -> Ticks | None:
        """Return the stored ticks and then those of `time`, if they are of one kind and rise."""
        if not self._is_of_same_kind(time):
            return None
        later = ticks_of(time)
        for dtype in (self.ticks.dtype, later.dtype):
            if _fits_in(self.ticks, dtype) and _fits_in(later, dtype):
                ticks = np.concatenate([self.ticks.astype(dtype), later.astype(dtype)])
                return ticks if is_rising(ticks) else None
        return None


def _fits_in(ticks: Ticks, dtype: Any) -> bool:
    """Whether a unit of time holds these ticks without rounding or overflow."""
    return ticks.dtype == dtype or bool((ticks.astype(dtype).astype(ticks.dtype) == ticks).all())


def _gap_in(steps: Floats, place: int) -> int | None:
    """Return the number of rows that one step skips, if every other step is a single one."""
    others_are_single = (steps[:place] == 1).all() and (steps[place + 1 :] == 1).all()
    return int(steps[place]) - 1 if steps[place] >= 1 and others_are_single else None


def _frequency_name(freq: Any) -> str | None:
    """Return a name from which pandas rebuilds exactly this freq, if there is one."""
    import pandas as pd

    if freq is None:
        return None
    try:
        return freq.freqstr if pd.tseries.frequencies.to_offset(freq.freqstr) == freq else None
    except ValueError:
        return None


def continued(calendar: Calendar | None, index: Any, count: int) -> Calendar | None:
    """Return the calendar `count` rows later, where rows with these labels end."""
    later = None if calendar is None else calendar.extended(count)
    if not shows_time(index):
        return later
    if calendar is None:
        return Calendar.of(index)
    time = as_time(index)
    ticks = ticks_of(time)
    zone = zone_of(time)
    if later is not None and later.grid_for(time) and later.ticks[-1] == ticks[-1]:
        if calendar.zone is None or zone is None:
            return later
        return replace(later, zone=revealed_zone(calendar.ticks, calendar.zone, ticks, zone))
    # The rows show a rule that the earlier ones did not, such as a first weekend.
    if not is_integer(time) and calendar.gap_before(time) == 0:
        time = labels_from(np.append(calendar.ticks, ticks), zone, calendar.period)
    return Calendar.of(time)


def future_index(calendar: Calendar | None, own: Any, count: int) -> Any:
    """Return the labels of `count` future rows, in whose `own` labels `gap_before` found no gap.

    Rows without times get the calendar's next labels. Dates that do not follow on are an error.
    Integers only warn, since they may be no times at all.
    """
    if not shows_time(own):
        return None if calendar is None else calendar.following(count)
    if calendar is None:
        return own.to_numpy() if is_integer(own) else own
    if calendar.is_default and not is_integer(own):
        return own

    expected = calendar.following(1)
    start = "the next date" if expected is None else expected[0]
    problem = (
        f"The index of the future drivers, from {own[0]} to {own[-1]}, does not follow on from "
        f"the last label of the series, {calendar.last}. Start it at {start}, with the same step"
    )
    expects_integers = isinstance(expected, np.ndarray)
    if not is_integer(own) and not expects_integers:
        raise ValueError(f"{problem}, or pass the rows before it as history=(X, y).")
    warn(
        f"{problem}, pass the rows before it as history=(X, y), or reset it. The rows are taken "
        "to come directly after the series."
    )
    return calendar.following(count) if is_integer(own) else own
