"""A family of functions, clipped and made orthonormal on the training data."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..._storage import stored
from ..types import Floats, Ints, Mask
from .families import Family

# A function is dropped when the earlier ones leave less than this share of its size.
_DEPENDENT = 1e-9
_SECANT = 1e-3  # the share of a driver's range over which the slope at its edge is measured


@stored("basis")
@dataclass(frozen=True)
class Basis:
    """f = rotation.T @ family(clipped x). It is triangular, so lower orders come first."""

    family: Family
    bounds: Floats | None  # (2, drivers)
    rotation: Floats
    kept: Ints  # the family's functions that the data can tell apart
    means: Floats | None  # of the family's functions; they stand in for a missing driver
    extremes: Floats | None = None  # the training range, where the bounds are tighter

    @classmethod
    def unfitted(cls, family: Family, order: int) -> "Basis":
        count = family.count(order)
        return cls(family, None, np.eye(count), np.arange(count), None)

    def width(self, order: int) -> int:
        """How many functions a part of this order uses."""
        return int(self.kept.searchsorted(self.family.count(order)))

    def to_user(self, order: int) -> Floats:
        """The matrix that turns coefficients on this basis into those that users read."""
        count = self.family.count(order)
        return self.family.to_user(count) @ self.rotation[:count, : self.width(order)]

    def __call__(self, x: Floats) -> Floats:
        """(functions, rows) from (drivers, rows)."""
        if len(self.kept) == 1:
            return np.ones((1, x.shape[1]))
        values = self.family(clipped(x, self.bounds))
        if math.isnan(x.sum()):
            if self.means is None:
                raise ValueError(
                    "x has missing values, and a process built from parameters has no training "
                    "mean to put in their place. Fill them first."
                )
            values = np.where(np.isnan(values), self.means[:, None], values)
        return self.rotation.T @ values

    def is_unseen(self, x: Floats) -> Mask:
        """Which columns of x are outside the training range, and so held."""
        if self.bounds is None:
            return np.zeros(x.shape[1], bool)
        low, high = (self.bounds if self.extremes is None else self.extremes)[..., None]
        return np.any((x < low) | (x > high), axis=0)

    def beyond(self, x: Floats) -> Floats:
        """What clipping takes from each function, if it carried on linearly from the edge."""
        lost = np.zeros((len(self.kept), x.shape[1]))
        if self.bounds is None or len(self.kept) == 1:
            return lost
        low, high = self.bounds[..., None]
        outside = np.flatnonzero(((x < low) | (x > high)).any(axis=0))
        if not len(outside):
            return lost
        edge = clipped(x[:, outside], self.bounds)
        span = high - low
        excess = np.where(span > 0, np.nan_to_num(x[:, outside] - edge), 0.0)
        # The slope is that of a short secant, which runs inward from the edge.
        steps = np.abs(excess / np.where(span > 0, span, 1.0)).max(axis=0) / _SECANT
        inward = excess / np.where(steps > 0, steps, 1.0)
        lost[:, outside] = (self(edge) - self(edge - inward)) * steps
        return lost

    def unknown_share(self, x: Floats, coef: Floats) -> Floats:
        """The terms of coef · f that missing drivers hide, on the functions after the constant.

        Those are orthonormal, so the squares of a row's entries sum to the terms' variance.
        """
        share, lacking = np.zeros((len(self.kept) - 1, x.shape[1])), np.isnan(x).any(axis=0)
        if len(coef) > 1 and lacking.any():
            rotation = self.rotation[self.kept]
            is_hidden = np.isnan(self.family(clipped(x[:, lacking], self.bounds))[self.kept])
            hidden = is_hidden * (rotation[:, : len(coef)] @ coef)
            share[:, lacking] = np.linalg.solve(rotation, hidden)[1:]
        return share


def clipped(x: Floats, bounds: Floats | None) -> Floats:
    if bounds is None:
        return x
    return np.minimum(np.maximum(x, bounds[0, :, None]), bounds[1, :, None])


def orthonormalise(family: Family, bounds: Floats | None, factor: Floats) -> Basis:
    """Gram-Schmidt in the family's order. `factor` has the inner products of its functions."""
    columns = factor / abs(factor[0, 0])
    count, sizes = columns.shape[1], np.sqrt((columns**2).sum(axis=0))
    if (np.abs(columns.diagonal()) > _DEPENDENT * sizes).all():  # the factor has done the work
        rotation = lapack.dtrtri(columns)[0] * np.sign(columns.diagonal())
        return Basis(family, bounds, rotation, np.arange(count), columns[:, 0] @ columns)
    rotation, kept = np.eye(count), [0]
    for m in range(1, count):
        done = columns @ rotation[:, kept]
        for _ in range(2):  # the second sweep removes the rounding of the first
            rotation[:, m] -= rotation[:, kept] @ (done.T @ (columns @ rotation[:, m]))
        left = np.linalg.norm(columns @ rotation[:, m])
        if left > _DEPENDENT * sizes[m]:
            rotation[:, m] /= left
            kept.append(m)
    return Basis(family, bounds, rotation[:, kept], np.array(kept), columns[:, 0] @ columns)
