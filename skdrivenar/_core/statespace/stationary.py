"""The distribution of the state when the coefficients of one row have always held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..types import Floats, Mask
from .system import State, System


class NotStationary(ValueError):
    """The frozen process is unstable."""


class Past(NamedTuple):
    """The p values before a row, the latest first, in O(p) numbers. Any batch axis comes first.

    They are `mean`, plus `shared` times one white noise, plus `stds` times a stationary series.
    """

    mean: Floats
    stds: Floats
    shared: Floats
    correlations: Floats  # of that series, at lags 0 to p - 1

    def pick(self, i: int) -> "Past":
        return Past(*(values[i] for values in self))


def stationary_state(frozen: System, *, strict: bool) -> State:
    """One distribution for each row of `frozen`.

    An unstable row has none. Unless `strict`, its roots are drawn inside the unit circle,
    which gives a wide distribution around u = 0.
    """
    p, q = frozen.p, frozen.q
    a, _, centre = _stabilised(frozen, strict=strict)

    # With A(B) w = ε, u is D(B) w. So both are filters of p + q values of one autoregression.
    w = _covariance_root(a, p + q)
    root = w.copy()
    for j in range(1, q + 1):
        root[:, :p] += frozen.ma[j - 1][:, None, None] * w[:, j : j + p]
    for j in range(q):
        root[:, p + j] = w[:, j] + (a[:, None, :] @ w[:, j + 1 : j + 1 + p])[:, 0]
    mean = centre[:, None] * (np.arange(p + q) < p)
    return State(mean, root * frozen.sigma[:, None, None])


def stationary_past(frozen: System) -> Past:
    """`stationary_state` of a pure autoregression, by Levinson's recursion: p² work, not p³."""
    _, reflections, centre = _stabilised(frozen, strict=False)
    predictor, correlations = np.zeros((2, *reflections.shape))
    predictor[:, 0] = correlations[:, 0] = 1.0
    for k in range(1, frozen.p):
        predictor[:, 1 : k + 1] += reflections[:, k - 1 : k] * predictor[:, k - 1 :: -1]
        correlations[:, k] = -np.einsum("ij,ij->i", predictor[:, k:0:-1], correlations[:, :k])
    std = frozen.sigma / np.sqrt(((1 - reflections) * (1 + reflections)).prod(axis=1))
    ones = np.ones(frozen.p)
    return Past(np.outer(centre, ones), np.outer(std, ones), 0 * correlations, correlations)


def is_stable(a: Floats) -> Mask:
    """For each row (a_1, …, a_p), whether all roots lie inside the unit circle."""
    return np.asarray((np.abs(_reflections(a)) < 1).all(axis=1))


def _stabilised(frozen: System, *, strict: bool) -> tuple[Floats, Floats, Floats]:
    """For each row a stable (a_1, …, a_p), its reflection coefficients, and the mean of u."""
    a = np.zeros((len(frozen.sigma), frozen.p))
    a[:, frozen.lags - 1] = -frozen.phi.T
    reflections, shrink = _reflections(a), 0.99
    centre = np.zeros(len(a))
    stable = (np.abs(reflections) < 1).all(axis=1)
    if strict and not stable.all():
        raise NotStationary(
            "The process frozen at the first driver value is unstable, so it has no stationary "
            "distribution. Use init='diffuse'."
        )
    np.divide(frozen.level, 1 + a.sum(axis=1), out=centre, where=stable)
    while not stable.all():
        a[~stable] = np.nan_to_num(a[~stable]) * shrink ** np.arange(1, frozen.p + 1)
        reflections[~stable] = _reflections(a[~stable])
        stable = (np.abs(reflections) < 1).all(axis=1)
        shrink **= 2
    return a, reflections, centre


def _reflections(a: Floats) -> Floats:
    reflections = np.empty(a.shape)
    with np.errstate(all="ignore"):
        for predictor in _step_down(a):
            reflections[:, predictor.shape[1] - 1] = predictor[:, -1]
    return reflections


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
