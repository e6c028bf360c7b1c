"""The guard of forecasters that were stored in format 2."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from ..._core.types import Floats
from ..._storage import stored
from .error_state import ErrorLevel, ErrorState, GuardedRows, Polynomials


@stored("fixed guard")
@dataclass(frozen=True)
class FixedGuard:
    """A fixed limit for lone errors, and levels that stay. Its methods are those of `Guard`.

    No fit makes one, but no settings of `Guard` can stand in for it. Under the closest, those
    models' forecasts after a step in the level move by up to 47%.
    """

    outlier: float  # the limit, in standard deviations
    shift_rows: int  # so many rows past it, on one side, are a new level

    def scale(self, size: Floats | float) -> Floats:
        return np.ones_like(size)

    def end_gap(self, state: ErrorState, error: float, std: float) -> tuple[float, float]:
        return error, state.size

    def observe(
        self,
        state: ErrorState,
        u: Floats,
        sigma: Floats,
        polynomials: Polynomials,
        periods: tuple[int, ...],
    ) -> GuardedRows:
        u = u.copy()
        u[0] -= state.level.value
        errors, delays = lfilter(*polynomials, u, zi=state.delays)
        large = np.flatnonzero(np.abs(errors[0]) > self.outlier * sigma)
        n = large[0] + 1 if len(large) else len(sigma)
        shocks = errors[0, :n].copy()

        streak: tuple[float, ...] = ()
        if len(large):
            if not state.streak:  # a second large error in a row counts in full
                shocks[-1] = np.copysign(self.outlier * sigma[n - 1], shocks[-1])
                u[0, n - 1] += shocks[-1] - errors[0, n - 1]
            elif state.streak[-1] * shocks[-1] > 0:
                streak = state.streak
            streak = (*streak, float(shocks[-1]))
            delays = lfilter(*polynomials, u[:, :n], zi=state.delays)[1]

        level = state.level
        if len(streak) == self.shift_rows:
            ar, ma = polynomials
            moves, correction = lfilter(ma, ar, streak, zi=np.zeros(delays.shape[1]))
            delays[0] += correction
            shocks[-1] -= sum(streak)
            level = ErrorLevel(level.value + float(moves[1:].mean()))
            streak = ()
        after = replace(state, delays=delays, streak=streak, level=level)
        return GuardedRows(errors[:, :n], shocks, np.full(n, state.level.value), np.ones(n), after)
