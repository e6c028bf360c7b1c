"""Hansen's skewed t (Autoregressive conditional density estimation, 1994).

A Student's t is stretched by 1 - λ left of its mode and by 1 + λ right of it. It is then shifted
and scaled back to the mean and the variance that it had.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...types import Floats, Mask
from .base import Noise
from .student import StudentT

_MAX_DF = 1000.0  # beyond it the numerical derivatives fail, and the tails are normal anyway
_MAX_SKEW = 0.99  # at 1, one side has no width


@dataclass
class SkewT(Noise, name="skew-t"):
    """The skewed t with λ = `skew`. Its shape parameters are the t's, and atanh λ."""

    t: StudentT
    skew: float

    @classmethod
    def initial(cls, max_df: float) -> Self:
        return cls(StudentT.initial(min(max_df, _MAX_DF)), 0.0)

    def __post_init__(self) -> None:
        t = self.t
        self.shape = np.append(t.shape, np.arctanh(self.skew))
        self.bounds = np.column_stack([t.bounds, np.arctanh([-_MAX_SKEW, _MAX_SKEW])])
        self.estimates = {"df": t.df, "skew": self.skew}
        self.std = t.std

        # Hansen's c is the density at 0 of the t of variance 1. His a and b are the mean and the
        # standard deviation of that t once it is stretched.
        c = t.std * np.exp(t.log_density(np.zeros(1))[0])
        self._a = 4 * self.skew * c * (t.df - 2) / (t.df - 1)
        self._b = np.sqrt(1 + 3 * self.skew**2 - self._a**2)
        self._share_left = (1 - self.skew) / 2  # the probability below the mode

    def with_shape(self, shape: Floats) -> Self:
        return type(self)(self.t.with_shape(shape[:1]), float(np.tanh(shape[1])))

    def log_density(self, z: Floats) -> Floats:
        symmetric, _ = self._unstretched(z)
        return self.t.log_density(symmetric) + np.log(self._b)

    def score(self, z: Floats) -> Floats:
        symmetric, slope = self._unstretched(z)
        return self.t.score(symmetric) * slope

    def hessian(self, z: Floats) -> Floats:
        symmetric, slope = self._unstretched(z)
        return self.t.hessian(symmetric) * slope**2

    def weight(self, z: Floats) -> Floats:
        symmetric, slope = self._unstretched(z)
        return self.t.weight(symmetric) * slope**2

    def quantile(self, probabilities: Floats) -> Floats:
        is_left = probabilities < self._share_left
        stretch = self._signed_stretch(is_left)
        tail = np.where(is_left, probabilities, 1 - probabilities) / np.abs(stretch)
        distance_from_mode = -self.t.quantile(tail)
        return (stretch * distance_from_mode - self._a) / self._b

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        stretch = self._signed_stretch(rng.random(size) < self._share_left)
        distance_from_mode = np.abs(self.t.draw(rng, size))
        return (stretch * distance_from_mode - self._a) / self._b

    def _signed_stretch(self, is_left: Mask) -> Floats:
        """Return -(1 - λ) left of the mode, and 1 + λ right of it."""
        return np.where(is_left, self.skew - 1, self.skew + 1)

    def _unstretched(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the value of the symmetric t that z came from, and its derivative in z."""
        from_mode = z + self._a * self.std / self._b
        slope = np.where(from_mode < 0, self._b / (1 - self.skew), self._b / (1 + self.skew))
        return slope * from_mode, slope
