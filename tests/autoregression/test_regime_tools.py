"""Intervals for transitions and impulse responses, with an outside driver."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import expit

from skdrivenar import DrivenARRegressor

SWITCHING = {"p": 1, "M_var": 0, "M_mean": 0, "timing": "current"}


def switching_series(transition, n, seed=0):
    x, y = np.random.default_rng(seed).normal(size=(2, n))
    for t in range(1, n):
        y[t] += (0.8 - transition(x[t])) * y[t - 1]
    return x[:, None], y


def sum_of_squares(weight, y):
    u = y - y[:-1].mean()
    columns = np.column_stack([np.ones(len(y) - 1), u[:-1], weight[1:] * u[:-1]])
    return np.linalg.lstsq(columns, u[1:], rcond=None)[1][0]


def test_a_threshold_interval_equals_a_brute_force_profile():
    X, y = switching_series(lambda x: 0.6 * (x > 0.3), 300)
    model = DrivenARRegressor(basis="threshold", **SWITCHING).fit(X, y)
    cuts = np.sort(X[1:, 0])[45:-45]
    squares = np.array([sum_of_squares(X[:, 0] > cut, y) for cut in cuts])
    accepted = cuts[299 * (squares / squares.min() - 1) <= -2 * np.log(1 - np.sqrt(0.95))]
    assert_allclose(model.threshold_interval(), accepted[[0, -1]])
    below = np.mean(X[1:, 0] <= model.locations_[0])
    assert_allclose(model.regimes_["share"], [below, 1 - below])
    assert_allclose(pickle.loads(pickle.dumps(model)).threshold_interval(), accepted[[0, -1]])


def test_a_smooth_location_interval_ends_where_the_likelihood_ratio_rejects():
    X, y = switching_series(lambda x: expit(3 * x), 1500)
    model = DrivenARRegressor(basis="logistic", **SWITCHING).fit(X, y)

    def least_squares(location):
        def squares(slope):
            return sum_of_squares(expit(slope * (X[:, 0] - location)), y)

        return minimize_scalar(squares, bounds=(0.5, 20)).fun

    bounds = model.summary(X, y, robust=False).profile_intervals["location[1]"]
    ratios = [
        1499 * np.log(least_squares(end) / least_squares(*model.locations_)) for end in bounds
    ]
    assert_allclose(ratios, 3.84, atol=0.2)
    assert_allclose(
        model.threshold_interval(), model.summary(X, y).profile_intervals["location[1]"]
    )


@pytest.mark.filterwarnings("ignore:.*edge of its range")
def test_a_steep_transition_has_an_interval_and_no_standard_error():
    X, y = switching_series(lambda x: 0.6 * (x > 0), 200)
    summary = DrivenARRegressor(basis="logistic", **SWITCHING).fit(X, y).summary(X, y)
    row = summary.to_frame().loc["location[1]"]
    assert np.isnan(row.std_error) and row.lower < 0 < row.upper


@pytest.mark.filterwarnings("ignore:.*edge of its range")
def test_a_logistic_fit_to_a_step_is_no_surer_of_its_location_than_a_threshold_fit():
    X, y = switching_series(lambda x: 0.6 * (x > 0), 200)
    sharp, smooth = (
        DrivenARRegressor(basis=basis, **SWITCHING).fit(X, y).threshold_interval()
        for basis in ("threshold", "logistic")
    )
    assert np.ptp(smooth) >= np.ptp(sharp)


def test_a_refit_without_transitions_keeps_no_regimes():
    X, y = switching_series(lambda x: x > 0, 200)
    model = DrivenARRegressor(basis="threshold", **SWITCHING).fit(X, y)
    model.set_params(basis="polynomial").fit(X, y)
    assert not hasattr(model, "regimes_")
    with pytest.raises(ValueError, match="needs a model with transitions"):
        model.threshold_interval()


def test_an_impulse_response_is_the_change_in_the_forecast(series):
    X, y = series
    model = DrivenARRegressor(2).fit(X, y)
    held = np.full((8, 1), 0.7)
    shock = -2 * model.process_.sigma([0.7])[0]
    calm, shocked = (
        model.forecast(held[:5], history=(held[:3], [0.1, 0.2, last])).mean for last in (0, shock)
    )
    assert_allclose(model.impulse_response(6, at=0.7, shock=-2), [shock, *(shocked - calm)])
    assert model.impulse_response(6, at=[0, 0.7, 1]).shape == (3, 6)
    with pytest.raises(ValueError, match="1 driver"):
        model.impulse_response(6, at=[[0, 1]])
