"""The fast solver for many rows: curvature from a subsample, exact gradients from all.

A pass costs one product per coefficient and row, where a Gram matrix costs one per pair.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from .. import _compiled
from .._types import Floats
from .block import Block, Window
from .least_squares import solve, with_ridge
from .likelihood import Likelihood, Point
from .model import Model
from .quasi_newton import Ascent, ascend
from .terms import columns, combine

# The subsample is this share of the rows, within these counts for each coefficient.
_SHARE, _FEWEST, _MOST = 1 / 32, 80, 200
_FEWEST_ROWS = 2500
_MAX_PASSES = 15  # a subsample that resembles the data needs about five


def pilot_of(likelihood: Likelihood) -> Likelihood | None:
    """The same problem on a subsample, if that is much smaller."""
    sample, design = likelihood.sample, likelihood.design
    count = design.n_mean + design.n_scale
    size = max(min(int(_SHARE * sample.size), _MOST * count), _FEWEST * count, _FEWEST_ROWS)
    if sample.size < 6 * size:
        return None
    few = sample.thinned(size)
    share = few.total / sample.total
    return Likelihood(
        few, design, share * likelihood.mean_penalty, share * likelihood.scale_penalty
    )


def refine(
    likelihood: Likelihood, pilot: Likelihood, start: Point, max_iter: int, tol: float
) -> tuple[Model, Ascent] | None:
    """Climb from the pilot's maximum, for normal noise. None if its curvature is singular."""
    model, total = start.model, likelihood.sample.total
    factor = with_ridge(pilot.weighted_triangle(model), pilot.mean_penalty, model.mean_coef)
    sizes = np.linalg.eigvalsh(start.curvature)
    if solve(factor).rank < len(model.mean_coef) or sizes[0] < 1e-8 * sizes[-1]:
        return None
    root = block_diag(factor[:-1, :-1], np.linalg.cholesky(start.curvature).T)
    root /= np.sqrt(pilot.sample.total)

    def moved(position: Floats) -> Model:
        return model.with_parameters(model.parameters() + solve_triangular(root, position))

    def objective(position: Floats) -> tuple[float, Callable[[], Floats]]:
        value, gradient = _value_and_gradient(likelihood, moved(position))
        gradient = solve_triangular(root, gradient / total, trans="T", check_finite=False)
        return value / total, lambda: gradient

    ascent = ascend(objective, len(root), min(max_iter, _MAX_PASSES), tol)
    return moved(ascent.position), ascent


def _value_and_gradient(likelihood: Likelihood, model: Model) -> tuple[float, Floats]:
    design, sample = likelihood.design, likelihood.sample
    penalty = np.concatenate([likelihood.mean_penalty, likelihood.scale_penalty])
    value, gradient = -likelihood.penalty(model), -penalty * model.parameters()
    with np.errstate(over="ignore", invalid="ignore"):
        for where, weight in sample.blocks():
            block, n = design.block(sample.rows, where), len(weight)
            level = columns(design.mean_parts[:-1], block)
            scale = columns(design.scale_parts, block)
            log_scale = combine(scale, model.scale_coef, n)
            precision = np.exp(-2 * log_scale)
            row_weight = weight * precision
            residual = block.filled(0) - combine(level, model.mean_coef, n)
            lag_slopes = _subtract_lags(model, block, residual, row_weight)
            q = residual**2 * precision
            value += float(weight @ (model.noise.log_density(q) - log_scale))
            pull, stretch = row_weight * residual, weight * (q - 1)
            slopes = [*(g @ pull for g in level), lag_slopes.ravel(), *(g @ stretch for g in scale)]
            gradient += np.concatenate(slopes)
    return (value if np.isfinite(value) else -np.inf), gradient


def _subtract_lags(model: Model, block: Block, residual: Floats, weight: Floats) -> Floats:
    """Take the lags' part out of `residual`. Returns their columns @ (weight · residual)."""
    ar, phi = model.design.ar, model.phi
    if ar.lags and not ar.lagged:  # all lags share one set of functions
        past, terms = np.array([block.filled(lag) for lag in ar.lags]), ar.terms(block, 0)
        residual -= ((phi.T @ past) * terms).sum(axis=0)
        return past @ (terms * (weight * residual)).T
    if isinstance(block, Window) and _compiled.is_available():
        spare = -len(phi) % 4
        lags = np.array(ar.lags + (0,) * spare, dtype=np.intp)
        padded, slopes = np.zeros((2, len(lags), ar.width))
        padded[: len(phi)] = phi
        inputs = map(np.ascontiguousarray, (block.all_terms, block.all_filled, weight))
        _compiled.compiled(_compiled.subtract_lags)(lags, padded, *inputs, residual, slopes)
        return slopes[: len(phi)]
    groups = ar.columns(block)
    residual -= combine(groups, phi.ravel(), len(residual))
    pull = weight * residual
    return np.array([group @ pull for group in groups])
