"""Patterns with little evidence behind them: short seasons, cycles, rare events and wide tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skdrivenar import DrivenForecaster, ManySeries
from skdrivenar._core.seasons import find_seasons
from skdrivenar._forecasting.members.cycles import find_cycle

YEAR_OF_WEEKS = 365.25 / 7
DAYS = pd.date_range("2021-02-01", periods=870)
WEEK = np.array([1, 1, 1, 1.1, 1.2, 1.4, 0.8])[DAYS.day_of_week]
IS_FAIR = np.isin(np.arange(len(DAYS)), [110, 488, 859])  # three Saturdays
AHEAD = 21


def cycle_polynomial(period, modulus):
    return np.array([1, -2 * modulus * np.cos(2 * np.pi / period), modulus**2])


def coverage(forecast, y, level):
    low, high = forecast.interval(level).T
    return np.mean((low <= y) & (y <= high))


@pytest.mark.parametrize(
    ("step", "period", "n_rows"),
    [
        ("MS", 12, 14),
        ("MS", 12, 18),
        ("MS", 12, 23),
        ("W", YEAR_OF_WEEKS, 64),
        ("W", YEAR_OF_WEEKS, 100),
        ("D", 7, 10),
        ("D", 7, 13),
    ],
)
def test_a_season_is_used_before_its_second_cycle_ends(step, period, n_rows):
    horizon = round(period)
    index = pd.date_range("2022-01-01", periods=n_rows + horizon, freq=step)
    truth = 100 + 30 * np.sin(2 * np.pi * np.arange(len(index)) / period + 1)
    y = pd.Series(truth + np.random.default_rng(0).normal(0, 2, len(index)), index)
    model = DrivenForecaster().fit(None, y[:n_rows])
    assert_allclose(model.seasons_, [period])
    # A flat forecast misses by 19 on average.
    assert np.abs(model.forecast(horizon=horizon).median - truth[n_rows:]).mean() < 6


@pytest.mark.parametrize("memory", [0.0, 0.8, 1.0])
@pytest.mark.parametrize(("period", "n_rows"), [(12, 14), (12, 20), (7, 11), (YEAR_OF_WEEKS, 80)])
def test_short_noise_seldom_has_a_season(period, n_rows, memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(200, n_rows)))
    assert np.mean([bool(find_seasons(y, [period])) for y in series]) < 0.12


def test_one_spike_or_rare_sales_make_no_short_season():
    rng = np.random.default_rng(0)
    spiked = rng.normal(size=(200, 18))
    spiked[:, 8] += 20
    for series in (spiked, rng.poisson(0.3, (200, 18)).astype(float)):
        assert np.mean([bool(find_seasons(y, [12])) for y in series]) < 0.12


@pytest.mark.slow
@pytest.mark.parametrize(("period", "modulus", "n_rows"), [(9, 0.95, 250), (25, 0.96, 600)])
def test_a_cycle_is_forecast_nearly_as_well_as_by_its_true_model(period, modulus, n_rows):
    polynomial = cycle_polynomial(period, modulus)
    noise = np.random.default_rng(0).normal(size=n_rows + 300)
    y = 100 + lfilter([1], polynomial, noise)[100:]
    noise = noise[100:]
    model = DrivenForecaster().fit(None, y[:n_rows])
    errors, true_errors = [], []
    for start in range(n_rows, len(y), 8):
        rows = slice(start, start + 8)
        errors.append(y[rows] - model.forecast(horizon=8).mean)
        true_errors.append(lfilter([1], polynomial, noise[rows]))
        model.update(None, y[rows])
    assert np.linalg.norm(errors) < 1.15 * np.linalg.norm(true_errors)


def test_a_cycle_that_starts_at_its_peak_keeps_its_level():
    noise = np.random.default_rng(0).normal(size=300)
    start = 30 * np.array([1.0, -(0.95**2)])  # as if the last two values had been near 30
    y = 100 + lfilter([1], cycle_polynomial(20, 0.95), noise, zi=start)[0]
    forecast = DrivenForecaster(members="regression").fit(None, y).forecast(horizon=150)
    assert abs(forecast.mean[-1] - 100) < 3


@pytest.mark.parametrize("memory", [0.0, 0.9, 1.0])
def test_noise_seldom_has_a_cycle(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(100, 150)))
    assert np.mean([bool(find_cycle(u, ())) for u in series]) < 0.06


def fair_sales(seed):
    truth = 300 * WEEK * np.where(IS_FAIR, 4, 1)
    return truth, truth * np.random.default_rng(seed).lognormal(0, 0.04, len(DAYS))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["flag", "category", "holiday"])
def test_an_event_that_was_seen_twice_keeps_its_effect(form):
    truth, y = fair_sales(0)
    columns = {
        "flag": {"fair": IS_FAIR},
        "category": {"event": np.where(IS_FAIR, "fair", "none")},
        "holiday": {},
    }
    X = pd.DataFrame(columns[form], DAYS)
    model = DrivenForecaster(holidays=DAYS[IS_FAIR] if form == "holiday" else None)
    model.fit(X[:-AHEAD], y[:-AHEAD])
    assert_allclose(model.forecast(X[-AHEAD:]).median, truth[-AHEAD:], rtol=0.15)


@pytest.mark.slow
def test_a_pool_does_not_dilute_one_shops_rare_event():
    truth, y = fair_sales(0)
    shops = [y, *(fair_sales(seed)[1] / np.where(IS_FAIR, 4, 1) for seed in range(1, 8))]
    rows = pd.concat(
        pd.DataFrame({"shop": shop, "day": DAYS, "fair": IS_FAIR, "y": own})
        for shop, own in enumerate(shops)
    )
    X = rows.drop(columns="y")
    is_past = rows.day < DAYS[-AHEAD]
    model = ManySeries(DrivenForecaster(), by="shop", time="day").fit(X[is_past], rows.y[is_past])
    assert_allclose(model.forecast(X[~is_past])[0].median, truth[-AHEAD:], rtol=0.15)


@pytest.mark.slow
def test_closed_hours_given_as_nan_keep_the_week():
    hours = pd.date_range("2023-09-04", periods=4 * 168, freq="h")
    is_open = (hours.hour >= 9) & (hours.hour <= 18)
    truth = 50 + 20 * np.cos((hours.hour.to_numpy() - 13) / 2) + 30 * (hours.day_of_week >= 5)
    noise = np.random.default_rng(0).normal(0, 3, len(hours))
    y = pd.Series(truth + noise, hours).where(is_open)
    forecast = DrivenForecaster().fit(None, y[:-168]).forecast(horizon=168)
    # Without the week, it would miss by 12.
    assert np.abs(forecast.mean - truth[-168:])[is_open[-168:]].mean() < 5


@pytest.mark.slow
@pytest.mark.parametrize(("n_rows", "n_columns"), [(150, 100), (800, 50)])
def test_a_wide_table_is_forecast_from_the_columns_that_matter(n_rows, n_columns):
    covered, errors = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        shared = rng.normal(size=(n_rows + 200, 1))
        X = pd.DataFrame(shared + rng.normal(size=(len(shared), n_columns))).add_prefix("c")
        truth = 50 + 2 * X.c3 - X.c17 + X.c40
        y = truth + lfilter([1], [1, -0.5], rng.normal(size=len(X)))
        forecast = DrivenForecaster().fit(X[:n_rows], y[:n_rows]).forecast(X[n_rows:])
        covered.append(coverage(forecast, y[n_rows:], 0.9))
        errors.append(np.std(forecast.mean - truth[n_rows:]))
    assert np.mean(covered) > 0.85
    assert np.mean(errors) < 0.5  # the noise's is 1.15
