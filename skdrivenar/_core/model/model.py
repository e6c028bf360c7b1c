"""The parts put together. Only this file knows how the parameter vector is laid out:

level, regressors, lags | moving average | driven σ, memory | noise's shape | smooth transitions
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._storage import stored
from ..basis.families import Family
from ..basis.orthonormal import Basis
from ..rows import Rows
from ..statespace.stationary import stationary_state
from ..statespace.system import State, System
from ..types import Floats, Where
from .block import Block, SeriesBlock
from .mean import Lags, Level, MovingAverage, Regressors
from .noise import Noise, Normal
from .part import Part, columns, combine
from .start import Start
from .variance import DrivenSigma, Memory


@stored("design")
@dataclass(eq=False)
class Design:
    """All the columns of a model, for any rows."""

    basis: Basis
    offset: float
    level: Level
    regressors: Regressors
    ar: Lags
    ma: MovingAverage
    sigma: DrivenSigma
    memory: tuple[Memory, ...] = ()
    persistence: float = 0.0  # the correlation of the drivers in consecutive rows

    def __post_init__(self) -> None:
        # The lags come last, so that each lower order is a prefix of the columns.
        self.mean_parts: tuple[Part, ...] = self.level, self.regressors, self.ar
        self.scale_parts: tuple[Part, ...] = self.sigma, *self.memory
        parts, first = (*self.mean_parts, self.ma, *self.scale_parts), 0
        self._slots: dict[Part, slice] = {}
        for part in parts:
            self._slots[part] = slice(first, first := first + len(part.ridge))
        self.in_mean, self.in_scale = self.span(*self.mean_parts), self.span(*self.scale_parts)
        self.n_mean: int = self.in_mean.stop
        self.ridge: Floats = np.concatenate([part.ridge for part in parts])
        self.reach = max(part.reach for part in parts)

    def span(self, *parts: Part) -> slice:
        """Where these neighbouring parts are in the parameter vector."""
        return slice(self._slots[parts[0]].start, self._slots[parts[-1]].stop)

    def block(self, rows: Rows, where: Where) -> Block:
        if isinstance(where, slice) and not rows.layout.is_table:
            return SeriesBlock(rows, where, self.basis, self.offset, self.reach)
        return Block(rows, where, self.basis, self.offset)


@stored("model")
@dataclass(frozen=True)
class Model:
    """A design, coefficients on its columns, and a noise. σ is the scale times the noise's std."""

    design: Design
    coef: Floats
    noise: Noise = field(default_factory=Normal)
    start: Start | None = None  # without one, a series starts as if its first row had always held

    @classmethod
    def at_zero(cls, design: Design, noise: Noise) -> "Model":
        return cls(design, np.zeros(len(design.ridge)), noise)

    @property
    def p(self) -> int:
        return self.design.ar.reach

    @property
    def q(self) -> int:
        return self.design.ma.reach

    @property
    def has_memory(self) -> bool:
        """Whether σ follows the signal's own past."""
        return bool(self.design.memory)

    @property
    def is_linear_gaussian(self) -> bool:
        return self.noise.is_gaussian and not self.has_memory

    @property
    def has_moving_level(self) -> bool:
        return self.design.level.width > 1 or len(self.design.regressors.means) > 0

    @property
    def has_constant_sigma(self) -> bool:
        return self.design.sigma.width == 1 and not self.has_memory

    @property
    def is_least_squares(self) -> bool:
        """Whether unweighted least squares maximises its conditional likelihood."""
        return self.noise.is_gaussian and self.has_constant_sigma

    def coef_of(self, *parts: Part) -> Floats:
        return self.coef[self.design.span(*parts)]

    def with_coef(self, values: Floats | float, *parts: Part) -> "Model":
        coef = self.coef.copy()
        coef[self.design.span(*parts)] = values
        return Model(self.design, coef, self.noise, self.start)

    def with_family(self, family: Family) -> "Model":
        """Its transitions moved a little, and the coefficients' meaning kept."""
        basis = replace(self.design.basis, family=family)
        return replace(self, design=replace(self.design, basis=basis))

    def rescaled(self, log_factor: float) -> "Model":
        """σ times a factor. The first basis function is the constant 1."""
        return self.moved(log_factor, self.design.in_scale.start)

    @property
    def in_shape(self) -> slice:
        return slice(len(self.coef), len(self.coef) + len(self.noise.shape))

    @property
    def in_noise(self) -> slice:
        """Log σ's coefficients and the noise's shape."""
        return slice(self.design.in_scale.start, self.in_shape.stop)

    @property
    def in_solved(self) -> slice:
        """All but the transitions, which are searched around the solver."""
        return slice(0, self.in_shape.stop)

    @property
    def _transitions(self) -> list[float]:
        return list(self.design.basis.family.estimates.values())

    def parameters(self) -> Floats:
        return np.concatenate([self.coef, self.noise.shape, self._transitions])

    def moved(self, step: Floats | float, where: slice | int) -> "Model":
        """With a step added to some parameters. The noise's shape stops at its bounds."""
        if not len(self.noise.shape) and not self.design.basis.family.estimates:
            coef = self.coef.copy()
            coef[where] += step
            return Model(self.design, coef, self.noise)
        values, family, shape = self.parameters(), self.design.basis.family, self.in_shape
        values[where] += step
        noise = self.noise.with_shape(values[shape].clip(*self.noise.bounds))
        model = Model(self.design, values[: shape.start], noise)
        if values[shape.stop :].tolist() == self._transitions:
            return model
        return model.with_family(family.with_parameters(values[shape.stop :]))

    def at_bounds(self) -> dict[int, int]:
        """The places of the noise's parameters that are at a bound: -1 the least, 1 the largest."""
        shapes = enumerate(zip(self.noise.shape, self.noise.bounds.T, strict=True), len(self.coef))
        gaps = {k: (value - low, high - value) for k, (value, (low, high)) in shapes}
        return {k: -1 if gap[0] < gap[1] else 1 for k, gap in gaps.items() if min(gap) < 1e-12}

    def units(self) -> Floats:
        """For each parameter, the size of a large change."""
        design, units = self.design, np.ones(self.in_shape.stop)
        units[design.span(design.level, design.regressors)] = np.exp(self.coef_of(design.sigma)[0])
        units[design.span(design.regressors)] /= np.maximum(np.abs(design.regressors.means), 1.0)
        units = np.maximum(units, np.abs(self.parameters()[self.in_solved]))
        return np.concatenate([units, design.basis.family.units])

    def total(self, parts: Sequence[Part], block: Block) -> Floats:
        return combine(columns(parts, block), self.coef_of(*parts), len(block))

    def mean(self, block: Block) -> Floats:
        """E u[t] given the past, where the lags are known and q = 0."""
        return self.total(self.design.mean_parts, block)

    def level(self, block: Block) -> Floats:
        """The part of the mean that does not depend on u."""
        parts = self.design.level, self.design.regressors
        if not self.has_moving_level:
            return np.broadcast_to(self.coef_of(*parts).sum(), len(block))
        return self.total(parts, block)

    def log_scale(self, block: Block) -> Floats:
        return self.total(self.design.scale_parts, block)

    def sigma(self, block: Block) -> Floats:
        if self.has_constant_sigma:
            constant = np.exp(self.coef[self.design.in_scale]) * self.noise.std
            return np.broadcast_to(constant, len(block))
        return np.exp(self.log_scale(block)) * self.noise.std

    def std(self, block: Block) -> Floats:
        """Of u[t] given its lags: σ, and what missing drivers and regressors add."""
        basis, sigma = self.design.basis, self.sigma(block)
        if basis.means is None or not block.lacks_inputs():
            return sigma
        coef = self.coef_of(self.design.sigma)
        log_sigma = basis.unknown_share(block.rows.driver(0, block.where), coef[:, None])
        variance = sigma**2 * np.exp(2 * (log_sigma**2).sum(axis=0))  # E σ², if log σ were normal
        return np.sqrt(variance + self.level_variance(block, with_lags=True))

    def level_variance(self, block: Block, *, with_lags: bool = False) -> Floats:
        """The variance of the level's unknown terms and, `with_lags`, of the AR coefficients'.

        A term that cannot be evaluated takes its training mean, so it has its training variance.
        """
        design, ar = self.design, self.design.ar
        variance = design.regressors.unknown_variance(self.coef_of(design.regressors), block)
        # By the lag at which they read the drivers: coefficients, and the u that they multiply.
        level = design.level.by_lag(self.coef_of(design.level))
        terms: list[tuple[int, Floats, Floats | None]]
        terms = [(lag, coef, None) for lag, coef in enumerate(level) if len(coef) > 1]
        if with_lags and ar.width > 1:
            phi = zip(ar.lags, self.coef_of(ar).reshape(-1, ar.width), strict=True)
            terms += [(lag * ar.lagged, coef, block.signal(lag)) for lag, coef in phi]

        earlier, last = np.zeros((len(design.basis.kept) - 1, len(block))), 0
        for lag, coef, u in sorted(terms, key=lambda term: term[0]):
            error = design.basis.unknown_share(block.rows.driver(lag, block.where), coef[:, None])
            if u is not None:
                variance += np.isnan(u) * ar.variance * (error**2).sum(axis=0)
                error *= np.nan_to_num(u)
            # Errors at two lags are as correlated as the drivers are.
            earlier *= design.persistence ** (lag - last)
            variance += (error * (error + 2 * earlier)).sum(axis=0)
            earlier, last = earlier + error, lag
        return variance

    def system(self, block: Block) -> System:
        """The equations of these rows, in the form that the state space takes."""
        ar, ma = self.design.ar, self.design.ma
        weights = (part.on_rows(self.coef_of(part), block) for part in (ar, ma))
        lags = np.array(ar.lags, dtype=np.intp)
        return System(lags, next(weights), next(weights), self.level(block), self.std(block))

    def state_before(self, block: Block) -> State:
        """For each row, the distribution of the state if nothing is known of its past."""
        system = self.system(block)
        frozen = stationary_state(system, strict=False)
        if self.start is None:
            return frozen
        return self.start.state(frozen, system.level, self.level_variance(block))

    def frozen(self, drivers: Floats) -> tuple[Floats, Floats]:
        """(a_1, …, a_p) and (d_1, …, d_q) for each column of `drivers`, held at that value."""
        terms, ar, ma = self.design.basis(drivers), self.design.ar, self.design.ma
        return ar.frozen(self.coef_of(ar), terms), ma.frozen(self.coef_of(ma), terms)

    def on_average(self) -> tuple[Floats, Floats]:
        """`frozen` for one column: each coefficient's mean over the training drivers."""
        terms, ar, ma = np.eye(len(self.design.basis.kept), 1), self.design.ar, self.design.ma
        return ar.frozen(self.coef_of(ar), terms), ma.frozen(self.coef_of(ma), terms)
