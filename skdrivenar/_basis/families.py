"""Families of functions of the drivers. The first function is always the constant 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, groupby
from math import comb
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.special import expit, ndtr

from .._storage import stored
from .._types import Floats


class Family(Protocol):
    def count(self, order: int) -> int:
        """How many of the functions a part of this order uses."""

    def __call__(self, x: Floats) -> Floats:
        """(functions, rows) from (drivers, rows). NaN where a needed driver is missing."""

    def to_plain(self) -> Floats:
        """Column m holds function m in terms of the functions that users read."""

    def names(self, drivers: Sequence[str]) -> list[str]:
        """The names of the functions that users read, after the constant."""


def count_monomials(n_drivers: int, degree: int) -> int:
    return comb(n_drivers + degree, degree)


@stored("polynomial")
@dataclass(frozen=True)
class Polynomial:
    """Monomials of the standardised drivers, in the order of `PolynomialFeatures`."""

    degree: int
    centre: Floats
    spread: Floats

    @cached_property
    def _places(self) -> dict[tuple[int, ...], int]:
        """Each monomial, as the sorted drivers that it multiplies, and its place."""
        drivers = range(len(self.centre))
        degrees = range(self.degree + 1)
        monomials = (m for d in degrees for m in combinations_with_replacement(drivers, d))
        return {monomial: place for place, monomial in enumerate(monomials)}

    def count(self, order: int) -> int:
        return count_monomials(len(self.centre), order)

    def __call__(self, x: Floats) -> Floats:
        values = np.empty((len(self._places), x.shape[1]))
        values[0] = 1.0
        if self.degree:
            linear = values[1 : 1 + len(x)]
            np.subtract(x, self.centre[:, None], out=linear)
            linear *= 1 / self.spread[:, None]
            for monomial, place in list(self._places.items())[1 + len(x) :]:
                lower = values[self._places[monomial[:-1]]]
                np.multiply(lower, linear[monomial[-1]], out=values[place])
        return values

    def to_plain(self) -> Floats:
        places = self._places
        plain = np.zeros((len(places), len(places)))
        plain[0, 0] = 1.0
        monomials = list(places)
        for place, monomial in enumerate(monomials[1:], 1):
            last = monomial[-1]
            lower = plain[:, places[monomial[:-1]]] / self.spread[last]
            plain[:, place] = -self.centre[last] * lower
            for term in np.flatnonzero(lower):
                plain[places[tuple(sorted((*monomials[term], last)))], place] += lower[term]
        return plain

    def names(self, drivers: Sequence[str]) -> list[str]:
        def name(monomial: tuple[int, ...]) -> str:
            powers = ((drivers[j], len(list(run))) for j, run in groupby(monomial))
            return "*".join(base if power == 1 else f"{base}^{power}" for base, power in powers)

        return [name(monomial) for monomial in list(self._places)[1:]]


# Each maps (x - location, slope) into [0, 1].
TRANSITIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "threshold": lambda distance, slope: np.heaviside(distance, 0.0),
    "logistic": lambda distance, slope: expit(slope * distance),
    "exponential": lambda distance, slope: -np.expm1(-slope * distance**2),
    "normal": lambda distance, slope: ndtr(slope * distance),
}


@stored("transitions")
@dataclass(frozen=True)
class Transitions:
    """Steps between the regimes of one driver (paper 1.2). Order k uses the first k."""

    kind: str
    locations: Floats
    slopes: Floats

    @property
    def n_parameters(self) -> int:
        return len(self.locations) * (1 if self.kind == "threshold" else 2)

    def count(self, order: int) -> int:
        return 1 + min(order, len(self.locations))

    def __call__(self, x: Floats) -> Floats:
        steps = TRANSITIONS[self.kind](x - self.locations[:, None], self.slopes[:, None])
        return _with_constant(steps)

    def to_plain(self) -> Floats:
        return np.eye(1 + len(self.locations))

    def names(self, drivers: Sequence[str]) -> list[str]:
        if self.kind == "threshold":
            return [f"({drivers[0]}>{location:.6g})" for location in self.locations]
        return [f"{self.kind}{m + 1}({drivers[0]})" for m in range(len(self.locations))]


@stored("transformed")
@dataclass(frozen=True)
class Transformed:
    """The columns of a fitted transformer. Every order above 0 uses all of them."""

    transformer: Any
    n_columns: int

    @classmethod
    def of(cls, transformer: Any, x: Floats) -> "Transformed":
        return cls(transformer, len(_transform(transformer, x[:, :1])))

    def count(self, order: int) -> int:
        return 1 + self.n_columns if order else 1

    def __call__(self, x: Floats) -> Floats:
        columns = np.full((self.n_columns, x.shape[1]), np.nan)
        known = ~np.isnan(x).any(axis=0)
        if known.any():
            columns[:, known] = _transform(self.transformer, x[:, known])
        return _with_constant(columns)

    def to_plain(self) -> Floats:
        return np.eye(1 + self.n_columns)

    def names(self, drivers: Sequence[str]) -> list[str]:
        return [f"f{m + 1}({','.join(drivers)})" for m in range(self.n_columns)]


def _transform(transformer: Any, x: Floats) -> Floats:
    result = transformer.transform(x.T.copy())
    columns = np.asarray(result.toarray() if sparse.issparse(result) else result, dtype=float)
    columns = columns.reshape(len(columns), -1)
    if len(columns) != x.shape[1]:
        raise ValueError(
            f"The basis transformer returned {len(columns)} rows for {x.shape[1]}. It must "
            "return one row of functions for each row of drivers."
        )
    broken = ~np.isfinite(columns).all(axis=1)
    if broken.any():
        raise ValueError(
            "The basis transformer returned NaN or infinity for the driver value "
            f"{x[:, broken.argmax()].tolist()}. Use one that is finite on the drivers' range."
        )
    return columns.T


def _with_constant(columns: Floats) -> Floats:
    return np.concatenate([np.ones((1, columns.shape[1])), columns])
