"""The reference solver: weighted least squares and Newton-Raphson in turn (paper 2.2, 3.2)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .least_squares import solve, with_ridge
from .likelihood import Likelihood, Point

_MAX_HALVINGS, _MAX_NEWTON_STEPS = 30, 20
_LONGEST_STEP = 3.0  # in log σ, where the basis has unit size
_NEAR = 1e-2  # a gain per row after which one more Newton step would be wasted on a moving mean


class Climb(NamedTuple):
    point: Point
    n_iter: int
    converged: bool


def alternate(
    likelihood: Likelihood, start: Point, max_iter: int, tol: float, least_log_scale: float
) -> Climb:
    """Climb until a round gains under `tol` a row, or σ sinks below the given level."""
    point = start
    for n_iter in range(1, max_iter + 1):
        before = point.value
        point = _better_mean(likelihood, _better_scale(likelihood, point))
        if point.value - before <= tol * likelihood.sample.total:
            return Climb(point, n_iter, True)
        if point.least_log_scale < least_log_scale:
            break
    return Climb(point, n_iter, False)


def _better_mean(likelihood: Likelihood, point: Point) -> Point:
    model = point.model
    if not len(model.mean_coef):
        return point
    # Solving for the change, not the whole, also mends the last round's rounding.
    factor = likelihood.weighted_triangle(model)
    change = solve(with_ridge(factor, likelihood.mean_penalty, model.mean_coef)).coef
    moved = likelihood.at(replace(model, mean_coef=model.mean_coef + change))
    return moved if moved.value > point.value else point


def _better_scale(likelihood: Likelihood, point: Point) -> Point:
    for _ in range(_MAX_NEWTON_STEPS):
        before = point.value
        point = _halve_until_better(likelihood, point, _newton_step(point))
        if point.value - before < _NEAR * likelihood.sample.total:
            break
    return point


def _newton_step(point: Point) -> Floats:
    noise, n_scale = point.model.noise, len(point.model.scale_coef)
    step = _uphill(point.curvature, point.gradient)
    allowed = noise.with_shape(noise.shape + step[n_scale:]).shape - noise.shape
    if np.abs(allowed - step[n_scale:]).sum() > 1e-12:
        # The shape stops at its bound, and the scale does its best from there.
        pull = point.gradient[:n_scale] - point.curvature[:n_scale, n_scale:] @ allowed
        step = np.append(_uphill(point.curvature[:n_scale, :n_scale], pull), allowed)
    return step * (_LONGEST_STEP / max(float(np.linalg.norm(step)), _LONGEST_STEP))


def _uphill(curvature: Floats, gradient: Floats) -> Floats:
    """Newton's direction, kept uphill where the likelihood is flat or not concave."""
    sizes, axes = np.linalg.eigh(curvature)
    sizes = np.maximum(np.abs(sizes), 1e-14 * np.abs(sizes).max() + 1e-100)
    return axes @ (gradient @ axes / sizes)


def _halve_until_better(likelihood: Likelihood, point: Point, step: Floats) -> Point:
    model, n_scale = point.model, len(point.model.scale_coef)
    for _ in range(_MAX_HALVINGS):
        if step @ point.gradient < 1e-15 * likelihood.sample.total:
            break  # the gain would drown in rounding
        noise = model.noise.with_shape(model.noise.shape + step[n_scale:])
        scale_coef = model.scale_coef + step[:n_scale]
        moved = likelihood.at(replace(model, scale_coef=scale_coef, noise=noise))
        if moved.value > point.value:
            return moved
        step = step / 2
    return point
