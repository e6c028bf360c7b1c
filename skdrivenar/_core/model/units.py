"""Parameters as users read them: the paper's signs, on powers of the drivers in their units."""

import numpy as np

from ..types import Floats
from .model import Model
from .part import Names, Part


def _parts(model: Model) -> tuple[Part, ...]:
    design = model.design
    return design.ar, design.ma, design.level, design.regressors, *design.scale_parts


def coefficients(model: Model) -> dict[str, Floats]:
    """Each part's, under its label."""
    design = model.design
    found = {part.label: part.to_user(model.coef_of(part), design.basis) for part in _parts(model)}
    found["mean"][0, 0] -= found["exog"] @ design.regressors.origin
    found["log_sigma"][0] += np.log(model.noise.std)
    return found


def estimates(model: Model, names: Names) -> list[tuple[str, float]]:
    """Every parameter under its name."""
    basis, values = model.design.basis, coefficients(model)
    found = [
        (name, float(value))
        for part in _parts(model)
        for name, value in zip(part.names(basis, names), np.ravel(values[part.label]), strict=False)
        if name
    ]
    return [*found, *basis.family.estimates.items(), *model.noise.estimates.items()]
