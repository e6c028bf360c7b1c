"""Everything that a design learns from the data before any coefficient is fitted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..basis.families import Family
from ..basis.orthonormal import Basis, clipped, orthonormalise
from ..model.block import Block
from ..model.mean import Lags, Level, MovingAverage, Regressors
from ..model.model import Design
from ..model.variance import DrivenSigma, Memory
from ..sample import Sample, quantiles, without_left_out
from ..types import Floats, Where
from .least_squares import triangle
from .spec import Spec

_FEW = 1000  # rows
_MEMORY_CLIP = (0.01, 0.99)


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
    extremes = np.array([(x.min(axis=1), x.max(axis=1)) for x in drivers_read(sample, spec)])
    return np.array([extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)])


def drivers_read(sample: Sample, spec: Spec) -> Iterator[Floats]:
    """Blocks of all the driver values that the fitted rows read, at any lag."""
    rows, lags = sample.rows, spec.driver_lags
    for where, weight in sample.blocks():
        is_run = isinstance(where, slice) and not rows.layout.is_table
        if is_run and len(weight) > lags[-1] and weight.all():
            yield rows.driver(0, slice(where.start - lags[-1], where.stop))  # type: ignore[union-attr]
        else:
            yield from (without_left_out(rows.driver(lag, where), weight) for lag in lags)


def orthonormal_basis(sample: Sample, spec: Spec, family: Family, bounds: Floats | None) -> Basis:
    if spec.order == 0:
        return Basis.unfitted(family, 0)

    def blocks() -> Iterator[Floats]:
        for x, weights in sample.read(partial(sample.rows.driver, 0)):
            values = family(clipped(x, bounds))
            yield values if sample.weights is None else values * np.sqrt(weights)

    return orthonormalise(family, bounds, triangle(blocks))


def learn_design(sample: Sample, spec: Spec, basis: Basis) -> Design:
    rows = sample.rows
    centre, std = map(float, sample.moments(partial(rows.signal, (*spec.lags, 0)[0])))
    offset = centre if spec.intercept else 0.0
    depths = [spec.variance_memory] * bool(spec.variance_memory) + [0] * spec.variance_level
    return Design(
        offset=offset,
        regressors=_learn_regressors(sample, spec),
        memory=tuple(_learn_memory(sample, basis, offset, depth) for depth in depths),
        persistence=_persistence(sample) if spec.order and spec.driver_lags[-1] else 0.0,
        **_driven_parts(spec, basis, spec.lags, (), std**2 + (centre - offset) ** 2),
    )


def with_basis(design: Design, spec: Spec, basis: Basis) -> Design:
    parts = _driven_parts(spec, basis, design.ar.lags, design.ma.lags, design.ar.variance)
    return replace(design, **parts)


def _driven_parts(
    spec: Spec, basis: Basis, ar: tuple[int, ...], ma: tuple[int, ...], variance: float
) -> dict[str, Any]:
    """The fields of a design that depend on its basis, for these lags and this variance of u."""
    at_zero = None if spec.intercept else basis.to_user(spec.M_mean)[0]
    extrapolates = spec.extrapolate_level and basis.family.has_tangents
    width = basis.width(spec.M) if ar or ma else 1
    return {
        "basis": basis,
        "level": Level(
            spec.M_mean, basis.width(spec.M_mean), spec.mean_lags, at_zero, extrapolates
        ),
        "ar": Lags(spec.M, width, ar, spec.lagged, variance),
        "ma": MovingAverage(spec.M, width, ma, spec.lagged),
        "sigma": DrivenSigma(spec.M_var, basis.width(spec.M_var)),
    }


def _learn_regressors(sample: Sample, spec: Spec) -> Regressors:
    if not sample.rows.layout.n_exog:
        return Regressors(np.empty(0), np.empty(0))
    means = sample.moments(sample.rows.exog)[0]
    blocks = ((z - means[:, None], weight) for z, weight in sample.read(sample.rows.exog))
    covariance = np.sum([z * weight @ z.T for z, weight in blocks], axis=0) / sample.total
    return Regressors(means, means * spec.intercept, covariance)


def _persistence(sample: Sample) -> float:
    """From the first rows, which is enough for what it is used for."""
    where, weight = next(sample.blocks())
    n = min(len(weight), _FEW)
    first = slice(where.start, where.start + n) if isinstance(where, slice) else where[:n]
    now = sample.rows.driver(0, first)
    changes = now - sample.rows.driver(1, first)
    known = (weight[:n] > 0) & ~np.isnan(changes).any(axis=0)
    now, changes = now.compress(known, axis=1), changes.compress(known, axis=1)
    if not now.size:
        return 0.0
    deviations = now - now.sum(axis=1, keepdims=True) / now.shape[1]
    shares = [c.dot(c) / (2 * d.dot(d) + 1e-300) for c, d in zip(changes, deviations, strict=True)]
    return max(1 - float(sum(shares)) / len(shares), -1.0)


def _learn_memory(sample: Sample, basis: Basis, offset: float, depth: int) -> Memory:
    def block(where: Where) -> Block:
        return Block(sample.rows, where, basis, offset)

    part = Memory(depth)
    if depth:
        typical = float(sample.moments(lambda where: part.movement(block(where)))[0])
        part = replace(part, typical=typical or 1.0)
    values, weights = sample.gather(lambda where: part.columns(block(where))[0][0])
    low, high = map(float, quantiles(values, weights, _MEMORY_CLIP))
    values = values.clip(low, high)
    centre = float(low + np.average(values - low, weights=weights))
    std = float(np.sqrt(np.average((values - centre) ** 2, weights=weights)))
    return replace(part, bounds=(low, high), centre=centre, spread=std or 1.0)
