"""What the defaults make of drivers that wander, and of dynamics that the rows do not show."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import skdrivenar as sk
from skdrivenar.datasets import make_driven_ar


def following_a_walks_change(seed=0, n=300):
    steps, noise = np.random.default_rng(seed).normal(size=(2, n))
    return steps.cumsum()[:, None], lfilter([1], [1, -0.6], 2 * steps + noise)


def with_a_level_alone(seed=0, n=150):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return x[:, None], lfilter([1], [1, -0.5, -0.3], x + noise)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_level_on_the_change_is_the_regression_on_the_change(as_table):
    X, y = following_a_walks_change()
    data = sk.make_lagged(X, y, 1) if as_table else (X, y)
    model = sk.DrivenARRegressor(1, M_var=0).fit(*data)
    x = X[:, 0]
    u = y[:-1] - y[:-1].mean()
    columns = np.column_stack([np.diff(x), np.ones(len(u)), u, u * x[:-1]])
    coef = np.linalg.lstsq(columns, y[1:], rcond=None)[0]
    assert_allclose(model.mean_coef_[:, 1], [coef[0], -coef[0]])
    assert_allclose(model.predict(*data)[-len(u) :], columns @ coef, atol=1e-9)
    assert_allclose(model.aic_, 2 * (len(coef) + 1) - 2 * model.log_likelihood_)
    assert "follows the change" in repr(model.summary(*data))


@pytest.mark.parametrize("model", [sk.DrivenARRegressor(0), sk.DrivenARMARegressor(0, 0)])
def test_a_level_on_the_change_is_forecast_far_from_the_training_range(model):
    steps, noise = np.random.default_rng(0).normal(size=(2, 300))
    X, y = steps.cumsum()[:, None], 2 * steps + 0.1 * noise
    model = pickle.loads(pickle.dumps(model.fit(X, y)))
    future = X[-1] + np.array([[1.0], [4.0], [4.0]])
    assert_allclose(model.forecast(future).mean, [2, 6, 0], atol=0.05)


def test_a_true_level_on_a_wandering_driver_is_kept():
    X, noise = following_a_walks_change()[0], np.random.default_rng(1).normal(size=300)
    model = sk.DrivenARRegressor().fit(X, 2 * X[:, 0] + noise)
    assert_allclose(model.mean_coef_[:, 1].sum(), 2, atol=0.05)


def test_dynamics_that_the_rows_do_not_show_get_the_stated_ridge():
    X, y = with_a_level_alone()
    model = sk.DrivenARRegressor(M_var=0).fit(X, y)
    assert (model.p_, model.M_mean_, model.mean_lags_) == (2, 1, 0)
    x, u = X[:, 0], y - y[1:-1].mean()
    driven = u * (x - x[2:].mean()) / x[2:].std()
    plain = np.column_stack([np.ones(len(y) - 2), u[1:-1], u[:-2]])
    columns = np.column_stack([plain, x[2:], driven[1:-1], driven[:-2]])
    plain_variance = np.linalg.lstsq(plain, y[2:], rcond=None)[1][0] / len(plain)
    variance = np.exp(2 * model.log_sigma_coef_[0])
    ridge = 100 * u[1:-1].var() * variance / plain_variance * np.diag([0, 0, 0, 0, 1, 1])
    coef = np.linalg.solve(columns.T @ columns + ridge, columns.T @ y[2:])
    assert_allclose(model.predict(X, y)[2:], columns @ coef, atol=1e-4)
    assert "shrunk" in repr(model.summary(X, y))


@pytest.mark.parametrize("keywords", [{"p": 2}, {"M_mean": 1}, {"alpha": 0}])
def test_a_given_order_level_or_alpha_leaves_the_maximum_of_the_likelihood(keywords):
    X, y = with_a_level_alone()
    expected = sk.DrivenARRegressor(2, M_mean=1, mean_lags=0, alpha=0).fit(X, y)
    assert_allclose(sk.DrivenARRegressor(**keywords).fit(X, y).ar_coef_, expected.ar_coef_)


def test_dynamics_that_the_rows_show_are_not_shrunk():
    X, y = make_driven_ar(500, ar=[[-0.5, 0.3]], random_state=0)
    expected = sk.DrivenARRegressor(1, M_mean=0, alpha=0).fit(X, y)
    assert_allclose(sk.DrivenARRegressor().fit(X, y).ar_coef_, expected.ar_coef_)


def test_a_short_series_keeps_the_lags_that_a_plain_autoregression_needs():
    """The driver has y's season, so in the training rows it can stand in for the seasonal lag."""
    rng = np.random.default_rng(0)
    x = np.tile([3.0, -1, 0, -2], 20) + 0.3 * rng.normal(size=80)
    y = x + 0.3 * rng.normal(size=80)
    assert sk.DrivenARRegressor().fit(x[:, None], y).p_ >= 3
