"""Uneven weights, mistyped updates, durations and long tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

from skdrivenar import LogVarianceModel

TRUE_WIDTH = np.ptp(stats.norm.interval(0.9))


def width(model, X):
    return np.ptp(model.predict_interval(X, coverage=0.9), axis=1)


@pytest.mark.parametrize("kind", ["skewed", "one huge", "next to none on bad rows"])
def test_uneven_weights_leave_intervals_of_about_the_true_width(kind, rng):
    X = rng.normal(size=(500, 2))
    y = X[:, 0] + rng.normal(size=500)
    weights = np.ones(500)
    if kind == "skewed":
        weights = rng.lognormal(0, 1.5, 500)
    elif kind == "one huge":
        weights[0] = 1e4
    else:
        y[:300] += 100 * rng.normal(size=300)
        weights[:300] = 1e-9
    model = LogVarianceModel(mean=Ridge()).fit(X, y, sample_weight=weights)
    assert 0.75 < np.median(width(model, X)) / TRUE_WIDTH < 1.4


@pytest.mark.parametrize("n_rows", [1, 5, 24])
def test_one_mistyped_y_in_an_update_does_not_blow_up_the_intervals(n_rows, rng):
    X, y = rng.normal(size=(200, 1)), rng.normal(size=200)
    model = LogVarianceModel(mean=Ridge()).fit(X, y)
    model.update(X[:n_rows], np.append(y[: n_rows - 1], 1e6))
    assert np.abs(model.predict_interval(X, coverage=0.9)).max() < 2 * TRUE_WIDTH


def test_a_duration_is_read_as_a_number(rng):
    hours = rng.uniform(1, 10, 600)
    X = pd.DataFrame({"wait": pd.to_timedelta(hours, "h")})
    model = LogVarianceModel(mean=DummyRegressor()).fit(X, hours * rng.normal(size=600))
    assert np.corrcoef(width(model, X), hours)[0, 1] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(20_000, 30), (3500, 200)])
def test_long_and_wide_tables_need_under_100_megabytes(shape, rng):
    X, y = rng.normal(size=shape), rng.normal(size=shape[0])
    X[rng.random(shape) < 0.05] = np.nan
    tracemalloc.start()
    try:
        LogVarianceModel(mean=DummyRegressor()).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6
