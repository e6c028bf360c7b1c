"""What every part of the mean and of log σ provides. Both are linear in their coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.orthonormal import Basis
from ..types import Floats
from .block import Block


class Names(NamedTuple):
    """What the user calls the data."""

    drivers: Sequence[str]
    regressors: Sequence[str]
    target: str


class Part:
    label: str  # estimators report its coefficients as `<label>_coef_`
    ridge: Floats  # each coefficient's share of the penalty; 0 leaves it free. It gives the size
    reach: int = 0  # the longest lag that it reads

    def columns(self, block: Block) -> list[Floats]:
        """Groups of shape (coefficients, rows). On a `Step`, they are its step in a simulation."""
        raise NotImplementedError

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        """Its coefficients in the user's units and the paper's signs."""
        return coef.copy()

    def names(self, basis: Basis, names: Names) -> list[str]:
        """One for each entry of `to_user`; empty for an entry that is no parameter."""
        raise NotImplementedError


def driven_names(prefix: str, basis: Basis, order: int, drivers: Sequence[str]) -> list[str]:
    terms = basis.family.names(drivers)[: basis.family.count(order) - 1]
    return [prefix, *(f"{prefix}:{term}" for term in terms)]


def columns(parts: Sequence[Part], block: Block) -> list[Floats]:
    return [group for part in parts for group in part.columns(block)]


def combine(groups: list[Floats], coef: Floats, n_rows: int) -> Floats:
    """coef @ the stacked groups, without stacking them."""
    total, first = np.zeros(n_rows), 0
    for group in groups:
        size = len(group)
        total += coef[first] * group[0] if size == 1 else coef[first : first + size] @ group
        first += size
    return total
