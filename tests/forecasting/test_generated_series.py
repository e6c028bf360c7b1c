"""No generated series gets a forecast far beyond what its past or its trend allows.

Set SERIES=5000 for a long run.
"""

import os
import warnings

import numpy as np
import pandas as pd
import pytest

from skdrivenar import DrivenForecaster

COUNT, BATCH = int(os.environ.get("SERIES", "200")), 10
STEPS = {"h": 24, "D": 7, "W": 52, "MS": 12, "YS": 1}


def generated(seed):
    """X with its future rows, and y. Each oddity comes with a chance of its own."""
    rng = np.random.default_rng(seed)
    freq, n = (
        rng.choice(list(STEPS)),
        int(rng.choice([8, 20, 40, 70, 130, 320], p=[0.1, 0.25, 0.3, 0.2, 0.12, 0.03])),
    )
    n, horizon = min(n, 130) if freq == "YS" else n, int(rng.choice([3, 12, 40]))
    t, cut = np.arange(n + horizon), rng.integers(1, n, 5)
    season = rng.uniform(0, 1) * np.sin(2 * np.pi * t / STEPS[freq])
    y = np.exp(rng.uniform(0, 8) + season + rng.choice([0.02, 0.2, 1]) * rng.normal(size=len(t)))
    price = np.where(rng.random(len(t)) < 0.1, 10 - 10.0 ** -rng.integers(1, 7), 10.0)
    price[n:] = rng.choice([10, 12])
    oddities = [
        rng.poisson(y / y.mean() * rng.choice([0.05, 1])) / y,  # rare sales
        np.where(np.isin(t, cut[:2]), 50, 1),  # spikes
        np.where(t < cut[2], 1, rng.choice([0.05, 8])),  # a step
        (t < cut[3]) | (t > cut[3] + 6),  # a closure
        np.exp(-10 * (t - cut[3]).clip(0) / n),  # dying
        t >= cut[4],  # a launch
        1 + 4 * t / n,  # growth
        np.where(t % 7 > 4, np.nan, 1),  # regular gaps
    ]
    for factor in oddities:
        y = y * factor if rng.random() < 0.2 else y
    X = pd.DataFrame({"price": price}, pd.date_range("1900", periods=len(t), freq=freq))
    return X if rng.random() < 0.3 else X[[]], pd.Series(y[:n].round(9), X.index[:n])


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, COUNT, BATCH))
def test_forecasts_stay_within_reach_of_the_past(first):
    for seed in range(first, first + BATCH):
        X, y = generated(seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*price")
            forecast = DrivenForecaster().fit(X[: len(y)], y).forecast(X[len(y) :])
        # A trend from 0 to the largest value, carried on.
        reach = y.max() * (1 + np.arange(1, len(forecast.mean) + 1) / len(y)) + 1e-6
        low, median, high = forecast.quantile([0.005, 0.5, 0.995]).T
        assert low.min() >= 0, seed
        assert (median <= 3 * reach).all() and (forecast.mean <= 5 * reach).all(), seed
        assert (forecast.mean <= 1.5 * high + 0.05 * reach).all(), seed
