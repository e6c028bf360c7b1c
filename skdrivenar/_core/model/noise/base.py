"""What a distribution of the noise provides, in the signed residual z = residual / scale."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import ClassVar, Self

import numpy as np

from ...._storage import stored
from ...types import Floats

DISTRIBUTIONS: dict[str, type["Noise"]] = {}
_STEP = 1e-4  # of the numerical derivatives in the shape


class Noise:
    """A distribution of mean 0, with log-density g(z, η) for shape parameters η.

    A subclass is a dataclass that writes the methods that raise. The defaults hold for
    any distribution; overriding them only saves work.
    """

    is_gaussian: ClassVar[bool] = False
    is_symmetric: ClassVar[bool] = False
    shape: Floats = np.empty(0)  # η, in units in which 1 is a large change
    bounds: Floats = np.empty((2, 0))  # the least and the largest η
    estimates: Mapping[str, float] = {}  # η as users read it; each becomes a fitted attribute
    std: float = 1.0  # of z

    def __init_subclass__(cls, name: str, tag: str = "") -> None:
        DISTRIBUTIONS[name] = stored(tag or name)(cls)

    @classmethod
    def initial(cls, max_df: float) -> Self:
        """Where a fit starts."""
        return cls()

    def with_shape(self, shape: Floats) -> Self:
        return self

    def log_density(self, z: Floats) -> Floats:
        raise NotImplementedError

    def score(self, z: Floats) -> Floats:
        """dg/dz."""
        raise NotImplementedError

    def hessian(self, z: Floats) -> Floats | float:
        """d²g/dz²."""
        raise NotImplementedError

    def weight(self, z: Floats) -> Floats | float:
        """A row's weight in least squares: positive, and not less than -d²g/dz²."""
        raise NotImplementedError

    def quantile(self, probabilities: Floats) -> Floats:
        """In standard deviations."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        """With unit variance."""
        return self.quantile(rng.random(size))

    def shape_score(self, z: Floats) -> list[Floats]:
        """dg/dη, for each η."""
        pairs = self._neighbours()
        return [(up.log_density(z) - down.log_density(z)) / (2 * _STEP) for up, down in pairs]

    def shape_hessian(self, z: Floats) -> tuple[list[Floats], dict[tuple[int, int], Floats]]:
        """d²g/dz dη for each η, and d²g/dη_i dη_j for i ≤ j."""
        pairs = self._neighbours()
        scores = [np.subtract(up.shape_score(z), down.shape_score(z)) for up, down in pairs]
        places = combinations_with_replacement(range(len(pairs)), 2)
        mixed: list[Floats] = [(up.score(z) - down.score(z)) / (2 * _STEP) for up, down in pairs]
        return mixed, {(i, j): scores[i][j] / (2 * _STEP) for i, j in places}

    def _neighbours(self) -> list[tuple[Self, Self]]:
        steps = _STEP * np.eye(len(self.shape))
        return [(self.with_shape(self.shape + s), self.with_shape(self.shape - s)) for s in steps]

    def log_density_of(self, residual: Floats, std: Floats) -> Floats:
        """The log-density of residuals whose standard deviations are `std`."""
        scale = std / self.std
        return self.log_density(residual / scale) - np.log(scale)

    def quantiles_of(self, mean: Floats, std: Floats, probabilities: Floats) -> Floats:
        """A row for each mean, and a column for each probability."""
        return mean[:, None] + std[:, None] * self.quantile(probabilities)
