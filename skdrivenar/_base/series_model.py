"""A fitted model as it runs along a series, and how its state reaches later rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.model.noise import Noise
from .._core.prediction.sources import SomeSteps
from .._core.types import Floats, Numbers
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .fitted import warn_of
from .forecast import Forecast, forecast_from
from .unknown_drivers import with_skipped_rows


class OneStep(NamedTuple):
    """Each row's distribution, given the rows before it."""

    y: Numbers
    mean: Floats
    std: Floats
    quantile: Callable[[Floats], Floats]
    log_density: Callable[[], Floats]  # at y

    @classmethod
    def of(cls, noise: Noise, y: Numbers, mean: Floats, std: Floats) -> "OneStep":
        def quantile(levels: Floats) -> Floats:
            return noise.quantiles_of(mean, std, levels)

        def log_density() -> Floats:
            return noise.log_density_of(y - mean, std)

        return cls(y, mean, std, quantile, log_density)


class SeriesModel(ABC):
    """A fitted model. Its state is all that it keeps of earlier rows; None is no past at all."""

    @abstractmethod
    def one_step(self, state: Any, series: Series) -> OneStep:
        """Predict each of these rows from the rows before it."""

    @abstractmethod
    def advance(self, state: Any, series: Series) -> Any:
        """Return the state after these rows."""

    @abstractmethod
    def skip(self, state: Any, start: int, n_rows: int, n_columns: int) -> Any:
        """Return the state after rows of which nothing is known."""

    @abstractmethod
    def forecast(self, state: Any, future: Series) -> tuple[Forecast, list[str]]:
        """Return the distribution of the future rows, and what to warn of."""

    @abstractmethod
    def forecast_after(
        self, seen: SeriesState, state: Any, future: Series
    ) -> tuple[Forecast, list[str]]:
        """As `forecast`, mixed over paths of the drivers that these placed rows leave unknown."""

    def state_before(self, seen: SeriesState, series: Series) -> Any:
        """Carry the state across any gap to these placed rows. Earlier rows get no past."""
        gap = series.start - seen.length
        if gap < 0 or seen.state is None:
            return None
        if gap == 0:
            return seen.state
        return self.skip(seen.state, seen.length, gap, series.X.shape[1])

    def after(self, seen: SeriesState, series: Series) -> SeriesState:
        """Append placed rows to what has been seen."""
        state = self.advance(self.state_before(seen, series), series)
        return seen.after(series, state)

    def continuation(self, seen: SeriesState, future: Series) -> Forecast:
        """Forecast the rows that follow a series."""
        future = seen.place_future(future)
        state = self.state_before(seen, future)
        if state is None and seen.state is not None:
            raise ValueError(
                f"The future rows start {future.start - seen.length:,} steps after the series, "
                "which is too far to follow on. Pass the rows before them as history=(X, y)."
            )
        forecast, warnings = self.forecast_placed(seen, state, future)
        warn_of(warnings)
        return forecast

    def forecast_placed(
        self, seen: SeriesState, state: Any, future: Series
    ) -> tuple[Forecast, list[str]]:
        """As `forecast_after`. The drivers of rows that the future skips are unknown too."""
        longer = None if state is None else with_skipped_rows(seen, future)
        if longer is None:
            return self.forecast_after(seen, state, future)
        whole, warnings = self.forecast_after(seen, self.state_before(seen, longer), longer)
        asked = future.start - longer.start + future.own(np.arange(len(future)))
        source = SomeSteps(whole._source, whole._moments, asked, whole._source.seed)
        return forecast_from(source, future.own(future.index)), warnings
