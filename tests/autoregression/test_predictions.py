"""Predictions use the past that they have, and say what they do not know."""

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from skdrivenar import (
    AutoDrivenAR,
    DrivenARMA,
    DrivenARMARegressor,
    DrivenARRegressor,
    log_density_scorer,
    make_lagged,
)
from skdrivenar.datasets import load_us_macro, make_driven_ar

INDEXES = {
    "hours": lambda n: pd.date_range("2021-03-20", periods=n, freq="h", tz="Europe/Paris"),
    "periods": lambda n: pd.period_range("1950-01", periods=n, freq="M"),
    "positions": pd.RangeIndex,
}
MODELS = [
    DrivenARRegressor([1, 5], M_mean=1, mean_lags=1, variance_memory=2),
    DrivenARMARegressor(1, 1, 0),
    pytest.param(AutoDrivenAR(3), marks=pytest.mark.slow),
]


def framed(X, y, index):
    return pd.DataFrame({"x": X[:, 0]}, index), pd.Series(y, index)


@pytest.fixture(scope="module", params=INDEXES)
def indexed(request):
    X, y = make_driven_ar(600, smoothness=0.0, random_state=0)
    X, y = framed(X, dense.with_gaps(y, 0.03), INDEXES[request.param](600))
    y.iloc[498] = np.nan
    return X, y


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: type(model).__name__)
def trained(request, indexed):
    X, y = indexed
    return clone(request.param).fit(X.iloc[:500], y.iloc[:500])


@pytest.mark.parametrize("gap", [0, 3])
@pytest.mark.filterwarnings("ignore:predict.X. sees no y")
def test_rows_that_follow_the_training_series_continue_it(indexed, trained, gap):
    model, X, y = trained, indexed[0].copy(), indexed[1].copy()
    X.iloc[500 : 500 + gap], y.iloc[500 : 500 + gap] = np.nan, np.nan
    test, later = (X.iloc[500 + gap :], y.iloc[500 + gap :]), slice(500 + gap, None)

    whole = np.array(model.predict(X, y, return_std=True))[:, later]
    assert_allclose(model.predict(*test, return_std=True), whole)
    seen = test[1].notna().to_numpy()
    assert_allclose(model.score(*test), r2_score(test[1][seen], whole[0, seen]))
    assert_allclose(log_density_scorer(model, *test), np.nanmean(model.log_density(X, y)[later]))
    # The drivers of skipped rows are forecast, like any others that the future leaves unknown.
    with_gap = model.forecast(X.iloc[500:], history=(X.iloc[:500], y.iloc[:500]))
    assert_allclose(model.predict(test[0]), with_gap.mean[gap:])
    assert_allclose(model.forecast(test[0]).mean, model.predict(test[0]))
    assert model.forecast(test[0]).index.equals(test[0].index)


def test_cross_validation_on_dates_scores_the_true_seasonal_model(rng):
    y = lfilter([1], [1, *[0] * 23, -0.95], rng.normal(size=3000))
    X, y = framed(np.zeros((3000, 1)), y, INDEXES["hours"](3000))
    cv, truth = TimeSeriesSplit(10, test_size=24), 0.95 * y.shift(24)
    expected = [r2_score(y.iloc[test], truth.iloc[test]) for _, test in cv.split(X)]
    for scoring in (None, "r2"):
        scores = cross_val_score(DrivenARRegressor([24], 0), X, y, cv=cv, scoring=scoring)
        assert_allclose(scores, expected, atol=0.02)


@pytest.mark.parametrize("x", [np.zeros(600), np.sin(2 * np.pi * (np.arange(600) % 24) / 24)])
@pytest.mark.filterwarnings("ignore:predict.X. sees no y")
def test_a_constant_or_cyclic_x_as_long_as_the_training_x_is_its_future(series, x):
    model = DrivenARRegressor(2, 0).fit(x[:, None], series[1])
    assert_array_equal(model.predict(x[:, None]), model.forecast(x[:, None]).mean)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cycle", "trend"])
@pytest.mark.parametrize("role", ["regressor", "driver"])
def test_a_row_with_no_past_is_calibrated(kind, role, rng):
    t = np.arange(6000)
    z, phi = (np.cos(2 * np.pi * t / 24), 0.99) if kind == "cycle" else (t / 1000, 0.8)
    y = 100 + lfilter([1], [1, -phi], 3 * z + rng.normal(size=6000))
    X = np.column_stack([0 * z, z]) if role == "regressor" else z[:, None]
    keywords = {"n_exog": 1} if role == "regressor" else {"M_mean": 1, "clip": None}
    model = DrivenARRegressor(1, 0, **keywords).fit(X[:4000], y[:4000])
    firsts = range(4000, 5990, 7)
    mean, std = np.hstack([model.predict(X[i : i + 1], [np.nan], return_std=True) for i in firsts])
    assert 0.6 < np.sqrt(np.mean(((y[firsts] - mean) / std) ** 2)) < 1.4
    assert std.max() < 1.1 * y[:4000].std()
    assert_allclose(model.forecast(X[4000:4001], history=(X[:0], y[:0])).mean, mean[0])


def test_a_table_row_without_its_lags_gets_the_unconditional_distribution(rng):
    z = np.cos(2 * np.pi * np.arange(2000) / 24)
    y = 100 + lfilter([1], [1, -0.99], 3 * z + rng.normal(size=2000))
    table, target = make_lagged(np.column_stack([0 * z, z]), y, 1, n_exog=1)
    model = DrivenARRegressor(1, 0, n_exog=1).fit(table, target)
    table[:, -1] = np.nan
    mean, std = model.predict(table, return_std=True)
    assert 0.8 < np.sqrt(np.mean(((target - mean) / std) ** 2)) < 1.2
    with pytest.warns(UserWarning, match="init='diffuse'"):
        DrivenARMARegressor(1, 0, 0, n_exog=1).fit(np.column_stack([0 * z, z]), y)


def test_a_missing_input_adds_the_variance_of_its_terms(rng):
    X = rng.normal(size=(5000, 4)) + rng.normal(size=(5000, 1))
    y = X @ [10, 3, 2, -2] + rng.normal(size=5000)
    model = DrivenARRegressor(0, 0, M_mean=1, n_drivers=2, n_exog=2).fit(X, y)
    for missing in ([0], [1], [0, 1], [2], [2, 3]):
        future = np.where(np.isin(range(4), missing), np.nan, X[:1])
        expected = np.sqrt(1 + np.var(X[:, missing] @ np.array([10, 3, 2, -2])[missing]))
        assert_allclose(model.predict(future, y[:1], return_std=True)[1], expected, rtol=0.02)
        # A forecast draws the missing inputs, and the known ones explain a part of them.
        forecast = model.forecast(future)
        known = np.delete(X, missing, axis=1)
        unexplained = y - known @ np.linalg.lstsq(known, y, rcond=None)[0]
        assert_allclose(forecast.std, unexplained.std(), rtol=0.04)
        assert_allclose(forecast.sample(20_000, random_state=0).std(), forecast.std, rtol=0.04)


@pytest.mark.parametrize("run", [1, 5])
@pytest.mark.parametrize("timing", ["lagged", "current"])
def test_predictions_with_missing_drivers_are_calibrated(timing, run):
    process = {"ar": [[-0.5, 0.6], [0.2, -0.3]], "log_sigma": [0.0, 0.8], "mean": [0, 2]}
    X, y = make_driven_ar(20_000, **process, timing=timing, random_state=0)
    model = DrivenARRegressor(2, M_mean=1, mean_lags=1, timing=timing).fit(X, y)
    place = np.arange(20_000) % 10
    errors = model.residuals(np.where(place[:, None] < run, np.nan, X), y, standardize=True)
    assert_allclose(errors[place <= run].std(), 1, atol=0.12)


@pytest.fixture
def heat(rng):
    X = rng.normal(20, 4, (2000, 1)).clip(max=32)
    return X, 10 * X[:, 0] + rng.normal(size=2000)


def test_the_automatic_level_carries_on_past_the_clip(heat):
    forecast = AutoDrivenAR().fit(*heat).forecast([[33.0], [38.0], [2.0]])
    assert_allclose(forecast.mean, [330, 380, 20], atol=1.5)


def test_a_curved_level_carries_on_along_its_tangent(rng):
    X = rng.uniform(0, 1, (2000, 1))
    y = 10 * X[:, 0] ** 2 + 0.01 * rng.normal(size=2000)
    model = DrivenARRegressor(0, 0, M_mean=2, extrapolate_level=True).fit(X, y)
    assert_allclose(model.forecast([[2.0], [-1.0]]).mean, [30, 0], atol=0.05)


def test_clipping_warns_only_where_it_moves_the_forecast(heat, series):
    model = DrivenARRegressor(1, 0, M_mean=1, extrapolate_level=False).fit(*heat)
    model.forecast([[32.01]])
    for call in (model.forecast, model.predict, model.predict_interval):
        with pytest.warns(UserWarning, match="clip holds them.*step 2"):
            call([[20.0], [36.0]])
    DrivenARRegressor(2, 0).fit(*series).forecast([[100.0]])
    with pytest.warns(UserWarning, match="clip holds"):
        DrivenARRegressor(2).fit(*series).forecast([[5.0]])


@pytest.mark.parametrize(
    ("ar", "horizon", "explodes"),
    [
        ([[-1.3]], 8, True),
        ([[1.02]], 100, True),
        ([[-1.02]], 8, False),
        ([[-1.0]], 500, False),
        ([[-2.0], [1.0]], 500, False),
        ([[-0.5, -1.0]], 80, True),  # only in the last quarter
    ],
)
def test_explosive_forecasts_warn(ar, horizon, explodes, recwarn):
    x = np.arange(horizon) >= 0.75 * horizon
    DrivenARMA(ar, [0.0]).forecast(x, history=([0, 0], [1.0, 2.0]))
    assert ["explodes" in str(w.message) for w in recwarn] == [True] * explodes


@pytest.mark.filterwarnings("ignore:The drivers leave")
def test_the_search_prefers_a_stable_model_that_is_near():
    X, y = load_us_macro(return_X_y=True, signal="tbilrate", drivers="infl")
    passed_over = 0
    for end in range(60, 100, 4):
        auto = AutoDrivenAR(3, criterion="aic").fit(X[:end], y[:end])
        results = pd.DataFrame(auto.results_)
        if not results.chosen[results.score.idxmin()]:
            passed_over += 1
            assert auto.process_.spectral_radius(X[1:end]).max() < 1.01
            assert results.score[results.chosen].item() <= results.score.min() + 4
    assert passed_over


def test_level_lags_that_are_never_read_cost_no_rows(series):
    model = DrivenARRegressor(2, mean_lags=50).fit(*series)
    assert model.log_likelihood_ == DrivenARRegressor(2).fit(*series).log_likelihood_
    assert model.mean_coef_.shape == (51, 1)


def test_short_data_keep_explicit_keywords(series):
    with pytest.warns(UserWarning, match="simplest"):
        auto = AutoDrivenAR(distribution="t", clip=None).fit(series[0][:15], series[1][:15])
    assert auto.df_ > 2 and auto.best_estimator_.clip is None
