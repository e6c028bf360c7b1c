"""The ridge on the driven terms, which shrinks a model toward a plain autoregression."""

from dataclasses import replace

import numpy as np

from ..model.design import Design
from ..model.model import Model
from ..sample import Sample
from ..types import Floats
from .least_squares import EXACT_FIT, scaled_inverse, solve
from .likelihood import Likelihood
from .spec import Spec


def penalised(sample: Sample, design: Design, spec: Spec) -> Likelihood:
    """Return the objective of a fit.

        log-likelihood - ½ [α ‖driven mean terms‖² / s₀² + α_var ‖driven log σ terms‖²]

    s₀² is the plain AR's residual variance, which frees α of y's units.
    """
    penalty = np.zeros(len(design.ridge))
    penalty[design.in_mean] = spec.alpha * design.ridge[design.in_mean]
    penalty[design.span(design.ar)] += spec.alpha_ar * design.ar.ridge
    if penalty.any():
        penalty /= _plain_variance(sample, design)
    penalty[design.in_scale] = spec.alpha_var * design.ridge[design.in_scale]
    return Likelihood(sample, design, penalty)


def _plain_variance(sample: Sample, design: Design) -> float:
    """Return s₀², kept positive where the plain AR fits exactly."""
    plain = replace(design, level=replace(design.level, width=1), ar=replace(design.ar, width=1))
    factor = Likelihood.unpenalised(sample, plain).unweighted_triangle()
    variance = solve(factor).sum_of_squares / sample.total
    return max(variance, EXACT_FIT**2 * design.ar.variance) or 1.0


def shrunk_count(likelihood: Likelihood, model: Model) -> float:
    """Return the number of parameters that the penalty decides, rather than the data.

    It is trace(I⁻¹ P), for the penalty P and the information I that includes it.
    """
    count = 0.0
    if likelihood.mean_penalty.any():
        root = likelihood.weighted_triangle(model)[:-1, :-1]
        count += _trace(root.T @ root, likelihood.mean_penalty)
    scale_penalty = likelihood.penalty[model.design.in_scale]
    if scale_penalty.any():
        n_scale = len(scale_penalty)
        count += _trace(likelihood.at(model).information[:n_scale, :n_scale], scale_penalty)
    return count


def _trace(information: Floats, penalty: Floats) -> float:
    return float(scaled_inverse(information).diagonal() @ penalty)
