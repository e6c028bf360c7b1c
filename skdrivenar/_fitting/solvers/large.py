"""The fast solver for many rows: the Hessian from a subsample, exact gradients from all.

A pass costs one product per coefficient and row, where a Gram matrix costs one per pair.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ... import _compiled
from ..._model.block import Block, Window
from ..._model.mean import Lags
from ..._model.model import Model
from ..._model.part import columns, combine
from ..._types import Floats
from ..least_squares import solve, with_ridge
from ..likelihood import Likelihood
from ..result import Fit
from ..slopes import Slopes
from ..spec import Spec
from ..starts import is_final
from . import alternation
from .quasi_newton import ascend

# The subsample is this share of the rows, within these counts for each coefficient.
_SHARE, _FEWEST, _MOST = 1 / 32, 80, 200
_FEWEST_ROWS = 2500
_PILOT_TOL = 0.1  # the round after such a gain adds less than a subsample loses by chance
_MAX_PASSES = 15  # a subsample that resembles the data needs about five


def maximise(likelihood: Likelihood, spec: Spec) -> Fit | None:
    """None where the rows are few, or at any sign of trouble."""
    sample, count = likelihood.sample, len(likelihood.penalty)
    size = max(min(int(_SHARE * sample.size), _MOST * count), _FEWEST * count, _FEWEST_ROWS)
    if sample.size < 6 * size or is_final(likelihood, Model.at_zero(likelihood.design, spec.noise)):
        return None
    few = sample.thinned(size)
    pilot = Likelihood(few, likelihood.design, few.total / sample.total * likelihood.penalty)
    tol = _PILOT_TOL / 100 ** len(spec.noise.shape)  # the likelihood is flat in a shape
    rough = alternation.maximise(pilot, replace(spec, tol=tol, max_iter=20), slices=False)
    if rough.notes or not rough.converged or (axes := _axes(pilot, rough.model)) is None:
        return None

    def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
        value, gradient = _value_and_gradient(likelihood, model)
        return value, lambda: gradient @ axes

    max_iter = min(spec.max_iter, _MAX_PASSES)
    fit = ascend(objective, rough.model, axes, sample.total, max_iter, spec.tol)
    if not fit.converged:
        return None
    std = np.concatenate([batch.residual(fit.model) for batch in pilot.batches()]).std()
    if alternation.has_collapsed(pilot, pilot.at(fit.model), std):
        return None
    return Fit(fit.model, fit.log_likelihood + likelihood.cost(fit.model), max(fit.n_iter, 1))


def _axes(pilot: Likelihood, model: Model) -> Floats | None:
    """Directions of unit information per row. None if there are none, or a bound is near."""
    coef, information = model.coef[model.design.in_mean], pilot.at(model).information
    factor = with_ridge(pilot.weighted_triangle(model), pilot.mean_penalty, coef)
    sizes = np.linalg.eigvalsh(information)
    if solve(factor).rank < len(coef) or sizes[0] < 1e-8 * sizes[-1]:
        return None
    root = block_diag(factor[:-1, :-1], np.linalg.cholesky(information).T)
    errors = solve_triangular(root, np.eye(len(root)))
    margin = 3 * np.linalg.norm(errors[model.in_shape], axis=1)
    is_near = (np.abs(model.noise.bounds - model.noise.shape) < margin).any()
    return None if is_near else errors * np.sqrt(pilot.sample.total)


def _value_and_gradient(likelihood: Likelihood, model: Model) -> tuple[float, Floats]:
    design, sample = likelihood.design, likelihood.sample
    value, gradient = -likelihood.cost(model), likelihood.ridge(model, model.in_solved)[0]
    level_parts, phi = (design.level, design.regressors), model.coef_of(design.ar)
    with np.errstate(over="ignore", invalid="ignore"):
        for where, weight in sample.blocks():
            block = design.block(sample.rows, where)
            level, scale = columns(level_parts, block), columns(design.scale_parts, block)
            residual = block.filled(0) - combine(level, model.coef_of(*level_parts), len(block))
            correlate = _subtract_lags(design.ar, phi.reshape(-1, design.ar.width), block, residual)
            log_scale = combine(scale, model.coef[design.in_scale], len(block))
            slopes = Slopes(model.noise, residual, log_scale)
            value += float(weight @ slopes.log_density())
            pull, (stretch, *by_shape) = weight * slopes.by_mean(), slopes.by_noise()
            gradient[design.in_mean] += np.concatenate(
                [*(g @ pull for g in level), correlate(pull)]
            )
            gradient[design.in_scale] += np.concatenate([g @ (weight * stretch) for g in scale])
            gradient[model.in_shape] += [weight @ slope for slope in by_shape]
    return (value if np.isfinite(value) else -np.inf), gradient


def _subtract_lags(
    ar: Lags, phi: Floats, block: Block, residual: Floats
) -> Callable[[Floats], Floats]:
    """Take the lags' part out of `residual`. Returns what multiplies their columns by a vector."""
    if ar.lags and not ar.lagged:  # all lags share one set of functions
        past, terms = np.array([block.filled(lag) for lag in ar.lags]), ar.terms(block, 0)
        residual -= ((phi.T @ past) * terms).sum(axis=0)
        return lambda pull: (past @ (terms * pull).T).ravel()
    if isinstance(block, Window) and _compiled.is_available():
        spare = -len(phi) % 4
        lags, products = np.array(ar.lags + (0,) * spare, np.intp), block.all_products[: ar.width]
        subtract, correlate = map(
            _compiled.compiled, (_compiled.subtract_lags, _compiled.correlate)
        )
        subtract(lags, products, np.pad(phi, [(0, spare), (0, 0)]), residual)
        return lambda pull: correlate(lags, products, pull)[: len(phi)].ravel()
    groups = ar.columns(block)
    residual -= combine(groups, phi.ravel(), len(residual))
    return lambda pull: np.array([group @ pull for group in groups]).ravel()
