"""The interface of a distribution of the noise."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from ...._storage import stored
from ...types import Floats

DISTRIBUTIONS: dict[str, type["Noise"]] = {}  # by the value of the keyword `distribution`
AT_BOUND = 1e-12  # a shape this close to its bound is on it, but for rounding
# Central differences in the shape. Second differences are most accurate near ε^(1/4).
_STEP = 1e-4


class Noise:
    """A distribution of mean 0, with log-density g(z, η).

    z is the residual divided by the model's scale, and η holds the shape parameters.
    A subclass is a dataclass that writes the methods which raise `NotImplementedError`.
    The other methods hold for any distribution, and overriding them only saves work.
    """

    is_gaussian: ClassVar[bool] = False
    is_symmetric: ClassVar[bool] = False
    shape: Floats = np.empty(0)  # η, in units in which 1 is a large change
    bounds: Floats = np.empty((2, 0))  # the least η, and the largest
    estimates: Mapping[str, float] = {}  # η as users read it; each becomes a fitted attribute
    std: float = 1.0  # of z

    def __init_subclass__(cls, name: str, tag: str = "") -> None:
        """Offer the subclass as `distribution=name`, and store it under `tag`, or else `name`."""
        DISTRIBUTIONS[name] = stored(tag or name)(cls)

    @classmethod
    def initial(cls, max_df: float) -> Self:
        """Return the distribution from which a fit starts."""
        return cls()

    def with_shape(self, shape: Floats) -> Self:
        """Return the distribution with another η."""
        return self

    def log_density(self, z: Floats) -> Floats:
        """Return g(z, η)."""
        raise NotImplementedError

    def score(self, z: Floats) -> Floats:
        """Return dg/dz."""
        raise NotImplementedError

    def hessian(self, z: Floats) -> Floats | float:
        """Return d²g/dz²."""
        raise NotImplementedError

    def weight(self, z: Floats) -> Floats | float:
        """Return a row's weight in least squares: positive, and at least -d²g/dz²."""
        raise NotImplementedError

    def quantile(self, probabilities: Floats) -> Floats:
        """Return quantiles in standard deviations."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        """Return random values of variance 1."""
        return self.quantile(rng.random(size))

    def shape_score(self, z: Floats) -> list[Floats]:
        """Return dg/dη_i for each i."""
        return [
            (above.log_density(z) - below.log_density(z)) / (2 * _STEP)
            for above, below in self._neighbours()
        ]

    def shape_hessian(self, z: Floats) -> tuple[list[Floats], dict[tuple[int, int], Floats]]:
        """Return d²g/dz dη_i for each i, and d²g/dη_i dη_j at the key (i, j) for i ≤ j."""
        by_z_and_shape: list[Floats] = []
        by_two_shapes = {}
        for i, (above, below) in enumerate(self._neighbours()):
            by_z_and_shape.append((above.score(z) - below.score(z)) / (2 * _STEP))
            changes = np.subtract(above.shape_score(z), below.shape_score(z))
            for j in range(i, len(changes)):
                by_two_shapes[i, j] = changes[j] / (2 * _STEP)
        return by_z_and_shape, by_two_shapes

    def _neighbours(self) -> list[tuple[Self, Self]]:
        """Return the distributions one step above and one step below, in each η_i."""
        return [
            (self.with_shape(self.shape + step), self.with_shape(self.shape - step))
            for step in _STEP * np.eye(len(self.shape))
        ]

    def log_density_of(self, residual: Floats, std: Floats) -> Floats:
        """Return the log-density of residuals whose standard deviations are `std`."""
        scale = std / self.std
        return self.log_density(residual / scale) - np.log(scale)

    def quantiles_of(self, mean: Floats, std: Floats, probabilities: Floats) -> Floats:
        """Return quantiles with a row for each mean and a column for each probability."""
        return mean[:, None] + std[:, None] * self.quantile(probabilities)
