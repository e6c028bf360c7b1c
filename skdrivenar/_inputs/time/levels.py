"""The time that a MultiIndex holds: one of its levels, or several that spell a date together.

Throughout, `levels` has each level's labels, row by row, and `times` has them as times, with
None for a level that holds none.
"""

import re
from typing import Any

import numpy as np

from ..._core.types import Ints
from .text import MONTHS

# How people name the levels that are parts of one time.
_NAMES_OF_PARTS = {
    "year": r"y|yr|years?",
    "quarter": r"q|qtr|quarters?",
    "month": r"m|mo|mon|mth|months?",
    "week": r"wk|weeks?",
    "day": r"d|days?|doy|day_?of_?(year|month)",
    "hour": r"h|hr|hours?|hour_?(of_?day|ending)",
    "minute": r"min|minutes?",
    "second": r"sec|seconds?",
}
# What an unnamed level is, by the part before it and its own least and largest value. Series are
# often numbered too, so a part must run through its whole cycle.
_PART_AFTER = {
    "year": {(1, 4): "quarter", (1, 12): "month", (1, 365): "day", (1, 366): "day"},
    "month": {(1, 31): "day"},
    "date": {(0, 23): "hour", (1, 24): "hour"},
    "day": {(0, 23): "hour", (1, 24): "hour"},
}
_PLAUSIBLE_YEARS = range(1500, 2500)


def is_integer(time: Any) -> bool:
    """Whether these times are integers."""
    return bool(time.dtype.kind in "iu")


def from_levels(index: Any, levels: list[Any], times: list[Any]) -> Any:
    """Return the time of one series, None if there is none, or the index if it holds several."""
    varying = [i for i, codes in enumerate(index.codes) if codes.min() < codes.max()]
    dated = [i for i, time in enumerate(times) if time is not None and not is_integer(time)]
    stamps = [i for i in dated if times[i].is_unique]  # each could be the time by itself
    parts = _find_parts(index.names, levels, times)
    spelled = _spelled_time(parts, levels, times)

    # In a single row every level is unique, so there the hour beside a date must still count.
    is_lone_date_with_parts = len(index) == 1 and "date" in parts
    if spelled is not None and (not stamps or is_lone_date_with_parts):
        time = spelled
        used = [*parts.values()]
    elif not varying:
        dates_then_last_levels = [*dated, *reversed(range(len(times)))]
        return next((times[i] for i in dates_then_last_levels if times[i] is not None), None)
    elif len(varying) == 1:
        return times[varying[0]]
    elif stamps:
        time = times[stamps[0]]
        used = [*dated, *parts.values()]
    else:
        only_parts_vary = set(varying) <= set(parts.values()) and index.is_unique
        has_no_time = all(times[i] is None for i in varying)
        names_rows = has_no_time and any(levels[i].is_unique for i in varying)
        return None if only_parts_vary or names_rows else index

    keys = [levels[i] for i in varying if i not in used]
    is_one_series = all(time.is_unique and _comes_in_stretches(key) for key in keys)
    return time if is_one_series else index


def _comes_in_stretches(key: Any) -> bool:
    """Whether no value returns after another, as where "train" is followed by "test"."""
    codes = key.factorize()[0]
    return bool((np.diff(codes) >= 0).all())


def _find_parts(names: Any, levels: list[Any], times: list[Any]) -> dict[str, int]:
    """Return the place of the level that is the date, the year, the hour and so on."""
    parts: dict[str, int] = {}
    for place, (name, level, time) in enumerate(zip(names, levels, times, strict=True)):
        # groupby([index.year, index.month]) gives both levels the index's name.
        own_name = name if list(names).count(name) == 1 else None
        previous = next(reversed(parts), None)
        part = _part_of(level, time, _part_named(name), own_name is not None, previous)
        if part is not None:
            parts.setdefault(part, place)
    return parts


def _part_named(name: Any) -> str | None:
    for part, pattern in _NAMES_OF_PARTS.items():
        if re.fullmatch(pattern, str(name).lower()):
            return part
    return None


def _part_of(
    level: Any, time: Any, named: str | None, has_own_name: bool, previous: str | None
) -> str | None:
    """Return the part that a level is: the one that it is named, unless its values say more."""
    kind = None if time is None else time.dtype.kind
    if level.inferred_type == "time" or kind == "m":
        return "clock"
    if kind not in ("i", "u"):
        if named in ("year", "month"):  # these may be text, such as "2024" or "Mar"
            return named
        return "date" if kind == "M" else None
    if time.hasnans:
        return None
    if has_own_name:
        return named
    least, largest = int(time.min()), int(time.max())
    if previous is None:
        return "year" if least in _PLAUSIBLE_YEARS and largest in _PLAUSIBLE_YEARS else None
    return _PART_AFTER.get(previous, {}).get((least, largest))


def _spelled_time(parts: dict[str, int], levels: list[Any], times: list[Any]) -> Any:
    """Return the dates that levels such as (year, month) or (date, hour) spell, or None."""
    import pandas as pd

    if len(parts) < 2 or not {"date", "year"} & set(parts):
        return None
    labels = {part: levels[place] for part, place in parts.items()}
    try:
        days = times[parts["date"]] if "date" in parts else _spelled_days(labels)
    except (TypeError, ValueError):  # the levels are not what their names say
        return None
    if "clock" in labels:
        days = days + pd.to_timedelta(labels["clock"].astype(str))
    hours, minutes, seconds = (_numbers(labels, part, 0) for part in ("hour", "minute", "second"))
    return days + (3600 * hours + 60 * minutes + seconds).astype("m8[s]")


def _spelled_days(labels: dict[str, Any]) -> Any:
    """Return the days that a year spells with a quarter, a month or a week, and with a day."""
    import pandas as pd

    years = _numbers(labels, "year", 0)
    days_passed = (_numbers(labels, "day", 1) - 1).astype("m8[D]")
    if "week" in labels:
        weeks = _numbers(labels, "week", 0)
        mondays = [f"{year}-{week}-1" for year, week in zip(years, weeks, strict=True)]
        return pd.to_datetime(mondays, format="%G-%V-%u") + days_passed
    if "month" in labels:
        months_passed = _numbers(labels, "month", 1) - 1
    else:
        months_passed = 3 * (_numbers(labels, "quarter", 1) - 1)
    months = (12 * (years - 1970) + months_passed).astype("M8[M]")
    return pd.DatetimeIndex((months + days_passed).astype("M8[s]"))


def _numbers(labels: dict[str, Any], part: str, default: int) -> Ints:
    """Return a part's number in each row, which is the default if no level is that part."""
    if part not in labels:
        n_rows = len(next(iter(labels.values())))
        return np.full(n_rows, default)
    values = labels[part]
    if part == "month" and values.inferred_type in ("string", "categorical"):
        values = values.map(_month_number)
    return np.asarray(values).astype(np.int64)


def _month_number(label: Any) -> Any:
    start = str(label)[:3].lower()
    return MONTHS.index(start) + 1 if start in MONTHS else label
