"""The drivers' effect on the level, by BIC, with all candidates ranked from one factorisation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..limits import MAX_COEFFICIENTS
from ..model.model import Design
from ..model.part import columns
from ..rows import Rows
from ..sample import Sample
from ..types import Floats, Where
from .bases import learn_basis, least_count
from .design import learn_design
from .least_squares import reduced, solve, triangle
from .orders import ROWS_PER_COEFFICIENT, affordable_order, misfits_of_prefixes, with_order
from .spec import Spec

_RANKED_ROWS = 20_000  # an effect that they cannot show explains under 0.05% of the variance
_RANKED_CELLS = 4_000_000  # 32 MB
_ROWS_PER_DRIVEN_COEFFICIENT = 2  # so that a few years of months or quarters reach their season
_REDUNDANT = 1e-14  # the share of a column's sum of squares that earlier ones leave
_SIZE_FLOOR = 0.1  # of the mean |residual|, so that a residual near 0 has a finite logarithm
# A driver returns to its mean about n (1 - ρ) times. A random walk stays below 20 in 99 of 100.
LEAST_REVERSIONS = 20
# The information in a random walk grows as n², and in its square as n³, so BIC's penalty does too.
_WANDERING_PENALTY = 2


class LevelChoice(NamedTuple):
    M_mean: int
    mean_lags: int
    p: int | None = None  # the order that was chosen with them, if any was


def choose_level(
    rows: Rows,
    weights: Floats | None,
    spec: Spec,
    levels: Sequence[LevelChoice],
    max_p: int | None = None,
) -> LevelChoice:
    """Return the level with the least BIC. The first is the simplest, and is always allowed.

    With `max_p`, the order is chosen with it. A lag is then charged BIC's penalty for its constant
    coefficient, and only AIC's for its driven ones: those are in the model whether they matter or
    not, and at BIC's price they would keep out lags that clearly predict.
    """
    levels = _affordable(rows, weights, spec, levels)
    if len(levels) == 1:
        return levels[0]
    richest = replace(
        spec,
        M_mean=max(level.M_mean for level in levels),
        mean_lags=max(level.mean_lags for level in levels),
        # Unless tails are clipped, no training row lies beyond the edge.
        extrapolate_level=spec.extrapolate_level and bool(spec.clip),
    )
    if max_p is not None:
        p = affordable_order(rows, weights, richest, max_p, _ROWS_PER_DRIVEN_COEFFICIENT)
        richest = with_order(richest, rows.layout.first_lags(p))
    sample = richest.sample(rows, weights).thinned(_RANKED_ROWS)
    design = learn_design(sample, richest, learn_basis(sample, richest)[0])
    sample = sample.thinned(
        max(_RANKED_CELLS // design.n_mean, ROWS_PER_COEFFICIENT * design.n_mean)
    )
    factor = _weighted_triangle(sample, design)

    log_n = np.log(sample.total)
    orders = np.arange(len(richest.lags) + 1) if max_p is not None else np.array([len(spec.lags)])
    lag_penalties = orders * (log_n + 2 * (design.ar.width - 1))
    n_dropped = design.ar.width * (len(richest.lags) - orders)
    is_wandering = richest.mean_lags and sample.total * (1 - design.persistence) < LEAST_REVERSIONS

    negligible = _REDUNDANT * (factor**2).sum(axis=0)

    table = np.empty((len(levels), len(orders)))
    n_redundant = np.zeros(table.shape, int)
    for row, level in enumerate(levels):
        kept = _columns_of(level, design)
        own = reduced(factor.take(kept, axis=1))
        sizes = len(kept) - 1 - n_dropped
        n_functions = design.basis.width(level.M_mean) - 1
        count = n_functions * (level.mean_lags + 1)
        if is_wandering:
            count += n_functions * _WANDERING_PENALTY
        table[row] = misfits_of_prefixes(own, sizes, sample.total) + count * log_n
        is_redundant = own.diagonal() ** 2 <= negligible.take(kept)
        if is_redundant.any():
            n_redundant[row] = np.append(0, is_redundant.cumsum())[sizes]
    table += lag_penalties
    # A driver that is y delayed, or repeats a regressor, adds nothing to the level.
    table[n_redundant > n_redundant[0]] = np.inf
    best_level, best_order = np.unravel_index(table.argmin(), table.shape)
    return levels[best_level]._replace(p=None if max_p is None else int(best_order))


def _affordable(
    rows: Rows, weights: Floats | None, spec: Spec, levels: Sequence[LevelChoice]
) -> list[LevelChoice]:
    """Return the first level, and those others for which there are enough complete rows."""
    count = least_count(spec, rows.layout.n_drivers)

    def with_level(level: LevelChoice) -> Spec:
        return replace(spec, M_mean=level.M_mean, mean_lags=level.mean_lags)

    richest = with_level(levels[-1])
    most = min(richest.sample(rows, weights).total / ROWS_PER_COEFFICIENT, MAX_COEFFICIENTS)

    def is_affordable(own: Spec) -> bool:
        return own.n_coefficients(count, rows.layout.n_exog) <= most

    if is_affordable(richest):
        return list(levels)
    return [levels[0], *(level for level in levels[1:] if is_affordable(with_level(level)))]


def _weighted_triangle(sample: Sample, design: Design) -> Floats:
    """Return the triangle of the mean's columns and u, with each row over a rough σ.

    Unweighted, the noisiest drivers would show a level effect by chance.
    """

    def read(where: Where) -> Floats:
        block = design.block(sample.rows, where)
        of_sigma = block.terms(0)[: design.sigma.width]
        return np.concatenate([of_sigma, *columns(design.mean_parts, block), block.filled(0)[None]])

    values, weights = sample.gather(read)
    values *= np.sqrt(weights)
    of_sigma, regression = values[: design.sigma.width], values[design.sigma.width :]
    factor = triangle(lambda: [regression])
    if len(of_sigma) == 1:
        return factor
    sizes = np.abs(regression[-1] - solve(factor).coef @ regression[:-1]) / np.sqrt(weights)
    typical = np.average(sizes, weights=weights)
    if not typical > 0:
        return factor
    # The functions are orthonormal, so a regression on them is their inner products.
    log_sigma = of_sigma @ (np.log(sizes / typical + _SIZE_FLOOR) * np.sqrt(weights)) / sample.total
    regression *= np.exp(-log_sigma @ of_sigma / np.sqrt(weights))
    return triangle(lambda: [regression])


def _columns_of(level: LevelChoice, design: Design) -> list[int]:
    """Return the columns that a smaller level keeps, with u's.

    The level's come first: any constant, and then the driven functions, lag by lag.
    """
    n_constants = int(design.level.at_zero is None)
    n_driven = design.level.width - 1
    functions = range(design.basis.width(level.M_mean) - 1)
    driven = [
        n_constants + lag * n_driven + function
        for lag in range(level.mean_lags + 1)
        for function in functions
    ]
    others = range(n_constants + n_driven * (design.level.n_lags + 1), design.n_mean + 1)
    return [*range(n_constants), *driven, *others]
