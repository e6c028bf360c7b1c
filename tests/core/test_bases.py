from itertools import combinations, product

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import Binarizer, FunctionTransformer, SplineTransformer

from skdrivenar import DrivenARRegressor, LogVarianceModel, log_density_scorer

SHAPES = {
    "logistic": lambda d, slope: special.expit(slope * d),
    "normal": lambda d, slope: special.ndtr(slope * d),
    "exponential": lambda d, slope: 1 - np.exp(-slope * d**2),
}


def regimes(n, step, seed, noisy=0.0):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=n), rng.normal(size=n)
    y *= 1 + noisy * step(x)
    for t in range(1, n):
        y[t] += (0.7 - 1.2 * step(x[t - 1])) * y[t - 1]
    return x, y


def cuts(x, least=0.15):
    ordered = np.sort(x)
    count = int(np.ceil(least * len(x)))
    return ordered[count - 1 : len(x) - count]


def least_squares(x, y, terms):
    t, design, u = dense.regression(
        x, y, [1], 0, terms=lambda v: np.column_stack([v * 0 + 1, *terms(v)])
    )
    return (
        -len(t)
        / 2
        * (np.log(2 * np.pi * np.linalg.lstsq(design, u, rcond=None)[1][0] / len(t)) + 1)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*edge of its range")
@pytest.mark.parametrize("seed", range(3))
class TestAtLeastAsGoodAsBruteForce:
    def test_threshold_with_everything_driven(self, seed):
        x, y = regimes(120, lambda v: 0.4 * (v > 0.3), seed, noisy=1.0)
        keywords = {"p": 2, "M_mean": 1, "mean_lags": 1}
        grid = [DrivenARRegressor(basis=Binarizer(threshold=c), **keywords) for c in cuts(x[2:])]
        best = max(model.fit(x[:, None], y).log_likelihood_ for model in grid)
        model = DrivenARRegressor(basis="threshold", **keywords).fit(x[:, None], y)
        assert model.log_likelihood_ >= best - 1e-5
        assert_allclose(model.aic_, 2 * (9 + 1) - 2 * model.log_likelihood_)

    def test_two_thresholds(self, seed):
        x, y = regimes(100, lambda v: 0.6 * (abs(v) < 0.5), seed)
        pairs = [
            (a, b)
            for a, b in combinations(cuts(x[1:]), 2)
            if np.mean((a < x[1:]) & (x[1:] <= b)) >= 0.15
        ]
        best = max(least_squares(x, y, lambda v, a=a, b=b: [v > a, v > b]) for a, b in pairs)
        model = DrivenARRegressor(1, 2, M_var=0, basis="threshold").fit(x[:, None], y)
        assert model.log_likelihood_ >= best - 1e-8
        assert np.bincount(model.locations_.searchsorted(x[1:])).min() >= 0.15 * 99

    @pytest.mark.parametrize("basis", SHAPES)
    def test_smooth_on_a_raw_scale(self, seed, basis):
        x, y = regimes(300, lambda v: SHAPES[basis](v - 0.3, 3.0), seed)
        grid = product(cuts(x[1:])[::5], np.geomspace(0.3, 60, 15))
        best = max(
            least_squares(x, y, lambda v, c=c, s=s: [SHAPES[basis](v - c, s)]) for c, s in grid
        )
        model = DrivenARRegressor(1, M_var=0, basis=basis).fit(1e5 + 3e3 * x[:, None], y)
        assert model.log_likelihood_ >= best - 1e-6
        step = lambda v: [SHAPES[basis](1e5 + 3e3 * v - model.locations_, model.slopes_)]  # noqa: E731
        assert_allclose(model.log_likelihood_, least_squares(x, y, step))


def test_a_threshold_among_many_rows_is_found_exactly():
    x, y = regimes(6000, lambda v: v > 0.3, 0)
    model = DrivenARRegressor(basis="threshold", M_var=0).fit(x[:, None], y)
    best = max(least_squares(x, y, lambda v, c=c: [v > c]) for c in x[abs(x - 0.3) < 0.05])
    assert model.p_ == 1
    assert_allclose(model.log_likelihood_, best)


@pytest.mark.parametrize(
    "basis", ["threshold", "logistic", Binarizer(), SplineTransformer(n_knots=3)]
)
def test_every_basis_forecasts_and_has_an_exact_likelihood(basis):
    x, y = regimes(2000, lambda v: special.expit(4 * v), 0, noisy=1.0)
    X = x[:, None]
    model = DrivenARRegressor(1, M_mean=1, basis=basis).fit(X, y)
    assert_allclose(
        model.exact_log_likelihood(X, y, init="stationary"), model.log_density(X, y).sum()
    )
    assert_allclose(model.forecast(X[-1:], history=(X[:-1], y[:-1])).mean, model.predict(X, y)[-1])
    assert_allclose(model.process_.ar_coefficients([-1.5, 1.5]).ravel(), [-0.7, 0.5], atol=0.3)
    assert np.isfinite(model.summary(X, y).std_errors).all()


def test_a_variance_threshold(rng):
    x = rng.uniform(size=1000)
    y = rng.normal(size=1000) * np.where(x > 0.6, 5, 1)
    model = LogVarianceModel(basis="threshold").fit(x[:, None], y)
    above = x > model.locations_
    assert_allclose(model.locations_, 0.6, atol=0.01)
    assert_allclose(
        model.predict([[0], [1]]) ** 2, [np.mean(y[~above] ** 2), np.mean(y[above] ** 2)], 1e-6
    )


def test_a_transformer_is_cloned_and_searchable():
    x, y = regimes(600, lambda v: v > 0.5, 0)
    model = DrivenARRegressor(1, basis=Binarizer())
    grid = {"basis__threshold": [-0.5, 0.0, 0.5]}
    search = GridSearchCV(model, grid, scoring=log_density_scorer, cv=TimeSeriesSplit(2))
    assert search.fit(x[:, None], y).best_params_ == {"basis__threshold": 0.5}
    assert not hasattr(search.best_estimator_.basis, "n_features_in_")


def test_a_transition_at_the_edge_warns():
    x, y = regimes(1000, lambda v: v > 1.5, 0)
    with pytest.warns(UserWarning, match="edge of its range"):
        DrivenARRegressor(1, basis="logistic").fit(x[:, None], y)


@pytest.mark.parametrize(
    ("keywords", "drivers", "message"),
    [
        ({"basis": "threshold", "M": 2}, lambda X: X > 0, "2 distinct value.*3 regimes"),
        ({"basis": "logistic", "M": 6}, lambda X: X, "7 regimes"),
        ({"basis": "normal", "n_drivers": 2}, lambda X: np.hstack([X, X]), "one driver"),
        (
            {"basis": FunctionTransformer(lambda v: np.where(v > 0.9, np.nan, v))},
            lambda X: X,
            "returned NaN",
        ),
    ],
)
def test_bad_bases(series, keywords, drivers, message):
    with pytest.raises(ValueError, match=message):
        DrivenARRegressor(1, **keywords).fit(drivers(series[0]), series[1])
