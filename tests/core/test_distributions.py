"""The skewed t in every job, and a distribution added as CONTRIBUTING.md says."""

from dataclasses import dataclass

import dense
import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

from skdrivenar import AutoDrivenAR, DrivenARMA, DrivenARRegressor
from skdrivenar._core.model.noise import DISTRIBUTIONS, Noise


def hansen(residuals, sigma, df, skew):
    return SkewStudent().loglikelihood([df, skew], residuals, sigma**2, individual=True)


def skewed(n, df=5.0, skew=0.5, seed=0):
    rng = np.random.default_rng(seed)
    x, e = rng.uniform(-1, 1, n), SkewStudent().ppf(rng.random(n), [df, skew])
    return x[:, None], DrivenARMA([[-0.6, 0.3], [0.3, 0.0]], [0.0, 0.5]).simulate(x, innovations=e)


def skew_t(p=2, **keywords):
    return DrivenARRegressor(p, distribution="skew-t", **keywords)


@pytest.mark.parametrize(("df", "skew"), [(5.0, 0.5), (3.5, -0.85), (9.0, 0.0)])
def test_the_fit_is_a_general_optimisers_maximum(df, skew):
    X, y = skewed(1500, df, skew)
    t, columns, u = dense.regression(X[:, 0], y, [1, 2], 1)

    def loss(v):
        sigma = np.exp(v[5] + v[6] * X[t, 0])
        return -hansen(u - columns @ v[:5], sigma, 2 + np.exp(v[7]), np.tanh(v[8])).sum()

    start = [*np.linalg.lstsq(columns, u, rcond=None)[0], 0, 0, 1, 0]
    best, model = optimize.minimize(loss, start, method="BFGS"), skew_t().fit(X, y)
    assert model.converged_ and model.n_iter_ < 15
    assert_allclose(model.log_likelihood_, -best.fun, atol=1e-4, rtol=0)
    assert_allclose([*-model.ar_coef_.ravel(), *model.log_sigma_coef_], best.x[1:7], atol=1e-3)
    assert_allclose([np.log(model.df_ - 2), np.arctanh(model.skew_)], best.x[7:], atol=2e-3)
    assert_allclose(model.aic_, 2 * best.fun + 18, atol=1e-3)


def test_density_intervals_and_errors_are_those_of_archs_distribution():
    X, y = skewed(3000)
    model = skew_t().fit(X, y)
    (mean, std), shape = model.predict(X, y, return_std=True), [model.df_, model.skew_]
    assert_allclose(model.log_density(X, y), hansen(y - mean, std, *shape), rtol=1e-10)
    bounds = mean[:, None] + std[:, None] * SkewStudent().ppf([0.05, 0.95], shape)
    assert_allclose(model.predict_interval(X, y, coverage=0.9), bounds, atol=1e-8)

    summary, (t, columns, u) = (
        model.summary(X, y, robust=False),
        dense.regression(X[:, 0], y, [1, 2], 1),
    )
    assert summary.names[-2:] == ["df", "skew"]

    def value(v):
        residuals = u + columns[:, 1:] @ v[:4] - v[4]
        return hansen(residuals, np.exp(v[5] + v[6] * X[t, 0]), *v[7:]).sum()

    errors = np.sqrt(np.linalg.inv(-approx_hess(summary.estimates, value, 1e-5)).diagonal())
    assert_allclose(summary.std_errors, errors, rtol=5e-3)


def test_forecasts_are_skewed_as_the_noise_is(rng):
    X, y = skewed(3000)
    model = skew_t().fit(X, y)
    forecast = model.forecast(X[:2])
    e = SkewStudent().ppf(rng.random(400_000), [model.df_, model.skew_]).reshape(2, -1)
    sigma, a = model.process_.sigma(X[:2]), model.process_.ar_coefficients(X[:1])[0, 0]
    paths = forecast.mean[:, None] + [sigma[0] * e[0], sigma[1] * e[1] - a * sigma[0] * e[0]]
    expected = np.quantile(paths, [0.05, 0.95], axis=1)
    assert_allclose(forecast.interval(0.9).T, expected, atol=0.08)
    drawn = forecast.sample(200_000, random_state=0)
    assert_allclose(np.quantile(drawn, [0.05, 0.95], axis=0), expected, atol=0.03)
    assert_allclose(drawn.std(axis=0), forecast.std, rtol=0.02)


@pytest.mark.slow
def test_orders_thresholds_and_the_search(rng):
    X, y = skewed(2000)
    assert skew_t("auto").fit(X, y).p_ == 2
    assert_allclose(AutoDrivenAR(distribution="skew-t").fit(X, y).skew_, 0.5, atol=0.07)
    y = y + 1.5 * (X[:, 0] > 0.3)
    model = skew_t(M_mean=1, basis="threshold").fit(X[:800], y[:800])
    assert_allclose(model.locations_, 0.3, atol=0.03)


@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_shapes_stop_at_their_bounds(noise, rng):
    X, y = np.zeros((400, 1)), getattr(rng, noise)(size=400)
    model = skew_t(0, M=0, max_df=10).fit(X, y)

    def loss(v):
        return -hansen(y - v[0], np.full(400, np.exp(v[1])), *v[2:]).sum()

    bounds = [(None, None), (None, None), (2.05, 10), (-0.99, 0.99)]
    best = optimize.minimize(loss, [y.mean(), 0, 6, 0], bounds=bounds)
    assert model.df_ <= 10 and model.skew_ <= 0.99 + 1e-12
    assert model.log_likelihood_ > -best.fun - 1e-3


@pytest.fixture
def logistic():
    """It has no shape parameter, so nothing but its own methods tells it from the normal."""

    @dataclass
    class Logistic(Noise, name="logistic"):
        std = np.pi / np.sqrt(3)

        def log_density(self, z):
            return -2 * np.logaddexp(z / 2, -z / 2)

        def score(self, z):
            return -np.tanh(z / 2)

        def hessian(self, z):
            return (np.tanh(z / 2) ** 2 - 1) / 2

        def weight(self, z):
            return 0.5

        def quantile(self, probabilities):
            return special.logit(probabilities) / self.std

    yield "logistic"
    del DISTRIBUTIONS["logistic"]


@pytest.mark.parametrize("n", [500, 40_000])
def test_a_new_distribution_needs_no_change_to_a_solver(logistic, n):
    X, y = skewed(n)
    _, columns, u = dense.regression(X[:, 0], y, [1, 2], 0)
    best = optimize.minimize(
        lambda v: -stats.logistic.logpdf(u, columns @ v[:3], np.exp(v[3])).mean(), np.zeros(4)
    )
    model = DrivenARRegressor(2, 0, distribution=logistic).fit(X, y)
    assert_allclose(model.log_likelihood_ / len(u), -best.fun, atol=1e-7, rtol=0)
    assert_allclose(-model.ar_coef_[:, 0], best.x[1:3], atol=5e-4)
