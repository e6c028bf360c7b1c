import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.stattools import acf

from skdrivenar import AutoDrivenAR, DrivenARRegressor, make_lagged, plotting
from skdrivenar.datasets import load_seattle


@pytest.fixture
def weather():
    yield load_seattle(return_X_y=True, as_frame=True, signal="wind", drivers="temp_max")
    plt.close("all")


@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
def test_bands_come_from_the_summary(weather, scaler):
    pipeline = make_pipeline(scaler, DrivenARRegressor(2)).fit(*weather)
    display = plotting.CoefficientDisplay.from_estimator(pipeline, *weather)
    summary, f = (
        DrivenARRegressor(2).fit(*weather).summary(*weather),
        np.vander(display.grid, 2, True),
    )
    half = 1.959964 * np.sqrt((f @ summary.covariance[:2, :2] * f).sum(axis=1))
    assert_allclose(
        display.coefficients[0], f @ summary.estimates[:2] + np.outer([0, -1, 1], half), 1e-5
    )
    assert display.ax_[1].get_xlabel() == "temp_max" and "wind" in display.ax_[1].get_ylabel()
    assert_array_equal(display.ax_[1].lines[0].get_ydata(), display.sigma[0])


def test_spectrum_over_a_driver_and_a_phase(weather, rng):
    model = DrivenARRegressor(2).fit(*weather)
    display = plotting.SpectrumDisplay.from_estimator(model, weather[0], fs=7)
    expected = model.process_.spectrum(display.grid, display.frequencies, fs=7)
    assert_allclose(10 ** (display.decibels / 10), expected)
    with pytest.raises(ValueError, match="quadrature"):
        plotting.SpectrumDisplay.from_estimator(model, weather[0], phase=True)

    angle = rng.uniform(0, 7, 3000)
    X, y = (
        3 * np.column_stack([np.cos(angle), np.sin(angle)]),
        rng.normal(0, np.exp(np.cos(angle - 1))),
    )
    model = DrivenARRegressor(1, n_drivers=2).fit(X, y)
    display = plotting.SpectrumDisplay.from_estimator(model, X, phase=True, relative=True)
    assert_allclose(display.grid[display.decibels.mean(axis=1).argmax()], 1, atol=0.1)


@pytest.mark.parametrize("index", ["dates", "periods", "rows"])
def test_a_fan_follows_its_history(weather, index):
    X, y = (
        v.to_period() if index == "periods" else v if index == "dates" else v.to_numpy()
        for v in weather
    )
    forecast, ax = DrivenARRegressor(2).fit(X[:-5], y[:-5]).forecast(X[-5:]), plt.subplots()[1]
    display = plotting.ForecastDisplay.from_forecast(forecast, y[-30:-5], actual=y[-5:], ax=ax)
    display.figure_.canvas.draw()
    assert display.ax_ is ax and len(ax.collections) == 3
    assert display.times[0] - display.history_times[-1] == display.times[1] - display.times[0]


def test_residuals(weather):
    model = DrivenARRegressor(2, distribution="t").fit(*weather)
    display = plotting.ResidualDisplay.from_estimator(model, *weather, driver="temp_max")
    assert_allclose(
        display.correlations[0], acf(model.residuals(*weather, standardize=True), nlags=30)[1:]
    )
    assert np.corrcoef(display.quantiles)[0, 1] > 0.97
    with pytest.raises(ValueError, match="4 axes"):
        display.plot(plt.gca())


def test_searches(weather):
    grid = {"drivenarregressor__p": [2, 1, [1, 3]], "drivenarregressor__K": [4, 8]}
    search = GridSearchCV(make_pipeline(DrivenARRegressor()), grid, cv=2).fit(
        *make_lagged(*weather, 3)
    )
    display = plotting.SearchDisplay.from_search(search)
    assert (display.p, display.M) == ([1, 2, [1, 3]], [1])
    assert display.scores[display.chosen] == search.best_score_
    auto = AutoDrivenAR(2, 1, criterion="bic").fit(*weather)
    display = plotting.SearchDisplay.from_search(auto)
    assert_array_equal(display.scores.ravel(), auto.results_["score"])


def test_without_matplotlib_the_error_names_the_extra(series, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skdrivenar\[plot\]"):
        plotting.SpectrumDisplay.from_estimator(DrivenARRegressor(1).fit(*series), series[0])
