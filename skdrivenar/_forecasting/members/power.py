"""The Box-Cox transformation g."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ..._core.types import Floats
from ..._storage import stored

_FAR = 2.0  # times the largest training value


@stored("power")
@dataclass(frozen=True)
class Power:
    """Of y / unit. Far from the data it carries on linearly, so tails stay as heavy as they are."""

    exponent: float
    unit: float
    low: float
    high: float

    @classmethod
    def of(cls, exponent: float, y: Floats) -> "Power":
        unit = float(np.nanmean(np.abs(y))) or 1.0
        positive = y[y > 0] / unit
        if exponent == 1 or not len(positive):
            return cls(1.0, unit, 1.0, 1.0)
        low = positive.min() / 2
        return cls(exponent, unit, float(low), _FAR * float(positive.max()))

    def __call__(self, y: Floats) -> Floats:
        y = y / self.unit
        inside = y.clip(self.low, self.high)
        beyond = (y.clip(min=0) - inside) * inside ** (self.exponent - 1)
        return boxcox(inside, self.exponent) + beyond + y.clip(max=0)

    def slope(self, y: Floats) -> Floats:
        slope = (y / self.unit).clip(self.low, self.high) ** (self.exponent - 1)
        return np.where(y < 0, 1.0, slope) / self.unit

    def inverse(self, z: Floats) -> Floats:
        low, high = boxcox([self.low, self.high], self.exponent)
        inside, zero = z.clip(low, high), low - self.low**self.exponent
        y = 1.0 if self.exponent == 1 else inv_boxcox(inside, self.exponent)
        y = y + (z - inside) * y ** (1 - self.exponent)
        return self.unit * np.where(z < zero, z - zero, y)
