"""Conversion between UTC and wall clocks, on which every day has 24 hours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ticks = NDArray[Any]  # integers, timedelta64 or datetime64

HOUR = np.timedelta64(1, "h")
DAY = np.timedelta64(1, "D")

_HOURS_THAT_DIVIDE_A_DAY = (2, 3, 4, 6, 8, 12)


def low_median(values: Ticks) -> Any:
    """Return the lower median, which is always one of the values."""
    middle = (len(values) - 1) // 2
    partitioned = np.partition(values.view(np.int64), middle)
    return partitioned.view(values.dtype)[middle]


def time_of_day(ticks: Ticks) -> Ticks:
    """Return the time since midnight."""
    return ticks - ticks.astype("M8[D]")


def wall_cycle(ticks: Ticks) -> Any:
    """Return the time after which the rows' wall times repeat: their step, or else a day."""
    if len(ticks) < 2:
        return DAY
    hours = round(low_median(np.diff(ticks)) / HOUR)
    return hours * HOUR if hours in _HOURS_THAT_DIVIDE_A_DAY else DAY


def shifts_from(ticks: Ticks, time: Any, cycle: Any) -> Ticks:
    """Return each tick's signed distance from a time of day that recurs in every cycle."""
    half = cycle.astype("m8[m]") // 2
    return (time_of_day(ticks) - time + half) % cycle - half


def clock_readings(ticks: Ticks, zone: str) -> Ticks:
    """Return what the zone's clock shows at each tick."""
    import pandas as pd

    return pd.DatetimeIndex(ticks, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


def to_wall(ticks: Ticks, zone: str | None) -> Ticks:
    """Return the wall times that the ticks stand for.

    A daily label of 02:30 must be moved on the day when the clock jumps from 02:00 to 03:00. It
    is read as 02:30 all the same.
    """
    if zone is None or zone == "UTC":
        return ticks
    wall = clock_readings(ticks, zone)
    cycle = wall_cycle(ticks)
    usual_time = low_median(time_of_day(wall) % cycle)
    shifts = shifts_from(wall, usual_time, cycle)
    moved = np.flatnonzero(shifts.astype(bool) & (abs(shifts) <= HOUR))
    if not len(moved):
        return wall
    meant = wall[moved] - shifts[moved]
    was_skipped = np.isnat(from_wall(meant, zone, skipped="NaT"))
    wall = wall.copy()
    wall[moved[was_skipped]] = meant[was_skipped]
    return wall


def from_wall(wall: Ticks, zone: str | None, skipped: str = "shift_forward") -> Ticks:
    """Return the ticks of wall times. One that comes twice is the first, as in pandas' resample."""
    if zone is None or zone == "UTC":
        return wall
    import pandas as pd

    is_first = np.ones(len(wall), dtype=bool)
    dates = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=is_first, nonexistent=skipped)
    return ticks_of_dates(dates)


def ticks_of_dates(dates: Any) -> Ticks:
    """Return a DatetimeIndex as datetime64, in UTC if it has a zone."""
    return dates.asi8.view(f"M8[{dates.unit}]")
