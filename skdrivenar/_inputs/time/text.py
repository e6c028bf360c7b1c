"""Times that come as text, or as Python objects."""

import re
from typing import Any

import numpy as np

from .clocks import Ticks, ticks_of_dates
from .zones import zone_with_offsets

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# Most of a few labels decide the form, so that a stray "Total" does not hide the dates.
_SAMPLE_SIZE = 9

_DURATION = r"-?\d+ days.*|P\d+DT.*|PT\d.*"  # 3 days 02:00:00, or ISO's P3DT2H
_QUARTER = r"\d{4}-?Q[1-4]"  # 2024Q1
_WEEK = r"\d{4}-W\d\d(-\d)?"  # 2024-W05, or with its weekday
_YEAR_OR_MONTH = r"[12]\d{3}|\d{4}-\d\d"  # 2024, or 2024-03
_SPAN = r"\d{4}-\d\d-\d\d/.*"  # 2024-03-04/2024-03-10, as pandas writes a week
_ISO_DATE = r"\d{4}-\d\d-\d\d.*|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(T.*)?"  # or 20240331
_OTHER_SPELLINGS = (
    r"\d\d?[-/.]\d\d?[-/.](19|20)?\d\d",  # 31.03.2024, or 3/31/24
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",  # 2024/3/31
    r"\d\d?[-/]\d{4}",  # 03/2024
    rf"(\w+,?\W){{0,2}}({'|'.join(MONTHS)})[a-z]*\W+\d[\d\W]*\d",  # Sun, 31 March 2024
)
_OTHER_DATE = rf"(?i)({'|'.join(_OTHER_SPELLINGS)})( .*)?"
# The group is what follows a time of day: Z, +02, +0200 or +02:00.
_OFFSET = r"(?:\d[T ]\d\d|\d:\d\d)[\d:.,]*(?: ?[AP]M)? ?(Z|[+-]\d\d(?::?\d\d)?)\s*$"


def from_text(text: Any) -> Any:
    """Return an index of text as dates, periods or timedeltas, or None if it holds no times.

    A label that is no time among others that are becomes NaT.
    """
    import pandas as pd

    known = text.dropna()
    rows = np.linspace(0, len(known) - 1, _SAMPLE_SIZE).astype(int)
    sample = [label.strip() for label in known[rows]]

    def looks_like(pattern: str) -> bool:
        n_matches = sum(re.fullmatch(pattern, label) is not None for label in sample)
        return n_matches > _SAMPLE_SIZE / 2

    has_offsets = any(re.search(_OFFSET, label) for label in sample)
    if looks_like(_DURATION):
        return pd.to_timedelta(text, errors="coerce")
    if looks_like(_QUARTER):
        return pd.PeriodIndex(text.where(text.str.fullmatch(_QUARTER, na=False)), freq="Q")
    if looks_like(_WEEK):
        days = text if looks_like(r".*-\d") else text + "-1"
        return pd.to_datetime(days, format="%G-W%V-%u", errors="coerce")
    if looks_like(_YEAR_OR_MONTH):
        return _from_years_or_months(text)
    if looks_like(_SPAN):
        return _parsed(text.str[:10], has_offsets=False, format="ISO8601")
    if looks_like(_ISO_DATE):
        return _parsed(text, has_offsets, format="ISO8601")
    if looks_like(_OTHER_DATE):
        return _parsed(text, has_offsets, format="mixed", dayfirst=_is_day_first(text))
    return None


def from_date_objects(labels: Any) -> Any:
    """Return dates or datetimes as a DatetimeIndex. They may differ in their offsets from UTC."""
    import pandas as pd

    zones = {getattr(label, "tzinfo", None) for label in labels.dropna()}
    if len(zones) == 1:
        return pd.DatetimeIndex(pd.to_datetime(list(labels)))
    offsets = [label.utcoffset() if getattr(label, "tzinfo", None) else 0 for label in labels]
    instants = pd.DatetimeIndex(pd.to_datetime(list(labels), utc=True))
    return _on_wall_clock(instants, np.array(offsets, "m8[s]"))


def _parsed(text: Any, has_offsets: bool, **spelling: Any) -> Any:
    import pandas as pd

    instants = pd.to_datetime(text, errors="coerce", utc=True, **spelling)
    if not has_offsets:
        return instants.tz_localize(None)
    # Labels that end alike have the same offset, so only one of each ending is read.
    endings = text.str[-len("+00:00 ") :]
    _, examples, codes = np.unique(endings.factorize()[0], return_index=True, return_inverse=True)
    offsets = np.array([_offset_in_minutes(label) for label in text[examples]], "m8[m]")
    return _on_wall_clock(instants, offsets[codes])


def _offset_in_minutes(label: Any) -> int:
    found = re.search(_OFFSET, str(label))
    if found is None or found[1] == "Z":
        return 0
    digits = found[1][1:].replace(":", "")
    minutes = 60 * int(digits[:2]) + int(digits[2:] or 0)
    return -minutes if found[1].startswith("-") else minutes


def _on_wall_clock(instants: Any, offsets: Ticks) -> Any:
    """Return instants in a zone that has their written offsets, or in UTC if no one zone has."""
    is_known = instants.notna()
    if not is_known.any():
        return instants
    zone = zone_with_offsets(ticks_of_dates(instants)[is_known], offsets[is_known])
    return instants.tz_convert(zone or "UTC")


def _from_years_or_months(text: Any) -> Any:
    import pandas as pd

    if _are_seasons(text.dropna()):
        text = text.str[:4]
    is_counter = text.str.fullmatch(r"\d{5,}|\d{1,3}", na=False).any()  # it only passes the years
    if is_counter:
        return None
    text = text.str.strip()
    is_valid = text.str.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", na=False)
    # NumPy reads years before 1677, which older pandas does not.
    return pd.DatetimeIndex(np.where(is_valid, text, "NaT").astype("datetime64[s]"))


def _are_seasons(labels: Any) -> bool:
    """Whether each label is a year and the next, such as 2011-12 and 2012-13."""
    if len(labels) < 2:
        return False
    with_a_year = (label for label in labels if label[:4].isdigit())
    return all(label[5:] == str(int(label[:4]) + 1)[2:] for label in with_a_year)


def _is_day_first(text: Any) -> bool:
    """Whether dates such as 31/03/2024 start with the day. Only a day past 12 can show it."""
    two_fields = text.str.extract(r"^\s*(\d\d?)[-/. ](\d\d?)[-/. ]\d\d")
    largest = two_fields.astype(float).max()  # NaN for other spellings
    has_short_year = text.str.fullmatch(r"\s*[A-Za-z]+\W\d\d\s*", na=False).any()  # Mar-24
    if (largest <= 12).all() or (largest > 12).all() or has_short_year:
        raise ValueError(
            f"Dates such as {text[len(text) // 2]!r} are ambiguous: day, month and year can swap. "
            "Convert them with pd.to_datetime and its format=, such as format='%d/%m/%Y'."
        )
    return bool(largest[0] > 12)
