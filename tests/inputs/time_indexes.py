"""Indexes of every regular kind, each with the times that it means."""

import io

import numpy as np
import pandas as pd


def dated(series, index):
    n = len(index)
    return pd.DataFrame({"x": series[0][:n, 0]}, index), pd.Series(series[1][:n], index)


def undeclared(index):
    return pd.DatetimeIndex(list(index))


CALENDARS = {
    "days": pd.date_range("2020-01-01", periods=60),
    "business days": pd.bdate_range("2020-01-06", periods=60),
    "weeks": pd.date_range("2020-01-05", periods=60, freq="W"),
    "month ends": pd.date_range("2020-01-31", periods=60, freq="ME"),
    "mid-months": pd.date_range("2020-01-15", periods=60, freq=pd.DateOffset(months=1)),
    "quarters": pd.date_range("2020-01-01", periods=60, freq="QS"),
    "years": pd.date_range("1950-01-01", periods=60, freq="YS"),
    "hours over a clock change": pd.date_range(
        "2020-10-23 12:00", periods=60, freq="h", tz="Europe/Paris"
    ),
    "days over a clock change": pd.date_range("2020-02-15", periods=60, tz="Europe/Paris"),
    "days before a clock change": pd.date_range("2020-02-03", periods=60, tz="Europe/Paris"),
    "milliseconds": pd.date_range("2020-01-01", periods=60, freq="4ms"),
    "periods": pd.period_range("2020Q1", periods=60, freq="Q"),
}


def span(start, freq, n=60):
    return pd.date_range(start, periods=n, freq=freq)


def local(start, freq, zone):
    first = np.ones(60, dtype=bool)
    return span(start, freq).tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def monthly(day, months=1):
    return pd.DatetimeIndex(
        [pd.Timestamp(2001, 1, day) + pd.DateOffset(months=months * k) for k in range(60)]
    )


def through_csv(index):
    text = pd.Series(0, index).to_csv()
    return pd.read_csv(io.StringIO(text), index_col=0, parse_dates=False).index


STARTS = span("2001", "MS")
NAIVE = {
    **{
        f"every {months} months on day {day}": monthly(day, months)
        for day in (15, 29, 30, 31)
        for months in (1, 3, 12)
    },
    **{
        freq: span("2001-01-01", freq)
        for freq in (
            "SMS",
            "SME",
            "SMS-16",
            "2W-WED",
            "WOM-3FRI",
            "BME",
            "BQS",
            "B",
            "bh",
            "28D",
            "90min",
        )
    },
    "last Mondays": span("2001", pd.offsets.LastWeekOfMonth(weekday=0)),
    "true mid-months": STARTS + (span("2001-02", "MS") - STARTS) / 2,
    "seconds as the unit": span("1980", "QE").as_unit("s"),
}
ZONED = {
    f"{zone} {start} {freq}": local(start, freq, zone)
    for zone, start, freq in [
        ("Europe/Paris", "2021-03-01", "D"),
        ("Europe/Paris", "2021-03-01 02:30", "D"),
        ("Europe/Paris", "2021-03-01", "B"),
        ("Europe/Paris", "2021-03-20", "6h"),
        ("Europe/Paris", "2015-01-01", "ME"),
        ("America/New_York", "2021-01-01 21:00", "W"),
        ("America/New_York", "2015-01-01", "MS"),
        ("America/Sao_Paulo", "2018-10-01", "D"),
        ("America/Sao_Paulo", "2018-02-01", "D"),
        ("America/Havana", "2021-03-01", "D"),
        ("America/Havana", "2021-10-01", "D"),
        ("Asia/Beirut", "2021-03-01", "D"),
        ("Asia/Tokyo", "2015-01-01", "ME"),
        ("Asia/Tokyo", "2015-01-01", "B"),
    ]
}
MILLIS = pd.date_range("2021-10-30 12:00:00.123", periods=60, freq="h", tz="Europe/Paris")
DAYS, HOURS = span("2021-01-01", "D"), span("2021-01-01", "h")
LAPSES = pd.timedelta_range(0, periods=60, freq="250ms")
levels = pd.MultiIndex.from_arrays

# Each index, and the times that it means.
GRIDS = {
    **{name: (undeclared(index).as_unit(index.unit), index) for name, index in NAIVE.items()},
    **{name: (index, index) for name, index in ZONED.items()},
    **{f"{name} in UTC": (index.tz_convert("UTC"), index) for name, index in ZONED.items()},
    **{f"{name} from CSV": (through_csv(index), index) for name, index in ZONED.items()},
    "milliseconds from CSV": (through_csv(MILLIS), MILLIS),
    "mixed offsets": (pd.Index([pd.Timestamp(str(t)) for t in MILLIS], dtype=object), MILLIS),
    "years as text": (span("1950", "YS").strftime("%Y"), span("1950", "YS")),
    "months as text": (STARTS.strftime("%Y-%m"), STARTS),
    "weeks as text": (span("2020-06", "W-MON").strftime("%G-W%V"), span("2020-06", "W-MON")),
    "quarters from CSV": (through_csv(CALENDARS["periods"]), CALENDARS["periods"]),
    "Arrow stamps": (pd.Index(list(HOURS), dtype="timestamp[ms][pyarrow]"), HOURS),
    "Arrow dates": (pd.Index(DAYS.date, dtype="date32[pyarrow]"), DAYS),
    "Arrow durations": (pd.Index(list(LAPSES), dtype="duration[ms][pyarrow]"), LAPSES),
    "categories": (pd.CategoricalIndex(DAYS), DAYS),
    "timedeltas": (LAPSES, LAPSES),
    "timedeltas from CSV": (through_csv(LAPSES), LAPSES),
    "pairs of months": (pd.period_range("2001-01", periods=60, freq="2M"),) * 2,
    "key and date": (levels([["a"] * 60, DAYS]), DAYS),
    "year and month": (levels([STARTS.year, STARTS.month], names=["year", "month"]), STARTS),
    "date and hour": (levels([HOURS.date, HOURS.hour], names=["date", "hour"]), HOURS),
    "date and time": (levels([HOURS.date, HOURS.time]), HOURS),
}
HOLIDAYS = ["2021-01-18", "2021-03-19", "2021-03-22"]
DECLARED = {
    name: (span("2021-01-04 08:00", freq),) * 2
    for name, freq in {
        "holidays": pd.offsets.CDay(holidays=HOLIDAYS),
        "Sunday to Thursday": pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"),
        "opening hours": pd.offsets.CustomBusinessHour(
            start="08:00", end="13:00", holidays=HOLIDAYS
        ),
        "fiscal quarters": pd.offsets.FY5253Quarter(),
    }.items()
}
INTEGERS = {
    "every fifth year": (pd.Index(np.arange(1700, 2000, 5)),) * 2,
    "counter": (pd.RangeIndex(100, 160),) * 2,
    "default": (pd.RangeIndex(60),) * 2,
}
REGULAR = GRIDS | DECLARED | INTEGERS
