"""The level effect that the defaults choose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.preprocessing import SplineTransformer

import skdrivenar as sk
from skdrivenar.datasets import make_driven_ar

LEVELS = {
    (0, 0): lambda x: 0 * x,
    (1, 0): lambda x: x,
    (1, 1): lambda x: x - np.roll(x, 1),
    (2, 0): lambda x: x**2,
    (2, 1): lambda x: x**2 + np.roll(x, 1) ** 2,
}


def with_level(level, seed=0, n=800):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return x[:, None], lfilter([1], [1, -0.6], level(x) + noise)


@pytest.mark.parametrize("truth", LEVELS)
def test_the_true_level_is_chosen_as_by_the_bic_of_full_fits(truth):
    X, y = with_level(LEVELS[truth])
    table, target = sk.make_lagged(X, y, 3)
    full = {
        (order, lags): sk.DrivenARRegressor(1, M_mean=order, mean_lags=lags).fit(table, target)
        for order, lags in LEVELS
    }
    assert min(full, key=lambda level: full[level].bic_) == truth
    for data in ((table, target), (X, y)):
        model = sk.DrivenARRegressor(alpha=0).fit(*data)
        assert (model.M_mean_, model.mean_lags_, model.p_) == (*truth, 1)
    assert_allclose(model.fit(table, target).predict(table), full[truth].predict(table))


@pytest.mark.parametrize("keywords", [{"M": 0}, {"fit_intercept": False}, {"M_mean": 0}])
def test_a_plain_autoregression_and_the_papers_model_get_none(keywords):
    model = sk.DrivenARRegressor(**keywords).fit(*with_level(LEVELS[2, 1]))
    assert (model.M_mean_, model.mean_lags_, model.mean_coef_.shape) == (0, 0, (1, 1))


def test_a_driver_of_sigma_alone_seldom_passes_for_one_of_the_level():
    data = (make_driven_ar(500, ar=[[-0.5]], log_sigma=[0, 0.8], random_state=s) for s in range(60))
    assert np.mean([sk.DrivenARRegressor(1).fit(X, y).M_mean_ > 0 for X, y in data]) < 0.1


def test_an_unrelated_random_walk_seldom_moves_the_level(rng):
    walks = rng.normal(size=(60, 2, 300)).cumsum(axis=2)
    assert np.mean([sk.DrivenARRegressor().fit(x[:, None], y).M_mean_ > 0 for x, y in walks]) < 0.05


def test_the_level_carries_on_past_the_training_range():
    X, y = with_level(lambda x: 3 * x)
    model = sk.DrivenARRegressor(0, 1, M_var=0, mean_lags=0).fit(X, 3 * X[:, 0] + 0.01 * y)
    assert_allclose(model.forecast([[10.0]]).mean, 30, rtol=0.02)


@pytest.mark.parametrize(
    ("model", "level", "order"),
    [
        (sk.DrivenARMARegressor(1, 1), lambda x: x**2, 2),
        (sk.DrivenARRegressor(1, basis="threshold"), lambda x: 2.0 * (x > 0.5), 1),
        (sk.DrivenARRegressor(1, basis=SplineTransformer(4, 2)), lambda x: np.sin(2 * x), 1),
    ],
    ids=["arma", "threshold", "transformer"],
)
def test_other_models_and_bases_choose_too(model, level, order):
    assert model.fit(*with_level(level, n=400)).M_mean_ == order
    assert model.fit(*with_level(LEVELS[0, 0], n=400)).M_mean_ == 0


def test_too_few_slices_give_way_to_the_default(series):
    expected = sk.DrivenARRegressor(2, 3).fit(*series).ar_coef_
    assert_allclose(sk.DrivenARRegressor(2, 3, K=3).fit(*series).ar_coef_, expected)


@pytest.mark.slow
def test_the_summary_tests_for_a_level_effect_that_the_model_lacks(rng):
    X, y = make_driven_ar(800, random_state=0)
    shifted, model = y + lfilter([0.6], [1, -0.5], X[:, 0]), sk.DrivenARRegressor(2, M_mean=0)
    assert model.fit(X, shifted).summary(X, shifted).level_test.pvalue < 0.001
    assert model.fit(X, y).summary(X, y).level_test.pvalue > 0.05
    assert sk.DrivenARRegressor(2, M_mean=1).fit(X, shifted).summary(X, shifted).level_test is None
    nulls = (make_driven_ar(400, random_state=seed) for seed in range(150))
    pvalues = np.array([model.fit(*data).summary(*data).level_test.pvalue for data in nulls])
    assert 0.04 < (pvalues < 0.1).mean() < 0.17


def test_a_curved_level_is_quiet_beside_a_driver_without_a_square():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(-1, 1, 500), rng.integers(2, size=500)])
    y = 3 * X[:, 0] ** 2 + X[:, 1] + 0.1 * rng.normal(size=500)
    model = sk.DrivenARRegressor(1, n_drivers=2).fit(X, y)
    assert model.M_mean_ == 2
    assert np.std(y[1:] - model.predict(X, y)[1:]) < 0.11
