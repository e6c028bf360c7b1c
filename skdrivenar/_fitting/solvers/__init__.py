"""The maximum of a likelihood, at any size.

A round of the paper's alternation, on a few rows for each coefficient, gives a start and a Hessian.
BFGS then climbs on all rows. At any sign of trouble the alternation goes on alone, on all rows.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..._model.model import Model
from ..._types import Floats, Mask
from ..least_squares import solve, with_ridge
from ..likelihood import Likelihood
from ..result import Fit
from ..slopes import Slopes
from ..spec import Spec
from ..starts import is_final, least_squares_start, row_start, slice_start
from . import alternation
from .passes import Passes
from .quasi_newton import ascend

# The subsample is this share of the rows, within these counts for each coefficient.
_SHARE, _FEWEST, _MOST = 1 / 32, 40, 200
_FEWEST_ROWS = 700
_FEWEST_ACCELERATED = 30  # rows; on fewer, one Hessian says little of the next
_CHEAP_ROWS = 20_000  # below which a pass costs so little that the tolerance is tightened
_PILOT_TOL = 1e-2  # the round after such a gain adds less than a subsample loses by chance
_MAX_PASSES, _MAX_RESTARTS = 25, 3  # a subsample that resembles the data needs about five passes


def maximise(likelihood: Likelihood, spec: Spec) -> Fit:
    start = Model.at_zero(likelihood.design, spec.noise)
    is_quick = is_final(likelihood, start) or likelihood.sample.total < _FEWEST_ACCELERATED
    # A trial step may overflow, and is then shortened.
    with np.errstate(over="ignore", invalid="ignore"):
        found = accelerated(likelihood, spec) if spec.accelerate and not is_quick else None
    return found or alternation.maximise(likelihood, spec)


def accelerated(likelihood: Likelihood, spec: Spec) -> Fit | None:
    """None if the rows are degenerate, or the subsample does not resemble them."""
    pilot, total = _pilot(likelihood), likelihood.sample.total
    start, std = least_squares_start(pilot, spec.noise)
    if start.notes:
        return None
    model, notes = (
        slice_start(pilot.sample, start.model, spec.K)
        if spec.K
        else (row_start(pilot, start.model, std), [])
    )
    if not model.noise.is_gaussian:  # its weights and its shape need a few rounds to settle
        rough = replace(spec, tol=_PILOT_TOL, max_iter=10)
        model = alternation.alternate(pilot, [model], rough, alternation.FLOOR * std)[0].model
    model, factor = _weighted_least_squares(pilot, model)
    if notes or factor is None:
        return None

    passes, n_iter = Passes(likelihood, is_dense=pilot is likelihood), 1
    gradient: Floats = np.empty(0)

    def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
        nonlocal gradient
        value, gradient = passes(model)
        return value, lambda: gradient @ axes  # type: ignore[operator]

    held, tol = model.noise.at_bounds(), spec.tol * min(total / _CHEAP_ROWS, 1.0)
    for _ in range(_MAX_RESTARTS):
        if n_iter >= spec.max_iter or (axes := _axes(pilot, model, factor, held)) is None:
            return None
        fit = ascend(
            objective,
            model,
            axes,
            total,
            min(spec.max_iter - n_iter, _MAX_PASSES),
            tol,
            is_final=True,
        )
        model, n_iter, was_held = fit.model, n_iter + fit.n_iter, held
        # A shape stays at its bound for as long as the gradient points outward.
        outward = (
            gradient[model.in_shape] * (2 * model.noise.shape - model.noise.bounds.sum(axis=0)) > 0
        )
        held = model.noise.at_bounds() & outward
        if fit.converged and (held == was_held).all():
            least = min(batch.log_scale(model).min() for batch in pilot.batches())
            if alternation.has_collapsed(pilot, model, least, std):
                return None
            return Fit(model, fit.log_likelihood + likelihood.cost(model), n_iter)
    return None


def _pilot(likelihood: Likelihood) -> Likelihood:
    """The same problem on a subsample, if that is much smaller."""
    sample, count = likelihood.sample, len(likelihood.penalty)
    size = max(min(int(_SHARE * sample.size), _MOST * count), _FEWEST * count, _FEWEST_ROWS)
    if sample.size <= 3 * size:
        return likelihood
    few = sample.thinned(size)
    return Likelihood(few, likelihood.design, few.total / sample.total * likelihood.penalty)


def _weighted_least_squares(pilot: Likelihood, model: Model) -> tuple[Model, Floats | None]:
    """The model after that step, and the root of the mean's information unless it is singular."""
    where = model.design.in_mean
    if not model.design.n_mean:
        return model, np.empty((0, 0))
    factor = with_ridge(pilot.weighted_triangle(model), pilot.mean_penalty, model.coef[where])
    step, rank, _ = solve(factor)
    return model.moved(step, where), factor[:-1, :-1] if rank == len(step) else None


def _axes(pilot: Likelihood, model: Model, factor: Floats, held: Mask) -> Floats | None:
    """Directions of unit information per row, if there are any. Held shapes do not move."""
    information = np.diag(pilot.ridge(model, model.in_noise)[1])
    for batch in pilot.batches():
        slopes = Slopes(model.noise, batch.residual(model), batch.log_scale(model))
        information += slopes.information(batch.mean[:0], batch.scale, batch.weight)
    fixed = model.in_shape.start - model.in_noise.start + held.nonzero()[0]
    information[fixed], information[:, fixed], information[fixed, fixed] = (
        0.0,
        0.0,
        information[0, 0],
    )
    root = np.zeros((model.in_solved.stop,) * 2)
    root[model.design.in_mean, model.design.in_mean] = factor
    root[model.in_noise, model.in_noise], failed = lapack.dpotrf(information)
    pivots = root.diagonal()[model.in_noise]
    if failed or not pivots.min() > 1e-4 * pivots.max():
        return None
    axes = lapack.dtrtri(root)[0] * np.sqrt(pilot.sample.total)
    axes[:, model.in_noise.start + fixed] = 0.0
    return axes
