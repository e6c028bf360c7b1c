"""Autoregressions whose longest lag is too long for the filter: only unknown values are followed.

What the values before a series add to its first p equations counts as part of their noise.
"""

from collections.abc import Callable, Iterator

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


def is_trusted(first_rows: System, past: Past) -> bool:
    """Whether covariances can stand in for their roots after this past."""
    gain = (np.abs(first_rows.phi).sum(axis=0).clip(1) / first_rows.sigma).max()
    return bool(gain**2 * (past.stds**2 + past.shared**2).max() < _TRUSTED)


def filter_blocks(
    equations: Callable[[Ints], System],
    times: Ints,
    errors: Floats,
    missing: Mask,
    unknown: tuple[Ints, State],
    past: Past | None,
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Block by block: rows, what unknown values add to their means, and their variances.

    `times` are the rows that are missing or read an unknown value, and `errors` their residuals
    with 0 for all of those. `unknown` holds the times and the law of such values before them.

    With a `past` before time 0, each block's noise depends on that of the block before it alone.
    That is the one approximation, and none for p up to two blocks.
    """
    at, (mean, root) = unknown
    for span, n_before, system in _blocks(equations, times):
        rows, is_new = times[span], missing[span].copy()
        is_new[:n_before] = False
        columns = np.append(at, rows[is_new])
        # Each row's equation is: noise = terms @ (1, unknown values).
        terms = np.column_stack([errors[span], _weights(system, rows, columns)])
        noise, own = np.diag(system.sigma[n_before:]), slice(n_before, None)
        if past is not None and rows[n_before] < system.p:
            expected, factor = _noise_after(past, system, rows)
            terms[:, 0] -= expected
            terms[own] -= factor[own, :n_before] @ _solved(factor, terms[:n_before])
            noise = factor[own, own]
        rows, is_new, terms, split = rows[own], is_new[own], terms[own], 1 + len(at)

        # A value's law is a row: its mean, then its loadings on white noises.
        earlier = np.column_stack([mean, root, np.zeros((len(at), len(rows)))])
        laws = np.column_stack([-terms[:, 0], np.zeros((len(rows), root.shape[1])), noise])
        laws -= terms[:, 1:split] @ earlier
        new = _solved(terms[is_new, split:], laws[is_new])
        kept = at > rows[-1] - system.p  # later rows may read these
        laws = np.vstack([laws[~is_new] - terms[~is_new, split:] @ new, earlier[kept], new])

        # In a triangular root, the first noises are the innovations of the observed rows.
        factor, n_seen = _triangular(laws[:, 1:]), np.count_nonzero(~is_new)
        shocks = -_solved(factor, laws[:n_seen, :1])[:, 0]
        n_earlier: Ints = np.cumsum(~is_new) - ~is_new  # observed rows before each row
        place = np.where(is_new, len(laws) - len(new) + np.arange(len(rows)) - n_earlier, n_earlier)
        is_known = np.arange(factor.shape[1]) < n_earlier[:, None]
        shifts = laws[place, 0] + (factor[place] * is_known)[:, :n_seen] @ shocks
        yield rows, shifts + errors[span][own], ((factor[place] * ~is_known) ** 2).sum(axis=1)

        at = np.append(at[kept], rows[is_new])
        mean = laws[n_seen:, 0] + factor[n_seen:, :n_seen] @ shocks
        root = factor[n_seen:, n_seen:]


def last_row(system: System, u: Floats, past: Past) -> tuple[float, float]:
    """The exact mean and deviation of a stretch's last value, which is missing, as others may be.

    It is the last unknown of a generalised least-squares problem.
    """
    n, p, missing = len(u), system.p, np.flatnonzero(np.isnan(u))
    # Row t has its weights on (past, u), the oldest value first, from column t on.
    flat = np.zeros((n, p + n + 1))
    flat[:, p], flat[:, p - system.lags] = 1.0, -system.phi.T
    weights = flat.ravel()[: n * (p + n)].reshape(n, p + n)
    errors = weights @ np.append(past.mean[::-1], np.where(np.isnan(u), 0.0, u)) - system.level
    terms = np.column_stack([weights[:, :p] @ past.shared[::-1], weights[:, p + missing], errors])

    covariance = toeplitz(past.correlations)
    if system.lags.sum() < _SPARSE * p**2:
        for _ in range(2):
            covariance = carried(system, np.multiply(covariance.T, past.stds[:, None], order="C"))
    else:
        scaled = (weights[:p, :p] * past.stds[::-1]).T
        covariance = blas.dtrmm(1.0, scaled, covariance.T, side=1, lower=True, overwrite_b=True)
        covariance = blas.dtrmm(1.0, scaled, covariance, lower=True, trans_a=1, overwrite_b=True).T
    covariance.flat[:: p + 1] += system.sigma[:p] ** 2
    factor = lapack.dpotrf(covariance.T, lower=True, clean=False, overwrite_a=True)[0]

    shared = np.eye(1, terms.shape[1])  # the first unknown is a white noise
    whitened = np.vstack([_solved(factor, terms[:p]), terms[p:] / system.sigma[p:, None], shared])
    precision, pull = _triangular(whitened.T)[-2:, len(missing)]
    return -pull / precision, 1 / abs(precision)


def _blocks(
    equations: Callable[[Ints], System], times: Ints
) -> Iterator[tuple[slice, int, System]]:
    """Each block with the one before it: its place in `times`, that one's size, their equations."""
    held, size = slice(0, 0), 2 * _BLOCK
    for start in range(0, len(times), _BLOCK):
        span = slice(max(start - _BLOCK, 0), start + _BLOCK)
        if span.stop > held.stop:
            held = slice(span.start, span.start + size)
            system = equations(times[held])
            size = max(size, _CELLS // len(system.lags))
        in_held = slice(span.start - held.start, span.stop - held.start)
        yield span, start - span.start, system.rows(in_held)


def _noise_after(past: Past, system: System, rows: Ints) -> tuple[Floats, Floats]:
    """The mean and a triangular root of ε plus what the past adds to these rows."""
    lag, row = np.nonzero(system.lags[:, None] > rows)
    place, phi = system.lags[lag] - rows[row] - 1, system.phi[lag, row]
    is_read = np.bincount(place) > 0
    read, column = np.flatnonzero(is_read), np.cumsum(is_read)[place] - 1
    weights = sparse.csr_matrix((phi * past.stds[place], (row, column)), (len(rows), len(read)))
    if weights.nnz > _SPARSE * len(rows) * len(read):
        weights = weights.toarray()
    covariance = weights @ (weights @ past.correlations[np.abs(read[:, None] - read)]).T
    mean, shared = (np.bincount(row, phi * v[place], len(rows)) for v in (past.mean, past.shared))
    covariance += shared[:, None] * shared
    covariance.flat[:: len(rows) + 1] += system.sigma**2
    return mean.astype(float), lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]


def _weights(system: System, rows: Ints, columns: Ints) -> Floats:
    """The weights of the values at times `columns` in the residuals at times `rows`."""
    by_lag = np.vstack([np.zeros(len(rows)), np.ones(len(rows)), -system.phi])
    place = np.zeros(system.p + 3, np.intp)
    place[1], place[system.lags + 1] = 1, 2 + np.arange(len(system.lags))
    chosen = place.take(rows[:, None] + 1 - columns, mode="clip")
    return by_lag.take(chosen * len(rows) + np.arange(len(rows))[:, None])


def _triangular(root: Floats) -> Floats:
    """A lower triangular root of the same covariance. This QR is the fastest at these sizes."""
    size = min(root.shape)
    return np.triu(lapack.dgeqrt(min(size, 16), root.T)[0][:size]).T


def _solved(lower: Floats, right: Floats) -> Floats:
    """Solve with the leading rows and columns of a lower triangular matrix."""
    n = len(right)
    return np.asarray(blas.dtrsm(1.0, lower[:n, :n], right, lower=True)) if n else right


def final_state(system: System, u: Floats) -> State:
    """The missing values by sparse least squares, given the first p rows.

    Those rows have no equation, so a value missing among them has only the signal's own spread.
    """
    n, p, missing = len(u), system.p, np.flatnonzero(np.isnan(u))
    filled, unit = np.nan_to_num(u), system.sigma[missing]
    rows, values = influence(system, missing)
    columns = np.broadcast_to(np.arange(len(missing)), rows.shape)
    B = sparse.csc_matrix(
        ((values * (rows >= p)).ravel(), (rows.ravel(), columns.ravel())), (n, len(missing))
    )
    prior = (missing < p) * unit**2 / max(np.nanmean(u**2), unit.min() ** 2)
    precision = splu((B.T @ B + sparse.diags(prior)).tocsc())
    filled[missing] = -unit * precision.solve(B.T @ (ar_residuals(system, filled) / system.sigma))

    recent = np.flatnonzero(missing >= n - p)
    covariance = precision.solve(np.eye(len(missing), len(recent), -recent[0]))[recent]
    sizes, axes = np.linalg.eigh(covariance)
    root = np.zeros((1, p, len(recent)))
    root[0, n - 1 - missing[recent]] = unit[recent, None] * axes * np.sqrt(np.maximum(sizes, 0))
    return State(filled[None, ::-1][:, :p].copy(), root)
