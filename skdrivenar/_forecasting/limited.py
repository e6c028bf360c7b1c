"""A forecast's distribution, held to the values that y can take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._core.prediction.sources import SCORES, Source
from .._core.types import Floats, Ints
from .._storage import stored
from .support import ValueLimits

_DENSITIES = np.exp(-(SCORES**2) / 2)
_WEIGHTS = _DENSITIES / _DENSITIES.sum()
# In standard deviations. Where the limits move y by less, the source's exact moments are better
# than a quadrature.
_NEGLIGIBLE = 1e-3


@stored("limited")
@dataclass(frozen=True)
class Limited(Source):
    """Another source, whose values are then held to those that y can take."""

    source: Source
    source_moments: Floats
    limits: ValueLimits
    seed: int

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        yield self.limits.apply(np.concatenate(list(self.source.paths(n, rng))))

    def moments(self) -> Floats:
        """Return the source's, corrected for what the limits do to its quantiles."""
        free = self.source.quantiles(ndtr(SCORES), self.source_moments)
        limited = self.limits.apply(free)
        mean = limited @ _WEIGHTS
        std = np.sqrt((limited - mean[:, None]) ** 2 @ _WEIGHTS)
        is_moved = np.abs(limited - free) @ _WEIGHTS > _NEGLIGIBLE * self.source_moments[1]
        is_certain = np.ptp(limited, axis=1) == 0
        return np.where(is_moved | is_certain, [mean, std], self.source_moments)

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.limits.apply(self.source.quantiles(probabilities, self.source_moments))

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        return self.limits.apply(self.source.values_at(scores, scenarios, self.source_moments))

    def within_scenario(self) -> Source:
        return self.source.within_scenario()
