"""Score statistics for terms that are added to the mean, and to log σ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.fitting.clustering import Clustering
from ..._core.fitting.least_squares import scaled_inverse
from ..._core.types import Floats
from .regression import Projection

# Squared residuals are capped at this quantile. Under heavy tails they have no variance, and under
# normal noise the cap costs no measurable power.
_CAP = 0.99
# A residual's variance is 1 - leverage times the noise's. Undoing all of that overweights the few
# rows with an extreme driver (6.2% false alarms under t(4) noise), and undoing none underweights
# them (3.9% under normal noise). This power of it lies halfway.
_LEVERAGE_POWER = 0.5
_MOST_LEVERAGE = 0.9  # a row that is fitted exactly has no residual to scale up


class Statistic(NamedTuple):
    value: float  # χ², or F times `df`
    df: int
    df_left: int


def total(statistics: list[Statistic]) -> Statistic:
    """Return the joint statistic of independent ones."""
    values, dfs, dfs_left = zip(*statistics, strict=True)
    return Statistic(sum(values), sum(dfs), min(dfs_left))


def f_statistic(null: Projection, columns: Floats) -> Statistic:
    """Return the classical statistic for adding these columns."""
    added = null.new_directions(columns)
    explained = float(((added @ null.residuals) ** 2).sum())
    df_left = null.df_left - len(added)
    variance = max((null.sum_of_squares - explained) / df_left, 1e-300)
    return Statistic(explained / variance, len(added), df_left)


@dataclass(frozen=True)
class MeanScore:
    """Wooldridge's (1990) score test, which holds whatever each row's variance is.

    It takes the null's squared residuals for the noise's variance. The driver's effects that the
    null allows for may add dozens of columns to the plain AR, and each shrinks those residuals, so
    they are scaled back. Without that, three drivers on 400 rows give 18% false alarms.
    """

    null: Projection
    factors: list[tuple[Floats, Floats]]  # the driver's powers, and the column that they multiply
    plain_df_left: int

    def columns(self, shift: int = 0) -> Floats:
        products = [np.roll(powers, shift, axis=1) * column for powers, column in self.factors]
        return np.vstack([np.empty((0, len(self.null.residuals))), *products])

    def statistic(self, shift: int = 0) -> Statistic:
        """Return the statistic, with the driver moved round by `shift` rows."""
        scores = self.null.new_directions(self.columns(shift)) * self.null.residuals
        shrinkage = self.null.df_left / self.plain_df_left
        value = _quadratic_form(scores.sum(axis=1), scores @ scores.T / shrinkage)
        return Statistic(value, len(scores), self.null.df_left - len(scores))


@dataclass(frozen=True)
class SigmaScore:
    """Koenker's (1981) test of the squared residuals, made to allow for clustering."""

    powers: Floats  # of the driver, centred
    squares: Floats  # centred
    clustering: Clustering
    restored: Floats  # directions along which variance is added back: see `apart_from`

    @classmethod
    def of(cls, mean: Projection, powers: Floats) -> "SigmaScore":
        leverage = (mean.directions**2).sum(axis=0).clip(max=_MOST_LEVERAGE)
        squares = mean.residuals**2 / (1 - leverage) ** _LEVERAGE_POWER
        squares = squares.clip(max=np.quantile(squares, _CAP))
        squares -= squares.mean()
        return cls(powers, squares, Clustering.of(squares, powers), np.empty((0, len(squares))))

    def apart_from(self, null: Projection) -> "SigmaScore":
        """Return the score made uncorrelated with those of a test of the mean against `null`.

        Under skewed noise the squares are correlated with the residuals, so that share is taken
        out. The residuals have no part along the null's own regressors, where nothing is taken.
        """
        slope = self.squares @ null.residuals / null.sum_of_squares
        squares = self.squares - slope * null.residuals
        taken = abs(slope) * null.residuals.std()
        return SigmaScore(self.powers, squares, self.clustering, taken * null.directions)

    def statistic(self, shift: int = 0) -> Statistic:
        """Return the statistic, with the driver moved round by `shift` rows."""
        powers = np.roll(self.powers, shift, axis=1)
        products = powers @ powers.T + self.clustering.cross_products(powers)
        along = powers @ self.restored.T
        variance = self.squares.var() * products + along @ along.T
        value = _quadratic_form(powers @ self.squares, variance)
        return Statistic(value, len(powers), len(self.squares) - 1 - len(powers))


def _quadratic_form(score: Floats, variance: Floats) -> float:
    return float(score @ scaled_inverse(variance, 1e-13) @ score) if len(score) else 0.0
