"""A backtest's windows and metrics, against their definitions."""

import pickle

import numpy as np
import pytest
import scoringrules
from numpy.testing import assert_allclose
from scipy import stats
from shop_data import AR, DAYS, long, make_shops
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenForecaster, ManySeries, backtest
from skdrivenar.plotting import BacktestDisplay


@pytest.fixture(scope="module")
def shops():
    return make_shops()


def test_metrics_are_those_of_their_definitions(shops):
    frame = shops["north"].copy()
    frame.iloc[[80, 95], 1] = np.nan
    X, y, cv = frame[["temp"]], frame.sales, TimeSeriesSplit(2, test_size=10, gap=1)
    result = backtest(AR, X, y, cv=cv, coverage=0.8, quantiles=[0.1, 0.5])
    table = result.to_frame()
    assert isinstance(result, dict) and list(table.date) == list(frame.index[85:])
    assert_allclose(table[["q0.1", "q0.5"]], table[["lower", "mean"]])

    def naive(origin, step):
        rows = [r for r in range(origin + step, -1, -7) if r <= origin and not np.isnan(y.iloc[r])]
        changes = y[: origin + 1].diff(7)
        cycles = (origin + step - rows[0]) // 7
        return y.iloc[rows[0]], np.sqrt(cycles * (changes**2).mean()), changes.abs().mean()

    table = table.dropna()
    repeated, spread, scale = np.array(list(map(naive, table.origin, table.step))).T
    std, actual = (
        ((table.upper - table["mean"]) / stats.norm.ppf(0.9)).to_numpy(),
        table.y.to_numpy(),
    )
    for name, mean, sigma in [
        ("model", table["mean"].to_numpy(), std),
        ("naive", repeated, spread),
    ]:
        errors, half = np.abs(actual - mean), stats.norm.ppf(0.9) * sigma
        crps = scoringrules.crps_normal(actual, mean, sigma).mean()
        expected = [errors.mean(), np.sqrt(np.mean(errors**2)), np.mean(errors / scale), crps]
        expected += [np.mean(errors <= half), 2 * half.mean()]
        expected += [np.mean(mean - actual), errors.sum() / actual.sum()]
        assert_allclose(result.metrics().loc[name], expected, rtol=3e-4)
    by_step = (table.y - table["mean"]).abs().groupby(table.step).mean()
    assert_allclose(result.metrics("step").xs("model", level=1).mae, by_step)
    assert pickle.loads(pickle.dumps(result)).metrics("origin").equals(result.metrics("origin"))
    with pytest.raises(ValueError, match="by must be one of"):
        result.metrics("series")

    display = BacktestDisplay.from_backtest(result)
    assert_allclose(display.errors[0], by_step)
    assert_allclose(display.coverages[:, 15], result.metrics().coverage, atol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_of_many_series_is_cut_by_date(shops, refit):
    many = ManySeries(DrivenForecaster([7]), by="shop", time="day")
    result = backtest(
        many, *long(shops, slice(None)), cv=TimeSeriesSplit(3, test_size=7), refit=refit
    )
    table = result.to_frame()
    assert set(table.origin_date) == set(DAYS[[83, 90, 97]]) and set(table.origin) == {83, 90, 97}
    south, splits = (
        shops["south"],
        [(np.arange(64), np.arange(64, 71)), (np.arange(71), np.arange(71, 75))],
    )
    alone = backtest(many.estimator, south[["temp"]], south.sales, cv=splits, refit=refit)
    assert_allclose(table["upper"][table.series == "south"], alone["upper"])
    assert_allclose(result.metrics("series").loc["south"], alone.metrics())
    assert (result.metrics("series").mase.unstack().diff(axis=1).naive > 0).all()


def test_a_sliding_window_of_bare_arrays_keeps_its_place_in_the_season(rng):
    y = 10.0 * (np.arange(300) % 7 == 0) + rng.normal(size=300)
    cv = TimeSeriesSplit(20, test_size=10, max_train_size=50)
    assert (
        backtest(DrivenForecaster([7]), None, y, cv=cv, refit=False).metrics().rmse["model"] < 1.3
    )
