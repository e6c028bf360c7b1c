"""Between UTC and wall clocks, on which a day is a day whatever daylight saving does."""

import zoneinfo
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ticks = NDArray[Any]  # integers, timedelta64 or datetime64

HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
# Where several zones fit the labels, the most populous is the best guess at later clock changes.
_LIKELIEST = (
    "Europe/Paris",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
    "America/Sao_Paulo",
)


def usual(values: Ticks) -> Any:
    """The lower median, which is one of the values."""
    middle = (len(values) - 1) // 2
    return np.partition(values.view(np.int64), middle).view(values.dtype)[middle]


def time_of_day(ticks: Ticks) -> Ticks:
    return ticks - ticks.astype("M8[D]")


def _cycle(ticks: Ticks) -> Any:
    """After how long the time on the wall repeats: a day, or a step that divides it."""
    hours = round(usual(np.diff(ticks)) / HOUR) if len(ticks) > 1 else 24
    return hours * HOUR if hours in (2, 3, 4, 6, 8, 12) else DAY


def _shifts(ticks: Ticks, time: Any, cycle: Any) -> Ticks:
    """How far each tick is from the nearest recurrence of a time of day."""
    half = cycle.astype("m8[m]") // 2
    return (time_of_day(ticks) - time + half) % cycle - half


def to_wall(ticks: Ticks, zone: str | None) -> Ticks:
    """A label that was moved because a clock change skipped its time is read as that time."""
    if zone in (None, "UTC"):
        return ticks
    import pandas as pd

    wall = pd.DatetimeIndex(ticks, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy().copy()
    cycle = _cycle(ticks)
    shifts = _shifts(wall, usual(time_of_day(wall) % cycle), cycle)
    moved = np.flatnonzero(shifts.astype(bool) & (abs(shifts) <= HOUR))
    if len(moved):
        meant = wall[moved] - shifts[moved]
        is_skipped = np.isnat(from_wall(meant, zone, "NaT"))
        wall[moved[is_skipped]] = meant[is_skipped]
    return wall


def from_wall(wall: Ticks, zone: str | None, skipped: str = "shift_forward") -> Ticks:
    """A time that comes twice is the first of the two, as in pandas' resample."""
    if zone in (None, "UTC"):
        return wall
    import pandas as pd

    first = np.ones(len(wall), dtype=bool)
    dates = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=first, nonexistent=skipped)
    return dates.tz_convert(None).to_numpy()


def other_zones(ticks: Ticks, zone: str | None) -> Iterator[str]:
    """Zones whose wall clock the labels may have kept, before a file or a conversion lost it."""
    if usual(np.diff(ticks)) < 2 * HOUR:
        return
    cycle = _cycle(ticks)
    shifts = _shifts(ticks, time_of_day(ticks[:1])[0], cycle)
    changes = np.flatnonzero(np.diff(shifts))
    if not len(changes):  # only the date may be off, by a day either way
        if zone is not None and time_of_day(ticks[:1])[0]:
            yield from ("Etc/GMT-14", "Etc/GMT+12")
        return
    if abs(shifts).max() > HOUR or (shifts % np.timedelta64(30, "m")).any():
        return
    # The rows around the changes tell zones apart. The one at a change may have been moved by it.
    rows = np.unique((changes[-6:, None] + [-1, 0, 1, 2]).clip(0, len(ticks) - 1))
    instants = [t.replace(tzinfo=UTC) for t in ticks[rows].astype("M8[s]").tolist()]
    fitting: dict[bytes, tuple[int, bool, str]] = {}
    for name, rules in _zones().items():
        offsets = np.array([t.astimezone(rules).utcoffset().total_seconds() for t in instants])
        if offsets.min() < offsets.max() and offsets.tobytes() not in fitting:
            times = time_of_day(ticks[rows] + offsets.astype("m8[s]")) % cycle
            misses = int(np.count_nonzero(times != usual(times)))
            fitting[offsets.tobytes()] = misses, bool(usual(times)), name
    ranked = sorted(fitting.values(), key=lambda fit: fit[:2])  # local midnights first
    yield from (name for misses, _, name in ranked[:12] if misses <= len(changes[-6:]))


@cache
def _zones() -> dict[str, zoneinfo.ZoneInfo]:
    known = zoneinfo.available_timezones()
    names = [*_LIKELIEST, *sorted(name for name in known if "/" in name)]
    return {name: zoneinfo.ZoneInfo(name) for name in names if name in known}


def zone_name(zone: Any) -> str | None:
    """A name from which pandas rebuilds the zone on any machine."""
    if zone is None:
        return None
    if (offset := zone.utcoffset(None)) is not None:  # fixed, whatever it calls itself
        return str(timezone(offset))
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    # dateutil knows only the zone's file, or not even that.
    name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    if name not in _zones():
        days = [datetime(2015, 1, 1, 12) + timedelta(week) for week in range(0, 5000, 7)]
        alike = (
            n
            for n, own in _zones().items()
            if all(own.utcoffset(d) == zone.utcoffset(d) for d in days)
        )
        name = next(alike, "UTC")
    return f"dateutil/{name}"
