"""A model's coefficients on given rows, in the form that the state space takes."""

from collections.abc import Sequence

import numpy as np

from .._estimation.block import Block
from .._estimation.model import Model
from .._lags import Rows
from .._statespace import exact
from .._statespace.system import System
from .._types import Floats, Where


def system_on(model: Model, rows: Rows, where: Where) -> tuple[System, Floats]:
    """The equations of these rows, and their u."""
    block = model.design.block(rows, where, model.q)
    return system_of(model, block), block.signal(0)


def system_of(model: Model, block: Block) -> System:
    ar, n = model.design.ar, block.terms(0).shape[1]

    def driven(coefficients: Floats, lags: Sequence[int]) -> Floats:
        if coefficients.shape[1] == 1:
            return np.broadcast_to(coefficients, (len(lags), n))
        values = np.empty((len(lags), n))
        for row, coefficient, lag in zip(values, coefficients, lags, strict=True):
            np.matmul(coefficient, ar.terms(block, lag), out=row)
        return values

    phi, ma = driven(model.phi, ar.lags), driven(model.ma, range(1, model.q + 1))
    return System(np.array(ar.lags, dtype=np.intp), phi, ma, model.level(block), model.sigma(block))


def frozen_polynomials(model: Model, drivers: Floats) -> tuple[Floats, Floats]:
    """(a_1, …, a_p) and (d_1, …, d_q) for each column of `drivers`, held at that value."""
    terms = model.design.basis(drivers)
    a = np.zeros((terms.shape[1], model.p))
    a[:, np.array(model.design.ar.lags, dtype=int) - 1] = -(
        model.phi @ terms[: model.phi.shape[1]]
    ).T
    return a, (model.ma @ terms[: model.ma.shape[1]]).T


def exact_log_likelihood(model: Model, rows: Rows, init: str) -> float:
    require_linear_gaussian(model, "The exact likelihood")
    with overflow_allowed():
        system, u = system_on(model, rows, slice(0, len(rows)))
        values = exact.log_likelihoods([system], u, init)
    require_finite("The likelihood", values)
    return float(values[0])


def require_linear_gaussian(model: Model, what: str) -> None:
    if not model.is_linear_gaussian:
        reason = (
            "σ depends on the signal's own past (variance_memory or variance_level)"
            if model.design.feedback
            else "the noise follows Student's t, not a normal law"
        )
        raise ValueError(
            f"{what} comes from the Kalman filter, which would not be exact here: {reason}. Use "
            "log_density and predict, or fit without that option."
        )


def overflow_allowed() -> np.errstate:
    """For work whose result `require_finite` then judges."""
    return np.errstate(over="ignore", invalid="ignore", divide="ignore")


def require_finite(what: str, *values: Floats) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise ValueError(
            f"{what} overflows: the model is unstable on these drivers. See spectral_radius; "
            "shorten the horizon or the gap, lower M, or hold the drivers in range with clip."
        )
