"""Starting points: least squares for the mean (paper 2.1), and slices for log σ (paper 3.3)."""

import math

import numpy as np
from scipy.linalg import lapack

from ..model.model import Model
from ..model.noise import Noise
from ..sample import Sample, row_unit
from ..types import Floats, Where
from .least_squares import EXACT_FIT, Solution, reduced, solve, with_ridge
from .likelihood import Likelihood
from .result import Fit

_SLICES_PER_TERM = 4  # the paper asks for "more than 3 or 4 times" the unknowns
_LEAST_SLICE_STD = 1e-12  # as a share of the overall one; it keeps the logarithm finite
_TIED_SLICES = 1e-10  # a singular value below this share of the largest comes from ties
_SMALL_SQUARE = 1e-3  # in variances; it keeps the logarithm of a residual near 0 from ruling
_JITTER = 1e-12  # a ridge, per row, that lets Cholesky pass a column of zeros
_COUNT_ROUNDING = 1e-6  # lets weights that sum to 99.9999999 count as 100 rows


def is_final(likelihood: Likelihood, model: Model) -> bool:
    """Whether the least-squares start is already the maximum."""
    return model.is_least_squares and not likelihood.penalty.any()


def least_squares_start(likelihood: Likelihood, noise: Noise) -> tuple[Fit, float]:
    """Return the fit with a constant σ (paper 2.1), and its residuals' standard deviation.

    That deviation is 0 for an exact fit. Otherwise the fit's log-likelihood is the normal one,
    which is right only where `is_final` holds.
    """
    design = likelihood.design
    n_rows = likelihood.sample.total
    factor = likelihood.unweighted_triangle()
    size_of_u = math.sqrt(factor[:, -1] @ factor[:, -1] / n_rows)
    least_std = EXACT_FIT * (size_of_u or abs(design.offset) or 1.0)

    if likelihood.mean_penalty.any():
        coef, rank, sum_of_squares = _ridge_regression(likelihood, factor, least_std)
    else:
        coef, rank, sum_of_squares = solve(factor)
    std = math.sqrt(sum_of_squares / n_rows)
    model = Model.at_zero(design, noise).with_coef(coef, *design.mean_parts)
    model = model.rescaled(np.log(max(std, least_std) / noise.std))

    notes = []
    if rank < len(coef) <= n_rows:  # too few rows get a note of their own
        notes.append(
            f"Only {rank} of the {len(coef)} terms of the mean can be told apart on these rows, "
            "so the other directions were dropped. Lower p or M, or remove a redundant regressor."
        )
    if std > least_std:
        log_likelihood = -n_rows / 2 * (np.log(2 * np.pi * std**2) + 1)
        return Fit(model, log_likelihood, notes=tuple(notes)), std
    notes.append(
        "The model fits y exactly (a constant or noise-free signal, or too few rows), so the "
        f"likelihood has no maximum. σ was floored at a constant {least_std:.3g}."
    )
    return Fit(model, likelihood.unpenalised_at(model), notes=tuple(notes)), 0.0


def _ridge_regression(likelihood: Likelihood, factor: Floats, least_std: float) -> Solution:
    """Return the penalised regression, with σ² taken from the regression on the free columns."""
    is_free = likelihood.mean_penalty == 0
    free_columns_and_u = factor[:, np.append(is_free, True)]
    variance = solve(reduced(free_columns_and_u)).sum_of_squares / likelihood.sample.total
    # The penalty stands against squares over σ², and least squares has plain squares.
    penalty = likelihood.mean_penalty * max(variance, least_std**2)
    return solve(with_ridge(factor, penalty, np.zeros(len(penalty))))


def slice_start(sample: Sample, model: Model, K: int | None) -> tuple[Model, list[str]]:
    """Return the model with log σ from K slices of the driver (paper 3.3), and any notes.

    The rows are sorted by the driver and cut into K slices S_k of equal size. Each slice's
    ½ log σ_k² is then regressed on the basis functions at its middle row τ_k.
    """
    n_drivers = sample.rows.layout.n_drivers
    width = model.design.sigma.width

    def drivers_terms_and_squares(where: Where) -> Floats:
        block = model.design.block(sample.rows, where)
        squares = (block.filled(0) - model.mean(block)) ** 2
        return np.concatenate([sample.rows.driver(0, where), block.terms(0)[:width], squares[None]])

    values, weights = sample.gather(drivers_terms_and_squares)
    counts = weights / row_unit(weights)
    wanted = _SLICES_PER_TERM * width if K is None else K
    slices = _slices(values[:n_drivers], values[n_drivers:], counts, wanted)
    terms = slices[:, :-1]
    variances = slices[:, -1]

    overall_variance = np.average(values[-1], weights=counts) or 1.0
    least_variance = _LEAST_SLICE_STD**2 * overall_variance
    log_sigmas = 0.5 * np.log(np.maximum(variances, least_variance))
    coef, _, rank, _ = np.linalg.lstsq(terms, log_sigmas, rcond=_TIED_SLICES)
    start = model.with_coef(coef, model.design.sigma).rescaled(-np.log(model.noise.std))

    notes = []
    n_floored = np.count_nonzero(variances < least_variance)
    if n_floored:
        notes.append(
            f"In {n_floored} of the {len(slices)} slices the residuals are "
            "exact zeros. Their variance was floored for the starting point."
        )
    if rank < width and n_drivers == 1 and (K is not None or len(slices) < width):
        notes.append(
            f"Ties in the driver leave the {len(slices)} slices with too few distinct values: "
            f"{width - rank} of the {width} terms of log σ were dropped from the starting point "
            "(not from the fit). Raise K or leave it at None."
        )
    return start, notes


def _slices(drivers: Floats, terms_and_squares: Floats, counts: Floats, K: int) -> Floats:
    """Return a row for each slice: the basis functions f_m(τ_k), and then the variance σ_k².

    Several drivers have no common middle row. The rows are then sliced along each driver in turn,
    and a slice's mean functions stand for it.
    """
    T = np.floor(counts.sum() + _COUNT_ROUNDING)
    K = int(min(K, T))
    edges = np.ceil(np.arange(K + 1) * T / K)
    middles = np.floor((np.arange(K) + 0.5) * T / K)

    by_driver = []
    for driver in drivers:
        order = np.argsort(driver, kind="stable")
        ordered = terms_and_squares.take(order, axis=1)
        last_ranks = np.cumsum(counts[order])
        slices = _means_between_ranks(ordered, last_ranks, edges)
        if len(drivers) == 1:
            middle_rows = last_ranks.searchsorted(middles + 0.5)
            slices[:, :-1] = ordered[:-1, middle_rows].T
        by_driver.append(slices)
    return np.concatenate(by_driver)


def _means_between_ranks(ordered: Floats, last_ranks: Floats, edges: Floats) -> Floats:
    """Return the means between consecutive edges. A row of weight w covers w ranks."""
    first_ranks = np.concatenate([[0.0], last_ranks[:-1]])
    means = np.empty((len(edges) - 1, len(ordered)))
    for k, (low, high) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        rows = slice(last_ranks.searchsorted(low, "right"), first_ranks.searchsorted(high))
        ranks_inside = np.minimum(last_ranks[rows], high) - np.maximum(first_ranks[rows], low)
        means[k] = ordered[:, rows] @ ranks_inside / ranks_inside.sum()
    return means


def row_start(likelihood: Likelihood, model: Model, std: float) -> Model:
    """Return the model with log σ from a regression of each row's own ½ log e².

    This is the paper's start with one row in each slice, which needs no sorting. It reads the
    first batch alone, and takes a model whose σ is the constant `std`.
    """
    batch = next(iter(likelihood.batches()))
    in_scale = model.design.in_scale
    squares = (batch.residual(model) / std) ** 2 + _SMALL_SQUARE

    weighted = batch.scale * batch.weight
    gram = weighted @ batch.scale.T
    gram += np.diag(likelihood.penalty[in_scale] + _JITTER * gram[0, 0])
    _, step, _ = lapack.dposv(gram, weighted @ np.log(squares) / 2)

    # A mean of logarithms is too low, so the constant is set to give a mean square of 1.
    standardised_squares = squares * np.exp(-2 * step @ batch.scale)
    step[0] += np.log(weighted[0] @ standardised_squares / gram[0, 0]) / 2
    return model.moved(step, in_scale)
