"""Everything that a design learns from the data before any coefficient is fitted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._basis import Basis, Family, Polynomial, Transformed, orthonormalise
from .._basis.orthonormal import clipped
from .._limits import check_coefficient_count
from .._types import Floats, Where
from .least_squares import triangle
from .sample import Sample, quantiles, without_left_out
from .spec import Spec
from .terms import Autoregression, Design, Feedback, Level, Past, Regressors, movement

_FEEDBACK_CLIP = (0.01, 0.99)


def driver_bounds(sample: Sample, spec: Spec) -> Floats | None:
    """The range in which drivers are held: tail quantiles, or all that the fitted rows read."""
    rows = sample.rows
    if spec.clip is None or spec.order == 0:
        return None
    if spec.clip > 0:
        x, weights = sample.gather(partial(rows.driver, 0))
        bounds = np.array([quantiles(d, weights, [spec.clip, 1 - spec.clip]) for d in x]).T
        # A rare 0/1 driver would be clipped to a constant, so it keeps its whole range.
        return np.where(bounds[0] < bounds[1], bounds, [x.min(axis=1), x.max(axis=1)])
    extremes = [(x.min(axis=1), x.max(axis=1)) for x in drivers_read(sample, spec)]
    return np.array([np.min(extremes, axis=(0, 1)), np.max(extremes, axis=(0, 1))])


def drivers_read(sample: Sample, spec: Spec) -> Iterator[Floats]:
    """Blocks of all the driver values that the fitted rows read, at any lag."""
    rows, lags = sample.rows, spec.driver_lags
    for where, weight in sample.blocks():
        is_run = isinstance(where, slice) and not rows.layout.is_table
        if is_run and len(weight) > lags[-1] and weight.all():
            yield rows.driver(0, slice(where.start - lags[-1], where.stop))  # type: ignore[union-attr]
        else:
            yield from (without_left_out(rows.driver(lag, where), weight) for lag in lags)


def fixed_family(sample: Sample, spec: Spec, bounds: Floats | None) -> Family:
    """A family with no parameter in the likelihood: polynomials, or a transformer's columns."""
    n_drivers = sample.rows.layout.n_drivers

    def read(where: Where) -> Floats:
        return clipped(sample.rows.driver(0, where), bounds)

    if spec.order == 0:
        return Polynomial(0, np.zeros(n_drivers), np.ones(n_drivers))
    if callable(spec.basis):
        x, weights = sample.gather(read)
        return Transformed.of(spec.basis(x.T, weights), x)
    centre, spread = sample.moments(read)
    return Polynomial(spec.order, centre, np.where(spread > 0, spread, 1.0))


def fitted_basis(sample: Sample, spec: Spec, family: Family, bounds: Floats | None) -> Basis:
    if spec.order == 0:
        return Basis.unfitted(family, 0)
    check_coefficient_count(spec.n_coefficients(family.count, sample.rows.layout.n_exog))

    def blocks() -> Iterator[Floats]:
        for x, weights in sample.read(partial(sample.rows.driver, 0)):
            values = family(clipped(x, bounds))
            yield values if sample.weights is None else values * np.sqrt(weights)

    return orthonormalise(family, bounds, triangle(blocks))


def dropped_terms(basis: Basis, spec: Spec) -> list[str]:
    count, kept = basis.family.count(spec.order), len(basis.kept)
    # Splines and one-hot columns sum to the constant by design, so losing one says nothing.
    if kept == count or (callable(spec.basis) and kept == count - 1 > 1):
        return []
    return [
        f"The drivers take too few distinct values, or repeat each other: {count - kept} of the "
        f"{count - 1} driven terms of the basis were dropped, and their coefficients are 0. "
        "Lower M."
    ]


def fitted_design(sample: Sample, spec: Spec, basis: Basis) -> Design:
    rows = sample.rows
    centre, spread = map(
        float, sample.moments(partial(rows.signal, spec.lags[0] if spec.lags else 0))
    )
    offset = centre if spec.intercept else 0.0
    means = sample.moments(rows.exog)[0] if rows.layout.n_exog else np.empty(0)
    depths = [spec.variance_memory] * bool(spec.variance_memory) + [0] * spec.variance_level
    design = Design(
        basis=basis,
        offset=offset,
        level=Level(1),
        regressors=Regressors(means, means * spec.intercept),
        ar=Autoregression(spec.lags, 1, spec.lagged, spread**2 + (centre - offset) ** 2),
        scale=Level(1),
        feedback=tuple(_fitted_feedback(sample, offset, depth) for depth in depths),
    )
    return with_basis(design, spec, basis)


def with_basis(design: Design, spec: Spec, basis: Basis) -> Design:
    at_zero = None if spec.intercept else basis.plain(spec.M_mean)[0]
    return replace(
        design,
        basis=basis,
        level=Level(basis.width(spec.M_mean), spec.mean_lags, at_zero),
        ar=replace(design.ar, width=basis.width(spec.M) if spec.lags else 1),
        scale=Level(basis.width(spec.M_var)),
    )


def with_family(design: Design, family: Family) -> Design:
    """The design with its transitions moved a little, and the coefficients' meaning kept."""
    return replace(design, basis=replace(design.basis, family=family))


def _fitted_feedback(sample: Sample, offset: float, depth: int) -> Feedback:
    def past(where: Where) -> Past:
        return lambda lag: sample.rows.signal(lag, where) - offset

    part = Feedback(depth)
    if depth:
        typical = float(sample.moments(lambda where: movement(past(where), depth))[0])
        part = replace(part, typical=typical or 1.0)
    values, weights = sample.gather(lambda where: part(past(where)))
    low, high = quantiles(values, weights, _FEEDBACK_CLIP)
    values = values.clip(low, high)
    centre = low + np.average(values - low, weights=weights)
    spread = np.sqrt(np.average((values - centre) ** 2, weights=weights))
    return replace(
        part, bounds=(float(low), float(high)), centre=float(centre), spread=float(spread) or 1.0
    )
