"""The paper's Kalman filter, written literally, as the reference for ours."""

import dense
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

from skdrivenar import DrivenARMA


def paper_filter(y, a, b, X, Sigma):
    """a[t] holds a_1(t), …, a_n(t), and b[t] holds b_0(t), …, b_n(t).

    Returns each predicted y, its variance Γ, and the log-likelihood.
    """
    n = a.shape[1]
    H = np.eye(n)[0]  # (4)
    predictions, variances, log_likelihood = [], [], 0.0
    for t in range(len(y)):
        F = np.eye(n, k=1)  # (3)
        F[:, 0] = -a[t]
        b0 = b[t, 0]
        G = b[t, 1:] - a[t] * b0  # β_i(t), below (4)

        # Section 4.2, on the state equations (5) and (6).
        epsilon = y[t] - H @ X
        Gamma = H @ Sigma @ H + b0**2
        K = (F @ Sigma @ H + G * b0) / Gamma
        predictions.append(H @ X)
        variances.append(Gamma)
        if np.isnan(y[t]):  # the paper has no gaps: (18) then adds nothing
            epsilon, K = 0.0, 0 * K
        else:  # section 4.3
            log_likelihood -= (np.log(2 * np.pi) + epsilon**2 / Gamma + np.log(Gamma)) / 2
        X = F @ X + K * epsilon  # (17)
        closed = F - np.outer(K, H)
        Sigma = closed @ Sigma @ closed.T + np.outer(G - b0 * K, G - b0 * K)  # B.2
    return np.array(predictions), np.array(variances), log_likelihood


PROCESSES = {
    "AR(3)": ([[-0.6, 0.2], [0.3, -0.1], [-0.1, 0.1]], []),
    "ARMA(2, 1)": ([[-0.6, 0.2], [0.3, -0.1]], [[0.4, 0.3]]),
    "ARMA(1, 2)": ([[-0.5, 0.3]], [[0.4, 0.3], [-0.2, 0.1]]),
}


@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("name", PROCESSES)
def test_our_filter_is_the_papers(name, missing, rng):
    (ar, ma), log_sigma = PROCESSES[name], [0.2, 0.5]
    process, x = DrivenARMA(ar, log_sigma, ma=ma), rng.uniform(-1, 1, 150)
    y, n = dense.with_gaps(process.simulate(x, random_state=0), missing), max(len(ar), len(ma))

    def coefficients(x):
        a, d = (np.array([polyval(x, c) for c in [*rows, 0, 0, 0][:n]]).T for rows in (ar, ma))
        return a, np.exp(polyval(x, log_sigma))[:, None] * np.column_stack([np.ones(len(x)), d])

    diffuse = paper_filter(y, *coefficients(x), np.zeros(n), 1000 * np.nanmean(y**2) * np.eye(n))
    assert_allclose(process.log_likelihood(x, y), diffuse[2], rtol=1e-10)

    # The stationary start is where the filter gets to after a long gap at x[0].
    lead = np.full(500, np.nan)
    a, b = coefficients(np.append(np.full(500, x[0]), x))
    mean, variance, value = paper_filter(np.append(lead, y), a, b, np.zeros(n), np.zeros((n, n)))
    assert_allclose(process.filter(x, y), [mean[500:], np.sqrt(variance[500:])], atol=1e-10)
    assert_allclose(process.log_likelihood(x, y, init="stationary"), value, rtol=1e-10)
