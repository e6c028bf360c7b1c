"""The search over cuts: sort the rows by a driver, and sum products on one side of each cut.

A regression needs only sums of products, so running sums give one for every cut, with no refit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...types import Floats, Ints

# Each regime keeps this share of the rows, as Hansen (1996) and R's tsDyn do.
LEAST_SHARE = 0.15
# A share that is short of its bound by no more than this counts as reaching it.
ROUNDING = 1e-9
# Added to a diagonal, relative to its size, so that a column that repeats others explains nothing.
_JITTER = 1e-10


@dataclass(frozen=True)
class Cuts:
    """The ways to split rows into those with a low driver and those with a high one."""

    order: Ints  # sorts the rows by the driver
    n_below: Ints  # for each cut, the rows on its low side

    @classmethod
    def of(cls, driver: Floats, least_share: float = LEAST_SHARE) -> "Cuts":
        """Return all the cuts that leave enough rows on each side."""
        order = np.argsort(driver, kind="stable")
        n_below = np.flatnonzero(np.diff(driver[order]) > 0) + 1  # never between equal values
        smaller_side = np.minimum(n_below, len(driver) - n_below)
        return cls(order, n_below[smaller_side >= (least_share - ROUNDING) * len(driver)])

    def __len__(self) -> int:
        return len(self.n_below)

    def thinned(self, at_most: int) -> "Cuts":
        stride = len(self) // at_most + 1
        return Cuts(self.order, self.n_below[::stride])

    def around(self, coarse: "Cuts", cut: int) -> "Cuts":
        """Return the cuts that lie between the two neighbours of one of the `coarse` ones."""
        edges = [0, *coarse.n_below, len(self.order)]
        is_near = (edges[cut] < self.n_below) & (self.n_below < edges[cut + 2])
        return Cuts(self.order, self.n_below[is_near])

    def is_below(self, cut: int) -> Floats:
        """Return 1 for the rows on the low side of this cut, and 0 for the others."""
        indicator = np.zeros(len(self.order))
        indicator[self.order[: self.n_below[cut]]] = 1.0
        return indicator

    def sums_below(self, left: Floats, right: Floats) -> Floats:
        """Return `left @ right.T` over the rows below each cut, as (cuts, left, right).

        Like all columns in the core, these have a row for each variable.
        """
        left, right = left.take(self.order, axis=1), right.take(self.order, axis=1).T
        pieces = pairwise([0, *self.n_below.tolist()])
        return np.cumsum([left[:, a:b] @ right[a:b] for a, b in pieces], axis=0)


@dataclass(frozen=True)
class SwitchingRegression:
    """What a regression gains if the coefficients of some columns differ below a cut."""

    cuts: Cuts
    switching: Floats
    inverses: Floats  # for each cut, of the new columns' Gram matrix, given the regression's own

    @classmethod
    def of(cls, cuts: Cuts, switching: Floats, directions: Floats) -> "SwitchingRegression":
        """`directions` are orthonormal, and span the columns that the regression already has."""
        sums = cuts.sums_below(switching, np.vstack([switching, directions]))
        grams, shared = np.split(sums, [len(switching)], axis=2)
        explained = shared @ shared.swapaxes(1, 2)
        jitter = np.diag(_JITTER * (switching**2).sum(axis=1) + np.finfo(float).tiny)
        return cls(cuts, switching, np.linalg.inv(grams - explained + jitter))

    def gains(self, residuals: Floats) -> Floats:
        """Return the fall in the sum of squares, as (cuts, series of residuals)."""
        scores = self.cuts.sums_below(self.switching, residuals)
        return (scores * (self.inverses @ scores)).sum(axis=1)
