"""Digests by which a model recognises its training series. They are part of the stored format."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLED_ROWS = 4096  # enough to tell two X apart, and it keeps a long fit's cost flat
_BLOCK_ROWS = 16_384  # hashed at a time, so that a memory map is never copied whole


def digest_of_columns(X: NDArray[Any]) -> str:
    """Return the number of rows, and a hash of rows that are spread evenly over X."""
    n_rows = len(X)
    if n_rows > _SAMPLED_ROWS:
        X = X[np.linspace(0, n_rows - 1, _SAMPLED_ROWS).astype(np.intp)]
    return _digest(n_rows, [X.astype(float)])


def digest_of_signal(y: NDArray[Any]) -> str:
    """Return the number of values, and a hash of all of them.

    They are rounded to single precision, so that a y that was saved as text is still recognised.
    """
    blocks = (y[start : start + _BLOCK_ROWS] for start in range(0, len(y), _BLOCK_ROWS))
    return _digest(len(y), map(_rounded, blocks))


def _rounded(y: NDArray[Any]) -> NDArray[Any]:
    fraction, exponent = np.frexp(y.astype(float))
    rounded = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    # NaN and zero each have several bit patterns.
    return np.where(np.isnan(y), np.nan, rounded + 0.0)


def length_of(digest: str) -> int:
    """Return the number of rows that a digest was made from."""
    return int(digest.partition(":")[0])


def _digest(n_rows: int, blocks: Iterable[NDArray[Any]]) -> str:
    hashed = hashlib.sha256()
    for block in blocks:
        hashed.update(block.tobytes())
    return f"{n_rows}:{hashed.hexdigest()[:16]}"
