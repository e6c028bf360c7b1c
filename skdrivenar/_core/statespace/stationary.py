"""The distribution of the state when the coefficients of one row have always held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..types import Floats, Mask
from .system import State, System

_FIRST_SHRINK = 0.99  # on an unstable model's roots; it is squared until the model is stable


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
        """Return one member of a batch."""
        return Past(*(values[i] for values in self))


def stationary_state(frozen: System, *, strict: bool) -> State:
    """Return one distribution for each row of `frozen`.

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
    mean = np.zeros((len(a), p + q))
    mean[:, :p] = centre[:, None]
    return State(mean, root * frozen.sigma[:, None, None])


def stationary_past(frozen: System) -> Past:
    """Return `stationary_state` of a pure autoregression, by Levinson's recursion in p² work."""
    _, reflections, centre = _stabilised(frozen, strict=False)
    predictor = np.zeros(reflections.shape)  # (1, a_1, …, a_k) of the best one of order k
    correlations = np.zeros(reflections.shape)
    predictor[:, 0] = 1.0
    correlations[:, 0] = 1.0
    for k in range(1, frozen.p):
        predictor[:, 1 : k + 1] += reflections[:, k - 1 : k] * predictor[:, k - 1 :: -1]
        # The Yule-Walker equation at lag k.
        correlations[:, k] = -np.einsum("ij,ij->i", predictor[:, k:0:-1], correlations[:, :k])
    std = frozen.sigma / np.sqrt(_unexplained(reflections).prod(axis=1))
    ones = np.ones(frozen.p)
    return Past(
        mean=np.outer(centre, ones),
        stds=np.outer(std, ones),
        shared=np.zeros(correlations.shape),
        correlations=correlations,
    )


def is_stable(a: Floats) -> Mask:
    """For each row (a_1, …, a_p), whether all roots lie inside the unit circle."""
    return _are_all_below_one(_reflections(a))


def _are_all_below_one(reflections: Floats) -> Mask:
    return np.asarray((np.abs(reflections) < 1).all(axis=1))


def _unexplained(reflection: Floats) -> Floats:
    """Return 1 - k², the share of the variance that a lag leaves, in a form exact near ±1."""
    return (1 - reflection) * (1 + reflection)


def _stabilised(frozen: System, *, strict: bool) -> tuple[Floats, Floats, Floats]:
    """Return for each row a stable (a_1, …, a_p), its reflection coefficients, and u's mean."""
    a = np.zeros((len(frozen.sigma), frozen.p))
    a[:, frozen.lags - 1] = -frozen.phi.T
    reflections = _reflections(a)
    stable = _are_all_below_one(reflections)
    if strict and not stable.all():
        raise NotStationary(
            "The process frozen at the first driver value is unstable, so it has no stationary "
            "distribution. Use init='diffuse'."
        )
    centre = np.zeros(len(a))
    np.divide(frozen.level, 1 + a.sum(axis=1), out=centre, where=stable)

    shrink = _FIRST_SHRINK
    while not stable.all():
        # Multiplying a_i by r^i multiplies each root by r.
        a[~stable] = np.nan_to_num(a[~stable]) * shrink ** np.arange(1, frozen.p + 1)
        reflections[~stable] = _reflections(a[~stable])
        stable = _are_all_below_one(reflections)
        shrink **= 2
    return a, reflections, centre


def _reflections(a: Floats) -> Floats:
    """Return the reflection coefficients: the partial autocorrelations, with the sign of a."""
    reflections = np.empty(a.shape)
    with np.errstate(all="ignore"):
        for predictor in _step_down(a):
            reflections[:, predictor.shape[1] - 1] = predictor[:, -1]
    return reflections


def _step_down(a: Floats) -> Iterator[Floats]:
    """Yield the best predictors of orders p, p - 1, …, 1, by Levinson's recursion backwards."""
    while a.shape[1]:
        yield a
        reflection = a[:, -1:]
        a = (a[:, :-1] - reflection * a[:, ::-1][:, 1:]) / _unexplained(reflection)


def _covariance_root(a: Floats, size: int) -> Floats:
    """Return a root of the covariance of `size` values of each stable autoregression.

    The noise has variance 1. The error of each value's best prediction from the values before it
    is independent of the other errors, so the root is the inverse of the matrix of predictors,
    times the errors' standard deviations.
    """
    n, p = a.shape
    predictors = np.tile(np.eye(size), (n, 1, 1))
    variances = np.ones((n, size + 1))
    for row in range(p, size):
        predictors[:, row, row - p : row] = a[:, ::-1]
    for predictor in _step_down(a):
        order = predictor.shape[1]
        reflection = predictor[:, -1]
        predictors[:, order : order + 1, :order] = predictor[:, None, ::-1]
        variances[:, order - 1] = variances[:, order] / _unexplained(reflection)
    return np.linalg.solve(predictors, np.sqrt(variances[:, None, :-1]) * np.eye(size))
