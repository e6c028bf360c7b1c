"""The interface of a part: a group of coefficients of the mean or of log σ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.orthonormal import Basis
from ..types import Floats
from .block import Block


class Names(NamedTuple):
    """The user's names for the columns of the data."""

    drivers: Sequence[str]
    regressors: Sequence[str]
    target: str


class Part:
    """A term of the mean or of log σ, equal to its coefficients times its columns.

    A part that depends on the drivers has an `order`, which is the paper's M, and a `width`,
    which is the number of basis functions that this order uses.
    """

    label: str  # estimators report its coefficients as `<label>_coef_`
    ridge: Floats  # a weight in the penalty for each coefficient; 0 leaves it free
    reach: int = 0  # the longest lag that it reads

    def columns(self, block: Block) -> list[Floats]:
        """Return its columns of the regression, in groups of shape (coefficients, rows)."""
        raise NotImplementedError

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        """Return its coefficients in the user's units and with the paper's signs."""
        return coef.copy()

    def names(self, basis: Basis, names: Names) -> list[str]:
        """Return a name for each entry of `to_user`, or "" for one that is not a parameter."""
        raise NotImplementedError


def driven_names(prefix: str, basis: Basis, order: int, drivers: Sequence[str]) -> list[str]:
    """Return names for the coefficients of one function: "ar[1]", "ar[1]:x", "ar[1]:x^2"."""
    n_driven = basis.family.count(order) - 1
    terms = basis.family.names(drivers)[:n_driven]
    return [prefix, *(f"{prefix}:{term}" for term in terms)]


def columns(parts: Sequence[Part], block: Block) -> list[Floats]:
    """Return the groups of columns of several parts, in order."""
    return [group for part in parts for group in part.columns(block)]


def combine(groups: list[Floats], coef: Floats, n_rows: int) -> Floats:
    """Return `coef @ np.concatenate(groups)`, without the copy that stacking would make."""
    total = np.zeros(n_rows)
    first = 0
    for group in groups:
        size = len(group)
        if size == 1:  # a matrix product is slow for one column
            total += coef[first] * group[0]
        else:
            total += coef[first : first + size] @ group
        first += size
    return total
