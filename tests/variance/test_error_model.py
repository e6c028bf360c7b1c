"""LogVarianceModel's default model of a regressor's errors."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.integrate import cumulative_trapezoid, trapezoid
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import GammaRegressor, HuberRegressor, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from skdrivenar import BoostedAR, LogVarianceModel, make_lagged


def linear(**keywords):
    return LogVarianceModel(mean=LinearRegression(), **keywords)


def inside(model, X, y, coverage=0.9):
    lower, upper = model.predict_interval(X, coverage=coverage).T
    return (lower <= np.asarray(y)) & (np.asarray(y) <= upper)


def widths(model, X):
    return np.ptp(model.predict_interval(X, coverage=0.9), axis=1)


def simulated(n, seed=0):
    """A line in x0, with normal noise whose σ is exp(x1)."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, 2))
    return X, 3 * X[:, 0] + np.exp(X[:, 1]) * rng.normal(size=n)


@pytest.fixture(scope="module")
def fitted():
    return linear().fit(*simulated(2000))


def test_it_finds_the_true_law(fitted):
    X, y = simulated(3000, seed=1)
    mean, std = fitted.predict(X, return_std=True)
    assert_array_equal(mean, LinearRegression().fit(*simulated(2000)).predict(X))
    assert np.abs(np.log(std) - X[:, 1]).mean() < 0.15
    assert fitted.score(X, y) > stats.norm.logpdf(y, 3 * X[:, 0], np.exp(X[:, 1])).mean() - 0.04
    assert_allclose(fitted.residuals(X, y, standardize=True), (y - mean) / std)


@pytest.mark.parametrize("kind", ["free", "positive", "often zero", "updated"])
def test_every_answer_comes_from_one_law(kind):
    X, y = simulated(400)
    y = {"positive": np.abs(y), "often zero": y.clip(0)}.get(kind, y)
    model, row = linear().fit(X, y), np.array([[0.1, 0.5]])
    if kind == "updated":
        model.update(X, 2 * y + 1)
    grid = np.sinh(np.linspace(-8 if y.min() < 0 else 1e-9, 8, 3000))
    density = np.exp(model.log_density(row.repeat(len(grid), axis=0), grid))
    at_zero = np.exp(model.log_density(row, [0.0]))[0] if kind == "often zero" else 0.0
    cdf = at_zero + cumulative_trapezoid(density, grid, initial=0)
    assert_allclose(cdf[-1], 1, atol=1e-3)

    levels = np.array([0.7, 0.9, 0.995] if at_zero else [0.005, 0.3, 0.7, 0.995])
    assert_allclose(np.interp(model.predict_quantile(row, levels)[0], grid, cdf), levels, atol=1e-3)
    (mean,), (std,) = model.predict(row, return_std=True)
    square = at_zero * mean**2 + trapezoid((grid - mean) ** 2 * density, grid)
    assert_allclose(std**2, square, rtol=2e-3)


def test_quantiles_never_cross(fitted):
    levels = np.array([1e-9, 1e-4, *np.linspace(0.01, 0.99, 99), 1 - 1e-4, 1 - 1e-9])
    assert (np.diff(fitted.predict_quantile(3 * simulated(50)[0], levels)) > 0).all()


@pytest.mark.parametrize("law", [stats.t(3), stats.expon(-1)], ids=["heavy", "skewed"])
def test_each_level_is_honest(rng, law):
    X = rng.normal(size=(6000, 2))
    y = X[:, 0] + law.rvs(6000, random_state=rng)
    levels = np.array([0.005, 0.05, 0.25, 0.75, 0.95, 0.995])
    quantiles = linear().fit(X[:3000], y[:3000]).predict_quantile(X[3000:], levels)
    true_levels = law.cdf(quantiles - X[3000:, :1]).mean(axis=0)
    # Central intervals, since a smooth law's farthest quantile lies beyond a sharp edge.
    coverages, nominal = (true_levels[::-1] - true_levels)[:3], np.array([0.99, 0.9, 0.5])
    assert (np.abs(coverages - nominal) < 3 * np.sqrt(nominal * (1 - nominal) / 3000)).all()
    assert_allclose(true_levels, levels, atol=0.02)


def test_a_positive_y_keeps_its_floor_and_its_lower_tail(rng):
    X = rng.uniform(size=(4000, 2))
    scale = np.exp(2 * X[:, 0])
    model = LogVarianceModel(mean=GammaRegressor(alpha=0)).fit(X, rng.exponential(scale))
    lower = model.predict_quantile(X, 0.05)[:, 0]
    assert lower.min() > 0
    assert_allclose(stats.expon.cdf(lower, scale=scale).mean(), 0.05, atol=0.015)


def test_a_y_that_spans_many_powers_of_ten_is_covered(rng):
    X = rng.normal(size=(2000, 2))
    y = np.exp(3 * (X[:, 0] + rng.normal(size=2000)))
    model = linear().fit(X[:300], y[:300])
    assert inside(model, X[300:], y[300:]).mean() > 0.86
    assert model.predict_interval(X).min() >= 0


def test_given_bounds_hold_and_are_checked():
    X, y = simulated(200)
    quantiles = linear(bounds=(-1, 2)).fit(X, y.clip(-1, 2)).predict_quantile(X, [0.001, 0.999])
    assert (quantiles.min(), quantiles.max()) == (-1, 2)
    with pytest.raises(ValueError, match="outside the bounds"):
        linear(bounds=(0, None)).fit(X, y)
    with pytest.raises(ValueError, match="low under high"):
        linear(bounds=(1, 0)).fit(X, y)


def test_errors_in_proportion_to_a_skewed_column(rng):
    X = rng.lognormal(0, 1.2, (4000, 1))
    y = 100 * X[:, 0] * (1 + 0.15 * rng.normal(size=4000))
    model = linear().fit(X[:1000], y[:1000])
    assert inside(model, X[1000:], y[1000:])[X[1000:, 0] > 2].mean() > 0.83
    assert widths(model, [[1e9]]) < y.max()


def test_a_bend_that_the_mean_misses_is_followed(rng):
    X = rng.uniform(-1, 1, (500, 2))
    model = linear().fit(X, 5 * X[:, 0] ** 2 + 0.3 * rng.normal(size=500))
    assert_allclose(model.predict_quantile([[0, 0], [0.9, 0]], 0.5)[:, 0], [0, 4.05], atol=0.3)


def test_a_mistyped_target_does_not_widen_the_intervals():
    X, y = simulated(500)
    clean = LogVarianceModel(mean=HuberRegressor()).fit(X, y)
    y[5] = 1000
    ratios = widths(LogVarianceModel(mean=HuberRegressor()).fit(X, y), X) / widths(clean, X)
    assert ratios.max() < 2


@pytest.mark.slow
def test_few_rows_give_one_width_that_covers(rng):
    exact = FrozenEstimator(DummyRegressor(strategy="constant", constant=0).fit([[0]], [0]))
    shares = []
    for _ in range(20):
        X = rng.normal(size=(15, 3))
        model = LogVarianceModel(mean=exact).fit(X, rng.normal(size=15))
        assert_allclose(widths(model, X), widths(model, X[:1])[0], rtol=1e-5)
        shares.append(np.ptp(stats.norm.cdf(model.predict_interval(X[:1], coverage=0.9))))
    assert 0.86 < np.mean(shares) < 0.96
    with pytest.raises(ValueError, match="at least 10 rows, but only 9"):
        linear().fit(*simulated(9))


@pytest.mark.parametrize("library", [pd, pl])
def test_the_spread_reads_labels_gaps_and_dates(rng, library):
    shop, is_missing = rng.choice(["01067", "10115"], 900), rng.random(900) < 0.3
    day = np.arange(900).astype("datetime64[D]")
    x = np.where(is_missing, np.nan, rng.normal(size=900))
    X = library.DataFrame({"shop": shop, "x": x, "day": day.astype("datetime64[ms]")})
    causes = [shop == "01067", is_missing, ~np.is_busday(day)]
    y = 3.0 ** np.sum(causes, axis=0) * rng.normal(size=900)
    mean = make_pipeline(make_column_transformer((SimpleImputer(), ["x"])), Ridge())
    model = LogVarianceModel(mean=mean).fit(X, y)
    width = widths(model, X)
    for cause in causes:
        assert 2 < width[cause].mean() / width[~cause].mean() < 4
    summary = model.summary(X, y)
    wide = dict(zip(summary.names, (pair[1] for pair in summary.groups), strict=True))
    assert (wide["shop"], wide["x"], wide["day (weekday)"]) == ("01067", "missing", "high")
    with pytest.raises(ValueError, match="same order"):
        model.predict_interval(X[["x", "shop", "day"]])


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.coo_array, np.ndarray.tolist])
def test_containers_give_the_same_intervals(container):
    X, y = simulated(150)
    model = LogVarianceModel(mean=Ridge(solver="lsqr", tol=1e-12))
    expected = model.fit(X, y).predict_interval(X)
    assert_allclose(model.fit(container(X), y).predict_interval(container(X)), expected, atol=1e-4)


@pytest.mark.parametrize("container", [list, pd.Series])
def test_documents_go_to_the_mean(rng, container):
    picks = rng.integers(0, 4, (900, 4))
    X = container([" ".join(row) for row in np.array(["poor", "slow", "fine", "superb"])[picks]])
    y = picks.sum(axis=1) + rng.normal(size=900)
    model = LogVarianceModel(mean=make_pipeline(TfidfVectorizer(), Ridge())).fit(X[:400], y[:400])
    assert_allclose(inside(model, X[400:], y[400:]).mean(), 0.9, atol=0.05)


def folds_of(X, **keywords):
    """The rows that each fit of the mean lacks. Each row's y is its position."""
    lacking = []

    class Spy(RegressorMixin, BaseEstimator):
        def fit(self, X, y):
            lacking.append(np.setdiff1d(np.arange(50), y))
            return self

        def predict(self, X):
            return np.zeros(len(X))

    LogVarianceModel(mean=Spy()).fit(X, np.arange(50.0), **keywords)
    assert len(lacking) == 6
    return lacking[1:]


def test_auto_folds_suit_the_data():
    X = pd.DataFrame({"x": np.ones(50)}, index=range(100, 150))
    days, blocks = pd.date_range("2020-01-01", periods=50), np.arange(50).reshape(5, 10)
    for in_time in (X.set_axis(days), X.assign(day=days.astype(str)), X.assign(y_lag1=0)):
        assert_array_equal(folds_of(in_time), blocks)
    assert min(np.ptp(rows) for rows in folds_of(X)) > 20
    assert [len(set(rows % 5)) for rows in folds_of(X, groups=np.arange(50) % 5)] == [1] * 5


def test_groups_reach_the_splitter_with_routing_and_without():
    (X, y), groups = simulated(120), np.arange(120) % 4
    expected = linear(cv=list(LeaveOneGroupOut().split(X, y, groups))).fit(X, y).score(X, y)
    model = linear(cv=LeaveOneGroupOut())
    assert model.fit(X, y, groups=groups).score(X, y) == expected
    with config_context(enable_metadata_routing=True):
        result = cross_validate(model, X, y, cv=GroupKFold(2), params={"groups": groups})
    assert np.isfinite(result["test_score"]).all()


def test_weights_choose_whose_errors_count(rng):
    X, is_noisy = rng.normal(size=(600, 1)), np.arange(600) % 2 == 0
    y = np.where(is_noisy, 5, 1) * rng.normal(size=600)
    width = widths(linear().fit(X, y, np.where(is_noisy, 1e-3, 1)), X).mean()
    assert_allclose(width, 2 * stats.norm.ppf(0.95), rtol=0.2)


def test_update_follows_a_drift_whatever_the_batches(fitted):
    X, y = simulated(2400, seed=2)
    y = 2 * y - 3 * X[:, 0] + np.exp(X[:, 1])
    at_once, in_parts = (pickle.loads(pickle.dumps(fitted)) for _ in range(2))
    at_once.update(X[:400], y[:400])
    in_parts.update(X[:100], y[:100]).update(X[:1], [np.nan]).update(X[100:400], y[100:400])
    assert inside(fitted, X, y).mean() < 0.65
    for coverage in (0.5, 0.9):
        assert_allclose(inside(at_once, X[400:], y[400:], coverage).mean(), coverage, atol=0.05)
    assert_allclose(in_parts.predict_interval(X), at_once.predict_interval(X), atol=1e-6)
    assert_array_equal(at_once.predict(X), fitted.predict(X))


def test_a_negative_y_in_an_update_lifts_a_guessed_floor():
    X, y = simulated(200)
    model = linear().fit(X, np.abs(y))
    assert np.isfinite(model.score(X, y))
    assert model.update(X, y).predict_interval(X).min() < 0


def test_the_summary_counts_held_out_rows(fitted):
    X, y = simulated(1000, seed=3)
    summary = fitted.summary(X, y)
    assert (summary.names[0], summary.groups[0]) == ("x1", ("low", "high"))
    assert_allclose(summary.coverages[9], inside(fitted, X, y, summary.nominal[9]).mean())
    is_high = X[:, 1] >= np.sort(X[:, 1])[799]
    assert_allclose(summary.to_frame().wide_width["x1"], widths(fitted, X)[is_high].mean())
    assert "1,000 given rows" in repr(pickle.loads(pickle.dumps(summary)))
    # A full tree repeats its training rows, which all intervals would therefore hold.
    summary = LogVarianceModel(mean=DecisionTreeRegressor(random_state=0)).fit(X, y).summary(X, y)
    assert summary.is_out_of_fold
    assert_allclose(summary.coverages, summary.nominal, atol=0.04)


def test_a_named_scorer_tunes_the_mean():
    model, grid = LogVarianceModel(mean=Ridge()), {"mean__alpha": [1e6, 1.0]}
    search = GridSearchCV(model, grid, scoring="neg_mean_squared_error", cv=2).fit(*simulated(80))
    assert search.best_params_ == {"mean__alpha": 1.0}
    assert is_regressor(model) and not is_regressor(LogVarianceModel())


def test_the_means_errors_pass_through_and_leave_nothing_fitted():
    (X, y), model = simulated(50), linear()
    X[3, 0] = np.nan
    with pytest.raises(ValueError, match="LinearRegression does not accept missing"):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)
    with pytest.raises(ValueError, match="repeats its training rows"):
        LogVarianceModel(mean=DecisionTreeRegressor(), cv=None).fit(*simulated(50))


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_y_gets_no_width(level):
    X, _ = simulated(100)
    assert_allclose(linear().fit(X, np.full(100, level)).predict_interval(X), level, atol=1e-8)


@pytest.mark.slow
def test_boosted_ar_as_the_mean(series):
    X, y = make_lagged(*series, 2)
    half = len(y) // 2
    model = LogVarianceModel(mean=BoostedAR().set_params(booster__max_iter=5), cv=2)
    model.fit(X[:half], y[:half])
    assert_allclose(inside(model, X[half:], y[half:]).mean(), 0.9, atol=0.05)


@pytest.mark.slow
def test_a_long_table_is_stored_small_and_under_public_names():
    X, y = simulated(50_000)
    model = linear().fit(X, y)
    stored = pickle.dumps(model)
    assert len(stored) < 5e6
    assert not [a for _, a, _ in pickletools.genops(stored) if str(a).startswith("skdrivenar.")]
    assert_array_equal(pickle.loads(stored).predict_interval(X[:9]), model.predict_interval(X[:9]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("M", ["auto", 1])
def test_check_estimator_with_a_mean(M):
    results = check_estimator(LogVarianceModel(M, mean=Ridge()), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
