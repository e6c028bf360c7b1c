"""What the training data say of the rows before a series' first."""

from dataclasses import dataclass

import numpy as np

from .._statespace.system import State
from .._storage import stored
from .._types import Floats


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
        p, mean, root = len(self.stds), frozen.mean.copy(), frozen.root.copy()
        mean[:, :p] = self.intercepts + level[:, None] * self.slopes
        root[:, :p] *= np.maximum(self.stds / np.linalg.norm(root[:, :p], axis=2), 1)[..., None]
        unknown = np.zeros((*mean.shape, 1))
        unknown[:, :p, 0] = np.sqrt(level_variance)[:, None] * self.slopes
        return State(mean, np.concatenate([root, unknown], axis=2))
