"""Digests by which a model recognises its training series. They are part of the stored format."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLED_ROWS = 4096  # enough to tell two X apart, and it keeps a long fit's cost flat


def digest_of_columns(X: NDArray[Any]) -> str:
    """Return the number of rows, and a hash of rows that are spread evenly over X."""
    n_rows = len(X)
    if n_rows > _SAMPLED_ROWS:
        X = X[np.linspace(0, n_rows - 1, _SAMPLED_ROWS).astype(np.intp)]
    return _digest(n_rows, X.astype(float))


def digest_of_signal(y: NDArray[Any]) -> str:
    """Return the number of values, and a hash of all of them.

    They are rounded to single precision, so that a y that was saved as text is still recognised.
    """
    fraction, exponent = np.frexp(y.astype(float))
    rounded = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    # NaN and zero each have several bit patterns.
    return _digest(len(y), np.where(np.isnan(y), np.nan, rounded + 0.0))


def length_of(digest: str) -> int:
    """Return the number of rows that a digest was made from."""
    return int(digest.partition(":")[0])


def _digest(n_rows: int, values: NDArray[Any]) -> str:
    return f"{n_rows}:{hashlib.sha256(values.tobytes()).hexdigest()[:16]}"
