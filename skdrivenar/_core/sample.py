"""The rows that a fit uses, with their weights, read a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .rows import Rows, spans
from .types import Floats, Ints, Mask, Where

BLOCK_ROWS = 16_384  # a few columns of this length stay in the cache, and repay a NumPy call
# Scans that hold only a mask can take longer strides.
_SCANNED_ROWS = 8 * BLOCK_ROWS
_COUNTED_ROWS = 64 * BLOCK_ROWS
_GATHERED_ROWS = 1_000_000  # statistics that need all values at once read at most this many
_UNIFORMS = np.random.default_rng(0).random(BLOCK_ROWS)  # drawn once, as a generator starts slowly

# From rows to some of their values, with the rows along the last axis.
Reader = Callable[[Where], Floats]


@dataclass(frozen=True)
class Sample:
    """Rows that are chosen by a mask or, if they are few and far between, by position."""

    rows: Rows
    chosen: Mask | Ints
    weights: Floats | None = None  # frequencies, one for each of `rows`

    @property
    def is_mask(self) -> bool:
        return self.chosen.dtype == bool

    @cached_property
    def size(self) -> int:
        """The number of chosen rows."""
        if self.is_mask:
            return int(np.count_nonzero(self.chosen))
        return len(self.chosen)

    @cached_property
    def total(self) -> float:
        """The number of chosen rows, with each counted as often as its weight says."""
        if self.weights is None:
            return float(self.size)
        return float(sum(weight.sum() for _, weight in self.blocks()))

    def blocks(self, size: int = BLOCK_ROWS) -> Iterator[tuple[Where, Floats]]:
        """Yield blocks of rows and their weights. A block may hold left-out rows, at weight 0."""
        if len(self.chosen) <= size:
            return iter(self._as_one_block)
        return self._blocks(size)

    @cached_property
    def _as_one_block(self) -> list[tuple[Where, Floats]]:
        return list(self._blocks(max(len(self.chosen), 1)))

    def _blocks(self, size: int) -> Iterator[tuple[Where, Floats]]:
        where: Where
        for span in spans(0, len(self.chosen), size):
            chosen = self.chosen[span]
            if self.is_mask:
                first = int(chosen.argmax())
                if not chosen[first]:
                    continue
                n_after_last = int(chosen[::-1].argmax())
                where = slice(span.start + first, span.stop - n_after_last)
                weight = self.chosen[where].astype(float)
            else:
                where = chosen  # type: ignore[assignment]
                weight = np.ones(len(chosen))
            if self.weights is not None:
                weight = weight * self.weights[where]
            yield where, weight

    def read(self, reader: Reader) -> Iterator[tuple[Floats, Floats]]:
        """Yield blocks of values and their weights, for the chosen rows only."""
        for where, weight in self.blocks():
            if weight.min() > 0:
                yield reader(where), weight
            else:
                yield without_left_out(reader(where), weight), weight[weight > 0]

    def gather(self, reader: Reader) -> tuple[Floats, Floats]:
        """Return the values and the weights of all chosen rows, or of a million of them."""
        values, weights = zip(*self.thinned(_GATHERED_ROWS).read(reader), strict=True)
        return np.concatenate(values, axis=-1), np.concatenate(weights)

    def moments(self, reader: Reader) -> tuple[Floats, Floats]:
        """Return means and standard deviations. A constant gets exactly its value, and 0."""
        origin = None  # the first row, from which distances are small enough to square
        sums = np.zeros(())
        squares = np.zeros(())
        for values, weight in self.read(reader):
            if origin is None:
                origin = values[..., :1]
            distances = values - origin
            sums = sums + distances @ weight
            squares = squares + distances**2 @ weight
        mean_distance = sums / self.total
        variance = np.maximum(squares / self.total - mean_distance**2, 0)
        return np.asarray(origin)[..., 0] + mean_distance, np.sqrt(variance)

    def thinned(self, size: int) -> "Sample":
        """Return a sample of about `size` of these rows, the same ones every time."""
        if self.size <= size:
            return self
        # One row at random from each of `size` equal stretches, so that no season can alias.
        if size <= len(_UNIFORMS):
            uniforms = _UNIFORMS[:size]
        else:
            uniforms = np.random.default_rng(0).random(size)
        ranks = ((np.arange(size) + uniforms) * (self.size / size)).astype(np.intp)
        is_new = np.append(True, ranks[1:] > ranks[:-1])
        return Sample(self.rows, self._positions(ranks[is_new]), self.weights)

    def _positions(self, ranks: Ints) -> Ints:
        """Return `np.flatnonzero(mask)[ranks]`, without listing all rows of a huge series."""
        if not self.is_mask:
            return self.chosen[ranks]  # type: ignore[return-value]
        found = []
        n_passed = 0
        for span in spans(0, len(self.chosen), _COUNTED_ROWS):
            positions = np.flatnonzero(self.chosen[span])
            first, stop = ranks.searchsorted([n_passed, n_passed + len(positions)])
            found.append(span.start + positions[ranks[first:stop] - n_passed])
            n_passed += len(positions)
        return np.concatenate(found)

    def within(self, indices: Ints) -> "Sample":
        """Return the sample of the chosen rows that are among `indices`."""
        is_inside = np.zeros(len(self.rows), bool)
        is_inside[indices] = True
        if self.is_mask:
            return Sample(self.rows, self.chosen & is_inside, self.weights)
        return Sample(self.rows, self.chosen[is_inside[self.chosen]], self.weights)


def complete_rows(
    rows: Rows, weights: Floats | None, signal_lags: Sequence[int], driver_lags: Sequence[int]
) -> Sample:
    """Return the rows of positive weight that have y, their inputs and all the given lags.

    The conditional likelihood (paper 2.1) is a sum over these.
    """
    is_complete = np.ones(len(rows), bool) if weights is None else weights > 0
    reach = 0 if rows.layout.is_table else max([0, *signal_lags, *driver_lags])
    is_complete[:reach] = False
    for span in spans(reach, len(rows), _SCANNED_ROWS):
        with_past = slice(span.start - reach, span.stop)
        has_missing = np.isnan(rows.X[with_past].min() + rows.signal(0, with_past).min())
        if not has_missing:
            continue
        is_complete[span] &= ~np.isnan(rows.exog(span)).any(axis=0)
        for lag in (0, *signal_lags):
            is_complete[span] &= ~np.isnan(rows.signal(lag, span))
        for lag in {0, *driver_lags}:
            is_complete[span] &= ~np.isnan(rows.driver(lag, span)).any(axis=0)
    return Sample(rows, is_complete, weights)


def without_left_out(values: Floats, weight: Floats) -> Floats:
    """Return the values of the rows whose weight is positive."""
    if weight.min(initial=1) > 0:
        return values
    return values.compress(weight > 0, axis=-1)


def row_unit(weights: Floats) -> float:
    """Return the weight that counts as one row: 1, or the least weight if that is smaller."""
    return min(1.0, weights.min())


def quantiles(values: Floats, weights: Floats, levels: Floats | Sequence[float]) -> Floats:
    """Return `np.quantile` of the values, with each repeated as often as its weight says."""
    order = np.argsort(values)
    last_ranks = np.cumsum(weights[order]) / row_unit(weights)

    def value_at(ranks: Floats) -> Floats:
        places = last_ranks.searchsorted(ranks + 0.5).clip(max=len(order) - 1)
        return values[order[places]]

    ranks = np.asarray(levels) * (last_ranks[-1] - 1)
    whole_ranks = np.floor(ranks)
    below = value_at(whole_ranks)
    above = value_at(whole_ranks + 1)
    return below + (above - below) * (ranks - whole_ranks)
