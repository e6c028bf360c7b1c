"""A model with known parameters: the mean and the standard deviation that it gives each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._storage import stored
from ..basis.families import Family
from ..statespace.stationary import stationary_state
from ..statespace.system import State, System
from ..types import Floats
from . import missing_inputs
from .block import Block
from .design import Design
from .noise import Noise, Normal
from .noise.base import AT_BOUND
from .part import Part, columns, combine
from .start import Start


@stored("model")
@dataclass(frozen=True)
class Model:
    """A design, the coefficients of its columns, and the distribution of the noise.

    The parts of log σ give a *scale*, which divides the residual before the noise's density reads
    it. σ is that scale times the noise's own standard deviation, which is 1 for normal noise.

    The *parameters* are the coefficients, then the noise's shape, and then the locations and
    slopes of any smooth transitions.
    """

    design: Design
    coef: Floats
    noise: Noise = field(default_factory=Normal)
    start: Start | None = None  # without one, a series starts as if its first row had always held

    @classmethod
    def at_zero(cls, design: Design, noise: Noise) -> "Model":
        """Return the model whose coefficients are all 0."""
        return cls(design, np.zeros(len(design.ridge)), noise)

    # What kind of model it is

    @property
    def p(self) -> int:
        """The longest lag of the autoregression."""
        return self.design.ar.reach

    @property
    def q(self) -> int:
        """The order of the moving average."""
        return self.design.ma.reach

    @property
    def has_memory(self) -> bool:
        """Whether σ follows the signal's own past."""
        return bool(self.design.memory)

    @property
    def has_moving_level(self) -> bool:
        """Whether drivers or regressors move the level."""
        return self.design.level.width > 1 or len(self.design.regressors.means) > 0

    @property
    def has_constant_sigma(self) -> bool:
        return self.design.sigma.width == 1 and not self.has_memory

    @property
    def is_linear_gaussian(self) -> bool:
        """Whether the Kalman filter is exact for it."""
        return self.noise.is_gaussian and not self.has_memory

    @property
    def is_least_squares(self) -> bool:
        """Whether unweighted least squares maximises its conditional likelihood (paper 2.1)."""
        return self.noise.is_gaussian and self.has_constant_sigma

    # What it says of each row

    def mean(self, block: Block) -> Floats:
        """Return E u[t] given the past, for rows whose lags are known and a model with q = 0."""
        return self.total(self.design.mean_parts, block)

    def level(self, block: Block) -> Floats:
        """Return the part of the mean that does not depend on u."""
        parts = (self.design.level, self.design.regressors)
        if self.has_moving_level:
            return self.total(parts, block)
        intercept = self.coef[0] if self.design.level.has_intercept else 0.0
        return np.broadcast_to(intercept, len(block))

    def log_scale(self, block: Block) -> Floats:
        """Return the sum of the parts of log σ."""
        return self.total(self.design.scale_parts, block)

    def sigma(self, block: Block) -> Floats:
        """Return σ[t], the standard deviation of the innovation (paper 3.1)."""
        if self.has_constant_sigma:
            constant = np.exp(self.coef[self.design.in_scale]) * self.noise.std
            return np.broadcast_to(constant, len(block))
        return np.exp(self.log_scale(block)) * self.noise.std

    def std(self, block: Block) -> Floats:
        """Return the standard deviation of u[t] given its lags: σ, widened for missing inputs."""
        sigma = self.sigma(block)
        knows_training_data = self.design.basis.means is not None
        if not knows_training_data or not block.lacks_inputs():
            return sigma
        noise_variance = sigma**2 * missing_inputs.sigma_inflation(self.design, self.coef, block)
        mean_variance = missing_inputs.mean_variance(self.design, self.coef, block, with_lags=True)
        return np.sqrt(noise_variance + mean_variance)

    def level_variance(self, block: Block) -> Floats:
        """Return the variance that missing drivers and regressors give the level."""
        return missing_inputs.mean_variance(self.design, self.coef, block, with_lags=False)

    def total(self, parts: Sequence[Part], block: Block) -> Floats:
        """Return the sum of these neighbouring parts on each row."""
        return combine(columns(parts, block), self.coef_of(*parts), len(block))

    # Its state-space form (paper 4.1)

    def system(self, block: Block) -> System:
        """Return the equations of these rows."""
        ar = self.design.ar
        ma = self.design.ma
        return System(
            lags=np.array(ar.lags, dtype=np.intp),
            phi=ar.on_rows(self.coef_of(ar), block),
            ma=ma.on_rows(self.coef_of(ma), block),
            level=self.level(block),
            sigma=self.std(block),
        )

    def state_before(self, block: Block) -> State:
        """Return the distribution of the state before each row, if its past is unknown."""
        system = self.system(block)
        frozen = stationary_state(system, strict=False)
        if self.start is None:
            return frozen
        return self.start.state(frozen, system.level, self.level_variance(block))

    def frozen(self, drivers: Floats) -> tuple[Floats, Floats]:
        """Return (a_1, …, a_p) and (d_1, …, d_q), with the drivers held at each given column."""
        return self._polynomials(self.design.basis(drivers))

    def on_average(self) -> tuple[Floats, Floats]:
        """Return the means of (a_1, …, a_p) and (d_1, …, d_q) over the training drivers."""
        # The basis is orthonormal and starts with 1, so its other functions have mean 0.
        mean_terms = np.zeros((len(self.design.basis.kept), 1))
        mean_terms[0] = 1.0
        return self._polynomials(mean_terms)

    def _polynomials(self, terms: Floats) -> tuple[Floats, Floats]:
        ar = self.design.ar
        ma = self.design.ma
        return ar.frozen(self.coef_of(ar), terms), ma.frozen(self.coef_of(ma), terms)

    # Its parameters

    def coef_of(self, *parts: Part) -> Floats:
        """Return the coefficients of these neighbouring parts."""
        return self.coef[self.design.span(*parts)]

    def parameters(self) -> Floats:
        """Return the coefficients, the noise's shape and the smooth transitions, in one vector."""
        return np.concatenate([self.coef, self.noise.shape, self._transitions])

    @property
    def _transitions(self) -> list[float]:
        return list(self.design.basis.family.estimates.values())

    @property
    def in_shape(self) -> slice:
        """The place of the noise's shape among the parameters."""
        return slice(len(self.coef), len(self.coef) + len(self.noise.shape))

    @property
    def in_noise(self) -> slice:
        """The place of log σ's coefficients and the noise's shape."""
        return slice(self.design.in_scale.start, self.in_shape.stop)

    @property
    def in_solved(self) -> slice:
        """The place of all but the transitions, which are searched outside the solver."""
        return slice(0, self.in_shape.stop)

    def at_bounds(self) -> dict[int, int]:
        """Return the places of shape parameters at a bound, with -1 for a lower and 1 an upper."""
        lower, upper = self.noise.bounds
        sides = {}
        for k, value in enumerate(self.noise.shape):
            to_lower = value - lower[k]
            to_upper = upper[k] - value
            if min(to_lower, to_upper) < AT_BOUND:
                sides[len(self.coef) + k] = -1 if to_lower < to_upper else 1
        return sides

    def units(self) -> Floats:
        """Return the size of a large change in each parameter, to scale numerical derivatives."""
        design = self.design
        units = np.ones(self.in_solved.stop)
        # The level and β·z are in y's units, in which σ is a large change.
        typical_scale = np.exp(self.coef_of(design.sigma)[0])
        units[design.span(design.level, design.regressors)] = typical_scale
        units[design.span(design.regressors)] /= np.maximum(np.abs(design.regressors.means), 1.0)
        # A step far below a parameter's own size would be lost in rounding.
        units = np.maximum(units, np.abs(self.parameters()[self.in_solved]))
        return np.concatenate([units, design.basis.family.units])

    # Changed copies

    def with_coef(self, values: Floats | float, *parts: Part) -> "Model":
        """Return a copy with these coefficients in these neighbouring parts."""
        coef = self.coef.copy()
        coef[self.design.span(*parts)] = values
        return Model(self.design, coef, self.noise, self.start)

    def with_family(self, family: Family) -> "Model":
        """Return a copy with slightly moved transitions, under the same change of basis."""
        basis = replace(self.design.basis, family=family)
        return replace(self, design=replace(self.design, basis=basis))

    def rescaled(self, log_factor: float) -> "Model":
        """Return a copy whose σ is multiplied by exp(log_factor)."""
        constant_of_log_sigma = self.design.in_scale.start
        return self.moved(log_factor, constant_of_log_sigma)

    def moved(self, step: Floats | float, where: slice | int) -> "Model":
        """Return a copy with a step added to some parameters, and without a `start`.

        The noise's shape stops at its bounds.
        """
        family = self.design.basis.family
        has_only_coefficients = len(self.noise.shape) == 0 and not family.estimates
        if has_only_coefficients:
            coef = self.coef.copy()
            coef[where] += step
            return Model(self.design, coef, self.noise)

        parameters = self.parameters()
        parameters[where] += step
        in_shape = self.in_shape
        coef = parameters[: in_shape.start]
        shape = parameters[in_shape].clip(*self.noise.bounds)
        transitions = parameters[in_shape.stop :]

        model = Model(self.design, coef, self.noise.with_shape(shape))
        if transitions.tolist() == self._transitions:
            return model
        return model.with_family(family.with_parameters(transitions))
