"""The paper's model of log σ, alone and around the mean of any regressor."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor, VotingRegressor
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from skdrivenar import DrivenARRegressor, LogVarianceModel, log_density_scorer, make_lagged

STORED = sorted(Path(__file__).parents[1].glob("storage/stored/*/variance.pkl"))


def linear(cv=5, **keywords):
    return LogVarianceModel(1, mean=LinearRegression(), cv=cv, **keywords)


def sigma(model, X):
    return model.predict(X, return_std=True)[1]


@pytest.fixture
def data(rng):
    X = rng.uniform(-1, 1, (400, 1))
    return X, 10 + 8 * X[:, 0] + np.exp(X[:, 0]) * rng.normal(size=400)


def test_a_mean_that_is_not_zero_warns(rng):
    x = rng.uniform(-1, 1, 500)
    noise = np.exp(1.5 * x) * rng.normal(size=500)
    for shift in (10, -1):
        with pytest.warns(UserWarning, match="mean="):
            LogVarianceModel().fit(x[:, None], noise + shift)
    model = LogVarianceModel(1, mean=DummyRegressor()).fit(x[:, None], noise + 10)
    assert_allclose(model.coef_[1], 1.5, atol=0.2)


@pytest.mark.parametrize("n", [8, 40, 300, 5000])
def test_centred_noise_is_quiet(rng, n):
    for _ in range(5):
        x = rng.uniform(-1, 1, n)
        for noise in (rng.standard_t(2, n), rng.lognormal(size=n) - np.exp(0.5)):
            LogVarianceModel().fit(x[:, None], np.exp(x) * noise)
    LogVarianceModel().fit(x[:, None], rng.normal(0.1, 1, n))  # too small to matter


@pytest.mark.slow
def test_a_forests_intervals_cover_both_halves(rng):
    X = rng.uniform(-1, 1, (7000, 4))
    y = 3 * np.sin(3 * X[:, 0]) + X[:, -1] + np.exp(X[:, 0]) * rng.normal(size=7000)
    forest = RandomForestRegressor(15, max_features=0.5, random_state=0)
    model = LogVarianceModel(1, mean=forest).fit(X[:1500], y[:1500])
    lower, upper = model.predict_interval(X[1500:], coverage=0.9).T
    inside, noisy = (lower < y[1500:]) & (y[1500:] < upper), X[1500:, 0] > 0
    assert_allclose([inside[noisy].mean(), inside[~noisy].mean()], 0.9, atol=0.03)
    assert not hasattr(forest, "estimators_")


@pytest.mark.parametrize("weighted", [False, True])
def test_a_linear_mean_reaches_the_joint_maximum(data, rng, weighted):
    (X, y), weights = data, rng.integers(0, 4, 400) if weighted else None

    def loss(v):
        density = stats.norm.logpdf(y, v[0] + v[1] * X[:, 0], np.exp(v[2] + v[3] * X[:, 0]))
        return -np.average(density, weights=weights)

    best, model = optimize.minimize(loss, [9, 7, 0, 0]), linear(cv=None).fit(X, y, weights)
    assert_allclose([model.mean_.intercept_, *model.mean_.coef_, *model.coef_], best.x, atol=1e-4)
    assert_allclose(model.score(X, y, weights), -best.fun)
    with pytest.warns(ConvergenceWarning):
        linear(cv=None, max_iter=1).fit(X, y)


def test_the_methods_use_the_mean(data):
    X, y = data
    model = linear().fit(X, y)
    errors = y - cross_val_predict(LinearRegression(), X, y, cv=KFold(5))
    assert_allclose(model.coef_, LogVarianceModel().fit(X, errors).coef_)
    normal = stats.norm(LinearRegression().fit(X, y).predict(X), sigma(model, X))
    assert_allclose(model.predict(X), normal.mean())
    assert_allclose(model.predict_quantile(X, 0.3)[:, 0], normal.ppf(0.3))
    assert_allclose(model.predict_interval(X, coverage=0.8).T, normal.interval(0.8))
    assert_allclose(model.log_density(X, y), normal.logpdf(y))
    assert_allclose(model.residuals(X, y, standardize=True), (y - normal.mean()) / normal.std())
    assert_allclose(pickle.loads(pickle.dumps(model)).score(X, y), normal.logpdf(y).mean())
    pipeline = make_pipeline(StandardScaler(), linear()).fit(X, y)
    assert_allclose(log_density_scorer(pipeline, X, y), normal.logpdf(y).mean())


@pytest.mark.parametrize("cv", [5, None])
def test_standard_errors_match_the_dense_formulas(data, cv):
    X, y = data
    model = linear(cv=cv).fit(X, y)
    predicted = cross_val_predict(LinearRegression(), X, y) if cv else model.mean_.predict(X)
    z, terms = (y - predicted) / sigma(model, X), np.column_stack([np.ones(400), X])
    bread, scores = np.linalg.inv(2 * terms.T * z**2 @ terms), terms.T * (z**2 - 1)
    summary = model.summary(X, y)
    assert summary.names == ["log_sigma", "log_sigma:x0"]
    assert_allclose(summary.covariance, bread @ scores @ scores.T @ bread, rtol=1e-4)
    assert_allclose(model.summary(X, y, robust=False).covariance, bread, rtol=1e-4)
    assert_allclose([summary.log_likelihood, summary.bic], [model.log_likelihood_, model.bic_])


def test_the_mean_is_searchable(data):
    model = LogVarianceModel(1, mean=DecisionTreeRegressor(random_state=0), cv=3)
    grid = {"mean__max_depth": [1, 4], "M": [0, 2], "K": [6]}
    search = GridSearchCV(model, grid, cv=2).fit(*data)
    assert search.best_params_ == {"mean__max_depth": 4, "M": 2, "K": 6}


@pytest.mark.parametrize("library", [pd, pl])
def test_text_and_dates_go_to_the_mean_alone(data, rng, library):
    (x, y), shop = data, rng.choice(["a", "b"], 400)
    day = np.arange(400).astype("datetime64[D]").astype("datetime64[ms]")
    X, y = library.DataFrame({"shop": shop, "x": x[:, 0], "day": day}), y + 9 * (shop == "a")
    encode = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["shop"]), ("passthrough", ["x"])
    )
    model = LogVarianceModel(1, mean=make_pipeline(encode, LinearRegression())).fit(X, y)
    assert_allclose(model.coef_, [0, 1], atol=0.15)
    assert list(model.feature_names_in_) == ["shop", "x", "day"]
    assert model.summary(X, y).names == ["log_sigma", "log_sigma:x"]
    assert_allclose(model.predict_interval(X[:3]).mean(axis=1), model.mean_.predict(X[:3]))
    with pytest.raises(ValueError, match="same order"):
        model.predict(X[["x", "shop", "day"]])
    with pytest.raises((ValueError, TypeError), match="string|float"):
        linear().fit(X, y)
    model = LogVarianceModel(1, mean=make_pipeline(OneHotEncoder(), Ridge())).fit(X[["shop"]], y)
    assert np.ptp(sigma(model, X[["shop"]])) == 0


def test_missing_values(data):
    X, y = data
    y[:100] = np.nan
    model = linear().fit(X, y)
    assert_allclose(model.coef_, linear().fit(X[100:], y[100:]).coef_)
    assert_allclose(model.summary(X, y).log_likelihood, model.log_likelihood_)
    X[100:110] = np.nan
    with pytest.raises(ValueError, match="LinearRegression does not accept missing"):
        linear().fit(X, y)
    imputing = make_pipeline(SimpleImputer(), LinearRegression())
    model = LogVarianceModel(1, mean=imputing).fit(X, y)
    assert_allclose(model.mean_.predict(X), imputing.fit(X[100:], y[100:]).predict(X))
    assert np.isfinite(model.predict_interval(X)).all()


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "mean",
    [
        make_pipeline(StandardScaler(), Ridge(50)),
        TransformedTargetRegressor(Ridge(50)),
        VotingRegressor([("a", Ridge(50)), ("b", LinearRegression())]),
    ],
)
def test_weights_count_rows_in_the_mean_too(data, rng, mean, routing):
    (X, y), counts = data, rng.integers(0, 4, 400)
    with config_context(enable_metadata_routing=routing):
        weighted = LogVarianceModel(1, mean=mean, cv=None).fit(X, y, counts)
    repeated = LogVarianceModel(1, mean=mean, cv=None).fit(X.repeat(counts, 0), y.repeat(counts))
    assert_allclose(weighted.predict_interval(X), repeated.predict_interval(X), atol=1e-5)


def test_a_mean_without_weights_says_so(data, rng):
    model = LogVarianceModel(1, mean=make_pipeline(StandardScaler(), KNeighborsRegressor()))
    with pytest.warns(UserWarning, match="σ alone"):
        model.fit(*data, rng.random(400))
    assert model.fit(*data, np.arange(400) % 2).mean_[-1].n_samples_fit_ == 200


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), ShuffleSplit(4, test_size=0.5, random_state=0)])
def test_folds_may_skip_and_repeat_rows(data, cv):
    X, y = data
    rows = np.concatenate([test for _, test in cv.split(X)])
    errors = [y[b] - LinearRegression().fit(X[a], y[a]).predict(X[b]) for a, b in cv.split(X)]
    pooled = LogVarianceModel().fit(X[rows], np.concatenate(errors), 1 / np.bincount(rows)[rows])
    assert_allclose(linear(cv=cv).fit(X, y).coef_, pooled.coef_, atol=1e-5)


def test_a_frozen_mean_is_not_refitted(data, rng):
    (X, y), weights = data, rng.random(300)
    fitted = LinearRegression().fit(X[300:], y[300:])
    X, y = X[:300], y[:300]
    expected = LogVarianceModel().fit(X, y - fitted.predict(X), weights)
    for cv in (5, None):
        model = LogVarianceModel(1, mean=FrozenEstimator(fitted), cv=cv).fit(X, y, weights)
        assert_allclose(model.coef_, expected.coef_)
        assert model.summary(X, y).n_rows == 300


def test_an_autoregression_needs_a_lag_table(series):
    X, y = make_lagged(*series, 2)
    for cv in (5, None):
        model = LogVarianceModel(1, mean=DrivenARRegressor(2), cv=cv).fit(X, y)
        assert_allclose(model.residuals(X, y, standardize=True).std(), 1, atol=0.05)
    with pytest.raises(ValueError, match="make_lagged"):
        model.fit(*series)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"mean": LogisticRegression()}, "must be a scikit-learn regressor"),
        ({"mean": LinearRegression}, "the class LinearRegression"),
        ({"mean": 0}, "must be a scikit-learn regressor"),
        ({"cv": 1}, "at least 2"),
        ({"cv": "prefit"}, "splitter or None"),
        ({"cv": 401}, "lower cv"),
        ({"cv": GroupKFold()}, "groups"),
        ({"cv": []}, "no fold"),
        ({"cv": [([0, 1], [1, 2])]}, "also trains on"),
        ({"cv": [([0, 1], [400])]}, "positions"),
    ],
)
def test_bad_keywords(data, keywords, message):
    model = linear().set_params(**keywords)
    with pytest.raises(ValueError, match=message):
        model.fit(*data)
    with pytest.raises(NotFittedError):
        model.predict_interval(data[0])


def test_a_mean_needs_columns(data):
    with pytest.raises(ValueError, match="X is None"):
        linear().fit(None, data[1])


def test_a_mean_that_writes_to_its_input_gets_a_copy(data):
    X, y = (values.copy() for values in data)
    mean = make_pipeline(StandardScaler(copy=False), LinearRegression(copy_X=False))
    LogVarianceModel(1, mean=mean).fit(X, y).score(X, y)
    assert_array_equal(np.column_stack([X, y]), np.column_stack(data))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_stored_models_have_the_new_methods(path):
    with np.load(path.parent / "expected.npz") as stored:
        X, y = stored["X"], stored["y"]
    old, new = pickle.loads(path.read_bytes()), LogVarianceModel(2).fit(X, y)
    assert (old.mean, old.mean_) == (None, None)
    assert_allclose(old.predict_interval(X), new.predict_interval(X), rtol=1e-4)
    assert_array_equal(old.residuals(X, y), y)
    assert_allclose(old.summary(X, y).to_frame(), new.summary(X, y).to_frame(), atol=1e-3)
    assert old.update(X, 3 * y).predict(X).mean() > 2 * new.predict(X).mean()


def test_a_ridge_is_used_only_where_held_out_rows_ask_for_it(rng):
    X, noise = rng.normal(size=(1200, 30)), rng.normal(size=1200)
    ridged, plain = (LogVarianceModel(M).fit(X[:200], noise[:200]) for M in ("auto", 1))
    best = stats.norm.logpdf(noise[200:]).mean()
    ridged_loss, plain_loss = (best - m.score(X[200:], noise[200:]) for m in (ridged, plain))
    assert ridged_loss < plain_loss / 4
    X, y = X[:, :2], np.exp(X[:, 0] - X[:, 1]) * noise
    assert_array_equal(LogVarianceModel().fit(X, y).coef_, LogVarianceModel(1).fit(X, y).coef_)


@pytest.mark.slow
def test_two_hundred_drivers_need_little_memory(rng):
    X, y = rng.normal(size=(800, 200)), rng.normal(size=800)
    tracemalloc.start()
    LogVarianceModel(1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_given_bounds_truncate_the_normal_law(data):
    X, y = data
    free, bounded = linear().fit(X, y), linear(bounds=(0.5, 25)).fit(X, y)
    mean, std = free.predict(X, return_std=True)
    law = stats.truncnorm((0.5 - mean) / std, (25 - mean) / std, mean, std)
    assert_allclose(bounded.predict_interval(X).T, law.interval(0.95))
    assert_allclose(bounded.log_density(X, y), law.logpdf(y))


def test_without_a_mean_there_is_no_second_answer(rng):
    X, y = rng.normal(size=(50, 1)), rng.normal(size=50)
    with pytest.raises(ValueError, match="already gives σ"):
        LogVarianceModel().fit(X, y).predict(X, return_std=True)
