"""A model's equations on given rows, and the checks around work on them."""

import numpy as np

from ..model.model import Model
from ..rows import Rows
from ..statespace import exact
from ..statespace.system import System
from ..types import Floats, Where


def system_on(model: Model, rows: Rows, where: Where) -> tuple[System, Floats]:
    """Return the state-space equations of these rows (paper 4.1), and their u."""
    block = model.design.block(rows, where)
    return model.system(block), block.signal(0)


def exact_log_likelihood(model: Model, rows: Rows, init: str) -> float:
    """Return the log-likelihood of all observed rows (paper 4.3)."""
    require_linear_gaussian(model, "The exact likelihood")
    with overflow_allowed():
        system, u = system_on(model, rows, slice(0, len(rows)))
        values = exact.log_likelihoods([system], u, init)
    require_finite("The likelihood", values)
    return float(values[0])


def require_linear_gaussian(model: Model, what: str) -> None:
    """Raise an error if the Kalman filter is not exact for this model."""
    if not model.is_linear_gaussian:
        reason = (
            "σ depends on the signal's own past (variance_memory or variance_level)"
            if model.has_memory
            else "the noise follows Student's t or another distribution that is not normal"
        )
        raise ValueError(
            f"{what} comes from the Kalman filter, which would not be exact here: {reason}. Use "
            "log_density and predict, or fit without that option."
        )


def overflow_allowed() -> np.errstate:
    """Return a quiet context, for work whose result `require_finite` then judges."""
    return np.errstate(over="ignore", invalid="ignore", divide="ignore")


def require_finite(what: str, *values: Floats) -> None:
    """Raise an error if a result has overflowed."""
    if not all(np.isfinite(value).all() for value in values):
        raise ValueError(
            f"{what} overflows: the model is unstable on these drivers. See spectral_radius; "
            "shorten the horizon or the gap, lower M, or hold the drivers in range with clip."
        )
