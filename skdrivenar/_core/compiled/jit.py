"""Loading numba, and compiling each loop once."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

from . import kalman_loop, lag_sums


def is_available() -> bool:
    """Whether numba can be used. The first call imports it."""
    return _numba() is not None


@cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Return the machine code of one of this package's loops."""
    numba = _numba()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if loop is not kalman_loop.filter_rows:
        options["fastmath"] = {"reassoc", "contract"}  # lets sums run in vector registers
    signature = _signatures(numba)[loop]
    try:
        return numba.njit(signature, cache=True, **options)(loop)
    except RuntimeError:  # there is no writable folder to keep the compiled code in
        return numba.njit(signature, **options)(loop)


def _signatures(numba: Any) -> dict[Callable[..., Any], tuple[Any, ...]]:
    """Return each loop's argument types, wide enough that one compilation serves all calls."""
    real = numba.float64
    integer = numba.intp
    lags = integer[:]
    vector = real[::1]
    matrix = real[:, ::1]
    read_only_matrix = numba.types.Array(real, 2, "C", readonly=True)
    any_vector = numba.types.Array(real, 1, "A", readonly=True)
    any_matrix = numba.types.Array(real, 2, "A", readonly=True)

    system = (lags, any_matrix, any_matrix, any_vector, any_vector)
    diffuse_start = (real, integer)
    state = (vector, matrix, integer)
    return {
        kalman_loop.filter_rows: (*system, any_vector, *diffuse_start, *state, vector, vector),
        lag_sums.subtract_lags: (lags, read_only_matrix, read_only_matrix, vector),
        lag_sums.correlate: (lags, read_only_matrix, vector),
    }


@cache
def _numba() -> Any:
    """Return the numba module, or None."""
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
