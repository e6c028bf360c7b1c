"""Families of functions f_m of the drivers (paper 1.1). The first is always the constant 1."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, groupby
from math import comb
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import expit, ndtr

from ..._storage import stored
from ..types import Floats

_LEAST_UNIT = 1e-8  # of a location's size; steps in a smaller unit would be lost in rounding


class Family:
    """The interface of a family. The defaults suit one without a parameter in the likelihood."""

    n_redundant = 0  # functions that repeat the others by design
    has_tangents = False  # whether its slope at the drivers' edge says how it carries on
    n_parameters = 0  # as an information criterion counts them
    estimates: Mapping[str, float] = {}  # the parameters that have a standard error
    units: Floats = np.empty(0)  # for each of those, the size of a large change
    attributes: Mapping[str, Floats] = {}  # what an estimator reports of it

    def count(self, order: int) -> int:
        """Return how many of the functions a part of this order uses."""
        raise NotImplementedError

    def __call__(self, x: Floats) -> Floats:
        """Return (functions, rows) from (drivers, rows). NaN where a needed driver is missing."""
        raise NotImplementedError

    def names(self, drivers: Sequence[str]) -> list[str]:
        """Return the names of the functions that users read, after the constant."""
        raise NotImplementedError

    def to_user(self, count: int) -> Floats:
        """Return a matrix whose column m is function m in terms of those that users read."""
        return np.eye(count)

    def with_parameters(self, values: Floats) -> Self:
        """Return the family with other values of its `estimates`."""
        return self


def count_monomials(n_drivers: int, degree: int) -> int:
    return comb(n_drivers + degree, degree)


@stored("polynomial")
@dataclass
class Polynomial(Family):
    """Monomials of the standardised drivers, in the order of `PolynomialFeatures`."""

    degree: int
    centre: Floats
    spread: Floats
    has_tangents = True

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

    def to_user(self, count: int) -> Floats:
        return self._expansion[:count, :count]

    @cached_property
    def _expansion(self) -> Floats:
        """Column m is monomial m of the standardised drivers, in monomials of the raw ones."""
        places = self._places
        matrix = np.zeros((len(places), len(places)))
        matrix[0, 0] = 1.0
        monomials = list(places)
        for place, monomial in enumerate(monomials[1:], 1):
            # It is a lower monomial times (x - centre) / spread, for its last driver x.
            last = monomial[-1]
            lower = matrix[:, places[monomial[:-1]]] / self.spread[last]
            matrix[:, place] = -self.centre[last] * lower
            for term in lower.nonzero()[0].tolist():
                times_x = tuple(sorted((*monomials[term], last)))
                matrix[places[times_x], place] += lower[term]
        return matrix

    def names(self, drivers: Sequence[str]) -> list[str]:
        def name(monomial: tuple[int, ...]) -> str:
            powers = ((drivers[j], len(list(run))) for j, run in groupby(monomial))
            return "*".join(base if power == 1 else f"{base}^{power}" for base, power in powers)

        return [name(monomial) for monomial in list(self._places)[1:]]


class Transition(NamedTuple):
    """A kind of step between regimes, with the slopes that a search for it tries."""

    function: Callable[[Floats, Floats], Floats]  # from (x - location, slope) into [0, 1]
    power: int = 1  # of the distance that the slope multiplies
    # In units of the driver's width: the slopes tried first, and the range of all.
    slopes: tuple[float, ...] = ()
    limits: tuple[float, float] = (0.1, 130.0)


TRANSITIONS = {
    "threshold": Transition(lambda d, slope: np.heaviside(d, 0.0)),
    "logistic": Transition(lambda d, slope: expit(slope * d), 1, (0.5, 1.5, 4.0, 12.0, 40.0)),
    "exponential": Transition(
        lambda d, slope: -np.expm1(-slope * d**2), 2, (0.1, 0.5, 2.0, 10.0, 60.0), (0.01, 1000.0)
    ),
    "normal": Transition(lambda d, slope: ndtr(slope * d), 1, (0.3, 1.0, 2.5, 8.0, 25.0)),
}


@stored("transitions")
@dataclass
class Transitions(Family):
    """Steps between the regimes of one driver (paper 1.2). Order k uses the first k."""

    kind: str
    locations: Floats
    slopes: Floats

    def __post_init__(self) -> None:
        self.attributes = {"locations_": self.locations, "slopes_": self.slopes}
        self.n_parameters = len(self.locations)
        # A threshold converges too fast to matter to the other errors, so it counts as known.
        if self.kind == "threshold":
            return
        self.n_parameters += len(self.slopes)
        locations = {f"location[{m}]": value for m, value in enumerate(self.locations, 1)}
        slopes = {f"slope[{m}]": value for m, value in enumerate(self.slopes, 1)}
        self.estimates = locations | slopes
        widths = self.slopes ** (-1 / TRANSITIONS[self.kind].power)
        location_units = np.maximum(widths, _LEAST_UNIT * np.abs(self.locations))
        self.units = np.append(location_units, self.slopes)

    def count(self, order: int) -> int:
        return 1 + min(order, len(self.locations))

    def __call__(self, x: Floats) -> Floats:
        function = TRANSITIONS[self.kind].function
        return _with_constant(function(x - self.locations[:, None], self.slopes[:, None]))

    def names(self, drivers: Sequence[str]) -> list[str]:
        if self.kind == "threshold":
            return [f"({drivers[0]}>{location:.6g})" for location in self.locations]
        return [f"{self.kind}{m + 1}({drivers[0]})" for m in range(len(self.locations))]

    def with_parameters(self, values: Floats) -> Self:
        return type(self)(self.kind, *values.reshape(2, -1))


@stored("transformed")
@dataclass
class TransformerColumns(Family):
    """The columns of a fitted transformer. Every order above 0 uses all of them."""

    transformer: Any
    n_columns: int
    n_redundant = 1  # splines and one-hot columns sum to the constant

    @classmethod
    def of(cls, transformer: Any, x: Floats) -> "TransformerColumns":
        return cls(transformer, len(_transform(transformer, x[:, :1])))

    def count(self, order: int) -> int:
        return 1 + self.n_columns if order else 1

    def __call__(self, x: Floats) -> Floats:
        columns = np.full((self.n_columns, x.shape[1]), np.nan)
        known = ~np.isnan(x).any(axis=0)
        if known.any():
            columns[:, known] = _transform(self.transformer, x[:, known])
        return _with_constant(columns)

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
