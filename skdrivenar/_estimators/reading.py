"""From what an estimator is given to rows."""

import hashlib
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils.validation import column_or_1d, validate_data

from .._data.rows import Layout, Rows, as_rows
from .._inputs import arrays, dates, frames
from .._prediction.driven_arma import check_width
from .._types import Data, Numbers


def required(y: Data) -> Data:
    if y is None:
        raise ValueError("This method requires y to be passed, but the target y is None.")
    return y


def read_signal(X: Data, y: Data, length: int) -> Numbers:
    signal = arrays.as_numbers(required(y), "y")
    if signal.ndim == 2 and signal.shape[1] == 1:
        signal = column_or_1d(signal, warn=True)
    signal = arrays.checked_vector(signal, length, "y")
    frames.check_same_index(X, y, "y")
    return signal


def read_rows(estimator: Any, X: Data, y: Data, layout: Layout) -> Rows:
    """X with the columns of the training X, and y if it is given."""
    if frames.feature_names(X) is None:
        values = arrays.as_matrix(X)
        validate_data(estimator, values, reset=False, skip_check_array=True)
    else:  # wrong names are the likelier cause of whatever else is wrong
        validate_data(estimator, X, reset=False, skip_check_array=True)
        values = arrays.as_matrix(X)
    return as_rows(values, None if y is None else read_signal(X, y, len(values)), layout)


def read_series(estimator: Any, X: Data, y: Data, layout: Layout, name: str) -> Rows:
    """The drivers and regressors alone, whatever layout the estimator was fitted on."""
    values, names = arrays.as_matrix(X, name), frames.feature_names(X)
    check_width(values, layout, name)
    expected = list(getattr(estimator, "feature_names_in_", [])[: layout.n_present])
    if names and expected and names != expected:
        raise ValueError(
            f"The feature names of {name} should match those that were passed during fit: it has "
            f"{names}, not {expected}. Rename or reorder its columns."
        )
    signal = None if y is None else read_signal(X, y, len(values))
    dates.regular_dates(X, y)
    return as_rows(values, signal, layout.as_series())


def splitter(cv: Any) -> Any:
    """A count of folds means folds that run forward in time."""
    return TimeSeriesSplit(int(cv)) if isinstance(cv, Integral) else check_cv(cv)


def fingerprint(X: Numbers) -> str:
    """Enough of X to recognise it again."""
    picks = np.linspace(0, len(X) - 1, min(len(X), 4096)).astype(np.intp)
    return f"{len(X)}:{hashlib.sha256(X[picks].astype(float).tobytes()).hexdigest()[:16]}"
