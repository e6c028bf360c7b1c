"""The maximum of a likelihood: where to start, which way to climb, what to do if there is none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import large
from .alternation import Climb, alternate
from .least_squares import reduced, solve, with_ridge
from .likelihood import Likelihood, Point
from .model import Model
from .slices import slice_estimate
from .spec import Spec

# Shares of the least-squares residual deviation.
_TRACE = 1e-12  # always joins the residuals, far below anything measurable
_COLLAPSED = 1e-9  # a σ this small is on its way to zero
_FLOOR = 1e-3  # holds up a σ that collapsed
_EXACT = 1e-12  # of the signal's own size: residuals below it are rounding

_PILOT_TOL = 0.1  # the round after such a gain adds less than a subsample loses by chance


class Maximum(NamedTuple):
    model: Model
    log_likelihood: float  # without the penalty and the floor
    n_iter: int
    converged: bool
    notes: list[str]


def maximise(likelihood: Likelihood, spec: Spec) -> Maximum:
    is_simple = likelihood.design.n_scale == 1 and not likelihood.is_penalised
    if not is_simple and not len(spec.noise.shape):
        found = _maximise_from_pilot(likelihood, spec)
        if found is not None:
            return found
    return maximise_by_alternation(likelihood, spec)


def maximise_by_alternation(likelihood: Likelihood, spec: Spec, *, slices: bool = True) -> Maximum:
    design, total = likelihood.design, likelihood.sample.total
    model, deviation, size, notes = _least_squares(likelihood, spec)
    if deviation <= _EXACT * size:
        notes.append(
            "The model fits y exactly (a constant or noise-free signal, or too few rows), so "
            f"the likelihood has no maximum. σ was floored at a constant {_EXACT * size:.3g}."
        )
        model = _with_constant_scale(model, _EXACT * size)
        return Maximum(model, _log_likelihood(likelihood, model), 1, True, notes)

    model = _with_constant_scale(model, deviation)
    if design.n_scale + len(spec.noise.shape) == 1 and not likelihood.is_penalised:
        value = total * (model.noise.log_density(np.ones(1))[0] - np.log(deviation))
        return Maximum(model, value, 1, True, notes)

    starts = [model]
    if slices and design.scale.width > 1:
        slice_coef, slice_notes = slice_estimate(likelihood.sample, model, spec.K)
        scale_coef = np.concatenate([slice_coef, np.zeros(len(design.feedback))])
        scale_coef[0] -= np.log(model.noise.deviation)
        starts.append(replace(model, scale_coef=scale_coef))
        notes += slice_notes

    def climb(floor: float, least: float) -> Climb:
        floored = likelihood.with_floor(floor * deviation)
        start = max(map(floored.at, starts), key=lambda point: point.value)
        return alternate(floored, start, spec.max_iter, spec.tol, least)

    point, n_iter, converged = climb(_TRACE, np.log(_COLLAPSED * deviation))
    value = point.value + likelihood.penalty(point.model)
    if _has_collapsed(likelihood, point, deviation):
        notes.append(
            "σ collapses toward zero where the model fits y exactly (runs of equal values, or "
            f"too few rows), so the residuals were floored at {_FLOOR * deviation:.3g}. Lower "
            "M_var, or model the exact values apart."
        )
        point, n_iter, converged = climb(_FLOOR, -np.inf)
        value = _log_likelihood(likelihood, point.model)
    return Maximum(point.model, value, n_iter, converged, notes)


def _least_squares(likelihood: Likelihood, spec: Spec) -> tuple[Model, float, float, list[str]]:
    """The unweighted fit, its residual deviation, and the size of the signal."""
    design, total = likelihood.design, likelihood.sample.total
    factor = likelihood.plain_triangle()
    size = float(np.linalg.norm(factor[:, -1])) / np.sqrt(total) or abs(design.offset) or 1.0
    coef, rank, sum_of_squares = solve(factor)
    if likelihood.mean_penalty.any():
        # The penalty stands against squares in units of the variance: the undriven model's.
        free = np.append(likelihood.mean_penalty == 0, True)
        variance = solve(reduced(factor[:, free])).sum_of_squares / total
        penalty = likelihood.mean_penalty * max(variance, (_EXACT * size) ** 2)
        coef, rank, sum_of_squares = solve(with_ridge(factor, penalty, np.zeros(len(coef))))
    notes = []
    if rank < len(coef) <= total:
        notes.append(
            f"Only {rank} of the {len(coef)} terms of the mean can be told apart on these rows, "
            "so the other directions were dropped. Lower p or M, or remove a redundant regressor."
        )
    model = Model(design, coef, np.zeros(design.n_scale), spec.noise)
    return model, float(np.sqrt(sum_of_squares / total)), size, notes


def _with_constant_scale(model: Model, sigma: float) -> Model:
    scale_coef = np.zeros(len(model.scale_coef))
    scale_coef[0] = np.log(sigma / model.noise.deviation)
    return replace(model, scale_coef=scale_coef)


def _has_collapsed(likelihood: Likelihood, point: Point, deviation: float) -> bool:
    """A tiny σ is real if the data there vary, and false if they repeat one value."""
    low = np.log(_FLOOR * deviation)
    if point.least_log_scale >= low:
        return False
    if point.least_log_scale < np.log(_COLLAPSED * deviation):
        return True
    rows = repeats = 0.0
    for batch in likelihood.batches():
        quiet = point.model.scale_coef @ batch.scale < low
        rows += batch.weight[quiet].sum()
        repeats += batch.weight[quiet].sum() - len(np.unique(batch.mean[-1, quiet]))
    return repeats > rows / 2


def _log_likelihood(likelihood: Likelihood, model: Model) -> float:
    return likelihood.at(model).value + likelihood.penalty(model)


def _maximise_from_pilot(likelihood: Likelihood, spec: Spec) -> Maximum | None:
    """The fast path. None where it does not apply, or at any sign of trouble."""
    pilot = large.pilot_of(likelihood)
    if pilot is None:
        return None
    rough = maximise_by_alternation(pilot, replace(spec, tol=_PILOT_TOL, max_iter=20), slices=False)
    if rough.notes or not rough.converged:
        return None
    refined = large.refine(likelihood, pilot, pilot.at(rough.model), spec.max_iter, spec.tol)
    if refined is None or not refined[1].converged:
        return None
    model, ascent = refined
    deviation = np.concatenate([batch.residual(model) for batch in pilot.batches()]).std()
    if _has_collapsed(pilot, pilot.at(model), deviation):
        return None
    value = ascent.value * likelihood.sample.total + likelihood.penalty(model)
    return Maximum(model, value, max(ascent.n_iter, 1), True, [])
