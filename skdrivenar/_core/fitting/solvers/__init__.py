"""The maximum of a likelihood, at any size.

A round of the paper's alternation, on a few rows for each coefficient, gives a start and a Hessian.
BFGS then climbs on all rows. At any sign of trouble the alternation goes on alone, on all rows.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ...model.model import Model
from ...types import Floats
from ..least_squares import solve
from ..likelihood import Likelihood
from ..result import Fit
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
    if spec.K:
        model, notes = slice_start(pilot.sample, start.model, spec.K)
    else:
        model, notes = row_start(pilot, start.model, std), []
    if not model.noise.is_gaussian:  # its weights and its shape need a few rounds to settle
        rough = replace(spec, tol=_PILOT_TOL, max_iter=10)
        model = alternation.alternate(pilot, [model], rough, alternation.FLOOR * std)[0].model
    factor = pilot.weighted_triangle(model)
    step, rank, _ = solve(factor)
    if notes or rank < len(step):
        return None
    model = model.moved(step, model.design.in_mean)

    passes, n_iter = Passes(likelihood, is_dense=pilot is likelihood), 1
    gradient: Floats = np.empty(0)

    def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
        nonlocal gradient
        value, gradient = passes(model)
        return value, lambda: gradient @ axes  # type: ignore[operator]

    held, tol = model.at_bounds(), spec.tol * min(total / _CHEAP_ROWS, 1.0)
    for _ in range(_MAX_RESTARTS):
        if n_iter >= spec.max_iter or (axes := _axes(pilot, model, factor, held)) is None:
            return None
        max_iter = min(spec.max_iter - n_iter, _MAX_PASSES)
        fit = ascend(objective, model, axes, total, max_iter, tol, is_final=True)
        model, n_iter, was_held = fit.model, n_iter + fit.n_iter, held
        # A shape stays at its bound for as long as the gradient points outward.
        held = {k: side for k, side in model.at_bounds().items() if gradient[k] * side > 0}
        if fit.converged and held.keys() == was_held.keys():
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


def _axes(pilot: Likelihood, model: Model, factor: Floats, held: Iterable[int]) -> Floats | None:
    """Directions of unit information per row, if there are any. Held parameters do not move."""
    in_mean, in_noise = model.design.in_mean, model.in_noise
    root = np.diag(pilot.penalties(model))
    root[in_mean, in_mean], information = factor[:-1, :-1], root[in_noise, in_noise]
    for batch in pilot.batches():
        information += batch.slopes(model).information(batch.mean[:0], batch.scale, batch.weight)
    for k in held:
        root[k], root[:, k], root[k, k] = 0.0, 0.0, information[0, 0]
    information[:], failed = lapack.dpotrf(information)
    pivots = information.diagonal()
    if failed or not pivots.min() > 1e-4 * pivots.max():
        return None
    axes = lapack.dtrtri(root[model.in_solved, model.in_solved])[0] * pilot.sample.total**0.5
    for k in held:
        axes[:, k] = 0.0
    return axes
