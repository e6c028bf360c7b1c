"""How the error filter takes errors that are too large for it: as outliers, levels or seasons."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._core.types import Floats
from ..._storage import stored

Polynomials = tuple[Floats, Floats]


@stored("error level")
@dataclass(frozen=True)
class ErrorLevel:
    value: float = 0.0
    n_rows: float = np.inf  # that it is the mean of; the fitted level never moves


@stored("error state")
@dataclass(frozen=True)
class ErrorState:
    """After the last observed row, for each of several series that are filtered alike."""

    delays: Floats  # (series, order), as `scipy.signal.lfilter` keeps them
    unseen: Floats  # σ of the rows since then
    last: Floats  # that row, as the filter took it
    outlier_errors: Floats  # the last cycle's errors that were past the limit, else 0; NaN in gaps
    streak: tuple[float, ...] = ()  # the last errors, while they are past the limit on one side
    level: ErrorLevel = ErrorLevel()  # of the first series
    former: ErrorLevel = ErrorLevel()  # the one before, to which it may return
    size: float = 1.0  # of the recent errors, over the expected


class Observed(NamedTuple):
    """Rows up to the first that surprises."""

    errors: Floats  # (series, rows)
    shocks: Floats  # these three as in `Run`
    levels: Floats
    scales: Floats
    state: ErrorState


def remember(outlier_errors: Floats, new: Floats) -> Floats:
    """Return the last cycle's outlier errors after these rows."""
    return np.append(outlier_errors, new)[len(new) :]


@stored("guard")
@dataclass(frozen=True)
class Guard:
    """A large error moves the state only up to a limit, unless it lasts or is seasonal."""

    outlier: float = 5.0  # the limit, in standard deviations
    shift_rows: int = 3  # so many rows past it, on one side, are a new level
    least_shift: float = 3.0  # in limits; the filter can follow a smaller one by itself
    trial_rows: int = 120  # until a level is this old, one row at the former one ends it
    recurrence: float = 1.5  # the limit, over a large error of one cycle before
    memory: float = 0.9  # of the errors' size
    mean_size: float = 0.75  # of |T|
    slack: float = 0.5  # the part of that size which the limit ignores
    loose_size: float = 3.0  # errors of this size loosen the level, which may have drifted away
    loose_rows: int = 12  # the most that it is then the mean of
    wrong_scale: float = 6.0  # beyond this factor σ is plain wrong, and the size may grow faster

    def scale(self, size: Floats | float) -> Floats:
        """The factor on σ after errors of this size."""
        return np.maximum(np.subtract(size, self.slack), 1)

    def end_gap(self, state: ErrorState, error: float, std: float) -> tuple[float, float]:
        """What the filter takes of the first error after a gap, and the errors' size after it."""
        limit = self.outlier * std * float(self.scale(state.size))
        return min(max(error, -limit), limit), self._size_after(state.size, error / std)

    def observe(
        self,
        state: ErrorState,
        u: Floats,
        sigma: Floats,
        polynomials: Polynomials,
        periods: tuple[int, ...],
    ) -> Observed:
        """Filter rows without gaps, up to the first large error."""
        level, rows, raw, u = state.level, np.arange(1, u.shape[1] + 1), u[0], u.copy()
        # A shifted level is the mean of the rows since. A difference needs no such anchor.
        gain = (abs(polynomials[0].sum()) > 1e-14) / (level.n_rows + rows)
        levels = level.value + np.append(0, np.cumsum(raw - level.value) * gain)
        u[0] -= levels[:-1]
        e, delays = lfilter(*polynomials, u, zi=state.delays)
        keep, relative = self.memory, np.abs(e[0]) / (sigma * self.mean_size)
        sizes = lfilter([1 - keep], [1, -keep], relative, zi=[keep * state.size])[0]
        sizes = np.append(state.size, sizes)
        scales = self.scale(sizes[:-1])
        limits = self.outlier * sigma * scales
        if state.streak:  # it must not raise its own limit
            limits = limits.clip(max=abs(state.streak[0]))
        from_former = np.abs(e[0] + levels[:-1] - state.former.value)
        is_back = (from_former < np.minimum(limits, np.abs(e[0]) / 2)) & (
            (level.n_rows + rows <= self.trial_rows) & (np.abs(e[0]) > self.outlier * sigma)
        )
        is_stale = (sizes[:-1] > self.loose_size) & (level.n_rows + rows > self.loose_rows)
        events = np.flatnonzero((np.abs(e[0]) > limits) | is_back | is_stale | bool(state.streak))
        n = int(events[0]) if len(events) else len(rows)
        if n:
            if len(events):
                delays = lfilter(*polynomials, u[:, :n], zi=state.delays)[1]
            outlier_errors, level = (
                remember(state.outlier_errors, np.zeros(n)),
                ErrorLevel(levels[n], level.n_rows + n),
            )
            state = ErrorState(
                delays,
                state.unseen,
                u[:, n - 1].copy(),
                outlier_errors,
                (),
                level,
                state.former,
                sizes[n],
            )
        shocks = e[0, : n + 1].copy()
        if len(events):
            error, size = shocks[n], self._size_after(sizes[n], shocks[n] / sigma[n])
            undone: tuple[float, ...] = ()
            if is_back[n]:
                taken = error + level.value - state.former.value
                after = replace(state, level=state.former, streak=())
            else:
                taken, undone, after = self._judge(state, error, limits[n], polynomials, periods)
            if is_stale[n] and after.level is level and not after.streak:
                former = level if level.n_rows >= self.trial_rows else state.former
                after = replace(
                    after, level=ErrorLevel(level.value, self.shift_rows), former=former
                )
            row = u[:, n : n + 1]
            row[0] += taken - error
            delays = lfilter(*polynomials, row, zi=state.delays)[1]
            shocks[n] = taken - sum(undone)
            if undone:
                strayed, traces = _echo(polynomials, undone)
                row[0] -= strayed
                delays[0] += traces
            outlier_errors = remember(
                state.outlier_errors, np.array([error * (abs(error) > limits[n])])
            )
            state = replace(
                after,
                delays=delays,
                last=row[:, 0].copy(),
                outlier_errors=outlier_errors,
                size=size,
            )
        n = len(shocks)
        return Observed(e[:, :n], shocks, levels[:n], scales[:n], state)

    def _judge(
        self,
        state: ErrorState,
        error: float,
        limit: float,
        polynomials: Polynomials,
        periods: tuple[int, ...],
    ) -> tuple[float, tuple[float, ...], ErrorState]:
        """What the filter takes of an error, the errors it takes back, and the streak and level."""
        streak, level = state.streak, state.level
        before = [state.outlier_errors[-s] * np.sign(error) for s in periods if s > 1]
        if abs(error) > limit and any(abs(error) < self.recurrence * earlier for earlier in before):
            return error, (), replace(state, streak=())
        taken = min(max(error, -limit), limit)
        stray = error + _echo(polynomials, (*streak, 0.0))[0] if streak else error
        if not streak or stray * np.sign(streak[0]) <= limit:
            if len(streak) > 1 and abs(stray) < min(abs(error), limit):  # they were outliers
                return error, (*streak, error - stray), replace(state, streak=())
            return taken, (), replace(state, streak=(taken,) if taken != error else ())
        if len(streak) + 1 < self.shift_rows:
            return taken, (), replace(state, streak=(*streak, taken))
        if abs(stray) < self.least_shift * limit:
            return taken, (), replace(state, streak=())
        former = level if level.n_rows >= self.trial_rows else state.former
        level = ErrorLevel(level.value + stray, self.shift_rows)
        return taken, (*streak, taken), replace(state, streak=(), level=level, former=former)

    def _size_after(self, size: float, error: float) -> float:
        """The recent errors' size after one more, which counts up to a cap."""
        scale = float(self.scale(size))
        capped = min(abs(error), self.outlier * scale * max(scale / self.wrong_scale, 1))
        return self.memory * size + (1 - self.memory) * capped / self.mean_size


@stored("fixed guard")
@dataclass(frozen=True)
class FixedGuard:
    """That of models stored in format 2: a fixed limit for lone errors, and levels that stay.

    No fit makes one, but no settings of `Guard` can stand in for it. Under the closest, those
    models' forecasts after a step in the level move by up to 47%.
    """

    outlier: float
    shift_rows: int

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
    ) -> Observed:
        u, streak, level = u.copy(), state.streak, state.level
        u[0] -= level.value
        e, delays = lfilter(*polynomials, u, zi=state.delays)
        large = np.flatnonzero(np.abs(e[0]) > self.outlier * sigma)
        n = large[0] + 1 if len(large) else len(sigma)
        shocks, levels = e[0, :n].copy(), np.full(n, level.value)
        if len(large):
            if not streak:  # a second large error in a row counts in full
                shocks[-1] = np.copysign(self.outlier * sigma[n - 1], shocks[-1])
                u[0, n - 1] += shocks[-1] - e[0, n - 1]
            delays = lfilter(*polynomials, u[:, :n], zi=state.delays)[1]
        streak = streak if streak and streak[-1] * shocks[-1] > 0 else ()
        streak = (*streak, float(shocks[-1])) if len(large) else ()
        if len(streak) == self.shift_rows:
            strayed, traces = lfilter(*polynomials[::-1], streak, zi=np.zeros(delays.shape[1]))
            delays[0] += traces
            shocks[-1] -= sum(streak)
            streak, level = (), ErrorLevel(level.value + float(strayed[1:].mean()))
        state = replace(state, delays=delays, streak=streak, level=level)
        return Observed(e[:, :n], shocks, levels, np.ones(n), state)


def _echo(polynomials: Polynomials, errors: tuple[float, ...]) -> tuple[float, Floats]:
    """How far these errors have taken u, and what takes them out of the delays."""
    ar, ma = polynomials
    strayed, traces = lfilter(ma, ar, errors, zi=np.zeros(len(ar) - 1))
    return float(strayed[-1]), traces
