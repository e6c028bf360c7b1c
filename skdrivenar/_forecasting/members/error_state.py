"""The state of the error filter, and its output."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._storage import stored

Polynomials = tuple[Floats, Floats]  # autoregressive, and moving-average


@stored("error level")
@dataclass(frozen=True)
class ErrorLevel:
    """The level about which u moves: 0 as fitted, and after a shift the mean of the rows since."""

    value: float = 0.0
    n_rows: float = np.inf  # that it is the mean of; the fitted level never moves

    def along(self, u: Floats) -> Floats:
        """Return the level before each of these rows, and after the last."""
        levels = np.full(len(u) + 1, self.value)
        if self.n_rows < np.inf:
            counts = self.n_rows + np.arange(1, len(u) + 1)
            levels[1:] += np.cumsum(u - self.value) / counts
        return levels


@stored("error state")
@dataclass(frozen=True)
class ErrorState:
    """The filter after the last observed row, for several series that are filtered alike."""

    delays: Floats  # (series, order), as `scipy.signal.lfilter` keeps them
    unseen: Floats  # σ of the rows since then
    last: Floats  # that row, as the filter took it
    outlier_errors: Floats  # the last cycle's errors that were past the limit, else 0; NaN in gaps
    streak: tuple[float, ...] = ()  # the last errors, while they are past the limit on one side
    level: ErrorLevel = ErrorLevel()  # of the first series
    former: ErrorLevel = ErrorLevel()  # the one before, to which it may return
    size: float = 1.0  # of the recent errors, over the expected

    def outlier_errors_after(self, new: Floats) -> Floats:
        """Return the last cycle's outlier errors, once these have come."""
        return np.concatenate([self.outlier_errors, new])[len(new) :]


class GuardedRows(NamedTuple):
    """The filter's output up to the first row that a guard had to judge."""

    errors: Floats  # (series, rows)
    shocks: Floats  # the part of the first series' error that moves the later predictions
    levels: Floats  # its level before each row
    scales: Floats  # above 1, the factor on σ that its recent errors call for
    state: ErrorState
