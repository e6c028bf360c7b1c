"""What an autoregression's `fit` is given, as rows, with what is known of their layout."""

from dataclasses import dataclass, replace
from typing import Any

from .._core.rows import Rows
from .._core.types import Data, Floats
from . import arrays, frames
from .columns import Columns
from .layout import read_layout
from .reading import Series, read, required

NO_DRIVER = ("no column",)  # the names, where X is None


@dataclass(frozen=True)
class Training:
    series: Series
    columns: Columns
    rows: Rows
    names: tuple[str, ...]  # of the drivers and the other regressors
    target: str
    weights: Floats | None = None
    is_true: bool | None = None  # whether a table's columns are lags of y; None if that is unknown
    notes: tuple[str, ...] = ()  # what to warn of


def read_training(
    X: Data, y: Data, sample_weight: Data, n_drivers: Any, n_exog: Any, *, in_time: bool = True
) -> Training:
    series = read(X, required(y), in_time=False)
    arrays.require_observed(series.y)
    weights = arrays.as_weights(sample_weight, len(series))
    frames.check_same_index(X, sample_weight, "sample_weight")
    columns = Columns(series.X.shape[1], frames.feature_names(X))
    layout, is_true, note = read_layout(series.X, series.y, columns.names, n_drivers, n_exog)
    if in_time and not layout.is_table:
        series = replace(series, index=frames.regular_dates(X, y))
    rows, names = series.rows(layout), tuple(columns.labels[: layout.n_present]) or NO_DRIVER
    notes = (note,) if note else ()
    return Training(series, columns, rows, names, frames.signal_name(y), weights, is_true, notes)
