"""Predictions with long lags, against dense formulas and the square-root filter."""

import tracemalloc

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenARMA, DrivenARRegressor, backtest, make_lagged
from skdrivenar._core.prediction import one_step
from skdrivenar._core.prediction.continuation import Continuation
from skdrivenar._core.prediction.stretches import Stretches
from skdrivenar._core.statespace import kalman, long_lags
from skdrivenar.datasets import make_driven_ar


def calls(monkeypatch, owner, name):
    """A list that grows with each call of a function."""
    function, found = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *a, **k: found.append(a) or function(*a, **k))
    return found


def both_ways(monkeypatch, work, name="filter_blocks"):
    """What `work` gives by the named path alone, and what it gives by the filter."""
    fast, slow = calls(monkeypatch, long_lags, name), calls(monkeypatch, Stretches, "of")
    found = np.array(work())
    assert fast and not slow
    monkeypatch.setattr(one_step, "_LONG_LAG", np.inf)
    expected = np.array(work())
    assert slow
    return found, expected


def seasonal(p):
    ar = np.zeros((p, 2))
    ar[[0, 1, 23, p - 1]] = [-0.5, 0.1], [0.1, 0.0], [-0.2, 0.05], [-0.3, -0.05]
    return ar


def hours(n, p=60):
    """A driver and a regressor, and a signal whose level follows both."""
    rng = np.random.default_rng(0)
    X = np.column_stack([np.sin(np.arange(n) / 9) + 0.3 * rng.normal(size=n), rng.normal(size=n)])
    noise = DrivenARMA(seasonal(p), [0.0, 0.3]).simulate(X[:, 0], random_state=1)
    return X, 50 + noise + signal.lfilter([1], [1, -0.5], X @ [3.0, 2.0])


def test_first_rows_and_gaps_equal_the_dense_formula(monkeypatch):
    ar, x = seasonal(60) * 0.6, np.sin(np.arange(220) / 5)
    process, fast = DrivenARMA(ar, [0.0, 0.3]), calls(monkeypatch, long_lags, "filter_blocks")
    y = dense.with_gaps(process.simulate(x, random_state=0), 0.1)
    found, law = np.array(process.filter(x, y)), dense.joint_law(x, ar, [0.0, 0.3])
    assert fast
    for t in (1, 23, 59, 60, 61, 170, 219, *np.flatnonzero(np.isnan(y))[-3:]):
        expected = dense.conditional(np.where(np.arange(220) < t, y, np.nan), *law)
        assert_allclose(found[:, t], np.array(expected)[:, t], atol=1e-6)


GAPS = {
    "none": slice(0),
    "scattered": slice(3, None, 37),
    "long": slice(30, 450),
    "all": slice(None),
}


@pytest.mark.slow
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize(
    ("p", "n", "keywords"),
    [
        ([1, 2, 24, 336], 700, {}),
        ([1, 24, 60], 1, {}),
        ([60], 40, {"timing": "current"}),
        (55, 600, {"variance_memory": 3, "distribution": "t"}),
    ],
)
def test_up_to_two_blocks_it_equals_the_filter(monkeypatch, p, n, keywords, gaps):
    monkeypatch.setattr(long_lags, "_CELLS", 1)  # so that equations are fetched several times
    X, y = hours(3000)
    model = DrivenARRegressor(p, 1, M_mean=1, n_exog=1, **keywords).fit(X, y)
    assert model._fitted.model.start is not None
    X, y = X[1000 : 1000 + n], y[1000 : 1000 + n]
    X[::50], y[GAPS[gaps]] = np.nan, np.nan
    assert_allclose(*both_ways(monkeypatch, lambda: model.predict(X, y, return_std=True)), 1e-9)


@pytest.mark.parametrize("skipped", [0, 7, 100])
def test_rows_after_the_training_series_equal_the_filter(monkeypatch, skipped):
    pd = pytest.importorskip("pandas")
    X, y = hours(1500)
    index = pd.date_range("2020", periods=1500, freq="h")
    X, y = pd.DataFrame(X, index, ["x", "z"]), pd.Series(dense.with_gaps(y, 0.05), index)
    model = DrivenARRegressor([1, 2, 24, 60], 1, n_exog=1).fit(X[:1000], y[:1000])
    X, y = X[1000 + skipped :], y[1000 + skipped :]
    assert_allclose(*both_ways(monkeypatch, lambda: model.predict(X, y, return_std=True)), 1e-9)


@pytest.mark.parametrize(("M", "share"), [(0, 0.0), (1, 0.01)])
def test_longer_lags_are_calibrated_and_lose_little(monkeypatch, M, share):
    ar = np.zeros((672, 2))
    ar[[0, 23, 167, 671]] = [-0.3, 0.1], [-0.1, 0.0], [-0.3, 0.05], [-0.25, -0.05]
    x = np.sin(np.arange(9000) / 9)
    process = DrivenARMA(ar[:, : M + 1], [0.0, 0.3][: M + 1])
    x, y = x[-800:], process.simulate(x, random_state=0)[-800:]
    found, exact = both_ways(monkeypatch, lambda: process.filter(x, dense.with_gaps(y, share)))
    assert_allclose(found[:, :336], exact[:, :336], atol=1e-9)
    assert abs(np.sqrt(np.mean(((y - found[0]) / found[1])[336:672] ** 2)) - 1) < 0.1
    assert np.mean((stats.norm.logpdf(y, *exact) - stats.norm.logpdf(y, *found))[:672]) < 0.02


@pytest.mark.slow
def test_memory_is_far_below_the_square_of_the_lag():
    X, y = hours(7000)
    model = DrivenARRegressor([1, 2, 24, 168, 5000], 1, n_exog=1).fit(X, y)
    tracemalloc.start()
    assert model.score(X, dense.with_gaps(y, 0.01)) > 0.8
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 10


@pytest.mark.slow
@pytest.mark.parametrize("p", [[1, 2, 24, 60], [60], 55])
@pytest.mark.parametrize("depth", [60, 75])
def test_table_rows_equal_the_filter_and_read_only_themselves(monkeypatch, p, depth):
    monkeypatch.setattr(one_step, "BATCH_CELLS", 2**16)
    X, y = hours(2000)
    model = DrivenARRegressor(p, 1, M_mean=1, n_exog=1).fit(*make_lagged(X, y, depth, n_exog=1))
    table = make_lagged(X[:200], dense.with_gaps(y[:200], 0.05), depth, n_exog=1, dropna=False)[0]
    assert_allclose(model.predict(table[::-7]), model.predict(table)[::-7], rtol=1e-12)
    found = both_ways(monkeypatch, lambda: model.predict(table, return_std=True), "last_row")
    assert_allclose(*found, rtol=1e-9)


def test_an_unstable_start_equals_the_filter(monkeypatch, rng):
    process, y = DrivenARMA(seasonal(60) * 1.3, [0.0]), dense.with_gaps(rng.normal(size=300), 0.1)
    assert_allclose(*both_ways(monkeypatch, lambda: process.filter(np.zeros(300), y)), atol=1e-9)


@pytest.mark.parametrize("is_table", [False, True])
def test_a_past_that_dwarfs_the_noise_goes_to_the_filter(monkeypatch, rng, is_table):
    band = signal.butter(4, [0.1, 0.2], "band", output="sos")
    X = np.zeros((3000, 1))
    y = signal.sosfilt(band, rng.normal(size=3000)) + 1e-7 * rng.normal(size=3000)
    X, y = make_lagged(X, y, 55, dropna=False) if is_table else (X, y)
    model = DrivenARRegressor(55, 0).fit(X, y)
    fast = [calls(monkeypatch, long_lags, name) for name in ("filter_blocks", "last_row")]
    errors = model.residuals(X[:300], y[:300], standardize=True)
    assert not any(fast) and 0.7 < errors[55:].std() < 1.3


def test_the_likelihood_takes_many_first_rows_at_once(monkeypatch):
    process, x = DrivenARMA(seasonal(250) * 0.8, [0.0, 0.3]), np.linspace(-1, 1, 300)
    y, at_once = process.simulate(x, random_state=0), calls(monkeypatch, kalman, "_filter_at_once")
    expected = stats.norm.logpdf(y, *process.filter(x, y)).sum()
    assert_allclose(process.log_likelihood(x, y, init="stationary"), expected, rtol=1e-10)
    assert at_once


def test_a_backtest_holds_one_window_at_a_time():
    X, y = make_driven_ar(100_000, random_state=0)

    def peak(n_splits):
        tracemalloc.start()
        backtest(DrivenARRegressor(2), X, y, cv=TimeSeriesSplit(n_splits, test_size=5), refit=False)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    few = min(peak(2), peak(2))  # the first may load compiled code
    assert peak(30) < 1.5 * few


def test_a_fan_is_simulated_once(monkeypatch, series):
    pytest.importorskip("matplotlib")
    from skdrivenar.plotting import ForecastDisplay

    forecast = DrivenARRegressor(2, distribution="t").fit(*series).forecast(series[0][:5])
    expected = {coverage: forecast.interval(coverage) for coverage in (0.5, 0.8, 0.95)}
    simulations = calls(monkeypatch, Continuation, "_paths")
    intervals = ForecastDisplay.from_forecast(forecast).intervals
    assert len(simulations) == 1
    assert_allclose([*intervals.values()], [*expected.values()], rtol=1e-12)
    assert ForecastDisplay.from_forecast(forecast, coverages=()).intervals == {}
