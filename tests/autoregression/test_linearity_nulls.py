"""The linearity test keeps its size where the null model itself has many terms."""

import numpy as np
import pytest
from scipy.signal import lfilter

from skdrivenar import linearity_test

N_ROWS = 400


def slow_drivers(rng, count):
    X = lfilter([1], [1, -0.9], rng.normal(size=(N_ROWS, count)), axis=0)
    return X / X.std(axis=0)


def three_level_effects(rng):
    X = slow_drivers(rng, 3)
    return X, lfilter([1], [1, -0.5], X.sum(axis=1) + rng.normal(size=N_ROWS))


def driven_dynamics(rng, level=0.0):
    X = slow_drivers(rng, 1)
    phi = (0.3 + 0.5 * np.tanh(X[:, 0])).tolist()
    u = (level * X[:, 0] + rng.normal(size=N_ROWS)).tolist()
    for t in range(1, N_ROWS):
        u[t] += phi[t - 1] * u[t - 1]
    return X, 10 + np.array(u)


def share_rejected(simulate, n_trials, **keywords):
    samples = (simulate(np.random.default_rng(seed)) for seed in range(n_trials))
    return np.mean([linearity_test(X, y, 1, **keywords).pvalue < 0.05 for X, y in samples])


@pytest.mark.slow
def test_the_levels_of_several_drivers_do_not_pass_for_dynamics():
    # The standard error is 1.5%. Without a correction for the level's columns, 18% are rejected.
    assert 0.01 < share_rejected(three_level_effects, 200, n_drivers=3) < 0.09


@pytest.mark.slow
def test_driven_dynamics_do_not_pass_for_a_level_effect():
    # The standard error is 0.9%. With the sample's mean taken as exact, 10% are rejected.
    assert 0.025 < share_rejected(driven_dynamics, 600, terms="level") < 0.075


def test_a_level_effect_is_found_beside_driven_dynamics():
    assert share_rejected(lambda rng: driven_dynamics(rng, level=0.3), 30, terms="level") > 0.8


def test_the_level_test_does_not_depend_on_units():
    X, y = driven_dynamics(np.random.default_rng(1))
    expected = linearity_test(X, y, 2, terms="level").pvalue
    assert linearity_test(1e-6 * X, 1e9 * y - 4e10, 2, terms="level").pvalue == pytest.approx(
        expected
    )
