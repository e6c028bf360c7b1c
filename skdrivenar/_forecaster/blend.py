"""The members' average, as a distribution in y's units.

Members share their shocks: y = Σ_m w_m g_m⁻¹(mean_m + std_m T), for one Student's T. That rises
with T, so its quantiles are the average of the members', and its paths need only paths of T.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr, roots_hermitenorm, stdtr

from .._model.noise import StudentT
from .._prediction.sources import Source
from .._storage import stored
from .._types import Floats, Ints
from .power import Power

_NODES, _NODE_WEIGHTS = roots_hermitenorm(41)


@stored("blend")
@dataclass(frozen=True)
class Blend:
    powers: tuple[Power, ...]
    weights: Floats
    means: Floats  # (members, rows), of g(y)
    stds: Floats
    noise: StudentT
    floor: float

    def values(self, shocks: Floats) -> Floats:
        """y where T, in standard deviations, takes these values: a row of them for each row."""
        return np.maximum(self._members(shocks).T @ self.weights, self.floor).T

    def _members(self, shocks: Floats) -> Floats:
        members = zip(self.powers, self.means[..., None], self.stds[..., None], strict=True)
        return np.array([power.inverse(mean + std * shocks) for power, mean, std in members])

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.values(self.noise.quantile(probabilities))

    def moments(self) -> Floats:
        """By quadrature over the quantiles."""
        values = self.values(-np.sign(_NODES) * self.noise.quantile(ndtr(-np.abs(_NODES))))
        weights = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        mean = values @ weights
        return np.array([mean, np.sqrt((values - mean[:, None]) ** 2 @ weights)])

    def shocks(self, y: Floats) -> Floats:
        """The T that gives each y, by bisection between the members' own."""
        members = zip(self.powers, self.means[..., None], self.stds[..., None], strict=True)
        own = np.array([(power(y) - mean) / std for power, mean, std in members])
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(45):
            middle = (low + high) / 2
            is_below = y > (self._members(middle).T @ self.weights).T
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return (low + high) / 2

    def cdf(self, y: Floats) -> Floats:
        return stdtr(self.noise.df, self.shocks(y) * self.noise.std) * (y >= self.floor)

    def log_density(self, y: Floats) -> Floats:
        """Without the floor, so that it is finite where y is 0."""
        shocks = self.shocks(y[:, None])
        slopes = [p.slope(v[:, 0]) for p, v in zip(self.powers, self._members(shocks), strict=True)]
        stretch = self.weights @ (self.stds / slopes)
        return self.noise.log_density_of(shocks[:, 0] * stretch, stretch)


@stored("blended paths")
@dataclass(frozen=True)
class BlendedPaths(Source):
    blend: Blend
    psi: Floats  # the members' mean response to a shock, at each tick since the last observed row
    sigma: Floats  # of those shocks
    slots: Ints  # each step's place among those ticks
    lasting: Floats  # each step's share of variance that is one error for the whole path
    seed: int = 0

    def moments(self) -> Floats:
        return self.blend.moments()

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.blend.quantiles(probabilities)

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        noise = self.sigma[:, None] * rng.standard_normal((len(self.sigma), n))
        errors = fftconvolve(self.psi[:, None], noise, axes=0)[self.slots]
        errors *= np.sqrt((1 - self.lasting) / fftconvolve(self.psi**2, self.sigma**2)[self.slots])[
            :, None
        ]
        errors += np.sqrt(self.lasting)[:, None] * rng.standard_normal(n)
        df = self.blend.noise.df
        yield self.blend.values(errors * np.sqrt((df - 2) / rng.chisquare(df, n)))
