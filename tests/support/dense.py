"""Slow, direct formulas that share no code with the package."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg, stats


def joint_law(x, ar, log_sigma, ma=(), mean=(0.0,), timing="lagged", level=0.0, diffuse=None):
    """Mean and a root of the covariance of u. Without `diffuse`, after a long time at x[0]."""
    lead = 600 if diffuse is None else 0
    level = np.broadcast_to(level, len(x))
    x, level = (np.concatenate([np.full(lead, v[0]), v]) for v in (x, level))
    n = len(x)
    A, D = np.eye(n), np.eye(n)
    for matrix, rows in ((A, ar), (D, ma)):
        for lag, coefficients in enumerate(rows, 1):
            t = np.arange(lag, n)
            matrix[t, t - lag] = polyval(x[t - lag if timing == "lagged" else t], coefficients)
    noise = D * np.exp(polyval(x, log_sigma))
    if diffuse is not None:
        noise = np.hstack([noise, np.sqrt(diffuse) * np.eye(n, max(len(ar), len(ma)))])
    inverse = linalg.solve_triangular(A.T, np.eye(n)[:, lead:]).T  # its rows after the lead
    return inverse @ (polyval(x, mean) + level), inverse @ noise


def log_density(u, mean, root):
    seen = ~np.isnan(u)
    factor = np.linalg.qr(root[seen].T, mode="r")
    z = np.linalg.solve(factor.T, (u - mean)[seen])
    return stats.norm.logpdf(z).sum() - np.log(np.abs(factor.diagonal())).sum()


def conditional(u, mean, root):
    """Mean and deviation of every entry, given those of u that are not NaN."""
    seen, covariance = ~np.isnan(u), root @ root.T
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    variance = (covariance - gain @ covariance[seen]).diagonal()
    return mean + gain @ (u - mean)[seen], np.sqrt(np.maximum(variance, 0))


def regression(x, y, lags, M, timing="lagged", terms=None):
    """Rows, the design [1, x^m u[t - i]] and the target, with u centred on the first lag."""
    terms = terms or (lambda v: np.vander(v, M + 1, increasing=True))
    t = np.arange(max(lags), len(y))
    u = y - y[t - lags[0]].mean()
    columns = [terms(x[t - i if timing == "lagged" else t]) * u[t - i, None] for i in lags]
    return t, np.hstack([np.ones((len(t), 1)), *columns]), u[t]


def with_gaps(y, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(y)) < share, np.nan, y)
