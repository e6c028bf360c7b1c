"""What an autoregression's `fit` is given, as rows, with what is known of their layout."""

from dataclasses import dataclass, replace
from typing import Any

from .._core.rows import Rows
from .._core.types import Data, Floats
from . import arrays, frames
from .columns import Columns
from .layout import NO_COLUMN, Reading, TableColumns, read_layout
from .reading import Series, read, required

NO_DRIVER = ("no column",)  # the name of the constant driver, where X has none


@dataclass(frozen=True)
class Training:
    series: Series
    columns: Columns
    rows: Rows
    names: tuple[str, ...]  # of the drivers and the other regressors
    target: str
    weights: Floats | None = None
    table: TableColumns | None = None
    lags_verified: bool = False
    notes: tuple[str, ...] = ()  # what to warn of

    @property
    def has_driver(self) -> bool:
        return self.names[:1] != NO_DRIVER

    @classmethod
    def of(
        cls, series: Series, columns: Columns, reading: Reading, target: str, weights: Floats | None
    ) -> "Training":
        layout, table = reading.layout, reading.table
        if table is None:
            names = tuple(columns.labels) or NO_DRIVER
        else:
            series = replace(series, X=table.arranged(series.X))
            labels = dict(enumerate(columns.labels)) | {NO_COLUMN: NO_DRIVER[0]}
            names = tuple(labels[place] for place in table.places[: layout.n_present])
        notes = (reading.warning,) if reading.warning else ()
        rows = series.rows(layout)
        return cls(
            series, columns, rows, names, target, weights, table, reading.lags_verified, notes
        )


def read_training(
    X: Data, y: Data, sample_weight: Data, n_drivers: Any, n_exog: Any, *, in_time: bool = True
) -> Training:
    series = read(X, required(y), in_time=False)
    arrays.require_observed(series.y)
    weights = arrays.as_weights(sample_weight, len(series))
    frames.check_same_index(X, sample_weight, "sample_weight")
    columns = Columns(series.X.shape[1], frames.feature_names(X))
    target = frames.signal_name(y)
    reading = read_layout(series.X, series.y, columns.names, target, n_drivers, n_exog)
    if in_time and not reading.layout.is_table:
        series = replace(series, index=frames.regular_dates(X, y))
    return Training.of(series, columns, reading, target, weights)
