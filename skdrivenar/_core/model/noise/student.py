"""Student's t, for heavy tails."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ...types import Floats
from .base import AT_BOUND, Noise

MIN_DF = 2.05  # the variance exists only above 2
_INITIAL_DF = 6.0  # moderately heavy tails, from which a fit can go either way


@dataclass
class StudentT(Noise, name="t", tag="student"):
    """Student's t with ν = `df` degrees of freedom.

        g(z) = -log B(ν/2, 1/2) - log(ν)/2 - (ν + 1)/2 · log(1 + z²/ν)

    Its shape parameter is η = 4/ν, in which the likelihood is nearly quadratic all the way to
    the normal distribution at η = 0.
    """

    df: float
    max_df: float
    is_symmetric = True

    @classmethod
    def initial(cls, max_df: float) -> Self:
        return cls(min(_INITIAL_DF, max_df), max_df)

    def __post_init__(self) -> None:
        self.shape = np.array([4 / self.df])
        self.bounds = np.array([[4 / self.max_df], [4 / MIN_DF]])
        self.estimates = {"df": self.df}
        self.std = float(np.sqrt(self.df / (self.df - 2)))

    def with_shape(self, shape: Floats) -> Self:
        df = 4 / float(shape[0])
        for bound in (self.max_df, MIN_DF):
            if abs(df / bound - 1) < AT_BOUND:  # report the bound itself, not its rounding
                return replace(self, df=bound)
        return replace(self, df=df)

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
        """Return dg/dη, which is -ν²/4 · dg/dν. The two terms below sum to 2ν · dg/dν."""
        df = self.df
        squares = z**2
        from_constant = df * (special.digamma((df + 1) / 2) - special.digamma(df / 2)) - 1
        from_tail = (df + 1) * squares / (df + squares) - df * np.log1p(squares / df)
        return [-df / 8 * (from_tail + from_constant)]

    def shape_hessian(self, z: Floats) -> tuple[list[Floats], dict[tuple[int, int], Floats]]:
        """Return d²g/dz dη, and d²g/dη², which is ν⁴/16 · d²g/dν² - ν/2 · dg/dη."""
        df = self.df
        squares = z**2
        inverse = 1 / (df + squares)
        weight_slope = df * (squares - 1) * inverse**2  # ν · d weight/dν
        by_z_and_shape = df / 4 * weight_slope * z

        # These two terms sum to 2ν² · d²g/dν². zeta(2, ·) is the trigamma function.
        from_constant = df**2 / 2 * (special.zeta(2, (df + 1) / 2) - special.zeta(2, df / 2)) + 1
        from_tail = squares * (weight_slope - inverse)
        by_shape_twice = df**2 / 32 * (from_constant + from_tail) - df / 2 * self.shape_score(z)[0]
        return [by_z_and_shape], {(0, 0): by_shape_twice}
