"""The Box-Cox transformation g."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ..._core.types import Floats
from ..._storage import stored

_FAR = 2.0  # the curve ends at this factor beyond the positive training values


@stored("power")
@dataclass(frozen=True)
class Power:
    """Box-Cox of y / unit between `low` and `high`, and its tangents beyond them.

    The tangents keep a forecast's tails from exploding. Below 0 the slope is 1.
    """

    exponent: float
    unit: float
    low: float
    high: float

    @classmethod
    def of(cls, exponent: float, y: Floats) -> "Power":
        """Return the transformation with this exponent, for these training values."""
        unit = float(np.nanmean(np.abs(y))) or 1.0
        positive = y[y > 0] / unit
        if exponent == 1 or not len(positive):
            return cls(exponent=1.0, unit=unit, low=1.0, high=1.0)
        return cls(exponent, unit, float(positive.min()) / _FAR, float(positive.max()) * _FAR)

    def __call__(self, y: Floats) -> Floats:
        y = y / self.unit
        if self.exponent == 1:
            return y - 1
        inside = y.clip(self.low, self.high)
        along_tangent = (np.maximum(y, 0) - inside) * inside ** (self.exponent - 1)
        return boxcox(inside, self.exponent) + along_tangent + np.minimum(y, 0)

    def slope(self, y: Floats) -> Floats:
        """Return the derivative of g at y."""
        inside = (y / self.unit).clip(self.low, self.high)
        return np.where(y < 0, 1.0, inside ** (self.exponent - 1)) / self.unit

    def inverse(self, z: Floats) -> Floats:
        """Return the y at which g is z."""
        if self.exponent == 1:
            return self.unit * (z + 1)
        at_low, at_high = boxcox([self.low, self.high], self.exponent)
        at_zero = at_low - self.low**self.exponent
        inside = z.clip(at_low, at_high)
        on_curve = inv_boxcox(inside, self.exponent)
        along_tangent = (z - inside) * on_curve ** (1 - self.exponent)
        return self.unit * np.where(z < at_zero, z - at_zero, on_curve + along_tangent)
