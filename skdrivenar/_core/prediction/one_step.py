"""Each row's distribution given the rows before it, or given all the others.

Where a row's lags are all known, that is the paper's equation (1) itself. The other rows, at the
start and after gaps, are then corrected by the Kalman filter (section 4.2).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._storage import Public
from ..model.model import Model
from ..rows import Rows, spans, unroll
from ..sample import BLOCK_ROWS
from ..statespace import long_lags
from ..statespace.stationary import Past, stationary_past
from ..statespace.system import System
from ..types import Floats, Ints
from .equations import overflow_allowed, require_finite, require_linear_gaussian, system_on
from .history import History
from .stretches import BATCH_CELLS, Stretches, uncertain_stretches

_LONG_LAG = 50  # beyond it, following only the unknown values is faster than the filter
_CELLS_PER_UNROLLED_ROW = 16  # about what its X, y and basis functions take, without coefficients


class Moments(NamedTuple("Moments", [("mean", Floats), ("std", Floats)]), metaclass=Public):
    """A named tuple of the `mean` and the standard deviation `std` of each y[t].

    Examples
    --------
    >>> from skdrivenar import DrivenARMA
    >>> DrivenARMA(ar=[[-0.6]], log_sigma=[0.0]).filter([0, 0], [1, 2])
    Moments(mean=array([0. , 0.6]), std=array([1.25, 1.  ]))
    """


def one_step(model: Model, rows: Rows, history: History | None = None) -> Moments:
    """Return the mean and the standard deviation of each y given the rows before it."""
    asked = slice(0, len(rows))
    if history is not None:
        rows, asked = history.joined(rows)
    with overflow_allowed():
        moments = _as_if_lags_were_known(model, rows)
        if rows.layout.is_table:
            _correct_table(model, rows, moments)
        elif _has_long_lags(model):
            _correct_long_lags(model, rows, history, moments)
        else:
            _correct_by_filter(model, rows, history, moments)
    mean = moments.mean[asked]
    std = moments.std[asked]
    require_finite("The prediction", mean, std)
    return Moments(mean + model.design.offset, std)


def smoothed(model: Model, rows: Rows) -> Moments:
    """Return the mean and the standard deviation of each y given all observed values."""
    require_linear_gaussian(model, "Smoothing")
    with overflow_allowed():
        mean, std = _as_if_lags_were_known(model, rows)
        for stretches in uncertain_stretches(model, rows):
            if np.isnan(stretches.u).any() or model.q:
                mean[stretches.positions], variance = stretches.smoothed()
                std[stretches.positions] = np.sqrt(variance)
    is_missing = np.isnan(rows.y)
    require_finite("The smoother", mean[is_missing], std[is_missing])
    return Moments(
        np.where(is_missing, mean + model.design.offset, rows.y), np.where(is_missing, std, 0.0)
    )


def _as_if_lags_were_known(model: Model, rows: Rows) -> Moments:
    """Return the moments of u with 0 for each unknown lag. The `_correct` functions change them."""
    mean = np.empty(len(rows))
    std = np.empty(len(rows))
    for span in spans(0, len(rows), BLOCK_ROWS):
        block = model.design.block(rows, span)
        mean[span] = model.mean(block)
        std[span] = model.std(block)
    return Moments(mean, std)


# A series


def _correct_by_filter(model: Model, rows: Rows, history: History | None, moments: Moments) -> None:
    for stretches in uncertain_stretches(model, rows, history):
        filtered = stretches.filtered()
        moments.mean[stretches.positions] = filtered.mean
        moments.std[stretches.positions] = np.sqrt(filtered.variance)


def _has_long_lags(model: Model) -> bool:
    return model.p > _LONG_LAG and not model.q


def _correct_long_lags(model: Model, rows: Rows, history: History | None, moments: Moments) -> None:
    """Correct only the rows that are missing or read an unknown value, if that keeps the digits."""
    p = model.p
    past = None
    if history is None:
        past = _pasts(model, rows, np.array([0])).pick(0)
        first_rows, _ = system_on(model, rows, slice(0, min(p, len(rows))))
        if not long_lags.is_trusted(first_rows, past):
            _correct_by_filter(model, rows, history, moments)
            return

    first = len(history.y) if history else 0
    is_unknown = np.isnan(rows.signal(0, slice(first - p, len(rows))))
    is_touched = is_unknown[p:].copy()
    for lag in model.design.ar.lags:
        is_touched |= is_unknown[p - lag : -lag]
    times = first + np.flatnonzero(is_touched)

    unknowns = long_lags.Unknowns.none()
    if history is not None:
        places = np.flatnonzero(is_unknown[:p][::-1])  # the state holds the latest value first
        unknowns = long_lags.Unknowns(
            first - 1 - places, history.mean[places], history.root[places]
        )

    def equations(where: Ints) -> System:
        return system_on(model, rows, where)[0]

    u = rows.signal(0, times) - model.design.offset
    errors = np.nan_to_num(u) - moments.mean[times]
    blocks = long_lags.filter_blocks(equations, times, errors, np.isnan(u), unknowns, past)
    for where, shifts, variances in blocks:
        moments.mean[where] += shifts
        moments.std[where] = np.sqrt(variances)


def _pasts(model: Model, rows: Rows, firsts: Ints) -> Past:
    """Return what `Model.state_before` does for these rows, without its p × p root."""
    block = model.design.block(rows, firsts)
    system = model.system(block)
    past = stationary_past(system)
    if model.start is None:
        return past
    return model.start.past(past, system.level, model.level_variance(block))


# A lag table


def _correct_table(model: Model, table: Rows, moments: Moments) -> None:
    """Predict each row that lacks a lag from the short series in its own columns."""
    lacks_a_lag = np.zeros(len(table), bool)
    for lag in model.design.ar.lags:
        lacks_a_lag |= np.isnan(table.signal(lag, slice(0, len(table))))
    incomplete = np.flatnonzero(lacks_a_lag)
    length = (table.layout.n_lags or 0) + 1  # of each short series

    if _has_long_lags(model):
        cells = _CELLS_PER_UNROLLED_ROW * length
        for chosen, series, firsts in _unrolled(model, table, incomplete, cells):
            moments.mean[chosen], moments.std[chosen] = _last_rows(model, series, firsts, length)
        incomplete = incomplete[np.isnan(moments.std[incomplete])]

    cells = (2 * model.p + 4) * length  # mostly the coefficients, and the filter's copy of them
    last_rows = slice(length - 1, None, length)
    for chosen, series, firsts in _unrolled(model, table, incomplete, cells):
        lengths = np.full(len(chosen), length)
        filtered = Stretches.of(model, series, firsts, lengths, None).filtered()
        moments.mean[chosen] = filtered.mean[last_rows]
        moments.std[chosen] = np.sqrt(filtered.variance[last_rows])


def _unrolled(model: Model, table: Rows, at: Ints, cells: int) -> Iterator[tuple[Ints, Rows, Ints]]:
    """Yield batches of rows that need `cells` each, their short series, and where each starts."""
    padding = model.design.reach
    length = (table.layout.n_lags or 0) + 1
    for span in spans(0, len(at), max(BATCH_CELLS // cells, 1)):
        chosen = at[span]
        firsts = padding + (padding + length) * np.arange(len(chosen))
        yield chosen, unroll(table, chosen, padding), firsts


def _last_rows(model: Model, series: Rows, firsts: Ints, length: int) -> Floats:
    """Return the mean and the standard deviation of each short series' last value.

    They are NaN where only the filter would keep the digits.
    """
    pasts = _pasts(model, series, firsts)
    moments = np.full((2, len(firsts)), np.nan)
    cells = 2 * length * len(model.design.ar.lags)  # the padding about doubles each series
    for span in spans(0, len(firsts), max(BATCH_CELLS // cells, 1)):
        start = firsts[span.start]
        stop = firsts[span.stop - 1] + length
        system, u = system_on(model, series, slice(start, stop))
        for i in range(span.start, span.stop):
            where = slice(firsts[i] - start, firsts[i] - start + length)
            equations = system.rows(where)
            past = pasts.pick(i)
            if long_lags.is_trusted(equations, past):
                moments[:, i] = long_lags.last_row(equations, u[where], past)
    return moments
