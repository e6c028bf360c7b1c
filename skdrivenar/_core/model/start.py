"""What the training data say of the rows before a series' first."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..statespace.stationary import Past
from ..statespace.system import State
from ..types import Floats


@stored("start")
@dataclass(frozen=True)
class Start:
    """The regression of u[t - i] on the level at t, for i = 1..p.

    A process frozen at one row's level is right only if the level hardly moves. The regression
    is that for a trend, and the signal's unconditional distribution for a level that moves fast.
    """

    intercepts: Floats
    slopes: Floats
    stds: Floats  # of its residuals

    def state(self, frozen: State, level: Floats, level_variance: Floats) -> State:
        """The frozen state's correlations, around the regression and at least as wide as it."""
        p, mean = len(self.stds), frozen.mean.copy()
        root = np.concatenate([frozen.root, np.zeros((*mean.shape, 1))], axis=2)
        narrow = np.linalg.norm(root[:, :p], axis=2)
        mean[:, :p], stds, shared = self._law(narrow, level, level_variance)
        root[:, :p] *= (stds / narrow)[..., None]
        root[:, :p, -1] = shared
        return State(mean, root)

    def past(self, frozen: Past, level: Floats, level_variance: Floats) -> Past:
        """The same distribution, in the form for long lags."""
        return Past(*self._law(frozen.stds, level, level_variance), frozen.correlations)

    def _law(self, stds: Floats, level: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Each value's mean, its own deviation, and its share in the error of the level."""
        mean = self.intercepts + level[:, None] * self.slopes
        return mean, np.maximum(self.stds, stds), np.sqrt(variance)[:, None] * self.slopes
