"""Lag tables and targets as people have them, in Pipelines, `BoostedAR` and `DrivenARFeatures`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skdrivenar as sk
from skdrivenar.datasets import load_seattle


@pytest.fixture(scope="module")
def weather():
    X, y = load_seattle(return_X_y=True, as_frame=True, signal="temp_max", drivers="wind")
    return X[:400], y[:400]


@pytest.fixture(scope="module")
def lagged(weather):
    return sk.make_lagged(*weather, 3)


def boosted():
    return sk.BoostedAR(HistGradientBoostingRegressor(max_iter=5))


@pytest.mark.parametrize(("n_exog", "n_lags"), [(1, 1), (1, 3), (2, 3), (3, 2)])
def test_regressors_are_found_behind_a_scaler_that_drops_the_names(weather, n_exog, n_lags):
    X, y = weather
    days = {f"day{day}": (X.index.day_of_week == day) * 1.0 for day in range(n_exog)}
    table, target = sk.make_lagged(X.assign(**days), y, n_lags, n_exog=n_exog)
    expected = sk.DrivenARRegressor(1).fit(table, target).predict(table)
    pipeline = make_pipeline(StandardScaler(), sk.DrivenARRegressor(1)).fit(table, target)
    assert_allclose(pipeline.predict(table), expected, atol=1e-4)


def test_a_column_without_any_value_changes_nothing(lagged):
    table, target = lagged
    empty = table.assign(sensor=np.nan)
    expected = boosted().fit(table, target).predict(table)
    assert_allclose(boosted().fit(empty, target).predict(empty), expected)


def test_the_boosted_score_leaves_out_rows_without_y(lagged):
    table, target = lagged
    model = boosted().fit(table, target)
    is_known = np.arange(len(target)) % 5 > 0
    expected = r2_score(target[is_known], model.predict(table[is_known]))
    assert_allclose(model.score(table, target.where(is_known)), expected)


def test_every_other_target_gives_the_same_features_with_the_change(lagged):
    table, target = lagged
    rises = target > table["temp_max_lag1"]
    labels = rises.map({True: "up", False: "down"})
    labels.iloc[0] = None
    model = sk.DrivenARFeatures().set_output(transform="pandas")
    expected = model.fit_transform(table, rises)
    assert_allclose(expected["change"], expected["mean"] - table["temp_max_lag1"])
    for other in (None, labels, pd.concat([target, target.shift(-1)], axis=1)):
        assert_allclose(model.fit_transform(table, other), expected)
    assert "change" not in model.fit_transform(table, target)
    assert "change" not in model.set_params(change=False).fit_transform(table, rises)


def test_the_default_estimator_of_the_features_can_be_searched(lagged):
    assert sk.DrivenARFeatures().set_params(estimator__p=1).fit(*lagged).estimator_.p_ == 1
