"""Simulated paths: the paper's equation (1) run forward, a block of rows at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.block import Block, SimulatedRow
from ..model.model import Model
from ..rows import Rows, spans
from ..statespace.recursion import advance
from ..types import Floats

_BLOCK_CELLS = 2**19  # 4 MB of paths, or of coefficients
_FEWEST_ROWS = 32  # in a block; with fewer, setting each block up would take most of the time
_MOST_ROWS = 16_384  # in a block; more would only take more memory


def paths(
    model: Model, rows: Rows, future: slice, states: Floats, draw: Callable[[slice], Floats]
) -> Iterator[tuple[Floats, Floats]]:
    """Yield blocks of u and of σ, each (rows, paths), from states of shape (p + q, paths).

    `draw` gives the noise of a span of rows, with variance 1. If all paths share σ, it has one
    column.
    """
    n_paths = states.shape[1]
    recent = _lags_read_by_sigma(model, rows, future.start, n_paths)
    block_rows = int(np.clip(_BLOCK_CELLS // max(n_paths, model.p), _FEWEST_ROWS, _MOST_ROWS))
    for span in spans(future.start, future.stop, block_rows):
        block = model.design.block(rows, span)
        noise = draw(span)
        if recent:
            u, sigma, states, recent = _row_by_row(model, block, noise, states, recent)
        else:
            # σ does not depend on the path, so the whole block is one linear recursion.
            system = model.system(block)
            sigma = system.sigma[:, None]
            u, states = advance(system, states, sigma * noise)
        yield u, sigma


def _lags_read_by_sigma(model: Model, rows: Rows, t: int, n_paths: int) -> list[Floats]:
    """Return u[t - 1], u[t - 2], … for each path, as far back as σ reads them."""
    block = model.design.block(rows, np.array([t]))
    reach = max(part.reach for part in model.design.scale_parts)
    return [block.signal(lag).repeat(n_paths) for lag in range(1, reach + 1)]


def _row_by_row(
    model: Model, block: Block, noise: Floats, states: Floats, recent: list[Floats]
) -> tuple[Floats, Floats, Floats, list[Floats]]:
    """Return u, σ, and the new `states` and `recent`, where σ follows each path's own past."""
    system = model.system(block)
    variance_of_missing_inputs = (system.sigma**2 - model.sigma(block) ** 2).clip(0)
    u = np.empty_like(noise)
    sigma = np.empty_like(noise)
    for t in range(len(noise)):
        row = slice(t, t + 1)
        own_sigma = model.sigma(SimulatedRow(block, t, recent))
        sigma[t] = np.sqrt(own_sigma**2 + variance_of_missing_inputs[t])
        u[row], states = advance(system.rows(row), states, sigma[row] * noise[row])
        recent = [u[t], *recent[:-1]]
    return u, sigma, states, recent
