"""The members' average as a distribution in y's units, for a shock T that follows Student's t."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr, roots_hermitenorm, stdtr

from .._core.model.noise import StudentT
from .._core.prediction.sources import Source
from .._core.types import Floats
from .._storage import stored
from .members.base import Prediction
from .members.regression import Correlation
from .support import ValueLimits

_NODES, _NODE_WEIGHTS = roots_hermitenorm(41)
_GRID = np.linspace(-5, 5, 410).reshape(-1, 41)  # normal scores, for values that rise in steps


@stored("blend")
@dataclass(frozen=True)
class Blend:
    prediction: Prediction
    noise: StudentT
    limits: ValueLimits

    def values(self, shocks: Floats) -> Floats:
        return self.limits.apply(self.prediction.values(shocks))

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.values(self.noise.quantile(probabilities)[None])

    def moments(self) -> Floats:
        """The means and the standard deviations, by quadrature over the quantiles."""
        rules = [(_NODES, _NODE_WEIGHTS)]
        if not self.limits.is_continuous:
            rules = [(scores, np.exp(-(scores**2) / 2)) for scores in _GRID]
        median, sums = self.values(np.zeros((1, 1))), np.zeros((2, 1))
        for scores, weights in rules:
            away = (
                self.values(-np.sign(scores) * self.noise.quantile(ndtr(-np.abs(scores)))[None])
                - median
            )
            sums = sums + np.array([away @ weights, away**2 @ weights])
        first, second = sums / sum(weights.sum() for _, weights in rules)
        return np.array([median[:, 0] + first, np.sqrt((second - first**2).clip(0))])

    def log_density(self, y: Floats) -> Floats:
        """The log-density of each y, without the bounds; of a whole count, its log-probability."""
        y, limits, noise = y[:, None], self.limits, self.noise
        shocks = self._shocks(y)
        stretch = self.prediction.slopes(shocks)
        found = noise.log_density_of(shocks * stretch, stretch)
        if limits.is_whole.any():
            below = np.where(y == limits.low, -np.inf, self._shocks(y - 0.5) * noise.std)
            above = np.where(y == limits.high, np.inf, self._shocks(y + 0.5) * noise.std)
            side = np.where(below > 0, -1, 1)  # the nearer tail keeps its digits
            chance = np.abs(stdtr(noise.df, side * above) - stdtr(noise.df, side * below))
            found = np.where(limits.is_whole & (chance > 0), np.log(chance + 1e-300), found)
        return np.where((y == limits.low) & (y == limits.high), 0.0, found)[:, 0]

    def cdf(self, y: Floats) -> Floats:
        return stdtr(self.noise.df, _invert(self.values, y) * self.noise.std)

    def _shocks(self, y: Floats) -> Floats:
        """The T that gives each y before any limit."""
        return _invert(self.prediction.values, y)


def _invert(values: Callable[[Floats], Floats], y: Floats) -> Floats:
    """The largest T whose value is at most y, by bisection on asinh T."""
    scaled = np.where(np.isnan(y), np.nan, 0.0)
    for step in 128 / 2.0 ** np.arange(52):
        scaled += np.where(values(np.sinh(scaled)) <= y, step, -step)
    return np.sinh(scaled)


@stored("blended paths")
@dataclass(frozen=True)
class BlendedPaths(Source):
    blend: Blend
    correlation: Correlation
    seed: int

    def moments(self) -> Floats:
        return self.blend.moments()

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.blend.quantiles(probabilities)

    def cdf(self, values: Floats, moments: Floats) -> Floats:
        return self.blend.cdf(values)

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        own, df = self.correlation, self.blend.noise.df
        noise = own.sigma[:, None] * rng.standard_normal((len(own.sigma), n))
        variances = fftconvolve(own.psi**2, own.sigma**2)[own.slots]
        errors = fftconvolve(own.psi[:, None], noise, axes=0)[own.slots]
        errors *= np.sqrt((1 - own.lasting) / variances)[:, None]
        errors += np.sqrt(own.lasting)[:, None] * rng.standard_normal(n)
        yield self.blend.values(errors * np.sqrt((df - 2) / rng.chisquare(df, n)))
