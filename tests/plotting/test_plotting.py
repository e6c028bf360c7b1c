import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.stattools import acf

from skdrivenar import (
    AutoDrivenAR,
    DrivenARRegressor,
    DrivenForecaster,
    ManySeries,
    make_lagged,
    plotting,
)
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


@pytest.mark.slow
def test_names_with_dollar_signs_stay_text(weather):
    X, y = weather[0].set_axis(["a_$_b_$"], axis=1)[:200], weather[1].rename("c_$_d_$")[:200]
    model = DrivenARRegressor(1, basis="threshold").fit(X, y)
    shops = X.assign(shop=["$_a_$", "b"] * 100)
    displays = [
        plotting.CoefficientDisplay.from_estimator(model, X, y),
        plotting.ResidualDisplay.from_estimator(model, X, y),
        plotting.RegimeDisplay.from_estimator(model, X, y),
        plotting.ImpulseResponseDisplay.from_estimator(model, X, y),
        plotting.SpectrumDisplay.from_estimator(model, X),
        plotting.ForecastDisplay.from_forecast(model.forecast(X[:3].to_numpy()), y),
        plotting.ComponentsDisplay.from_estimator(quick().fit(shops, y), shops, y),
    ]
    for display in displays:
        display.figure_.canvas.draw()


def quick(*seasons):
    return DrivenForecaster(list(seasons), members="regression")


@pytest.mark.parametrize(("freq", "zone"), [("MS", None), ("D", None), ("h", "Europe/Paris")])
def test_a_forecast_continues_a_pandas_plot(weather, freq, zone):
    y = weather[1][:60].set_axis(pd.date_range("2020-01-01", periods=60, freq=freq, tz=zone))
    ax = y.plot(ax=plt.subplots()[1])
    formatter = ax.xaxis.get_major_formatter()
    plotting.ForecastDisplay.from_forecast(quick().fit(None, y).forecast(horizon=6), ax=ax)
    ax.figure.canvas.draw()
    past, future = (line.get_xydata()[:, 0] for line in ax.lines)
    assert_array_equal(future, past[-1] + np.arange(1, 7))
    assert future[-1] <= ax.get_xlim()[1] and ax.xaxis.get_major_formatter() is formatter


def test_forecasts_of_many_series_say_how_to_choose_one():
    model = ManySeries(quick(), by="shop").fit(pd.DataFrame({"shop": list("aaabbb")}), [1.0] * 6)
    with pytest.raises(TypeError, match=r"forecasts\['a'\]"):
        plotting.ForecastDisplay.from_forecast(model.forecast(horizon=2))


def test_seasons_are_drawn_by_the_clock(weather, rng):
    times = pd.date_range("2021-03-10 05:00", periods=24 * 15, freq="h", tz="Asia/Tokyo")
    y = pd.Series(10 * np.cos((times.hour - 18) * np.pi / 12) + rng.normal(size=len(times)), times)
    display = plotting.ComponentsDisplay.from_estimator(quick(24).fit(None, y), None, y)
    hours, effect = display.curves["season_24"]
    assert hours[effect.argmax()] == 18 and display.ax_.get_xlabel() == "hour of the day"

    days = pd.date_range("2021-03-10", periods=140)
    y = pd.Series(10 * (days.day_of_week == 5) + rng.normal(size=140), days)
    display = plotting.ComponentsDisplay.from_estimator(quick(7).fit(None, y), None, y)
    names = [label.get_text() for label in display.ax_.get_xticklabels()]
    assert names[::6] == ["Mon", "Sun"] and names[display.curves["season_7"][1].argmax()] == "Sat"


@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
def test_regimes_and_responses_of_an_outside_driver(weather, scaler):
    X, y = weather
    model = DrivenARRegressor(1, M_mean=0, basis="threshold", timing="current").fit(X, y)
    pipeline = make_pipeline(scaler, clone(model)).fit(X, y)
    regimes = plotting.RegimeDisplay.from_estimator(pipeline, X, y)
    assert_allclose(regimes.locations, model.locations_)
    assert_array_equal(regimes.regimes, X["temp_max"] > model.locations_[0])

    display = plotting.ImpulseResponseDisplay.from_estimator(pipeline, X, y, at=[5, 25], horizon=4)
    assert_allclose(display.responses[:, 0], model.impulse_response(4, at=[5, 25]), rtol=1e-5)
    half_widths = display.responses[:, 2, 0] - display.responses[:, 0, 0]
    assert_allclose(half_widths, 1.96 * model.summary(X, y).regimes["sigma_std_error"], rtol=1e-3)
