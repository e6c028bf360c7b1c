"""What a design learns from the data before any coefficient is fitted: ranges, means, scales."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..basis.families import Family
from ..basis.orthonormal import Basis, clipped, orthonormalise
from ..limits import TINY
from ..model.block import Block
from ..model.design import Design
from ..model.mean import Lags, Level, MovingAverage, Regressors
from ..model.variance import DrivenSigma, Memory
from ..sample import Sample, quantiles, without_left_out
from ..types import Floats, Where
from .least_squares import triangle
from .spec import Spec

_PERSISTENCE_ROWS = 1000  # it only widens intervals where drivers are missing, so it may be rough
_MEMORY_CLIP = (0.01, 0.99)  # quantiles, so that no outlier sets the range of σ


def learn_design(sample: Sample, spec: Spec, basis: Basis) -> Design:
    """Return the design that the specification asks for, on this basis."""
    # The offset centres the lags, since they are what the driven coefficients multiply.
    first_lag = spec.lags[0] if spec.lags else 0
    mean, std = map(float, sample.moments(partial(sample.rows.signal, first_lag)))
    offset = mean if spec.intercept else 0.0
    mean_square_of_u = std**2 + (mean - offset) ** 2

    reads_past_drivers = spec.order > 0 and spec.driver_lags[-1] > 0
    return Design(
        offset=offset,
        regressors=_learn_regressors(sample, spec),
        memory=tuple(_learn_memory(sample, basis, offset, depth) for depth in spec.memory_depths),
        persistence=_persistence(sample) if reads_past_drivers else 0.0,
        **_driven_parts(spec, basis, spec.lags, (), mean_square_of_u),
    )


def with_basis(design: Design, spec: Spec, basis: Basis) -> Design:
    """Return the design on another basis, with all else that it has learned."""
    parts = _driven_parts(spec, basis, design.ar.lags, design.ma.lags, design.ar.variance)
    return replace(design, **parts)


def _driven_parts(
    spec: Spec,
    basis: Basis,
    ar_lags: tuple[int, ...],
    ma_lags: tuple[int, ...],
    mean_square_of_u: float,
) -> dict[str, Any]:
    """Return the fields of a design that depend on its basis."""
    level = Level(
        order=spec.M_mean,
        width=basis.width(spec.M_mean),
        n_lags=spec.mean_lags,
        at_zero=None if spec.intercept else basis.to_user(spec.M_mean)[0],
        extrapolates=spec.extrapolate_level and basis.family.has_tangents,
        follows_change=spec.mean_of_change,
    )
    width = basis.width(spec.M) if ar_lags or ma_lags else 1
    return {
        "basis": basis,
        "level": level,
        "ar": Lags(spec.M, width, ar_lags, spec.lagged, mean_square_of_u),
        "ma": MovingAverage(spec.M, width, ma_lags, spec.lagged),
        "sigma": DrivenSigma(spec.M_var, basis.width(spec.M_var)),
    }


def _learn_regressors(sample: Sample, spec: Spec) -> Regressors:
    n_exog = sample.rows.layout.n_exog
    if n_exog == 0:
        return Regressors(means=np.empty(0), origin=np.empty(0))
    means, _ = sample.moments(sample.rows.exog)
    products = np.zeros((n_exog, n_exog))
    for z, weight in sample.read(sample.rows.exog):
        centred = z - means[:, None]
        products += (centred * weight) @ centred.T
    origin = means.copy() if spec.intercept else np.zeros(n_exog)
    return Regressors(means, origin, covariance=products / sample.total)


def _learn_memory(sample: Sample, basis: Basis, offset: float, depth: int) -> Memory:
    """Return a memory whose column is clipped and standardised on the sample."""
    raw = Memory(depth)

    def movement(where: Where) -> Floats:
        return raw.movement(Block(sample.rows, where, basis, offset))

    def column(where: Where) -> Floats:
        (group,) = raw.columns(Block(sample.rows, where, basis, offset))
        return group[0]

    if depth:
        typical, _ = sample.moments(movement)
        raw = replace(raw, typical=float(typical) or 1.0)
    values, weights = sample.gather(column)
    low, high = map(float, quantiles(values, weights, _MEMORY_CLIP))
    values = values.clip(low, high)
    centre = float(low + np.average(values - low, weights=weights))  # exact for a constant
    spread = float(np.sqrt(np.average((values - centre) ** 2, weights=weights)))
    return replace(raw, bounds=(low, high), centre=centre, spread=spread or 1.0)


def _persistence(sample: Sample) -> float:
    """Return the drivers' mean correlation between consecutive rows, from the first rows.

    It comes from the changes, by E (x[t] - x[t-1])² = 2 (1 - ρ) Var x.
    """
    where, weight = next(sample.blocks())
    n_rows = min(len(weight), _PERSISTENCE_ROWS)
    first = slice(where.start, where.start + n_rows) if isinstance(where, slice) else where[:n_rows]
    drivers = sample.rows.driver(0, first)
    changes = drivers - sample.rows.driver(1, first)

    is_known = (weight[:n_rows] > 0) & ~np.isnan(changes).any(axis=0)
    drivers = drivers.compress(is_known, axis=1)
    changes = changes.compress(is_known, axis=1)
    if drivers.size == 0:
        return 0.0
    deviations = drivers - drivers.sum(axis=1, keepdims=True) / drivers.shape[1]
    one_less_rho = [
        change.dot(change) / (2 * deviation.dot(deviation) + TINY)
        for change, deviation in zip(changes, deviations, strict=True)
    ]
    return max(1 - float(sum(one_less_rho)) / len(one_less_rho), -1.0)


def orthonormal_basis(sample: Sample, spec: Spec, family: Family, bounds: Floats | None) -> Basis:
    """Return the family's functions, made orthonormal on the sample's clipped drivers."""
    if spec.order == 0:
        return Basis.unfitted(family, 0)

    def weighted_functions() -> Iterator[Floats]:
        for drivers, weights in sample.read(partial(sample.rows.driver, 0)):
            values = family(clipped(drivers, bounds))
            yield values if sample.weights is None else values * np.sqrt(weights)

    return orthonormalise(family, bounds, triangle(weighted_functions))


def driver_bounds(sample: Sample, spec: Spec) -> Floats | None:
    """Return the range in which each driver is held, as (2, drivers), or None for no clipping."""
    if spec.clip is None or spec.order == 0:
        return None
    if spec.clip > 0:
        return _tail_quantiles(sample, spec.clip)
    lows = []
    highs = []
    for drivers in drivers_read(sample, spec):
        lows.append(drivers.min(axis=1))
        highs.append(drivers.max(axis=1))
    return np.array([np.minimum.reduce(lows), np.maximum.reduce(highs)])


def _tail_quantiles(sample: Sample, share: float) -> Floats:
    drivers, weights = sample.gather(partial(sample.rows.driver, 0))
    bounds = np.array([quantiles(x, weights, [share, 1 - share]) for x in drivers]).T
    whole_range = [drivers.min(axis=1), drivers.max(axis=1)]
    # A rare 0/1 driver would be clipped to a constant, so it keeps its whole range.
    return np.where(bounds[0] < bounds[1], bounds, whole_range)


def drivers_read(sample: Sample, spec: Spec) -> Iterator[Floats]:
    """Yield blocks of all the driver values that the sample's rows read, at any lag."""
    rows = sample.rows
    longest_lag = spec.driver_lags[-1]
    for where, weight in sample.blocks():
        lags_overlap = not rows.layout.is_table and len(weight) > longest_lag and weight.all()
        if lags_overlap and isinstance(where, slice):  # then one longer run holds them all
            yield rows.driver(0, slice(where.start - longest_lag, where.stop))
        elif rows.layout.is_table:
            weights = np.tile(weight, len(spec.driver_lags))
            yield without_left_out(rows.drivers_at(spec.driver_lags, where), weights)
        else:
            for lag in spec.driver_lags:
                yield without_left_out(rows.driver(lag, where), weight)
