"""The rows that a fit uses, with their weights, read a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .rows import Rows, spans
from .types import Floats, Ints, Mask, Where

BLOCK_ROWS = 16_384
# Quantiles and other statistics that need all values at once read at most this many rows.
_GATHERED_ROWS = 1_000_000
_JITTER = np.random.default_rng(0).random(BLOCK_ROWS)  # starting a generator is slow

Reader = Callable[[Where], Floats]


@dataclass(frozen=True)
class Sample:
    """Rows chosen by a mask or, when they are few and far between, by position."""

    rows: Rows
    chosen: Mask | Ints
    weights: Floats | None = None  # frequencies, one for each of `rows`

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.chosen)) if self.chosen.dtype == bool else len(self.chosen)

    @cached_property
    def total(self) -> float:
        """The number of rows, counting each as often as its weight says."""
        if self.weights is None:
            return float(self.size)
        return float(sum(weight.sum() for _, weight in self.blocks()))

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[tuple[Where, Floats]]:
        """Blocks of rows and their weights. A run may hold left-out rows, at weight 0."""
        return iter(self._one_block) if len(self.chosen) <= size else self._blocks(size)

    @cached_property
    def _one_block(self) -> list[tuple[Where, Floats]]:
        return list(self._blocks(len(self.chosen) + 1))

    def _blocks(self, size: int) -> Iterator[tuple[Where, Floats]]:
        for span in spans(0, len(self.chosen), size):
            chosen = self.chosen[span]
            where: Where = chosen  # type: ignore[assignment]
            if chosen.dtype != bool:
                weight = np.ones(len(chosen))
            elif chosen[first := int(chosen.argmax())]:
                where = slice(span.start + first, span.stop - int(chosen[::-1].argmax()))
                weight = self.chosen[where].astype(float)
            else:
                continue
            yield where, weight if self.weights is None else weight * self.weights[where]

    def read(self, reader: Reader) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of values and weights, for the chosen rows only."""
        for where, weight in self.blocks():
            kept = without_left_out(weight, weight)
            yield reader(where) if kept is weight else without_left_out(reader(where), weight), kept

    def gather(self, reader: Reader) -> tuple[Floats, Floats]:
        values, weights = zip(*self.thinned(_GATHERED_ROWS).read(reader), strict=True)
        return np.concatenate(values, axis=-1), np.concatenate(weights)

    def moments(self, reader: Reader) -> tuple[Floats, Floats]:
        """Mean and deviation. A constant has exactly its value and exactly 0."""
        origin, first, second = None, np.zeros(()), np.zeros(())
        for values, weight in self.read(reader):
            origin = values[..., :1] if origin is None else origin  # keeps the squares small
            centred = values - origin
            first, second = first + centred @ weight, second + centred**2 @ weight
        shift = first / self.total
        variance = np.maximum(second / self.total - shift**2, 0)
        return np.asarray(origin)[..., 0] + shift, np.sqrt(variance)

    def thinned(self, size: int) -> "Sample":
        """About `size` of the rows, the same ones every time."""
        if self.size <= size:
            return self
        # One row at random from each of `size` equal stretches: no rhythm can alias.
        jitter = _JITTER[:size] if size <= len(_JITTER) else np.random.default_rng(0).random(size)
        ranks = ((np.arange(size) + jitter) * (self.size / size)).astype(np.intp)
        ranks = ranks[np.append(True, ranks[1:] > ranks[:-1])]
        if self.chosen.dtype != bool:
            return Sample(self.rows, self.chosen[ranks], self.weights)
        picks, passed = [], 0
        for span in spans(0, len(self.chosen), 64 * BLOCK_ROWS):
            found = np.flatnonzero(self.chosen[span])
            first, last = ranks.searchsorted([passed, passed + len(found)])
            picks.append(found[ranks[first:last] - passed] + span.start)
            passed += len(found)
        return Sample(self.rows, np.concatenate(picks), self.weights)

    def within(self, indices: Ints) -> "Sample":
        """The chosen rows that are among `indices`."""
        mask = np.zeros(len(self.rows), bool)
        mask[indices] = True
        chosen = self.chosen & mask if self.chosen.dtype == bool else self.chosen[mask[self.chosen]]
        return Sample(self.rows, chosen, self.weights)


def complete_rows(
    rows: Rows, weights: Floats | None, signal_lags: Sequence[int], driver_lags: Sequence[int]
) -> Sample:
    """The rows of positive weight that have y, their regressors and all the given lags."""
    keep = np.ones(len(rows), bool) if weights is None else weights > 0
    reach = 0 if rows.layout.is_table else max([0, *signal_lags, *driver_lags])
    keep[:reach] = False
    for span in spans(reach, len(rows), 8 * BLOCK_ROWS):
        window = slice(span.start - reach, span.stop)
        if not np.isnan(rows.X[window].min() + rows.signal(0, window).min()):
            continue
        keep[span] &= ~np.isnan(rows.exog(span)).any(axis=0)
        for lag in (0, *signal_lags):
            keep[span] &= ~np.isnan(rows.signal(lag, span))
        for lag in {0, *driver_lags}:
            keep[span] &= ~np.isnan(rows.driver(lag, span)).any(axis=0)
    return Sample(rows, keep, weights)


def without_left_out(values: Floats, weight: Floats) -> Floats:
    return values if weight.min(initial=1) > 0 else values.compress(weight > 0, axis=-1)


def row_unit(weights: Floats) -> float:
    """The weight of one row: 1, unless weights are fractions of a row."""
    return min(1.0, weights.min())


def quantiles(values: Floats, weights: Floats, levels: Floats | Sequence[float]) -> Floats:
    """`np.quantile` of the values, each repeated as often as its weight says."""
    order = np.argsort(values)
    ends = np.cumsum(weights[order]) / row_unit(weights)
    ranks = np.asarray(levels) * (ends[-1] - 1)
    below, above = (
        values[order[ends.searchsorted(np.floor(ranks) + step).clip(max=len(order) - 1)]]
        for step in (0.5, 1.5)
    )
    return below + (above - below) * (ranks - np.floor(ranks))
