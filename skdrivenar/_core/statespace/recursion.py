"""The equations run forward from given noise."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from ..types import Floats
from .system import System, carried


def inverse_filter(lags: Iterable[int], a: Floats, right: Floats) -> Floats:
    """Solve x[t] + Σ_i a_i[t] x[t - lag_i] = right[t] for each column, with zeros before t = 0."""
    inside = [lag for lag in lags if lag < len(right)]
    if not inside:
        return right
    # The equations form a lower triangular band matrix with a unit diagonal.
    bands = np.zeros((len(right), 1 + inside[-1]))
    for lag, coefficient in zip(inside, a, strict=False):
        bands[:-lag, lag] = coefficient[lag:]
    return lapack.dtbtrs(bands.T, right, uplo="L", diag="U")[0]


def advance(system: System, past: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return u and the state after it, from states (p + q, paths) and ε (rows, paths)."""
    n = len(noise)
    # All but the lags of u within these rows: ε, the level, past ε, and the state.
    right = noise + system.level[:, None]
    for j in range(1, min(system.q + 1, n)):
        right[j:] += system.ma[j - 1, j:, None] * noise[:-j]
    head = carried(system, past)
    right[: len(head)] += head
    u = inverse_filter(system.lags, -system.phi, right)

    p, q = system.p, system.q
    recent_u = np.concatenate([u[::-1][:p], past[:p]])[:p]
    recent_noise = np.concatenate([noise[::-1][:q], past[p:]])[:q]
    return u, np.concatenate([recent_u, recent_noise])
