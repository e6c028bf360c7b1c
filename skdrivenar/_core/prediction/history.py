"""All that a forecast needs from a series: its last few rows, and the state after them."""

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

_SETTLED = 1e-12  # of the state's own size
_LONGEST_FILTERED = 300  # lag; the filter's first rows cost its cube


@stored("history")
@dataclass(frozen=True)
class History:
    X: Floats
    y: Floats
    mean: Floats
    root: Floats
    own_delay: int | None = None  # if a driver is only y, delayed by this many rows

    @classmethod
    def of(cls, model: Model, rows: Rows, own_delay: int | None = None) -> "History":
        with overflow_allowed():
            return cls._ending(model, rows, _known(model, rows) or _final(model, rows), own_delay)

    @classmethod
    def _ending(cls, model: Model, rows: Rows, state: State, own_delay: int | None) -> "History":
        last = slice(-max(model.design.reach, 1), None)
        X, y = np.array(rows.X[last], dtype=float), np.array(rows.y[last], dtype=float)
        return cls(X, y, state.mean[0], state.root[0].copy(), own_delay)

    @classmethod
    def unknown(cls, model: Model, future: Rows) -> "History":
        """No past at all: the state is what the first future row suggests."""
        with overflow_allowed():
            mean, root = model.state_before(model.design.block(future, slice(0, 1)))
        return cls(np.empty((0, future.X.shape[1])), np.empty(0), mean[0], root[0])

    def extended(self, model: Model, new: Rows) -> "History | None":
        """After more rows. None if an unstable model has lost all of it in a gap."""
        rows, own = self.joined(new)
        if (state := _known(model, rows)) is None:
            with overflow_allowed():
                state = filter_series(*system_on(model, rows, own), self.state).end
            if not np.abs(state.root).max(initial=0) < LARGEST_VALUE:
                return None
        return self._ending(model, rows, state, self.own_delay)

    @property
    def state(self) -> State:
        return State(self.mean[None], self.root[None])

    def joined(self, future: Rows) -> tuple[Rows, slice]:
        """These rows and then the future's, and where the future is among them."""
        y = np.concatenate([self.y, future.y])
        rows = Rows(np.concatenate([self.X, future.X]), y, future.layout)
        return rows, slice(len(self.y), len(y))


def _known(model: Model, rows: Rows) -> State | None:
    """The final state, if it is just the last values."""
    if model.q or len(rows) < model.p:
        return None
    recent = rows.y[: -model.p - 1 : -1].astype(float) - model.design.offset
    return (
        None
        if np.isnan(recent).any()
        else State.known(recent[None] if model.p else np.zeros((1, 1)))
    )


def _final(model: Model, rows: Rows) -> State:
    """The final state, filtered from ever earlier rows until starting earlier changes nothing."""
    n, p = len(rows), max(model.p, 1)
    if not model.q and _LONGEST_FILTERED < p < n:
        return long_lags.final_state(*system_on(model, rows, slice(0, n)))

    length, needed, previous = 0, 2 * (p + model.q) + 16, None
    while True:
        while length < n and np.count_nonzero(~np.isnan(rows.y[n - length :])) < needed:
            length = min(max(2 * length, needed), n)
        system, u = system_on(model, rows, slice(n - length, n))
        start = model.state_before(model.design.block(rows, np.array([n - length])))
        state = filter_series(system, u, start).end
        moments = np.concatenate([state.mean[0], np.linalg.norm(state.root[0], axis=1)])
        size = max(np.abs(moments).max(), system.sigma[-1])
        if length == n or (
            previous is not None and not np.abs(moments - previous).max() > _SETTLED * size
        ):
            return state
        needed, previous = 2 * int(np.count_nonzero(~np.isnan(u))), moments
