"""Drivers whose future is unknown, against the distributions that the data were made with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenARRegressor, DrivenForecaster, ManySeries, backtest
from skdrivenar._core.prediction.driver_mixture import DriverMixture
from skdrivenar._core.prediction.sources import NormalValue
from skdrivenar._inputs import tail

DAYS = pd.date_range("2022-01-01", periods=620)
N = 600
PHI = 0.8


def quick(**keywords):
    return DrivenForecaster([], members="regression", power=None, **keywords)


@pytest.fixture(scope="module")
def shop():
    """y = 100 + 5 weather + 8 offer + e, where the weather is an AR(1)."""
    rng = np.random.default_rng(0)
    weather = lfilter([1], [1, -PHI], rng.normal(size=len(DAYS)))
    X = pd.DataFrame({"weather": weather, "offer": rng.integers(2, size=len(DAYS)) * 1.0}, DAYS)
    return X, 100 + 5 * X["weather"] + 8 * X["offer"] + rng.normal(size=len(DAYS))


@pytest.fixture(scope="module")
def model(shop):
    X, y = shop
    return quick().fit(X[:N], y[:N])


@pytest.fixture(scope="module")
def blind(shop):
    X, y = shop
    return quick(past_only=["weather"]).fit(X[:N], y[:N])


@pytest.mark.parametrize(
    "estimator", [quick(), DrivenARRegressor(1, 0, M_mean=1, n_exog=1)], ids=["forecaster", "AR"]
)
def test_an_unknown_driver_gives_the_true_distribution(shop, estimator):
    X, y = shop
    future = X[N:].assign(weather=np.nan)
    forecast = estimator.fit(X[:N], y[:N]).forecast(future)
    steps = np.arange(1, 21)
    mean = 100 + 5 * X["weather"].iloc[N - 1] * PHI**steps + 8 * future["offer"]
    std = np.sqrt(1 + 25 * (1 - PHI ** (2 * steps)) / (1 - PHI**2))
    assert np.abs((forecast.mean - mean) / std).max() < 0.35
    assert_allclose(forecast.std, std, rtol=0.15)
    assert_allclose(np.diff(forecast.interval(0.8))[:, 0], 2 * stats.norm.ppf(0.9) * std, rtol=0.2)
    assert_allclose(estimator.predict(future), forecast.mean)

    responses = np.tril(PHI ** (steps[:, None] - steps))
    assert_allclose(forecast.sum().std, 5 * np.linalg.norm(responses.sum(axis=0)), rtol=0.3)
    assert_array_equal(pickle.loads(pickle.dumps(forecast)).interval(), forecast.interval())


def test_the_mixtures_quantiles_are_those_of_a_normal_mixture(rng):
    shift, stretch = rng.normal(0, 3, (1, 64)), rng.uniform(0.5, 2, (1, 64))
    central = NormalValue(0.0, 1.0)
    mixture = DriverMixture(central, central.moments(), shift, stretch)
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    quantiles = mixture.quantiles(levels, mixture.moments())
    shares = stats.norm.cdf(quantiles.T, shift, stretch).mean(axis=1)
    assert_allclose(stats.norm.ppf(shares), stats.norm.ppf(levels), atol=0.03)


def test_a_known_value_is_honoured_and_tells_of_its_neighbours(model, shop):
    future = shop[0][N:].assign(weather=np.nan, offer=0.0)
    future.iloc[15, 0] = -3.0
    forecast = model.forecast(future)
    assert forecast.std[15] < 1.5
    assert_allclose(forecast.mean[14:17], 100 - 15 * np.array([PHI, 1, PHI]), atol=1.5)


def test_drivers_keep_their_correlation(rng):
    first = rng.normal(size=300)
    X = np.column_stack([first, first + 0.3 * rng.normal(size=300)])
    y = 100 + 10 * (X[:, 0] - X[:, 1]) + rng.normal(size=300)
    forecast = quick().fit(X, y).forecast(np.full((5, 2), np.nan))
    assert_allclose(forecast.std, np.sqrt(10), rtol=0.25)  # and 14, were they independent


def test_a_trending_driver_goes_on(rng):
    income = 1000 + np.cumsum(rng.normal(10, 5, 160))
    y = 0.9 * income + rng.normal(0, 3, 160)
    forecast = quick().fit(income[:, None], y).forecast(np.full((8, 1), np.nan))
    assert_allclose(forecast.mean, 0.9 * (income[-1] + 10 * np.arange(1, 9)), atol=12)


def test_a_drivers_year_is_remembered_where_the_kept_rows_do_not_hold_it(rng, monkeypatch):
    monkeypatch.setattr(tail, "_MOST_ROWS", 200)
    days = pd.date_range("2020-01-01", periods=800 + 180)
    year = 10 * np.cos(2 * np.pi * np.arange(len(days)) / 365.25)
    X = pd.DataFrame({"weather": year + rng.normal(size=len(days))}, days)
    y = 100 + 2 * X["weather"] + rng.normal(size=len(days))
    forecast = quick(past_only="weather").fit(X[:800], y[:800]).forecast(horizon=180)
    assert_allclose(forecast.mean, 100 + 2 * year[800:], atol=2)


def test_an_unknown_closing_day_is_closed_on_some_paths(rng):
    is_closed = rng.random(280) < 0.3
    y = np.where(is_closed, 0.0, rng.normal(100, 3, 280))
    forecast = quick().fit(is_closed[:, None], y).forecast(np.full((6, 1), np.nan))
    assert_allclose(np.mean(forecast.sample(2000, random_state=0) < 1e-6), 0.3, atol=0.1)
    assert_allclose(forecast.mean.mean(), 70, atol=10)


def test_the_drivers_past_follows_update_history_and_storage(model, shop):
    X, y = shop
    future = X[N + 10 :].assign(weather=np.nan)
    expected = model.forecast(future, history=(X[: N + 10], y[: N + 10]))
    updated = pickle.loads(pickle.dumps(model)).update(X[N : N + 10], y[N : N + 10])
    assert_allclose(updated.forecast(future).interval(), expected.interval())


def test_past_only_is_neither_asked_for_nor_read(model, blind, shop):
    future = shop[0][N:]
    expected = model.forecast(future.assign(weather=np.nan)).interval()
    for given in (future, future[["offer"]], future[["offer"]].to_numpy()):
        assert_allclose(blind.forecast(given).interval(), expected)
    with pytest.raises(ValueError, match=r"reads \['offer'\]"):
        blind.forecast(horizon=3)


def test_scenarios_may_suppose_a_past_only_column(model, blind, shop):
    future = shop[0][N:]
    assert_allclose(blind.forecast(scenarios=[future]).mean, model.forecast(future).mean)


def test_a_horizon_is_enough_if_every_column_is_past_only(shop):
    X, y = shop
    X = X.assign(offer=X["offer"].map({0.0: "none", 1.0: "flyer"}))[N - 100 : N]
    forecast = quick(past_only=[0, "offer"]).fit(X, y[N - 100 : N]).forecast(horizon=3)
    assert forecast.index.equals(DAYS[N : N + 3])
    assert (forecast.std > 4).all()


@pytest.mark.parametrize("past_only", ["wether", [2], [True], 0.5])
def test_past_only_must_name_columns(shop, past_only):
    with pytest.raises(ValueError, match="past_only holds"):
        quick(past_only=past_only).fit(*shop)


def test_a_backtest_hides_past_only_columns(shop):
    cv = TimeSeriesSplit(30, test_size=5)
    result = backtest(quick(past_only="weather"), *shop, cv=cv, refit=False, coverage=0.8)
    metrics = result.metrics().loc["model"]
    assert metrics["rmse"] > 5  # with the weather it is 1
    assert 0.68 < metrics["coverage"] < 0.9


def test_a_shared_unknown_driver_moves_all_series_together(rng):
    weather = rng.normal(size=200)
    X = pd.concat(pd.DataFrame({"shop": k, "day": DAYS[:200], "w": weather}) for k in range(4))
    y = 100 + 10 * X["w"] + rng.normal(size=800)
    many = ManySeries(quick(past_only="w"), by="shop", time="day").fit(X, y)
    assert_allclose(many.forecast(horizon=3).sum().std, 40, rtol=0.2)  # and 20, were it not shared
