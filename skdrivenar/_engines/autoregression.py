"""A driven ARMA model along a series, or on the rows of a lag table."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._data.rows import Layout, Rows
from .._fitting.spec import Spec
from .._model.model import Model
from .._prediction.continuation import Continuation
from .._prediction.doubts import beyond_memory, doubts, held_in_rows
from .._prediction.forecast import Forecast, forecast_from
from .._prediction.history import History
from .._prediction.one_step import one_step
from .._series.reading import Series
from .._series.self_driven import leak_notes, own_delay
from .._storage import stored
from .base import Engine, OneStep


@stored("fitted")
@dataclass(frozen=True)
class Autoregression(Engine):
    model: Model
    layout: Layout
    spec: Spec = field(default_factory=Spec)  # this and the rest describe a fit, if there was one
    names: tuple[str, ...] = ()  # of the drivers and the other regressors
    target: str = "y"
    n_parameters: float = np.nan
    init: str | None = None  # the start of the exact likelihood, if that is what was maximised
    own_delay: int | None = None  # if a training driver is only y, delayed by this many rows

    @property
    def is_table(self) -> bool:
        return self.layout.is_table

    @property
    def reads_columns(self) -> bool:
        return bool(len(self.model.design.basis.kept) > 1 or self.layout.n_exog)

    @property
    def lacks_level(self) -> bool:
        """Whether `M_mean` could add an effect of the drivers on the level."""
        return not self.spec.M_mean and bool(self.spec.intercept or self.spec.lags)

    def rows(self, series: Series) -> Rows:
        """After a table fit, rows without the table's further columns are a series."""
        is_table = series.X.shape[1] > self.layout.n_present
        return series.rows(self.layout if is_table else self.layout.as_series())

    def one_step(self, state: History | None, series: Series) -> OneStep:
        moments = one_step(self.model, self.rows(series), state)
        return OneStep.of(self.model.noise, series.y, *moments)

    def advance(self, state: History | None, series: Series) -> History | None:
        rows = self.rows(series)
        if state is not None:
            return state.extended(self.model, rows)
        return History.of(self.model, rows, own_delay(rows) if self.spec.order else None)

    def forecast(self, state: History | None, future: Series) -> tuple[Forecast, list[str]]:
        model, rows = self.model, self.rows(future)
        past = state or History.unknown(model, rows)
        result = forecast_from(Continuation(model, past, rows.X.astype(float)), future.index)
        notes = doubts(model, *past.joined(replace(rows, y=result.mean)), result.std)
        return result, leak_notes(self.own_delay or past.own_delay, len(rows)) + notes

    def one_step_doubts(self, series: Series, least_share: float = 0.0) -> list[str]:
        return held_in_rows(self.model, self.rows(series), least_share)

    def length_doubts(self, n_rows: int) -> list[str]:
        return beyond_memory(self.model, n_rows)
