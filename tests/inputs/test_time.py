import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_array_equal

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar._inputs.frames import dates_of
from skdrivenar._inputs.time.dates import Calendar, check_regular, shows_time
from skdrivenar.plotting import ForecastDisplay, ResidualDisplay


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


@pytest.mark.parametrize("name", CALENDARS)
def test_regular_calendars(series, name):
    index = CALENDARS[name]
    X, y = dated(series, index if name == "periods" else undeclared(index))
    model = DrivenARRegressor(1).fit(X[:50], y[:50])
    assert list(model.forecast(X[50:]).to_frame().index) == list(index[50:])
    assert list(model.forecast(X[50:].reset_index(drop=True)).index) == list(index[50:])
    assert list(model.forecast(X[3:4], history=(X[:3], y[:3])).index) == [index[3]]
    assert make_lagged(X, y, 2)[0].index.equals(X.index[2:])
    assert_array_equal(model.predict(X[50:51]), model.forecast(X[50:]).mean[:1])
    with pytest.warns(UserWarning, match="dates do not follow on"):
        model.predict(X[49:])
    with pytest.raises(ValueError, match="does not follow on"):
        model.forecast(X[49:])
    assert list(model.forecast(X[52:]).index) == list(index[52:])


@pytest.mark.parametrize("name", CALENDARS)
@pytest.mark.parametrize(
    ("rows", "row", "message"),
    [
        ([*range(46), *range(47, 60)], 46, "asfreq"),
        ([0, *range(2, 60)], 1, "asfreq"),
        ([*range(46), *range(45, 60)], 46, "repeated"),
        ([*range(46), 47, 46, *range(48, 60)], 46, "sort_index"),
        (list(range(59, -1, -1)), 1, "sort_index"),
    ],
)
def test_irregular_dates_are_named(series, name, rows, row, message):
    index = CALENDARS[name][rows]
    X, y = dated(series, index if name == "periods" else undeclared(index))
    for call in (DrivenARRegressor(1).fit, lambda X, y: make_lagged(X, y, 1)):
        with pytest.raises(ValueError, match=f"in row {row},.*{message}") as caught:
            call(X, y)
        assert str(index[row]) in str(caught.value)


def test_dates_as_objects_or_text_are_checked_too(series):
    skipping = CALENDARS["days"].delete(5)
    with_total = [*CALENDARS["days"][:5].astype(str), "Total"]
    for index in (skipping.date, skipping.astype(str), with_total):
        with pytest.raises(ValueError, match="row 5"):
            DrivenARRegressor(1).fit(*dated(series, pd.Index(index)))


def test_each_group_has_its_own_dates(series):
    X, y = dated(series, CALENDARS["days"].append(CALENDARS["days"]))
    table, target = make_lagged(X, y, 2, groups=np.arange(120) // 60)
    assert len(table) == 116 and DrivenARRegressor(2).fit(table, target).p_ == 2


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


@pytest.mark.parametrize("name", REGULAR)
def test_every_grid_is_continued(series, name):
    index, times = REGULAR[name]
    X, y = dated(series, index)
    model = pickle.loads(pickle.dumps(DrivenARRegressor(1).fit(X[:50], y[:50])))
    for future in (X[50:], X[50:].reset_index(drop=True)):
        assert list(model.forecast(future).index) == list(times[50:])
    calendar = Calendar.of(index[:50])
    gaps = [calendar.gap_before(index[rows]) for rows in np.s_[50:51, 57:, 49:, 50::2, :50:-1]]
    assert gaps == [0, 7, None, None, None]


@pytest.mark.parametrize("name", GRIDS)
def test_holes_and_disorder_are_refused_on_every_grid(name):
    index = GRIDS[name][0]
    with pytest.raises(ValueError, match="in row 45,.*rows of NaN"):
        check_regular(index.delete(45))
    with pytest.raises(ValueError, match="sort_index"):
        check_regular(index[::-1])


@pytest.mark.parametrize("name", GRIDS)
def test_the_remedy_for_holes_works(name):
    data = pd.Series(np.arange(60.0), GRIDS[name][0]).iloc[np.delete(np.arange(60), [7, 45, 46])]
    data.index = dates_of(data)
    with pytest.raises(ValueError, match="rows of NaN") as caught:
        check_regular(data.index)
    filled = eval(re.search("`(.*)`", str(caught.value))[1], {"data": data, "pd": pd})
    check_regular(filled.index)
    assert_array_equal(filled, np.where(np.isin(range(60), data), range(60), np.nan))


def test_a_shift_that_no_clock_change_explains_is_refused():
    shifted = span("2021-07-01", "D").tz_localize("UTC") + pd.to_timedelta([0] * 9 + [1] * 51, "h")
    with pytest.raises(ValueError, match="in row 9,.*resample"):
        check_regular(shifted)
    repeated_hour = MILLIS.tz_localize(None).duplicated().argmax()
    with pytest.raises(ValueError, match="rows of NaN"):
        check_regular(MILLIS.delete(repeated_hour))


@pytest.mark.parametrize("cut", [3, 10, 27, 28])
def test_the_future_may_show_the_first_weekend_or_clock_change(cut):
    for freq in "DB":
        index = pd.date_range("2021-03-01", periods=60, freq=freq, tz="Europe/Paris").tz_convert(
            "UTC"
        )
        assert Calendar.of(index[:cut]).gap_before(index[cut:]) == 0


@pytest.mark.parametrize("freq", [pd.DateOffset(months=1), "2D", "h", "B"])
def test_future_dates_must_keep_the_step(series, freq):
    model = DrivenARRegressor(1).fit(*dated(series, DAYS))
    with pytest.raises(ValueError, match="does not follow on"):
        model.forecast(dated(series, span("2021-03-02", freq, 9))[0])


@pytest.mark.parametrize("freq", ["ms", "B", "bh", pd.offsets.CDay(holidays=HOLIDAYS)])
def test_long_gaps_are_counted(freq):
    index = span("2021-01-04 09:00", freq)
    later = span(index[-1] + 40_001 * index.freq, freq, 3)
    assert Calendar.of(index).gap_before(later) == 40_000


def test_a_gap_of_millennia_is_counted():
    index = DECLARED["holidays"][0].as_unit("s")
    later = pd.DatetimeIndex(np.array(["9000-01-06T08"], "M8[s]"))
    expected = np.busday_count(index[-1].date(), later[0].date()) - 1
    assert Calendar.of(index).gap_before(later) == expected


def test_calendars_stored_without_a_grid_still_continue():
    for index, name in ((STARTS, "MS"), (monthly(15), None)):
        calendar = Calendar(index[:50].to_numpy(), None, None, name)
        assert list(calendar.following(10)) == list(index[50:])
    periods = CALENDARS["periods"]
    assert Calendar(periods[:50].asi8, None, "Q-DEC", None).following(10).equals(periods[50:])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (range(2020, 1960, -1), "out of order.*sort_index"),
        (np.arange(2020.0, 1960, -1), "out of order.*sort_index"),
        ([*range(30), *range(31, 61)], "29 is followed by 31.*reindex"),
        ([*range(30), *range(30)], "repeated.*reset_index"),
    ],
)
def test_irregular_integers_warn_and_are_read_in_row_order(series, labels, message):
    X, y = dated(series, pd.Index(labels))
    with pytest.warns(UserWarning, match=message):
        model = DrivenARRegressor(1).fit(X, y)
    assert_array_equal(model.ar_coef_, DrivenARRegressor(1).fit(X.values, y.values).ar_coef_)
    assert not shows_time(X.index)


@pytest.mark.parametrize("name", ["counter", "B"])
def test_future_integers_that_do_not_follow_on_warn(series, name):
    index = REGULAR[name][0]
    model = DrivenARRegressor(1).fit(*dated(series, index[:50]))
    with pytest.warns(UserWarning, match="does not follow on"):
        forecast = model.forecast(dated(series, pd.RangeIndex(5, 15))[0])
    assert list(forecast.index) == list(index[50:])


def test_what_shows_time():
    assert not any(
        map(shows_time, (None, pd.RangeIndex(5), pd.Index([0, 1]), pd.Index(["a", "b"])))
    )
    assert all(map(shows_time, (pd.RangeIndex(1, 5), pd.Index([0, 2]), LAPSES, DAYS[:1])))


@pytest.mark.parametrize("times", [DAYS, range(1950, 2010), STARTS.strftime("%Y-%m")])
@pytest.mark.parametrize("keys", [list("abc"), [1, 2, 3]])
def test_several_series_need_groups(series, times, keys):
    index = pd.MultiIndex.from_product([times, keys])
    X, y = dated(series, index)
    for data in ((X, y), (X.swaplevel().sort_index(), y.swaplevel().sort_index())):
        with pytest.raises(ValueError, match="several series"):
            DrivenARRegressor(1).fit(*data)
    table = make_lagged(X, y, 1, groups=index.get_level_values(1))[0]
    assert_array_equal(table["y_lag1"], y.to_numpy()[:-3])


def test_levels_that_spell_one_time_are_one_series():
    for index in (
        levels([STARTS.year, STARTS.month]),
        levels([STARTS.year, STARTS]),
        levels([STARTS.year, STARTS.strftime("%b")], names=["Year", "Month"]),
        levels([["train"] * 40 + ["test"] * 20, STARTS]),
    ):
        assert list(dates_of(pd.Series(0, index))) == list(STARTS)


def test_interleaved_groups_on_a_default_index_do_not_warn(series, rng):
    X, y = dated(series, pd.RangeIndex(60))
    assert len(make_lagged(X, y, 1, groups=rng.integers(0, 3, 60))[0]) == 57


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("timedeltas", np.arange(60) / 4),
        ("every fifth year", np.arange(1700, 2000, 5)),
        ("default", np.arange(60)),
        ("year and month", STARTS),
        ("months as text", STARTS),
    ],
)
def test_plots_are_drawn_over_the_index(series, name, expected):
    X, y = dated(series, REGULAR[name][0])
    model = DrivenARRegressor(1).fit(X[:50], y[:50])
    fan = ForecastDisplay.from_forecast(model.forecast(X[50:]), y[:50])
    assert [*fan.history_times, *fan.times] == list(expected)
    assert list(ResidualDisplay.from_estimator(model, X, y).times) == list(expected)
    plt.close("all")
