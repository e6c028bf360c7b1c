"""Each test finds its own effect, and none of the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import het_breuschpagan

from skdrivenar import DrivenARRegressor, linearity_test, make_lagged


def ar(phi, inputs):
    return lfilter([1], [1, -phi], inputs)


def driver_and_noise(seed, n=500):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    x = ar(0.9, x)
    return x / x.std(), noise


def clustered(noise):
    noise, variance = noise.tolist(), 1.0
    for t in range(1, len(noise)):
        variance = 0.05 + 0.1 * noise[t - 1] ** 2 + 0.85 * variance
        noise[t] *= variance**0.5
    return np.array(noise)


def rejected(signal, n_trials=60, n=500, **options):
    pairs = (driver_and_noise(seed, n) for seed in range(n_trials))
    tests = [linearity_test(x[:, None], signal(x, noise), 1, **options) for x, noise in pairs]
    return np.mean([test.pvalue < 0.05 for test in tests])


@pytest.mark.slow
@pytest.mark.parametrize("level", [np.positive, np.abs, np.sign, lambda x: np.roll(x, 3)])
def test_a_level_effect_is_neither_dynamics_nor_variance(level):
    def signal(x, noise):
        return ar(0.5, 2 * level(x) + noise)

    assert rejected(signal) < 0.14
    assert rejected(signal, terms="sigma") < 0.14
    assert rejected(signal, 10, terms="level") == 1


def test_without_the_level_in_the_null_model_it_passes_for_dynamics():
    assert rejected(lambda x, noise: ar(0.5, x + noise), 10, M_mean=0) == 1


@pytest.mark.slow
def test_clustered_noise_is_no_driven_variance():
    def signal(x, noise):
        return ar(0.5, clustered(noise))

    assert rejected(signal, 150, 1000, terms="sigma") < 0.1
    assert rejected(signal, 150, 1000, terms="sigma", method="f") > 0.17
    assert rejected(lambda x, noise: np.exp(0.3 * x) * clustered(noise), 20, terms="sigma") >= 0.9


@pytest.mark.slow
def test_the_summary_allows_for_clustered_noise():
    pvalues = []
    for seed in range(100):
        x, noise = driver_and_noise(seed, 1000)
        X, y = x[:, None], ar(0.5, clustered(noise))
        model = DrivenARRegressor(1, M_mean=0).fit(X, y)
        summaries = (model.summary(X, y, robust=robust) for robust in (True, False))
        pvalues.append([summary.to_frame().pvalue["log_sigma:x0"] for summary in summaries])
    robust, classical = np.mean(np.less(pvalues, 0.05), axis=0)
    assert robust < 0.11 < classical


def test_without_clustering_the_test_of_sigma_is_close_to_koenkers():
    x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    y = np.exp(0.1 * x) * noise
    expected = het_breuschpagan(y - y.mean(), np.vander(x, 4))[0]
    assert_allclose(linearity_test(x[:, None], y, 0, terms="sigma").statistic, expected, rtol=0.1)


@pytest.mark.parametrize("terms", ["ar", "level", "mean"])
def test_a_table_with_listed_lags_gives_the_test_of_its_series(terms):
    """The level is given, since "auto" may find in the series a delay that the table lacks."""
    x, noise = driver_and_noise(0)
    X, y = x[:, None], ar(0.5, x + noise)
    found = linearity_test(*make_lagged(X, y, [1, 7]), [1, 7], terms=terms, M_mean=2)
    assert_allclose(found, linearity_test(X, y, [1, 7], terms=terms, M_mean=2))


def test_a_table_with_listed_lags_shows_only_the_true_effect():
    x, noise = driver_and_noise(0)
    table, target = make_lagged(x[:, None], ar(0.5, np.exp(0.4 * x) * noise), [1, 7])
    assert linearity_test(table, target, [1, 7], terms="sigma").pvalue < 0.001
    assert linearity_test(table, target, [1, 7], terms="ar").pvalue > 0.01


def test_a_lag_that_the_table_lacks_is_named():
    x, noise = driver_and_noise(0)
    table, target = make_lagged(pd.DataFrame({"x": x}), pd.Series(ar(0.5, noise)), [2, 7])
    assert linearity_test(table, target, [2, 7]).df == 6
    with pytest.raises(ValueError, match=r"reads lag 3.*which the table lacks"):
        linearity_test(table, target, 3)


def test_too_few_rows_is_an_error_that_says_how_many():
    x, noise = driver_and_noise(0, 15)
    with pytest.raises(ValueError, match=r"\(14\).*at least 20 rows"):
        linearity_test(x[:, None], noise, 1)


def test_the_summary_shows_the_chosen_level():
    x, noise = driver_and_noise(0)
    X, y = x[:, None], ar(0.5, x**2 + noise)
    assert "M_mean=2, mean_lags=0" in str(DrivenARRegressor(1).fit(X, y).summary(X, y))
    assert "M_mean=0" in str(DrivenARRegressor(1).fit(X, noise).summary(X, noise))
