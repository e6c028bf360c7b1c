"""The order p by an information criterion, with all candidates judged on the same rows."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..basis.orthonormal import Basis
from ..limits import MAX_COEFFICIENTS
from ..model.model import Model
from ..rows import Rows
from ..sample import Sample
from ..types import Floats
from .bases import is_searched, learn_basis, learned_count
from .design import learn_design
from .fit import fit_on_basis
from .likelihood import Likelihood
from .result import information_criterion
from .spec import Spec

DEFAULT_MAX_P = 20
ROWS_PER_COEFFICIENT = 5
MAX_SEASONAL_LAG = 400  # two weeks of hours, or a year of days
_CYCLES = (1, 2, 3, 4)
_SEASONAL_SHARE = 0.7  # of the complete rows, which seasonal lags must leave complete
_LEAST_T_SQUARED = 3.0  # of a lag that is kept; AIC would ask for 2


def with_order(spec: Spec, p: int | Sequence[int]) -> Spec:
    return replace(spec, lags=tuple(p if isinstance(p, Sequence) else range(1, p + 1)))


def seasonal_lags(sample: Sample, spec: Spec, periods: Sequence[float], max_lag: int) -> list[int]:
    """The lags that matter, of the plain AR's own and those around each period's multiples.

    The list is empty if no seasonal lag matters, or the sample's rows can afford no new one.
    """
    centres = sorted({round(cycle * period) for period in periods for cycle in _CYCLES})
    lags, rows = set(spec.lags), sample
    for centre in centres:
        more = lags | {lag for lag in (centre - 1, centre, centre + 1) if lag <= max_lag}
        if more == lags:
            continue
        left = with_order(spec, sorted(more)).sample(sample.rows, sample.weights)
        if left.total >= max(_SEASONAL_SHARE * sample.total, ROWS_PER_COEFFICIENT * len(more)):
            lags, rows = more, left
    if lags == set(spec.lags):
        return []
    kept = _eliminate_lags(rows, with_order(spec, sorted(lags)))
    return kept if set(kept) & set(centres) and kept[-1] > len(kept) else []


def _eliminate_lags(sample: Sample, spec: Spec) -> list[int]:
    """Backward elimination: drop a plain AR's least significant lag until all are significant."""
    design = learn_design(sample, spec, learn_basis(sample, spec)[0])
    lags = list(spec.lags)
    # The lags and u come last, so this corner is their factor given the level and the regressors.
    factor = Likelihood.unpenalised(sample, design).unweighted_triangle()
    factor = factor[-len(lags) - 1 :, -len(lags) - 1 :]
    while lags:
        inverse = np.linalg.pinv(factor[:, :-1])
        coef = inverse @ factor[:, -1]
        variance = np.sum((factor[:, -1] - factor[:, :-1] @ coef) ** 2) / (sample.total - len(lags))
        rises = coef**2 / np.maximum((inverse**2).sum(axis=1), 1e-300)  # in the sum of squares
        if rises[weakest := int(rises.argmin())] > _LEAST_T_SQUARED * variance:
            break
        del lags[weakest]
        factor = np.delete(factor, weakest, axis=1)
    return lags


def affordable_order(rows: Rows, weights: Floats | None, spec: Spec, max_p: int) -> int:
    """The highest order up to `max_p` that leaves enough complete rows for its coefficients."""
    count = learned_count(spec.sample(rows, weights), spec)

    def is_too_high(p: int) -> bool:
        candidate = with_order(spec, p)
        size = candidate.n_coefficients(count, rows.layout.n_exog)
        return size > MAX_COEFFICIENTS or (
            candidate.sample(rows, weights).total < ROWS_PER_COEFFICIENT * size
        )

    if not is_too_high(max_p):
        return max_p
    return max(bisect_left(range(max_p), True, key=is_too_high) - 1, 0)


def choose_order(
    rows: Rows, weights: Floats | None, spec: Spec, max_p: int, criterion: str = "bic"
) -> int:
    max_p = affordable_order(rows, weights, spec, max_p)
    if max_p == 0:
        return 0
    sample = with_order(spec, max_p).sample(rows, weights)
    # A ridge would make every further lag look cheap.
    spec = replace(spec, alpha=0.0, widen=False, tol=max(spec.tol, 1e-6))
    p = max_p
    if is_searched(spec):
        # Transitions need an order and the order needs transitions: a straight line goes first.
        line = replace(spec, basis="polynomial", M=min(spec.M, 1), M_var=0)
        p = max(choose_order(rows, weights, line, max_p), 1)
    basis = learn_basis(sample, with_order(spec, p))[0]
    return _best_order(sample, spec, max_p, basis, criterion)


def _best_order(sample: Sample, spec: Spec, max_p: int, basis: Basis, criterion: str) -> int:
    """Rank all orders from one factor. Where rows weigh unequally, rank again and refit."""
    design = learn_design(sample, with_order(spec, max_p), basis)
    likelihood = Likelihood.unpenalised(sample, design)
    sizes = design.n_mean - design.ar.width * np.arange(max_p, -1, -1)

    def ranked(factor: Floats) -> list[int]:
        left = np.cumsum(factor[::-1, -1] ** 2)[::-1]  # after each prefix of the columns
        squares = np.maximum(left[sizes], 1e-24 * left[0] + 1e-300)
        values, n = -sample.total / 2 * np.log(squares), sample.total
        pairs = zip(values, sizes.tolist(), strict=True)
        criteria = [information_criterion(criterion, value, k, n) for value, k in pairs]
        return np.argsort(criteria, kind="stable").tolist()

    first = ranked(likelihood.unweighted_triangle())[0]
    if Model.at_zero(design, spec.noise).is_least_squares:
        return first
    fits = {first: fit_on_basis(sample, with_order(spec, first), basis)}
    # Only the weights are needed, so the fit's coefficients are padded to the longest design.
    model = fits[first].model
    padded = np.pad(model.coef[model.design.in_mean], (0, design.n_mean - model.design.n_mean))
    weighing = Model.at_zero(design, model.noise).with_coef(padded, *design.mean_parts)
    weighing = weighing.with_coef(model.coef[model.design.in_scale], *design.scale_parts)
    factor = likelihood.weighted_triangle(weighing)
    factor[:, -1] += factor[:, :-1] @ padded  # from the residual back to u
    for p in ranked(factor)[:3]:
        if p not in fits:
            fits[p] = fit_on_basis(sample, with_order(spec, p), basis)
    return min(sorted(fits), key=lambda p: fits[p].criterion(criterion))
