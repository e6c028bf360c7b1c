"""The records of calendars. The oldest have no grid, but only labels and the name of a freq."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..records import TAG, State, with_each_record

_DAY = np.timedelta64(1, "D")
_MONDAY = np.datetime64("1970-01-05")
_WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# From pandas' names of frequencies to NumPy's units, and to the classes of its own offsets.
_UNITS = {"h": "h", "min": "m", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}
_OFFSETS = {
    "B": "BusinessDay",
    "C": "CustomBusinessDay",
    "bh": "BusinessHour",
    "cbh": "CustomBusinessHour",
    "W": "Week",
    "WOM": "WeekOfMonth",
    "LWOM": "LastWeekOfMonth",
    "SMS": "SemiMonthBegin",
    "SME": "SemiMonthEnd",
    "MS": "MonthBegin",
    "ME": "MonthEnd",
    "BMS": "BusinessMonthBegin",
    "BME": "BusinessMonthEnd",
    "CBMS": "CustomBusinessMonthBegin",
    "CBME": "CustomBusinessMonthEnd",
    "QS": "QuarterBegin",
    "QE": "QuarterEnd",
    "BQS": "BQuarterBegin",
    "BQE": "BQuarterEnd",
    "HYS": "HalfYearBegin",
    "HYE": "HalfYearEnd",
    "BHYS": "BHalfYearBegin",
    "BHYE": "BHalfYearEnd",
    "YS": "YearBegin",
    "YE": "YearEnd",
    "BYS": "BYearBegin",
    "BYE": "BYearEnd",
    "RE": "FY5253",
    "REQ": "FY5253Quarter",
}
# The thresholds by which those formats told months from days, and days from shorter steps.
_OVER_THIS_IS_MONTHS, _OVER_THIS_IS_DAYS = 25, 0.9
_DAYS_A_MONTH = 30.44


def migrate(state: State) -> State:
    return with_each_record(state, _with_grid)


def _with_grid(record: State) -> State:
    if record[TAG] != "calendar" or record.get("grid") is not None:
        return record
    zone = record["zone"]
    grid: State | None
    if record["period"] is not None:
        count, _, _ = _parts_of(record["period"])
        grid = _grid(_steady(count))
    else:
        grid = _grid_of_name(record["frequency"], zone) or _grid_of_ticks(record["ticks"], zone)
    return {**record, "grid": grid}


def _grid(rule: State, clock: str | None = None) -> State:
    return {TAG: "grid", "rule": rule, "clock": clock}


def _steady(step: Any, jitters: bool = False) -> State:
    return {TAG: "steady_grid", "step": np.array(step), "jitters": jitters}


def _offset(name: str, **keywords: Any) -> State:
    return {TAG: "offset_grid", "name": name, "keywords": keywords}


def _parts_of(name: str) -> tuple[int, str, list[str]]:
    """Split the name of a frequency: "2WOM-3FRI" gives 2, "WOM" and ["3", "FRI"]."""
    head, _, anchors = name.partition("-")
    kind = head.lstrip("0123456789")
    count = int(head.removesuffix(kind) or 1)
    return count, kind, re.findall(r"\d+|[A-Z]+", anchors)


def _grid_of_name(name: str | None, zone: str | None) -> State | None:
    if name is None:
        return None
    count, kind, anchors = _parts_of(name)
    if kind == "D":
        return _grid(_steady(count * _DAY), zone)
    if kind in _UNITS:
        return _grid(_steady(np.array(count, f"m8[{_UNITS[kind]}]")))
    if kind in _OFFSETS:
        keywords = dict(_keyword_of(anchor, _OFFSETS[kind]) for anchor in anchors)
        return _grid(_offset(_OFFSETS[kind], n=count, **keywords), zone)
    return None


def _keyword_of(anchor: str, offset: str) -> tuple[str, Any]:
    """Return the keyword and the value that an anchor such as "FRI" stands for in an offset."""
    if anchor in _WEEKDAYS:
        return "weekday", _WEEKDAYS.index(anchor)
    if anchor in _MONTHS:
        keyword = "month" if offset.startswith(("Year", "BYear")) else "startingMonth"
        return keyword, _MONTHS.index(anchor) + 1
    if anchor in ("N", "L"):
        return "variation", "nearest" if anchor == "N" else "last"
    if offset == "WeekOfMonth":
        return "week", int(anchor) - 1
    if offset == "FY5253Quarter":
        return "qtr_with_extra_week", int(anchor)
    return "day_of_month", int(anchor)


def _grid_of_ticks(ticks: Any, zone: str | None) -> State | None:
    """Return one of the grids that had no name: months, days, some weekdays, or a loose clock."""
    if len(ticks) < 2:
        return None
    gaps = np.diff(ticks)
    usual_gap = np.sort(gaps)[(len(gaps) - 1) // 2]
    days = usual_gap / _DAY
    if days <= _OVER_THIS_IS_DAYS and gaps.max() < 2 * usual_gap:
        return _grid(_steady(usual_gap, jitters=bool(gaps.min() < gaps.max())))
    wall = _wall_times(ticks, zone)
    wall_gaps = np.unique(np.diff(wall))
    day_of_month = wall - wall.astype("M8[M]")
    if days > _OVER_THIS_IS_MONTHS and (np.diff(day_of_month) <= 0 * _DAY).all():
        return _grid(_offset("DateOffset", months=round(days / _DAYS_A_MONTH)), zone)
    if len(wall_gaps) == 1:
        return _grid(_steady(wall_gaps[0]), zone)
    if days > _OVER_THIS_IS_MONTHS:  # a month's business days with holidays, which were not stored
        return None
    slots = np.unique((wall - _MONDAY) % (7 * _DAY))
    return _grid({TAG: "weekly_grid", "slots": slots}, zone)


def _wall_times(ticks: Any, zone: str | None) -> Any:
    if zone is None or zone == "UTC":
        return ticks
    rules: tzinfo | None
    if zone.startswith("UTC"):
        rules = datetime.strptime(zone, "UTC%z").tzinfo
    else:
        rules = ZoneInfo(zone.removeprefix("dateutil/").rpartition("zoneinfo/")[2])
    instants = [instant.replace(tzinfo=UTC) for instant in ticks.astype("M8[s]").tolist()]
    offsets = [instant.astimezone(rules).utcoffset() for instant in instants]
    return ticks + np.array(offsets, "m8[s]")
