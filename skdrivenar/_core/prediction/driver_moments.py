"""The mean and the spread of a forecast on many paths of its drivers, all in one recursion.

Every path of the drivers meets the same few paths of noise. The first of those is 0, and gives
the mean exactly, since u is linear in the noise. The others give the spread. Their noises are
orthogonal, so that spread is exact too while there are no more noises than paths, unless σ follows
the signal's own past. Beyond that it has an error, most of which all driver paths share.
"""

from collections import deque
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import fft

from ..model.block import Block, SimulatedRow
from ..model.model import Model
from ..rows import Layout, Rows, spans
from ..types import Floats, Ints
from .history import History

_NOISE_PATHS = 32
_BLOCK_CELLS = 2**19  # 4 MB of coefficients


def moments_on_paths(model: Model, history: History, futures: Floats, layout: Layout) -> Floats:
    """Return the mean and the standard deviation as (2, steps, paths).

    `futures` holds the drivers and regressors, as (paths, steps, columns).
    """
    n_paths, n_steps, _ = futures.shape
    rows, places = _end_to_end(history, futures, layout, model.design.reach)
    noises = _orthogonal_noises()
    past_u, past_noise = _drawn_state(model, history, noises, n_paths)
    lags = model.design.ar.lags

    moments = np.empty((2, n_steps, n_paths))
    block_steps = max(_BLOCK_CELLS // (n_paths * (len(lags) + model.q + 1)), 1)
    for span in spans(0, n_steps, block_steps):
        block = model.design.block(rows, places[span].ravel())
        system = model.system(block)
        shape = (span.stop - span.start, n_paths, 1)
        weights = np.concatenate([system.phi, system.ma]).reshape(-1, *shape[:2])
        level = system.level.reshape(shape)
        sigma = system.sigma.reshape(shape)
        if model.has_memory:  # each path has its own
            sigma = sigma / np.exp(model.total(model.design.memory, block)).reshape(shape)

        u = np.empty((*shape[:2], 1 + _NOISE_PATHS))
        for t in range(len(u)):
            noise = sigma[t] * next(noises)
            if model.has_memory:
                noise *= _memory_factor(model, block, past_u)
            lagged = np.reshape(
                [*(past_u[lag - 1] for lag in lags), *past_noise], (-1, *noise.shape)
            )
            u[t] = level[t] + noise + np.einsum("lp,lpn->pn", weights[:, t], lagged)
            past_u.appendleft(u[t])
            past_noise.appendleft(noise)
        mean, deviations = u[..., 0], u[..., 1:] - u[..., :1]
        moments[:, span] = mean + model.design.offset, np.sqrt((deviations**2).mean(axis=2))
    return moments


def _end_to_end(history: History, futures: Floats, layout: Layout, reach: int) -> tuple[Rows, Ints]:
    """Return each future after its own copy of the history, and the futures' (steps, paths) places.

    A short history is lengthened as `Rows` does it, so that no path reads the one before.
    """
    n_paths, n_steps, n_columns = futures.shape
    past = np.broadcast_to(history.X, (n_paths, *history.X.shape))
    n_lacking = max(reach - len(history.y), 0)
    X = np.concatenate([past, futures], axis=1)
    X = np.concatenate([X[:, :1].repeat(n_lacking, axis=1), X], axis=1)
    y = np.concatenate([np.full(n_lacking, np.nan), history.y, np.full(n_steps, np.nan)])
    places = np.arange(n_paths * len(y)).reshape(n_paths, len(y))[:, -n_steps:]
    return Rows(X.reshape(-1, n_columns), np.tile(y, n_paths), layout), places.T


def _drawn_state(
    model: Model, history: History, noises: Iterator[Floats], n_paths: int
) -> tuple[deque[Floats], deque[Floats]]:
    """Return the past u and the past ε as (paths, noise paths), the latest first."""
    white = np.array([next(noises) for _ in history.root.T]).reshape(-1, 1 + _NOISE_PATHS)
    state = history.mean[:, None] + history.root @ white
    p = len(state) - model.q
    # σ may read further back than the state does.
    reach = max([p, *(part.reach for part in model.design.memory)])
    observed = np.append(history.y[::-1] - model.design.offset, np.full(reach, np.nan))
    shape = (n_paths, 1 + _NOISE_PATHS)
    recent = np.broadcast_to(state[:, None], (len(state), *shape))
    earlier = np.broadcast_to(observed[p:reach, None, None], (reach - p, *shape))
    return deque([*recent[:p], *earlier], reach), deque(recent[p:], model.q)


def _memory_factor(model: Model, block: Block, past_u: deque[Floats]) -> Floats:
    """Return the factor that its own past gives σ on each path."""
    parts = model.design.memory
    recent = [past_u[lag].ravel() for lag in range(max(part.reach for part in parts))]
    log_factor = model.total(parts, SimulatedRow(block, 0, recent))
    return np.exp(log_factor).reshape(past_u[0].shape)


def _orthogonal_noises() -> Iterator[Floats]:
    """Yield one noise after another: 0, and then values of variance 1 for the other paths."""
    rng = np.random.default_rng(0)
    while True:
        shuffled = rng.permutation(_cosines(), axis=1) * rng.choice([-1, 1], _NOISE_PATHS)
        yield from np.column_stack([np.zeros(_NOISE_PATHS), shuffled])


@cache
def _cosines() -> Floats:
    return np.sqrt(_NOISE_PATHS) * fft.dct(np.eye(_NOISE_PATHS), type=4, norm="ortho")
