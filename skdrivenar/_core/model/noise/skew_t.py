"""Hansen's skewed t (Autoregressive conditional density estimation, 1994).

A Student's t is stretched by 1 - λ left of its mode and by 1 + λ right of it, then shifted and
scaled back to the mean and the variance that it had.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...types import Floats
from .base import Noise
from .student import StudentT

_MAX_DF = 1000.0  # beyond it the numerical derivatives fail, and the tails are normal
_MAX_SKEW = 0.99  # at 1, one side has no width


@dataclass
class SkewT(Noise, name="skew-t"):
    """η is the t's, and atanh λ."""

    t: StudentT
    skew: float

    @classmethod
    def initial(cls, max_df: float) -> Self:
        return cls(StudentT.initial(min(max_df, _MAX_DF)), 0.0)

    def __post_init__(self) -> None:
        t, limits = self.t, np.arctanh([-_MAX_SKEW, _MAX_SKEW])
        self.shape = np.append(t.shape, np.arctanh(self.skew))
        self.bounds = np.column_stack([t.bounds, limits])
        self.estimates, self.std = {"df": t.df, "skew": self.skew}, t.std
        # Hansen's a and b: the mean and the standard deviation of the stretched t of variance 1.
        peak = t.std * np.exp(t.log_density(np.zeros(1))[0])
        a = 4 * self.skew * peak * (t.df - 2) / (t.df - 1)
        self._stretched = a, np.sqrt(1 + 3 * self.skew**2 - a**2)

    def with_shape(self, shape: Floats) -> Self:
        return type(self)(self.t.with_shape(shape[:1]), float(np.tanh(shape[1])))

    def _unstretched(self, z: Floats) -> tuple[Floats, Floats]:
        """The value of the symmetric t that z came from, and its derivative in z."""
        a, b = self._stretched
        from_mode = z + a * self.std / b
        slope = np.where(from_mode < 0, b / (1 - self.skew), b / (1 + self.skew))
        return slope * from_mode, slope

    def log_density(self, z: Floats) -> Floats:
        return self.t.log_density(self._unstretched(z)[0]) + np.log(self._stretched[1])

    def score(self, z: Floats) -> Floats:
        value, slope = self._unstretched(z)
        return self.t.score(value) * slope

    def hessian(self, z: Floats) -> Floats:
        value, slope = self._unstretched(z)
        return self.t.hessian(value) * slope**2

    def weight(self, z: Floats) -> Floats:
        value, slope = self._unstretched(z)
        return self.t.weight(value) * slope**2

    def quantile(self, probabilities: Floats) -> Floats:
        (a, b), is_left = self._stretched, probabilities < (1 - self.skew) / 2
        side = np.where(is_left, 1 - self.skew, 1 + self.skew)
        tail = np.where(is_left, probabilities, 1 - probabilities) / side
        return (np.where(is_left, side, -side) * self.t.quantile(tail) - a) / b

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        a, b = self._stretched
        side = np.where(rng.random(size) < (1 - self.skew) / 2, self.skew - 1, self.skew + 1)
        return (side * np.abs(self.t.draw(rng, size)) - a) / b
