"""Parts of the regressions, each against a known truth or a direct calculation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.members.base import Steps
from skdrivenar._forecasting.members.errors import Errors
from skdrivenar._forecasting.members.outliers import RunTests, StepTests


def fitted(X, y):
    return DrivenForecaster([], power=None, members="regression").fit(X, y)


@pytest.mark.parametrize("n_late", [1, 3, 10])
def test_a_trending_driver_that_is_published_late_keeps_its_drift(n_late, rng):
    income = 1000 + np.cumsum(rng.normal(10, 1, 304))
    truth = 0.5 * income[1:] + 0.4 * income[:-1]
    X = income[1:, None].copy()
    X[300 - n_late : 300] = np.nan
    model = fitted(X[:300], truth[:300] + rng.normal(0, 0.5, 300))
    # Without its drift, each late row would put the first step off by 4 or more.
    assert_allclose(model.forecast(X[300:]).mean[0], truth[300], atol=1.5 * np.sqrt(n_late))


def total_variance(inflation, rng):
    """Return the variance of a total's paths, for white noise of σ 1 with this inflation."""
    ensemble = fitted(None, rng.normal(size=800))._fitted.ensemble
    model = ensemble.regressions.models[0]
    model = replace(
        model,
        errors=Errors((1,), np.zeros(1), np.zeros(1)),
        log_sigma=np.array([-np.log(model.power.unit)]),
        inflation=inflation,
        weight=1.0,
    )
    ensemble = replace(ensemble, regressions=replace(ensemble.regressions, models=(model,)))
    n_steps = len(inflation)
    future = Steps(np.arange(n_steps), np.empty((0, n_steps)), np.full(n_steps, np.nan))
    source = ensemble.forecast(ensemble.advance(ensemble.at_rest(0), future), seed=0)
    return next(source.paths(20_000, rng)).sum(axis=0).var()


def test_variance_that_grows_faster_than_the_filter_says_lasts(rng):
    # White noise, and a slope whose error has a standard deviation of 0.2.
    slope_errors = 0.2 * np.arange(24)
    expected = 24 + slope_errors.sum() ** 2
    assert_allclose(total_variance(1 + slope_errors**2, rng), expected, rtol=0.1)


def test_an_inflation_that_varies_by_chance_leaves_the_steps_independent(rng):
    inflation = rng.uniform(1.0, 1.05, 200)
    assert_allclose(total_variance(inflation, rng), inflation.sum(), rtol=0.1)


@pytest.mark.parametrize("n", [40, 4000])
def test_the_error_filter_of_short_and_long_series_is_the_product_of_its_factors(n, rng):
    errors = Errors((1, 12), np.array([1.0, 0.9]), np.array([0.4, 0.6]), cycle=(-1.2, 0.7))
    gap = np.zeros(11)
    ar = np.convolve(np.convolve([1, -1.2, 0.7], [1, -1]), [1, *gap, -0.9])
    ma = np.convolve([1, -0.4], [1, *gap, -0.6])
    u = rng.normal(size=(2, n))
    assert_allclose(errors.whiten(u), lfilter(ar, ma, u), atol=1e-10)
    assert_allclose(errors.response(n), lfilter(ma, ar, np.eye(1, n)[0]), atol=1e-8)


def test_the_size_of_a_run_of_outliers_is_its_least_squares_coefficient(rng):
    errors = Errors((1,), np.array([0.7]), np.array([0.2]))
    is_in_run = (np.arange(60) >= 30) & (np.arange(60) < 34)
    e = rng.normal(size=60)
    column = lfilter([1, -0.7], [1, -0.2], is_in_run.astype(float))
    e += 25 * column
    runs = RunTests.of(StepTests.of(errors, e), np.ones(60, bool))
    assert (runs.scores.argmax(), runs.lengths[30]) == (30, 4)
    assert_allclose(runs.sizes[30], column @ e / (column @ column))


def test_the_spread_catches_up_with_noise_that_grows_a_thousandfold(rng):
    model = fitted(None, rng.normal(100, 0.005, 100))
    regressions = model._fitted.ensemble.regressions
    y = np.concatenate([rng.normal(100, 0.005, 100), rng.normal(100, 5, 15), [np.nan]])
    steps = Steps(np.arange(116), np.empty((0, 116)), y)
    steps = regressions.filter(regressions.at_rest(0), steps)[0]
    prediction = regressions.predict(steps, np.array([114]), np.array([115]))
    low, high = prediction.values(np.array([[-1.0, 1.0]]))[0]
    assert 2.5 < (high - low) / 2 < 10
