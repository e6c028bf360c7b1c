"""The regressions on outliers, steps, launches and gaps, each against its known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.signal import lfilter

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.members import design
from skdrivenar._forecasting.members.error_losses import lead_loss
from skdrivenar._forecasting.members.errors import Errors


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def fitted(y, seasons=(), X=None):
    return DrivenForecaster(list(seasons), members="regression").fit(X, y)


def wave(n, period, height=0.2):
    return 200 * (1 + height * np.cos(2 * np.pi * np.arange(n) / period + 1))


def coverage(model, y):
    """Of 90% intervals five steps ahead, as the rows arrive."""
    inside = []
    for rows in y.reshape(-1, 5):
        low, high = model.forecast(horizon=5).interval(0.9).T
        inside.append((low <= rows) & (rows <= high))
        model.update(None, rows)
    return np.mean(inside)


@pytest.mark.slow
@pytest.mark.parametrize("is_update", [False, True])
@pytest.mark.parametrize(
    ("n", "period", "start", "length", "factor"),
    [
        (60, 12, 50, 3, 0.05),
        (48, 12, 38, 5, 0.2),
        (40, 4, 35, 2, 0.1),
        (150, 7, 140, 2, 60),
        (150, 7, 130, 4, 30),
        (800, 7, 720, 50, 0.1),
    ],
)
def test_a_run_of_outliers_is_no_season(n, period, start, length, factor, is_update, rng):
    truth = wave(n + period, period)
    y = truth[:n] * rng.lognormal(0, 0.03, n)
    y[start : start + length] *= factor
    model = fitted(y[: start - 2 if is_update else n], [period])
    if is_update:
        model.update(None, y[start - 2 :])
    assert_allclose(model.forecast(horizon=period).mean, truth[n:], rtol=0.15)


@pytest.mark.parametrize(("n", "noise"), [(90, 0), (150, 0.02), (900, 0.02)])
def test_a_list_price_stays_at_its_last_step(n, noise, rng):
    y = 5.0 + np.digitize(np.arange(n) / n, [0.3, 0.55, 0.9]) + rng.normal(0, noise, n)
    assert_allclose(fitted(y).forecast(horizon=20).median, 8, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("before", "n_fitted"), [(0.0, 50), (3.0, 50), (0.0, 82), (3.0, 110)])
def test_a_launch_has_its_level_and_honest_intervals(before, n_fitted, rng):
    y = np.append(np.full(80, before), rng.normal(500, 40, 140))
    model = fitted(y[:n_fitted]).update(None, y[n_fitted:120])
    forecast = model.forecast(horizon=5)
    assert_allclose(forecast.mean, 500, rtol=0.1)
    assert np.diff(forecast.interval(0.9)).max() < 400
    assert coverage(model, y[120:]) > 0.78


def test_the_zeros_before_a_launch_do_not_flatten_the_season(rng):
    truth = wave(247, 7, 0.5)
    y = np.where(np.arange(240) < 200, 0, truth[:240] + rng.normal(0, 4, 240))
    assert_allclose(fitted(y, [7]).forecast(horizon=7).mean, truth[240:], atol=10)


@pytest.mark.parametrize("spread", [0.1, 0.5])
def test_negative_values_are_followed_behind_a_transformation(spread, rng):
    model = fitted(10 * rng.lognormal(0, spread, 150))
    model.update(None, np.append(np.linspace(10, -20, 20), [-20] * 30) + rng.normal(0, 1, 50))
    forecast = model.forecast(horizon=3)
    assert_allclose(forecast.mean, -20, atol=4)
    assert_allclose(forecast.interval(0.9), -20, atol=15)


def test_the_mean_of_a_wild_series_stays_among_its_quantiles(rng):
    y = np.exp(np.append(np.full(35, 9.0), np.linspace(9, 2, 25)) + rng.normal(0, 1, 60))
    forecast = fitted(y).forecast(horizon=20)
    assert (forecast.mean < forecast.quantile(0.95).ravel()).all()
    assert forecast.mean.max() < y.max() / 5


def test_a_missing_flag_leaves_the_spread_in_bounds(rng):
    X = np.column_stack([rng.random(124) < 0.3, rng.random(124) < 0.6]) * 1.0
    y = 100 * np.exp(0.6 * X[:, 0] + (0.1 + 0.3 * X[:, 0]) * rng.normal(size=124))
    X[40, 0], X[120:] = 0.999, np.nan
    forecast = fitted(y[:120], X=X[:120]).forecast(X[120:])
    assert forecast.quantile(0.95).max() < y.max()


@pytest.mark.parametrize(
    ("n", "seasons", "n_open"), [(1200, [24, 168], 9), (480, [24], 14), (910, [7], 4)]
)
def test_regular_gaps_give_a_sane_forecast(n, seasons, n_open, rng):
    period = seasons[0]
    truth, is_open = wave(n + period, period), np.arange(n + period) % period < n_open
    y = np.where(is_open, truth + rng.normal(0, 3, n + period), np.nan)
    forecast = fitted(y[:n], seasons).forecast(horizon=period)
    assert_allclose(forecast.mean[is_open[n:]], truth[n:][is_open[n:]], atol=6)
    assert_allclose(forecast.interval(0.9), 200, atol=120)


@pytest.mark.parametrize(("n", "seasons"), [(790, [7, 365.25]), (115, [365.25 / 7])])
def test_a_strong_yearly_season_comes_down(n, seasons, rng):
    year = int(seasons[-1])
    rate = 80 * np.exp(1.2 * np.sin(2 * np.pi * np.arange(n + year) / seasons[-1]))
    mean = fitted(rng.poisson(rate[:n]), seasons).forecast(horizon=year).mean
    assert np.abs(mean - rate[n:]).mean() < 0.15 * rate.mean()


def test_a_spike_that_fades_leaves_no_lasting_level(rng):
    errors = Errors((1,), np.array([0.8]), np.array([0.2]))
    u = rng.normal(size=2000)
    u[100:] += 60 * 0.97 ** np.arange(1900)
    run = errors.run(errors.at_rest(1), np.append(u, [np.nan] * 50)[None], np.ones(2051))
    assert abs(run.mean[0, -1]) < 1.5


def test_a_new_peak_in_each_cycle_is_learnt(rng):
    truth = wave(24 * 36, 24)
    truth[24 * 20 :] += 100 * (np.arange(24 * 16) % 24 // 2 == 4)
    y = truth + lfilter([1], [1, -0.5], rng.normal(0, 2, len(truth)))
    model = fitted(y[: 24 * 20], [24]).update(None, y[24 * 20 : -24])
    assert_allclose(model.forecast(horizon=24).mean, truth[-24:], atol=40)


def test_updates_row_by_row_match_history_through_every_surprise(rng):
    y = wave(260, 7) + rng.normal(0, 3, 260)
    y[:30], y[110:112], y[125:140], y[170:] = 0, 5000, 10, y[170:] + 400
    y[190:230][np.arange(40) % 7 > 4], y[235:] = np.nan, y[235:] + rng.normal(0, 80, 25)
    model = fitted(y[:100], [7])
    expected = model.forecast(horizon=7, history=(None, y)).interval(0.9)
    for row in y[100:]:
        model.update(None, [row])
    assert_allclose(model.forecast(horizon=7).interval(0.9), expected, rtol=1e-8)


def test_a_fit_reads_only_the_last_rows(monkeypatch, rng):
    monkeypatch.setattr(design, "_MOST_ROWS", 300)
    x = rng.normal(size=(2005, 1))
    truth = 50 + np.where(np.arange(2005) < 1600, -3, 3) * x[:, 0]
    model = fitted(truth[:2000] + rng.normal(0, 0.3, 2000), X=x[:2000])
    assert_allclose(model.forecast(x[2000:]).mean, truth[2000:], atol=0.5)


def test_the_gradient_of_the_loss_over_leads(rng):
    errors = Errors((1, 1, 5), np.array([0.4, 0.9, 0.8]), np.array([0.1, 0.5, 0.6]))
    data, counted = rng.normal(size=(2, 600)).cumsum(axis=1), 1.0 * (rng.random(600) < 0.9)
    loss = lead_loss(data[1] - data[0], counted, 7)
    expected = approx_fprime(
        np.append(errors.ar, errors.ma), lambda v: loss(Errors(errors.periods, v[:3], v[3:]))[0]
    )
    assert_allclose(loss(errors)[1], expected, rtol=1e-3, atol=1e-3)
