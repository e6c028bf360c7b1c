"""The drivers' yearly pattern, where a year is too long for the rows that a model keeps."""

from dataclasses import dataclass

import numpy as np

from .._core.seasons import count_cycles
from .._core.types import Floats, Ints
from .._storage import stored
from .members.base import Steps

# Of a driver's variance about its trend. Two cycles of a random walk seldom pass for as much.
_LEAST_SHARE = 0.4


@stored("slow season")
@dataclass(frozen=True)
class SlowSeason:
    """The first two harmonics of one period, in each input."""

    period: float
    coef: Floats  # (waves, inputs)

    @classmethod
    def of(cls, steps: Steps, periods: list[float], n_kept: int) -> "SlowSeason | None":
        """Of the longest period, if the training rows hold it twice and the kept ones do not."""
        if not periods or not len(steps.x):
            return None
        period = periods[-1]
        if not count_cycles(n_kept, period) < 2 <= count_cycles(len(steps.y), period):
            return None
        x = np.ma.masked_invalid(steps.x.T)
        x = (x - x.mean(axis=0)).filled(0.0)
        time = np.linspace(-1, 1, len(x))
        design = np.column_stack([_waves(steps.ticks, period), time, np.ones(len(x))])
        coef = np.linalg.solve(design.T @ design, design.T @ x)
        seasonal = (design[:, :-2] @ coef[:-2]).var(axis=0)
        detrended = (x - np.outer(time, coef[-2])).var(axis=0)
        return cls(period, np.where(seasonal > _LEAST_SHARE * detrended, coef[:-2], 0.0))

    def at(self, ticks: Ints) -> Floats:
        """(rows, inputs)."""
        return _waves(ticks, self.period) @ self.coef


def _waves(ticks: Ints, period: float) -> Floats:
    angles = np.outer(2 * np.pi * ticks / period, [1, 2])
    return np.hstack([np.cos(angles), np.sin(angles)])
