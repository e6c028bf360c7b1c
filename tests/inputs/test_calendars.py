"""Regular labels are continued, and later labels are placed on their grid."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from time_indexes import CALENDARS, DAYS, DECLARED, HOLIDAYS, REGULAR, dated, span, undeclared

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar._inputs.time.dates import Calendar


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
    straddling = model.predict(X[48:])  # two training rows, and then the future
    assert_allclose(straddling[1], model.predict(X, y)[49])
    assert_allclose(straddling[2:], model.forecast(X[50:]).mean)
    with pytest.raises(ValueError, match="does not follow on"):
        model.forecast(X[49:])
    assert list(model.forecast(X[52:]).index) == list(index[52:])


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


@pytest.mark.parametrize("name", ["counter", "B"])
def test_future_integers_that_do_not_follow_on_warn(series, name):
    index = REGULAR[name][0]
    model = DrivenARRegressor(1).fit(*dated(series, index[:50]))
    with pytest.warns(UserWarning, match="does not follow on"):
        forecast = model.forecast(dated(series, pd.RangeIndex(5, 15))[0])
    assert list(forecast.index) == list(index[50:])
