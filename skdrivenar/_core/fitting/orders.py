"""The lags of y, by an information criterion, with all candidates judged on the same rows.

An order p counts the shortest lags that the rows hold, which for a series are 1 to p.
"""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..basis.orthonormal import Basis
from ..limits import MAX_COEFFICIENTS
from ..model.model import Design, Model
from ..rows import Rows
from ..sample import Sample
from ..types import Floats, Ints
from .bases import is_searched, learn_basis, learned_count
from .design import learn_design
from .fit import fit_on_basis
from .likelihood import Likelihood
from .result import information_criterion
from .spec import Spec

DEFAULT_MAX_P = 20
ROWS_PER_COEFFICIENT = 5  # the fewest with which a criterion still compares models fairly
MAX_SEASONAL_LAG = 400  # two weeks of hours, or a year of days
_CYCLES = (1, 2, 3, 4)  # the multiples of a period whose lags are tried
_SEASONAL_SHARE = 0.7  # of the complete rows, which seasonal lags must leave complete
_LEAST_T_SQUARED = 3.0  # of a lag that is kept; AIC would ask for 2
_SEARCH_TOL = 1e-6  # in mean log-likelihood, far below what one coefficient costs
_REFITTED = 3  # the best orders by weighted least squares, which get a full fit
_ROUNDING = 1e-24  # the share of u's sum of squares below which a fit counts as exact
_TINY = 1e-300  # keeps a logarithm or a quotient finite


def with_order(spec: Spec, p: int | Sequence[int]) -> Spec:
    """Return the specification with these lags, or with lags 1 to p."""
    lags = p if isinstance(p, Sequence) else range(1, p + 1)
    return replace(spec, lags=tuple(lags))


def highest_default_order(rows: Rows) -> int:
    """Return how far p="auto" looks: to all of a table's lags."""
    lags = rows.layout.signal_lags
    return DEFAULT_MAX_P if lags is None else len(lags)


def affordable_order(
    rows: Rows,
    weights: Floats | None,
    spec: Spec,
    max_p: int,
    rows_each: int = ROWS_PER_COEFFICIENT,
) -> int:
    """Return the highest order up to `max_p` that leaves enough rows for its coefficients."""
    count = learned_count(spec.sample(rows, weights), spec)

    def is_too_high(p: int) -> bool:
        candidate = with_order(spec, rows.layout.first_lags(p))
        size = candidate.n_coefficients(count, rows.layout.n_exog)
        if size > MAX_COEFFICIENTS:
            return True
        return candidate.sample(rows, weights).total < rows_each * size

    if not is_too_high(max_p):
        return max_p
    first_too_high = bisect_left(range(max_p), True, key=is_too_high)
    return max(first_too_high - 1, 0)


def choose_order(
    rows: Rows, weights: Floats | None, spec: Spec, max_p: int, criterion: str = "bic"
) -> int:
    """Return the order, from 0 to `max_p`, with the least criterion."""
    max_p = affordable_order(rows, weights, spec, max_p)
    if max_p == 0:
        return 0
    lags = rows.layout.first_lags(max_p)
    sample = with_order(spec, lags).sample(rows, weights)
    # A ridge would make every further lag look cheap.
    spec = replace(spec, alpha=0.0, widen=False, tol=max(spec.tol, _SEARCH_TOL))
    p = max_p
    if is_searched(spec):
        # Transitions need an order and the order needs transitions: a straight line goes first.
        line = replace(spec, basis="polynomial", M=min(spec.M, 1), M_var=0)
        p = max(choose_order(rows, weights, line, max_p), 1)
    basis = learn_basis(sample, with_order(spec, lags[:p]))[0]
    return _best_order(sample, with_order(spec, lags), basis, criterion)


def misfits_of_prefixes(factor: Floats, sizes: Ints, n_rows: float) -> Floats:
    """Return -2 log-likelihood, less a constant, of regressions on a triangle's first columns."""
    unexplained = np.cumsum(factor[::-1, -1] ** 2)[::-1]
    squares = np.maximum(unexplained[sizes], _ROUNDING * unexplained[0] + _TINY)
    return n_rows * np.log(squares)


def _best_order(sample: Sample, longest: Spec, basis: Basis, criterion: str) -> int:
    """Rank all orders from one factor. Where rows weigh unequally, rank again and refit."""
    design = learn_design(sample, longest, basis)
    likelihood = Likelihood.unpenalised(sample, design)
    n_dropped = np.arange(len(longest.lags), -1, -1)
    sizes = design.n_mean - design.ar.width * n_dropped

    def ranked(factor: Floats) -> list[int]:
        misfits = misfits_of_prefixes(factor, sizes, sample.total)
        criteria = [
            information_criterion(criterion, -misfit / 2, size, sample.total)
            for misfit, size in zip(misfits.tolist(), sizes.tolist(), strict=True)
        ]
        return np.argsort(criteria, kind="stable").tolist()

    first = ranked(likelihood.unweighted_triangle())[0]
    if Model.at_zero(design, longest.noise).is_least_squares:
        return first
    fits = {first: fit_on_basis(sample, with_order(longest, longest.lags[:first]), basis)}
    for p in ranked(_factor_under(fits[first].model, design, likelihood))[:_REFITTED]:
        if p not in fits:
            fits[p] = fit_on_basis(sample, with_order(longest, longest.lags[:p]), basis)
    return min(sorted(fits), key=lambda p: fits[p].criterion(criterion))


def _factor_under(shorter: Model, design: Design, likelihood: Likelihood) -> Floats:
    """Return the longest design's triangle, with the rows weighted as in a shorter fit."""
    own = shorter.coef[shorter.design.in_mean]
    padded = np.pad(own, (0, design.n_mean - len(own)))
    model = Model.at_zero(design, shorter.noise).with_coef(padded, *design.mean_parts)
    model = model.with_coef(shorter.coef[shorter.design.in_scale], *design.scale_parts)
    factor = likelihood.weighted_triangle(model)
    factor[:, -1] += factor[:, :-1] @ padded  # from the residual back to u
    return factor


def seasonal_lags(
    sample: Sample, spec: Spec, periods: Sequence[float], allowed: Collection[int]
) -> list[int]:
    """Return the lags that matter, of the plain AR's own and those around each period's multiples.

    The list is empty if no seasonal lag matters, or if the sample's rows can afford no new one.
    """
    centres = sorted({round(cycle * period) for period in periods for cycle in _CYCLES})
    lags, usable = set(spec.lags), sample
    for centre in centres:
        more = lags | {lag for lag in (centre - 1, centre, centre + 1) if lag in allowed}
        if more == lags:
            continue
        left = with_order(spec, sorted(more)).sample(sample.rows, sample.weights)
        if left.total >= max(_SEASONAL_SHARE * sample.total, ROWS_PER_COEFFICIENT * len(more)):
            lags, usable = more, left
    if lags == set(spec.lags):
        return []
    kept = _eliminate_lags(usable, with_order(spec, sorted(lags)))
    is_seasonal = bool(set(kept) & set(centres))
    skips_lags = bool(kept) and kept[-1] > len(kept)
    return kept if is_seasonal and skips_lags else []


def _eliminate_lags(sample: Sample, spec: Spec) -> list[int]:
    """Backward elimination: drop a plain AR's least significant lag until all are significant."""
    design = learn_design(sample, spec, learn_basis(sample, spec)[0])
    lags = list(spec.lags)
    # The lags and u come last, so this corner is their factor given the level and the regressors.
    factor = Likelihood.unpenalised(sample, design).unweighted_triangle()
    factor = factor[-len(lags) - 1 :, -len(lags) - 1 :]
    while lags:
        columns, u = factor[:, :-1], factor[:, -1]
        inverse = np.linalg.pinv(columns)
        coef = inverse @ u
        variance = np.sum((u - columns @ coef) ** 2) / (sample.total - len(lags))
        # What dropping each lag would add to the sum of squares.
        rises = coef**2 / np.maximum((inverse**2).sum(axis=1), _TINY)
        weakest = int(rises.argmin())
        if rises[weakest] > _LEAST_T_SQUARED * variance:
            break
        del lags[weakest]
        factor = np.delete(factor, weakest, axis=1)
    return lags
