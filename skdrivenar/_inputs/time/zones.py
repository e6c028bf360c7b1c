"""The names of time zones, and the zones that fit labels which have lost theirs."""

import zoneinfo
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .clocks import HOUR, Ticks, clock_readings, low_median, shifts_from, time_of_day, wall_cycle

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
_FAR_EAST_AND_WEST = ("Etc/GMT-14", "Etc/GMT+12")
_SMALLEST_CHANGE = np.timedelta64(30, "m")  # clocks change by this or by an hour
_COMPARED_CHANGES = 6  # the last three years: a zone's older rules say little of its next ones
_MOST_GUESSES = 12  # each costs a search for a grid
_SPOT_CHECKS = 32  # rows between the changes, where a wrong zone may have changes of its own


def zone_name(zone: Any) -> str | None:
    """Return a name from which pandas rebuilds the zone on any machine."""
    if zone is None:
        return None
    fixed_offset = zone.utcoffset(None)
    if fixed_offset is not None:
        return str(timezone(fixed_offset))
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, or pytz's
    return str(name) if name else f"dateutil/{_dateutil_name(zone)}"


def _dateutil_name(zone: tzinfo) -> str:
    """dateutil knows only a zone's file. Without one, find a zone with the same offsets."""
    name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    if name in _all_zones():
        return name
    noons = [datetime(2015, 1, 1, 12) + timedelta(weeks=week) for week in range(14 * 52)]
    for name, known in _all_zones().items():
        if all(known.utcoffset(noon) == zone.utcoffset(noon) for noon in noons):
            return name
    return "UTC"


def is_fixed(zone: str | None) -> bool:
    """Whether this is the name of a bare offset from UTC, which knows no clock change."""
    return zone is not None and zone.startswith("UTC")


def zone_with_offsets(ticks: Ticks, offsets: Ticks) -> str | None:
    """Return the likeliest zone that has these offsets from UTC at these ticks, if one has."""
    if offsets.min() == offsets.max():
        return str(timezone(offsets[0].astype("m8[s]").item()))
    order = np.argsort(ticks)
    changes = np.flatnonzero(np.diff(offsets[order]))
    spread = np.linspace(0, len(ticks) - 1, _SPOT_CHECKS).astype(int)
    rows = order[np.unique(np.concatenate([changes, changes + 1, spread]))]
    expected = list(
        zip(_instants(ticks[rows]), offsets[rows].astype("m8[s]").tolist(), strict=True)
    )
    for name, zone in _all_zones().items():
        if all(instant.astimezone(zone).utcoffset() == offset for instant, offset in expected):
            return name
    return None


def revealed_zone(ticks: Ticks, zone: str, later: Ticks, later_zone: str) -> str:
    """Return the zone that later labels reveal, where earlier ones showed only a fixed offset.

    Text from a New York winter says -05:00. A label of -04:00 in spring shows a clock change,
    since some zone has both offsets at those times. Otherwise the zone stays as it is.
    """
    if not is_fixed(zone) or later_zone == zone:
        return zone
    offsets = clock_readings(ticks, zone) - ticks
    if not is_fixed(later_zone):  # labels converted to an unrelated zone reveal nothing
        has_offsets = (clock_readings(ticks, later_zone) - ticks == offsets).all()
        return later_zone if has_offsets else zone
    later_offsets = clock_readings(later, later_zone) - later
    found = zone_with_offsets(np.append(ticks, later), np.append(offsets, later_offsets))
    return found or zone


def zone_that_changes_at(wall: datetime) -> str | None:
    """Return a common zone whose clock skips or repeats this wall time, if there is one."""
    for name in _LIKELIEST:
        zone = _all_zones().get(name)
        if zone is not None and zone.utcoffset(wall) != zone.utcoffset(wall.replace(fold=1)):
            return name
    return None


def lost_zones(ticks: Ticks, zone: str | None) -> Iterator[str]:
    """Yield zones in which the rows may have kept one time of day, before they became UTC.

    Local midnights move by an hour in UTC at each clock change, which gives the zone away. Hourly
    rows look the same in every zone.
    """
    if low_median(np.diff(ticks)) < 2 * HOUR:
        return
    cycle = wall_cycle(ticks)
    first_time = time_of_day(ticks[:1])[0]
    shifts = shifts_from(ticks, first_time, cycle)
    changes = np.flatnonzero(np.diff(shifts))[-_COMPARED_CHANGES:]
    if not len(changes):
        if zone is not None and first_time:  # only the date may be off, by a day either way
            yield from _FAR_EAST_AND_WEST
        return
    if abs(shifts).max() > HOUR or (shifts % _SMALLEST_CHANGE).any():
        return
    rows_around = np.unique((changes[:, None] + [-1, 0, 1, 2]).clip(0, len(ticks) - 1))
    for guess in _ranked_guesses(ticks[rows_around], cycle)[:_MOST_GUESSES]:
        if guess.misses <= len(changes):  # each change may have moved the row that lies in it
            yield guess.name


class _Guess(NamedTuple):
    name: str
    misses: int  # rows that are not at the usual time of day
    is_off_midnight: bool


def _ranked_guesses(ticks: Ticks, cycle: Any) -> list[_Guess]:
    """Return a zone for each distinct course of offsets. The best has all rows at midnight."""
    instants = _instants(ticks)
    guesses: dict[tuple[Any, ...], _Guess] = {}
    for name, zone in _all_zones().items():
        offsets = tuple(instant.astimezone(zone).utcoffset() for instant in instants)
        if len(set(offsets)) == 1 or offsets in guesses:
            continue
        times = time_of_day(ticks + np.array(offsets, "m8[s]")) % cycle
        usual_time = low_median(times)
        misses = int(np.count_nonzero(times != usual_time))
        guesses[offsets] = _Guess(name, misses, is_off_midnight=bool(usual_time))
    return sorted(guesses.values(), key=lambda guess: (guess.misses, guess.is_off_midnight))


def _instants(ticks: Ticks) -> list[datetime]:
    return [instant.replace(tzinfo=UTC) for instant in ticks.astype("M8[s]").tolist()]


@cache
def _all_zones() -> dict[str, zoneinfo.ZoneInfo]:
    """Return the zones that this machine knows, the likeliest first."""
    known = zoneinfo.available_timezones()
    names = [*_LIKELIEST, *sorted(name for name in known if "/" in name)]
    return {name: zoneinfo.ZoneInfo(name) for name in names if name in known}
