"""A model's parts, and the place of each in the vector of coefficients."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..basis.orthonormal import Basis
from ..rows import Rows
from ..types import Floats, Where
from .block import Block, SeriesBlock
from .mean import Lags, Level, MovingAverage, Regressors
from .part import Part
from .variance import DrivenSigma, Memory


@stored("design")
@dataclass(eq=False)
class Design:
    """All that a model needs to compute its columns on any rows: a model without coefficients.

    The coefficients lie in this order:

        level, regressors, lags | moving average | driven σ, memory
        <------ in_mean ------>                    <-- in_scale -->

    The lags come last in the mean, so the columns of a lower order p are a prefix of them all.
    """

    basis: Basis
    offset: float  # u is y less this
    level: Level
    regressors: Regressors
    ar: Lags
    ma: MovingAverage
    sigma: DrivenSigma
    memory: tuple[Memory, ...] = ()
    persistence: float = 0.0  # the correlation of the drivers in consecutive rows

    def __post_init__(self) -> None:
        self.mean_parts: tuple[Part, ...] = (self.level, self.regressors, self.ar)
        self.scale_parts: tuple[Part, ...] = (self.sigma, *self.memory)
        parts = (*self.mean_parts, self.ma, *self.scale_parts)

        self._places: dict[Part, slice] = {}
        first = 0
        for part in parts:
            stop = first + len(part.ridge)
            self._places[part] = slice(first, stop)
            first = stop

        self.in_mean = self.span(*self.mean_parts)
        self.in_scale = self.span(*self.scale_parts)
        self.n_mean: int = self.in_mean.stop
        self.ridge: Floats = np.concatenate([part.ridge for part in parts])
        self.reach = max(part.reach for part in parts)

    def span(self, *parts: Part) -> slice:
        """Return the place of these neighbouring parts among the coefficients."""
        if len(parts) == 1:
            return self._places[parts[0]]
        return slice(self._places[parts[0]].start, self._places[parts[-1]].stop)

    def block(self, rows: Rows, where: Where) -> Block:
        """Return the values that the parts read on these rows."""
        if isinstance(where, slice) and not rows.layout.is_table:
            return SeriesBlock(rows, where, self.basis, self.offset, self.reach)
        return Block(rows, where, self.basis, self.offset)
