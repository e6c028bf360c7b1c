"""Each row's log-density, with its score and its Hessian (paper 3.2).

A row depends on the parameters through its mean μ, its log scale s and the noise's shape η:

    ℓ = g(z, η) - s,    z = (u - μ) exp(-s)

With ψ = -dg/dz, the scores are

    dℓ/dμ = ψ exp(-s),    dℓ/ds = ψ z - 1,    dℓ/dη = dg/dη

For normal noise ψ is z, so dℓ/ds = e²/σ² - 1 and d²ℓ/ds² = -2 e²/σ². Times the basis functions,
these are the paper's gradient and Hessian in b_m.
"""

import numpy as np

from ..model.noise import Noise
from ..types import Floats

NO_COLUMNS = np.empty((0, 0))  # in the place of the mean's, for derivatives in log σ and η alone
# The numbers of μ, s and the first η among the things that a row depends on.
_MEAN, _SCALE, _FIRST_SHAPE = 0, 1, 2


class Slopes:
    """The log-density of each row, and its derivatives.

    A `floor` replaces each squared residual e² by e² + floor². That bounds the likelihood, which
    otherwise grows without limit as σ shrinks on rows that are fitted exactly.
    """

    def __init__(self, noise: Noise, residual: Floats, log_scale: Floats, floor: float = 0.0):
        self.log_scale = log_scale
        self._noise = noise
        self._floor_slope = None  # the derivative of the floored residual in the true one
        if floor:
            floored = np.copysign(np.sqrt(residual**2 + floor**2), residual)
            self._floor_slope = residual / floored
            residual = floored
        self._inverse_scale = np.exp(-log_scale)
        self._z = residual * self._inverse_scale
        self._psi = -noise.score(self._z)

    def log_density(self) -> Floats:
        """Return ℓ."""
        return self._noise.log_density(self._z) - self.log_scale

    def by_mean(self) -> Floats:
        """Return dℓ/dμ."""
        slope = self._psi * self._inverse_scale
        if self._floor_slope is None:
            return slope
        return slope * self._floor_slope

    def by_noise(self) -> list[Floats]:
        """Return dℓ/ds, and then dℓ/dη for each η."""
        return [self._psi * self._z - 1, *self._noise.shape_score(self._z)]

    def least_squares(self) -> tuple[Floats, Floats]:
        """Return weights, and a working residual whose regression raises the likelihood.

        For normal noise they are 1/σ² and the residual itself, as in the paper's section 2.2.
        """
        weight = self._noise.weight(self._z) * self._inverse_scale**2
        return weight, self.by_mean() / weight

    def scores(self, mean: Floats, scale: Floats) -> Floats:
        """Return each row's score in the coefficients of these columns of μ and s, and in η."""
        by_scale, *by_shapes = self.by_noise()
        scores = [scale * by_scale, *by_shapes]
        if len(mean):
            scores.insert(0, mean * self.by_mean())
        return np.vstack(scores)

    def information(self, mean: Floats, scale: Floats, weight: Floats) -> Floats:
        """Return minus the Hessian of Σ weight · ℓ, in the order of `scores`."""
        curvatures = self._curvatures(with_mean=len(mean) > 0)
        if len(curvatures) == 1:  # the paper's case: only log σ's coefficients
            return scale @ (scale * (weight * curvatures[_SCALE, _SCALE])).T

        # An η is the same on all rows, so its column is 1.
        ones = np.ones((1, len(weight)))
        groups = [mean, scale] + [ones] * len(self._noise.shape)
        edges = np.cumsum([0, *map(len, groups)])
        information = np.empty((edges[-1], edges[-1]))
        for (a, b), curvature in curvatures.items():
            rows = slice(edges[a], edges[a + 1])
            columns = slice(edges[b], edges[b + 1])
            information[rows, columns] = groups[a] @ (groups[b] * (weight * curvature)).T
            information[columns, rows] = information[rows, columns].T
        return information

    def _curvatures(self, *, with_mean: bool) -> dict[tuple[int, int], Floats]:
        """Return minus the second derivative of ℓ in each pair of μ, s and the η."""
        z = self._z
        by_z_twice = self._noise.hessian(z)
        by_z_and_shape, by_two_shapes = self._noise.shape_hessian(z)
        psi_z_slope = self._psi - by_z_twice * z  # d(ψ z)/dz

        curvatures = {(_SCALE, _SCALE): psi_z_slope * z}
        for i, mixed in enumerate(by_z_and_shape):
            curvatures[_SCALE, _FIRST_SHAPE + i] = mixed * z
        for (i, j), second in by_two_shapes.items():
            curvatures[_FIRST_SHAPE + i, _FIRST_SHAPE + j] = -second
        if with_mean:
            curvatures[_MEAN, _MEAN] = -by_z_twice * self._inverse_scale**2
            curvatures[_MEAN, _SCALE] = psi_z_slope * self._inverse_scale
            for i, mixed in enumerate(by_z_and_shape):
                curvatures[_MEAN, _FIRST_SHAPE + i] = mixed * self._inverse_scale
        return curvatures
