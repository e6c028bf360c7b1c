"""The equations run forward from given noise."""

import numpy as np
from scipy.linalg import lapack

from .._types import Floats
from .system import System, carried


def advance(system: System, past: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """u and the state after it, from states (p + q, paths) and ε (rows, paths)."""
    n = len(noise)
    right = noise + system.level[:, None]
    for j in range(1, min(system.q + 1, n)):
        right[j:] += system.ma[j - 1, j:, None] * noise[:-j]
    head = carried(system, past)
    right[: len(head)] += head

    inside = system.lags < n
    bands = np.zeros((n, 1 + system.lags[inside].max(initial=0)))
    for lag, phi in zip(system.lags[inside], system.phi, strict=False):
        bands[:-lag, lag] = -phi[lag:]
    u = lapack.dtbtrs(bands.T, right, uplo="L", diag="U")[0] if inside.any() else right

    p, q = system.p, system.q
    recent_u = np.concatenate([u[::-1][:p], past[:p]])[:p]
    recent_noise = np.concatenate([noise[::-1][:q], past[p:]])[:q]
    return u, np.concatenate([recent_u, recent_noise])
