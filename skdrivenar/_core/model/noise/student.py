"""Student's t, for heavy tails."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ...types import Floats
from .base import Noise

MIN_DF = 2.05  # the variance exists only above 2


@dataclass
class StudentT(Noise, name="t", tag="student"):
    """η is 4 / df, in which the likelihood stays nearly quadratic up to the normal limit."""

    df: float
    max_df: float
    is_symmetric = True

    @classmethod
    def initial(cls, max_df: float) -> Self:
        return cls(min(6.0, max_df), max_df)

    def __post_init__(self) -> None:
        self.shape, self.bounds = 4 / np.array([self.df]), 4 / np.array([[self.max_df], [MIN_DF]])
        self.estimates, self.std = {"df": self.df}, float(np.sqrt(self.df / (self.df - 2)))

    def with_shape(self, shape: Floats) -> Self:
        df = 4 / float(shape[0])
        reached = (bound for bound in (self.max_df, MIN_DF) if abs(df / bound - 1) < 1e-12)
        return replace(self, df=next(reached, df))  # a bound comes back exactly

    def log_density(self, z: Floats) -> Floats:
        constant = -special.betaln(self.df / 2, 0.5) - 0.5 * np.log(self.df)
        return constant - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def score(self, z: Floats) -> Floats:
        return -self.weight(z) * z

    def hessian(self, z: Floats) -> Floats:
        return self.weight(z) * (z**2 - self.df) / (z**2 + self.df)

    def weight(self, z: Floats) -> Floats:
        return (self.df + 1) / (self.df + z**2)

    def quantile(self, probabilities: Floats) -> Floats:
        return special.stdtrit(self.df, probabilities) / self.std

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.df, size) / self.std

    def shape_score(self, z: Floats) -> list[Floats]:
        df, squares = self.df, z**2
        digamma = special.digamma((df + 1) / 2) - special.digamma(df / 2)
        tail = (df + 1) * squares / (df + squares) - df * np.log1p(squares / df)
        return [-df / 8 * (tail + (df * digamma - 1))]

    def shape_hessian(self, z: Floats) -> tuple[list[Floats], dict[tuple[int, int], Floats]]:
        df, squares = self.df, z**2
        inverse = 1 / (df + squares)
        by_weight = df * (squares - 1) * inverse**2
        constant = df**2 / 2 * (special.zeta(2, (df + 1) / 2) - special.zeta(2, df / 2)) + 1
        twice = df**2 / 32 * (constant + squares * (by_weight - inverse))
        return [df / 4 * by_weight * z], {(0, 0): twice - df / 2 * self.shape_score(z)[0]}
