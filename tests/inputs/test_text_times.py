"""Times written with their offset from UTC keep their wall clock."""

import numpy as np
import pandas as pd
import pytest

from skdrivenar import DrivenForecaster, ManySeries
from skdrivenar._inputs.time.dates import Calendar, continued
from skdrivenar._inputs.time.time_index import as_time


def quick(**keywords):
    return DrivenForecaster(members="regression", **keywords)


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Adelaide", "Asia/Kolkata", "UTC"])
@pytest.mark.parametrize("form", [str, pd.Timestamp.isoformat, "{:%Y/%m/%d %H:%M%z}".format])
def test_text_shows_the_same_instants_and_wall_times(zone, form):
    times = pd.date_range("2024-03-01", "2024-04-20", freq="13h", tz=zone)
    found = as_time(pd.Index([form(time) for time in times]))
    assert list(found) == list(times)
    assert list(found.tz_localize(None)) == list(times.tz_localize(None))


def test_opening_hours_do_not_slip_after_a_clock_change(rng):
    times = pd.date_range("2024-02-20", "2024-03-12 23:00", freq="h", tz="America/New_York")
    y = 100 + 30 * ((times.hour >= 8) & (times.hour < 17)) + rng.normal(size=len(times))
    X = pd.DataFrame({"shop": "a", "time": times.astype(str)})
    model = ManySeries(quick(), by="shop", time="time").fit(X[:-24], y[:-24])
    assert np.abs(model.forecast(horizon=24)["a"].mean - y[-24:]).max() < 8


@pytest.mark.parametrize(
    ("later_zone", "expected"),
    [("Europe/London", "Europe/London"), ("Europe/Paris", "UTC"), ("Africa/Lagos", "UTC")],
)
def test_only_a_zone_that_has_the_earlier_offset_replaces_it(later_zone, expected):
    times = pd.date_range("2024-03-01", "2024-04-10", freq="h", tz="UTC")
    later = times[500:].tz_convert(later_zone)
    assert continued(Calendar.of(times[:500]), later, len(later)).zone == expected


def test_each_series_keeps_its_own_zone(rng):
    zones = ["Asia/Tokyo", "Europe/Paris"]
    times = {zone: pd.date_range("2024-03-20", periods=31, tz=zone) for zone in zones}
    X = pd.concat(pd.DataFrame({"shop": z, "time": times[z][:30].astype(str)}) for z in zones)
    model = ManySeries(quick(), by="shop", time="time").fit(X, rng.normal(size=60))
    forecasts = model.forecast(horizon=1)
    for zone in zones:
        assert str(forecasts[zone].index[0]) == str(times[zone][30])


def test_holidays_lie_on_the_local_date(rng):
    times = pd.date_range("2024-01-01", "2024-04-30 23:00", freq="6h", tz="Asia/Tokyo")
    days = ["2024-01-08", "2024-02-12", "2024-02-23", "2024-03-20", "2024-04-29"]
    y = 150 - 50 * times.strftime("%Y-%m-%d").isin(days) + rng.normal(size=len(times))
    model = quick(holidays=days).fit(None, pd.Series(y, times.astype(str))[:-12])
    assert np.abs(model.forecast(horizon=12).mean - y[-12:]).max() < 10


@pytest.mark.parametrize(("start", "end"), [("02-10", "03-13"), ("10-05", "11-06")])
def test_later_text_may_show_the_first_clock_change(start, end, rng):
    times = pd.date_range(f"2024-{start}", f"2024-{end} 23:00", freq="h", tz="America/New_York")
    y = 100 + 30 * ((times.hour >= 8) & (times.hour < 17)) + rng.normal(size=len(times))
    y = pd.Series(y, times.astype(str))
    model = quick().fit(None, y[:-144]).update(None, y[-144:-24])
    forecast = model.forecast(horizon=24)
    assert list(forecast.index.astype(str)) == list(y.index[-24:])
    assert np.abs(forecast.mean - y[-24:]).max() < 8
