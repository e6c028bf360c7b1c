"""The forecaster's members along a series, on the wall clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._forecaster.ensemble import Ensemble
from .._forecaster.members.base import Steps
from .._limits import MAX_FORECASTER_ROWS
from .._prediction.forecast import Forecast, forecast_from
from .._series import parameters
from .._series.reading import Series
from .._storage import stored
from .._time.wall_clock import WallClock
from .base import Engine, OneStep


def steps_of(series: Series, clock: WallClock | None) -> Steps:
    """The rows as members read them. A tick is a position, moved by the clock's changes."""
    ticks, x, y = series.start + np.arange(len(series)), series.X.T, series.y.astype(float)
    if clock is None:
        return Steps(ticks, x, y)
    return Steps(ticks + clock.shifts(ticks), x, y, clock.n_repeated)


@stored("fitted forecaster")
@dataclass(frozen=True)
class Forecaster(Engine):
    ensemble: Ensemble
    clock: WallClock | None  # where clock changes move the rows
    target: str
    seed: int
    lead_in: int = 1000  # unseen rows before a history that starts earlier than the training series
    keeps_time = True

    @property
    def has_seasons(self) -> bool:  # type: ignore[override]
        return bool(self.ensemble.regressions.terms.seasons)

    def one_step(self, state: Any, series: Series) -> OneStep:
        steps = steps_of(series, self.clock)
        blend = self.ensemble.advance(self._or_rest(state, series), steps)[0]
        mean, std = blend.moments()
        return OneStep(steps.y, mean, std, blend.quantiles, lambda: blend.log_density(steps.y))

    def advance(self, state: Any, series: Series) -> Any:
        return self.ensemble.advance(self._or_rest(state, series), steps_of(series, self.clock))[1]

    def forecast(self, state: Any, future: Series) -> tuple[Forecast, list[str]]:
        steps = steps_of(future, self.clock)
        source = self.ensemble.forecast(self._or_rest(state, future), steps, self.seed)
        return forecast_from(source, future.index), []

    def skip(self, state: Any, start: int, n_rows: int, n_columns: int) -> Any:
        parameters.integer("The gap before these rows", n_rows, 0, MAX_FORECASTER_ROWS)
        return self.advance(state, Series.missing(start, n_rows, n_columns)) if n_rows else state

    def _or_rest(self, state: Any, series: Series) -> Any:
        """Without a past, the members start at rest where the training series did, or earlier."""
        if state is not None:
            return state
        first = 0 if series.start >= 0 else series.start - self.lead_in
        rest = self.ensemble.at_rest(steps_of(Series.missing(first, 1, 0), self.clock).ticks[0])
        return self.skip(rest, first, series.start - first, series.X.shape[1])
