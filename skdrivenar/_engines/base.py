"""What an estimator's fitted model must do, so that the methods for a series are written once."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._model.noise import Noise
from .._prediction.forecast import Forecast
from .._series.reading import Series
from .._types import Floats, Numbers

_LONGEST_GAP = 100_000  # rows, which the Kalman filter crosses in a few seconds


class OneStep(NamedTuple):
    """Each row's distribution, given the rows before it."""

    y: Numbers
    mean: Floats
    std: Floats
    quantile: Callable[[Floats], Floats]
    log_density: Callable[[], Floats]  # at y

    @classmethod
    def of(cls, noise: Noise, y: Numbers, mean: Floats, std: Floats) -> "OneStep":
        def log_density() -> Floats:
            return noise.log_density_of(y - mean, std)

        return cls(y, mean, std, lambda p: noise.quantiles_of(mean, std, p), log_density)


class Engine:
    """A state is all that it keeps of the rows just before a series; None is no past at all."""

    keeps_time = False  # whether a row's position matters, as it does to a trend
    has_seasons = False
    takes_absent_dates = False

    @property
    def is_table(self) -> bool:
        """Whether it was fitted on a lag table, whose rows hold their own past."""
        return False

    @property
    def reads_columns(self) -> bool:
        """False if a forecast needs no future X although the training X had columns."""
        return True

    def one_step(self, state: Any, series: Series) -> OneStep:
        raise NotImplementedError

    def advance(self, state: Any, series: Series) -> Any:
        """The state after these rows."""
        raise NotImplementedError

    def forecast(self, state: Any, future: Series) -> tuple[Forecast, list[str]]:
        """The distribution of the future rows, and the reasons to doubt it."""
        raise NotImplementedError

    def one_step_doubts(self, series: Series, least_share: float = 0.0) -> list[str]:
        """Reasons to doubt the one-step predictions of more than this share of the rows."""
        return []

    def length_doubts(self, n_rows: int) -> list[str]:
        """Reasons why a forecast of this length may not be what a caller of `predict` wants."""
        return []

    def skip(self, state: Any, start: int, n_rows: int, n_columns: int) -> Any:
        """The state after rows of which nothing is known."""
        gap = Series.missing(start, n_rows, n_columns)
        return self.advance(state, gap) if n_rows <= _LONGEST_GAP else None
