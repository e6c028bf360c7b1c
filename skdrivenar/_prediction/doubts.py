"""Reasons not to trust a forecast."""

import numpy as np

from .._data.rows import Rows, spans
from .._model.block import Block
from .._model.model import Model
from .._statespace.recursion import advance
from .._statespace.stationary import is_stable
from .._types import Floats
from .equations import overflow_allowed

_MOVED = 0.5  # standard deviations by which clipping may move a mean unremarked
_GROWTH = 2.0  # the factor by which an error, or σ, may grow unremarked


def doubts(model: Model, rows: Rows, future: slice, std: Floats) -> list[str]:
    """`rows` hold the history and then the forecast's mean, whose place is `future`."""
    block = Block(
        rows, future, model.design.basis, model.design.offset
    )  # it computes only if asked
    with overflow_allowed():
        return [*_held_by_clip(model, block, std), *_explosive(model, block, std)]


def _held_by_clip(model: Model, block: Block, std: Floats) -> list[str]:
    """To first order, against coefficients that carry on linearly past the clip."""
    design, ar = model.design, model.design.ar
    if not block.is_clipped():
        return []

    def lost(coef: Floats, lag: int) -> Floats:
        return coef @ block.beyond(lag)[: len(coef)]

    push = np.zeros(len(block))
    if design.level.width > 1 and not design.level.extrapolates:
        for lag, coef in enumerate(design.level.by_lag(model.coef_of(design.level))):
            push += lost(coef, lag)
    for lag, coef in zip(ar.lags, model.coef_of(ar).reshape(-1, ar.width), strict=True):
        push += lost(coef, lag * ar.lagged) * block.filled(lag)
    system, shifts = model.system(block)._replace(level=push), []
    state: Floats = np.zeros((system.p + system.q, 1))
    for span in spans(0, len(block), 256):
        shift, state = advance(system.rows(span), state, np.zeros((span.stop - span.start, 1)))
        shifts.append(shift[:, 0])
    moved = np.abs(np.concatenate(shifts)) / std
    is_moved = (moved > _MOVED) | (np.abs(lost(model.coef_of(design.sigma), 0)) > np.log(_GROWTH))
    if not is_moved.any():
        return []
    return [
        "The drivers leave the range that the model was fitted on, and clip holds them at its "
        f"edge. That moves the forecast, first at step {is_moved.argmax() + 1}, so do not trust it "
        "there. Train on such values, or extrapolate with extrapolate_level=True or clip=None."
    ]


def _explosive(model: Model, block: Block, std: Floats) -> list[str]:
    """Whether the model is unstable for long enough to double an error."""
    if not model.p or len(block) == 1:
        return []
    horizon, powers = len(block), np.arange(1.0, model.p + 1)
    steps = np.linspace(0, horizon - 1, np.clip(3_000_000 // model.p**2, 1, min(horizon, 256)))
    a = model.frozen(block.rows.driver(0, block.where)[:, steps.astype(int)])[0]
    # Stable regimes can be explosive in turn, which shows as growth that no unit roots explain.
    explodes = std.max() > 10 * horizon**2.5 * max(std[0], model.std(block).max())
    for run in sorted({-(-len(a) // parts) for parts in (1, 2, 4, 8)}, reverse=True):
        scaled = a * _GROWTH ** (-powers * len(a) / (run * horizon))
        if np.abs(scaled).sum(axis=1).max() < 1 or not (is_faster := ~is_stable(scaled)).any():
            break
        explodes |= np.convolve(is_faster, np.ones(run), "valid").max() == run
    if not explodes:
        return []
    return [
        "The forecast explodes: the model is unstable on these drivers (see spectral_radius), so "
        "its errors grow exponentially. Shorten the horizon, lower p or M, shrink the driven terms "
        "with alpha, or model the differences or the logarithm of a growing y."
    ]
