"""Restated rows beside long lags, fitted values, absent dates and times that count from 0."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdrivenar import DrivenARRegressor, DrivenForecaster, ManySeries

HOURS = pd.date_range("2021-01-01", periods=2200, freq="h")


def quick():
    return DrivenForecaster([], members="regression", power=None)


def test_a_series_barely_longer_than_its_lag_restates_a_hundred_rows(rng):
    y = pd.Series(rng.normal(size=2150), HOURS[:2150])
    model = DrivenARRegressor([1, 2100]).fit(None, y)
    y.iloc[-100:] += 1
    expected = model.forecast(horizon=3, history=(None, y)).mean
    assert_allclose(model.update(None, y[-100:]).forecast(horizon=3).mean, expected)


def test_a_checkpoint_never_moves_to_before_the_longest_lag(rng):
    """A state there takes the cube of the lag."""
    y = pd.Series(rng.normal(size=1000), HOURS[:1000])
    model = DrivenARRegressor([1, 350]).fit(None, y[:450])
    positions = {
        model.update(None, y[start : start + 50])._seen.checkpoint.position
        for start in range(450, 1000, 50)
    }
    assert min(positions - {0}) > 350


def test_fitted_values_follow_restated_rows(series):
    X, y = pd.DataFrame(series[0], HOURS[:600]), pd.Series(series[1], HOURS[:600])
    model = DrivenARRegressor(2).fit(X[:590], y[:590])
    y.iloc[585:] += 3
    model.update(X[585:], y[585:])
    assert_allclose(model.predict(X[:590]), model.predict(X[:590], y[:590]))


def test_rows_between_restated_ones_keep_their_figures_quietly(rng):
    y = pd.Series(rng.normal(size=100).cumsum(), HOURS[:100])
    model = quick().fit(None, y[:95])
    y.iloc[[90, 94]] += 1
    expected = model.forecast(horizon=2, history=(None, y[:95])).mean
    assert_allclose(model.update(None, y.iloc[[90, 94]]).forecast(horizon=2).mean, expected)
    with pytest.warns(UserWarning, match=r"^2 date\(s\) are absent"):
        model.update(None, y.iloc[[90, 94, 97]])


def test_a_whole_series_whose_times_count_from_zero_is_restated(rng):
    X = pd.DataFrame({"shop": "a", "week": np.arange(60)})
    y = rng.normal(size=60).cumsum()
    whole = ManySeries(quick(), by="shop", time="week").fit(X[:50], y[:50])
    part = ManySeries(quick(), by="shop", time="week").fit(X[:50], y[:50])
    y[45:] += 1
    found = whole.update(X, y).forecast(horizon=2)["a"]
    assert found.index.tolist() == [60, 61]
    assert_allclose(found.mean, part.update(X[45:], y[45:]).forecast(horizon=2)["a"].mean)
