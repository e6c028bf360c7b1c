"""The ridge on driven terms, which shrinks a model toward a plain autoregression."""

from dataclasses import replace

import numpy as np

from .._types import Floats
from .least_squares import solve, with_ridge
from .likelihood import Likelihood
from .model import Model
from .sample import Sample
from .spec import Spec
from .terms import Design, Level, ridge


def penalised(sample: Sample, design: Design, spec: Spec) -> Likelihood:
    """log-likelihood - ½ [α ‖driven mean terms‖² / s₀² + α_var ‖driven log σ terms‖²]."""
    mean_penalty = spec.alpha * ridge(design.mean_parts)
    if mean_penalty.any():
        mean_penalty /= _plain_variance(sample, design)
    return Likelihood(sample, design, mean_penalty, spec.alpha_var * ridge(design.scale_parts))


def _plain_variance(sample: Sample, design: Design) -> float:
    """s₀², the residual variance without the driver."""
    plain = replace(
        design,
        level=replace(design.level, width=1),
        ar=replace(design.ar, width=1),
        scale=Level(1),
        feedback=(),
    )
    factor = Likelihood.unpenalised(sample, plain).plain_triangle()
    variance = solve(factor).sum_of_squares / sample.total
    return max(variance, 1e-24 * design.ar.variance) or 1.0


def effective_count(likelihood: Likelihood, model: Model) -> float:
    """The number of parameters, less the share of each that the penalty decides."""
    count = float(len(model.parameters()))
    if likelihood.mean_penalty.any():
        factor = likelihood.weighted_triangle(model)
        root = with_ridge(factor, likelihood.mean_penalty, model.mean_coef)[:-1, :-1]
        count -= _decided_share(root.T @ root, likelihood.mean_penalty)
    if likelihood.scale_penalty.any():
        size = len(model.scale_coef)
        curvature = likelihood.at(model).curvature[:size, :size]
        count -= _decided_share(curvature, likelihood.scale_penalty)
    return count


def _decided_share(curvature: Floats, penalty: Floats) -> float:
    sizes = np.where(curvature.diagonal() > 0, curvature.diagonal(), 1.0)
    inverse = np.linalg.pinv(curvature / np.outer(np.sqrt(sizes), np.sqrt(sizes)), hermitian=True)
    return float(inverse.diagonal() @ (penalty / sizes))
