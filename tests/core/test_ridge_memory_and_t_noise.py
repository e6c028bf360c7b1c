"""The ridge, the variance memory and t noise, against a general optimiser and simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skdrivenar import DrivenARRegressor
from skdrivenar.datasets import load_seattle, make_driven_ar


@pytest.fixture
def wind():
    return load_seattle(return_X_y=True, signal="wind", drivers="temp_max")


def standardised(values):
    values = values.clip(*np.quantile(values, [0.01, 0.99]))
    return (values - values.mean()) / values.std()


def test_t_memory_and_ridge_together_are_a_general_optimisers_maximum(wind):
    X, y = wind
    t, u = np.arange(4, len(y)), y - y[3:-1].mean()
    f = (X[:, 0] - X[t, 0].mean()) / X[t, 0].std()
    moved = sum(0.8 ** (i - 1) * np.abs(y[t - i] - y[t - i - 1]) for i in (1, 2, 3))
    h, level = standardised(np.log(moved / moved.mean() + 0.2)), standardised(y[t - 1])
    s0 = np.std(u[t] - np.polyval(np.polyfit(u[t - 1], u[t], 1), u[t - 1]))

    def rows(v):
        mean = v[0] + v[1] * f[t] + (v[2] + v[3] * f[t - 1]) * u[t - 1]
        return stats.t.logpdf(
            u[t], np.exp(v[8]), mean, np.exp(v[4] + v[5] * f[t] + v[6] * h + v[7] * level)
        )

    def loss(v):
        penalty = 300 * (v[1] ** 2 + (v[3] * u[t - 1].std()) ** 2) / s0**2
        return (penalty + 200 * (v[5] ** 2 + (v[6] ** 2 + v[7] ** 2) / 10)) / 2 - rows(v).sum()

    best = optimize.minimize(loss, [0] * 8 + [2], method="BFGS").x
    parts = {"variance_memory": 3, "variance_level": True, "alpha": 300, "alpha_var": 200}
    model = DrivenARRegressor(1, M_mean=1, distribution="t", tol=1e-13, **parts).fit(X, y)
    assert_allclose(model.log_density(X, y)[t], rows(best), atol=1e-4)
    assert_allclose(
        [model.memory_coef_, model.variance_level_coef_, np.log(model.df_)], best[6:], atol=1e-4
    )
    assert_allclose(model.log_likelihood_, rows(best).sum(), atol=1e-3)


def test_a_strong_ridge_gives_the_plain_ar(series):
    plain, shrunk = (
        DrivenARRegressor(2, 0),
        DrivenARRegressor(2, 2, M_mean=2, alpha=1e12, alpha_var=1e12),
    )
    assert_allclose(
        shrunk.fit(*series).log_density(*series), plain.fit(*series).log_density(*series), atol=1e-6
    )
    assert_allclose(shrunk.aic_, plain.aic_)


def test_the_fit_still_converges_when_df_stops_at_its_bound():
    for seed in range(12):
        X, y = make_driven_ar(300, random_state=seed)
        model = DrivenARRegressor(2, distribution="t", max_df=8, tol=1e-13).fit(X, y)
        q = model.residuals(X, y, standardize=True)[2:] ** 2 * model.df_ / (model.df_ - 2)
        assert model.df_ <= 8
        assert_allclose(np.mean((model.df_ + 1) * q / (model.df_ + q)), 1, atol=1e-6)


def test_widen_raises_sigma_as_the_final_prediction_error_does(series):
    narrow, wide = (DrivenARRegressor(2, widen=flag).fit(*series) for flag in (False, True))
    assert_allclose(wide.process_.sigma([0]) / narrow.process_.sigma([0]), np.sqrt(605 / 591))


def test_t_intervals_and_deviation(rng):
    X, y = np.zeros((5000, 1)), rng.standard_t(4, 5000)
    model = DrivenARRegressor(0, 0, distribution="t", tol=1e-13).fit(X, y)
    law = stats.t(*stats.t.fit(y))
    assert_allclose(model.predict_interval(X, y, coverage=0.99)[0], law.interval(0.99), rtol=1e-3)
    assert_allclose(model.predict(X, y, return_std=True)[1], law.std(), rtol=1e-3)


@pytest.mark.parametrize(
    "parts", [{"distribution": "t"}, {"variance_memory": 3, "variance_level": True}]
)
def test_simulated_forecasts_agree_with_paths_built_from_one_step_predictions(wind, rng, parts):
    X, y = wind
    model = DrivenARRegressor(1, **parts).fit(X, y)
    # Each path is a short series: four known rows, then three that are drawn one at a time.
    drivers, paths = np.tile(X[:7], (20_000, 1)), np.tile(y[:7], (20_000, 1))
    df = getattr(model, "df_", 1e9)
    for t in range(4, 7):
        mean, std = (v[t::7] for v in model.predict(drivers, paths.ravel(), return_std=True))
        paths[:, t] = mean + std * rng.standard_t(df, 20_000) * np.sqrt(1 - 2 / df)
    forecast = model.forecast(X[4:7], history=(X[:4], y[:4]))
    assert_allclose(forecast.mean, paths[:, 4:].mean(axis=0), atol=0.04)
    assert_allclose(forecast.std, paths[:, 4:].std(axis=0), rtol=0.03)
    assert_allclose(
        forecast.interval(0.9).T, np.quantile(paths[:, 4:], [0.05, 0.95], axis=0), atol=0.12
    )
    assert_array_equal(forecast.interval(), forecast.interval())
    assert_allclose(forecast.interval()[0], model.predict_interval(X, y)[4])
    with pytest.raises(ValueError, match="would not be exact"):
        model.exact_log_likelihood(X, y)
