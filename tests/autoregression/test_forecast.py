import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import DrivenARRegressor, backtest, make_lagged
from skdrivenar.datasets import make_driven_ar


def test_lag_lists_regressors_and_level_lags_equal_dense_conditioning(series, rng):
    X, y = np.column_stack([series[0], rng.normal(size=600)]), series[1] + 5
    model = DrivenARRegressor([1, 4], M_mean=1, mean_lags=1, n_exog=1).fit(X, y)
    X, y = X[:50], dense.with_gaps(y[:50], 0.15)
    y[38:] = np.nan
    x, ar = X[:, 0], np.zeros((4, 2))
    ar[[0, 3]] = model.ar_coef_
    level = X[:, 1] * model.exog_coef_ + model.mean_coef_[1, 1] * np.append(x[0], x[:-1])
    law = dense.joint_law(x, ar, model.log_sigma_coef_, mean=model.mean_coef_[0], level=level)
    mean, std = dense.conditional(y - model.offset_, *law)
    forecast = model.forecast(X[40:], history=(X[:40], y[:40]))
    assert_allclose([forecast.mean - model.offset_, forecast.std], [mean[40:], std[40:]])
    assert_allclose(model.process_.smooth(X, y), [mean + model.offset_, std], atol=1e-7)
    expected = dense.log_density(y - model.offset_, *law)
    assert_allclose(model.exact_log_likelihood(X, y, init="stationary"), expected, atol=1e-8)


def test_a_sparse_list_loses_only_rows_that_lack_its_lags(series):
    X, y = series[0], series[1].copy()
    y[300] = np.nan
    assert DrivenARRegressor([1, 24]).fit(X, y).summary(X, y).n_rows == 600 - 24 - 3


def test_a_fit_that_ends_in_a_gap_forecasts_as_its_history_does(series):
    X, y = series[0], np.where(np.arange(600) > 495, np.nan, series[1])
    model = DrivenARRegressor(2).fit(X[:500], y[:500])
    assert_allclose(model.forecast(X[500:]).std, model.predict(X, y, return_std=True)[1][500:])


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_residuals_invert_the_simulation(series, rng, fit_intercept):
    X, e = series[0], rng.normal(size=600)
    model = DrivenARRegressor(2, M_mean=1, variance_memory=3, fit_intercept=fit_intercept)
    y = model.fit(*series).process_.simulate(X, innovations=e)
    assert_allclose(model.residuals(X, y, standardize=True)[2:], e[2:], atol=1e-10)
    assert np.isfinite(model.forecast(X[:20]).interval()).all()


@pytest.mark.slow
def test_intervals_cover_at_every_step():
    X, y = make_driven_ar(11_000, smoothness=0.0, random_state=3)
    cv = TimeSeriesSplit(1500, test_size=4, max_train_size=5000)
    result = backtest(DrivenARRegressor(2), X, y, cv=cv, coverage=0.9, refit=False)
    inside = (result["lower"] <= result["y"]) & (result["y"] <= result["upper"])
    assert_allclose(inside.reshape(-1, 4).mean(axis=0), 0.9, atol=0.03)


@pytest.mark.parametrize("refit", [True, False])
def test_backtest_honours_the_gap(series, refit):
    X, y = series
    pipeline = make_pipeline(StandardScaler(), DrivenARRegressor(2))
    result = backtest(pipeline, X, y, cv=TimeSeriesSplit(2, test_size=10, gap=3), refit=refit)
    assert_array_equal(result["origin"], [576] * 10 + [586] * 10)
    assert_array_equal(result["y"], y[result["origin"] + result["step"]])
    end = 587 if refit else 577
    model = clone(pipeline[-1]).fit(X[:end], y[:end])
    expected = model.forecast(X[587:], history=(X[:587], y[:587]))
    assert_allclose(result["mean"][10:], expected.mean[3:])
    assert_allclose(result["upper"][10:], expected.interval()[3:, 1])


def test_backtest_refuses_to_read_the_future(series):
    with pytest.raises(ValueError, match="must end before"):
        backtest(DrivenARRegressor(2), *series, cv=KFold())
    with pytest.raises(ValueError, match="takes a series"):
        backtest(DrivenARRegressor(2), *make_lagged(*series, 2), cv=2)


def test_bad_futures(series):
    X, y = series
    model = DrivenARRegressor(2).fit(*make_lagged(X, y, 2))
    with pytest.raises(ValueError, match=r"history=\(X, y\)"):
        model.forecast(X)
    with pytest.raises(ValueError, match="2 column.*without lags"):
        model.forecast(np.ones((3, 2)), history=series)
    with pytest.raises(ValueError, match="empty: pass at least one row"):
        model.forecast(X[:0], history=series)
    with pytest.raises(ValueError, match="unstable on these drivers"):
        DrivenARRegressor(2, clip=None).fit(X, y).forecast(np.full((500, 1), 50.0))
