"""Parts of the regressions, each against a known truth or a direct calculation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.members.base import Steps
from skdrivenar._forecasting.members.errors import Errors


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
    ensemble = replace(
        ensemble, regressions=replace(ensemble.regressions, models=(model,)), watch=None
    )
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
