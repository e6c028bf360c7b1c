"""Each row's distribution given the rows before it, or given all the others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._storage import Public
from ..model.model import Model
from ..rows import Rows, spans, unroll
from ..sample import BLOCK_ROWS
from ..statespace import long_lags
from ..statespace.kalman import Filtered, filter_series, filter_stretches, smooth_stretches
from ..statespace.stationary import Past, stationary_past
from ..statespace.system import State, System, after_complete_runs
from ..types import Floats, Ints
from .equations import overflow_allowed, require_finite, require_linear_gaussian, system_on
from .history import History

_BATCH_CELLS = 2**20  # in the coefficients, and in the covariances, of one batch of stretches
_LONG_LAG = 50  # beyond it, following only the unknown values is faster than the filter


class Moments(NamedTuple("Moments", [("mean", Floats), ("std", Floats)]), metaclass=Public):
    """A named tuple of the `mean` and the standard deviation `std` of each y[t].

    Examples
    --------
    >>> from skdrivenar import DrivenARMA
    >>> DrivenARMA(ar=[[-0.6]], log_sigma=[0.0]).filter([0, 0], [1, 2])
    Moments(mean=array([0. , 0.6]), std=array([1.25, 1.  ]))
    """


class _Stretches(NamedTuple):
    """Runs of rows whose past is uncertain, laid end to end, the longest first."""

    positions: Ints
    system: System
    u: Floats
    firsts: Ints
    lengths: Ints
    start: State

    def filter(self, *, keep_links: bool = False) -> Filtered:
        if len(self.lengths) == 1 and not keep_links:
            return filter_series(self.system, self.u, self.start)
        return filter_stretches(*self[1:], keep_links=keep_links)


def one_step(model: Model, rows: Rows, history: History | None = None) -> Moments:
    """Directly where all lags are known, and by the Kalman filter elsewhere."""
    rows, own = history.joined(rows) if history else (rows, slice(0, len(rows)))
    with overflow_allowed():
        mean, std = _direct(model, rows)
        if rows.layout.is_table:
            _mend_table(model, rows, mean, std)
        elif not (_has_long_lags(model) and _mend_series(model, rows, history, mean, std)):
            for stretches in _uncertain_stretches(model, rows, history):
                filtered, at = stretches.filter(), stretches.positions
                mean[at], std[at] = filtered.mean, np.sqrt(filtered.variance)
    require_finite("The prediction", mean[own], std[own])
    return Moments(mean[own] + model.design.offset, std[own])


def smoothed(model: Model, rows: Rows) -> Moments:
    require_linear_gaussian(model, "Smoothing")
    with overflow_allowed():
        mean, std = _direct(model, rows)
        for stretches in _uncertain_stretches(model, rows):
            if np.isnan(stretches.u).any() or model.q:
                at, filtered = stretches.positions, stretches.filter(keep_links=True)
                mean[at], variance = smooth_stretches(*stretches[1:-1], filtered)
                std[at] = np.sqrt(variance)
    missing = np.isnan(rows.y)
    require_finite("The smoother", mean[missing], std[missing])
    return Moments(
        np.where(missing, mean + model.design.offset, rows.y), np.where(missing, std, 0.0)
    )


def _direct(model: Model, rows: Rows) -> Moments:
    mean, std = np.empty(len(rows)), np.empty(len(rows))
    for span in spans(0, len(rows), BLOCK_ROWS):
        block = model.design.block(rows, span)
        mean[span], std[span] = model.mean(block), model.std(block)
    return Moments(mean, std)


def _uncertain_stretches(
    model: Model, rows: Rows, history: History | None = None
) -> Iterator[_Stretches]:
    """The first rows, then each gap, up to where p values in a row have been seen again."""
    n, p = len(rows), model.p
    if not p and not model.q:
        return
    runs = np.empty((0, 2), np.intp) if model.q else after_complete_runs(rows.y, p)
    first = len(history.y) if history else 0
    runs = runs[runs[:, 1] >= first]
    ends = np.append(runs[:, 0], n)
    if ends[0] > first:
        start = history.state if history else None
        yield _gather(model, rows, np.array([first]), ends[:1] - first, start)

    firsts, lengths = runs[:, 1], ends[1:] - runs[:, 1]
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    cells = np.cumsum(np.maximum(lengths[order] * (len(model.design.ar.lags) + 4), 2 * p * p))
    for batch in np.split(order, np.flatnonzero(np.diff(cells // _BATCH_CELLS)) + 1):
        if len(batch):
            before = firsts[batch, None] - np.arange(1, p + 1)
            known = rows.signal(0, before.ravel()).reshape(before.shape) - model.design.offset
            yield _gather(model, rows, firsts[batch], lengths[batch], State.known(known))


def _gather(
    model: Model, rows: Rows, firsts: Ints, lengths: Ints, start: State | None
) -> _Stretches:
    """Without a `start`, each stretch has no past."""
    packed = np.cumsum(lengths) - lengths
    positions = np.repeat(firsts - packed, lengths) + np.arange(lengths.sum())
    where = slice(firsts[0], firsts[0] + lengths[0]) if len(firsts) == 1 else positions
    system, u = system_on(model, rows, where)
    start = start or model.state_before(model.design.block(rows, firsts))
    return _Stretches(positions, system, u, packed, lengths, start)


def _has_long_lags(model: Model) -> bool:
    return model.p > _LONG_LAG and not model.q


def _pasts(model: Model, rows: Rows, firsts: Ints) -> Past:
    """`Model.state_before`, without its p × p root."""
    block = model.design.block(rows, firsts)
    system = model.system(block)
    past = stationary_past(system)
    if model.start is None:
        return past
    return model.start.past(past, system.level, model.level_variance(block))


def _mend_series(
    model: Model, rows: Rows, history: History | None, mean: Floats, std: Floats
) -> bool:
    """Correct the rows that read unknown values. False if the filter must, to keep the digits."""
    first, p, past = len(history.y) if history else 0, model.p, None
    lacking = np.isnan(rows.signal(0, slice(first - p, len(rows))))
    at = np.flatnonzero(lacking[:p][::-1]) if history else np.empty(0, np.intp)
    if history:
        state = State(history.mean[at], history.root[at])
    else:
        state, past = State.known(np.empty(0)), _pasts(model, rows, np.array([0])).pick(0)
        if not long_lags.is_trusted(system_on(model, rows, slice(0, min(p, len(rows))))[0], past):
            return False
    is_touched = lacking[p:].copy()
    for lag in model.design.ar.lags:
        is_touched |= lacking[p - lag : -lag]
    times = first + np.flatnonzero(is_touched)
    u = rows.signal(0, times) - model.design.offset
    for where, shifts, variances in long_lags.filter_blocks(
        lambda where: system_on(model, rows, where)[0],
        times,
        np.nan_to_num(u) - mean[times],
        np.isnan(u),
        (first - 1 - at, state),
        past,
    ):
        mean[where], std[where] = mean[where] + shifts, np.sqrt(variances)
    return True


def _mend_table(model: Model, table: Rows, mean: Floats, std: Floats) -> None:
    """Predict each row that lacks a lag from the short series in its own columns."""
    lacking = np.zeros(len(table), bool)
    for lag in model.design.ar.lags:
        lacking |= np.isnan(table.signal(lag, slice(0, len(table))))
    incomplete, length = np.flatnonzero(lacking), (table.layout.n_lags or 0) + 1
    if _has_long_lags(model):
        for chosen, series, firsts in _unrolled(model, table, incomplete, 16 * length):
            mean[chosen], std[chosen] = _last_rows(model, series, firsts, length)
        incomplete = incomplete[np.isnan(std[incomplete])]
    for chosen, series, firsts in _unrolled(model, table, incomplete, (2 * model.p + 4) * length):
        filtered = _gather(model, series, firsts, np.full(len(chosen), length), None).filter()
        last = slice(length - 1, None, length)
        mean[chosen], std[chosen] = filtered.mean[last], np.sqrt(filtered.variance[last])


def _unrolled(model: Model, table: Rows, at: Ints, cells: int) -> Iterator[tuple[Ints, Rows, Ints]]:
    """Batches of rows that need `cells` each, with their short series and where each starts."""
    reach, length = model.design.reach, (table.layout.n_lags or 0) + 1
    for span in spans(0, len(at), max(_BATCH_CELLS // cells, 1)):
        firsts = reach + (reach + length) * np.arange(len(at[span]))
        yield at[span], unroll(table, at[span], reach), firsts


def _last_rows(model: Model, series: Rows, firsts: Ints, length: int) -> Floats:
    """Means and deviations. NaN where the filter must give them, to keep the digits."""
    pasts, found = _pasts(model, series, firsts), np.full((2, len(firsts)), np.nan)
    size = max(_BATCH_CELLS // (2 * length * len(model.design.ar.lags)), 1)
    for span in spans(0, len(firsts), size):
        start = firsts[span.start]
        system, u = system_on(model, series, slice(start, firsts[span.stop - 1] + length))
        for i, first in enumerate(firsts[span] - start, span.start):
            own, past = system.rows(slice(first, first + length)), pasts.pick(i)
            if long_lags.is_trusted(own, past):
                found[:, i] = long_lags.last_row(own, u[first : first + length], past)
    return found
