"""The stretches of a series that need the Kalman filter, since some of their lags are unknown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..rows import Rows
from ..statespace.kalman import Filtered, filter_series, filter_stretches, smooth_stretches
from ..statespace.system import State, System, after_complete_runs
from ..types import Floats, Ints
from .equations import system_on
from .history import History

BATCH_CELLS = 2**20  # 8 MB, in the coefficients and in the covariances of one batch of stretches
_OTHER_CELLS = 4  # that a row takes beside its AR coefficients, such as its level and σ


class Stretches(NamedTuple):
    """Independent runs of rows, laid end to end, the longest first."""

    positions: Ints  # of these rows in the series
    system: System
    u: Floats
    firsts: Ints  # the place of each stretch among these rows
    lengths: Ints
    start: State  # before each stretch

    @classmethod
    def of(
        cls, model: Model, rows: Rows, firsts: Ints, lengths: Ints, start: State | None
    ) -> "Stretches":
        """Gather stretches that begin at the rows `firsts`. Without `start`, none has a past."""
        packed_firsts = np.cumsum(lengths) - lengths
        positions = np.repeat(firsts - packed_firsts, lengths) + np.arange(lengths.sum())
        # Rows in a slice share one evaluation of the basis among all their lags.
        where = slice(firsts[0], firsts[0] + lengths[0]) if len(firsts) == 1 else positions
        system, u = system_on(model, rows, where)
        if start is None:
            start = model.state_before(model.design.block(rows, firsts))
        return cls(positions, system, u, packed_firsts, lengths, start)

    def filtered(self) -> Filtered:
        """Return the distribution of each u given the rows before it."""
        if len(self.lengths) == 1:
            return filter_series(self.system, self.u, self.start)
        return filter_stretches(self.system, self.u, self.firsts, self.lengths, self.start)

    def smoothed(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each u given all rows of its stretch."""
        stretches = self.system, self.u, self.firsts, self.lengths
        filtered = filter_stretches(*stretches, self.start, keep_links=True)
        return smooth_stretches(*stretches, filtered)


def uncertain_stretches(
    model: Model, rows: Rows, history: History | None = None
) -> Iterator[Stretches]:
    """Yield the first rows and then the gaps, each until p values in a row have been seen again.

    Past innovations are never seen, so with a moving average the whole series is one stretch.
    With a history, `rows` begin with its own.
    """
    if not model.p and not model.q:
        return
    first = len(history.y) if history else 0
    # Each run is the start and the stop of some rows whose lags are all known.
    runs = np.empty((0, 2), np.intp) if model.q else after_complete_runs(rows.y, model.p)
    runs = runs[runs[:, 1] >= first]
    stops = np.append(runs[:, 0], len(rows))

    if stops[0] > first:
        start = history.state if history else None
        yield Stretches.of(model, rows, np.array([first]), stops[:1] - first, start)

    firsts = runs[:, 1]
    lengths = stops[1:] - firsts
    for batch in _batches(model, lengths):
        before = firsts[batch, None] - np.arange(1, model.p + 1)
        past_u = rows.signal(0, before.ravel()).reshape(before.shape) - model.design.offset
        yield Stretches.of(model, rows, firsts[batch], lengths[batch], State.known(past_u))


def _batches(model: Model, lengths: Ints) -> list[Ints]:
    """Group the stretches that are not empty, the longest first, so that each group fits."""
    longest_first = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    in_equations = lengths[longest_first] * (len(model.design.ar.lags) + _OTHER_CELLS)
    in_root = 2 * model.p**2
    batch_numbers = np.cumsum(np.maximum(in_equations, in_root)) // BATCH_CELLS
    batches = np.split(longest_first, np.flatnonzero(np.diff(batch_numbers)) + 1)
    return [batch for batch in batches if len(batch)]
