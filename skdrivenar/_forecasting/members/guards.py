"""How the error filter takes an error that is too large for it: as an outlier, a level or a season.

A linear filter would carry a spike into its forecasts for many rows, and follow a step only slowly.
So an error counts only up to a limit, and what comes next tells which of the two it was.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._core.types import Floats, Mask
from ..._storage import stored
from .averages import exponential_averages
from .error_state import ErrorLevel, ErrorState, GuardedRows, Polynomials

_ROUNDING = 1e-14  # a polynomial that sums to less has a unit root


class Verdict(NamedTuple):
    """What a guard makes of one error."""

    taken: float  # the part of it that enters the filter
    state: ErrorState  # with the new streak and level
    undone: tuple[float, ...] = ()  # the latest errors, if they are to leave the filter again


@stored("guard")
@dataclass(frozen=True)
class Guard:
    """A large error moves the state only up to a limit, unless it lasts or is seasonal."""

    outlier: float = 5.0  # the limit, in standard deviations
    shift_rows: int = 3  # so many rows past it, on one side, are a new level
    least_shift: float = 3.0  # in limits; the filter can follow a smaller one by itself
    trial_rows: int = 120  # until a level is this old, one row at the former one ends it
    recurrence: float = 1.5  # an error under this times that of a cycle before is a new season
    memory: float = 0.9  # of the average that is the errors' recent size
    mean_size: float = 0.75  # of |T|
    slack: float = 0.5  # the part of the recent size that does not raise the limit
    loose_size: float = 3.0  # errors of this size loosen the level, which may have drifted away
    loose_rows: int = 12  # the most that it is then the mean of
    wrong_scale: float = 6.0  # beyond this factor σ is plain wrong, and the size may grow faster

    def scale(self, size: Floats | float) -> Floats:
        """Return the factor on σ after errors of this size."""
        return np.maximum(size - self.slack, 1)

    def end_gap(self, state: ErrorState, error: float, std: float) -> tuple[float, float]:
        """Return what the filter takes of the first error after a gap, and the errors' new size."""
        limit = self.outlier * std * float(self.scale(state.size))
        return _within(error, limit), self._size_after(state.size, error / std)

    def observe(
        self,
        state: ErrorState,
        u: Floats,
        sigma: Floats,
        polynomials: Polynomials,
        periods: tuple[int, ...],
    ) -> GuardedRows:
        """Filter rows without gaps, up to and including the first that needs a verdict."""
        levels = _levels(state.level, u[0], polynomials)
        u = u.copy()
        u[0] -= levels[:-1]
        errors, delays = lfilter(*polynomials, u, zi=state.delays)

        magnitudes = np.abs(errors[0])
        sizes = exponential_averages(magnitudes / (sigma * self.mean_size), self.memory, state.size)
        scales = self.scale(sizes[:-1])
        limits = self.outlier * sigma * scales
        if state.streak:  # it must not raise its own limit
            limits = np.minimum(limits, abs(state.streak[0]))
        level_ages = state.level.n_rows + np.arange(1, len(sigma) + 1)
        is_stale = (sizes[:-1] > self.loose_size) & (level_ages > self.loose_rows)
        from_former = np.abs(errors[0] + levels[:-1] - state.former.value)
        is_back = (
            (level_ages <= self.trial_rows)
            & (magnitudes > self.outlier * sigma)
            & (from_former < np.minimum(limits, magnitudes / 2))
        )
        n = 0 if state.streak else _count_before((magnitudes > limits) | is_back | is_stale)

        if n:
            if n < len(sigma):
                delays = lfilter(*polynomials, u[:, :n], zi=state.delays)[1]
            state = replace(
                state,
                delays=delays,
                last=u[:, n - 1].copy(),
                outlier_errors=state.outlier_errors_after(np.zeros(n)),
                level=ErrorLevel(levels[n], state.level.n_rows + n),
                size=sizes[n],
            )
        if n == len(sigma):
            return GuardedRows(errors, errors[0], levels[:-1], scales, state)

        error = errors[0, n]
        if is_back[n]:
            verdict = _return_to_former_level(state, error)
        else:
            verdict = self._judge(state, error, limits[n], polynomials, periods)
            if is_stale[n]:
                verdict = self._loosened(verdict, state.level)
        state = replace(
            _after_verdict(verdict, u[:, n], error, polynomials),
            outlier_errors=state.outlier_errors_after(
                np.array([error if abs(error) > limits[n] else 0.0])
            ),
            size=self._size_after(sizes[n], error / sigma[n]),
        )
        shocks = np.append(errors[0, :n], verdict.taken - sum(verdict.undone))
        return GuardedRows(errors[:, : n + 1], shocks, levels[: n + 1], scales[: n + 1], state)

    def _judge(
        self,
        state: ErrorState,
        error: float,
        limit: float,
        polynomials: Polynomials,
        periods: tuple[int, ...],
    ) -> Verdict:
        """Decide whether an error is seasonal, or starts, extends or ends a streak."""
        streak = state.streak
        no_streak = replace(state, streak=())
        is_large = abs(error) > limit
        if is_large and self._recurs(state, error, periods):
            return Verdict(error, no_streak)

        taken = _within(error, limit)
        afresh = Verdict(taken, replace(state, streak=(taken,)) if is_large else no_streak)
        if not streak:
            return afresh

        # The error of the prediction that was made before the streak.
        departure = error + _echo(polynomials, (*streak, 0.0))[0]
        if departure * np.sign(streak[0]) <= limit:
            were_outliers = len(streak) > 1 and abs(departure) < min(abs(error), limit)
            if were_outliers:
                return Verdict(error, no_streak, undone=(*streak, error - departure))
            return afresh

        streak = (*streak, taken)
        if len(streak) < self.shift_rows:
            return Verdict(taken, replace(state, streak=streak))
        if abs(departure) < self.least_shift * limit:
            return Verdict(taken, no_streak)
        return Verdict(taken, self._with_level(no_streak, state.level.value + departure), streak)

    def _recurs(self, state: ErrorState, error: float, periods: tuple[int, ...]) -> bool:
        """Return whether there was an error much like this one, one cycle before."""
        earlier = [state.outlier_errors[-period] for period in periods if period > 1]
        return any(abs(error) < self.recurrence * own * np.sign(error) for own in earlier)

    def _loosened(self, verdict: Verdict, level: ErrorLevel) -> Verdict:
        """Let the level follow the next rows, unless the verdict has moved it or may yet."""
        if verdict.state.level is not level or verdict.state.streak:
            return verdict
        return verdict._replace(state=self._with_level(verdict.state, level.value))

    def _with_level(self, state: ErrorState, value: float) -> ErrorState:
        """Start a new level. Only one that has passed its trial is worth returning to."""
        former = state.level if state.level.n_rows >= self.trial_rows else state.former
        return replace(state, level=ErrorLevel(value, self.shift_rows), former=former)

    def _size_after(self, size: float, standard_error: float) -> float:
        """Return the errors' recent size after one more, which counts up to a cap."""
        scale = float(self.scale(size))
        cap = self.outlier * scale * max(scale / self.wrong_scale, 1)
        new = min(abs(standard_error), cap) / self.mean_size
        return self.memory * size + (1 - self.memory) * new


def _levels(level: ErrorLevel, u: Floats, polynomials: Polynomials) -> Floats:
    """Return the level before each row and after the last. Differencing needs none that moves."""
    is_differenced = abs(polynomials[0].sum()) <= _ROUNDING
    return np.full(len(u) + 1, level.value) if is_differenced else level.along(u)


def _return_to_former_level(state: ErrorState, error: float) -> Verdict:
    from_former = error + state.level.value - state.former.value
    return Verdict(from_former, replace(state, level=state.former, streak=()))


def _after_verdict(
    verdict: Verdict, row: Floats, error: float, polynomials: Polynomials
) -> ErrorState:
    """Return the state after one row of u, whose error enters as far as the verdict says."""
    row = row.copy()
    row[0] += verdict.taken - error
    delays = lfilter(*polynomials, row[:, None], zi=verdict.state.delays)[1]
    if verdict.undone:
        moved, correction = _echo(polynomials, verdict.undone)
        row[0] -= moved
        delays[0] += correction
    return replace(verdict.state, delays=delays, last=row)


def _echo(polynomials: Polynomials, errors: tuple[float, ...]) -> tuple[float, Floats]:
    """Return how far these errors have moved u, and what takes them out of the filter's delays."""
    ar, ma = polynomials
    moves, correction = lfilter(ma, ar, errors, zi=np.zeros(len(ar) - 1))
    return float(moves[-1]), correction


def _within(error: float, limit: float) -> float:
    return min(max(error, -limit), limit)


def _count_before(is_event: Mask) -> int:
    """Return the number of rows before the first event, or of all rows if there is none."""
    return int(is_event.argmax()) if is_event.any() else len(is_event)
