"""The ridge on driven terms, which shrinks a model toward a plain autoregression."""

from dataclasses import replace

import numpy as np

from ..model.model import Design, Model
from ..sample import Sample
from .least_squares import scaled_inverse, solve
from .likelihood import Likelihood
from .spec import Spec


def penalised(sample: Sample, design: Design, spec: Spec) -> Likelihood:
    """log-likelihood - ½ [α ‖driven mean terms‖² / s₀² + α_var ‖driven log σ terms‖²]."""
    penalty = np.zeros(len(design.ridge))
    if spec.alpha and (ridge := design.ridge[design.in_mean]).any():
        penalty[design.in_mean] = spec.alpha * ridge / _plain_variance(sample, design)
    penalty[design.in_scale] = spec.alpha_var * design.ridge[design.in_scale]
    return Likelihood(sample, design, penalty)


def _plain_variance(sample: Sample, design: Design) -> float:
    """s₀², the residual variance of the plain AR."""
    plain = replace(design, level=replace(design.level, width=1), ar=replace(design.ar, width=1))
    factor = Likelihood.unpenalised(sample, plain).unweighted_triangle()
    return max(solve(factor).sum_of_squares / sample.total, 1e-24 * design.ar.variance) or 1.0


def shrunk_count(likelihood: Likelihood, model: Model) -> float:
    """The share of each parameter that the penalty decides, summed."""
    count, design = 0.0, model.design
    if (penalty := likelihood.mean_penalty).any():
        root = likelihood.weighted_triangle(model)[:-1, :-1]
        count += float(scaled_inverse(root.T @ root).diagonal() @ penalty)
    if (penalty := likelihood.penalty[design.in_scale]).any():
        information = likelihood.at(model).information[: len(penalty), : len(penalty)]
        count += float(scaled_inverse(information).diagonal() @ penalty)
    return count
