"""The guesses that the trees and networks read, and the member that repeats last year."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from skdrivenar import DrivenForecaster
from skdrivenar._forecasting.losses import quantile_loss
from skdrivenar._forecasting.members import network
from skdrivenar._forecasting.members.base import Steps
from skdrivenar._forecasting.members.feature_config import FeatureConfig
from skdrivenar._forecasting.members.features import Features

WEEK = np.array([1.0, 1.05, 1.05, 1.05, 1.0, 0.6, 0.5])


def commuters(n, rng):
    """Trips that grow by 8% a year, dip each August, and rise by 300 under a promotion."""
    days = pd.date_range("2022-01-03", periods=n)
    dip = 1 - 0.4 * np.exp(-(((np.arange(n) % 364 - 220) / 20) ** 2))
    promotion = (rng.random(n) < 0.1).astype(float)
    truth = 1000 * 1.08 ** (np.arange(n) / 364) * dip * np.resize(WEEK, n) + 300 * promotion
    return days, promotion, truth, truth + rng.normal(0, 10, n)


def features_of(days, promotion, y):
    steps = Steps(np.arange(len(y)), promotion[None], y, 0, days.to_numpy().astype("M8[s]"))
    config = FeatureConfig.of(steps, [7, 365.25], np.array([True]))
    return Features.of(config, steps), steps


@pytest.mark.parametrize("origin", [3, 370, 400, 800])
def test_no_column_reads_y_after_its_origin(origin, rng):
    days, promotion, _, y = commuters(1200, rng)
    features, steps = features_of(days, promotion, y)
    targets = origin + np.array([1, 6, 7, 30, 357, 360, 364, 370])
    origins = np.full(len(targets), origin)
    other = steps._replace(y=np.where(steps.ticks > origin, -y, y))
    table = features.table(steps, origins, targets)
    blind = features.table(other, origins, targets)
    assert_allclose(table.guesses, blind.guesses)
    assert_allclose(table.others, blind.others)


def test_last_year_has_the_dip_and_the_growth_but_not_the_old_promotions(rng):
    days, promotion, truth, y = commuters(620, rng)
    features, steps = features_of(days, promotion, y)
    targets = np.arange(560, 600)
    table = features.table(steps, np.full(40, 559), targets)
    assert_allclose(features.slopes, 300, rtol=0.05)
    assert_allclose(table.last_year, truth[targets], rtol=0.1)


@pytest.mark.slow
def test_a_dip_that_was_seen_once_is_forecast(rng):
    days, promotion, truth, y = commuters(590, rng)
    X, y = pd.DataFrame({"promotion": promotion}, days), pd.Series(y, days)
    forecast = DrivenForecaster().fit(X[:560], y[:560]).forecast(X[560:])
    without_dip = np.resize(truth[553:560] - 300 * promotion[553:560], 30) + 300 * promotion[560:]
    error = np.abs(forecast.median - truth[560:]).mean()
    assert error < 0.5 * np.abs(without_dip - truth[560:]).mean()


def test_the_networks_gradient_is_that_of_its_loss(rng):
    levels, x, z = np.array([0.2, 0.7]), rng.normal(size=(30, 3)), rng.normal(size=(30, 1))
    shapes = [(3, 4), (4,), (4, 4), (4,), (4, 2), (2,)]
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def layers(values):
        return [v.reshape(s) for v, s in zip(np.split(values, ends[:-1]), shapes, strict=True)]

    def loss(values):
        misses = z - network._forward(layers(values), x)[-1]
        return quantile_loss(misses, levels).sum(axis=1).mean()

    start = rng.normal(size=ends[-1])
    found = network._gradient(layers(start), x, z, levels)
    assert_allclose(found, approx_fprime(start, loss), atol=1e-5)
