"""The Box-Cox transformation g."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ..._storage import stored
from ..._types import Floats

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
        inside = (y / self.unit).clip(self.low, self.high)
        return boxcox(inside, self.exponent) + (y - inside * self.unit) * self.slope(y)

    def slope(self, y: Floats) -> Floats:
        return (y / self.unit).clip(self.low, self.high) ** (self.exponent - 1) / self.unit

    def inverse(self, z: Floats) -> Floats:
        inside = z.clip(*boxcox([self.low, self.high], self.exponent))
        y = self.unit * (1.0 if self.exponent == 1 else inv_boxcox(inside, self.exponent))
        return y + (z - inside) / self.slope(np.asarray(y))
