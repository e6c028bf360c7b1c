"""The Kalman filter with correlated noises (paper 4.2), in square-root form, and its smoother.

ε[t] enters both u[t] and the next state, which is the correlation of appendix B. Carrying a
root of the covariance keeps the filter right where the ordinary one fails: over long gaps,
and where the moving average is not invertible for a while.

In the paper's notation, the state's `mean` is X[t/t-1], and root @ root.T is Σ[t/t-1]. A row's
`variance` is Γ[t], and its `link` over that variance is the gain K[t].
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..compiled import jit, kalman_loop
from ..types import Floats, Ints
from .system import State, System, ar_residuals, carried

# From this state size on, observed first rows are cheaper in one factorisation.
_LARGE_STATE = 200
_COMPILED_ROWS = 5_000  # on fewer, NumPy ends before numba has loaded
_COMPILED_STATE = 32  # past this state size, NumPy is as fast as numba


class Filtered(NamedTuple):
    """The filter's output for each row, and its last state."""

    mean: Floats  # of u[t], given the rows before it
    variance: Floats
    end: State  # after the longest stretch
    links: Floats | None = None  # Cov(next state, u[t]), which the smoother needs


def filter_series(system: System, u: Floats, start: State, diffuse: float = 0.0) -> Filtered:
    """Filter one stretch. `diffuse` is the paper's λ, which joins the first rows' variances."""
    n, p = len(u), system.p
    has_large_state = not system.q and start.root.shape[2] > _LARGE_STATE
    if has_large_state and n >= p and not np.isnan(u[:p]).any():
        head = _filter_at_once(system.rows(slice(p)), u[:p], start)
        rest = filter_series(system.rows(slice(p, n)), u[p:], head.end)
        mean = np.append(head.mean, rest.mean)
        variance = np.append(head.variance, rest.variance)
        return Filtered(mean, variance, rest.end)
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
    p = system.p
    size = p + system.q
    taps = system.taps
    weights = np.concatenate([system.phi, system.ma]).T
    one_row_older = np.maximum(np.arange(size) - 1, 0)
    noise_enters = np.zeros(size)  # 1 in the places of u[t] and of ε[t]
    noise_enters[0] = 1.0
    noise_enters[p : p + 1] = 1.0

    means = np.full(len(u), np.nan)
    variances = np.full(len(u), np.nan)
    links = np.zeros((len(u), size)) if keep_links else None
    mean, root = start

    for step, n_running in enumerate(_running(lengths)):
        t = firsts[:n_running] + step
        mean = mean[:n_running]
        root = root[:n_running]
        sigma = system.sigma[t][:, None]

        # Predict u[t]: its mean, and its loadings on the white noises behind the state.
        h = weights[t][:, None, :]
        predicted = system.level[t] + (h @ mean[:, taps, None])[:, 0, 0]
        loadings = (h @ root[:, taps])[:, 0]

        # Shift the state by one row. The prediction enters it, and ε[t] enters with mean 0.
        mean = mean[:, one_row_older]
        root = root[:, one_row_older]
        mean[:, p : p + 1] = 0.0
        root[:, p : p + 1] = 0.0
        if diffuse and step < system.order:
            root = np.concatenate([root, np.zeros((n_running, size, 1))], axis=2)
            loadings = np.column_stack([loadings, np.full(n_running, np.sqrt(diffuse))])
        mean[:, 0] = predicted
        root[:, 0] = loadings

        # The covariance of the new state with u[t]. Its first entry is Γ[t].
        link = (root @ loadings[:, :, None])[:, :, 0] + sigma**2 * noise_enters
        variance = link[:, :1]
        means[t] = predicted
        variances[t] = variance[:, 0]
        if links is not None:
            links[t] = link

        # Where u[t] is observed, condition on it. A Householder reflection turns all of its
        # uncertainty onto the column of ε[t], which is therefore never added to the root.
        is_seen = ~np.isnan(u[t])
        if is_seen.any():
            innovation = np.where(is_seen, u[t] - predicted, 0.0)[:, None]
            mean += link * (innovation / variance)
            std = np.sqrt(variance)
            reflection_scale = np.where(is_seen[:, None], 1 / (std * (std + sigma)), 0.0)
            reflection = (link + sigma * std * noise_enters) * reflection_scale
            root -= reflection[:, :, None] * loadings[:, None, :]
            mean[is_seen, 0] = u[t][is_seen]
            root[is_seen, 0] = 0.0

        # Where it is missing, ε[t] becomes a new column of the root.
        if not is_seen.all():
            column = np.where(is_seen[:, None], 0.0, sigma * noise_enters)
            root = np.concatenate([root, column[:, :, None]], axis=2)

        if (step + 1) % kalman_loop.NARROW_EVERY == 0:
            root = _narrowed(root)
    return Filtered(means, variances, State(mean, _narrowed(root)), links)


def smooth_stretches(
    system: System, u: Floats, firsts: Ints, lengths: Ints, filtered: Filtered
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each u[t] given all rows of its stretch.

    Backwards, r and N hold the gradient and the curvature of the later rows' log-density in
    the state's mean.
    """
    assert filtered.links is not None
    p = system.p
    size = p + system.q
    taps = system.taps
    weights = np.concatenate([system.phi, system.ma]).T
    means = u.copy()
    variances = np.zeros(len(u))
    r = np.zeros((len(firsts), size, 1))
    N = np.zeros((len(firsts), size, size))

    def stepped_back(values: Floats, h: Floats) -> Floats:
        """Multiply by the transposed transition matrix, the paper's F[t], along axis 1."""
        result = np.zeros_like(values)
        result[:, :-1] = values[:, 1:]
        result[:, p - 1] = 0.0
        result[:, taps] += h[:, :, None] * values[:, :1]
        return result

    for step, n_running in reversed(list(enumerate(_running(lengths)))):
        t = firsts[:n_running] + step
        r_t = r[:n_running]
        N_t = N[:n_running]
        link = filtered.links[t]
        variance = filtered.variance[t]
        is_seen = ~np.isnan(u[t])

        # The later rows shift the mean of a missing u[t], and explain some of its variance.
        shift = (link[:, None, :] @ r_t)[:, 0, 0]
        N_link = (N_t @ link[:, :, None])[:, :, 0]
        explained = (link * N_link).sum(axis=1)
        means[t] = np.where(is_seen, u[t], filtered.mean[t] + shift)
        variances[t] = np.where(is_seen, 0.0, np.maximum(variance - explained, 0.0))

        # An observed u[t] joins the later rows.
        precision = np.where(is_seen, 1 / variance, 0.0)
        r_t[:, 0, 0] += precision * (means[t] - filtered.mean[t] - shift)
        N_t[:, 0, :] -= precision[:, None] * N_link
        N_t[:, :, 0] -= precision[:, None] * N_link
        N_t[:, 0, 0] += precision * (1 + precision * explained)

        r[:n_running] = stepped_back(r_t, weights[t])
        N[:n_running] = stepped_back(stepped_back(N_t, weights[t]).swapaxes(1, 2), weights[t])
    return means, variances


def runs_compiled(system: System) -> bool:
    """Whether numba filters these rows."""
    is_suited = len(system.sigma) >= _COMPILED_ROWS and system.p + system.q <= _COMPILED_STATE
    return is_suited and jit.is_available()


def _filter_compiled(system: System, u: Floats, start: State, diffuse: float) -> Filtered:
    size, width = start.root.shape[1:]
    mean = start.mean[0].copy()
    root = np.zeros((size, max(width, size) + 2))  # a row may add a column for λ and one for ε
    root[:, :width] = start.root[0]
    means = np.empty(len(u))
    variances = np.empty(len(u))
    loop = jit.compiled(kalman_loop.filter_rows)
    width = loop(*system, u, diffuse, system.order, mean, root, width, means, variances)
    return Filtered(means, variances, State(mean[None], root[None, :, :width]))


def _running(lengths: Ints) -> list[int]:
    """Return how many stretches are still running at each step."""
    return (-lengths).searchsorted(-np.arange(lengths[0])).tolist()


def _narrowed(root: Floats) -> Floats:
    """Return the same covariance from one column for each uncertain row, if that saves half."""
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
