"""The distribution of y in each row. Every answer of a LogVarianceModel is read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.types import Floats
from .bounds import Bounds
from .shapes import KernelMixture, StandardNormal

# A floor that was only guessed may be wrong. A y below it keeps this share of its density, so
# that one such row does not make a whole score infinite.
_DOUBT = 1e-3


@dataclass(frozen=True)
class RowLaws:
    """y = centre + scale · z, kept within the bounds.

    What lies beyond a bound is put on the bound if y has reached it (censoring). Otherwise it is
    cut off, and the rest is scaled up to a total of 1 (truncation).
    """

    prediction: Floats  # of the mean
    centre: Floats
    scale: Floats
    shape: StandardNormal | KernelMixture  # the law of z
    bounds: Bounds

    def quantile(self, levels: Floats) -> Floats:
        """Return an array of shape (rows, levels)."""
        z = self.standard_quantile(levels)
        return self.bounds.clip(self.centre[:, None] + self.scale[:, None] * z)

    def standard_quantile(self, levels: Floats) -> Floats:
        """Return the quantiles of z, after any truncation and before any censoring."""
        return self.shape.quantile(self._cut_below[:, None] + self._kept[:, None] * levels)

    def log_density(self, y: Floats) -> Floats:
        """Return the log-density, and on a bound that y reaches, the log-probability."""
        bounds = self.bounds
        found = self.shape.log_density(self.standardised(y)) - np.log(self.scale)
        with np.errstate(divide="ignore"):  # the normal law's far tail rounds to 0
            if bounds.reaches_low:
                found = np.where(y == bounds.low, np.log(self._below), found)
            if bounds.reaches_high:
                found = np.where(y == bounds.high, np.log(self._above), found)
        is_outside = (y < bounds.low) | (y > bounds.high)
        found[is_outside] += np.log(_DOUBT) if bounds.is_guessed else -np.inf
        return found - np.log(self._kept)

    def level(self, y: Floats) -> Floats:
        """Return the distribution function at each y, before any censoring."""
        return (self.shape.cdf(self.standardised(y)) - self._cut_below) / self._kept

    def least_coverage(self, y: Floats) -> Floats:
        """Return the coverage of the narrowest central interval that holds each y."""
        level = self.level(y)
        under = np.where(y == self.bounds.low, 0.0, level)  # the chance of a smaller y
        over = np.where(y == self.bounds.high, 0.0, 1 - level)
        return (2 * np.maximum(under, over) - 1).clip(0, 1)

    def sigma(self) -> Floats:
        """Return the root of the expected square of y - prediction."""
        low, high = self.edges
        first_low, second_low = self.shape.partial_moments(low)
        first_high, second_high = self.shape.partial_moments(high)
        # In units of the scale, y - prediction is z + offset.
        offset = (self.centre - self.prediction) / self.scale
        inside = 1 - self._below - self._above
        square = second_high - second_low + 2 * offset * (first_high - first_low)
        square += offset**2 * inside
        if self.bounds.reaches_low:
            square += (low + offset) ** 2 * self._below
        if self.bounds.reaches_high:
            square += (high + offset) ** 2 * self._above
        return self.scale * np.sqrt(square / self._kept)

    def standardised(self, y: Floats | float) -> Floats:
        """Return z."""
        return (y - self.centre) / self.scale

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The bounds of z."""
        return self.standardised(self.bounds.low), self.standardised(self.bounds.high)

    @cached_property
    def _below(self) -> Floats:
        return self.shape.cdf(self.edges[0])

    @cached_property
    def _above(self) -> Floats:
        return (1 - self.shape.cdf(self.edges[1])).clip(min=0)

    @cached_property
    def _cut_below(self) -> Floats:
        return np.zeros(len(self.centre)) if self.bounds.reaches_low else self._below

    @cached_property
    def _kept(self) -> Floats:
        cut_above = 0.0 if self.bounds.reaches_high else self._above
        return 1 - self._cut_below - cut_above
