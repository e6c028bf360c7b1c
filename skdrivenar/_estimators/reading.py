"""From what an estimator is given to rows."""

import hashlib
import warnings
from math import isqrt
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils.validation import column_or_1d

from .._data.rows import Layout, Rows, as_rows
from .._limits import MAX_FORECASTER_ROWS
from .._prediction.driven_arma import check_width
from .._series import arrays, frames, parameters
from .._time import dates
from .._types import Data, Floats, Numbers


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
    # Wrong names are the likelier cause of whatever else is wrong.
    frames.check_names(X, getattr(estimator, "feature_names_in_", ()), "X")
    values = arrays.as_matrix(X)
    check_columns(estimator, X, values.shape[1])
    return as_rows(values, None if y is None else read_signal(X, y, len(values)), layout)


def check_columns(estimator: Any, X: Data, width: int) -> None:
    """As scikit-learn does: names where the training X had them, and as many columns."""
    title, has_names = type(estimator).__name__, frames.feature_names(X) is not None
    if has_names != hasattr(estimator, "feature_names_in_") and width:
        has, fitted = ("has", "without") if has_names else ("does not have valid", "with")
        message = f"X {has} feature names, but {title} was fitted {fitted} feature names"
        warnings.warn(message, UserWarning, stacklevel=5)
    if width != estimator.n_features_in_:
        raise ValueError(
            f"X has {width} features, but {title} is expecting {estimator.n_features_in_} features "
            "as input. Pass the columns of the training X."
        )


def read_series(estimator: Any, X: Data, y: Data, layout: Layout, name: str) -> Rows:
    """The drivers and regressors alone, whatever layout the estimator was fitted on."""
    values = arrays.as_matrix(X, name)
    check_width(values, layout, name)
    frames.check_names(X, getattr(estimator, "feature_names_in_", ())[: layout.n_present], name)
    signal = None if y is None else read_signal(X, y, len(values))
    dates.regular_dates(X, y)
    return as_rows(values, signal, layout.as_series())


def count_rows(X: Data, y: Data, horizon: int | None, *, has_columns: bool) -> int:
    """For estimators whose X may be None, or a frame with no columns."""
    has_rows = has_columns or frames.index_of(X) is not None
    if horizon is not None:
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        if has_rows and len(X) != horizon:
            raise ValueError(f"horizon={horizon}, but X has {len(X)} rows. Make them agree.")
    n = (
        len(X if hasattr(X, "__len__") else np.asarray(X))
        if has_rows
        else horizon
        if y is None
        else len(y if hasattr(y, "__len__") else np.atleast_1d(y))
    )
    if not n:
        raise ValueError("There is no row. Pass at least one, or horizon= for a model without X.")
    return int(n)


def read_weights(X: Data, y: Data, sample_weight: Data, length: int) -> Floats | None:
    """The weights of a score."""
    weights = arrays.as_weights(sample_weight, length)
    labelled = y if frames.index_of(X) is None else X
    frames.check_same_index(labelled, sample_weight, "sample_weight", was_accepted=True)
    return weights


def splitter(cv: Any) -> Any:
    """A count of folds means folds that run forward in time."""
    return TimeSeriesSplit(int(cv)) if isinstance(cv, Integral) else check_cv(cv)


def fingerprint(X: Numbers) -> str:
    """Enough of X to recognise it again."""
    picks = X if len(X) <= 4096 else X[np.linspace(0, len(X) - 1, 4096).astype(np.intp)]
    return f"{len(X)}:{hashlib.sha256(picks.astype(float).tobytes()).hexdigest()[:16]}"


def repeats_itself(X: Numbers) -> bool:
    """Whether X is whole turns of a cycle, or constant, so that it is also its own future."""
    n = len(X)
    divisors = [d for d in range(1, isqrt(n) + 1) if n % d == 0]
    periods = {*divisors, *(n // d for d in divisors)} - {n}
    early = [p for p in periods if np.allclose(X[0], X[p], equal_nan=True)]
    return n == 1 or any(np.allclose(X[p:], X[:-p], equal_nan=True) for p in early)
