"""An update that restates rows gives what the corrected series gives as a history."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

from skdrivenar import (
    DrivenARMARegressor,
    DrivenForecaster,
    ManySeries,
    SelfExcitingAR,
)

DAYS = pd.date_range("2015-01-01", periods=2400)
ESTIMATORS = {
    "forecaster": DrivenForecaster([7], members="regression"),
    "ARMA": DrivenARMARegressor(1, 1, 0),
    "self-exciting": SelfExcitingAR(1),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=len(DAYS))}, DAYS)
    return X, 50 + X["x"] + lfilter([1, 0.4], [1, -0.8], rng.normal(size=len(DAYS)))


def assert_follows(model, X, y, end):
    future = X[end : end + 3]
    expected = model.forecast(future, history=(X[:end], y[:end]))
    found = model.forecast(future)
    assert_allclose([found.mean, found.std], [expected.mean, expected.std], rtol=1e-7)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_restated_rows_replace_the_old_ones_all_along_a_stream(data, name):
    X, y = data[0], data[1].copy()
    model = clone(ESTIMATORS[name]).fit(X[:200], y[:200])
    end = 200
    # With new rows after the restated ones, with none, and short of the end.
    for start, stop in [(193, 207), (200, 207), (110, 120), (205, 330), (230, 700), (600, 701)]:
        y.iloc[start:stop] += 0.5
        model = pickle.loads(pickle.dumps(model.update(X[start:stop], y[start:stop])))
        end = max(end, stop)
        assert_follows(model, X, y, end)


@pytest.mark.parametrize(
    ("estimator", "n_rows"),
    [
        (ESTIMATORS["forecaster"], 2300),
        pytest.param(DrivenForecaster(), 320, marks=pytest.mark.slow),
    ],
    ids=["longer than the tail", "with trees"],
)
def test_training_rows_can_be_restated(data, estimator, n_rows):
    X, y = data[0], data[1].copy()
    model = clone(estimator).fit(X[:n_rows], y[:n_rows])
    for end in (n_rows + 7, n_rows + 14):
        y.iloc[end - 14 : end] += 1
        assert_follows(model.update(X[end - 14 : end], y[end - 14 : end]), X, y, end)


def test_rows_too_far_back_need_a_new_fit_and_change_nothing(data):
    X, y = data
    model = clone(ESTIMATORS["forecaster"]).fit(X[:200], y[:200]).update(X[200:300], y[200:300])
    before = deepcopy(model)
    with pytest.raises(ValueError, match="only the last 100.*new fit"):
        model.update(X[199:310], y[199:310] + 1)
    assert_array_equal(model.forecast(X[300:303]).mean, before.forecast(X[300:303]).mean)


@pytest.mark.parametrize("stop", [100, 107])
def test_many_series_take_restated_rows(data, stop):
    X, y = data
    long = pd.concat(X.assign(shop=shop, day=DAYS, y=y + k) for k, shop in enumerate("ab"))

    def rows(start, stop):
        own = long[long["day"].isin(DAYS[start:stop])]
        return own.drop(columns="y"), own["y"].to_numpy()

    many = ManySeries(ESTIMATORS["forecaster"], by="shop", time="day").fit(*rows(0, 100))
    long.loc[long["day"] >= DAYS[93], "y"] += 2
    future = rows(stop, stop + 3)[0]
    expected = many.forecast(future, history=rows(0, stop))
    assert_allclose(many.update(*rows(93, stop)).forecast(future).sum().mean, expected.sum().mean)
