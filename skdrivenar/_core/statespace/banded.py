"""The exact likelihood by banded linear algebra: fast, and checked against its own rounding.

The residuals w = A u of the autoregression have a banded covariance C. Missing values δ
enter as w + B δ, and are integrated out:

    -2 log p = n log 2π + log |C| + log |BᵀC⁻¹B| + min over δ of (w + Bδ)ᵀ C⁻¹ (w + Bδ)

Each function returns the last three terms, or None when it cannot vouch for them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..types import Floats, Ints
from .system import State, System, ar_residuals, carried, influence, interpolated

# The condition number, per row, up to which rounding stays near 1e-12 of the result.
_TRUSTED = 1e4
# With neighbours below half of the diagonal, a tridiagonal matrix is well conditioned.
_DOMINATED = 0.499
# A random right side, whose solution shows the conditioning. Its length is prime, so that
# repeating it falls in with no season.
_PROBE = np.random.default_rng(0).standard_normal(4099)


def deviance(system: System, u: Floats, start: State) -> float | None:
    """Return -2 log p of u, less n log 2π, from a start in which only past ε are uncertain."""
    missing = np.flatnonzero(np.isnan(u))
    # Any filling gives the same result, but a close one loses fewer digits.
    w = ar_residuals(system, interpolated(u))
    head = carried(system, start.mean[0])
    w[: len(head)] -= head
    w /= system.sigma
    if system.q and len(missing):
        rest = _moving_average_with_gaps(system, _covariance(system, start), w, missing)
    elif system.q:
        rest = _moving_average(_covariance(system, start), w)
    elif len(missing):
        rest = _autoregression_with_gaps(system, w, missing)
    else:
        rest = float(w @ w)
    if rest is None or not np.isfinite(rest):
        return None
    # Everything was scaled by σ: the rows, and each missing value too.
    return rest + 2 * float(np.log(system.sigma).sum() - np.log(system.sigma[missing]).sum())


def _covariance(system: System, start: State) -> Floats:
    """Return the bands of the covariance of w / σ, with C[t + j, t] at [j, t]."""
    q, sigma = system.q, system.sigma
    n = len(sigma)
    d = np.zeros((q + 1, n))  # the share of ε[t] / σ[t] in w[t + j] / σ[t + j], at [j, t]
    d[0] = 1.0
    for j in range(1, min(q + 1, n)):
        np.multiply(system.ma[j - 1, j:], sigma[:-j] / sigma[j:], out=d[j, :-j])
    covariance = d.copy()
    for k in range(1, q + 1):
        covariance[: q + 1 - k, k:] += d[k:, :-k] * d[k, :-k]
    # The uncertain ε before the first row enter the first q rows.
    head = carried(system, start.root[0])[:q] / sigma[:q, None]
    for j in range(len(head)):
        covariance[j, : len(head) - j] += (head[j:] * head[: len(head) - j]).sum(axis=1)
    return covariance


def _moving_average(covariance: Floats, w: Floats) -> float | None:
    """Return log |C| + wᵀC⁻¹w."""
    factored = _factor(covariance)
    if factored is None:
        return None
    log_determinant, solve = factored
    return log_determinant + float(w @ solve(w))


def _autoregression_with_gaps(system: System, w: Floats, missing: Ints) -> float | None:
    """Return log |BᵀB| and the least |w + Bδ|², summed. Here C is the identity."""
    rows, values = influence(system, missing)
    factored = _factor(_gram_bands(system, missing, values), trusted_rows=len(w))
    if factored is None:
        return None
    log_determinant, solve = factored
    coef = solve((values * w[rows]).sum(axis=0))  # of w's regression on B
    residuals = w - np.bincount(rows.ravel(), (values * coef).ravel(), len(w))
    return log_determinant + float(residuals @ residuals)


def _gram_bands(system: System, missing: Ints, values: Floats) -> Floats:
    """Return the bands of BᵀB. Two missing values share a row only if they are within p."""
    lags = np.concatenate([[0], system.lags])
    longest = int(lags[-1])
    n_missing = len(missing)
    # A lag that the model lacks points to an added line of zeros.
    line_of_lag = np.full(2 * longest + 2, len(lags))
    line_of_lag[lags] = np.arange(len(lags))
    padded = np.vstack([values, np.zeros(n_missing)])

    bands = [(values**2).sum(axis=0)]
    earlier = np.arange(n_missing)
    for offset in range(1, n_missing):
        earlier = earlier[earlier + offset < n_missing]
        earlier = earlier[missing[earlier + offset] - missing[earlier] <= longest]
        if not len(earlier):
            break
        later = earlier + offset
        # A row that reads the later value at lag i reads the earlier at i plus their distance.
        lines = line_of_lag[lags[:, None] + (missing[later] - missing[earlier])]
        band = np.zeros(n_missing)
        band[earlier] = (padded[lines, earlier] * values[:, later]).sum(axis=0)
        bands.append(band)
    return np.array(bands)


def _factor(
    bands: Floats, trusted_rows: int = 0
) -> tuple[float, Callable[[Floats], Floats]] | None:
    """Return the log-determinant of a positive band matrix, and a solver for it."""
    n = bands.shape[1]
    is_tridiagonal = len(bands) == 2 and n > 1
    if is_tridiagonal:
        pivots, multipliers, failed = lapack.dpttrf(bands[0], bands[1, :-1])
        routine = partial(lapack.dpttrs, pivots, multipliers)
    else:
        factor, failed = lapack.dpbtrf(bands[:n], lower=True)
        pivots = factor[0] ** 2
        routine = partial(lapack.dpbtrs, factor, lower=True)
    if failed:
        return None

    def solve(right: Floats) -> Floats:
        return routine(right)[0]

    if len(bands) > 2 or np.abs(bands[-1, :-1]).max(initial=0) > _DOMINATED * bands[0].min():
        scale = np.sqrt(bands[0])
        growth = np.abs(solve(np.resize(_PROBE, n) * scale) * scale).max()
        if not growth < _TRUSTED * max(n, trusted_rows):
            return None
    return float(np.log(pivots).sum()), solve


def _moving_average_with_gaps(
    system: System, covariance: Floats, w: Floats, missing: Ints
) -> float | None:
    """Solve [[C, B], [Bᵀ, 0]], which is banded once each δ stands among the rows that it enters.

    Its determinant is ±|C| |BᵀC⁻¹B|, and w times its solution for (w, 0) is the minimum over δ.
    """
    n = len(w)
    size = n + len(missing)
    middle_rows = np.minimum(missing + system.p // 2, n - 1)
    place_of_delta = middle_rows + np.arange(1, len(missing) + 1)
    is_row = np.ones(size, bool)
    is_row[place_of_delta] = False
    place_of_row = np.flatnonzero(is_row)

    entries = []
    for j in range(min(len(covariance), n)):
        entries.append((place_of_row[j:], place_of_row[: n - j], covariance[j, : n - j]))
    for rows, values in zip(*influence(system, missing), strict=True):
        enters = values != 0
        entries.append((place_of_row[rows[enters]], place_of_delta[enters], values[enters]))
    bands, width = _symmetric_bands(entries, size)

    right = np.zeros((2, size))
    right[0, place_of_row] = w
    right[1] = np.resize(_PROBE, size)
    factor, _, solved, failed = lapack.dgbsv(
        width, width, bands, right.T, overwrite_ab=True, overwrite_b=True
    )
    if failed:
        return None
    growth = np.abs(solved[:, 1]).max() * covariance[0].max()
    if not growth < _TRUSTED * n:
        return None
    pivots = factor[2 * width]
    return float(np.log(np.abs(pivots)).sum() + w @ solved[place_of_row, 0])


def _symmetric_bands(entries: list[tuple[Ints, Ints, Floats]], size: int) -> tuple[Floats, int]:
    """Return a symmetric matrix as `dgbsv` takes it, and its number of bands on each side.

    Each entry holds rows, columns and values. LAPACK wants A[i, j] at [2 width + i - j, j].
    """
    width = max(int(np.abs(i - j).max(initial=0)) for i, j, _ in entries)
    height = 3 * width + 1
    flat = np.zeros(size * height)  # in Fortran's order, and indexed flat for speed
    for i, j, values in entries:
        flat[j * (height - 1) + i + 2 * width] = values
        flat[i * (height - 1) + j + 2 * width] = values
    return flat.reshape(size, height).T, width
