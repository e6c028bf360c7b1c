"""The order p by an information criterion, with all candidates judged on the same rows."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._basis import TRANSITIONS, Basis, count_monomials
from .._lags import Rows
from .._limits import MAX_COEFFICIENTS
from .._types import Floats
from .design import fitted_design
from .fit import Fit, choose_basis, fit_on_basis, information_criterion, require_rows
from .likelihood import Likelihood
from .sample import Sample
from .spec import Spec

DEFAULT_MAX_P = 20
ROWS_PER_COEFFICIENT = 5


def with_order(spec: Spec, p: int) -> Spec:
    return replace(spec, lags=tuple(range(1, p + 1)))


def affordable_order(rows: Rows, weights: Floats | None, spec: Spec, max_p: int) -> int:
    """The highest order up to `max_p` that leaves enough complete rows for its coefficients."""
    count = _term_counter(rows, weights, spec)

    def is_too_high(p: int) -> bool:
        candidate = with_order(spec, p)
        size = candidate.n_coefficients(count, rows.layout.n_exog)
        return size > MAX_COEFFICIENTS or (
            candidate.sample(rows, weights).total < ROWS_PER_COEFFICIENT * size
        )

    if not is_too_high(max_p):
        return max_p
    return max(bisect_left(range(max_p), True, key=is_too_high) - 1, 0)


def _term_counter(rows: Rows, weights: Floats | None, spec: Spec) -> Callable[[int], int]:
    if not callable(spec.basis):
        return lambda order: count_monomials(rows.layout.n_drivers, order)
    simplest = replace(spec, M_var=1)
    sample = simplest.sample(rows, weights)
    require_rows(sample, simplest)
    return choose_basis(sample, simplest)[0].width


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
    if spec.basis in TRANSITIONS:
        # Transitions need an order and the order needs transitions: a straight line goes first.
        line = replace(spec, basis="polynomial", M=min(spec.M, 1), M_var=0)
        p = max(choose_order(rows, weights, line, max_p), 1)
    basis = choose_basis(sample, with_order(spec, p))[0]
    return _best_order(sample, spec, max_p, basis, criterion)


def _best_order(sample: Sample, spec: Spec, max_p: int, basis: Basis, criterion: str) -> int:
    """Rank all orders from one factor. Where rows weigh unequally, rank again and refit."""
    design = fitted_design(sample, with_order(spec, max_p), basis)
    likelihood = Likelihood.unpenalised(sample, design)
    sizes = design.n_mean - design.ar.width * np.arange(max_p, -1, -1)

    def ranked(factor: Floats) -> list[int]:
        left = np.cumsum(factor[::-1, -1] ** 2)[::-1]  # after each prefix of the columns
        squares = np.maximum(left[sizes], 1e-24 * left[0] + 1e-300)
        values, n = -sample.total / 2 * np.log(squares), sample.total
        criteria = [
            information_criterion(criterion, *pair, n)
            for pair in zip(values, sizes.tolist(), strict=True)
        ]
        return np.argsort(criteria, kind="stable").tolist()

    first = ranked(likelihood.plain_triangle())[0]
    if design.n_scale + len(spec.noise.shape) == 1:
        return first
    fits: dict[int, Fit] = {first: fit_on_basis(sample, with_order(spec, first), basis)}
    # Only the weights are needed, so the fit's coefficients are padded to the longest design.
    model = fits[first].model
    padded = np.pad(model.mean_coef, (0, design.n_mean - len(model.mean_coef)))
    weighing = replace(model, design=design, mean_coef=padded)
    factor = likelihood.weighted_triangle(weighing)
    factor[:, -1] += factor[:, :-1] @ padded  # from the residual back to u
    for p in ranked(factor)[:3]:
        if p not in fits:
            fits[p] = fit_on_basis(sample, with_order(spec, p), basis)
    return min(sorted(fits), key=lambda p: fits[p].criterion(criterion))
