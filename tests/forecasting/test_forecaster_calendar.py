"""The forecaster's seasons, recurring days, holidays, and far or missing inputs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.members.base import Steps
from skdrivenar._forecasting.members.recurring import RecurringDays

EASTERS = pd.to_datetime(
    ["2015-04-05", "2016-03-27", "2017-04-16", "2018-04-01", "2019-04-21", "2020-04-12"]
    + ["2021-04-04", "2022-04-17", "2023-04-09", "2024-03-31"]
)


def fit(X, y, **keywords):
    return DrivenForecaster(members="regression", **keywords).fit(X, y)


def noisy(rng, truth, index, std=1.0):
    return pd.Series(np.asarray(truth) + std * rng.normal(size=len(index)), index)


def week(index):
    return np.array([4.0, 5, 5, 6, 9, -8, -21])[index.day_of_week]


@pytest.mark.parametrize(
    ("freq", "n", "year"),
    [("D", 730, 365.25), ("B", 520, 260.9), ("W", 104, 52.18), ("MS", 24, 12)],
)
def test_two_years_give_the_yearly_season(rng, freq, n, year):
    index = pd.date_range("2017-01-01", periods=n + n // 2, freq=freq)
    truth = 60 + 12 * np.sin(2 * np.pi * np.arange(len(index)) / year + 1)
    model = fit(None, noisy(rng, truth, index, 3)[:n])
    assert model.seasons_[-1] == pytest.approx(year, abs=0.1)
    assert np.abs(model.forecast(horizon=n // 2).mean - truth[n:]).mean() < 3


@pytest.mark.parametrize("share", [0.04, 0.3])
def test_large_promotions_leave_the_week_in_sight(rng, share):
    index = pd.date_range("2022-03-01", periods=150)
    X = pd.DataFrame({"discount": (rng.random(150) < share) * rng.uniform(0.5, 1, 150)}, index)
    y = noisy(rng, 200 + week(index), index, 4) * np.exp(2 * X["discount"])
    assert fit(X, y).seasons_ == [7]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("freq", "n", "rule"),
    [
        ("D", 300, lambda days: days.day == 15),
        ("D", 300, lambda days: days.is_month_end),
        ("B", 300, lambda days: days.is_month_start),
        ("D", 1100, lambda days: (days.month == 2) & (days.day == 14)),
        ("W-SUN", 200, lambda days: (days.month == 12) & (days.day > 24)),
        ("W-WED", 100, lambda days: days.day <= 7),
    ],
)
def test_days_that_recur_are_forecast(rng, freq, n, rule):
    index = pd.date_range("2018-01-08", periods=n + 70, freq=freq)
    truth = 100 + week(index) - 40 * rule(index)
    y = noisy(rng, truth, index)
    model = fit(None, y[:n], power=None)  # three weekdays cannot show if a Sunday's dip is as deep
    assert rule(index)[n:].any()
    assert_allclose(model.forecast(horizon=70).mean, truth[n:], atol=5)
    assert list(model.components(None, y))[-2:] == ["calendar", "rest"]


@pytest.mark.parametrize(("freq", "n"), [("D", 800), ("W", 160)])
def test_noise_has_no_recurring_days(rng, freq, n):
    dates, x = pd.date_range("2019", periods=n, freq=freq).to_numpy("M8[s]"), np.empty((0, n))
    found = [
        RecurringDays.learn(Steps(np.arange(n), x, y, 0, dates), x)
        for _ in range(20)
        for y in (
            rng.standard_t(3, n),
            rng.normal(size=n).cumsum(),
            rng.poisson(0.05, n) * 1.0,
            np.sin(np.arange(n) / 9) + rng.normal(0, 0.02, n),
        )
    ]
    assert np.mean([days is not None for days in found]) < 0.05


def test_holidays_have_a_common_effect_their_own_and_their_neighbours(rng):
    index = pd.date_range("2021-01-01", "2023-05-31")
    names = dict.fromkeys(EASTERS, "Easter") | {pd.Timestamp("2023-05-08"): "Coronation"}
    for day in ("01-06", "05-01", "08-15", "11-01"):
        names |= {pd.Timestamp(f"{year}-{day}"): day for year in (2021, 2022, 2023)}
    is_holiday = index.isin(list(names))
    truth = 100 + week(index) - 30 * is_holiday - 15 * index.isin(EASTERS)
    truth += 10 * np.roll(is_holiday, -1)
    X, y = pd.DataFrame({"holidays": rng.normal(size=len(index))}, index), noisy(rng, truth, index)
    model = fit(X[:-70], y[:-70], holidays=names)
    assert_allclose(model.forecast(X[-70:]).mean, truth[-70:], atol=6)

    parts = model.components(X, y)
    assert list(parts) == ["season_7", "holidays (column)", "holidays", "rest"]
    assert_allclose(sum(parts.values()), y)
    assert model.summary(X, y).roles == ["season", "driver", "dates", "level and errors"]


@pytest.mark.parametrize(
    ("period", "label"), [("W-SUN", "start"), ("W-SUN", "end"), ("M", "start"), ("M", "end")]
)
def test_long_rows_know_the_holidays_inside_them(rng, period, label):
    spans = pd.period_range("2015-01-05", "2024-06-30", freq=period)
    fridays = EASTERS - pd.Timedelta(days=2)
    truth = 100.0 + 30 * spans.isin(fridays.to_period(period))
    names = dict.fromkeys(fridays, "Good Friday")
    names |= {f"{year}-03-17": "A fixed day" for year in range(2015, 2025)}
    y, n = noisy(rng, truth, spans.to_timestamp(how=label).normalize()), sum(spans.year < 2024)
    forecast = fit(None, y[:n], holidays=names).forecast(horizon=len(y) - n)
    assert_allclose(forecast.mean, truth[n:], atol=5)


@pytest.mark.parametrize("source", ["holidays", "flag", "category"])
def test_a_holiday_has_its_own_hours(rng, source):
    index = pd.date_range("2022-01-03", periods=12 * 58, freq="2h")
    days = index[0] + pd.to_timedelta([9, 22, 31, 46, 57], "D")
    is_off, hours = index.normalize().isin(days), index.hour.to_numpy()
    working, resting = 40 * np.isin(hours, [8, 18]), 25 * np.exp(-(((hours - 14) / 3) ** 2))
    truth = 50 + np.where(is_off, resting, working)
    column = np.where(is_off, "off", "on") if source == "category" else is_off * 1
    X = pd.DataFrame({} if source == "holidays" else {"day": column}, index)
    y = noisy(rng, truth, index)
    model = fit(X[:-24], y[:-24], holidays=days if source == "holidays" else None)
    assert_allclose(model.forecast(X[-24:]).mean, truth[-24:], atol=4)


def test_a_column_that_only_moved_by_rounding_has_no_effect(rng):
    X = pd.DataFrame({"fee": rng.choice([0.7, float(np.float32(0.7))], 90)})
    model, future = fit(X, rng.normal(20, 1, 90)), pd.DataFrame({"fee": [0.7] * 3}, [90, 91, 92])
    with pytest.warns(UserWarning, match="'fee' reaches 1.4, but it never varied"):
        assert_allclose(model.forecast(2 * future).mean, model.forecast(future).mean)


def test_a_far_driver_is_named_and_capped_and_then_learned_from(rng):
    X = pd.DataFrame({"shop": rng.choice(["a", "b"], 230), "heat": rng.uniform(0, 10, 230)})
    X.loc[200:, "heat"] = 500
    y = noisy(rng, 50 + 2 * X["heat"].clip(upper=12), X.index)
    model = fit(X[:200], y[:200], power=None)
    mild = model.forecast(X[200:201].assign(heat=13))
    assert mild.mean[0] == pytest.approx(76, abs=1.5)
    with pytest.warns(UserWarning, match="'heat' reaches 500, far outside"):
        far = model.forecast(X[200:201])
        later = model.update(X[200:229], y[200:229]).forecast(X[229:])
    assert far.mean[0] < 95 and far.std[0] > 10 * mild.std[0]
    assert later.mean[0] == pytest.approx(74, abs=4)


def test_a_time_counter_carries_on_quietly(rng):
    X = pd.DataFrame({"t": np.arange(300.0)})
    model = fit(X[:60], noisy(rng, 10 + X["t"], X.index, 0.2)[:60], power=None)
    assert model.forecast(X[60:]).mean[-1] == pytest.approx(309, rel=0.05)


def test_a_missing_driver_keeps_its_season(rng):
    cycle = 10 * np.sin(2 * np.pi * np.arange(960) / 24)
    x = (cycle + lfilter([1], [1, -0.8], rng.normal(size=960)))[:, None]
    y = 100 + 3 * x[:, 0] + rng.normal(size=960)
    model, errors, covered = fit(x[:480], y[:480], power=None), [], []
    for start in range(480, 960, 24):
        rows, forecast = slice(start, start + 24), model.forecast(np.full((24, 1), np.nan))
        low, high = forecast.interval(0.9).T
        errors.append(forecast.mean - 100 - 3 * cycle[rows])
        covered.append((low < y[rows]) & (y[rows] < high))
        model.update(x[rows], y[rows])
    assert np.abs(errors).mean() < 2 and 0.8 < np.mean(covered) < 0.97


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["D", "W", "ME"])
def test_updates_and_storage_agree_with_a_history(rng, freq):
    index = pd.date_range("2015-01-01", periods=130, freq=freq)
    X = pd.DataFrame({"x": week(index) + rng.normal(size=130), "on": rng.random(130) < 0.2}, index)
    y = noisy(rng, 100 + X["x"] + 30 * (index.day == 1), index)
    X.iloc[[50, 113, 114, 124, 125, 127], 0], X.iloc[116:119, 0], y.iloc[117] = np.nan, 900, np.nan
    model = fit(X[:110], y[:110], holidays=index[3::11])
    expected = model.forecast(X[125:], history=(X[:125], y[:125]))
    for row in range(110, 125):
        model = pickle.loads(pickle.dumps(model.update(X[row : row + 1], y[row : row + 1])))
    assert_allclose(model.forecast(X[125:]).interval(), expected.interval())
