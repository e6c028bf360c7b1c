"""Learning a basis. Only this file tells polynomials, transformers and transitions apart."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..basis.families import TRANSITIONS, Family, Polynomial, TransformerColumns, count_monomials
from ..basis.orthonormal import Basis, clipped
from ..limits import MAX_COEFFICIENTS, check_coefficient_count
from ..sample import Sample
from ..types import Floats, Where
from .design import driver_bounds, orthonormal_basis
from .spec import Spec
from .transitions.search import search_transitions

BASIS_NAMES = ("polynomial", *TRANSITIONS)


def learn_basis(
    sample: Sample, spec: Spec, n_more: int = 0, *, roughly: bool = False
) -> tuple[Basis, list[str]]:
    """`n_more` counts driven coefficients that the specification does not show.

    `roughly` takes transitions from a grid, under normal noise: enough to compare models by.
    """
    spec.require_rows(sample)
    bounds = driver_bounds(sample, spec)
    family, notes = _learn_family(sample, spec, bounds, roughly)
    size = spec.n_coefficients(family.count, sample.rows.layout.n_exog)
    check_coefficient_count(size + n_more * family.count(spec.M))
    basis, count = orthonormal_basis(sample, spec, family, bounds), family.count(spec.order)
    if spec.clip:
        basis = replace(basis, extremes=driver_bounds(sample, replace(spec, clip=0.0)))
    dropped = count - len(basis.kept)
    if dropped > family.n_redundant * (len(basis.kept) > 1):
        notes.append(
            f"The drivers take too few distinct values, or repeat each other: {dropped} of the "
            f"{count - 1} driven terms of the basis were dropped, and their coefficients are 0. "
            "Lower M."
        )
    return basis, notes


def _learn_family(
    sample: Sample, spec: Spec, bounds: Floats | None, roughly: bool
) -> tuple[Family, list[str]]:
    def read(where: Where) -> Floats:
        return clipped(sample.rows.driver(0, where), bounds)

    if spec.order == 0:
        n_drivers = sample.rows.layout.n_drivers
        return Polynomial(0, np.zeros(n_drivers), np.ones(n_drivers)), []
    if is_searched(spec):
        return search_transitions(sample, spec, bounds, roughly)
    if callable(spec.basis):
        x, weights = sample.gather(read)
        return TransformerColumns.of(spec.basis(x.T, weights), x), []
    centre, std = sample.moments(read)
    return Polynomial(spec.order, centre, np.where(std > 0, std, 1.0)), []


def is_searched(spec: Spec) -> bool:
    """Whether the basis depends on y, and so on the rest of the model."""
    return spec.basis in TRANSITIONS


def storable(spec: Spec) -> Spec:
    """Without the function that fits a transformer. The basis holds the fitted one."""
    return replace(spec, basis="transformer") if callable(spec.basis) else spec


def least_count(spec: Spec, n_drivers: int) -> Callable[[int], int]:
    """From an order to its number of functions, as far as that is known before any is fitted."""
    if callable(spec.basis):
        return lambda order: 1
    return lambda order: count_monomials(n_drivers, min(order, MAX_COEFFICIENTS))


def learned_count(sample: Sample, spec: Spec) -> Callable[[int], int]:
    """The same, with a transformer's columns counted by fitting it."""
    if callable(spec.basis):
        # With one lag at least, so that too many columns are refused before they are computed.
        return learn_basis(sample, replace(spec, lags=spec.lags or (1,), M_var=1))[0].width
    return least_count(spec, sample.rows.layout.n_drivers)


def highest_order(sample: Sample, spec: Spec) -> int:
    """The order, up to the specification's, past which no function is added."""
    if callable(spec.basis):
        return min(spec.order, 1)
    if is_searched(spec) or not sample.size:
        return spec.order
    width = learn_basis(sample, spec)[0].width  # a 0/1 driver has no square
    return min(order for order in range(spec.order + 1) if width(order) == width(spec.order))
