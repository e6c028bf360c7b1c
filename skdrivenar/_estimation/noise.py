"""Distributions of the noise, as functions of q = (residual / scale)²."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._storage import stored
from .._types import Floats

MIN_DF = 2.05  # the variance exists only above 2


class Slopes(NamedTuple):
    """Derivatives of a row's log-density g(q, η), where η are the shape parameters."""

    weight: Floats | float  # ω = -2 dg/dq, the row's weight in least squares
    bend: Floats | float  # ω + q dω/dq
    shape_score: Floats  # dg/dη, (shapes, rows)
    shape_weight: Floats  # dω/dη
    shape_bend: Floats  # d²g/dη²


class Noise(Protocol):
    @property
    def shape(self) -> Floats:
        """The free parameters η."""

    @property
    def deviation(self) -> float:
        """The standard deviation at scale 1."""

    def with_shape(self, shape: Floats) -> "Noise":
        """The same family at the nearest allowed η."""

    def log_density(self, q: Floats) -> Floats: ...

    def least_squares_weight(self, q: Floats) -> Floats | float:
        """ω alone, which is cheaper than all the slopes."""

    def slopes(self, q: Floats) -> Slopes: ...

    def quantile(self, level: float) -> float:
        """In standard deviations."""

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        """With unit variance."""


@stored("normal")
@dataclass(frozen=True)
class Normal:
    @property
    def shape(self) -> Floats:
        return np.empty(0)

    @property
    def deviation(self) -> float:
        return 1.0

    def with_shape(self, shape: Floats) -> "Normal":
        return self

    def log_density(self, q: Floats) -> Floats:
        return -0.5 * (q + np.log(2 * np.pi))

    def least_squares_weight(self, q: Floats) -> float:
        return 1.0

    def slopes(self, q: Floats) -> Slopes:
        none = np.empty((0, len(q)))
        return Slopes(1.0, 1.0, none, none, none)

    def quantile(self, level: float) -> float:
        return float(special.ndtri(level))

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.standard_normal(size)


@stored("student")
@dataclass(frozen=True)
class StudentT:
    """η is log df."""

    df: float
    max_df: float

    @property
    def shape(self) -> Floats:
        return np.log([self.df])

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.df / (self.df - 2)))

    def with_shape(self, shape: Floats) -> "StudentT":
        if shape[0] >= np.log(self.max_df) - 1e-12:
            return replace(self, df=self.max_df)
        return replace(
            self, df=float(np.exp(shape[0])) if shape[0] > np.log(MIN_DF) + 1e-12 else MIN_DF
        )

    def log_density(self, q: Floats) -> Floats:
        df = self.df
        constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
        return constant - (df + 1) / 2 * np.log1p(q / df)

    def least_squares_weight(self, q: Floats) -> Floats:
        return (self.df + 1) / (self.df + q)

    def slopes(self, q: Floats) -> Slopes:
        df, weight = self.df, self.least_squares_weight(q)
        inverse = weight / (df + 1)
        share = q * inverse
        shape_weight = df * (q - 1) * inverse**2
        halves = np.array([(df + 1) / 2, df / 2])
        digamma, trigamma = special.digamma(halves), special.zeta(2, halves)
        score = 0.5 * (df * (digamma[0] - digamma[1] - np.log1p(q / df)) - 1 + weight * q)
        constant = df**2 / 2 * (trigamma[0] - trigamma[1]) + 1
        bend = score + 0.5 * (constant - share + q * shape_weight)
        return Slopes(weight, weight * (1 - share), score[None], shape_weight[None], bend[None])

    def quantile(self, level: float) -> float:
        return float(special.stdtrit(self.df, level)) / self.deviation

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.df, size) / self.deviation


def log_density(noise: Noise, residual: Floats, std: Floats) -> Floats:
    """The log-density of residuals whose standard deviations are `std`."""
    scale = std / noise.deviation
    return noise.log_density((residual / scale) ** 2) - np.log(scale)


def interval(noise: Noise, mean: Floats, std: Floats, upper_level: float) -> Floats:
    half = noise.quantile(upper_level) * std
    return np.column_stack([mean - half, mean + half])
