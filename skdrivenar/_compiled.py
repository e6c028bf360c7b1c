"""Two loops in scalars, for numba. Without numba nothing here runs: NumPy does the same work."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from ._types import Floats, Ints

_CHUNK = 512  # rows whose products stay in the fastest cache


def is_available() -> bool:
    return _numba() is not None


@cache
def _numba() -> Any:
    if find_spec("numba") is None:
        return None
    with warnings.catch_warnings():  # importing numba adds warning filters
        import numba
    return numba


@cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Inputs are typed as read-only, and the filter's as strided, so each is compiled once."""
    numba = _numba()
    real, integer = numba.float64, numba.intp
    strided = [numba.types.Array(real, ndim, "A", readonly=True) for ndim in (2, 2, 1, 1, 1)]
    dense = [numba.types.Array(real, ndim, "C", readonly=True) for ndim in (2, 2, 1, 1)]
    vector, matrix = real[::1], real[:, ::1]
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if loop is filter_rows:
        signature = (integer[:], *strided, real, integer, vector, matrix, integer, vector, vector)
    else:
        signature = (integer[:], *dense, vector, matrix)
        options["fastmath"] = {"reassoc", "contract"}  # lets sums run in vector registers
    try:
        return numba.njit(signature, cache=True, **options)(loop)
    except RuntimeError:  # there is no writable folder to keep the compiled code in
        return numba.njit(signature, **options)(loop)


def subtract_lags(
    lags: Ints,
    phi: Floats,
    terms: Floats,
    u: Floats,
    weight: Floats,
    residual: Floats,
    slopes: Floats,
) -> None:
    """Take Σ φ[i, m] f_m u at each lag from `residual`, and sum weight · residual · f_m u.

    Lags go four at a time, which saves loads and stores, so their count is a multiple of four.
    """
    reach, width = len(u) - len(residual), phi.shape[1]
    products, pull = np.empty((width, reach + _CHUNK)), np.empty(_CHUNK)
    for first in range(0, len(residual), _CHUNK):
        left, weights = residual[first : first + _CHUNK], weight[first : first + _CHUNK]
        n, signal = len(left), u[first:]
        for m in range(width):
            g, term = products[m], terms[m, first:]
            for t in range(reach + n):
                g[t] = term[t] * signal[t]
            for i in range(0, len(lags), 4):
                a, b = g[reach - lags[i] :], g[reach - lags[i + 1] :]
                c, d = g[reach - lags[i + 2] :], g[reach - lags[i + 3] :]
                ka, kb, kc, kd = phi[i, m], phi[i + 1, m], phi[i + 2, m], phi[i + 3, m]
                for t in range(n):
                    left[t] -= ka * a[t] + kb * b[t] + kc * c[t] + kd * d[t]
        for t in range(n):
            pull[t] = weights[t] * left[t]
        for m in range(width):
            g = products[m]
            for i in range(0, len(lags), 4):
                a, b = g[reach - lags[i] :], g[reach - lags[i + 1] :]
                c, d = g[reach - lags[i + 2] :], g[reach - lags[i + 3] :]
                ka = kb = kc = kd = 0.0
                for t in range(n):
                    ka, kb = ka + a[t] * pull[t], kb + b[t] * pull[t]
                    kc, kd = kc + c[t] * pull[t], kd + d[t] * pull[t]
                for k, total in enumerate((ka, kb, kc, kd)):
                    slopes[i + k, m] += total


def filter_rows(
    lags: Ints,
    phi: Floats,
    ma: Floats,
    level: Floats,
    sigma: Floats,
    u: Floats,
    diffuse: float,
    n_diffuse: int,
    mean: Floats,
    root: Floats,
    width: int,
    means: Floats,
    variances: Floats,
) -> int:
    """`kalman.filter_stretches` for one stretch. Returns the root's final width."""
    size, q = len(mean), len(ma)
    p = size - q
    v = np.zeros(root.shape[1])
    for t in range(len(u)):
        predicted, s = level[t], sigma[t]
        for i in range(len(lags)):
            predicted += phi[i, t] * mean[lags[i] - 1]
        for j in range(q):
            predicted += ma[j, t] * mean[p + j]
        for i in range(size - 1, 0, -1):
            mean[i] = 0.0 if i == p else mean[i - 1]

        variance = s * s
        for c in range(width):
            total = 0.0
            for i in range(len(lags)):
                total += phi[i, t] * root[lags[i] - 1, c]
            for j in range(q):
                total += ma[j, t] * root[p + j, c]
            v[c] = total
            variance += total * total
            for i in range(size - 1, 0, -1):
                root[i, c] = 0.0 if i == p else root[i - 1, c]
        if diffuse > 0 and t < n_diffuse:
            root[:, width], v[width] = 0.0, np.sqrt(diffuse)
            variance += diffuse
            width += 1
        means[t], variances[t] = predicted, variance

        if np.isnan(u[t]):
            mean[0] = predicted
            for c in range(width):
                root[0, c] = v[c]
            for i in range(size):
                root[i, width] = s if i == 0 or i == p else 0.0
            width += 1
        else:
            norm = np.sqrt(variance)
            pull, shrink = (u[t] - predicted) / variance, 1 / (norm * (norm + s))
            mean[0] = u[t]
            for i in range(1, size):
                fresh = s if i == p else 0.0
                link = fresh * s
                for c in range(width):
                    link += root[i, c] * v[c]
                mean[i] += link * pull
                turn = (link + fresh * norm) * shrink
                for c in range(width):
                    root[i, c] -= turn * v[c]
            for c in range(width):
                root[0, c] = 0.0

        # Givens rotations gather the root into as few columns as it needs. Spent entries go
        # before they turn denormal and slow.
        if width > size or t % 8 == 7:
            rank = 0
            for i in range(size):
                for c in range(rank + 1, width):
                    if abs(root[i, c]) > 1e-100 * s:
                        length = np.hypot(root[i, rank], root[i, c])
                        cosine, sine = root[i, rank] / length, root[i, c] / length
                        for k in range(i, size):
                            kept, moved = root[k, rank], root[k, c]
                            root[k, rank] = cosine * kept + sine * moved
                            root[k, c] = cosine * moved - sine * kept
                    root[i, c] = 0.0
                if rank < width and abs(root[i, rank]) > 1e-100 * s:
                    rank += 1
                else:
                    root[i, rank] = 0.0
            width = rank
    return width
