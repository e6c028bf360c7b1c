"""Containers and number types to NumPy arrays. Real arrays keep their dtype and memory."""

import numpy as np
from scipy import sparse

from .._core.limits import LARGEST_VALUE, SMALLEST_SPREAD
from .._core.types import Data, Floats, Numbers
from . import frames
from .objects import from_objects


def as_numbers(data: Data, name: str) -> Numbers:
    """An array of real numbers, with NaN for what is missing."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data is required. Use {name}.toarray().")
    if isinstance(data, np.ma.MaskedArray):
        values = as_numbers(np.where(np.ma.getmaskarray(data), 0, data.data), name)
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    frame = frames.wrap(data)
    try:
        values = np.asarray(data) if frame is None else frames.to_numbers(frame, name)
    except ValueError as error:
        if frame is not None:
            raise
        raise ValueError(f"{name} is not a rectangular array: {error}") from error

    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported in {name}. Pass its real and imaginary parts as two "
            "drivers, or take the real part of a signal."
        )
    if values.dtype.kind not in "fiub":
        values = from_objects(values, name)
    _check_range(values, name)
    return values


def as_floats(data: Data, name: str) -> Floats:
    """Where infinity has a meaning."""
    is_float = np.asarray(data).dtype.kind == "f"
    return np.asarray(data if is_float else as_numbers(data, name), dtype=float)


def _check_range(values: Numbers, name: str) -> None:
    if values.dtype.kind != "f" or not values.size:
        return
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(low) or np.isinf(high):
        row = np.argwhere(np.isinf(np.atleast_1d(values)))[0][0]
        raise ValueError(
            f"{name} contains infinity, first in row {row}. Replace infinite values with NaN to "
            "treat them as missing."
        )
    size = max(-float(low), float(high))
    if size > LARGEST_VALUE or 0 < size < SMALLEST_SPREAD:
        raise ValueError(
            f"The values of {name} reach {size:.3g}, outside the range {SMALLEST_SPREAD:g} to "
            f"{LARGEST_VALUE:g} in which their squares are safe. Rescale {name}."
        )


def as_matrix(data: Data, name: str = "X", *, allow_vector: bool = False) -> Numbers:
    values = as_numbers(data, name)
    if allow_vector and values.ndim < 2:
        values = values.reshape(-1, 1)
    if values.ndim != 2:
        raise ValueError(
            f"Expected 2D array for {name}, got a {values.ndim}D array instead. Reshape your data "
            f"to one row for each time and one column for each driver: {name}.reshape(-1, 1) for "
            "a single driver, or frame[['name']]."
        )
    for size, unit in zip(values.shape, ("sample", "feature"), strict=True):
        if not size:
            raise ValueError(
                f"Found array with 0 {unit}(s) (shape={values.shape}) while a minimum of 1 is "
                f"required. {name} is empty: pass at least one row and one driver."
            )
    return values


def as_vector(data: Data, length: int, name: str = "y") -> Numbers:
    """One value for each of the `length` rows of X. A single column will do."""
    values = as_numbers(data, name)
    return checked_vector(values[:, 0] if values.shape[1:] == (1,) else values, length, name)


def checked_vector(values: Numbers, length: int, name: str) -> Numbers:
    if values.ndim != 1:
        raise ValueError(
            f"{name} should be a 1d array, got an array of shape {values.shape} instead. Pass one "
            "value for each row, and fit several signals one at a time."
        )
    if len(values) != length:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: the drivers have "
            f"{length} rows and {name} has {len(values)}. Their lengths must be equal: align "
            "them, with NaN where a value is missing."
        )
    return values


def as_weights(data: Data, length: int) -> Floats | None:
    if data is None:
        return None
    data = np.full(length, data) if np.isscalar(data) else data
    weights = np.asarray(as_vector(data, length, "sample_weight"), dtype=np.float64)
    if not weights.min() >= 0:
        raise ValueError(
            "sample_weight has negative or missing values. Weights count rows: use 0 to leave "
            "one out."
        )
    if not weights.any():
        raise ValueError("sample_weight is all zero. Give at least one row a non-zero weight.")
    return weights


def require_observed(y: Numbers) -> None:
    if np.isnan(np.fmax.reduce(y)):
        raise ValueError("Every value of y is missing (NaN). Pass a signal with observed values.")
