"""Sums over shifts of the paper's vector signal Y (section 1.1), for a fit's gradient.

Y has a line for each basis function, and begins far enough before the rows to serve every lag.
These loops beat BLAS, which takes one column at a time, by loading each value less often.
"""

import numpy as np

from ..types import Floats, Ints

LAGS_AT_ONCE = 4  # the loops are written out for this many; the number of lags must be a multiple
_CHUNK = 512  # rows whose values stay in the fastest cache


def subtract_lags(lags: Ints, Y: Floats, phi: Floats, residual: Floats) -> None:
    """Take Σ_i Σ_m φ[i, m] Y[m, t - lags[i]] from each residual[t], in place."""
    reach = Y.shape[1] - len(residual)
    for first in range(0, len(residual), _CHUNK):
        chunk = residual[first : first + _CHUNK]
        now = first + reach
        for m in range(len(Y)):
            for i in range(0, len(lags), LAGS_AT_ONCE):
                Y0 = Y[m, now - lags[i] :]
                Y1 = Y[m, now - lags[i + 1] :]
                Y2 = Y[m, now - lags[i + 2] :]
                Y3 = Y[m, now - lags[i + 3] :]
                phi0, phi1, phi2, phi3 = phi[i, m], phi[i + 1, m], phi[i + 2, m], phi[i + 3, m]
                for t in range(len(chunk)):
                    chunk[t] -= phi0 * Y0[t] + phi1 * Y1[t] + phi2 * Y2[t] + phi3 * Y3[t]


def correlate(lags: Ints, Y: Floats, values: Floats) -> Floats:
    """Return Σ_t values[t] Y[m, t - lags[i]] at [i, m]."""
    reach = Y.shape[1] - len(values)
    sums = np.zeros((len(lags), len(Y)))
    for first in range(0, len(values), _CHUNK):
        chunk = values[first : first + _CHUNK]
        now = first + reach
        for m in range(len(Y)):
            for i in range(0, len(lags), LAGS_AT_ONCE):
                Y0 = Y[m, now - lags[i] :]
                Y1 = Y[m, now - lags[i + 1] :]
                Y2 = Y[m, now - lags[i + 2] :]
                Y3 = Y[m, now - lags[i + 3] :]
                sum0 = sum1 = sum2 = sum3 = 0.0
                for t in range(len(chunk)):
                    sum0 += Y0[t] * chunk[t]
                    sum1 += Y1[t] * chunk[t]
                    sum2 += Y2[t] * chunk[t]
                    sum3 += Y3[t] * chunk[t]
                sums[i, m] += sum0
                sums[i + 1, m] += sum1
                sums[i + 2, m] += sum2
                sums[i + 3, m] += sum3
    return sums
