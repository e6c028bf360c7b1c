"""The distribution of the state when the coefficients of one row have always held."""

from collections.abc import Iterator

import numpy as np

from .._types import Floats, Mask
from .system import State, System


class NotStationary(ValueError):
    """The frozen process is unstable."""


def stationary_state(frozen: System, *, strict: bool) -> State:
    """One distribution for each row of `frozen`.

    An unstable row has none. Unless `strict`, its roots are drawn inside the unit circle,
    which gives a wide distribution around u = 0.
    """
    p, q, n = frozen.p, frozen.q, len(frozen.sigma)
    a = np.zeros((n, p))
    a[:, frozen.lags - 1] = -frozen.phi.T
    stable = is_stable(a)
    if strict and not stable.all():
        raise NotStationary(
            "The process frozen at the first driver value is unstable, so it has no stationary "
            "distribution. Use init='diffuse'."
        )
    centre = np.divide(frozen.level, 1 + a.sum(axis=1), out=np.zeros(n), where=stable)
    shrink = 0.99
    while not stable.all():
        a[~stable] = np.nan_to_num(a[~stable]) * shrink ** np.arange(1, p + 1)
        stable = is_stable(a)
        shrink **= 2

    # With A(B) w = ε, u is D(B) w. So both are filters of p + q values of one autoregression.
    w = _covariance_root(a, p + q)
    root = w.copy()
    for j in range(1, q + 1):
        root[:, :p] += frozen.ma[j - 1][:, None, None] * w[:, j : j + p]
    for j in range(q):
        root[:, p + j] = w[:, j] + (a[:, None, :] @ w[:, j + 1 : j + 1 + p])[:, 0]
    mean = centre[:, None] * (np.arange(p + q) < p)
    return State(mean, root * frozen.sigma[:, None, None])


def is_stable(a: Floats) -> Mask:
    """For each row (a_1, …, a_p), whether all roots lie inside the unit circle."""
    stable = np.ones(len(a), bool)
    with np.errstate(all="ignore"):
        for predictor in _step_down(a):
            stable &= np.abs(predictor[:, -1]) < 1
    return stable


def _step_down(a: Floats) -> Iterator[Floats]:
    """Levinson's recursion backwards: the best predictors of orders p, p - 1, …, 1."""
    while a.shape[1]:
        yield a
        reflection = a[:, -1:]
        a = (a[:, :-1] - reflection * a[:, ::-1][:, 1:]) / ((1 - reflection) * (1 + reflection))


def _covariance_root(a: Floats, size: int) -> Floats:
    """Of `size` consecutive values of each stable autoregression, with unit noise."""
    n, p = a.shape
    predictors, variances = np.tile(np.eye(size), (n, 1, 1)), np.ones((n, size + 1))
    for row in range(p, size):
        predictors[:, row, row - p : row] = a[:, ::-1]
    for predictor in _step_down(a):
        order, reflection = predictor.shape[1], predictor[:, -1]
        predictors[:, order : order + 1, :order] = predictor[:, None, ::-1]
        variances[:, order - 1] = variances[:, order] / ((1 - reflection) * (1 + reflection))
    return np.linalg.solve(predictors, np.sqrt(variances[:, None, :-1]) * np.eye(size))
