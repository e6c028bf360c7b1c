"""The search for the grid that rising ticks lie on, perhaps with holes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.types import Floats, Ints
from .clocks import DAY, HOUR, Ticks, low_median, time_of_day, to_wall
from .grids import MONDAY, WEEKDAYS, Grid, Monthly, Offset, Rule, Steady, Weekly
from .zones import lost_zones

_SHORTEST_DAY = 23 * HOUR  # when the clock is put forward
_WEEKEND = 3 * DAY  # from Friday to Monday
_BUSINESS_HOURS = np.arange(9, 17) * HOUR  # pandas' own
# The usual step tells which rules to try. Three dates a month are 10 days apart, and one is 28.
_UNDER_A_THIRD_OF_A_MONTH = 9 * DAY
_UNDER_A_MONTH = 27 * DAY
_UNEVENNESS = 2  # days, by which the dates within a month may miss an even spacing


def best(ticks: Ticks, zone: str | None) -> tuple[Grid, Floats]:
    """Return the grid that explains most of the ticks, and the steps between them on it."""
    best_score = -np.inf
    for grid in candidates(ticks, zone):
        steps = grid.steps(ticks)
        n_consecutive = np.count_nonzero(steps == 1)
        if n_consecutive == len(steps):
            return grid, steps
        score = int(n_consecutive - np.count_nonzero(np.isnan(steps)))
        if score > best_score:
            best_score = score
            found = grid, steps
    return found


def candidates(ticks: Ticks, zone: str | None) -> Iterator[Grid]:
    """Yield the grids that the ticks might lie on, the likeliest first."""
    gaps = np.diff(ticks)
    usual_step = np.array(low_median(gaps))
    are_dates = ticks.dtype.kind == "M"
    # Hourly rows run on real time. If they lack the hour that a clock repeats, they have a hole.
    may_follow_wall = are_dates and gaps.max() > HOUR

    if not are_dates or usual_step < _SHORTEST_DAY:
        yield Grid(Steady(usual_step))
    if may_follow_wall:
        yield from _wall_grids(ticks, zone)
    yield Grid(Steady(usual_step))
    yield Grid(Steady(np.array(gaps.min())))
    if may_follow_wall:
        for lost_zone in lost_zones(ticks, zone):
            yield from _wall_grids(ticks, lost_zone)
    if ticks.dtype.kind in "mM":
        yield Grid(Steady(usual_step, jitters=True))


def _wall_grids(ticks: Ticks, zone: str | None) -> Iterator[Grid]:
    """Yield the candidates on one zone's wall clock."""
    wall = to_wall(ticks, zone)
    gaps = np.diff(wall)
    if gaps.min() <= 0 * HOUR:  # the clock was put back between two rows
        return
    step = low_median(gaps)
    if step < _UNDER_A_THIRD_OF_A_MONTH:
        rules = _rules_within_weeks(wall, step)
    elif step < _UNDER_A_MONTH:
        rules = _rules_within_months(wall, step)
    else:
        rules = _rules_of_months(wall, step)
    for rule in rules:
        yield Grid(rule, zone)


def _rules_within_weeks(wall: Ticks, step: Any) -> Iterator[Rule]:
    if step > HOUR:
        yield Steady(np.array(step))
    usual_time = _usual_time(wall)
    times = np.unique(time_of_day(wall))
    if DAY <= step <= _WEEKEND:
        yield Weekly.on(5, usual_time[None])
    elif _are_opening_hours(times, step, len(wall)):
        yield Weekly.on(5, times)
        yield Weekly.on(7, times)
    if step == HOUR:  # a few rows are enough to show these
        yield Weekly.on(5, _BUSINESS_HOURS + usual_time % HOUR)
    pattern = Weekly.of(wall)
    if _is_convincing(pattern, wall):
        yield pattern


def _are_opening_hours(times: Ticks, step: Any, n_rows: int) -> bool:
    """Whether the times of day are one unbroken part of the day, seen on over two days."""
    is_unbroken = len(times) > 1 and (np.diff(times) == step).all()
    return bool(is_unbroken and len(times) * step < DAY and n_rows > 2 * len(times))


def _is_convincing(pattern: Weekly, wall: Ticks) -> bool:
    """Whether a pattern comes twice, and explains most of the rows that a steady step lacks."""
    n_slots = len(pattern.slots)
    if n_slots < 2 or len(wall) < 2 * n_slots:
        return False
    absent_from_pattern = (pattern.steps(wall) - 1).sum()
    absent_from_steady = (wall[-1] - wall[0]) / np.diff(wall).min() + 1 - len(wall)
    return bool(absent_from_pattern < absent_from_steady / 2)


def _rules_within_months(wall: Ticks, step: Any) -> Iterator[Rule]:
    """Yield a steady step such as a fortnight, and then two or three days of each month."""
    yield Steady(np.array(step))
    from_start, from_end = _days_of_month(wall)
    days = np.unique(np.where(from_end == 1, 31, from_start))  # 31 stands for any last day
    is_even = (abs(np.diff(days) - 30 / len(days)) <= _UNEVENNESS).all()
    if len(days) in (2, 3) and is_even:
        yield Monthly(1, "from start", tuple(days.tolist()), _usual_time(wall))


def _rules_of_months(wall: Ticks, step: Any) -> Iterator[Rule]:
    """Yield the ways to pick one date in every so many months."""
    months = max(1, int(low_median(np.diff(wall.astype("M8[M]"))).astype(int)))
    time = _usual_time(wall)
    from_start, from_end = _days_of_month(wall)
    yield Monthly(months, "from end", (1,), time)
    yield Monthly(months, "from start", (int(from_start.max()),), time)  # short months clip it
    yield Steady(np.array(step))

    weekday = low_median((wall - MONDAY) // DAY % 7)
    only_that_weekday = "".join("1" if day == weekday else "0" for day in range(7))
    for rule, days in (("from end", from_end), ("from start", from_start)):
        day = int(low_median(days))
        week = math.ceil(day / 7)
        yield Monthly(months, rule, (1,), time, WEEKDAYS)
        yield Monthly(months, rule, (week,), time, only_that_weekday)
        yield Monthly(months, rule, (day,), time)
    yield Monthly(months, "middle", (1,), time)
    yield Monthly(months, "middle day", (1,), time)

    # Adding a month to each date in turn never undoes February's clip: 31, 28, 28, ...
    if from_start[0] > 28 and (np.diff(from_start) <= 0).all():
        yield Offset("DateOffset", {"months": months})


def _usual_time(wall: Ticks) -> Ticks:
    return np.array(low_median(time_of_day(wall)))


def _days_of_month(wall: Ticks) -> tuple[Ints, Ints]:
    """Return each date's day counted from its month's start, and from its end. Both start at 1."""
    days = wall.astype("M8[D]")
    months = wall.astype("M8[M]")
    next_months = months + np.timedelta64(1, "M")
    return (days - months) // DAY + 1, (next_months - days) // DAY
