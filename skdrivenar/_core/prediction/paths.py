"""Sample paths, a block of rows at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.block import SimulatedRow
from ..model.model import Model
from ..rows import Rows, spans
from ..statespace.recursion import advance
from ..types import Floats

_BLOCK_CELLS = 2**19


def paths(
    model: Model, rows: Rows, future: slice, states: Floats, draw: Callable[[slice], Floats]
) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of u and of σ, each (rows, paths), from states (p + q, paths).

    `draw` gives the unit-variance noise of a span of rows.
    """
    design, n_paths = model.design, states.shape[1]
    before = design.block(rows, np.array([future.start]))
    depth = max(part.reach for part in design.scale_parts)
    recent = [before.signal(lag).repeat(n_paths) for lag in range(1, depth + 1)]
    size = int(np.clip(_BLOCK_CELLS // max(n_paths, model.p), 32, 16_384))
    for span in spans(future.start, future.stop, size):
        block = design.block(rows, span)
        system, noise = model.system(block), draw(span)
        if not recent:  # σ does not depend on the path, so the whole block is one recursion
            u, states = advance(system, states, system.sigma[:, None] * noise)
            yield u, system.sigma[:, None]
            continue
        u, sigma = np.empty_like(noise), np.empty_like(noise)
        unknown = (system.sigma**2 - model.sigma(block) ** 2).clip(0)  # from missing inputs
        for t, row in enumerate(spans(0, len(noise), 1)):
            sigma[t] = np.sqrt(model.sigma(SimulatedRow(block, t, recent)) ** 2 + unknown[t])
            u[row], states = advance(system.rows(row), states, sigma[row] * noise[row])
            recent = [u[t], *recent[:-1]]
        yield u, sigma
