"""The members' average as a distribution in y's units, for a shock T that follows Student's t."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr, roots_hermitenorm

from .._model.noise import StudentT
from .._prediction.sources import Source
from .._storage import stored
from .._types import Floats
from .members.base import Correlation, Prediction

_NODES, _NODE_WEIGHTS = roots_hermitenorm(41)


@stored("blend")
@dataclass(frozen=True)
class Blend:
    prediction: Prediction
    noise: StudentT
    floor: float

    def values(self, shocks: Floats) -> Floats:
        return np.maximum(self.prediction.values(shocks), self.floor)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.values(self.noise.quantile(probabilities)[None])

    def moments(self) -> Floats:
        """The means and the standard deviations, by quadrature over the quantiles."""
        values = self.values(-np.sign(_NODES) * self.noise.quantile(ndtr(-np.abs(_NODES)))[None])
        weights = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        mean = values @ weights
        return np.array([mean, np.sqrt((values - mean[:, None]) ** 2 @ weights)])

    def log_density(self, y: Floats) -> Floats:
        """The log-density of each y. It leaves out the floor, and so is finite there."""
        scaled = np.zeros((len(y), 1))  # asinh T, by bisection
        for step in 128 / 2.0 ** np.arange(52):
            scaled += step * np.sign(y[:, None] - self.prediction.values(np.sinh(scaled)))
        shocks = np.sinh(scaled)
        stretch = self.prediction.slopes(shocks)
        return self.noise.log_density_of(shocks * stretch, stretch)[:, 0]


@stored("blended paths")
@dataclass(frozen=True)
class BlendedPaths(Source):
    blend: Blend
    correlation: Correlation
    seed: int = 0

    def moments(self) -> Floats:
        return self.blend.moments()

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.blend.quantiles(probabilities)

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        own, df = self.correlation, self.blend.noise.df
        noise = own.sigma[:, None] * rng.standard_normal((len(own.sigma), n))
        variances = fftconvolve(own.psi**2, own.sigma**2)[own.slots]
        errors = fftconvolve(own.psi[:, None], noise, axes=0)[own.slots]
        errors *= np.sqrt((1 - own.lasting) / variances)[:, None]
        errors += np.sqrt(own.lasting)[:, None] * rng.standard_normal(n)
        yield self.blend.values(errors * np.sqrt((df - 2) / rng.chisquare(df, n)))
