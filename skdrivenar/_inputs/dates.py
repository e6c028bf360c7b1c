"""Date and period indexes: are they regular, and what comes next?

pandas is imported only once a caller has brought a pandas index.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage import stored
from .._types import Data, Mask, Numbers
from .frames import index_of

_KEPT = 64  # enough to tell business days from days


def dates_of(*data: Data) -> Any:
    """The first date or period index among `data`, or None. Text counts if it is ISO 8601."""
    for index in map(index_of, data):
        if index is None or not len(index):
            continue
        import pandas as pd

        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            return index
        if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
            values = list(index)
            return pd.DatetimeIndex(
                pd.to_datetime(values, utc=len({getattr(v, "tzinfo", None) for v in values}) > 1)
            )
        if index.inferred_type == "string" and re.match(r"\d{4}-\d\d-\d\d", str(index[0])):
            is_zoned = re.search(r":\d\d(Z|[+-]\d\d:?\d\d)$", index[0]) is not None
            return pd.to_datetime(index, format="ISO8601", errors="coerce", utc=is_zoned)
    return None


def regular_dates(*data: Data) -> Any:
    dates = dates_of(*data)
    check_regular(dates)
    return dates


def check_regular(dates: Any) -> None:
    if dates is None or len(dates) < 2:
        return
    if dates.hasnans:
        raise ValueError(
            f"The date of row {dates.isna().argmax()} is missing or is no date. Mend or drop it."
        )
    step, follows = _best_step(dates)
    if follows.all():
        return
    row = int(follows.argmin()) + 1
    before, date = dates[row - 1], dates[row]
    if date == before:
        problem, remedy = f"{date} is repeated", "Drop or average the repeats"
    elif date < before or not dates.is_monotonic_increasing and before + step in dates[row:]:
        problem, remedy = f"{date} is out of order", "Sort the rows with sort_index()"
    else:
        problem = f"{before} is followed by {date}, not by {before + step}"
        remedy = "Add the skipped dates as rows of NaN, with asfreq() or reindex()"
    raise ValueError(
        f"The dates are not regular: in row {row}, {problem}. Rows of a series must be "
        f"consecutive in time. {remedy}. For separate runs, use make_lagged with groups; to "
        "ignore the dates, reset the index."
    )


def _best_step(dates: Any) -> tuple[Any, Mask]:
    """The step that explains most of the dates, and which of them follow from it."""
    import pandas as pd

    if isinstance(dates, pd.PeriodIndex):
        return 1, np.asarray(dates[:-1] + 1 == dates[1:])
    forward = np.asarray(dates[1:] > dates[:-1])
    declared = dates.freq or pd.DatetimeIndex(dates, freq="infer").freq
    if declared is not None and forward.all():
        return declared, forward
    tried = [(step, forward & follows) for step, follows in _steps(dates)]
    return max(tried, key=lambda pair: pair[1].sum())


def _steps(dates: Any) -> Iterator[tuple[Any, Mask]]:
    import pandas as pd

    gaps = pd.Series(dates[1:] - dates[:-1])
    forward = gaps[gaps > pd.Timedelta(0)]
    usual = forward.quantile(0.5, interpolation="lower") if len(forward) else pd.Timedelta(days=1)
    days = usual / pd.Timedelta(days=1)
    months, on_calendar = round(days / 30.44), []
    if days > 25:
        on_calendar = [pd.offsets.MonthEnd(months), pd.DateOffset(months=months)]
        on_calendar += [pd.offsets.BMonthEnd(months), pd.offsets.BMonthBegin(months)]
    elif days > 0.9:
        on_calendar = [pd.DateOffset(days=round(days))]
        on_calendar += [pd.offsets.BDay()] * bool(days < 3.5 and dates.day_of_week.max() < 5)
    clock = dates.tz_localize(None)  # on the wall, a day is a day whatever daylight saving does
    for step in on_calendar:
        yield step, np.asarray(clock[:-1] + step == clock[1:])
    yield usual, np.asarray(abs(gaps - usual) <= usual / 100)  # a sampling clock may jitter


@stored("calendar")
@dataclass(frozen=True)
class Calendar:
    """The last few dates of a regular index, as built-in values."""

    ticks: Numbers  # period ordinals, or datetime64 in UTC
    zone: str | None
    period: str | None
    frequency: str | None

    @classmethod
    def of(cls, dates: Any) -> "Calendar | None":
        if dates is None:
            return None
        last = dates[-_KEPT:]
        if dates.dtype.kind != "M":
            return cls(last.asi8.copy(), None, dates.freqstr, None)
        ticks = (last if last.tz is None else last.tz_convert(None)).to_numpy().copy()
        step = _best_step(dates)[0] if len(dates) > 1 else dates.freq
        return cls(ticks, _zone_name(last.tz), None, _frequency_name(step))

    def _dates(self) -> Any:
        import pandas as pd

        if self.period is not None:
            return pd.PeriodIndex([pd.Period(ordinal=t, freq=self.period) for t in self.ticks])
        dates = pd.DatetimeIndex(self.ticks)
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    @property
    def last(self) -> Any:
        return self._dates()[-1]

    def following(self, count: int) -> Any:
        """The next dates, or None if the stored ones do not tell."""
        import pandas as pd

        dates = self._dates()
        if self.period is not None:
            return pd.period_range(dates[-1] + 1, periods=count)
        step = self.frequency
        if step is None and len(dates) > 1:
            step, follows = _best_step(dates)
            step = step if follows.all() else None
        return None if step is None else pd.date_range(dates[-1], periods=count + 1, freq=step)[1:]

    def is_followed_by(self, later: Any) -> bool:
        dates, expected = self._dates(), self.following(1)
        if type(dates) is not type(later):
            return False
        if self.period is not None:
            return bool(later.freqstr == self.period and later[0] == expected[0])
        if (dates.tz is None) != (later.tz is None):
            return False
        later = later if later.tz is None else later.tz_convert(dates.tz)
        if expected is not None and later[:_KEPT].equals(self.following(len(later[:_KEPT]))):
            return True
        # The stored dates may not show every rule: holidays, or a first weekend.
        if later.freq is not None and _frequency_name(later.freq) is None:
            return bool(dates[-1] + later.freq == later[0])
        return bool(_best_step(dates.append(later[:_KEPT]))[1].all())


def future_index(calendar: Calendar | None, future: Data, count: int) -> Any:
    """The dates of `count` future rows: their own, which must follow on, or the calendar's."""
    own = dates_of(future)
    if own is None:
        return None if calendar is None else calendar.following(count)
    if calendar is not None and not calendar.is_followed_by(own):
        raise ValueError(
            f"The future drivers start at {own[0]}, which does not follow on from the last date "
            f"of the series, {calendar.last}. Start them at the next date, with the same "
            "frequency, or pass the rows before them as history=(X, y)."
        )
    return own


def _frequency_name(step: Any) -> str | None:
    """A name from which pandas rebuilds exactly this step, if there is one."""
    import pandas as pd

    name = getattr(step, "freqstr", None)
    try:
        return name if name and pd.tseries.frequencies.to_offset(name) == step else None
    except ValueError:
        return None


def _zone_name(zone: Any) -> str | None:
    import pandas as pd

    if zone is None:
        return None
    try:
        pd.Timestamp(0, tz=str(zone))
    except (KeyError, ValueError):  # a dateutil zone prints its file, not its name
        return "dateutil/" + zone._filename if hasattr(zone, "_filename") else "UTC"
    return str(zone)
