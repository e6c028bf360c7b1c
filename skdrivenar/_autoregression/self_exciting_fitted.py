"""An autoregression whose driver is the signal's own past, along a series."""

from dataclasses import dataclass

import numpy as np

from .._base.forecast import Forecast, forecast_from
from .._base.series_model import OneStep
from .._core.fitting.transitions.delays import self_driven
from .._core.prediction.feedback import FeedbackPaths, RecentRows
from .._core.prediction.one_step import one_step
from .._core.rows import Rows
from .._core.types import Floats, Numbers
from .._inputs.reading import Series
from .._storage import stored
from .fitted import Autoregression

# A forecast has exploded if it strays this many times as far as a random walk whose steps are as
# large as y's own deviation.
_EXPLODED = 10.0


@stored("fitted self-exciting")
@dataclass(frozen=True)
class SelfExciting(Autoregression):
    delay: int = 1
    seed: int = 0

    @property
    def reads_columns(self) -> bool:
        return True

    @property
    def lacks_level(self) -> bool:
        return False

    def rows(self, series: Series) -> Rows:
        return self_driven(series.X.astype(float), series.y.astype(float), self.delay)

    def one_step(self, state: RecentRows | None, series: Series) -> OneStep:  # type: ignore[override]
        mean, std = one_step(self.model, self.rows(_joined(state, series)))
        return OneStep.of(self.model.noise, series.y, mean[-len(series) :], std[-len(series) :])

    def advance(self, state: RecentRows | None, series: Series) -> RecentRows:  # type: ignore[override]
        joined = _joined(state, series)
        return RecentRows.of(joined.X, joined.y, max(self.model.p, self.delay))

    def paths(self, state: RecentRows | None, future: Numbers) -> FeedbackPaths:
        state = state or RecentRows(future[:0], np.empty(0))
        exog = np.vstack([state.exog, future], dtype=float)
        return FeedbackPaths(self.model, self.delay, exog, state.y, self.seed)

    def forecast(self, state: RecentRows | None, future: Series) -> tuple[Forecast, list[str]]:  # type: ignore[override]
        result = forecast_from(self.paths(state, future.X), future.index)
        drift = np.hypot(result.mean - result.mean[0], result.std)
        walk = np.sqrt(self.model.design.ar.variance * np.arange(1, len(future) + 1))
        note = (
            "The forecast explodes: paths reach a regime that is unstable and does not lead "
            "back. See regimes_; shorten the horizon, lower p or M, or model y's differences."
        )
        return result, [note] if (drift > _EXPLODED * walk).any() else []

    def moments_on_paths(self, state: RecentRows | None, tables: Floats) -> Floats:
        return self.paths(state, tables[0]).moments_on(tables)


def _joined(state: RecentRows | None, series: Series) -> Series:
    if state is None:
        return series
    return Series(np.vstack([state.exog, series.X]), np.append(state.y, series.y))
