"""Unknown drivers in the autoregressions, across skipped dates, and in a backtest's baseline."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import (
    DrivenARMARegressor,
    DrivenARRegressor,
    DrivenForecaster,
    ManySeries,
    SelfExcitingAR,
    backtest,
)
from skdrivenar._core.prediction import driver_moments
from skdrivenar._forecasting.delayed_signal import signal_delays
from skdrivenar.datasets import make_driven_ar

DAYS = pd.date_range("2021-01-01", periods=620)
N = 300
LEVEL_AR = DrivenARRegressor(1, 0, M_mean=1)


def quick(**keywords):
    return DrivenForecaster([], members="regression", power=None, **keywords)


@pytest.fixture(scope="module")
def driven():
    """The driver moves the level, the AR coefficient and σ. The last values of y are missing."""
    rng = np.random.default_rng(0)
    x = lfilter([0.6], [1, -0.8], rng.normal(size=N))
    y = np.zeros(N)
    for t in range(1, N):
        y[t] = x[t] + (0.5 + 0.15 * x[t - 1]) * y[t - 1] + np.exp(0.3 * x[t]) * rng.normal()
    y[-2:] = np.nan
    return x[:, None], y


@pytest.fixture(scope="module")
def trending():
    rng = np.random.default_rng(0)
    income = pd.Series(1000 + np.cumsum(rng.normal(10, 5, len(DAYS))), DAYS)
    y = 0.5 * income + 0.4 * income.shift(1).bfill() + rng.normal(0, 3, len(DAYS))
    return income.to_frame("income"), y


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"offer": rng.integers(2, size=N), "weather": rng.normal(size=N)}, DAYS[:N])
    return X, 100 + 8 * X["offer"] + 10 * X["weather"] + rng.normal(size=N)


def long_frame(X, y):
    rows = pd.concat([X.assign(shop=name, day=X.index) for name in "ab"], ignore_index=True)
    return rows[["shop", "day", *X.columns]], np.tile(y, 2)


@pytest.mark.parametrize(
    ("estimator", "n_steps", "n_history", "tolerance"),
    [
        (DrivenARRegressor([1, 2, 9], M_mean=1, mean_lags=2), 20, N, 1e-9),
        (DrivenARRegressor([1, 2, 9], M_mean=1, mean_lags=2), 20, 4, 1e-9),
        (DrivenARRegressor(0, M_mean=1), 5, N, 1e-9),
        (DrivenARMARegressor(1, 2), 20, N, 1e-9),
        (DrivenARRegressor(2, M_mean=1), 100, N, 0.15),
        (DrivenARRegressor(1, M_mean=1, variance_memory=4), 10, N - 2, 0.15),
        (SelfExcitingAR(1), 6, N, 0.1),
    ],
    ids=["AR", "short history", "no lags", "ARMA", "more steps than noises", "memory", "threshold"],
)
def test_all_paths_at_once_give_what_a_forecast_of_each_does(
    driven, rng, monkeypatch, estimator, n_steps, n_history, tolerance
):
    monkeypatch.setattr(driver_moments, "_BLOCK_CELLS", 100)
    X, y = driven
    model = clone(estimator).fit(X, y)
    history = X[:n_history], y[:n_history]
    tables = 0.7 * rng.normal(size=(3, n_steps, 1)).clip(-2, 2)
    each = [model.forecast(table, history=history) for table in tables]
    means, stds = model._fitted.moments_on_paths(model._history(history).state, tables)
    expected_stds = np.column_stack([forecast.std for forecast in each])
    errors = (means - np.column_stack([forecast.mean for forecast in each])) / expected_stds
    assert_allclose(errors, 0, atol=0.1 if isinstance(model, SelfExcitingAR) else 1e-9)
    assert_allclose(stds, expected_stds, rtol=tolerance)


@pytest.mark.parametrize("estimator", [quick(), LEVEL_AR], ids=["forecaster", "AR"])
def test_skipped_dates_are_forecast_like_rows_of_nan(trending, estimator):
    X, y = trending
    model = clone(estimator).fit(X[:N], y[:N])
    with_nan = X[N : N + 8].copy()
    with_nan[:3] = np.nan
    expected = model.forecast(with_nan)
    found = pickle.loads(pickle.dumps(model.forecast(with_nan[3:])))
    assert found.index.equals(DAYS[N + 3 : N + 8])
    assert_allclose(found.interval(), expected.interval()[3:])
    assert_allclose(found.mean, y[N + 3 : N + 8], atol=15)  # the driver's mean is 1,500 lower
    assert_allclose(found.sum().std, expected.sample(4000, random_state=0)[:, 3:].sum(1).std(), 0.1)


def test_a_long_gap_leaves_the_trend_where_the_known_rows_put_it(trending):
    X, y = trending
    future = X[N + 250 : N + 255]
    model = clone(LEVEL_AR).fit(X[:N], y[:N])
    assert_allclose(model.predict(future), y[future.index], atol=25)


def test_totals_after_skipped_dates_share_the_unknown_driver(shop):
    many = ManySeries(quick(past_only="weather"), by="shop", time="day").fit(*long_frame(*shop))
    plan = pd.DataFrame({"offer": 0}, DAYS[N + 3 : N + 6])
    total = many.forecast(long_frame(plan, [])[0]).sum()
    assert_allclose(total.std, 20, rtol=0.2)  # and 14, were it not shared


@pytest.mark.parametrize("is_updated", [False, True])
def test_unknown_rows_after_the_training_rows_are_forecast(trending, is_updated):
    X, y = trending
    model = clone(LEVEL_AR).fit(X[:N], y[:N])
    rows = X[: N + 5].copy()
    rows[N:] = np.nan
    expected = model.forecast(rows[N:]).mean
    if is_updated:
        model.update(X[N : N + 9], y[N : N + 9])
    assert_allclose(model.predict(rows)[N:], expected)


def test_a_pipeline_is_not_asked_for_past_only_columns(shop):
    pipeline = make_pipeline(StandardScaler(), quick(past_only="weather"))
    pipeline[0].set_output(transform="pandas")
    X, y = long_frame(*shop)
    is_past = X["day"] < DAYS[N - 5]
    many = ManySeries(pipeline, by="shop", time="day").fit(X[is_past], y[is_past])
    plan = X[~is_past].drop(columns="weather")
    assert_array_equal(many.predict(plan), many.predict(X[~is_past]))
    assert_allclose(sum(many.components(plan)["a"].values()), many.forecast(plan)["a"].mean)
    with pytest.raises(ValueError, match="offer"):
        many.forecast(X[~is_past].drop(columns="offer"))


BY_NAME = make_column_transformer((StandardScaler(), ["weather", "offer"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "baseline"),
    [
        ("frame", make_pipeline(BY_NAME, LinearRegression())),
        ("frame", quick()),
        ("array", LinearRegression()),
        ("array", DrivenARRegressor(1, 0, n_exog=1, M_mean=1)),
        ("many", make_pipeline(BY_NAME, LinearRegression())),
        ("many", quick()),
    ],
)
def test_a_baseline_does_not_read_the_future_of_past_only_columns(shop, kind, baseline):
    X, y = shop
    model = quick(past_only="weather" if kind == "frame" else 1)
    if kind == "array":
        X, y = X.to_numpy(), y.to_numpy()
    if kind == "many":
        X, y = long_frame(X, y)
        model = ManySeries(model, by="shop", time="day")
    result = backtest(model, X, y, cv=TimeSeriesSplit(2, test_size=30), baseline=baseline)
    errors = result.metrics()["rmse"]
    assert_allclose(errors["baseline"], errors["model"], rtol=0.05)  # with the weather, a tenth


@pytest.mark.parametrize("delay", [1, 7, 60])
@pytest.mark.parametrize("change", [np.log1p, np.sqrt, lambda y: np.round(y / 3), lambda y: 1 / y])
def test_a_delayed_y_is_known_under_any_monotone_change(rng, change, delay):
    y = pd.Series(np.exp(2 + lfilter([0.4], [1, -0.9], rng.normal(size=400))))
    y[rng.integers(400, size=10)] = np.nan
    assert signal_delays(change(y.shift(delay)).to_frame(), y) == {0: delay}


def test_calendars_plans_and_causes_are_not_taken_for_a_delayed_y(rng):
    weekday, cause = DAYS.day_of_week.to_numpy(), rng.normal(size=len(DAYS))
    X = np.column_stack([weekday, np.sin(weekday), DAYS.day, np.arange(len(DAYS)), cause])
    for signal in (10 * weekday, 10 * np.roll(weekday, 2), cause, np.roll(cause, 3), X[:, 3] ** 2):
        assert signal_delays(X, signal + 1e-3 * rng.normal(size=len(DAYS))) == {}


def test_a_driver_without_noise_tells_nothing_of_another_ones_errors():
    """Its residuals are rounding, which changes with its units."""
    x, y = make_driven_ar(150, random_state=1)
    X = pd.DataFrame(np.column_stack([x, np.cos(np.arange(150))]), DAYS[:150], ["a", "wave"])
    means = [
        DrivenARRegressor(2, clip=None).fit(own[:120], y[:120]).forecast(own[124:]).mean
        for own in (X, (X - X[:120].mean()) / X[:120].std())
    ]
    assert_allclose(*means, atol=5e-5)
