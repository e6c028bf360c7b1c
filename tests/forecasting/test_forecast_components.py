"""The parts of a forecast, against those that the data were made with."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdrivenar import DrivenARRegressor, DrivenForecaster, ManySeries

DAYS = pd.date_range("2024-01-01", periods=224)
N = 210
WEEK = 6 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 7)


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(size=len(DAYS))}, DAYS)
    y = 100 + WEEK - 4 * X["price"] + rng.normal(0, 0.5, len(DAYS))
    return DrivenForecaster(power=None).fit(X[:N], y[:N]), X, y


@pytest.mark.parametrize("rows", [np.arange(N, 224), np.arange(N + 3, 224), N + np.r_[0:4, 6:14]])
def test_the_parts_are_the_true_ones_and_sum_to_the_mean(fitted, rows):
    model, X, _ = fitted
    future = X.iloc[rows]
    parts = model.components(future)
    assert list(parts) == ["season_7", "price", "rest"]
    assert_allclose(sum(parts.values()), model.forecast(future).mean)
    assert_allclose(parts["season_7"], WEEK[rows], atol=0.5)
    assert_allclose(parts["price"], -4 * (future["price"] - X["price"][:N].mean()), atol=0.5)


def test_an_unknown_driver_has_the_effect_of_its_mean(fitted):
    model, X, _ = fitted
    parts = model.components(X[N:] * np.nan)
    assert_allclose(sum(parts.values()), model.forecast(X[N:] * np.nan).mean)
    assert np.abs(parts["price"]).max() < 1.5


def test_a_horizon_and_y_exclude_each_other(fitted):
    model, X, y = fitted
    with pytest.raises(ValueError, match="not both"):
        model.components(X, y, horizon=3)


def test_many_series_have_components(fitted):
    _, X, y = fitted
    long = pd.concat(X.assign(shop=shop, day=DAYS, y=k * y) for k, shop in enumerate("ab", 1))
    past, future = long[long["day"] < DAYS[N]], long[long["day"] >= DAYS[N]].drop(columns="y")
    estimator = DrivenForecaster(members="regression", past_only="price")
    many = ManySeries(estimator, by="shop", time="day").fit(past.drop(columns="y"), past["y"])
    for parts in (many.components(future), many.components(horizon=14)):
        assert_allclose(sum(parts["b"].values()), many.forecast(future)["b"].mean)
        assert_allclose(parts["b"]["season_7"], 2 * WEEK[N:], atol=1.5)
    of_past = many.components(past.drop(columns="y"), past["y"])
    assert_allclose(sum(of_past["a"].values()), y[:N])
    with pytest.raises(TypeError, match="Only a DrivenForecaster"):
        many.set_params(estimator=DrivenARRegressor()).components(future)


def test_the_display_draws_each_part_by_step(fitted):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    from skdrivenar.plotting import ComponentsDisplay

    model, X, _ = fitted
    display = ComponentsDisplay.from_estimator(model, X[N:])
    drawn = sum(axis.lines[0].get_ydata() for axis in display.figure_.axes)
    pyplot.close(display.figure_)
    assert_allclose(drawn, model.forecast(X[N:]).mean)
