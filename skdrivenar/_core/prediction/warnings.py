"""Reasons not to trust a prediction."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from ..model.block import Block
from ..model.model import Model
from ..model.part import Part
from ..rows import Rows, spans
from ..sample import BLOCK_ROWS
from ..statespace.recursion import advance
from ..statespace.stationary import is_stable
from ..types import Floats, Mask
from .equations import overflow_allowed

_MOVED = 0.5  # standard deviations by which clipping may move a mean unremarked
_GROWTH = 2.0  # the factor by which an error, or σ, may grow unremarked
_MOVED_COEFFICIENT = 0.1  # the same for an AR coefficient or log σ, where one is asked for
_SHORT, _LONGEST_MEMORY = 30, 50  # rows of a forecast that nobody takes for one-step predictions


def forecast_warnings(model: Model, rows: Rows, future: slice, std: Floats) -> list[str]:
    """Of a forecast. `rows` hold the history and then its mean, whose place is `future`."""
    block = Block(rows, future, model.design.basis, model.design.offset)
    with overflow_allowed():
        return [*_held_in_forecast(model, block, std), *_explosive(model, block, std)]


def held_in_rows(model: Model, rows: Rows, least_share: float = 0.0) -> list[str]:
    """A note if clip moves the one-step predictions of more than this share of the rows."""
    basis, moved = model.design.basis, np.zeros(len(rows), bool)
    if not basis.is_unseen(rows.X[:, : rows.layout.n_drivers].T).any():
        return []
    for span in spans(0, len(rows), BLOCK_ROWS):
        block = Block(rows, span, basis, model.design.offset)

        def unseen(lag: int, block: Block = block) -> Floats:
            return block.beyond(lag) * basis.is_unseen(rows.driver(lag, block.where))

        with overflow_allowed():
            push, is_stretched = _taken_by_clip(model, block, unseen)
            moved[span] = is_stretched | (np.abs(push) > _MOVED * model.std(block))
    if moved.mean() <= least_share:
        return []
    return [_held(f"{moved.sum()} of the {len(rows)} predictions, first in row {moved.argmax()}")]


def held_in_parts(model: Model, drivers: Floats, *parts: Part) -> list[str]:
    """A note if clip moves the coefficients of these parts, frozen at these drivers."""
    basis = model.design.basis
    outside = drivers[:, basis.is_unseen(drivers)]
    lost, moved = basis.beyond(outside), np.zeros(outside.shape[1], bool)
    for part in parts:
        coef = model.coef_of(part).reshape(-1, part.width)  # type: ignore[attr-defined]
        moved |= (np.abs(coef @ lost[: coef.shape[1]]) > _MOVED_COEFFICIENT).any(axis=0)
    if not moved.any():
        return []
    return [_held(f"the result, first at {outside[:, moved.argmax()].round(6).tolist()}")]


def beyond_memory(model: Model, n_rows: int) -> list[str]:
    """A note if most rows of a forecast are too far ahead for the series' past to matter."""
    if n_rows <= _SHORT or not model.p + model.q:
        return []
    ar, ma = (np.r_[1.0, c[0]] for c in model.on_average())
    with overflow_allowed():
        energy = np.cumsum(lfilter(ma, ar, np.eye(1, _LONGEST_MEMORY)[0]) ** 2)
    memory = max(int(np.argmax(energy >= 0.95 * energy[-1])) + 1, model.p, model.q)
    if n_rows <= 2 * memory:
        return []
    return [
        "predict(X) sees no y, so it forecasts all these rows from the end of the training "
        "series, and most lie beyond the model's memory. A score of them says little about the "
        "model. To judge it one step ahead, use one_step_scorer, predict(X, y) or a table from "
        "make_lagged. If you mean a long forecast, call forecast."
    ]


def _held(what: str) -> str:
    return (
        "The drivers leave the range that the model was fitted on, and clip holds them at its "
        f"edge. That moves {what}, so do not trust it there. Train on such values, or extrapolate "
        "with clip=None or, for a level, extrapolate_level=True."
    )


def _taken_by_clip(
    model: Model, block: Block, beyond: Callable[[int], Floats]
) -> tuple[Floats, Mask]:
    """What clip takes from each row's mean, and whether it takes much from its σ.

    It is to first order, against coefficients that carry on linearly past the clip.
    """
    design, ar = model.design, model.design.ar

    def lost(coef: Floats, lag: int) -> Floats:
        return coef @ beyond(lag)[: len(coef)]

    push = np.zeros(len(block))
    if design.level.width > 1 and not design.level.extrapolates:
        for lag, coef in enumerate(design.level.by_lag(model.coef_of(design.level))):
            push += lost(coef, lag)
    for lag, coef in zip(ar.lags, model.coef_of(ar).reshape(-1, ar.width), strict=True):
        push += lost(coef, lag * ar.lagged) * block.filled(lag)
    return push, np.abs(lost(model.coef_of(design.sigma), 0)) > np.log(_GROWTH)


def _held_in_forecast(model: Model, block: Block, std: Floats) -> list[str]:
    if not block.is_clipped():
        return []
    push, is_stretched = _taken_by_clip(model, block, block.beyond)
    system, shifts = model.system(block)._replace(level=push), []
    state: Floats = np.zeros((system.p + system.q, 1))
    for span in spans(0, len(block), 256):
        shift, state = advance(system.rows(span), state, np.zeros((span.stop - span.start, 1)))
        shifts.append(shift[:, 0])
    moved = is_stretched | (np.abs(np.concatenate(shifts)) > _MOVED * std)
    return [_held(f"the forecast, first at step {moved.argmax() + 1}")] if moved.any() else []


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
