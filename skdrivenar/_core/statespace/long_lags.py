"""Autoregressions whose longest lag is too long for the filter: only unknown values are followed.

What the values before a series add to its first p equations counts as part of their noise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, toeplitz
from scipy.sparse.linalg import splu

from ..types import Floats, Ints, Mask
from .stationary import Past
from .system import State, System, ar_residuals, carried, influence

_BLOCK = 168  # rows in one factorisation, so that every row of hours can learn from a week before
_CELLS = 2**20  # coefficients held at once
_SPARSE = 0.02  # the share of nonzero weights below which sums over them beat a matrix product
_TRUSTED = 1e10  # times σ², the variance up to which a covariance keeps enough digits of σ²
_QR_PANEL = 16  # columns that the QR factorisation takes at a time


class Unknowns(NamedTuple):
    """Values of u that were not observed. They are `mean` plus `root` times white noise."""

    times: Ints
    mean: Floats
    root: Floats

    @classmethod
    def none(cls) -> "Unknowns":
        return cls(np.empty(0, np.intp), np.empty(0), np.empty((0, 0)))


def is_trusted(first_rows: System, past: Past) -> bool:
    """Whether covariances can stand in for their roots after this past."""
    gain = (np.abs(first_rows.phi).sum(axis=0).clip(1) / first_rows.sigma).max()
    largest_variance = (past.stds**2 + past.shared**2).max()
    return bool(gain**2 * largest_variance < _TRUSTED)


def filter_blocks(
    equations: Callable[[Ints], System],
    times: Ints,
    errors: Floats,
    missing: Mask,
    unknowns: Unknowns,
    past: Past | None,
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield blocks of rows, what unknown values add to their means, and their variances.

    `times` are the rows that are missing or read an unknown value, and `errors` their residuals
    with 0 for all of those. `unknowns` are such values before the first of the rows.

    With a `past` before time 0, each block's noise depends on that of the block before it alone.
    That is the one approximation, and none for p up to two blocks.
    """
    for span, n_before, system in _blocks(equations, times):
        own = slice(n_before, None)  # the span begins with the block before
        rows = times[span]
        is_missing = missing[span][own]

        # Each row's equation is: noise = terms @ (1, earlier unknowns, this block's unknowns).
        unknown_times = np.append(unknowns.times, rows[own][is_missing])
        terms = np.column_stack([errors[span], _weights(system, rows, unknown_times)])
        noise_root = np.diag(system.sigma[own])
        if past is not None and rows[n_before] < system.p:
            # Take out the noise's mean, given the past and the noise of the block before.
            noise_mean, factor = _noise_after(past, system, rows)
            terms[:, 0] -= noise_mean
            terms[own] -= factor[own, :n_before] @ _solved(factor, terms[:n_before])
            noise_root = factor[own, own]

        shifts, variances, unknowns = _filter_block(
            rows[own], is_missing, terms[own], noise_root, unknowns, system.p
        )
        yield rows[own], shifts + errors[span][own], variances


def _filter_block(
    rows: Ints, is_missing: Mask, terms: Floats, noise_root: Floats, unknowns: Unknowns, p: int
) -> tuple[Floats, Floats, Unknowns]:
    """Return each row's mean and variance given the earlier ones, and the unknowns after all.

    The mean is that of a missing u, or of an observed row's prediction less its u. A *law* here
    is a line that holds a value's mean and then its loadings on white noises.
    """
    is_seen = ~is_missing
    n_seen = np.count_nonzero(is_seen)
    first_new = 1 + len(unknowns.times)  # the column of `terms` for this block's first unknown

    # The law of each equation without this block's unknowns. Missing rows are solved for those.
    of_earlier = np.column_stack(
        [unknowns.mean, unknowns.root, np.zeros((len(unknowns.times), len(rows)))]
    )
    no_loadings = np.zeros((len(rows), unknowns.root.shape[1]))
    of_rows = np.column_stack([-terms[:, 0], no_loadings, noise_root])
    of_rows -= terms[:, 1:first_new] @ of_earlier
    of_new = _solved(terms[is_missing, first_new:], of_rows[is_missing])
    of_seen = of_rows[is_seen] - terms[is_seen, first_new:] @ of_new
    is_kept = unknowns.times > rows[-1] - p  # later rows may read these
    laws = np.vstack([of_seen, of_earlier[is_kept], of_new])

    # In a triangular root, the first noises are the innovations of the observed rows.
    factor = _triangular(laws[:, 1:])
    innovations = -_solved(factor, laws[:n_seen, :1])[:, 0]

    # A row knows the innovations of the observed rows before it.
    n_seen_before: Ints = np.cumsum(is_seen) - is_seen
    n_missing_before = np.arange(len(rows)) - n_seen_before
    line = np.where(is_seen, n_seen_before, len(laws) - len(of_new) + n_missing_before)
    is_known = np.arange(factor.shape[1]) < n_seen_before[:, None]
    loadings = factor[line]
    means = laws[line, 0] + np.where(is_known, loadings, 0.0)[:, :n_seen] @ innovations
    variances = (np.where(is_known, 0.0, loadings) ** 2).sum(axis=1)

    after = Unknowns(
        times=np.append(unknowns.times[is_kept], rows[is_missing]),
        mean=laws[n_seen:, 0] + factor[n_seen:, :n_seen] @ innovations,
        root=factor[n_seen:, n_seen:],
    )
    return means, variances, after


def last_row(system: System, u: Floats, past: Past) -> tuple[float, float]:
    """Return the exact mean and standard deviation of a stretch's last value, which is missing.

    It is the last unknown of a generalised least-squares problem. The others are the white noise
    that the past's values share, and any other missing values.
    """
    n, p = len(u), system.p
    is_missing = np.isnan(u)
    missing = np.flatnonzero(is_missing)

    # Row t has its weights on (past, u), the oldest value first, from column t on. Reading equal
    # lines at a length of one less shifts each by one column.
    unshifted = np.zeros((n, p + n + 1))
    unshifted[:, p] = 1.0
    unshifted[:, p - system.lags] = -system.phi.T
    weights = unshifted.ravel()[: n * (p + n)].reshape(n, p + n)
    errors = weights @ np.append(past.mean[::-1], np.where(is_missing, 0.0, u)) - system.level
    terms = np.column_stack([weights[:, :p] @ past.shared[::-1], weights[:, p + missing], errors])

    covariance = _covariance_from_past(system, past, weights[:p, :p])
    covariance.flat[:: p + 1] += system.sigma[:p] ** 2
    factor = lapack.dpotrf(covariance.T, lower=True, clean=False, overwrite_a=True)[0]

    prior_of_shared = np.eye(1, terms.shape[1])
    whitened = np.vstack(
        [_solved(factor, terms[:p]), terms[p:] / system.sigma[p:, None], prior_of_shared]
    )
    # After a QR factorisation, the last unknown has an equation of its own.
    weight, error = _triangular(whitened.T)[-2:, len(missing)]
    return -error / weight, 1 / abs(weight)


def _covariance_from_past(system: System, past: Past, weights: Floats) -> Floats:
    """Return W R Wᵀ, the covariance that the past's stationary series gives the first p rows."""
    covariance = toeplitz(past.correlations)
    if system.lags.sum() < _SPARSE * system.p**2:
        for _side in range(2):
            covariance = carried(system, np.multiply(covariance.T, past.stds[:, None], order="C"))
        return covariance
    scaled = (weights * past.stds[::-1]).T  # triangular, which halves the products' work
    covariance = blas.dtrmm(1.0, scaled, covariance.T, side=1, lower=True, overwrite_b=True)
    return blas.dtrmm(1.0, scaled, covariance, lower=True, trans_a=1, overwrite_b=True).T


def _blocks(
    equations: Callable[[Ints], System], times: Ints
) -> Iterator[tuple[slice, int, System]]:
    """Yield each block joined to the one before: their span, that one's size, their equations."""
    held = slice(0, 0)  # the rows whose equations are at hand
    size = 2 * _BLOCK
    for start in range(0, len(times), _BLOCK):
        span = slice(max(start - _BLOCK, 0), start + _BLOCK)
        if span.stop > held.stop:
            held = slice(span.start, span.start + size)
            system = equations(times[held])
            size = max(size, _CELLS // len(system.lags))
        in_held = slice(span.start - held.start, span.stop - held.start)
        yield span, start - span.start, system.rows(in_held)


def _noise_after(past: Past, system: System, rows: Ints) -> tuple[Floats, Floats]:
    """Return the mean and a triangular root of ε plus what the past adds to these rows."""
    # An entry for each lag of each row that reaches before time 0.
    lag, row = np.nonzero(system.lags[:, None] > rows)
    place = system.lags[lag] - rows[row] - 1  # in the past
    phi = system.phi[lag, row]

    is_read = np.bincount(place) > 0
    read = np.flatnonzero(is_read)
    column = np.cumsum(is_read)[place] - 1
    weights = sparse.csr_matrix((phi * past.stds[place], (row, column)), (len(rows), len(read)))
    if weights.nnz > _SPARSE * len(rows) * len(read):
        weights = weights.toarray()
    covariance = weights @ (weights @ past.correlations[np.abs(read[:, None] - read)]).T

    mean = np.bincount(row, phi * past.mean[place], len(rows))
    shared = np.bincount(row, phi * past.shared[place], len(rows))
    covariance += shared[:, None] * shared
    covariance.flat[:: len(rows) + 1] += system.sigma**2
    return mean.astype(float), lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]


def _weights(system: System, rows: Ints, columns: Ints) -> Floats:
    """Return the weights of the values at times `columns` in the residuals at times `rows`."""
    # The lines are for a lag that the model lacks, for lag 0, and for each of its lags.
    by_lag = np.vstack([np.zeros(len(rows)), np.ones(len(rows)), -system.phi])
    # For the lags -1 to p + 1. Any beyond those are clipped to them, and so have no weight.
    line_of_lag = np.zeros(system.p + 3, np.intp)
    line_of_lag[1] = 1
    line_of_lag[system.lags + 1] = 2 + np.arange(len(system.lags))
    lines = line_of_lag.take(rows[:, None] + 1 - columns, mode="clip")
    return by_lag.take(lines * len(rows) + np.arange(len(rows))[:, None])


def _triangular(root: Floats) -> Floats:
    """Return a lower triangular root of the same covariance. This QR is the fastest here."""
    size = min(root.shape)
    return np.triu(lapack.dgeqrt(min(size, _QR_PANEL), root.T)[0][:size]).T


def _solved(lower: Floats, right: Floats) -> Floats:
    """Solve with the leading rows and columns of a lower triangular matrix."""
    n = len(right)
    return np.asarray(blas.dtrsm(1.0, lower[:n, :n], right, lower=True)) if n else right


def final_state(system: System, u: Floats) -> State:
    """Return the state after the last row, with the missing values by sparse least squares.

    The first p rows have no equation, so a value missing there has only the signal's own spread.
    B holds the missing values' weights in the residuals, as in `banded.py`.
    """
    n, p = len(u), system.p
    missing = np.flatnonzero(np.isnan(u))
    unit = system.sigma[missing]
    rows, values = influence(system, missing)
    values = np.where(rows < p, 0.0, values)
    columns = np.broadcast_to(np.arange(len(missing)), rows.shape)
    B = sparse.csc_matrix((values.ravel(), (rows.ravel(), columns.ravel())), (n, len(missing)))

    signal_variance = max(np.nanmean(u**2), unit.min() ** 2)
    prior = np.where(missing < p, unit**2 / signal_variance, 0.0)
    precision = splu((B.T @ B + sparse.diags(prior)).tocsc())
    filled = np.nan_to_num(u)
    filled[missing] = -unit * precision.solve(B.T @ (ar_residuals(system, filled) / system.sigma))

    in_state = np.flatnonzero(missing >= n - p)
    covariance = precision.solve(np.eye(len(missing), len(in_state), -in_state[0]))[in_state]
    variances, axes = np.linalg.eigh(covariance)
    root = np.zeros((1, p, len(in_state)))
    places = n - 1 - missing[in_state]
    root[0, places] = unit[in_state, None] * axes * np.sqrt(np.maximum(variances, 0))
    return State(filled[None, ::-1][:, :p].copy(), root)
