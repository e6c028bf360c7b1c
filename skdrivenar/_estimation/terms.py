"""The parts whose columns make up the mean and log σ. Both are linear in their coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._basis import Basis
from .._lags import Rows
from .._storage import stored
from .._types import Floats, Where
from .block import Block, read_block

Past = Callable[[int], Floats]  # lag -> u[t - lag], NaN where it is missing


class Part(Protocol):
    @property
    def ridge(self) -> Floats:
        """Each coefficient's share of the penalty. 0 leaves it free."""

    def columns(self, block: Block) -> list[Floats]:
        """Groups of columns, each of shape (coefficients, rows)."""


@stored("level")
@dataclass(frozen=True)
class Level:
    """Σ_l c_l(x[t - l]). Only lag 0 has a constant, since the others would repeat it."""

    width: int
    n_lags: int = 0
    at_zero: Floats | None = None  # without an intercept, the constant inside each function

    @cached_property
    def ridge(self) -> Floats:
        driven = np.ones((self.width - 1) * (self.n_lags + 1))
        return np.concatenate([[0.0], driven]) if self.at_zero is None else driven

    def columns(self, block: Block) -> list[Floats]:
        lags = range(self.n_lags + 1) if self.width > 1 else ()
        driven = [block.terms(lag)[1 : self.width] for lag in lags]
        if self.at_zero is None:
            return [block.terms(0)[: self.width], *driven[1:]]
        return [terms - self.at_zero[1:, None] for terms in driven]


@stored("regressors")
@dataclass(frozen=True)
class Regressors:
    """β·z[t]. A missing value takes the training mean."""

    means: Floats
    origin: Floats  # the means again, when an intercept can absorb them

    @property
    def ridge(self) -> Floats:
        return np.zeros(len(self.means))

    def columns(self, block: Block) -> list[Floats]:
        if not len(self.means):
            return []
        z = block.rows.exog(block.where)
        return [np.where(np.isnan(z), self.means[:, None], z) - self.origin[:, None]]


@stored("autoregression")
@dataclass(frozen=True)
class Autoregression:
    """-Σ_i a_i(x) u[t - i]. Coefficients have the regression's sign, and go lag by lag."""

    lags: tuple[int, ...]
    width: int
    lagged: bool  # lag i reads x[t - i], not x[t]
    variance: float = 1.0  # of u, which makes the penalty free of units

    @cached_property
    def ridge(self) -> Floats:
        return np.tile(self.variance * (np.arange(self.width) > 0), len(self.lags))

    def terms(self, block: Block, lag: int) -> Floats:
        """The functions that the coefficient of this lag depends on."""
        return block.terms(lag if self.lagged and self.width > 1 else 0)[: self.width]

    def columns(self, block: Block) -> list[Floats]:
        if self.lagged:
            return [block.product(lag, self.width) for lag in self.lags]
        return [self.terms(block, lag) * block.filled(lag) for lag in self.lags]


def movement(past: Past, depth: int) -> Floats:
    """The mean of |u[t-i] - u[t-i-1]| over the known steps i = 1..depth, weighted by 0.8^(i-1)."""
    values = np.stack([past(lag) for lag in range(1, depth + 2)])
    steps = np.abs(values[1:] - values[:-1])
    decay = 0.8 ** np.arange(depth)
    unknown = np.isnan(steps)
    if not unknown.any():
        return decay @ steps / decay.sum()
    with np.errstate(invalid="ignore"):
        return decay @ np.where(unknown, 0.0, steps) / (decay @ ~unknown)


@stored("feedback")
@dataclass(frozen=True)
class Feedback:
    """A measure of the signal's own past in log σ: how much it moved, or where it stood.

    It is clipped, or simulated paths would explode, and standardised. Unknown, it is 0.
    """

    depth: int  # steps of movement; 0 for the last value itself
    typical: float = 1.0  # the training mean of the movement
    bounds: tuple[float, float] = (-np.inf, np.inf)
    centre: float = 0.0
    spread: float = 1.0

    @property
    def ridge(self) -> Floats:
        return np.array([0.1])  # the signal's own past nearly always matters to σ

    def __call__(self, past: Past) -> Floats:
        raw = np.log(movement(past, self.depth) / self.typical + 0.2) if self.depth else past(1)
        value = (raw.clip(*self.bounds) - self.centre) / self.spread
        return np.where(np.isnan(value), 0.0, value)

    def columns(self, block: Block) -> list[Floats]:
        return [self(block.signal)[None]]


@stored("design")
@dataclass(frozen=True)
class Design:
    """All the columns of a model, for any rows."""

    basis: Basis
    offset: float
    level: Level
    regressors: Regressors
    ar: Autoregression
    scale: Level
    feedback: tuple[Feedback, ...] = ()

    @property
    def mean_parts(self) -> tuple[Part, ...]:
        # The lags come last, so that each lower order is a prefix of the columns.
        return self.level, self.regressors, self.ar

    @property
    def scale_parts(self) -> tuple[Part, ...]:
        return self.scale, *self.feedback

    @cached_property
    def n_mean(self) -> int:
        return len(ridge(self.mean_parts))

    @cached_property
    def n_scale(self) -> int:
        return len(ridge(self.scale_parts))

    @cached_property
    def reach(self) -> int:
        """The longest lag that any part reads."""
        return max([self.level.n_lags, *self.ar.lags, *(f.depth + 1 for f in self.feedback)])

    def block(self, rows: Rows, where: Where, reach: int = 0) -> Block:
        return read_block(rows, where, self.basis, self.offset, max(reach, self.reach))


def ridge(parts: Sequence[Part]) -> Floats:
    return np.concatenate([part.ridge for part in parts])


def columns(parts: Sequence[Part], block: Block) -> list[Floats]:
    return [group for part in parts for group in part.columns(block)]


def combine(groups: list[Floats], coef: Floats, n_rows: int) -> Floats:
    """coef @ the stacked groups, without stacking them."""
    total, first = None, 0
    for group in groups:
        size = len(group)
        part = coef[first] * group[0] if size == 1 else coef[first : first + size] @ group
        total, first = part if total is None else np.add(total, part, out=total), first + size
    return np.zeros(n_rows) if total is None else total
