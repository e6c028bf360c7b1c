"""A fitted driven ARMA model along a series, or on the rows of a lag table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.forecast import Forecast, forecast_from
from .._base.series_model import OneStep, SeriesModel
from .._base.unknown_drivers import draw_unknown_drivers, mixed_over_paths, plain_context
from .._core.fitted import FittedModel
from .._core.prediction.continuation import Continuation
from .._core.prediction.driver_moments import moments_on_paths
from .._core.prediction.equations import overflow_allowed
from .._core.prediction.history import History
from .._core.prediction.one_step import one_step
from .._core.prediction.warnings import forecast_warnings
from .._core.rows import Rows
from .._core.types import Floats
from .._inputs.layout import TableColumns
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .._inputs.self_driven import leak_notes, own_delay
from .._inputs.tail import Tail, capacity_for
from .._inputs.time.dates import Calendar
from .._storage import stored

_LONGEST_GAP = 100_000  # rows, which the Kalman filter crosses in a few seconds
_DRIVER_PATHS = 32  # which have the exact mean and covariance, so few are enough


class LagTable(Series):
    """Rows that hold their own past, and have no order in time."""


@stored("fitted")
@dataclass(frozen=True)
class Autoregression(FittedModel, SeriesModel):
    own_delay: int | None = None  # if a training driver is only y, delayed by this many rows
    table: TableColumns | None = None  # after a fit on a lag table

    @property
    def reads_columns(self) -> bool:
        """False if a forecast needs no future X, although the training X had columns."""
        return bool(len(self.model.design.basis.kept) > 1 or self.layout.n_exog)

    def rows(self, series: Series) -> Rows:
        """Return consecutive rows, or those of a table that `arranged` has read."""
        if isinstance(series, LagTable):
            return series.rows(self.layout)
        if 0 < series.X.shape[1] < self.layout.n_present:  # regressors, but a constant driver
            series = replace(series, X=np.column_stack([np.zeros(len(series)), series.X]))
        return series.rows(self.layout.as_series())

    def arranged(self, table: Series) -> Series:
        """Return a caller's lag table with its columns as the model reads them."""
        if self.table is None:
            return table
        return LagTable(self.table.arranged(table.X), table.y)

    def one_step(self, state: History | None, series: Series) -> OneStep:
        mean, std = one_step(self.model, self.rows(series), state)
        return OneStep.of(self.model.noise, series.y, mean, std)

    def advance(self, state: History | None, series: Series) -> History | None:
        rows = self.rows(series)
        if state is not None:
            return state.extended(self.model, rows)
        return History.of(self.model, rows, own_delay(rows) if self.spec.order else None)

    def skip(
        self, state: History | None, start: int, n_rows: int, n_columns: int
    ) -> History | None:
        if n_rows > _LONGEST_GAP:
            return None
        return self.advance(state, Series.missing(start, n_rows, n_columns))

    def forecast(self, state: History | None, future: Series) -> tuple[Forecast, list[str]]:
        model, rows = self.model, self.rows(future)
        past = state or History.unknown(model, rows)
        forecast = forecast_from(Continuation(model, past, rows.X.astype(float)), future.index)
        whole, place = past.joined(replace(rows, y=forecast.mean))
        warnings = leak_notes(self.own_delay or past.own_delay, len(rows))
        warnings += forecast_warnings(model, whole, place, forecast.std)
        return forecast, warnings

    def forecast_after(
        self, seen: SeriesState, state: Any, future: Series
    ) -> tuple[Forecast, list[str]]:
        paths = draw_unknown_drivers(seen, future, plain_context, _DRIVER_PATHS)
        if paths is None:
            return self.forecast(state, future)
        future = paths.mean_future(future)
        central, warnings = self.forecast(state, future)
        with overflow_allowed():  # the mixture refuses a path that has overflowed
            moments = self.moments_on_paths(state, paths.tables(future))
            return mixed_over_paths(central, moments), warnings

    def moments_on_paths(self, state: Any, tables: Floats) -> Floats:
        """Return y's mean and deviation as (2, steps, paths), for X as (paths, steps, columns)."""
        n_paths, n_steps, n_columns = tables.shape
        X = tables.reshape(-1, n_columns)
        rows = self.rows(Series(X, np.full(len(X), np.nan)))
        past = state or History.unknown(self.model, rows)
        return moments_on_paths(self.model, past, rows.X.reshape(n_paths, n_steps, -1), rows.layout)

    def on_its_own(self, series: Series, tail_capacity: int = 0) -> SeriesState:
        """Return the state after a series that has nothing before it."""
        calendar, state = Calendar.of(series.index), self.advance(None, series)
        tail = Tail.of(series, tail_capacity or capacity_for(series))
        return SeriesState(len(series), calendar, state, tail=tail)
