"""A starting point for log σ from K slices of the sorted driver (paper 3.3)."""

import numpy as np

from .._types import Floats, Where
from .model import Model
from .sample import Sample, row_unit

# The least deviation of a slice, as a share of the overall one.
_FLOOR = 1e-12


def slice_estimate(sample: Sample, model: Model, K: int | None) -> tuple[Floats, list[str]]:
    """Regress each slice's log deviation on the basis at the slice's middle row.

    With several drivers, the rows are sliced along each, and a slice's mean terms stand for it.
    """
    design, n_drivers = model.design, sample.rows.layout.n_drivers
    width = design.scale.width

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
    return coef, notes


def _slice_means(ordered: Floats, ends: Floats, edges: Floats) -> Floats:
    """Means between ranks. Row i covers the ranks up to ends[i], and may straddle an edge."""
    starts = np.concatenate([[0.0], ends[:-1]])
    means = np.empty((len(edges) - 1, len(ordered)))
    for k, (low, high) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        rows = slice(ends.searchsorted(low, "right"), starts.searchsorted(high))
        shares = np.minimum(ends[rows], high) - np.maximum(starts[rows], low)
        means[k] = ordered[:, rows] @ shares / shares.sum()
    return means
