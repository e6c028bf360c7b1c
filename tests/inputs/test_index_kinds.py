"""Which indexes are time, and which hold several series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from time_indexes import CALENDARS, DAYS, LAPSES, REGULAR, STARTS, dated, levels

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar._inputs.frames import dates_of
from skdrivenar._inputs.time.dates import shows_time
from skdrivenar.plotting import ForecastDisplay, ResidualDisplay


def test_each_group_has_its_own_dates(series):
    X, y = dated(series, CALENDARS["days"].append(CALENDARS["days"]))
    table, target = make_lagged(X, y, 2, groups=np.arange(120) // 60)
    assert len(table) == 116 and DrivenARRegressor(2).fit(table, target).p_ == 2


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
