"""The members' average as a distribution in y's units, for a shock T that follows Student's t."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, roots_hermitenorm, stdtr

from .._core.model.noise import StudentT
from .._core.prediction.sources import Source
from .._core.types import Floats
from .._storage import stored
from .members.base import Prediction
from .members.regression import Correlation
from .support import ValueLimits

# Rules of quadrature, as normal scores and their weights. Gauss's suits a smooth function. Values
# that rise in steps need a fine grid, which is taken in parts to save memory.
_SMOOTH_RULE = [roots_hermitenorm(41)]
_STEPPED_RULE = [(part, np.exp(-(part**2) / 2)) for part in np.split(np.linspace(-5, 5, 410), 10)]
# The steps of a bisection on asinh T, which reaches any T that a float can tell from its neighbour.
_HALVINGS = 128 / 2.0 ** np.arange(52)


@stored("blend")
@dataclass(frozen=True)
class Blend:
    """The distribution of each of some rows."""

    prediction: Prediction
    noise: StudentT
    limits: ValueLimits

    def values(self, shocks: Floats) -> Floats:
        """Return y at these values of T."""
        return self.limits.apply(self.prediction.values(shocks))

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.values(self.noise.quantile(probabilities)[None])

    def moments(self) -> Floats:
        """Return the means and the standard deviations, by quadrature over the quantiles."""
        rule = _SMOOTH_RULE if self.limits.is_continuous else _STEPPED_RULE
        total_weight = sum(weights.sum() for _, weights in rule)
        # Moments about the median keep their digits under a large level.
        median = self.values(np.zeros((1, 1)))
        first = np.zeros(len(median))
        second = np.zeros(len(median))
        for scores, weights in rule:
            departures = self.values(self._shocks_at(scores)[None]) - median
            first += departures @ weights / total_weight
            second += departures**2 @ weights / total_weight
        return np.array([median[:, 0] + first, np.sqrt(np.maximum(second - first**2, 0))])

    def log_density(self, y: Floats) -> Floats:
        """Return each y's log-density without the bounds, or a whole count's log-probability."""
        y = y[:, None]
        limits = self.limits
        shocks = _invert(self.prediction.values, y)
        slopes = self.prediction.slopes(shocks)
        found = self.noise.log_density_of(shocks * slopes, slopes)
        if limits.is_whole.any():
            chance = self._chance_of_count(y)
            found = np.where(limits.is_whole & (chance > 0), np.log(chance + 1e-300), found)
        is_certain = (y == limits.low) & (y == limits.high)
        return np.where(is_certain, 0.0, found)[:, 0]

    def cdf(self, y: Floats) -> Floats:
        return self._chance_below(_invert(self.values, y))

    def _shocks_at(self, scores: Floats) -> Floats:
        """Return the T at these normal scores, from the lower tail, which keeps its digits."""
        return -np.sign(scores) * self.noise.quantile(ndtr(-np.abs(scores)))

    def _chance_below(self, shocks: Floats) -> Floats:
        return stdtr(self.noise.df, shocks * self.noise.std)

    def _chance_of_count(self, y: Floats) -> Floats:
        """Return the chance of the values that are rounded to y, or held at it by a bound."""
        below = np.where(y == self.limits.low, -np.inf, _invert(self.prediction.values, y - 0.5))
        above = np.where(y == self.limits.high, np.inf, _invert(self.prediction.values, y + 0.5))
        side = np.where(below > 0, -1, 1)  # the lower tail keeps its digits
        return np.abs(self._chance_below(side * above) - self._chance_below(side * below))


def _invert(values: Callable[[Floats], Floats], y: Floats) -> Floats:
    """Return the largest T whose value is at most y."""
    scaled = np.where(np.isnan(y), np.nan, 0.0)
    for step in _HALVINGS:
        scaled += np.where(values(np.sinh(scaled)) <= y, step, -step)
    return np.sinh(scaled)


@stored("blended paths")
@dataclass(frozen=True)
class BlendedPaths(Source):
    """A forecast: each step's distribution, joined by a t copula."""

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
        scores = self.correlation.normal_scores(n, rng)
        # One scale for each path turns its normal scores into Student's t, with variance 1.
        df = self.blend.noise.df
        scales = np.sqrt((df - 2) / rng.chisquare(df, n))
        yield self.blend.values(scores * scales)
