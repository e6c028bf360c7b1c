"""Everything that a display's legend or axis names can be seen, and is what it says."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenARRegressor, backtest, plotting
from skdrivenar.coupling import Comodulogram
from skdrivenar.datasets import make_coupled_signal


@pytest.fixture
def sales():
    values = 10 + np.random.default_rng(0).normal(size=80)
    return pd.Series(values, pd.date_range("2024-01-01", periods=80), name="sales")


def visible_ticks(axis):
    low, high = axis.get_view_interval()
    return [tick for tick in axis.get_majorticklocs() if low <= tick <= high]


def test_a_forecast_of_one_step_shows_its_intervals(sales):
    forecast = DrivenARRegressor(1).fit(None, sales).forecast(horizon=1)
    display = plotting.ForecastDisplay.from_forecast(forecast, sales, coverages=[0.9])
    display.figure_.canvas.draw()
    (bar,) = display.ax_.collections
    assert bar.get_linewidth()[0] > 1
    assert_allclose(bar.get_segments()[0][:, 1], forecast.interval(0.9)[0])


def test_a_forecast_stands_out_from_the_users_own_plot(sales):
    ax = sales.plot(ylabel="units sold")
    forecast = DrivenARRegressor(1).fit(None, sales).forecast(horizon=5)
    plotting.ForecastDisplay.from_forecast(forecast, ax=ax)
    past, future = ax.lines
    assert not same_color(past.get_color(), future.get_color())
    assert ax.get_ylabel() == "units sold"


def test_a_backtest_of_one_step_with_a_baseline_of_points(sales):
    cv = TimeSeriesSplit(3, test_size=1)
    result = backtest(DrivenARRegressor(1), None, sales, cv=cv, baseline=sales.shift(2))
    errors, coverage = plotting.BacktestDisplay.from_backtest(result).ax_
    assert visible_ticks(errors.xaxis) == [1]
    assert "baseline" in errors.get_legend_handles_labels()[1]
    assert "baseline" not in coverage.get_legend_handles_labels()[1]


def test_a_small_comodulogram_names_its_own_frequencies_and_shows_negative_depths():
    signal = make_coupled_signal(1600, modulation=0, random_state=0)
    result = Comodulogram(400, [6], [50, 70, 90, 110], n_shifts=0).fit(signal)
    assert result.depth_.min() < 0
    display = plotting.ComodulogramDisplay.from_estimator(result, kind="depth")
    assert visible_ticks(display.ax_.xaxis) == [6]
    assert visible_ticks(display.ax_.yaxis) == [50, 70, 90, 110]
    assert display.mesh_.colorbar.extend == "min"
