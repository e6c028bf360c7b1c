"""Any container of numbers as a checked NumPy array. Real arrays keep their dtype and memory."""

import numpy as np
from scipy import sparse

from .._core.limits import LARGEST_VALUE, SMALLEST_SPREAD
from .._core.types import Data, Floats, Numbers
from . import frames
from .objects import from_objects


def as_numbers(data: Data, name: str) -> Numbers:
    """Return an array of real numbers, with NaN for what is missing."""
    values = data if type(data) is np.ndarray else _as_array(data, name)
    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported in {name}. Pass its real and imaginary parts as two "
            "drivers, or take the real part of a signal."
        )
    if values.dtype.kind not in "fiub":
        values = from_objects(values, name)
    if values.dtype.kind == "f" and values.size:
        _check_range(values, name)
    return values


def _as_array(data: Data, name: str) -> Numbers:
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data is required. Use {name}.toarray().")
    if isinstance(data, np.ma.MaskedArray):
        is_masked = np.ma.getmaskarray(data)
        values = as_numbers(np.where(is_masked, 0, data.data), name)  # anything may be under a mask
        return np.where(is_masked, np.nan, values)
    if frames.holds_numpy_numbers(data):
        return frames.numpy_numbers(data)
    frame = frames.wrap(data)
    if frame is not None:
        return frames.to_numbers(frame, name)
    try:
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error


def _check_range(values: Numbers, name: str) -> None:
    """Refuse infinity, and values so large or small that their squares are not safe."""
    largest = float(np.fmax.reduce(values, axis=None))  # fmax and fmin pass over NaN
    least = float(np.fmin.reduce(values, axis=None))
    size = max(largest, -least)
    if size == np.inf and np.isinf(values).any():
        row = np.argwhere(np.isinf(np.atleast_1d(values)))[0][0]
        raise ValueError(
            f"{name} contains infinity, first in row {row}. Replace infinite values with NaN to "
            "treat them as missing."
        )
    if size > LARGEST_VALUE or 0 < size < SMALLEST_SPREAD:
        raise ValueError(
            f"The values of {name} reach {size:.3g}, outside the range {SMALLEST_SPREAD:g} to "
            f"{LARGEST_VALUE:g} in which their squares are safe. Rescale {name}."
        )


def as_floats(data: Data, name: str) -> Floats:
    """Return floats that may be infinite, such as the ends of a range."""
    values = np.asarray(data)
    if values.dtype.kind != "f":
        values = as_numbers(data, name)
    return np.asarray(values, dtype=float)


def as_matrix(data: Data, name: str = "X", *, allow_vector: bool = False) -> Numbers:
    """Return a matrix that is not empty. With `allow_vector`, a vector is its one column."""
    values = as_numbers(data, name)
    if allow_vector and values.ndim < 2:
        values = values.reshape(-1, 1)
    if values.ndim != 2:
        raise ValueError(
            f"Expected 2D array for {name}, got a {values.ndim}D array instead. Reshape your data "
            f"to one row for each time and one column for each driver: {name}.reshape(-1, 1) for "
            "a single driver, or frame[['name']]."
        )
    if not values.size:
        unit = "feature" if len(values) else "sample"
        raise ValueError(
            f"Found array with 0 {unit}(s) (shape={values.shape}) while a minimum of 1 is "
            f"required. {name} is empty: pass at least one row and one driver."
        )
    return values


def as_vector(data: Data, length: int, name: str = "y") -> Numbers:
    """Return one value for each of the `length` rows of X. A single column will do."""
    values = as_numbers(data, name)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    return checked_vector(values, length, name)


def checked_vector(values: Numbers, length: int, name: str) -> Numbers:
    """Return the values if they are a vector of this length, and raise otherwise."""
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
    """Return `sample_weight` as a frequency for each row, or None if it is None."""
    if data is None:
        return None
    if np.isscalar(data):
        data = np.full(length, data)
    weights = np.asarray(as_vector(data, length, "sample_weight"), dtype=np.float64)
    least = weights.min()
    if least < 0 or np.isnan(least):
        raise ValueError(
            "sample_weight has negative or missing values. Weights count rows: use 0 to leave "
            "one out."
        )
    if not weights.any():
        raise ValueError("sample_weight is all zero. Give at least one row a non-zero weight.")
    return weights


def require_observed(y: Numbers) -> None:
    """Raise if all of y is missing."""
    if np.isnan(np.fmax.reduce(y)):  # which needs no copy of a huge series
        raise ValueError("Every value of y is missing (NaN). Pass a signal with observed values.")
