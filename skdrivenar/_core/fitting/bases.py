"""Learning the basis f_m(x). Only this file tells the kinds of basis apart."""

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
    """Return the orthonormal basis of a fit, and notes for the user.

    `n_more` counts driven lags that the specification does not show, for the limit on size.
    `roughly` takes transitions from a grid under normal noise, which is enough to compare models.
    """
    spec.require_rows(sample)
    bounds = driver_bounds(sample, spec)
    family, notes = _learn_family(sample, spec, bounds, roughly)

    n_shown = spec.n_coefficients(family.count, sample.rows.layout.n_exog)
    check_coefficient_count(n_shown + n_more * family.count(spec.M))

    basis = orthonormal_basis(sample, spec, family, bounds)
    if spec.clip:
        whole_range = driver_bounds(sample, replace(spec, clip=0.0))
        basis = replace(basis, extremes=whole_range)
    return basis, notes + _notes_on_dropped_terms(basis, spec)


def _learn_family(
    sample: Sample, spec: Spec, bounds: Floats | None, roughly: bool
) -> tuple[Family, list[str]]:
    def clipped_drivers(where: Where) -> Floats:
        return clipped(sample.rows.driver(0, where), bounds)

    if spec.order == 0:
        n_drivers = sample.rows.layout.n_drivers
        return Polynomial(0, np.zeros(n_drivers), np.ones(n_drivers)), []
    if is_searched(spec):
        return search_transitions(sample, spec, bounds, roughly)
    if callable(spec.basis):
        drivers, weights = sample.gather(clipped_drivers)
        transformer = spec.basis(drivers.T, weights)
        return TransformerColumns.of(transformer, drivers), []
    # The standard deviation plays the part of the paper's normalisation α (section 1.1).
    centre, std = sample.moments(clipped_drivers)
    return Polynomial(spec.order, centre, np.where(std > 0, std, 1.0)), []


def _notes_on_dropped_terms(basis: Basis, spec: Spec) -> list[str]:
    order = spec.order
    if len(basis.kept) == basis.family.count(order):
        return []
    if isinstance(basis.family, Polynomial):
        # A curved level is no mistake where one of the drivers is 0 or 1, and so has no square.
        order = replace(spec, M_mean=min(spec.M_mean, 1)).order
    n_driven = basis.family.count(order) - 1
    n_kept = basis.width(order) - 1
    n_dropped = n_driven - n_kept
    n_expected = basis.family.n_redundant if n_kept else 0
    if n_dropped <= n_expected:
        return []
    return [
        f"The drivers take too few distinct values, or repeat each other: {n_dropped} of the "
        f"{n_driven} driven terms of the basis were dropped, and their coefficients are 0. "
        "Lower M."
    ]


def is_searched(spec: Spec) -> bool:
    """Whether the basis depends on y, and so on the rest of the model."""
    return spec.basis in TRANSITIONS


def storable(spec: Spec) -> Spec:
    """Return the specification without any function in it. The basis keeps the transformer."""
    if callable(spec.basis):
        return replace(spec, basis="transformer")
    return spec


def least_count(spec: Spec, n_drivers: int) -> Callable[[int], int]:
    """Return a lower bound on the number of functions of each order, without fitting anything."""
    if callable(spec.basis):
        return lambda order: 1
    # An order past the limit is refused anyway, and its exact count could take long.
    return lambda order: count_monomials(n_drivers, min(order, MAX_COEFFICIENTS))


def learned_count(sample: Sample, spec: Spec) -> Callable[[int], int]:
    """Return the number of functions of each order, fitting a transformer to count its columns."""
    if callable(spec.basis):
        # With one lag at least, too many columns are refused before they are computed.
        basis, _ = learn_basis(sample, replace(spec, lags=spec.lags or (1,), M_var=1))
        return basis.width
    return least_count(spec, sample.rows.layout.n_drivers)


def highest_order(sample: Sample, spec: Spec) -> int:
    """Return the order, at most the specification's, past which the basis gains no function."""
    if callable(spec.basis):
        return min(spec.order, 1)
    if is_searched(spec) or not sample.size:
        return spec.order
    basis, _ = learn_basis(sample, spec)
    full_width = basis.width(spec.order)  # a 0/1 driver, say, has no square
    return min(order for order in range(spec.order + 1) if basis.width(order) == full_width)
