"""All that a forecast needs from a series: its last few rows, and the state after them.

The state's distribution is the paper's X[t+1/t] and Σ[t+1/t] (section 4.2) at the last row.
"""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..limits import LARGEST_VALUE
from ..model.model import Model
from ..rows import Rows
from ..statespace import long_lags
from ..statespace.kalman import filter_series
from ..statespace.system import State
from ..types import Floats
from .equations import overflow_allowed, system_on

_SETTLED = 1e-12  # a change in the state below this share of its size is rounding
_LONGEST_FILTERED = 300  # the longest lag for the filter, whose first rows cost its cube
_SPARE_ROWS = 16  # in the first try at a final state, so that a low order needs few tries


@stored("history")
@dataclass(frozen=True)
class History:
    """The end of a series. After it, the state is `mean` plus `root` times white noise."""

    X: Floats
    y: Floats
    mean: Floats
    root: Floats
    own_delay: int | None = None  # if a driver is only y, delayed by this many rows

    @classmethod
    def of(cls, model: Model, rows: Rows, own_delay: int | None = None) -> "History":
        """Return the history after a series that has nothing before it."""
        with overflow_allowed():
            state = _observed_state(model, rows)
            if state is None:
                state = _filtered_state(model, rows)
            return cls._ending(model, rows, state, own_delay)

    @classmethod
    def unknown(cls, model: Model, future: Rows) -> "History":
        """Return an empty history, with the state that the first future row suggests."""
        with overflow_allowed():
            mean, root = model.state_before(model.design.block(future, slice(0, 1)))
        return cls(np.empty((0, future.X.shape[1])), np.empty(0), mean[0], root[0])

    @classmethod
    def _ending(cls, model: Model, rows: Rows, state: State, own_delay: int | None) -> "History":
        """Return a history with copies of the rows that later ones can read."""
        last = slice(-max(model.design.reach, 1), None)
        X = np.array(rows.X[last], dtype=float)
        y = np.array(rows.y[last], dtype=float)
        return cls(X, y, state.mean[0], state.root[0].copy(), own_delay)

    @property
    def state(self) -> State:
        return State(self.mean[None], self.root[None])

    def extended(self, model: Model, new: Rows) -> "History | None":
        """Return the history after more rows, or None if an unstable model lost it in a gap."""
        rows, where_new = self.joined(new)
        state = _observed_state(model, rows)
        if state is None:
            with overflow_allowed():
                system, u = system_on(model, rows, where_new)
                state = filter_series(system, u, self.state).end
            is_bounded = np.abs(state.root).max(initial=0) < LARGEST_VALUE
            if not is_bounded:
                return None
        return self._ending(model, rows, state, self.own_delay)

    def joined(self, later: Rows) -> tuple[Rows, slice]:
        """Return these rows followed by later ones, and the place of the later ones."""
        X = np.concatenate([self.X, later.X])
        y = np.concatenate([self.y, later.y])
        return Rows(X, y, later.layout), slice(len(self.y), len(y))


def _observed_state(model: Model, rows: Rows) -> State | None:
    """Return the final state if it is just the last p values, all observed, and otherwise None."""
    if model.q or len(rows) < model.p:
        return None
    if model.p == 0:
        return State.known(np.zeros((1, 1)))  # a state always has a place for u[t - 1]
    latest_first = rows.y[: -model.p - 1 : -1]
    u = latest_first.astype(float) - model.design.offset
    if np.isnan(u).any():
        return None
    return State.known(u[None])


def _filtered_state(model: Model, rows: Rows) -> State:
    """Return the final state, filtered from ever earlier rows until that changes nothing."""
    n = len(rows)
    p = max(model.p, 1)
    if not model.q and _LONGEST_FILTERED < p < n:
        return long_lags.final_state(*system_on(model, rows, slice(0, n)))

    length = 0
    n_wanted = 2 * (p + model.q) + _SPARE_ROWS
    previous = None
    while True:
        length = _tail_length(rows, length, n_wanted)
        system, u = system_on(model, rows, slice(n - length, n))
        start = model.state_before(model.design.block(rows, np.array([n - length])))
        state = filter_series(system, u, start).end
        if length == n:
            return state

        moments = np.concatenate([state.mean[0], np.linalg.norm(state.root[0], axis=1)])
        if previous is not None:
            size = max(np.abs(moments).max(), system.sigma[-1])
            has_moved = np.abs(moments - previous).max() > _SETTLED * size
            if not has_moved:
                return state
        previous = moments
        n_wanted = 2 * int(np.count_nonzero(~np.isnan(u)))


def _tail_length(rows: Rows, length: int, n_wanted: int) -> int:
    """Double a number of last rows until they hold so many observed values, or are all rows."""
    n = len(rows)
    while length < n and np.count_nonzero(~np.isnan(rows.y[n - length :])) < n_wanted:
        length = min(max(2 * length, n_wanted), n)
    return length
