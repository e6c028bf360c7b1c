"""Seasons from the calendar and from the data."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skdrivenar._core.seasons import find_seasons
from skdrivenar._inputs.frames import dates_of
from skdrivenar._inputs.time.wall_clock import candidate_periods

BUSINESS_YEAR = 365.25 * 5 / 7
PERIODS = {
    "15min": [96, 672, 35064],
    "h": [24, 168, 8766],
    "12h": [2, 14, 730.5],
    "bh": [8, 40, 8 * BUSINESS_YEAR],
    "D": [7, 365.25],
    "B": [5, BUSINESS_YEAR],
    "W": [365.25 / 7],
    "4W": [365.25 / 28],
    "SMS": [24],
    "MS": [12],
    "BME": [12],
    "QE": [4],
    "6MS": [2],
    "YS": [],
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period + 1)


def working_weeks(n):
    return (2 + 2 * wave(n, 24)) * np.where(np.arange(n) // 24 % 7 > 4, 0.5, 1)


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("freq", PERIODS)
def test_periods_of_dates(freq, zone):
    index = pd.date_range("2021-01-04", periods=60, freq=freq, tz=zone)
    for dates in (index, index[:1], pd.DatetimeIndex(index, freq=None)):
        assert candidate_periods(dates) == pytest.approx(PERIODS[freq])


@pytest.mark.parametrize(
    ("freq", "like"),
    [("15min", "15min"), ("D", "D"), ("W", "W"), ("M", "MS"), ("Q", "QE"), ("Y", "YS")],
)
def test_periods_of_periods(freq, like):
    index = pd.period_range("1500-01-01", periods=30, freq=freq)
    assert candidate_periods(index) == pytest.approx(PERIODS[like])


def test_periods_of_text_and_of_every_third_month():
    text = pd.date_range("2021", periods=30).strftime("%Y-%m-%d")
    assert candidate_periods(dates_of(pd.Series(0.0, text))) == [7, 365.25]
    assert candidate_periods(pd.period_range("2021", periods=30, freq="M")[::3]) == [4]


def test_periods_of_a_custom_week_with_holidays():
    holidays = [f"{year}-01-0{day}" for year in range(2020, 2030) for day in range(1, 8)]
    freq = pd.offsets.CDay(weekmask="1111110", holidays=holidays)
    index = pd.date_range("2020-06-01", "2028-06-01", freq=freq)
    assert candidate_periods(index) == pytest.approx([6, 365.25 * 6 / 7], abs=0.2)


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.RangeIndex(1990, 2020),
        pd.timedelta_range(0, periods=30, freq="h"),
        pd.date_range("2021", periods=30, freq="s"),
        pd.DatetimeIndex(["2021-01-01"]),
    ],
)
def test_no_calendar(index):
    assert candidate_periods(index) is None


@pytest.mark.parametrize("candidates", [[24, 168, 8766], None])
def test_a_longer_season_needs_harmonics_of_its_own(rng, candidates):
    n = 3 * 8766
    noise = 0.3 * rng.normal(size=n)
    assert find_seasons(wave(n, 24) + noise, candidates) == [24]
    assert find_seasons(working_weeks(n) + noise, candidates) == [24, 168]
    assert find_seasons(working_weeks(n) + wave(n, 8766) + noise, candidates) == [24, 168, 8766]


def test_a_season_needs_more_than_one_cycle():
    assert find_seasons(wave(13, 12), [12]) == []
    assert find_seasons(wave(23, 12), [12]) == [12]
    assert find_seasons(wave(24, 12), [12]) == [12]


@pytest.mark.parametrize(("n", "period"), [(24, 4), (39, 4), (36, 12), (58, 12)])
def test_short_growing_series_keep_their_season(rng, n, period):
    for _ in range(20):
        y = np.exp(0.03 * np.arange(n) + 0.2 * wave(n, period) + 0.04 * rng.normal(size=n))
        assert find_seasons(y, [period]) == [period]


@pytest.mark.parametrize("period", [4, 5, 7, 12, 13, 24, 37])
def test_whole_periods_are_found_as_ints(rng, period):
    pattern = np.resize(rng.permutation(np.linspace(-3, 3, period)), 400)
    for noise in (0, rng.normal(size=400), 0.5 * rng.normal(size=400).cumsum()):
        (found,) = find_seasons(pattern + noise, None)
        assert found == period and type(found) is int


@pytest.mark.parametrize(("n", "period"), [(1500, 365.25), (400, 365.25 / 7), (600, 12.4)])
def test_fractional_periods(rng, n, period):
    y = 2 * wave(n, period) + rng.normal(size=n)
    assert find_seasons(y, None) == pytest.approx([period], abs=0.03)


def test_narrow_and_high_patterns(rng):
    noise = rng.normal(size=480)
    assert find_seasons(6 * (np.arange(480) % 37 == 3) + noise, None) == [37]
    assert find_seasons(3 * wave(480, 4) + 0.7 * wave(480, 12) + noise, None) == [12]


@pytest.mark.parametrize("candidates", [[7], None])
@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1e-200, 0), (1e200, 0), (-1.8, 1e6)])
def test_gaps_outliers_shifts_and_units_do_not_matter(rng, candidates, scale, zero):
    y = wave(300, 7) + 0.5 * rng.normal(size=300) + 20 * (np.arange(300) > 100)
    y[200] = 1000
    y[rng.random(300) < 0.1] = y[:5] = y[40:60] = np.nan
    assert find_seasons(scale * y + zero, candidates) == [7]


@pytest.mark.parametrize("candidates", [[2, 4, 12], None])
@pytest.mark.parametrize(
    "y",
    [[], [1, 2, 1], [np.nan] * 50, [0] * 50, [0.1] * 50, range(50), np.eye(50)[20]]
    + [1.1 ** np.arange(99), np.arange(60) > 30],
)
def test_degenerate_series_have_no_seasons(y, candidates):
    assert find_seasons(np.array(y, dtype=float), candidates) == []


@pytest.mark.slow
@pytest.mark.parametrize("ar", [[1], [1, -1], [1, -1.3, 0.64]])
def test_false_alarms_are_rare(rng, ar):
    series = lfilter([1], ar, rng.normal(size=(200, 120)))
    assert np.mean([bool(find_seasons(y, [12])) for y in series]) <= 0.06
    assert np.mean([bool(find_seasons(y, None)) for y in series]) <= 0.025
