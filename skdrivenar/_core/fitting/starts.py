"""Starting points: least squares (paper 2.1), and log σ from K slices of the driver (3.3)."""

import math

import numpy as np
from scipy.linalg import lapack

from ..model.model import Model
from ..model.noise import Noise
from ..sample import Sample, row_unit
from ..types import Floats, Where
from .least_squares import reduced, solve, with_ridge
from .likelihood import Likelihood
from .result import Fit

_EXACT = 1e-12  # of the signal's own size: residuals below it are rounding
_SMALL_SQUARE = 1e-3  # keeps the logarithm of a residual near 0 from ruling a start
_FLOOR = 1e-12  # the least standard deviation of a slice, as a share of the overall one


def is_final(likelihood: Likelihood, model: Model) -> bool:
    """Whether the least-squares start is already the maximum."""
    return model.is_least_squares and not likelihood.penalty.any()


def least_squares_start(likelihood: Likelihood, noise: Noise) -> tuple[Fit, float]:
    """The unweighted fit with a constant σ, and its residuals' standard deviation: 0 if exact."""
    design, total = likelihood.design, likelihood.sample.total
    factor = likelihood.unweighted_triangle()
    size = math.sqrt(factor[:, -1] @ factor[:, -1] / total) or abs(design.offset) or 1.0
    coef, rank, sum_of_squares = solve(factor)
    if likelihood.mean_penalty.any():
        # The penalty stands against squares in units of the variance: the plain AR's.
        free = np.append(likelihood.mean_penalty == 0, True)
        variance = solve(reduced(factor[:, free])).sum_of_squares / total
        penalty = likelihood.mean_penalty * max(variance, (_EXACT * size) ** 2)
        coef, rank, sum_of_squares = solve(with_ridge(factor, penalty, np.zeros(len(coef))))
    std, notes = math.sqrt(sum_of_squares / total), []
    if rank < len(coef) <= total:
        notes.append(
            f"Only {rank} of the {len(coef)} terms of the mean can be told apart on these rows, "
            "so the other directions were dropped. Lower p or M, or remove a redundant regressor."
        )
    model = Model.at_zero(design, noise).with_coef(coef, *design.mean_parts)
    model = model.rescaled(np.log(max(std, _EXACT * size) / noise.std))
    if std > _EXACT * size:  # the value is the Gaussian one, which counts only if `is_final`
        return Fit(model, -total / 2 * (np.log(2 * np.pi * std**2) + 1), notes=tuple(notes)), std
    notes.append(
        "The model fits y exactly (a constant or noise-free signal, or too few rows), so the "
        f"likelihood has no maximum. σ was floored at a constant {_EXACT * size:.3g}."
    )
    return Fit(model, likelihood.unpenalised_at(model)).noting(*notes), 0.0


def row_start(likelihood: Likelihood, model: Model, std: float) -> Model:
    """The same idea with each row as a slice of its own, which needs no sorting."""
    batch, where = next(iter(likelihood.batches())), model.design.in_scale
    squares = (batch.residual(model) / std) ** 2 + _SMALL_SQUARE
    weighted = batch.scale * batch.weight
    gram = weighted @ batch.scale.T
    gram.flat[:: len(gram) + 1] += likelihood.penalty[where] + 1e-12 * gram[0, 0]
    step = lapack.dposv(gram, weighted @ np.log(squares) / 2)[1]
    # A mean of logarithms is too low, so the constant comes from the mean square.
    step[0] += np.log(weighted[0] @ (squares * np.exp(-2 * step @ batch.scale)) / gram[0, 0]) / 2
    return model.moved(step, where)


def slice_start(sample: Sample, model: Model, K: int | None) -> tuple[Model, list[str]]:
    """Regress each slice's log standard deviation on the basis at the slice's middle row.

    With several drivers, the rows are sliced along each, and a slice's mean terms stand for it.
    """
    design, n_drivers = model.design, sample.rows.layout.n_drivers
    width = design.sigma.width

    def read(where: Where) -> Floats:
        block = design.block(sample.rows, where)
        squares = (block.filled(0) - model.mean(block)) ** 2
        return np.concatenate([sample.rows.driver(0, where), block.terms(0)[:width], squares[None]])

    values, weights = sample.gather(read)
    weights = weights / row_unit(weights)
    n_rows = np.floor(weights.sum() + 1e-6)
    n_slices = int(min(4 * width if K is None else K, n_rows))
    edges = np.ceil(np.arange(n_slices + 1) * n_rows / n_slices)
    middles = np.floor((np.arange(n_slices) + 0.5) * n_rows / n_slices)

    slices = []
    for driver in values[:n_drivers]:
        order = np.argsort(driver, kind="stable")
        ordered, ends = values[n_drivers:].take(order, axis=1), np.cumsum(weights[order])
        means = _slice_means(ordered, ends, edges)
        if n_drivers == 1:
            means[:, :-1] = ordered[:-1, ends.searchsorted(middles + 0.5)].T
        slices.append(means)
    terms, variances = np.hsplit(np.concatenate(slices), [width])

    least = _FLOOR**2 * (np.average(values[-1], weights=weights) or 1.0)
    log_sigma = 0.5 * np.log(np.maximum(variances[:, 0], least))
    coef, _, rank, _ = np.linalg.lstsq(terms, log_sigma, rcond=1e-10)
    notes = []
    if (variances < least).any():
        notes.append(
            f"In {(variances < least).sum()} of the {len(variances)} slices the residuals are "
            "exact zeros. Their variance was floored for the starting point."
        )
    if rank < width and n_drivers == 1 and (K is not None or n_slices < width):
        notes.append(
            f"Ties in the driver leave the {n_slices} slices with too few distinct values: "
            f"{width - rank} of the {width} terms of log σ were dropped from the starting point "
            "(not from the fit). Raise K or leave it at None."
        )
    return model.with_coef(coef, design.sigma).rescaled(-np.log(model.noise.std)), notes


def _slice_means(ordered: Floats, ends: Floats, edges: Floats) -> Floats:
    """Means between ranks. Row i covers the ranks up to ends[i], and may straddle an edge."""
    starts = np.concatenate([[0.0], ends[:-1]])
    means = np.empty((len(edges) - 1, len(ordered)))
    for k, (low, high) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        rows = slice(ends.searchsorted(low, "right"), starts.searchsorted(high))
        shares = np.minimum(ends[rows], high) - np.maximum(starts[rows], low)
        means[k] = ordered[:, rows] @ shares / shares.sum()
    return means
