"""What the parts of a model read on a block of rows."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..basis.orthonormal import Basis, clipped
from ..rows import Rows, spans
from ..types import Floats, Numbers, Where

_AT_ONCE = 20_000  # values of several lags, which share one call and stay in the cache


class Block:
    """Basis functions and the centred signal u at any lag, for any rows of either layout."""

    def __init__(self, rows: Rows, where: Where, basis: Basis, offset: float) -> None:
        self.rows, self.where, self._basis, self._offset = rows, where, basis, offset
        self._terms: dict[int, Floats] = {}

    def __len__(self) -> int:
        where = self.where
        return where.stop - where.start if isinstance(where, slice) else len(where)

    def terms(self, lag: int) -> Floats:
        """f_m(x[t - lag])."""
        if lag not in self._terms:
            self._terms[lag] = self._basis(self.rows.driver(lag, self.where))
        return self._terms[lag]

    def beyond(self, lag: int) -> Floats:
        """What clipping takes from f_m(x[t - lag])."""
        return self._basis.beyond(self.rows.driver(lag, self.where))

    def inputs(self) -> Numbers:
        """At least the rows of X that the block reads."""
        return self.rows.X[self.where] if self.rows.layout.is_table else self.rows.X

    def lacks_inputs(self) -> bool:
        return bool(np.isnan(self.inputs().min()))

    def is_clipped(self) -> bool:
        x = self.inputs()[:, : self.rows.layout.n_drivers].T.astype(float)
        return bool((np.abs(clipped(x, self._basis.bounds) - x) > 0).any())

    def signal(self, lag: int) -> Floats:
        """u[t - lag], NaN where it is missing."""
        return self.rows.signal(lag, self.where) - self._offset

    def filled(self, lag: int) -> Floats:
        """u[t - lag], 0 where it is missing."""
        return _zero_filled(self.signal(lag))

    def products(self, lags: Sequence[int], width: int) -> list[Floats]:
        """f_m(x[t - lag]) u[t - lag] for the first `width` functions, lag by lag."""
        if width == 1 or not lags:
            return [self.filled(lag)[None] for lag in lags]
        groups: list[Floats] = []
        for some in spans(0, len(lags), max(_AT_ONCE // max(len(self), 1), 1)):
            x, y = self.rows.past(lags[some], self.where)
            products = self._basis(x)[:width] * _zero_filled(y - self._offset)
            groups.extend(products.reshape(width, len(lags[some]), len(self)).swapaxes(0, 1))
        return groups


class SeriesBlock(Block):
    """A run of a series. Everything is computed once, and each lag is a shifted view."""

    def __init__(self, rows: Rows, where: slice, basis: Basis, offset: float, reach: int) -> None:
        self.rows, self.where, self._basis, self.reach = rows, where, basis, reach
        wide = slice(where.start - reach, where.stop)
        self._signal = rows.signal(0, wide) - offset
        self.all_terms, self.all_filled = basis(rows.driver(0, wide)), _zero_filled(self._signal)

    @cached_property
    def all_products(self) -> Floats:
        return self.all_terms * self.all_filled

    def inputs(self) -> Numbers:
        return self.rows.X[max(self.where.start - self.reach, 0) : self.where.stop]  # type: ignore[union-attr]

    def _at(self, lag: int) -> slice:
        return slice(self.reach - lag, len(self._signal) - lag)

    def terms(self, lag: int) -> Floats:
        return self.all_terms[:, self._at(lag)]

    def signal(self, lag: int) -> Floats:
        return self._signal[self._at(lag)]

    def filled(self, lag: int) -> Floats:
        return self.all_filled[self._at(lag)]

    def products(self, lags: Sequence[int], width: int) -> list[Floats]:
        return [self.all_products[:width, self._at(lag)] for lag in lags]


class Step(Block):
    """Row t of a block in a simulation. Its "rows" are the paths, each with its own recent u."""

    def __init__(self, block: Block, t: int, recent: list[Floats]) -> None:
        self._block, self._t, self._recent = block, slice(t, t + 1), recent

    def __len__(self) -> int:
        return len(self._recent[0])

    def terms(self, lag: int) -> Floats:
        return self._block.terms(lag)[:, self._t]

    def signal(self, lag: int) -> Floats:
        return self._recent[lag - 1]


def delayed(values: Floats, lag: int) -> Floats:
    return np.concatenate([np.zeros(lag), values])[: len(values)]


def _zero_filled(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values) if math.isnan(values @ values) else values
