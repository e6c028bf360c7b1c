"""The Kalman filter with correlated noises (paper 4.2), in square-root form, and its smoother.

ε[t] enters both u[t] and the next state, which is the correlation of appendix B. Carrying a
root of the covariance keeps the filter right where the ordinary one fails: over long gaps,
and where the moving average is not invertible for a while.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..compiled import jit, kalman_loop
from ..types import Floats, Ints
from .system import State, System, ar_residuals, carried

# From this state size on, observed first rows are cheaper in one factorisation.
_LARGE_STATE = 200
# Below this many rows NumPy ends before numba has loaded. Past this state size it is as fast.
_COMPILED_ROWS, _COMPILED_STATE = 5_000, 32


class Filtered(NamedTuple):
    mean: Floats  # of u[t], given the rows before it
    variance: Floats
    end: State  # after the longest stretch
    links: Floats | None = None  # Cov(next state, u[t]), which the smoother needs


def filter_series(system: System, u: Floats, start: State, diffuse: float = 0.0) -> Filtered:
    """Filter one stretch. `diffuse` is the paper's λ, which joins the first rows' variances."""
    n, size = len(u), system.p
    is_large = not system.q and start.root.shape[2] > _LARGE_STATE and n >= size
    if is_large and not np.isnan(u[:size]).any():
        head = _filter_at_once(system.rows(slice(size)), u[:size], start)
        rest = filter_series(system.rows(slice(size, n)), u[size:], head.end)
        return Filtered(np.append(head[0], rest[0]), np.append(head[1], rest[1]), rest.end)
    if runs_compiled(system):
        return _filter_compiled(system, u, start, diffuse)
    return filter_stretches(system, u, np.array([0]), np.array([n]), start, diffuse)


def predict_row(system: System, state: State) -> tuple[float, float]:
    """Return the mean of the first row's u and its variance Γ, without moving the state on."""
    weights = np.concatenate([system.phi[:, 0], system.ma[:, 0]])
    taps = system.taps
    mean = system.level[0] + weights @ state.mean[0, taps]
    loadings = weights @ state.root[0, taps]
    return mean, loadings @ loadings + system.sigma[0] ** 2


def filter_stretches(
    system: System,
    u: Floats,
    firsts: Ints,
    lengths: Ints,
    start: State,
    diffuse: float = 0.0,
    *,
    keep_links: bool = False,
) -> Filtered:
    """Filter independent stretches of rows side by side. The longest come first."""
    p, size, taps = system.p, system.p + system.q, system.taps
    weights = np.concatenate([system.phi, system.ma]).T
    older = np.maximum(np.arange(size) - 1, 0)
    fresh = np.zeros(size)
    fresh[0] = fresh[p : p + 1] = 1.0  # the places that ε[t] enters
    means, variances = np.full(len(u), np.nan), np.full(len(u), np.nan)
    links = np.zeros((len(u), size)) if keep_links else None
    mean, root = start

    for step, count in enumerate(_running(lengths)):
        t, mean, root = firsts[:count] + step, mean[:count], root[:count]
        h, sigma = weights[t][:, None, :], system.sigma[t][:, None]
        predicted = system.level[t] + (h @ mean[:, taps, None])[:, 0, 0]
        v = (h @ root[:, taps])[:, 0]
        mean, root = mean[:, older], root[:, older]
        mean[:, p : p + 1], root[:, p : p + 1] = 0.0, 0.0
        if diffuse and step < system.order:
            root = np.concatenate([root, np.zeros((count, size, 1))], axis=2)
            v = np.column_stack([v, np.full(count, np.sqrt(diffuse))])
        mean[:, 0], root[:, 0] = predicted, v
        link = (root @ v[:, :, None])[:, :, 0] + sigma**2 * fresh
        variance = link[:, :1]
        means[t], variances[t] = predicted, variance[:, 0]
        if links is not None:
            links[t] = link

        # A reflection turns all of u[t]'s uncertainty onto the column of ε[t], which is dropped.
        seen = ~np.isnan(u[t])
        if seen.any():
            norm = np.sqrt(variance)
            mean += link * (np.where(seen, u[t] - predicted, 0.0)[:, None] / variance)
            turn = (link + sigma * norm * fresh) * (seen[:, None] / (norm * (norm + sigma)))
            root -= turn[:, :, None] * v[:, None, :]
            mean[seen, 0], root[seen, 0] = u[t][seen], 0.0
        if not seen.all():
            column = sigma * fresh * ~seen[:, None]
            root = np.concatenate([root, column[:, :, None]], axis=2)
        if step % 8 == 7:
            root = _narrowed(root)
    return Filtered(means, variances, State(mean, _narrowed(root)), links)


def smooth_stretches(
    system: System, u: Floats, firsts: Ints, lengths: Ints, filtered: Filtered
) -> tuple[Floats, Floats]:
    """Mean and variance of each u[t] given all rows of its stretch.

    Backwards, r and N hold the gradient and the curvature of the later rows' log-density in
    the state's mean.
    """
    assert filtered.links is not None
    p, size, taps = system.p, system.p + system.q, system.taps
    weights = np.concatenate([system.phi, system.ma]).T
    means, variances = u.copy(), np.zeros(len(u))
    r, N = np.zeros((len(firsts), size, 1)), np.zeros((len(firsts), size, size))

    def stepped_back(values: Floats, h: Floats) -> Floats:
        """The transposed transition, along axis 1."""
        result = np.zeros_like(values)
        result[:, :-1] = values[:, 1:]
        result[:, p - 1] = 0.0
        result[:, taps] += h[:, :, None] * values[:, :1]
        return result

    for step, count in reversed(list(enumerate(_running(lengths)))):
        t, r_t, N_t = firsts[:count] + step, r[:count], N[:count]
        link, variance, seen = filtered.links[t], filtered.variance[t], ~np.isnan(u[t])
        pull, N_link = (link[:, None, :] @ r_t)[:, 0, 0], (N_t @ link[:, :, None])[:, :, 0]
        explained = (link * N_link).sum(axis=1)
        means[t] = np.where(seen, u[t], filtered.mean[t] + pull)
        variances[t] = np.where(seen, 0.0, np.maximum(variance - explained, 0.0))

        precision = seen / variance
        r_t[:, 0, 0] += precision * (means[t] - filtered.mean[t] - pull)
        N_t[:, 0, :] -= precision[:, None] * N_link
        N_t[:, :, 0] -= precision[:, None] * N_link
        N_t[:, 0, 0] += precision * (1 + precision * explained)
        r[:count] = stepped_back(r_t, weights[t])
        N[:count] = stepped_back(stepped_back(N_t, weights[t]).swapaxes(1, 2), weights[t])
    return means, variances


def runs_compiled(system: System) -> bool:
    is_suited = len(system.sigma) >= _COMPILED_ROWS and system.p + system.q <= _COMPILED_STATE
    return is_suited and jit.is_available()


def _filter_compiled(system: System, u: Floats, start: State, diffuse: float) -> Filtered:
    size, width = start.root.shape[1:]
    mean, root = start.mean[0].copy(), np.zeros((size, max(width, size) + 2))
    root[:, :width] = start.root[0]
    means, variances = np.empty(len(u)), np.empty(len(u))
    loop = jit.compiled(kalman_loop.filter_rows)
    width = loop(*system, u, diffuse, system.order, mean, root, width, means, variances)
    return Filtered(means, variances, State(mean[None], root[None, :, :width]))


def _running(lengths: Ints) -> list[int]:
    """How many stretches are still running at each step."""
    return (-lengths).searchsorted(-np.arange(lengths[0])).tolist()


def _narrowed(root: Floats) -> Floats:
    """The same covariance from no more columns than it has uncertain rows, if that saves half."""
    uncertain = root.any(axis=(0, 2))
    if root.shape[2] <= 2 * uncertain.sum():
        return root
    narrow = np.zeros((*root.shape[:2], uncertain.sum()))
    if uncertain.any():
        factor = np.asarray(np.linalg.qr(root[:, uncertain].swapaxes(1, 2), "r"))
        narrow[:, uncertain] = factor.swapaxes(1, 2)
    return narrow


def _filter_at_once(system: System, u: Floats, start: State) -> Filtered:
    """Filter a pure autoregression's first p rows, all observed, by factoring their covariance."""
    residuals = ar_residuals(system, u) - carried(system, start.mean[0])
    noises = np.concatenate([carried(system, start.root[0]).T, np.diag(system.sigma)])
    factor = np.asarray(np.linalg.qr(noises, mode="r"))
    innovations = solve_triangular(factor, residuals, trans="T") * factor.diagonal()
    return Filtered(u - innovations, factor.diagonal() ** 2, State.known(u[None, ::-1]))
