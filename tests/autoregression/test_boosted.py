"""BoostedAR, against its definition and against a booster alone."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import (
    BoostedAR,
    DrivenARRegressor,
    log_density_scorer,
    make_lagged,
    one_step_scorer,
)

CUT = 600


@pytest.fixture(scope="module")
def shop():
    """A trend, an effect of a category, and a column that is mostly missing."""
    rng = np.random.default_rng(0)
    offer = rng.choice(["none", "flyer", "radio"], 900)
    shocks = 3.0 * (offer == "radio") - 2.0 * (offer == "flyer") + rng.normal(size=900)
    y = pd.Series(lfilter([1], [1, -1], shocks + 1), name="sales")
    table, target = make_lagged(pd.DataFrame({"offer": offer}), y, 3)
    return table.assign(audit=np.where(rng.random(897) < 0.9, np.nan, 1.0)), target


@pytest.fixture(scope="module")
def boosted(shop):
    return BoostedAR().fit(shop[0][:CUT], shop[1][:CUT])


def rmse(model, table, target):
    return np.sqrt(np.mean((model.predict(table[CUT:]) - target[CUT:]) ** 2))


def test_it_equals_its_definition(series):
    table, y = make_lagged(*series, 2)
    ar = DrivenARRegressor(2)
    m, s = ar.fit(table, y).predict(table, return_std=True)
    lags = (table[:, [2, 4]] - m[:, None]) / s[:, None]
    inputs = np.column_stack([table[:, [0, 1, 3]], lags, table[:, 0] - table[:, 1], m, s])
    expected = m + s * Ridge().fit(inputs, (y - m) / s).predict(inputs)
    assert_allclose(BoostedAR(Ridge(), ar=ar).fit(table, y).predict(table), expected)
    scaled = make_pipeline(StandardScaler(), BoostedAR(DummyRegressor(), ar=ar))
    assert_allclose(scaled.fit(table, y).predict(table), m + s * np.mean((y - m) / s))


def test_it_follows_a_trend_and_a_category_where_neither_part_can(shop, boosted):
    table, target = shop
    lags = table.filter(like="_lag")
    trees = HistGradientBoostingRegressor(max_iter=20).fit(lags[:CUT], target[:CUT])
    ar = DrivenARRegressor().fit(lags[:CUT], target[:CUT])
    assert rmse(boosted, table, target) < 1.3  # the noise has 1
    assert rmse(ar, lags, target) > 2 and rmse(trees, lags, target) > 50


def test_other_frames_and_spellings_give_the_same(shop, boosted):
    table = shop[0][CUT:]
    expected = boosted.predict(table)
    untidy = table.assign(offer=(table.offer.str.upper() + " ").astype("category"))
    for X in (untidy, pl.DataFrame(table.to_dict("list"))):
        assert_array_equal(pickle.loads(pickle.dumps(boosted)).predict(X), expected)
    new, missing = (boosted.predict(table.assign(offer=value)) for value in ("poster", None))
    assert_array_equal(new, missing)
    assert np.isfinite(boosted.predict(table.assign(sales_lag1=np.nan))).all()


def test_its_default_parts_can_be_searched(shop):
    model = BoostedAR()
    grid = {"ar__p": [0, 1], "booster__max_iter": [10]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2), error_score="raise").fit(*shop)
    assert search.best_params_["ar__p"] == 1
    assert (search.best_estimator_.booster_.n_iter_, model.ar, model.booster) == (10, None, None)


def test_a_row_without_weight_or_target_is_left_out(series):
    table, y = make_lagged(*series, 2)
    model, is_kept = BoostedAR(Ridge(), ar=DrivenARRegressor(2, 0)), np.arange(len(y)) < 400
    expected = model.fit(table[:400], y[:400]).predict(table)
    assert_allclose(model.fit(table, y, sample_weight=is_kept).predict(table), expected)
    assert_allclose(model.fit(table, np.where(is_kept, y, np.nan)).predict(table), expected)


def test_the_scorers(shop, boosted):
    table, target = shop
    assert one_step_scorer("r2")(boosted, *shop) == r2_score(target, boosted.predict(table))
    with pytest.raises(TypeError, match="LogVarianceModel"):
        log_density_scorer(boosted, *shop)


def test_wrong_inputs_are_named_and_leave_no_model(shop, series):
    (table, target), model = shop, BoostedAR(Ridge())
    with pytest.raises(ValueError, match="y was transformed"):
        model.fit(table, np.log(target + 10))
    with pytest.raises(ValueError, match="NaN"):
        model.fit(table, target)
    assert not hasattr(model, "ar_")
    with pytest.raises(ValueError, match="ar must be"):
        BoostedAR(ar=Ridge()).fit(table, target)
    with pytest.warns(UserWarning, match="no lags of y.*make_lagged"):
        model.fit(*series)
