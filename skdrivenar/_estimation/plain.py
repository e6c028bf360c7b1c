"""Coefficients as users read them: the paper's signs, on plain powers of the drivers."""

from typing import NamedTuple

import numpy as np

from .._types import Floats
from .model import Model
from .spec import Spec


class Plain(NamedTuple):
    ar: Floats
    ma: Floats
    mean: Floats
    exog: Floats
    log_sigma: Floats
    feedback: Floats


def plain_coefficients(model: Model, spec: Spec) -> Plain:
    design, basis, level = model.design, model.design.basis, model.design.level
    n_driven = len(level.ridge)
    exog = model.mean_coef[n_driven : model.n_level].copy()

    intercept = int(level.at_zero is None)
    on_basis = np.zeros((level.n_lags + 1, level.width))
    on_basis[0, :intercept] = model.mean_coef[:intercept]
    on_basis[:, 1:] = model.mean_coef[intercept:n_driven].reshape(len(on_basis), level.width - 1)
    mean = on_basis @ basis.plain(spec.M_mean).T
    constant = mean[:, 0].sum() - exog @ design.regressors.origin
    mean[:, 0] = 0.0
    mean[0, :intercept] = constant

    log_sigma = basis.plain(spec.M_var) @ model.scale_coef[: design.scale.width]
    log_sigma[0] += np.log(model.noise.deviation)
    driven = basis.plain(spec.M).T
    return Plain(
        ar=-model.phi.reshape(len(model.phi), len(driven)) @ driven,
        ma=model.ma.reshape(model.q, len(driven)) @ driven,
        mean=mean,
        exog=exog,
        log_sigma=log_sigma,
        feedback=model.scale_coef[design.scale.width :].copy(),
    )
