"""The check that labels are consecutive times, with a remedy for each way in which they fail."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..warnings import warn
from .clocks import HOUR
from .grids import Grid, Monthly, Steady, Weekly
from .labels import (
    ROW_NUMBERS,
    best_grid,
    has_freq,
    integer_step,
    is_rising,
    labels_like,
    period_of,
    ticks_of,
    zone_of,
)
from .time_index import as_time, is_integer
from .zones import zone_that_changes_at


class _Fault(NamedTuple):
    row: int
    problem: str
    remedy: str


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
        _warn_unless_steady(time)
        return
    if has_freq(time) and time[0] < time[1]:
        return
    if time.hasnans:
        raise ValueError(
            f"The date of row {time.isna().argmax()} is missing or is no date. Mend or drop it."
        )
    fault = _disorder(time) or _hole(time)
    if fault is not None:
        raise ValueError(
            f"The dates are not regular: in row {fault.row}, {fault.problem}. Rows of a series "
            f"must be consecutive in time. {fault.remedy}. An index of text, objects or several "
            "levels needs converting first, as by pd.to_datetime (if it has UTC offsets, with "
            "utc=True and then tz_convert). For separate runs, use make_lagged with groups; to "
            "ignore the dates, reset the index."
        )


def clock_change_hint(label: Any) -> str:
    """Return advice for a repeated or skipped label at which clocks change, or else nothing."""
    if not isinstance(label, datetime) or label.tzinfo is not None:
        return ""
    zone = zone_that_changes_at(datetime(*label.timetuple()[:6]))
    if zone is None:
        return ""
    return (
        f"Clocks changed at that time, as in {zone}. If these are local times, give them their "
        f"zone, as by tz_localize('{zone}', ambiguous='infer'). "
    )


def _warn_unless_steady(time: Any) -> None:
    if time.name == ROW_NUMBERS or integer_step(time) is not None:
        return
    if time.hasnans:
        fault = _Fault(int(time.isna().argmax()), "the label is missing", "Mend or drop that row")
    else:
        fault = _disorder(time) or _skipped_integer(time)
    warn(
        f"The integer index does not rise by one steady step: in row {fault.row}, "
        f"{fault.problem}. The rows are read in their own order, as consecutive in time. "
        f"{fault.remedy}, if the labels are times. Convert dates such as 20240331 with "
        "pd.to_datetime and its format=. Drop other labels with reset_index(drop=True)."
    )


def _skipped_integer(time: Any) -> _Fault:
    gaps = np.diff(time.to_numpy())
    row = int((gaps != gaps.min()).argmax()) + 1
    problem = f"{time[row - 1]} is followed by {time[row]}"
    return _Fault(row, problem, "Add the skipped labels as rows of NaN, with reindex()")


def _disorder(time: Any) -> _Fault | None:
    """Return the first repeated label or, if there is none, the first that is out of order."""
    ticks = ticks_of(time)
    if is_rising(ticks):
        return None
    if not time.is_unique:
        row = int(time.duplicated().argmax())
        return _Fault(row, f"{time[row]} is repeated", _remedy_for_repeats(time, row))
    first_misplaced = int((ticks != np.sort(ticks)).argmax())
    row = max(first_misplaced, 1)
    return _Fault(row, f"{time[row]} is out of order", "Sort the rows with sort_index()")


def _remedy_for_repeats(time: Any, row: int) -> str:
    if hint := clock_change_hint(time[row]):
        return f"{hint}Otherwise drop or average the repeats"
    remedy = "Drop or average the repeats"
    is_wall_time = time.dtype.kind == "M" and time.tz is None
    if is_wall_time and abs(time[1] - time[0]) <= HOUR:  # perhaps in a less common zone
        remedy += "; or, at a clock change, use tz_localize(zone, ambiguous='infer')"
    return remedy


def _hole(time: Any) -> _Fault | None:
    """Return the first label that is not one step after the label before it."""
    grid, steps = best_grid(time)
    if (steps == 1).all():
        return None
    row = int((steps != 1).argmax()) + 1
    problem = f"{time[row - 1]} is followed by {time[row]}"
    if np.isnan(steps).any():
        remedy = (
            "Some lie between the steps of the others, so asfreq() would drop them. Put them "
            "on one grid with resample(step).mean()"
        )
        return _Fault(row, problem, remedy)

    expected = labels_like(time, grid.after(ticks_of(time)[:row], 1))[0]
    remedy = clock_change_hint(expected)
    remedy += "Add the skipped dates as rows of NaN, with asfreq() or reindex()"
    if code := _code_that_fills(time, grid):
        remedy += f": `{code}`"
    if isinstance(grid.rule, Weekly):
        remedy += ". If they are holidays, use asfreq(pd.offsets.CDay(holidays=...))"
    return _Fault(row, f"{problem}, not by {expected}", remedy)


def _code_that_fills(time: Any, grid: Grid) -> str | None:
    """Return pandas code that fills the holes of `data` and loses none of its rows."""
    rule = grid.rule
    freq = rule.freq()
    first, last = "data.index[0]", "data.index[-1]"
    if isinstance(rule, Steady) and rule.jitters:
        rounded = f"{first} + (data.index - {first}).round({freq})"
        return f"data.set_axis({rounded}).resample({freq}, origin='start').asfreq()"
    if isinstance(rule, Steady) and period_of(time):
        every = max(rule.step // time.freq.n, 1)
        return f"data.reindex(pd.period_range({first}, {last}, freq=data.index.freq)[::{every}])"
    if time.dtype.kind == "m":
        return f"data.reindex(pd.timedelta_range({first}, {last}, freq={freq}))"

    data = _code_for_wall_times(time, grid.clock)
    if isinstance(rule, Steady) and grid.clock is not None:  # a clock change may have moved a row
        return f"{data}.resample({freq}, origin='start').first()"
    if freq is not None:
        return f"{data}.asfreq({freq})"
    if isinstance(rule, Monthly) and len(rule.days) == 1:
        return f"{data}.to_period('M').to_timestamp().asfreq('{rule.months}MS')"
    return None


def _code_for_wall_times(time: Any, clock: str | None) -> str:
    """Return code that drops the zone, as asfreq fails at times that a clock skips or repeats."""
    code = "data"
    if clock is None:
        return code
    if time.tz is None:
        code += ".tz_localize('UTC')"
    if clock != zone_of(time):
        code += f".tz_convert('{clock}')"
    return f"{code}.tz_localize(None)"
