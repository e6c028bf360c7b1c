"""The drivers' effect on the level, by BIC, with all candidates ranked from one factorisation."""

from collections.abc import Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..limits import MAX_COEFFICIENTS
from ..model.model import Design
from ..model.part import columns
from ..rows import Rows
from ..sample import Sample
from ..types import Floats, Ints, Where
from .bases import learn_basis, least_count
from .design import learn_design
from .least_squares import solve, triangle
from .orders import ROWS_PER_COEFFICIENT, affordable_order, misfits_of_prefixes, with_order
from .spec import Spec

_RANKED_ROWS = 20_000  # an effect that they cannot show explains under 0.05% of the variance
_RANKED_CELLS = 4_000_000  # 32 MB
_ROWS_PER_DRIVEN_COEFFICIENT = 2  # so that a few years of months or quarters reach their season
_REDUNDANT = 1e-14  # the share of a column's sum of squares that earlier ones leave
_SIZE_FLOOR = 0.1  # of the mean |residual|, so that a residual near 0 has a finite logarithm
# A driver returns to its mean about n (1 - ρ) times. A random walk stays below 20 in 99 of 100.
LEAST_REVERSIONS = 20
# A wandering driver stands in for any trend or break in y, and the fit then fails on later rows.
# So its terms pay BIC's penalty so many times more. From 4 to 8 served real series about alike.
_WANDERING_PENALTY = 6
# The driven terms of the lags come all together, so they pay BIC's penalty once, and this much
# each. Chance gives each a gain of 1.
_DRIVEN_TERM_PENALTY = 3.0
_FEW_ROWS = 100  # on fewer, a level that does the work of some lags too often does so by chance


class Choice(NamedTuple):
    """A level, and what was chosen with it."""

    M_mean: int
    mean_lags: int
    mean_of_change: bool = False
    p: int | None = None
    has_dynamics: bool = True  # whether the rows show that the drivers move the AR coefficients


def choose_level(
    rows: Rows,
    weights: Floats | None,
    spec: Spec,
    levels: Sequence[Choice],
    max_p: int | None = None,
) -> Choice:
    """Return the level with the least BIC. The first is the simplest, and is always allowed.

    A level that follows the drivers' change is tried only if they wander. With `max_p`, the order
    is chosen too, and whether the AR coefficients are driven.
    """
    richest = _covering(spec, levels)
    complete = richest.sample(rows, weights)
    if not _is_affordable(richest, complete):
        others = [
            level for level in levels[1:] if _is_affordable(_covering(spec, [level]), complete)
        ]
        if not others:
            return levels[0]
        levels = [levels[0], *others]
        richest = _covering(spec, levels)
        complete = richest.sample(rows, weights)
    if max_p is not None:
        p = affordable_order(rows, weights, richest, max_p, _ROWS_PER_DRIVEN_COEFFICIENT)
        richest = with_order(richest, rows.layout.first_lags(p))
        complete = richest.sample(rows, weights)
    regression = _Regression.of(complete, richest)
    if not regression.is_wandering:
        levels = [level for level in levels if not level.mean_of_change]
    if max_p is not None:
        return _best_with_order(regression, levels)
    criteria = regression.criteria(levels, np.array([len(spec.lags)]), is_driven=True)
    return levels[int(criteria.argmin())]


class _Regression(NamedTuple):
    """The richest candidate's least squares. Every other candidate has some of its columns."""

    factor: Floats
    design: Design
    n_rows: float
    is_wandering: bool

    @classmethod
    def of(cls, complete: Sample, spec: Spec) -> "_Regression":
        sample = complete.thinned(_RANKED_ROWS)
        design = learn_design(sample, spec, learn_basis(sample, spec)[0])
        affordable_rows = max(_RANKED_CELLS // design.n_mean, ROWS_PER_COEFFICIENT * design.n_mean)
        sample = sample.thinned(affordable_rows)
        n_reversions = complete.total * (1 - design.persistence)
        is_wandering = spec.mean_lags > 0 and n_reversions < LEAST_REVERSIONS
        return cls(_weighted_triangle(sample, design), design, sample.total, is_wandering)

    def criteria(self, levels: Sequence[Choice], orders: Ints, *, is_driven: bool) -> Floats:
        """Return BIC, less a constant, with a row for each level and a column for each order."""
        ar = self.design.ar
        first_lag = self.design.span(ar).start
        # The columns of the lags, and then u's. Each lag's first is that of a plain AR.
        last_columns = self.factor[:, first_lag :: 1 if is_driven else ar.width]
        n_dropped = (len(ar.lags) - orders) * (ar.width if is_driven else 1)

        table = np.empty((len(levels), len(orders)))
        n_redundant = np.zeros(table.shape, int)
        for row, level in enumerate(levels):
            own = np.concatenate([*self._columns_before_lags(level), last_columns], axis=1)
            # Only the diagonal and the last column of R are read, so the rest need not be cleared.
            factor = lapack.dgeqrf(own)[0][: own.shape[1]]
            sizes = len(factor) - 1 - n_dropped
            misfits = misfits_of_prefixes(factor, sizes, self.n_rows)
            table[row] = misfits + self._level_penalty(level)
            is_redundant = factor.diagonal() ** 2 <= _REDUNDANT * (own**2).sum(axis=0)
            if is_redundant.any():
                n_redundant[row] = np.append(0, is_redundant.cumsum())[sizes]
        # A driver that is y delayed, or repeats a regressor, adds nothing to the level.
        table[n_redundant > n_redundant[0]] = np.inf
        return table + self._lag_penalties(orders, is_driven)

    def _columns_before_lags(self, level: Choice) -> list[Floats]:
        """Return any constant, the level's driven functions lag by lag, and the regressors."""
        design = self.design
        n_constants = int(design.level.has_intercept)
        n_functions = design.basis.width(level.M_mean) - 1
        by_lag = []
        for lag in range(level.mean_lags + 1):
            first = n_constants + lag * (design.level.width - 1)
            by_lag.append(self.factor[:, first : first + n_functions])
        if level.mean_of_change:
            by_lag = [by_lag[0] - by_lag[1]]
        regressors = self.factor[:, design.span(design.regressors)]
        return [self.factor[:, :n_constants], *by_lag, regressors]

    def _level_penalty(self, level: Choice) -> float:
        n_functions = self.design.basis.width(level.M_mean) - 1
        if level.mean_of_change:
            return n_functions * log(self.n_rows)
        count = level.mean_lags + 1
        if self.is_wandering:
            count += _WANDERING_PENALTY
        return count * n_functions * log(self.n_rows)

    def _lag_penalties(self, orders: Ints, is_driven: bool) -> Floats:
        penalties = orders * log(self.n_rows)
        if not is_driven:
            return penalties
        count = 1 + _WANDERING_PENALTY if self.is_wandering else 1
        n_driven_terms = orders * (self.design.ar.width - 1)
        return penalties + count * log(self.n_rows) + _DRIVEN_TERM_PENALTY * n_driven_terms


def _best_with_order(regression: _Regression, levels: Sequence[Choice]) -> Choice:
    orders = np.arange(len(regression.design.ar.lags) + 1)
    plain = regression.criteria(levels, orders, is_driven=False)
    driven = regression.criteria(levels, orders, is_driven=True)
    criteria = np.stack([plain, driven])
    if regression.n_rows < _FEW_ROWS:
        order_without_drivers = plain[0].argmin()
        criteria[..., :order_without_drivers] = np.inf
    is_driven, row, p = np.unravel_index(criteria.argmin(), criteria.shape)
    return levels[int(row)]._replace(p=int(p), has_dynamics=bool(is_driven))


def _covering(spec: Spec, levels: Sequence[Choice]) -> Spec:
    """Return the least specification that has the columns of all these levels."""
    return replace(
        spec,
        M_mean=max(level.M_mean for level in levels),
        mean_lags=max(level.mean_lags for level in levels),
        # Unless tails are clipped, no training row lies beyond the edge.
        extrapolate_level=spec.extrapolate_level and bool(spec.clip),
    )


def _is_affordable(spec: Spec, complete: Sample) -> bool:
    layout = complete.rows.layout
    n_coefficients = spec.n_coefficients(least_count(spec, layout.n_drivers), layout.n_exog)
    return n_coefficients <= min(complete.total / ROWS_PER_COEFFICIENT, MAX_COEFFICIENTS)


def _weighted_triangle(sample: Sample, design: Design) -> Floats:
    """Return the triangle of the mean's columns and u, with each row over a rough σ.

    Unweighted, the noisiest drivers would show a level effect by chance.
    """

    def read(where: Where) -> Floats:
        block = design.block(sample.rows, where)
        of_sigma = block.terms(0)[: design.sigma.width]
        return np.concatenate([of_sigma, *columns(design.mean_parts, block), block.filled(0)[None]])

    values, weights = sample.gather(read)
    roots = np.sqrt(weights)
    values *= roots
    of_sigma, regression = values[: design.sigma.width], values[design.sigma.width :]
    factor = triangle(lambda: [regression])
    if len(of_sigma) == 1:
        return factor
    sizes = np.abs(regression[-1] - solve(factor).coef @ regression[:-1]) / roots
    typical = sizes @ weights / sample.total
    if not typical > 0:
        return factor
    # The functions are orthonormal, so a regression on them is their inner products.
    log_sigma = of_sigma @ (np.log(sizes / typical + _SIZE_FLOOR) * roots) / sample.total
    regression *= np.exp(-log_sigma @ of_sigma / roots)
    return triangle(lambda: [regression])
