"""Sample paths, a block of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._estimation.model import Model
from .._lags import Rows, spans
from .._statespace.recursion import advance
from .._statespace.system import System
from .._types import Floats
from .equations import system_on

_BLOCK_CELLS = 2**19


def paths(
    model: Model, rows: Rows, future: slice, states: Floats, draw: Callable[[slice], Floats]
) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of u and of σ, each (rows, paths), from states (p + q, paths).

    `draw` gives the unit-variance noise of a span of rows.
    """
    design, n_paths = model.design, states.shape[1]
    n_driven = design.scale.width
    driven = replace(
        model, design=replace(design, feedback=()), scale_coef=model.scale_coef[:n_driven]
    )
    depth = max((part.depth + 1 for part in design.feedback), default=0)
    first = np.array([future.start])
    recent = [
        rows.signal(lag, first).repeat(n_paths) - design.offset for lag in range(1, depth + 1)
    ]

    def step_by_step(system: System, noise: Floats) -> tuple[Floats, Floats]:
        nonlocal states
        u, sigma = np.empty_like(noise), np.empty_like(noise)
        for t in range(len(noise)):
            measures = np.array([part(lambda lag: recent[lag - 1]) for part in design.feedback])
            sigma[t] = system.sigma[t] * np.exp(model.scale_coef[n_driven:] @ measures)
            row = slice(t, t + 1)
            u[row], states = advance(system.rows(row), states, sigma[row] * noise[row])
            recent[:] = u[t], *recent[:-1]
        return u, sigma

    size = int(np.clip(_BLOCK_CELLS // max(n_paths, model.p), 32, 16_384))
    for span in spans(future.start, future.stop, size):
        system, noise = system_on(driven, rows, span)[0], draw(span)
        if design.feedback:
            yield step_by_step(system, noise)
        else:
            u, states = advance(system, states, system.sigma[:, None] * noise)
            yield u, system.sigma[:, None]
