"""The parts of log σ: the drivers' (paper 3.1), and a memory of the signal's own past."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..basis.orthonormal import Basis
from ..types import Floats
from .block import Block
from .part import Names, Part, driven_names

# These two define the column of a memory, so stored coefficients depend on them.
_DECAY = 0.8  # a step's weight halves in about three rows
_LEAST_MOVEMENT = 0.2  # in typical movements; it keeps the logarithm finite where y stands still
# The signal's own past nearly always matters to σ, so it is shrunk less than the drivers are.
_MEMORY_RIDGE = 0.1


@stored("driven sigma")
@dataclass(eq=False)
class DrivenSigma(Part):
    """The paper's model of the variance (section 3.1): log σ[t] = Σ_m b_m f_m(x[t])."""

    order: int
    width: int
    label = "log_sigma"

    def __post_init__(self) -> None:
        self.ridge = np.array([0.0] + [1.0] * (self.width - 1))

    def columns(self, block: Block) -> list[Floats]:
        return [block.terms(0)[: self.width]]

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        return basis.to_user(self.order) @ coef

    def names(self, basis: Basis, names: Names) -> list[str]:
        return driven_names("log_sigma", basis, self.order, names.drivers)


@stored("memory")
@dataclass(eq=False)
class Memory(Part):
    """One column of log σ from the signal's own past: its recent movement, or its last value.

    The column is clipped, since simulated paths would otherwise explode, and then standardised.
    Where the past is unknown it is 0.
    """

    depth: int  # the number of steps in the movement, or 0 for the last value
    typical: float = 1.0  # the training mean of the movement
    bounds: tuple[float, float] = (-np.inf, np.inf)
    centre: float = 0.0
    spread: float = 1.0
    ridge = np.array([_MEMORY_RIDGE])

    def __post_init__(self) -> None:
        self.label = "memory" if self.depth else "variance_level"
        self.reach = self.depth + 1

    def movement(self, block: Block) -> Floats:
        """Return the weighted mean of |u[t-i] - u[t-i-1]| over the known steps, or else NaN."""
        past = np.stack([block.signal(lag) for lag in range(1, self.reach + 1)])
        steps = np.abs(past[1:] - past[:-1])
        weights = _DECAY ** np.arange(self.depth)
        is_unknown = np.isnan(steps)
        if not is_unknown.any():
            return weights @ steps / weights.sum()
        known_steps = np.where(is_unknown, 0.0, steps)
        known_weight = weights @ ~is_unknown
        with np.errstate(invalid="ignore"):
            return weights @ known_steps / known_weight

    def columns(self, block: Block) -> list[Floats]:
        if self.depth:
            measure = np.log(self.movement(block) / self.typical + _LEAST_MOVEMENT)
        else:
            measure = block.signal(1)
        standardised = (measure.clip(*self.bounds) - self.centre) / self.spread
        column = np.where(np.isnan(standardised), 0.0, standardised)
        return [column[None]]

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        return coef[0]

    def names(self, basis: Basis, names: Names) -> list[str]:
        if self.depth:
            return ["log_sigma:memory"]
        return [f"log_sigma:{names.target}_lag1"]
