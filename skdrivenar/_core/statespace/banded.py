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
_PROBE = np.random.default_rng(0).standard_normal(4099)


def deviance(system: System, u: Floats, start: State) -> float | None:
    """-2 log p of u, less n log 2π, from a start in which only past ε are uncertain."""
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
    """The bands of the covariance of w / σ, with C[t + j, t] at [j, t]."""
    q, sigma = system.q, system.sigma
    n = len(sigma)
    d = np.zeros((q + 1, n))  # the share of ε[t] / σ[t] in w[t + j] / σ[t + j], at [j, t]
    d[0] = 1.0
    for j in range(1, min(q + 1, n)):
        np.multiply(system.ma[j - 1, j:], sigma[:-j] / sigma[j:], out=d[j, :-j])
    covariance = d.copy()
    for k in range(1, q + 1):
        covariance[: q + 1 - k, k:] += d[k:, :-k] * d[k, :-k]
    head = carried(system, start.root[0])[:q] / sigma[:q, None]
    for j in range(len(head)):
        covariance[j, : len(head) - j] += (head[j:] * head[: len(head) - j]).sum(axis=1)
    return covariance


def _moving_average(covariance: Floats, w: Floats) -> float | None:
    factored = _factor(covariance)
    return None if factored is None else factored[0] + float(w @ factored[1](w))


def _autoregression_with_gaps(system: System, w: Floats, missing: Ints) -> float | None:
    rows, values = influence(system, missing)
    lags = np.concatenate([[0], system.lags])
    span, count = int(lags[-1]), len(missing)
    # BᵀB is banded, since two missing values share a row only if they are close.
    place = np.full(2 * span + 2, len(lags))
    place[lags] = np.arange(len(lags))
    padded = np.vstack([values, np.zeros(count)])
    bands, near = [(values**2).sum(axis=0)], np.arange(count)
    while True:
        near = near[near + len(bands) < count]
        near = near[missing[near + len(bands)] - missing[near] <= span]
        if not len(near):
            break
        later = near + len(bands)
        same_row = place[lags[:, None] + (missing[later] - missing[near])]
        bands.append(np.zeros(count))
        bands[-1][near] = (padded[same_row, near] * values[:, later]).sum(axis=0)
    factored = _factor(np.array(bands), trusted_rows=len(w))
    if factored is None:
        return None
    best = factored[1]((values * w[rows]).sum(axis=0))
    left = w - np.bincount(rows.ravel(), (values * best).ravel(), len(w))
    return factored[0] + float(left @ left)


def _factor(
    bands: Floats, trusted_rows: int = 0
) -> tuple[float, Callable[[Floats], Floats]] | None:
    """The log-determinant of a positive band matrix, and a solver for it."""
    n = bands.shape[1]
    if len(bands) == 2 and n > 1:
        pivots, multipliers, failed = lapack.dpttrf(bands[0], bands[1, :-1])
        routine = partial(lapack.dpttrs, pivots, multipliers)
    else:
        factor, failed = lapack.dpbtrf(bands[:n], lower=True)
        pivots, routine = factor[0] ** 2, partial(lapack.dpbtrs, factor, lower=True)
    if failed:
        return None
    # A dominant diagonal settles the matter. Otherwise a random right side shows the conditioning.
    if len(bands) > 2 or np.abs(bands[-1, :-1]).max(initial=0) > 0.499 * bands[0].min():
        size = np.sqrt(bands[0])
        growth = np.abs(routine(np.resize(_PROBE, n) * size)[0] * size).max()
        if not growth < _TRUSTED * max(n, trusted_rows):
            return None
    return float(np.log(pivots).sum()), lambda right: routine(right)[0]


def _moving_average_with_gaps(
    system: System, covariance: Floats, w: Floats, missing: Ints
) -> float | None:
    """Solve [[C, B], [Bᵀ, 0]], which is banded once each δ stands among the rows that it enters."""
    n, size = len(w), len(w) + len(missing)
    rows, values = influence(system, missing)
    of_delta = np.minimum(missing + system.p // 2, n - 1) + np.arange(1, len(missing) + 1)
    is_row = np.ones(size, bool)
    is_row[of_delta] = False
    of_row = np.flatnonzero(is_row)

    entries = [
        (of_row[j:], of_row[: n - j], covariance[j, : n - j])
        for j in range(min(len(covariance), n))
    ]
    entries += [
        (of_row[at[v != 0]], of_delta[v != 0], v[v != 0])
        for at, v in zip(rows, values, strict=True)
    ]
    width = max(int(np.abs(i - j).max(initial=0)) for i, j, _ in entries)
    height = 3 * width + 1
    flat = np.zeros(size * height)
    for i, j, value in entries:
        flat[j * (height - 1) + i + 2 * width] = flat[i * (height - 1) + j + 2 * width] = value
    right = np.zeros((2, size))
    right[0, of_row], right[1] = w, np.resize(_PROBE, size)

    bands = flat.reshape(size, height).T
    factor, _, solved, failed = lapack.dgbsv(
        width, width, bands, right.T, overwrite_ab=True, overwrite_b=True
    )
    if failed or not np.abs(solved[:, 1]).max() * covariance[0].max() < _TRUSTED * n:
        return None
    return float(np.log(np.abs(factor[2 * width])).sum() + w @ solved[of_row, 0])
