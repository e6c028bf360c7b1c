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
        """Return the family's own functions, for a process that is built from parameters."""
        count = family.count(order)
        return cls(family, None, np.eye(count), np.arange(count), None)

    def width(self, order: int) -> int:
        """Return how many functions a part of this order uses."""
        return int(self.kept.searchsorted(self.family.count(order)))

    def to_user(self, order: int) -> Floats:
        """Return the matrix that turns coefficients on this basis into those that users read."""
        count = self.family.count(order)
        return self.family.to_user(count) @ self.rotation[:count, : self.width(order)]

    def __call__(self, x: Floats) -> Floats:
        """Return the paper's f_m(x) (section 1.1) as (functions, rows), from (drivers, rows)."""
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
        """For each column of x, whether it is outside the training range, and so clipped."""
        if self.bounds is None:
            return np.zeros(x.shape[1], bool)
        low, high = (self.bounds if self.extremes is None else self.extremes)[..., None]
        return np.any((x < low) | (x > high), axis=0)

    def beyond(self, x: Floats) -> Floats:
        """Return what clipping takes from each function, were it linear from the edge on."""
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
        """Return the terms of coef · f that missing drivers hide, on the functions after f_0.

        Those are orthonormal, so the squares of a row's entries sum to the terms' variance.
        """
        share = np.zeros((len(self.kept) - 1, x.shape[1]))
        lacking = np.isnan(x).any(axis=0)
        if len(coef) > 1 and lacking.any():
            rotation = self.rotation[self.kept]
            is_hidden = np.isnan(self.family(clipped(x[:, lacking], self.bounds))[self.kept])
            on_family = rotation[:, : len(coef)] @ coef
            hidden = np.where(is_hidden, on_family, 0.0)
            share[:, lacking] = np.linalg.solve(rotation, hidden)[1:]
        return share


def clipped(x: Floats, bounds: Floats | None) -> Floats:
    """Return the drivers held within their bounds."""
    if bounds is None:
        return x
    return np.minimum(np.maximum(x, bounds[0, :, None]), bounds[1, :, None])


def orthonormalise(family: Family, bounds: Floats | None, factor: Floats) -> Basis:
    """Return the basis from Gram-Schmidt in the family's order.

    `factor` is triangular, and its columns have the inner products of the family's functions.
    """
    columns = factor / abs(factor[0, 0])
    count = columns.shape[1]
    norms = np.sqrt((columns**2).sum(axis=0))
    means = columns[:, 0] @ columns  # inner products with the constant

    are_independent = (np.abs(columns.diagonal()) > _DEPENDENT * norms).all()
    if are_independent:  # the factor has done the work
        rotation = lapack.dtrtri(columns)[0] * np.sign(columns.diagonal())
        return Basis(family, bounds, rotation, np.arange(count), means)

    rotation = np.eye(count)
    kept = [0]
    for m in range(1, count):
        earlier = columns @ rotation[:, kept]
        for _ in range(2):  # the second sweep removes the rounding of the first
            rotation[:, m] -= rotation[:, kept] @ (earlier.T @ (columns @ rotation[:, m]))
        remainder = np.linalg.norm(columns @ rotation[:, m])
        if remainder > _DEPENDENT * norms[m]:
            rotation[:, m] /= remainder
            kept.append(m)
    return Basis(family, bounds, rotation[:, kept], np.array(kept), means)
