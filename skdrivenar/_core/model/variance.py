"""The parts of log σ: the driver's (paper 3.1), and the memory of the signal's own past."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..basis.orthonormal import Basis
from ..types import Floats
from .block import Block
from .part import Names, Part, driven_names


@stored("driven sigma")
@dataclass(eq=False)
class DrivenSigma(Part):
    """Σ_m b_m f_m(x[t])."""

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
    """A measure of the signal's own past: how much it moved, or where it stood.

    It is clipped, or simulated paths would explode, and standardised. Unknown, it is 0.
    """

    depth: int  # steps of movement; 0 for the last value itself
    typical: float = 1.0  # the training mean of the movement
    bounds: tuple[float, float] = (-np.inf, np.inf)
    centre: float = 0.0
    spread: float = 1.0
    ridge = np.array([0.1])  # the signal's own past nearly always matters to σ

    def __post_init__(self) -> None:
        self.label, self.reach = "memory" if self.depth else "variance_level", self.depth + 1

    def movement(self, block: Block) -> Floats:
        """The mean of |u[t-i] - u[t-i-1]| over the known steps, weighted by 0.8^(i-1)."""
        values = np.stack([block.signal(lag) for lag in range(1, self.depth + 2)])
        steps, decay = np.abs(values[1:] - values[:-1]), 0.8 ** np.arange(self.depth)
        unknown = np.isnan(steps)
        if not unknown.any():
            return decay @ steps / decay.sum()
        with np.errstate(invalid="ignore"):
            return decay @ np.where(unknown, 0.0, steps) / (decay @ ~unknown)

    def columns(self, block: Block) -> list[Floats]:
        raw = np.log(self.movement(block) / self.typical + 0.2) if self.depth else block.signal(1)
        value = (raw.clip(*self.bounds) - self.centre) / self.spread
        return [np.where(np.isnan(value), 0.0, value)[None]]

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        return coef[0]

    def names(self, basis: Basis, names: Names) -> list[str]:
        return ["log_sigma:memory" if self.depth else f"log_sigma:{names.target}_lag1"]
