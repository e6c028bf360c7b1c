"""The paper's estimator: weighted least squares (2.2) and Newton-Raphson (3.2), in turn."""

import numpy as np

from ...model.model import Model
from ...types import Floats
from ..least_squares import solve
from ..likelihood import Likelihood, Point
from ..result import Fit
from ..spec import Spec
from ..starts import is_final, least_squares_start, slice_start
from .collapse import COLLAPSED, FLOOR, has_collapsed
from .newton import newton_step

_MAX_NEWTON_STEPS = 20  # in one round; from the paper's start, a few are enough
_ENOUGH_FOR_A_ROUND = 1e-2  # gain per row; finer steps in σ are wasted while the mean still moves
_MAX_HALVINGS = 30  # which shorten a step a billionfold
_LOST_IN_ROUNDING = 1e-15  # a gain per row
# A floor on the residuals, as a share of their deviation. It is far below anything measurable,
# and keeps the likelihood finite until a collapse of σ is noticed.
_TRACE = 1e-12


def maximise(likelihood: Likelihood, spec: Spec) -> Fit:
    """Return the maximum by the paper's alternation, from the paper's starts."""
    least_squares, std = least_squares_start(likelihood, spec.noise)
    is_exact = std == 0
    if is_exact or is_final(likelihood, least_squares.model):
        return least_squares

    starts = [least_squares.model]
    notes = list(least_squares.notes)
    if likelihood.design.sigma.width > 1:
        sliced, slice_notes = slice_start(likelihood.sample, least_squares.model, spec.K)
        starts.append(sliced)
        notes += slice_notes

    fit, point = alternate(likelihood.with_floor(_TRACE * std), starts, spec, COLLAPSED * std)
    if not has_collapsed(likelihood, point.model, point.least_log_scale, std):
        return fit.noting(*notes)

    fit, _ = alternate(likelihood.with_floor(FLOOR * std), starts, spec, least_scale=0.0)
    notes.append(
        "σ collapses toward zero where the model fits y exactly (runs of equal values, or too few "
        f"rows), so the residuals were floored at {FLOOR * std:.3g}. Lower M_var, or model the "
        "exact values apart."
    )
    return fit._replace(log_likelihood=likelihood.unpenalised_at(fit.model)).noting(*notes)


def alternate(
    likelihood: Likelihood, starts: list[Model], spec: Spec, least_scale: float
) -> tuple[Fit, Point]:
    """Alternate from the best start, until a round gains under `tol` a row.

    It stops early if a row's scale sinks below `least_scale`.
    """
    point = max((likelihood.at(start) for start in starts), key=lambda point: point.value)
    n_iter = 0
    converged = False
    while n_iter < spec.max_iter and not converged:
        n_iter += 1
        before = point.value
        point = _improve_variance(likelihood, point)
        point = _improve_mean(likelihood, point)
        if not point.model.noise.is_symmetric:
            point = _improve_both(likelihood, point)
        converged = point.value - before <= spec.tol * likelihood.sample.total
        if np.exp(point.least_log_scale) < least_scale:
            break
    log_likelihood = point.value + likelihood.cost(point.model)
    return Fit(point.model, log_likelihood, n_iter, converged), point


def _improve_mean(likelihood: Likelihood, point: Point) -> Point:
    """Estimate the mean given σ, by weighted least squares (paper 2.2)."""
    # Solving for the change in the coefficients also mends the last round's rounding.
    factor = likelihood.weighted_triangle(point.model)
    step = solve(factor).coef
    explained_squares = factor[:-1, -1] @ factor[:-1, -1]
    return _halve_until_better(
        likelihood, point, step, likelihood.design.in_mean, explained_squares
    )


def _improve_variance(likelihood: Likelihood, point: Point) -> Point:
    """Estimate log σ and the noise's shape given the mean, by Newton-Raphson (paper 3.2)."""
    for _ in range(_MAX_NEWTON_STEPS):
        before = point.value
        step = newton_step(point, likelihood.sample.total)
        point = _halve_until_better(likelihood, point, step, point.where, step @ point.gradient)
        if point.value - before < _ENOUGH_FOR_A_ROUND * likelihood.sample.total:
            break
    return point


def _improve_both(likelihood: Likelihood, point: Point) -> Point:
    """Take one Newton step in all parameters.

    Skewed noise ties the mean to σ and the shape, so that taking turns alone would zigzag.
    """
    joint = likelihood.at(point.model, jointly=True)
    step = newton_step(joint, likelihood.sample.total)
    return _halve_until_better(likelihood, point, step, joint.where, step @ joint.gradient)


def _halve_until_better(
    likelihood: Likelihood, point: Point, step: Floats, where: slice, promise: float | Floats
) -> Point:
    """Return the point after the longest of step, step/2, … that gains, or else `point` itself.

    `promise` is the whole step's gain to first order.
    """
    for n_halvings in range(_MAX_HALVINGS):
        share = 0.5**n_halvings
        if share * promise < _LOST_IN_ROUNDING * likelihood.sample.total:
            break
        trial = likelihood.at(point.model.moved(share * step, where))
        if trial.value > point.value:
            return trial
    return point
