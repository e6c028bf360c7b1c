"""The final state of an autoregression whose longest lag is too long for the filter."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._types import Floats
from .system import State, System, ar_residuals, influence


def final_state(system: System, u: Floats) -> State:
    """The missing values by sparse least squares, given the first p rows.

    Those rows have no equation, so a value missing among them has only the signal's own spread.
    """
    n, p, missing = len(u), system.p, np.flatnonzero(np.isnan(u))
    filled, unit = np.nan_to_num(u), system.sigma[missing]
    rows, values = influence(system, missing)
    columns = np.broadcast_to(np.arange(len(missing)), rows.shape)
    B = sparse.csc_matrix(
        ((values * (rows >= p)).ravel(), (rows.ravel(), columns.ravel())), (n, len(missing))
    )
    prior = (missing < p) * unit**2 / max(np.nanmean(u**2), unit.min() ** 2)
    precision = splu((B.T @ B + sparse.diags(prior)).tocsc())
    filled[missing] = -unit * precision.solve(B.T @ (ar_residuals(system, filled) / system.sigma))

    recent = np.flatnonzero(missing >= n - p)
    covariance = precision.solve(np.eye(len(missing), len(recent), -recent[0]))[recent]
    sizes, axes = np.linalg.eigh(covariance)
    root = np.zeros((1, p, len(recent)))
    root[0, n - 1 - missing[recent]] = unit[recent, None] * axes * np.sqrt(np.maximum(sizes, 0))
    return State(filled[None, ::-1][:, :p].copy(), root)
