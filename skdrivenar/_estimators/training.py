"""From what `fit` is given to rows, with what is known of their layout."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.rows import Rows, as_rows
from .._series import arrays, frames
from .._series.layout import read_layout
from .._time import dates
from .._types import Data, Floats
from .reading import read_signal


@dataclass(frozen=True)
class Training:
    rows: Rows
    weights: Floats | None
    columns: list[str] | None
    target: str
    dates: Any
    is_true: bool | None  # whether a table's columns are lags of y; None if that is unknown
    notes: list[str]  # what to warn of

    @property
    def names(self) -> tuple[str, ...]:
        """Of the drivers and the other regressors."""
        count = self.rows.layout.n_present
        return tuple(self.columns[:count] if self.columns else (f"x{i}" for i in range(count)))

    @property
    def input_attributes(self) -> dict[str, Any]:
        names = {"feature_names_in_": np.array(self.columns, dtype=object)} if self.columns else {}
        return {"n_features_in_": self.rows.X.shape[1], **names}


def read_training(
    X: Data, y: Data, sample_weight: Data, n_drivers: Any, n_exog: Any, *, in_time: bool = True
) -> Training:
    values = arrays.as_matrix(X)
    signal = read_signal(X, y, len(values))
    arrays.require_observed(signal)
    weights = arrays.as_weights(sample_weight, len(values))
    frames.check_same_index(X, sample_weight, "sample_weight")
    columns = frames.feature_names(X)
    layout, is_true, note = read_layout(values, signal, columns, n_drivers, n_exog)
    when = None
    if in_time and not layout.is_table:
        when = dates.regular_dates(X, y)
    rows = as_rows(values, signal, layout)
    notes = [note] if note else []
    return Training(rows, weights, columns, frames.signal_name(y), when, is_true, notes)
