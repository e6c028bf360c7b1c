"""The paper's solver: weighted least squares and Newton-Raphson in turn (sections 2.2 and 3.2)."""

import numpy as np

from ...model.model import Model
from ...types import Floats
from ..least_squares import solve
from ..likelihood import Likelihood, Point
from ..result import Fit
from ..spec import Spec
from ..starts import is_final, least_squares_start, slice_start

_MAX_HALVINGS, _MAX_NEWTON_STEPS = 30, 20
_LONGEST_STEP = 3.0  # in log σ, where the basis has unit size
_NEAR = 1e-2  # a gain per row after which one more Newton step would be wasted on a moving mean
# Shares of the least-squares residuals' standard deviation.
_TRACE = 1e-12  # always joins the residuals, far below anything measurable
_COLLAPSED = 1e-9  # a σ this small is on its way to zero
FLOOR = 1e-3  # holds up a σ that collapsed


def maximise(likelihood: Likelihood, spec: Spec) -> Fit:
    start, std = least_squares_start(likelihood, spec.noise)
    if not std or is_final(likelihood, start.model):
        return start
    starts, notes = [start.model], list(start.notes)
    if likelihood.design.sigma.width > 1:
        sliced, slice_notes = slice_start(likelihood.sample, start.model, spec.K)
        starts, notes = [*starts, sliced], notes + slice_notes

    fit, point = alternate(likelihood.with_floor(_TRACE * std), starts, spec, _COLLAPSED * std)
    if not has_collapsed(likelihood, point.model, point.least_log_scale, std):
        return fit.noting(*notes)
    fit, _ = alternate(likelihood.with_floor(FLOOR * std), starts, spec, 0.0)
    return fit._replace(log_likelihood=likelihood.unpenalised_at(fit.model)).noting(
        *notes,
        "σ collapses toward zero where the model fits y exactly (runs of equal values, or too few "
        f"rows), so the residuals were floored at {FLOOR * std:.3g}. Lower M_var, or model the "
        "exact values apart.",
    )


def alternate(
    likelihood: Likelihood, starts: list[Model], spec: Spec, least_scale: float
) -> tuple[Fit, Point]:
    """Climb from the best start until a round gains under `tol` a row, or σ sinks too low."""
    point = max(map(likelihood.at, starts), key=lambda point: point.value)
    n_iter, converged = 0, False
    while n_iter < spec.max_iter and not converged:
        before, n_iter = point.value, n_iter + 1
        point = _better_mean(likelihood, _better_noise(likelihood, point))
        if not point.model.noise.is_symmetric:
            # The mean then pulls on σ and the shape, and taking turns alone would zigzag.
            point = _newton(likelihood, likelihood.at(point.model, jointly=True))
        converged = point.value - before <= spec.tol * likelihood.sample.total
        if np.exp(point.least_log_scale) < least_scale:
            break
    return Fit(point.model, point.value + likelihood.cost(point.model), n_iter, converged), point


def _better_mean(likelihood: Likelihood, point: Point) -> Point:
    # Solving for the change, not the whole, also mends the last round's rounding.
    factor, where = likelihood.weighted_triangle(point.model), likelihood.design.in_mean
    promise = factor[:-1, -1] @ factor[:-1, -1]
    return _halve_until_better(likelihood, point, solve(factor).coef, where, promise)


def _better_noise(likelihood: Likelihood, point: Point) -> Point:
    for _ in range(_MAX_NEWTON_STEPS):
        before, point = point.value, _newton(likelihood, point)
        if point.value - before < _NEAR * likelihood.sample.total:
            break
    return point


def _newton(likelihood: Likelihood, point: Point) -> Point:
    """One step. A shape that would pass its bound stops there, and the rest do their best."""
    model, gradient, information = point.model, point.gradient, point.information
    n_mean = model.in_noise.start - point.where.start  # only these are in the user's units
    units, free = np.ones(len(gradient)), np.ones(len(gradient), bool)
    units[:n_mean] = np.sqrt(np.abs(information.diagonal()[:n_mean]) / likelihood.sample.total)
    step, room = _uphill(information, gradient, units), model.noise.bounds - model.noise.shape
    shape = slice(model.in_shape.start - point.where.start, None)
    while (stopped := np.abs(step[shape].clip(*room) - step[shape]) > 1e-12).any():
        step[shape], free[shape] = step[shape].clip(*room), free[shape] & ~stopped
        pull = gradient - information[:, ~free] @ step[~free]
        step[free] = _uphill(information[free][:, free], pull[free], units[free])
    step *= _LONGEST_STEP / max(float(np.linalg.norm(step[n_mean:])), _LONGEST_STEP)
    better = _halve_until_better(likelihood, point, step, point.where, step @ point.gradient)
    return better if better.where == model.in_noise else likelihood.at(model)


def _uphill(information: Floats, gradient: Floats, units: Floats) -> Floats:
    """Newton's direction, kept uphill where the likelihood is flat or not concave."""
    units = np.where(units > 0, units, 1.0)
    sizes, axes = np.linalg.eigh(information / units / units[:, None])
    sizes = np.maximum(np.abs(sizes), 1e-14 * np.abs(sizes).max() + 1e-100)
    return axes @ (gradient / units @ axes / sizes) / units


def _halve_until_better(
    likelihood: Likelihood, point: Point, step: Floats, where: slice, promise: float | Floats
) -> Point:
    """`promise` is the step's gain to first order."""
    for halvings in range(_MAX_HALVINGS):
        if promise / 2**halvings < 1e-15 * likelihood.sample.total:
            break  # the gain would drown in rounding
        moved = likelihood.at(point.model.moved(step / 2**halvings, where))
        if moved.value > point.value:
            return moved
    return point


def has_collapsed(likelihood: Likelihood, model: Model, least_log_scale: float, std: float) -> bool:
    """A tiny σ is real if the data there vary, and false if they repeat one value."""
    low = np.log(FLOOR * std)
    if not np.log(_COLLAPSED * std) <= least_log_scale < low:
        return bool(least_log_scale < low)
    rows = repeats = 0.0
    for batch in likelihood.batches():
        quiet = batch.log_scale(model) < low
        rows += batch.weight[quiet].sum()
        repeats += batch.weight[quiet].sum() - len(np.unique(batch.mean[-1, quiet]))
    return repeats > rows / 2
