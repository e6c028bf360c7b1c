"""Parameters as users read them: with the paper's signs, on powers of the unscaled drivers."""

import numpy as np

from ..types import Floats
from .model import Model
from .part import Names, Part


def coefficients(model: Model) -> dict[str, Floats]:
    """Return each part's coefficients under its label."""
    design = model.design
    by_label = {
        part.label: part.to_user(model.coef_of(part), design.basis)
        for part in _parts_as_reported(model)
    }
    # The fit centres the regressors, and models the noise's scale. Users read β·z and log σ.
    by_label["mean"][0, 0] -= by_label["exog"] @ design.regressors.origin
    by_label["log_sigma"][0] += np.log(model.noise.std)
    return by_label


def estimates(model: Model, names: Names) -> list[tuple[str, float]]:
    """Return the name and the value of every parameter, in the order of a summary."""
    basis = model.design.basis
    by_label = coefficients(model)
    found = []
    for part in _parts_as_reported(model):
        values = np.ravel(by_label[part.label])
        for name, value in zip(part.names(basis, names), values, strict=False):
            if name:
                found.append((name, float(value)))
    return [*found, *basis.family.estimates.items(), *model.noise.estimates.items()]


def _parts_as_reported(model: Model) -> tuple[Part, ...]:
    design = model.design
    return design.ar, design.ma, design.level, design.regressors, *design.scale_parts
