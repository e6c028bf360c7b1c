"""Normal noise, as in the paper."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...types import Floats
from .base import Noise

_LOG_TWO_PI = np.log(2 * np.pi)


@dataclass
class Normal(Noise, name="normal"):
    """The standard normal distribution. It has no shape parameter."""

    is_gaussian = True
    is_symmetric = True

    def log_density(self, z: Floats) -> Floats:
        return -0.5 * (z * z + _LOG_TWO_PI)

    def score(self, z: Floats) -> Floats:
        return -z

    def hessian(self, z: Floats) -> float:
        return -1.0

    def weight(self, z: Floats) -> float:
        return 1.0

    def shape_score(self, z: Floats) -> list[Floats]:
        return []

    def quantile(self, probabilities: Floats) -> Floats:
        return special.ndtri(probabilities)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.standard_normal(size)
