"""The fast solver for many rows: curvature from a subsample, exact gradients from all.

A pass costs one product per coefficient and row, where a Gram matrix costs one per pair.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from .._types import Floats
from .least_squares import solve, with_ridge
from .likelihood import Likelihood, Point
from .model import Model
from .quasi_newton import Ascent, ascend
from .terms import columns, combine

_ROWS_PER_COEFFICIENT, _FEWEST_ROWS = 200, 4000
_MAX_PASSES = 15  # a subsample that resembles the data needs about five


def pilot_of(likelihood: Likelihood) -> Likelihood | None:
    """The same problem on a subsample, if that is much smaller."""
    sample, design = likelihood.sample, likelihood.design
    size = max(_ROWS_PER_COEFFICIENT * (design.n_mean + design.n_scale), _FEWEST_ROWS)
    if sample.size < 4 * size:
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
            block = design.block(sample.rows, where)
            mean, scale = columns(design.mean_parts, block), columns(design.scale_parts, block)
            residual = block.filled(0) - combine(mean, model.mean_coef, len(weight))
            log_scale = combine(scale, model.scale_coef, len(weight))
            q, precision = likelihood.squares(residual, log_scale)
            value += weight @ (model.noise.log_density(q) - log_scale)
            pull, stretch = weight * precision * residual, weight * (q - 1)
            slopes = [group @ pull for group in mean] + [group @ stretch for group in scale]
            gradient += np.concatenate(slopes)
    return (value if np.isfinite(value) else -np.inf), gradient
