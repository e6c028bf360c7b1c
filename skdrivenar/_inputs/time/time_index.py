"""The time that a pandas index holds, as dates, periods, timedeltas or integers.

pandas is imported only once a caller has brought a pandas index.
"""

import re
from typing import Any

import numpy as np

# Names of the levels that add up to one time, from the longest to the shortest.
_PARTS = {
    "year": r"y|yr|years?",
    "quarter": r"q|qtr|quarters?",
    "month": r"m|mo|mon|mth|months?",
    "week": r"wk|weeks?",
    "day": r"d|days?|doy|day_?of_?(year|month)",
    "hour": r"h|hr|hours?|hour_?(of_?day|ending)",
    "minute": r"min|minutes?",
    "second": r"sec|seconds?",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLINGS = (
    r"\d\d?[-/.]\d\d?[-/.](19|20)?\d\d",
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/]\d{4}",
    rf"(\w+,?\W){{0,2}}({'|'.join(_MONTHS)})[a-z]*\W+\d[\d\W]*\d",
)
_SPELLED = rf"(?i)({'|'.join(_SPELLINGS)})( .*)?"


def as_time(index: Any) -> Any:
    """None if the labels are no times. A MultiIndex comes back only if it holds several series."""
    if index is None or not len(index):
        return None
    import pandas as pd

    if not isinstance(index, pd.Index):
        index = pd.Index(index)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | pd.RangeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        return as_time(pd.Index(index.to_numpy()))
    known = index.dropna() if index.hasnans else index
    kind = pd.api.types.infer_dtype(known)
    if not len(known):
        return None
    if kind == "integer" or kind == "floating" and _is_whole(known.to_numpy(float)):
        return index.astype("Int64" if index.hasnans else "int64")
    if index.dtype.kind == "M" or kind in ("date", "datetime", "datetime64"):
        zones = {getattr(label, "tzinfo", None) for label in known}
        return pd.DatetimeIndex(pd.to_datetime(list(index), utc=len(zones) > 1))
    if index.dtype.kind == "m" or kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(list(index))
    if kind == "period":
        return pd.PeriodIndex(list(index))
    return _from_text(index.astype(object), known) if kind == "string" else None


def _is_whole(values: Any) -> bool:
    return bool(((values == values.round()) & (abs(values) < 2**53)).all())


def _from_text(text: Any, known: Any) -> Any:
    """Dates as text, and what to_csv writes for periods and timedeltas."""
    import pandas as pd

    sample = [known[i].strip() for i in np.linspace(0, len(known) - 1, 9).astype(int)]

    def looks_like(pattern: str, at_least: int = 5) -> bool:  # a stray "Total" must not hide dates
        return sum(re.fullmatch(pattern, label) is not None for label in sample) >= at_least

    if looks_like(r"-?\d+ days.*|P\d+DT.*|PT\d.*"):
        return pd.to_timedelta(text, errors="coerce")
    if looks_like(r"\d{4}-?Q[1-4]"):
        return pd.PeriodIndex(text.where(text.str.fullmatch(r"\d{4}-?Q[1-4]", na=False)), freq="Q")
    if looks_like(r"\d{4}-W\d\d(-\d)?"):
        days = text if looks_like(r".*-\d") else text + "-1"
        return pd.to_datetime(days, format="%G-W%V-%u", errors="coerce")
    if looks_like(r"[12]\d{3}|\d{4}-\d\d"):
        if len(known) > 1 and all(
            s[5:] == str(int(s[:4]) + 1)[2:] for s in known if s[:4].isdigit()
        ):
            text = text.str[:4]  # seasons, such as 2011-12 and 2012-13
        if text.str.fullmatch(r"\d{5,}|\d{1,3}", na=False).any():
            return None  # a counter that passes through the years
        valid = text.str.strip().str.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", na=False)
        # NumPy reads years before 1677, which older pandas does not.
        return pd.DatetimeIndex(np.where(valid, text.str.strip(), "NaT").astype("datetime64[s]"))
    if looks_like(r"\d{4}-\d\d-\d\d/.*"):
        text = text.str[:10]
    elif not looks_like(r"\d{4}-\d\d-\d\d.*|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(T.*)?"):
        return _from_spelling(text) if looks_like(_SPELLED) else None
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    return dates if looks_like(r".*\d[T ]\d.*(Z|[+-]\d\d(:?\d\d)?)", 1) else dates.tz_localize(None)


def _from_spelling(text: Any) -> Any:
    """Dates in other spellings than ISO's. Only a day past 12 tells days from months."""
    import pandas as pd

    fields = text.str.extract(r"^\s*(\d\d?)[-/. ](\d\d?)[-/. ]\d\d").astype(float).max()
    has_short_year = text.str.fullmatch(r"\s*[A-Za-z]+\W\d\d\s*", na=False).any()
    if (fields <= 12).all() or (fields > 12).all() or has_short_year:
        raise ValueError(
            f"Dates such as {text[len(text) // 2]!r} are ambiguous: day, month and year can swap. "
            "Convert them with pd.to_datetime and its format=, such as format='%d/%m/%Y'."
        )
    return pd.to_datetime(text, format="mixed", dayfirst=bool(fields[0] > 12), errors="coerce")


def _from_levels(index: Any) -> Any:
    import pandas as pd

    levels = [
        level.take(codes) if codes.min() >= 0 else index.get_level_values(i)  # take keeps freq
        for i, (level, codes) in enumerate(zip(index.levels, index.codes, strict=True))
    ]
    times = [as_time(level) for level in levels]
    dated = [i for i, time in enumerate(times) if time is not None and not is_integer(time)]
    parts = _parts(index.names, levels, times)
    varying = [i for i, codes in enumerate(index.codes) if codes.min() < codes.max()]

    stamps = [i for i in dated if times[i].is_unique]
    whole = _added_up(parts, levels, times)
    if whole is not None and not (stamps and (len(index) > 1 or "date" not in parts)):
        time, used = whole, list(parts.values())
    elif not varying:
        return next(
            (times[i] for i in [*dated, *range(len(times))[::-1]] if times[i] is not None), None
        )
    elif len(varying) == 1:
        return times[varying[0]]
    elif stamps:
        time, used = times[stamps[0]], [*dated, *parts.values()]
    else:
        is_one = set(varying) <= set(parts.values()) and index.is_unique
        has_no_time = all(times[i] is None for i in varying)
        return (
            None if is_one or has_no_time and any(levels[i].is_unique for i in varying) else index
        )

    # A key may name stretches of one series, such as "train" and "test", or count its rows.
    for key in (levels[i] for i in varying if i not in used):
        codes = pd.factorize(key)[0]
        if not time.is_unique or (np.diff(codes) < 0).any():
            return index
    return time


def is_integer(time: Any) -> bool:
    return bool(time.dtype.kind in "iu")


def _parts(names: Any, levels: list[Any], times: list[Any]) -> dict[str, int]:
    """Which level is the date, the year, the hour and so on: by its name, or else its values."""
    parts: dict[str, int] = {}
    for i, (name, level, time) in enumerate(zip(names, levels, times, strict=True)):
        part = next(
            (p for p, words in _PARTS.items() if re.fullmatch(words, str(name).lower())), None
        )
        if level.inferred_type == "time" or time is not None and time.dtype.kind == "m":
            part = "clock"
        elif time is not None and time.dtype.kind == "M" and part not in ("year", "month"):
            part = "date"
        elif time is None or not is_integer(time):
            part = part if part in ("year", "month") else None
        elif time.hasnans:
            part = None
        elif name is None or list(names).count(name) > 1:  # as groupby names them
            part = _unnamed_part(next(reversed(parts), None), time)
        if part is not None:
            parts.setdefault(part, i)
    return parts


def _unnamed_part(previous: str | None, values: Any) -> str | None:
    """Series are often numbered too, so a part must run through its whole cycle."""
    low, high = values.min(), values.max()
    if previous is None:
        return "year" if low >= 1500 and high < 2500 else None
    cycles = {
        "year": {(1, 4): "quarter", (1, 12): "month", (1, 365): "day", (1, 366): "day"},
        "month": {(1, 31): "day"},
        "date": {(0, 23): "hour", (1, 24): "hour"},
        "day": {(0, 23): "hour", (1, 24): "hour"},
    }
    return cycles.get(previous, {}).get((low, high))


def _added_up(parts: dict[str, int], levels: list[Any], times: list[Any]) -> Any:
    """The dates that levels such as (year, month) or (date, hour) spell, or None."""
    import pandas as pd

    def numbers(part: str, default: int) -> Any:
        if part not in parts:
            return np.full(len(levels[0]), default)
        labels = levels[parts[part]]
        if part == "month" and labels.inferred_type in ("string", "categorical"):
            labels = labels.map(
                lambda s: _MONTHS.index(k) + 1 if (k := str(s)[:3].lower()) in _MONTHS else s
            )
        return np.asarray(labels).astype(np.int64)

    if len(parts) < 2 or not {"date", "year"} & set(parts):
        return None
    try:
        if "date" in parts:
            start = times[parts["date"]]
        elif "week" in parts:
            weeks = [
                f"{y}-{w}-1" for y, w in zip(numbers("year", 0), numbers("week", 0), strict=True)
            ]
            start = pd.to_datetime(weeks, format="%G-%V-%u") + (numbers("day", 1) - 1).astype(
                "m8[D]"
            )
        else:
            month = numbers("month", 1) if "month" in parts else 3 * numbers("quarter", 1) - 2
            months = (12 * (numbers("year", 0) - 1970) + month - 1).astype("M8[M]")
            start = pd.DatetimeIndex(
                (months + (numbers("day", 1) - 1).astype("m8[D]")).astype("M8[s]")
            )
    except (TypeError, ValueError):  # the levels are not what their names say
        return None
    seconds = 3600 * numbers("hour", 0) + 60 * numbers("minute", 0) + numbers("second", 0)
    if "clock" in parts:
        start = start + pd.to_timedelta(levels[parts["clock"]].astype(str))
    return start + seconds.astype("m8[s]")
