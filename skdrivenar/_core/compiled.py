"""Loops in scalars, for numba. Without numba nothing here runs: NumPy does the same work."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from .types import Floats, Ints

_CHUNK = 512  # rows whose products stay in the fastest cache


def is_available() -> bool:
    return _numba() is not None


@cache
def _numba() -> Any:
    if find_spec("numba") is None:
        return None
    try:
        with warnings.catch_warnings():  # importing numba adds warning filters
            import numba
    except Exception as error:  # a mismatch with NumPy or LLVM raises many kinds
        warnings.warn(
            f"numba is installed but cannot be imported ({error}). NumPy does its work, with the "
            "same results but more slowly. Upgrade or uninstall numba.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return numba


@cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Inputs are typed as read-only, and the filter's as strided, so each is compiled once."""
    numba = _numba()
    real, integer = numba.float64, numba.intp
    strided = [numba.types.Array(real, ndim, "A", readonly=True) for ndim in (2, 2, 1, 1, 1)]
    dense = numba.types.Array(real, 2, "C", readonly=True)
    vector, matrix = real[::1], real[:, ::1]
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    signature = {
        filter_rows: (integer[:], *strided, real, integer, vector, matrix, integer, vector, vector),
        subtract_lags: (integer[:], dense, dense, vector),
        correlate: (integer[:], dense, vector),
    }[loop]
    if loop is not filter_rows:
        options["fastmath"] = {"reassoc", "contract"}  # lets sums run in vector registers
    try:
        return numba.njit(signature, cache=True, **options)(loop)
    except RuntimeError:  # there is no writable folder to keep the compiled code in
        return numba.njit(signature, **options)(loop)


def subtract_lags(lags: Ints, products: Floats, phi: Floats, residual: Floats) -> None:
    """Take Σ φ[i, m] products[m] at each lag from `residual`.

    Lags go four at a time, which saves loads and stores, so their count is a multiple of four.
    """
    reach = products.shape[1] - len(residual)
    for first in range(0, len(residual), _CHUNK):
        left, now = residual[first : first + _CHUNK], first + reach
        for m in range(len(products)):
            for i in range(0, len(lags), 4):
                a, b = products[m, now - lags[i] :], products[m, now - lags[i + 1] :]
                c, d = products[m, now - lags[i + 2] :], products[m, now - lags[i + 3] :]
                ka, kb, kc, kd = phi[i, m], phi[i + 1, m], phi[i + 2, m], phi[i + 3, m]
                for t in range(len(left)):
                    left[t] -= ka * a[t] + kb * b[t] + kc * c[t] + kd * d[t]


def correlate(lags: Ints, products: Floats, pull: Floats) -> Floats:
    """Σ_t pull[t] products[m, t - lag], at [lag's place, m]. Lags go four at a time here too."""
    reach, sums = products.shape[1] - len(pull), np.zeros((len(lags), len(products)))
    for first in range(0, len(pull), _CHUNK):
        part, now = pull[first : first + _CHUNK], first + reach
        for m in range(len(products)):
            for i in range(0, len(lags), 4):
                a, b = products[m, now - lags[i] :], products[m, now - lags[i + 1] :]
                c, d = products[m, now - lags[i + 2] :], products[m, now - lags[i + 3] :]
                ka = kb = kc = kd = 0.0
                for t in range(len(part)):
                    ka, kb = ka + a[t] * part[t], kb + b[t] * part[t]
                    kc, kd = kc + c[t] * part[t], kd + d[t] * part[t]
                for k, total in enumerate((ka, kb, kc, kd)):
                    sums[i + k, m] += total
    return sums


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
