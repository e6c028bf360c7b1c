"""The filter's loop in scalars, for numba. Without numba, nothing here runs."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._types import Floats, Ints
from .system import State, System

# Below this many rows the NumPy filter ends before numba has loaded. Past this state size
# its matrix products are as fast.
_FEWEST_ROWS, _LARGEST_STATE = 5_000, 32


def is_worthwhile(n_rows: int, state_size: int) -> bool:
    return n_rows >= _FEWEST_ROWS and state_size <= _LARGEST_STATE and _kernel() is not None


def filter_series(
    system: System, u: Floats, start: State, diffuse: float
) -> tuple[Floats, Floats, State]:
    """As `kalman.filter_stretches`, for one stretch."""
    kernel, (size, width) = _kernel(), start.root.shape[1:]
    assert kernel is not None
    mean, root = start.mean[0].copy(), np.zeros((size, max(width, 2 * size) + 2))
    root[:, :width] = start.root[0]
    means, variances = np.empty(len(u)), np.empty(len(u))
    inputs = (system.phi, system.ma, system.level, system.sigma, u)
    width = kernel(system.lags, *inputs, diffuse, system.order, mean, root, width, means, variances)
    return means, variances, State(mean[None], root[None, :, :width])


@cache
def _kernel() -> Callable[..., Any] | None:
    if find_spec("numba") is None:
        return None
    with warnings.catch_warnings():  # importing numba adds warning filters
        import numba

    # One signature for arrays of any strides, so the loop is compiled once.
    given = [numba.types.Array(numba.float64, ndim, "A", readonly=True) for ndim in (2, 2, 1, 1, 1)]
    vector, integer = numba.float64[::1], numba.intp
    outputs = (vector, numba.float64[:, ::1], integer, vector, vector)
    signature = integer(integer[:], *given, numba.float64, integer, *outputs)
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(signature, cache=True, **options)(_filter_loop)
    except RuntimeError:  # there is no writable folder to keep the compiled code in
        return numba.njit(signature, **options)(_filter_loop)


def _filter_loop(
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

        # Rotate a surplus column away, and drop a spent one before it turns denormal and slow.
        while width > 0:
            last, largest = width - 1, 0.0
            for i in range(size):
                if last >= size and root[i, last] != 0.0:
                    length = np.hypot(root[i, i], root[i, last])
                    cosine, sine = root[i, i] / length, root[i, last] / length
                    for k in range(size):
                        kept, moved = root[k, i], root[k, last]
                        root[k, i] = cosine * kept + sine * moved
                        root[k, last] = cosine * moved - sine * kept
                largest = max(largest, abs(root[i, last]))
            if last < size and largest > 1e-140 * s:
                break
            width = last
    return width
