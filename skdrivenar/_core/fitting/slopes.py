"""Each row's log-density and its derivatives: the one home of the score and of the Hessian.

A row depends on the parameters through its mean μ, its log scale s and the noise's shape η:

    ℓ = g(z, η) - s,    z = (u - μ) exp(-s)

For normal noise these are the derivatives of the paper's section 3.2.
"""

from itertools import combinations_with_replacement

import numpy as np

from ..model.noise import Noise
from ..types import Floats


class Slopes:
    """`floor`'s square joins each squared residual, which bounds the likelihood."""

    def __init__(self, noise: Noise, residual: Floats, log_scale: Floats, floor: float = 0.0):
        self._noise, self._residual, self.log_scale = noise, residual, log_scale
        self._floored = np.copysign(np.sqrt(residual**2 + floor**2), residual) if floor else None
        self._inverse = np.exp(-log_scale)
        self._z = (residual if self._floored is None else self._floored) * self._inverse
        self._pull = -noise.score(self._z)

    def log_density(self) -> Floats:
        return self._noise.log_density(self._z) - self.log_scale

    def by_mean(self) -> Floats:
        """dℓ/dμ."""
        slope = self._pull * self._inverse
        return slope if self._floored is None else slope * (self._residual / self._floored)

    def by_noise(self) -> list[Floats]:
        """dℓ/ds, then dℓ/dη for each η."""
        return [self._pull * self._z - 1, *self._noise.shape_score(self._z)]

    def least_squares(self) -> tuple[Floats, Floats]:
        """Weights and a working residual whose regression raises the likelihood (paper 2.2)."""
        weight = self._noise.weight(self._z) * self._inverse**2
        return weight, self.by_mean() / weight

    def scores(self, mean: Floats, scale: Floats) -> Floats:
        """Each row's, in the coefficients of the mean's and the scale's columns, then in η."""
        by_scale, *by_shape = self.by_noise()
        return np.vstack(
            [mean * self.by_mean() if len(mean) else mean, scale * by_scale, *by_shape]
        )

    def information(self, mean: Floats, scale: Floats, weight: Floats) -> Floats:
        """Minus the Hessian of the weighted sum, in the order of `scores`."""
        z, inverse, hessian = self._z, self._inverse, self._noise.hessian(self._z)
        by_z, by_shapes = self._noise.shape_hessian(z)
        stretch = self._pull - hessian * z
        second = {(1, 1): stretch * z} | {(1, 2 + i): v * z for i, v in enumerate(by_z)}
        second |= {(2 + i, 2 + j): -v for (i, j), v in by_shapes.items()}
        if len(mean):
            second |= {(0, 0): -hessian * inverse**2, (0, 1): stretch * inverse}
            second |= {(0, 2 + i): v * inverse for i, v in enumerate(by_z)}

        if len(second) == 1:
            return scale @ (scale * (weight * second[1, 1])).T
        groups = [mean, scale, *[np.ones((1, len(z)))] * len(by_z)]
        edges = np.cumsum([0, *map(len, groups)])
        total = np.empty((edges[-1], edges[-1]))
        for a, b in combinations_with_replacement(range(not len(mean), len(groups)), 2):
            rows, columns = slice(*edges[a : a + 2]), slice(*edges[b : b + 2])
            total[rows, columns] = groups[a] @ (groups[b] * (weight * second[a, b])).T
            total[columns, rows] = total[rows, columns].T
        return total
