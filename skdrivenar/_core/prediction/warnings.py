"""Warnings about predictions: clipped drivers, unstable models, and horizons beyond memory.

Each public function returns a list of messages, which is empty if all is well.
"""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np
from scipy.signal import lfilter

from ..basis.orthonormal import Basis
from ..model.block import Block
from ..model.model import Model
from ..model.part import Part
from ..rows import Rows, spans
from ..sample import BLOCK_ROWS
from ..statespace.recursion import advance
from ..statespace.stationary import is_stable
from ..types import Floats, Mask
from .equations import overflow_allowed

# What may happen without a warning.
_MOVED = 0.5  # standard deviations, by which clipping moves a mean
_MOVED_COEFFICIENT = 0.1  # by which clipping moves an AR coefficient or log σ
_GROWTH = 2.0  # the factor by which an error grows, or by which clipping changes σ

_SHORT_FORECAST = 30  # rows; nobody takes so few for one-step predictions
_LONGEST_MEMORY = 50  # steps of the impulse response that count
_REMEMBERED = 0.95  # the share of that response's energy within a model's memory

# With d unit roots a forecast's deviation grows as horizon^(d - 1/2). This allows three, and
# ten times as much.
_UNIT_ROOT_POWER = 2.5
_UNIT_ROOT_MARGIN = 10
_MOST_FROZEN_STEPS = 256  # at which stability is tested
_STABILITY_WORK = 3_000_000  # operations for those tests, each of which takes p²
_SHIFT_ROWS = 256  # in one block of the recursion, whose bands take p values a row


def forecast_warnings(model: Model, rows: Rows, future: slice, std: Floats) -> list[str]:
    """Warn of a forecast. `rows` hold the history and then, at `future`, the forecast's mean."""
    block = Block(rows, future, model.design.basis, model.design.offset)
    with overflow_allowed():
        return [*_held_in_forecast(model, block, std), *_explosive(model, block, std)]


def held_in_rows(model: Model, rows: Rows, least_share: float = 0.0) -> list[str]:
    """Warn if clipping moves the one-step predictions of more than this share of the rows."""
    basis = model.design.basis
    if not basis.is_unseen(rows.X[:, : rows.layout.n_drivers].T).any():
        return []
    beyond = partial(_beyond_training_range, basis)
    is_moved = np.zeros(len(rows), bool)
    for span in spans(0, len(rows), BLOCK_ROWS):
        block = Block(rows, span, basis, model.design.offset)
        with overflow_allowed():
            shift, has_moved_sigma = _effect_of_clipping(model, block, beyond)
            is_moved[span] = has_moved_sigma | (np.abs(shift) > _MOVED * model.std(block))
    if is_moved.mean() <= least_share:
        return []
    what = f"{is_moved.sum()} of the {len(rows)} predictions, first in row {is_moved.argmax()}"
    return [_clip_message(what)]


def held_in_parts(model: Model, drivers: Floats, *parts: Part) -> list[str]:
    """Warn if clipping moves the coefficients of these parts, frozen at these drivers."""
    basis = model.design.basis
    outside = drivers[:, basis.is_unseen(drivers)]
    beyond = basis.beyond(outside)
    is_moved = np.zeros(outside.shape[1], bool)
    for part in parts:
        coef = model.coef_of(part).reshape(-1, part.width)  # type: ignore[attr-defined]
        changes = coef @ beyond[: coef.shape[1]]
        is_moved |= (np.abs(changes) > _MOVED_COEFFICIENT).any(axis=0)
    if not is_moved.any():
        return []
    first = outside[:, is_moved.argmax()].round(6).tolist()
    return [_clip_message(f"the result, first at {first}")]


def beyond_memory(model: Model, n_rows: int) -> list[str]:
    """Warn if most rows of a forecast are too far ahead for the series' past to matter."""
    has_dynamics = model.p > 0 or model.q > 0
    if n_rows <= _SHORT_FORECAST or not has_dynamics or n_rows <= 2 * _memory(model):
        return []
    return [
        "predict(X) sees no y, so it forecasts all these rows from the end of the training "
        "series, and most lie beyond the model's memory. A score of them says little about the "
        "model. To judge it one step ahead, use one_step_scorer, predict(X, y) or a table from "
        "make_lagged. If you mean a long forecast, call forecast."
    ]


def _memory(model: Model) -> int:
    """Return the number of steps for which a shock matters, under the average coefficients."""
    a, d = model.on_average()
    impulse = np.eye(1, _LONGEST_MEMORY)[0]
    with overflow_allowed():
        response = lfilter(np.append(1.0, d[0]), np.append(1.0, a[0]), impulse)
        energy = np.cumsum(response**2)
    n_steps = int(np.argmax(energy >= _REMEMBERED * energy[-1])) + 1
    return max(n_steps, model.p, model.q)


# Clipping


def _clip_message(what: str) -> str:
    return (
        "The drivers leave the range that the model was fitted on, and clip holds them at its "
        f"edge. That moves {what}, so do not trust it there. Train on such values, or extrapolate "
        "with clip=None or, for a level, extrapolate_level=True."
    )


def _beyond_training_range(basis: Basis, drivers: Floats) -> Floats:
    """Return `basis.beyond`, with 0 for drivers that the fit saw and clipped in the same way."""
    return basis.beyond(drivers) * basis.is_unseen(drivers)


def _effect_of_clipping(
    model: Model, block: Block, beyond: Callable[[Floats], Floats]
) -> tuple[Floats, Mask]:
    """Return what clipping takes from each row's mean, and whether it changes its σ much.

    `beyond` gives what it takes from the basis functions at some drivers. The result is to first
    order, against coefficients that carry on linearly past the bounds.
    """
    design = model.design
    level, ar = design.level, design.ar
    is_level_held = level.width > 1 and not level.extrapolates
    level_table = level.by_lag(model.coef_of(level)) if is_level_held else np.empty((0, 1))

    # One pass serves log σ, then the level's lags, and then the autoregression's.
    driver_lags = [0, *range(len(level_table)), *map(ar.driver_lag, ar.lags)]
    taken = block.of_drivers(beyond, driver_lags)

    def lost(coef: Floats) -> Floats:
        return coef @ next(taken)[: len(coef)]

    in_log_sigma = lost(model.coef_of(design.sigma))
    shift = np.zeros(len(block))
    for coef in level_table:
        shift += lost(coef)
    for lag, coef in zip(ar.lags, ar.by_lag(model.coef_of(ar)), strict=True):
        shift += lost(coef) * block.filled(lag)
    return shift, np.abs(in_log_sigma) > np.log(_GROWTH)


def _held_in_forecast(model: Model, block: Block, std: Floats) -> list[str]:
    if not block.is_clipped():
        return []
    own_shift, has_moved_sigma = _effect_of_clipping(model, block, model.design.basis.beyond)

    # Each step's shift passes to the later ones through the autoregression, as a level does.
    system = model.system(block)._replace(level=own_shift)
    state: Floats = np.zeros((system.p + system.q, 1))
    shift = np.empty(len(block))
    for span in spans(0, len(block), _SHIFT_ROWS):
        no_noise = np.zeros((span.stop - span.start, 1))
        path, state = advance(system.rows(span), state, no_noise)
        shift[span] = path[:, 0]

    is_moved = has_moved_sigma | (np.abs(shift) > _MOVED * std)
    if not is_moved.any():
        return []
    return [_clip_message(f"the forecast, first at step {is_moved.argmax() + 1}")]


# Instability


def _explosive(model: Model, block: Block, std: Floats) -> list[str]:
    if not model.p or len(block) == 1:
        return []
    if not _outgrows_unit_roots(model, block, std) and not _is_unstable_for_long(model, block):
        return []
    return [
        "The forecast explodes: the model is unstable on these drivers (see spectral_radius), so "
        "its errors grow exponentially. Shorten the horizon, lower p or M, shrink the driven terms "
        "with alpha, or model the differences or the logarithm of a growing y."
    ]


def _outgrows_unit_roots(model: Model, block: Block, std: Floats) -> bool:
    """Whether the forecast widens too fast. Regimes that are each stable can do so in turn."""
    one_step_std = max(std[0], model.std(block).max())
    return bool(std.max() > _UNIT_ROOT_MARGIN * len(block) ** _UNIT_ROOT_POWER * one_step_std)


def _is_unstable_for_long(model: Model, block: Block) -> bool:
    """Whether the frozen model is unstable for long enough to multiply an error by `_GROWTH`.

    It tries runs of the whole horizon, and of a half, a quarter and an eighth of it.
    """
    horizon = len(block)
    n_tested = int(np.clip(_STABILITY_WORK // model.p**2, 1, min(horizon, _MOST_FROZEN_STEPS)))
    steps = np.linspace(0, horizon - 1, n_tested).astype(int)
    a, _ = model.frozen(block.rows.driver(0, block.where)[:, steps])
    lags = np.arange(1.0, model.p + 1)

    for run in sorted({ceil(n_tested / n_parts) for n_parts in (1, 2, 4, 8)}, reverse=True):
        # Dividing a_i by r^i divides the roots by r, the radius that gives that growth in a run.
        scaled = a * _GROWTH ** (-lags * n_tested / (run * horizon))
        if np.abs(scaled).sum(axis=1).max() < 1:  # a quick proof of stability
            return False
        is_beyond_radius = ~is_stable(scaled)
        if not is_beyond_radius.any():  # nor will any be for a shorter run
            return False
        if np.convolve(is_beyond_radius, np.ones(run), "valid").max() == run:
            return True
    return False
