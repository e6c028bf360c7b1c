"""The autoregression inside another estimator, fitted to chosen columns of that one's table."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import validate_data

from .._core.types import Data, Floats, Numbers
from .._inputs import arrays, frames
from .._inputs.coded_tables import CodedTable, Levels, read_coded
from .._inputs.layout import Reading, read_layout
from .._inputs.reading import Series, read_signal
from .._inputs.training import Training
from .auto import AutoDrivenAR
from .regressor import DrivenARRegressor

TABLE_ESTIMATORS = (DrivenARRegressor, AutoDrivenAR)


def require_table_estimator(name: str, estimator: Any) -> None:
    if not isinstance(estimator, TABLE_ESTIMATORS):
        raise ValueError(
            f"{name} must be a DrivenARRegressor or an AutoDrivenAR, got {estimator!r}."
        )


def with_default_parts(
    owner: Any, params: dict[str, Any], **defaults: Callable[[], Any]
) -> dict[str, Any]:
    """Return parameters to set, with the default for each part that is None and is addressed."""
    params = dict(params)
    for name, default in defaults.items():
        is_addressed = any(key.startswith(f"{name}__") for key in params)
        if is_addressed and params.get(name, getattr(owner, name)) is None:
            params[name] = default()
    return params


def read_target(X: Data, y: Data, table: CodedTable) -> Numbers:
    signal = read_signal(X, y, len(table.values))
    arrays.require_observed(signal)
    return signal


def read_fit_weights(X: Data, sample_weight: Data, table: CodedTable) -> Floats | None:
    frames.check_same_index(X, sample_weight, "sample_weight")
    return arrays.as_weights(sample_weight, len(table.values))


def read_later_table(estimator: Any, X: Data, levels: Levels) -> CodedTable:
    """Read an X that must have the training columns."""
    if frames.wrap(X) is None:
        X = X if hasattr(X, "shape") else np.asarray(X, dtype=object)
        if len(X.shape) != 2:
            arrays.as_matrix(X)  # raises the usual advice on reshaping
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return read_coded(X, levels)


def layout_for(estimator: Any, table: CodedTable, y: Numbers, target: str) -> Reading:
    """Read the table as the estimator itself would."""
    names = table.columns.names
    return read_layout(table.values, y, names, target, estimator.n_drivers, estimator.n_exog)


def fitted_to(
    estimator: Any,
    table: CodedTable,
    y: Numbers,
    reading: Reading,
    target: str,
    weights: Floats | None,
) -> Any:
    """Return a clone that is fitted to the columns of this reading."""
    training = Training.of(Series(table.values, y), table.columns, reading, target, weights)
    return clone(estimator)._fit_training(training)
