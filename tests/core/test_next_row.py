"""A forecast of one step, which skips the filter, against the dense joint distribution."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdrivenar import DrivenARMA


@pytest.mark.parametrize("gaps", [[], [-1], [-5, -2]])
@pytest.mark.parametrize("ma", [[], [[0.4, 0.3], [-0.2, 0.1]]])
def test_one_step_is_the_conditional_distribution_of_the_next_row(ma, gaps, rng):
    ar, log_sigma = [[-0.6, 0.2], [0.0, 0.0], [0.2, -0.1]], [0.2, 0.5]
    process, x = DrivenARMA(ar, log_sigma, ma=ma), rng.uniform(-1, 1, 81)
    y = process.simulate(x, random_state=0)[:-1]
    y[gaps] = np.nan

    mean, root = dense.joint_law(x, ar, log_sigma, ma)
    covariance, seen = root @ root.T, np.flatnonzero(~np.isnan(y))
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, -1])

    forecast = process.forecast(x[-1:], history=(x[:-1], y))
    assert_allclose(forecast.mean, mean[-1] + weights @ (y[seen] - mean[seen]), rtol=1e-8)
    assert_allclose(forecast.std**2, covariance[-1, -1] - weights @ covariance[seen, -1], rtol=1e-8)
