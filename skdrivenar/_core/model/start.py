"""The distribution of the values before a series' first row, when the level moves."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..statespace.stationary import Past
from ..statespace.system import State
from ..types import Floats


@stored("start")
@dataclass(frozen=True)
class Start:
    """The training regression of u[t - i] on the level at t, for i = 1..p.

    The usual start is the process frozen at the first row, which is right only if the level
    hardly moves. This regression agrees with it for a slow trend. For a level that moves fast,
    it gives the signal's unconditional distribution instead.
    """

    intercepts: Floats
    slopes: Floats
    stds: Floats  # of its residuals

    def state(self, frozen: State, level: Floats, level_variance: Floats) -> State:
        """Return the frozen state, centred on the regression and at least as wide as it."""
        p = len(self.stds)
        frozen_stds = np.linalg.norm(frozen.root[:, :p], axis=2)
        past_mean, stds, shared = self._regression_at(level, level_variance, frozen_stds)

        mean = frozen.mean.copy()
        mean[:, :p] = past_mean
        # The error in the level is one more white noise, which all p values share.
        root = np.concatenate([frozen.root, np.zeros((*mean.shape, 1))], axis=2)
        root[:, :p] *= (stds / frozen_stds)[..., None]
        root[:, :p, -1] = shared
        return State(mean, root)

    def past(self, frozen: Past, level: Floats, level_variance: Floats) -> Past:
        """Return the same distribution as `state`, in the compact form for long lags."""
        mean, stds, shared = self._regression_at(level, level_variance, frozen.stds)
        return Past(mean, stds, shared, frozen.correlations)

    def _regression_at(
        self, level: Floats, level_variance: Floats, least_stds: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return each past value's mean, its own deviation, and its loading on the level."""
        mean = self.intercepts + level[:, None] * self.slopes
        stds = np.maximum(self.stds, least_stds)
        shared = np.sqrt(level_variance)[:, None] * self.slopes
        return mean, stds, shared
