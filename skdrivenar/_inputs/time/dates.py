"""An index is time: is it regular, and what comes next?

pandas is imported only once a caller has brought a pandas index.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..._core.types import Ints
from ..._storage import stored
from ..warnings import warn
from . import grids
from .clocks import HOUR, Ticks, zone_name
from .grids import Grid, Monthly, Steady
from .time_index import as_time, is_integer

_KEPT = 64  # enough to tell business days from days
# The name given to integers that rise by one. It survives indexing, so that the rows of one group
# among interleaved ones are not taken for a series with holes.
_ROWS = "row number"


def first_time(indexes: Iterable[Any]) -> Any:
    """The first of these indexes that holds time, or None. See `time_index.as_time`."""
    for time in map(as_time, indexes):
        if time is not None:
            return time.rename(_ROWS) if is_integer(time) and _integer_step(time) == 1 else time
    return None


def shows_time(index: Any) -> bool:
    """Whether labels say when their rows are. A default index and irregular integers do not."""
    time = as_time(index)
    if time is None or time.nlevels > 1:
        return False
    if not is_integer(time):
        return True
    step = _integer_step(time)
    return step is not None and not (step == 1 and time[0] == 0)


def check_regular(index: Any) -> None:
    """Raise unless the labels are consecutive times of one series; for integers, only warn."""
    time = as_time(index)
    if time is None or len(time) < 2:
        return
    if time.nlevels > 1:
        raise ValueError(
            f"The MultiIndex, with levels {list(time.names)}, holds several series. Select one "
            "with xs(), or use make_lagged with groups=, the level that names each row's series. "
            "If it is one series, make its time the only level, or reset the index."
        )
    if is_integer(time):
        if time.name != _ROWS and _integer_step(time) is None:
            warn(_integer_message(time))
        return
    if time.dtype.kind in "mM" and time.freq is not None and time[0] < time[1]:
        return
    if time.hasnans:
        raise ValueError(
            f"The date of row {time.isna().argmax()} is missing or is no date. Mend or drop it."
        )
    if (fault := _disorder(time) or _hole(time)) is not None:
        row, problem, remedy = fault
        raise ValueError(
            f"The dates are not regular: in row {row}, {problem}. Rows of a series must be "
            f"consecutive in time. {remedy}. An index of text, objects or several levels needs "
            "converting first, as by pd.to_datetime (with utc=True if it has UTC offsets). For "
            "separate runs, use make_lagged with groups; to ignore the dates, reset the index."
        )


def filled(index: Any, calendar: "Calendar | None", most: int) -> tuple[Any, Ints] | None:
    """Where some dates are absent: all the labels, and the places of these among them.

    The grid is the calendar's if they lie on it, unless they show a longer step of their own.
    """
    if index is None or len(index) < 2 or index.nlevels > 1 or is_integer(index) or index.hasnans:
        return None
    if _disorder(index) or (
        calendar is None and index.dtype.kind in "mM" and index.freq is not None
    ):
        return None
    ticks, grid = _ticks(index), calendar.grid_for(index) if calendar else None
    steps = grid.steps(ticks) if grid else np.array([np.nan])
    if not steps.min() >= 1 or (len(steps) > 7 and steps.min() == steps.max()):
        grid, steps = _best(index)
    if grid is None or not steps.min() >= 1 or steps.max() == 1:
        return None
    if steps.sum() >= most:
        row = int(steps.argmax())
        raise ValueError(
            f"With its absent dates the series has {steps.sum() + 1:,.0f} rows, and the limit is "
            f"{most:,}. Check the dates where {index[row]} is followed by {index[row + 1]}."
        )
    whole = np.append(ticks[:1], grid.after(ticks[:1], int(steps.sum())))
    return _labels(whole, _zone(index), _period(index)), np.append(0, steps.cumsum()).astype(
        np.intp
    )


def _integer_step(time: Any) -> int | None:
    """The one step by which integers rise, if there is one."""
    if time.hasnans:
        return None
    if len(time) == 1:
        return max(getattr(time, "step", 1), 1) if time[0] else 1
    step = int(time[1]) - int(time[0])
    is_steady = hasattr(time, "step") or (np.diff(time.to_numpy()) == step).all()
    return step if step > 0 and is_steady else None


def _integer_message(time: Any) -> str:
    missing = int(time.isna().argmax()), "the label is missing", "Mend or drop that row"
    fault = missing if time.hasnans else _disorder(time)
    if fault is None:
        gaps = np.diff(time.to_numpy())
        row = int((gaps != gaps.min()).argmax()) + 1
        problem = f"{time[row - 1]} is followed by {time[row]}"
        fault = row, problem, "Add the skipped labels as rows of NaN, with reindex()"
    return (
        f"The integer index does not rise by one steady step: in row {fault[0]}, {fault[1]}. The "
        f"rows are read in their own order, as consecutive in time. {fault[2]}, if the labels are "
        "times. If they are not, drop them with reset_index(drop=True)."
    )


def _disorder(time: Any) -> tuple[int, str, str] | None:
    """The first row that does not come after the one before it, the problem and its remedy."""
    ticks = _ticks(time)
    if (ticks[1:] > ticks[:-1]).all():
        return None
    if not time.is_unique:
        row, remedy = int(time.duplicated().argmax()), "Drop or average the repeats"
        if time.dtype.kind == "M" and time.tz is None and abs(np.diff(ticks[:2])[0]) <= HOUR:
            remedy += "; or, at a clock change, use tz_localize(zone, ambiguous='infer')"
        return row, f"{time[row]} is repeated", remedy
    row = max(int((ticks != np.sort(ticks)).argmax()), 1)
    return row, f"{time[row]} is out of order", "Sort the rows with sort_index()"


def _hole(time: Any) -> tuple[int, str, str] | None:
    ticks = _ticks(time)
    grid, steps = _best(time)
    if (steps == 1).all():
        return None
    row = int((steps != 1).argmax()) + 1
    problem = f"{time[row - 1]} is followed by {time[row]}"
    if np.isnan(steps).any():
        remedy = "Some lie between the steps of the others, so asfreq() would drop them. Put them "
        return row, problem, remedy + "on one grid with resample(step).mean()"
    expected = _labels(grid.after(ticks[:row], 1), _zone(time), _period(time))[0]
    remedy = "Add the skipped dates as rows of NaN, with asfreq() or reindex()"
    if (code := _refill(time, grid)) is not None:
        remedy += f": `{code}`"
    if isinstance(grid.rule, grids.Weekly):
        remedy += ". If they are holidays, use asfreq(pd.offsets.CDay(holidays=...))"
    return row, f"{problem}, not by {expected}", remedy


def _refill(time: Any, grid: Grid) -> str | None:
    """Code that fills the holes of `data` and loses none of its rows."""
    rule, code, ends = grid.rule, "data", "data.index[0], data.index[-1]"
    if time.dtype.kind == "m" and not (isinstance(rule, Steady) and rule.jitters):
        return f"data.reindex(pd.timedelta_range({ends}, freq={rule.freq()}))"
    if isinstance(rule, Steady) and _period(time):
        every = max(rule.step // time.freq.n, 1)
        return f"data.reindex(pd.period_range({ends}, freq=data.index.freq)[::{every}])"
    if isinstance(rule, Steady) and rule.jitters:
        first = "data.index[0]"
        rounded = f"{first} + (data.index - {first}).round({rule.freq()})"
        return f"data.set_axis({rounded}).resample({rule.freq()}, origin='start').asfreq()"
    if grid.clock is not None:  # asfreq fails at times that a clock change skips or repeats
        code += ".tz_localize('UTC')" * (time.tz is None)
        code += f".tz_convert('{grid.clock}')" * (grid.clock != _zone(time)) + ".tz_localize(None)"
        if isinstance(rule, Steady):
            return f"{code}.resample({rule.freq()}, origin='start').first()"
    if rule.freq() is not None:
        return f"{code}.asfreq({rule.freq()})"
    if isinstance(rule, Monthly) and len(rule.days) == 1:
        return f"{code}.to_period('M').to_timestamp().asfreq('{rule.months}MS')"
    return None


def _best(time: Any) -> tuple[Grid, Any]:
    ticks = _ticks(time)
    if _period(time) and len(time) < 3:  # too few to show a longer step than their own
        grid = Grid(Steady(np.array(time.freq.n)))
        return grid, grid.steps(ticks)
    return grids.best(ticks, _zone(time))


def _zone(time: Any) -> str | None:
    return zone_name(getattr(time, "tz", None))


def _period(time: Any) -> str | None:
    return time.freqstr if time.inferred_type == "period" else None


def _ticks(time: Any) -> Ticks:
    if _period(time):
        return time.asi8
    return (time if getattr(time, "tz", None) is None else time.tz_convert(None)).to_numpy()


def _labels(ticks: Ticks, zone: str | None, period: str | None) -> Any:
    if period is None and ticks.dtype.kind == "i":
        return ticks
    import pandas as pd

    if period is not None:
        return pd.PeriodIndex.from_ordinals(ticks, freq=period)
    labels = pd.Index(ticks)
    return labels if zone is None else labels.tz_localize("UTC").tz_convert(zone)


@stored("calendar")
@dataclass(frozen=True)
class Calendar:
    """The last few labels of a regular index and its grid, as built-in values."""

    ticks: Ticks  # integers, period ordinals, timedelta64, or datetime64 in UTC
    zone: str | None
    period: str | None
    frequency: str | None  # the index's freq, if pandas can rebuild it from its name
    grid: Grid | None = None  # without it, `frequency` or else the ticks tell
    is_default: bool = False  # integers from 0, which count rows

    @classmethod
    def of(cls, index: Any) -> "Calendar | None":
        """None for no labels, and for integers that are not regular."""
        time = as_time(index)
        if time is None or time.nlevels > 1:
            return None
        if is_integer(time):
            if (step := _integer_step(time)) is None:
                return None
            ticks = time[-_KEPT:].to_numpy(np.int64, copy=True)
            return cls(ticks, None, None, None, Grid(Steady(np.array(step))), not shows_time(time))
        ticks, zone, period = _ticks(time), _zone(time), _period(time)
        freq = None if period else time.freq
        grid = grids.declared(freq, zone)
        # tz_convert may keep a freq that held only on the old zone's clock.
        if grid is not None and zone is not None and (grid.steps(ticks[-400:]) != 1).any():
            freq = grid = None
        if grid is None and (period or len(time) > 1):
            grid = _best(time)[0]
        return cls(ticks[-_KEPT:].copy(), zone, period, _frequency_name(freq), grid)

    @property
    def last(self) -> Any:
        return _labels(self.ticks[-1:], self.zone, self.period)[0]

    def following(self, count: int) -> Any:
        """The next labels, or None if the stored ones do not tell. Integers come as an array."""
        if (grid := self._grid()) is None:
            return None
        labels = _labels(grid.after(self.ticks, count), self.zone, self.period)
        if self.frequency is not None:
            with suppress(ValueError):  # pandas cannot step over a time that a clock change skips
                labels.freq = self.frequency
        return labels

    def gap_before(self, later: Any) -> int | None:
        """The number of steps skipped before `later`; None unless it lies further on this grid."""
        time = as_time(later)
        if not shows_time(time) or (ticks := self._joined(time)) is None:
            return None
        seam = len(self.ticks) - 1

        def gap_on(grid: Grid | None) -> int | None:
            if grid is None:
                return None
            steps = grid.steps(ticks)
            is_regular = steps[seam] >= 1 and (np.delete(steps, seam) == 1).all()
            return int(steps[seam]) - 1 if is_regular else None

        gap = gap_on(self._grid())
        is_sure = self.frequency is not None or len(self.ticks) == _KEPT
        if ticks.dtype.kind == "i" or gap == 0 or gap is not None and is_sure:
            return gap
        # The training labels may not have shown every rule: a weekend, a holiday, a clock change.
        zone = _zone(time) if self.zone == "UTC" else self.zone
        others = chain([grids.declared(time.freq, _zone(time))], grids.candidates(ticks, zone))
        found = (found for found in map(gap_on, others) if found is not None)
        return next(found, None) if gap is None else min([gap, *found])

    def steps_to(self, index: Any) -> int | None:
        """From the last label to the first of these, which may come earlier. None off the grid."""
        if (gap := self.gap_before(index)) is not None:
            return gap + 1
        time = as_time(index)
        if (grid := self.grid_for(time)) is None:
            return None
        ticks = _ticks(time)
        ends = np.sort(np.append(ticks[:1].astype(self.ticks.dtype), self.ticks[-1:]))
        steps = grid.steps(ends)[0] if ends[0] < ends[1] else 0
        is_on_grid = steps >= 0 and ends[1] == self.ticks[-1] and (grid.steps(ticks) == 1).all()
        return -int(steps) if is_on_grid else None

    def extended(self, count: int) -> "Calendar | None":
        """As it is `count` rows later. None if it cannot tell."""
        if (grid := self._grid()) is None or count <= 0:
            return None if count else self
        return replace(self, ticks=np.append(self.ticks, grid.after(self.ticks, count))[-_KEPT:])

    def grid_for(self, time: Any) -> Grid | None:
        """The grid, if these labels are of its kind."""
        return self._grid() if self._is_like(time) else None

    def _is_like(self, time: Any) -> bool:
        own = self.ticks.dtype.kind, self.period, self.zone is None
        return own == (_ticks(time).dtype.kind, _period(time), _zone(time) is None)

    def _grid(self) -> Grid | None:
        if self.grid is not None:
            return self.grid
        import pandas as pd

        if self.period is not None:
            return Grid(Steady(np.array(pd.PeriodDtype(self.period).freq.n)))
        if self.frequency is not None:
            return grids.declared(pd.tseries.frequencies.to_offset(self.frequency), self.zone)
        if len(self.ticks) < 2:
            return None
        grid, steps = grids.best(self.ticks, self.zone)
        return grid if (steps == 1).all() else None

    def _joined(self, time: Any) -> Ticks | None:
        """These ticks and later ones, if they are of one kind and rise."""
        mine, theirs = self.ticks, _ticks(time)
        if time.hasnans or not self._is_like(time):
            return None
        for dtype in (mine.dtype, theirs.dtype):  # a unit that neither rounds nor overflows
            if all((t.astype(dtype).astype(t.dtype) == t).all() for t in (mine, theirs)):
                ticks = np.concatenate([mine.astype(dtype), theirs.astype(dtype)])
                return ticks if (np.diff(ticks).astype(np.int64) > 0).all() else None
        return None


def continued(calendar: Calendar | None, index: Any, count: int) -> Calendar | None:
    """The calendar `count` rows later, where rows with these labels end."""
    later = calendar and calendar.extended(count)
    if not shows_time(index) or (later is not None and later.last == index[-1]):
        return later
    # The rows show a rule that the earlier ones did not, such as a first weekend.
    if calendar is not None and calendar.gap_before(index) == 0 and not is_integer(index):
        index = _labels(np.append(calendar.ticks, _ticks(index)), _zone(index), calendar.period)
    return Calendar.of(index)


def future_index(calendar: Calendar | None, own: Any, count: int) -> Any:
    """The labels of `count` future rows: the calendar's, unless they have their own.

    It is for labels in which `gap_before` finds no continuation, and so raises or warns of those.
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
    if not is_integer(own) and not isinstance(expected, np.ndarray):
        raise ValueError(f"{problem}, or pass the rows before it as history=(X, y).")
    warn(
        f"{problem}, pass the rows before it as history=(X, y), or reset it. The rows are taken "
        "to come directly after the series."
    )
    return calendar.following(count) if is_integer(own) else own


def _frequency_name(freq: Any) -> str | None:
    """A name from which pandas rebuilds exactly this freq, if there is one."""
    import pandas as pd

    name = getattr(freq, "freqstr", None)
    try:
        return name if name and pd.tseries.frequencies.to_offset(name) == freq else None
    except ValueError:
        return None
