"""The mean under the null hypothesis: a plain AR, and the driver's effects that are not on test.

An effect that is left out passes for the one on test. A level effect looks like driven AR
coefficients, since y's lags carry the driver's past. Any misfit of the mean looks like a driven σ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.fitting.least_squares import solve, triangle
from ..._core.fitting.transitions.cuts import Cuts, SwitchingRegression
from ..._core.limits import check_coefficient_count
from ..._core.types import Floats
from .regression import Projection
from .terms import AuxiliaryTerms

# The polynomial level gets a lower degree if it would have more than a column for this many rows,
# or more than this many columns, as it would with many drivers.
_ROWS_PER_COLUMN = 5
_MOST_LEVEL_COLUMNS = 100
# A break in the mean leaves this share of the rows on each side, and this many for each column.
_LEAST_SHARE = 0.03
_ROWS_PER_SWITCH = 3
# A break is sought among this many cuts, and then among this many near the best. That leaves under
# 0.1% of the rows on its wrong side.
_COARSE_CUTS = 16
_FINE_CUTS = 80
# The first lags, which carry most of the dynamics, may switch at a break.
_SWITCHING_LAGS = 4
# In BIC, a column that is picked among many counts as this many parameters.
_PICKED_COLUMN = 1.5
# Forward selection ends after this many steps, which bounds its cost.
_MOST_STEPS = 12


class _Break(NamedTuple):
    cuts: Cuts
    switching: Floats  # the columns whose coefficients may differ below the cut


class _Candidate(NamedTuple):
    columns: Floats
    gain: float  # the fall in the sum of squares
    n_parameters: float
    finer: _Break | None = None  # where a break may be placed more exactly

    def bic_change(self, regression: Projection) -> float:
        n = len(regression.residuals)
        share_left = max(1 - self.gain / regression.sum_of_squares, np.finfo(float).eps)
        return float(n * np.log(share_left) + self.n_parameters * np.log(n))


def classical_null(terms: AuxiliaryTerms, degree: int | None) -> Projection:
    """Return the plain AR, with a level effect if its degree is given or BIC finds one."""
    if degree is not None:
        return _with_level(terms, degree)
    degrees = range(1, _level_degree(terms) + 1)
    levels = (terms.level(degree, lags) for degree in degrees for lags in ([0], terms.near_lags))
    if any(terms.plain.extended(level).bic() < terms.plain.bic() for level in levels):
        return with_free_level(terms, None)
    return terms.plain


def with_free_level(terms: AuxiliaryTerms, degree: int | None) -> Projection:
    """Return the null model for the AR coefficients, whose level has this degree or any shape."""
    if degree is not None:
        return _with_level(terms, degree)
    start = _with_level(terms, _level_degree(terms))
    return _forward_selection(start, _delayed_levels(terms), _breaks(terms, n_lags=0))


def with_free_dynamics(terms: AuxiliaryTerms) -> Projection:
    """Return the null model for the level, with driven AR coefficients if BIC finds any.

    They are judged beside the level's terms, or they would stand in for a true level effect.
    """
    beside_level = terms.plain.extended(terms.powers(0))
    driven = terms.driven_ar
    has_room = len(driven) <= beside_level.df_left // 2
    if not len(driven) or not has_room or beside_level.is_exact:
        return terms.plain
    if _best_column(beside_level, driven).bic_change(beside_level) < 0:
        return _driven_about_its_mean(terms)
    return terms.plain


def _driven_about_its_mean(terms: AuxiliaryTerms) -> Projection:
    """Return the regression y[t] - μ = Σ φ_i(x) (y[t-i] - μ) + β·z[t], linearised in μ.

    The lags are centred on the sample's mean. If that is off by δ, it adds δ (1 - Σ φ_i(x)), which
    would pass for a level effect. So that column takes the place of the constant.
    """
    ones = np.ones((1, len(terms.where)))
    dynamics = np.vstack([terms.past, terms.driven_ar])
    columns = np.vstack([dynamics, terms.regressors, ones])
    coef = solve(triangle(lambda: [np.vstack([columns, terms.signal[0]])])).coef

    multipliers = np.vstack([np.ones(terms.past.shape), *(f for f, _ in terms.ar_factors)])
    sum_of_phi = coef[: len(dynamics)] @ multipliers
    linearised = np.vstack([dynamics, terms.regressors, ones - sum_of_phi])
    return Projection.on_nothing(terms.signal[0]).extended(linearised)


def with_free_mean(terms: AuxiliaryTerms, degree: int | None) -> Projection:
    """Return the null model for σ, whose level and AR coefficients may follow the driver."""
    start = _with_level(terms, _level_degree(terms) if degree is None else degree)
    past = terms.past / (terms.signal[0].std() or 1.0)
    squares = past * past
    columns = np.vstack([terms.driven_ar, squares, squares * past, _delayed_levels(terms)])
    return _forward_selection(start, columns, _breaks(terms, _SWITCHING_LAGS))


def _with_level(terms: AuxiliaryTerms, degree: int) -> Projection:
    if not degree:
        return terms.plain
    check_coefficient_count(terms.level_size(degree))
    return terms.plain.extended(terms.level(degree, terms.near_lags))


def _level_degree(terms: AuxiliaryTerms) -> int:
    """Return the degree of the level that is always allowed for, as far as the rows afford it.

    If u follows the driver linearly, then u · x^M holds x^(M + 1). A level effect in that power
    would pass for driven dynamics even where it is too weak to be selected.
    """
    room = min(len(terms.where) // _ROWS_PER_COLUMN, _MOST_LEVEL_COLUMNS)
    return max(degree for degree in range(terms.spec.M + 2) if terms.level_size(degree) <= room)


def _delayed_levels(terms: AuxiliaryTerms) -> Floats:
    """Return the drivers and their squares at the lags beyond the near ones."""
    by_lag = [terms.drivers[lag] for lag in terms.level_lags if lag not in terms.near_lags]
    drivers = np.vstack([np.empty((0, len(terms.where))), *by_lag])
    return np.vstack([drivers, drivers**2])


def _breaks(terms: AuxiliaryTerms, n_lags: int) -> list[_Break]:
    """Return the possible breaks in each driver, at each near lag.

    The constant and the driver's slope make a step or a kink. `n_lags` lags make a threshold AR.
    """
    breaks = []
    for lag in terms.near_lags:
        for x in terms.drivers[lag]:
            switching = np.vstack([np.ones(len(x)), x, terms.past[:n_lags]])
            least_share = max(_LEAST_SHARE, _ROWS_PER_SWITCH * len(switching) / len(x))
            if len(cuts := Cuts.of(x, least_share)):
                breaks.append(_Break(cuts, switching))
    return breaks


def _forward_selection(
    regression: Projection, columns: Floats, breaks: Sequence[_Break]
) -> Projection:
    """Add the column or the break that lowers BIC most, for as long as one does."""
    for _ in range(_MOST_STEPS):
        if regression.is_exact or regression.df_left <= len(regression.residuals) // 2:
            break
        candidates = [_best_break(regression, one, _COARSE_CUTS) for one in breaks]
        if len(columns):
            candidates.append(_best_column(regression, columns))
        changes = [candidate.bic_change(regression) for candidate in candidates]
        if min(changes, default=0.0) >= 0:
            break
        best = candidates[np.argmin(changes)]
        if best.finer is not None:
            best = _best_break(regression, best.finer, _FINE_CUTS)
        regression = regression.extended(best.columns)
    return regression


def _best_column(regression: Projection, columns: Floats) -> _Candidate:
    gains = regression.gains(columns)
    best = gains.argmax()
    return _Candidate(columns[[best]], gains[best], _PICKED_COLUMN)


def _best_break(regression: Projection, possible: _Break, n_cuts: int) -> _Candidate:
    cuts, switching = possible.cuts.thinned(n_cuts), possible.switching
    search = SwitchingRegression.of(cuts, switching, regression.directions)
    gains = search.gains(regression.residuals[None])[:, 0]
    best = int(gains.argmax())
    finer = _Break(possible.cuts.around(cuts, best), switching)
    n_parameters = len(switching) + 1  # the cut is one too
    return _Candidate(switching * cuts.is_below(best), gains[best], n_parameters, finer)
