"""All that a forecast needs from a series: its last few rows, and the state after them."""

from dataclasses import dataclass

import numpy as np

from .._data.rows import Layout, Rows, as_rows
from .._limits import LARGEST_VALUE
from .._model.model import Model
from .._statespace import long_lags
from .._statespace.kalman import filter_series
from .._statespace.system import State
from .._storage import stored
from .._types import Floats
from .equations import overflow_allowed, system_on

_LONGEST_GAP = 100_000  # rows, which the filter crosses in a few seconds
_SETTLED = 1e-12  # of the state's own size
_LONGEST_FILTERED = 300  # lag; the filter's first rows cost its cube


@stored("history")
@dataclass(frozen=True)
class History:
    X: Floats
    y: Floats
    mean: Floats
    root: Floats
    length: int  # of the whole series

    @classmethod
    def of(cls, model: Model, rows: Rows) -> "History":
        with overflow_allowed():
            mean, root = _final_state(model, rows)
        last = slice(-max(model.design.reach, 1), None)
        X, y = np.array(rows.X[last], dtype=float), np.array(rows.y[last], dtype=float)
        return cls(X, y, mean[0], root[0].copy(), len(rows))

    @classmethod
    def unknown(cls, model: Model, future: Rows) -> "History":
        """No past at all: the state is what the first future row suggests."""
        with overflow_allowed():
            mean, root = model.state_before(model.design.block(future, slice(0, 1)))
        return cls(np.empty((0, future.X.shape[1])), np.empty(0), mean[0], root[0], 0)

    def after_gap(self, model: Model, n_rows: int, layout: Layout) -> "History | None":
        """Once rows have passed of which nothing is known. None if that leaves nothing of it."""
        if not 0 < n_rows <= _LONGEST_GAP:
            return None if n_rows else self
        rows, gap = self.joined(as_rows(np.full((n_rows, layout.n_present), np.nan), None, layout))
        with overflow_allowed():
            mean, root = filter_series(*system_on(model, rows, gap), self.state).end
        if not np.abs(root).max() < LARGEST_VALUE:
            return None
        last = slice(-max(model.design.reach, 1), None)
        return History(rows.X[last], rows.y[last], mean[0], root[0], self.length + n_rows)

    @property
    def state(self) -> State:
        return State(self.mean[None], self.root[None])

    def joined(self, future: Rows) -> tuple[Rows, slice]:
        """These rows and then the future's, and where the future is among them."""
        y = np.concatenate([self.y, future.y])
        rows = Rows(np.concatenate([self.X, future.X]), y, future.layout)
        return rows, slice(len(self.y), len(y))


def _final_state(model: Model, rows: Rows) -> State:
    """Filter from ever earlier rows, until starting earlier changes nothing."""
    n, p = len(rows), max(model.p, 1)
    recent = rows.signal(0, slice(max(n - p, 0), n))[::-1] - model.design.offset
    if not model.q and not model.p:
        return State.known(np.zeros((1, 1)))
    if not model.q and len(recent) == p and not np.isnan(recent).any():
        return State.known(recent[None])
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
