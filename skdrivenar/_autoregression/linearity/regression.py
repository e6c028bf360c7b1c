"""Least squares as a projection, which can take on further columns."""

from dataclasses import dataclass

import numpy as np

from ..._core.types import Floats

# A column is dropped if the earlier ones leave less than this share of its length.
_DEPENDENT = 1e-9
# Residuals with less than this share of the target's sum of squares are rounding.
_EXACT = 1e-24


@dataclass(frozen=True)
class Projection:
    """Columns have a row for each variable, and time along the last axis."""

    directions: Floats  # orthonormal, and spanning the regressors
    residuals: Floats
    total: float  # the target's sum of squares about its mean

    @classmethod
    def on_constant(cls, target: Floats) -> "Projection":
        n = len(target)
        centred = target - target.mean()
        return cls(np.full((1, n), n**-0.5), centred, float(centred @ centred))

    @classmethod
    def on_nothing(cls, target: Floats) -> "Projection":
        return cls(np.empty((0, len(target))), target, float(len(target) * target.var()))

    @property
    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def is_exact(self) -> bool:
        return self.sum_of_squares <= _EXACT * self.total

    def bic(self) -> float:
        n = len(self.residuals)
        squares = max(self.sum_of_squares, _EXACT * self.total, np.finfo(float).tiny)
        return float(n * np.log(squares) + len(self.directions) * np.log(n))

    @property
    def df_left(self) -> int:
        return len(self.residuals) - len(self.directions)

    def unexplained(self, columns: Floats) -> Floats:
        """Return the residuals of other columns on the same regressors."""
        return columns - columns @ self.directions.T @ self.directions

    def new_directions(self, columns: Floats) -> Floats:
        """Return orthonormal directions for all that these columns add to the regressors."""
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        left = self.unexplained(columns / np.where(lengths > 0, lengths, 1.0))
        left = self.unexplained(left)  # the second sweep removes the rounding of the first
        vectors, sizes, _ = np.linalg.svd(left.T, full_matrices=False)
        return vectors.T[sizes > _DEPENDENT]

    def gains(self, columns: Floats) -> Floats:
        """Return the fall in the sum of squares from adding each of these columns on its own."""
        left = (self.unexplained(columns) ** 2).sum(axis=1)
        is_new = left > _DEPENDENT**2 * (columns**2).sum(axis=1)
        return (columns @ self.residuals) ** 2 / np.where(is_new, left, np.inf)

    def extended(self, columns: Floats) -> "Projection":
        added = self.new_directions(columns)
        residuals = self.residuals - added @ self.residuals @ added
        return Projection(np.vstack([self.directions, added]), residuals, self.total)
