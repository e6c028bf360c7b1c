"""Totals over steps and over series, against the variances that the data were made with."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import DrivenARMA, DrivenARRegressor, DrivenForecaster, ManySeries

DAYS = pd.date_range("2024-01-01", periods=410)
N_SHOPS = 4
AR = DrivenARRegressor(1, 0)


def long(Y, rows, **columns):
    days = DAYS[rows]
    X = pd.DataFrame({"shop": np.arange(len(Y)).repeat(len(days)), "day": np.tile(days, len(Y))})
    shared = {name: np.tile(values[rows], len(Y)) for name, values in columns.items()}
    return X.assign(**shared), Y[:, rows].ravel()


def many(estimator=AR, **keywords):
    return ManySeries(estimator, by="shop", time="day", **keywords)


def correlated(rng, correlation):
    own, shared = rng.normal(size=(N_SHOPS, len(DAYS))), rng.normal(size=len(DAYS))
    return 50 + np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared


def std_of_total(correlation):
    return np.sqrt(N_SHOPS + N_SHOPS * (N_SHOPS - 1) * correlation)


def test_totals_of_runs_have_the_variances_of_an_autoregression():
    forecast = DrivenARMA(ar=[[-0.8]], log_sigma=[0.0]).forecast(horizon=7, history=([0.0], [5.0]))
    steps = np.arange(7)
    responses = np.tril(0.8 ** (steps[:, None] - steps))
    runs = np.equal.outer([0, 1, 2], steps // 3)
    totals = forecast.sum(3)
    assert_allclose(totals.mean, runs @ (5 * 0.8 ** (steps + 1)))
    assert_allclose(totals.std, np.linalg.norm(runs @ responses, axis=1), rtol=0.03)
    assert totals.n_steps.tolist() == [3, 3, 1]


def test_weekly_totals_are_those_of_resample_and_count_partial_weeks(rng):
    y = pd.Series(50 + rng.normal(size=101), DAYS[:101])
    forecast = DrivenForecaster().fit(None, y).forecast(horizon=14)
    expected = pd.Series(forecast.mean, forecast.index).resample("W").agg(["sum", "size"])
    weeks = forecast.sum("W")
    assert weeks.index.equals(expected.index)
    assert_allclose(weeks.mean, expected["sum"])
    assert weeks.to_frame()["n_steps"].tolist() == expected["size"].tolist() == [4, 7, 3]


def test_a_frequency_needs_dates(rng):
    with pytest.raises(ValueError, match="needs a forecast with dates"):
        DrivenARRegressor(1, 0).fit(None, rng.normal(size=50)).forecast(horizon=3).sum("W")


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_a_total_over_series_agrees_with_theory_and_with_the_joint_paths(rng, correlation):
    forecasts = many().fit(*long(correlated(rng, correlation), slice(400))).forecast(horizon=3)
    total, paths = forecasts.sum(), forecasts.sample(4000, random_state=0)
    assert_allclose(total.std, std_of_total(correlation), rtol=0.15)
    assert_allclose(sum(paths.values()).std(axis=0), total.std, rtol=0.08)
    assert_array_equal(forecasts.sample(4000, random_state=0)[1], paths[1])


def test_the_correlations_follow_update_and_history(rng):
    Y = np.hstack([correlated(rng, 0.0)[:, :150], correlated(rng, 0.8)[:, 150:]])
    two = many().fit(*long(Y[:2], slice(150)))
    from_history = two.forecast(horizon=2, history=long(Y, slice(400)))
    updated = many().fit(*long(Y, slice(150))).update(*long(Y, slice(150, 400)))
    for forecasts in (from_history, updated.forecast(horizon=2)):
        mean_std = np.mean([own.std for own in forecasts.values()])
        assert_allclose(forecasts.sum().std / mean_std, std_of_total(0.8), rtol=0.1)


def test_a_scenario_moves_all_series_together(rng):
    weather = rng.normal(size=len(DAYS))
    Y = correlated(rng, 0.0) + 10 * weather
    model = many(DrivenForecaster(power=None)).fit(*long(Y, slice(100), weather=weather))
    plan = long(Y, slice(100, 102))[0]
    total = model.forecast(scenarios=[plan.assign(weather=w) for w in (-1.0, 1.0)]).sum()
    assert_allclose(total.std, 10 * N_SHOPS, rtol=0.05)


def test_a_series_that_the_plan_leaves_out_is_not_lost_from_the_total(rng):
    Y = correlated(rng, 0.0)
    forecasts = many().fit(*long(Y, slice(50))).forecast(long(Y[:3], slice(50, 52))[0])
    with pytest.raises(ValueError, match="3.*total would be short"):
        forecasts.sum()
    assert_allclose(forecasts.sum(dict.fromkeys(forecasts, "all"))["all"].mean, 150, rtol=0.02)


@pytest.mark.slow
def test_a_pipeline_pools_its_trees(rng):
    X, y = long(correlated(rng, 0.0), slice(100), price=rng.normal(5, 2, len(DAYS)))
    model = many(make_pipeline(StandardScaler().set_output(transform="pandas"), DrivenForecaster()))
    first, second, *_ = (own[-1]._fitted.ensemble for own in model.fit(X, y).estimators_.values())
    assert first.others[0].arrays is second.others[0].arrays


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_verbose_counts_the_series(rng, capsys, n_jobs):
    with parallel_config("threading"):
        many(verbose=1, n_jobs=n_jobs).fit(*long(correlated(rng, 0.0), slice(50)))
    lines = capsys.readouterr().err.splitlines()
    assert "Done 1 of 4 series" in lines[0]
    assert "Done 4 of 4 series" in lines[-1] and lines[-1].endswith("0 s left")
