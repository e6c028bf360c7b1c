"""The basis functions and the signal on a block of rows, at any lag."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ..basis.orthonormal import Basis, clipped
from ..rows import Rows, spans
from ..types import Floats, Numbers, Where

# Short blocks evaluate the basis for several lags in one call. This many values stay in the cache.
_VALUES_PER_CALL = 20_000


class Block:
    """The values that a model's parts read, for any rows of a series or of a lag table.

    Arrays have the rows along their last axis.
    """

    def __init__(self, rows: Rows, where: Where, basis: Basis, offset: float) -> None:
        self.rows = rows
        self.where = where
        self._basis = basis
        self._offset = offset
        self._terms_by_lag: dict[int, Floats] = {}

    def __len__(self) -> int:
        if isinstance(self.where, slice):
            return self.where.stop - self.where.start
        return len(self.where)

    def terms(self, lag: int) -> Floats:
        """Return f_m(x[t - lag]), with one line for each m."""
        if lag not in self._terms_by_lag:
            self._terms_by_lag[lag] = self._basis(self.rows.driver(lag, self.where))
        return self._terms_by_lag[lag]

    def beyond(self, lag: int) -> Floats:
        """Return what clipping the drivers takes from f_m(x[t - lag])."""
        return self._basis.beyond(self.rows.driver(lag, self.where))

    def signal(self, lag: int) -> Floats:
        """Return u[t - lag], with NaN where it is missing."""
        return self.rows.signal(lag, self.where) - self._offset

    def filled(self, lag: int) -> Floats:
        """Return u[t - lag], with 0 where it is missing."""
        return _zero_filled(self.signal(lag))

    def products(self, lags: Sequence[int], width: int) -> list[Floats]:
        """Return the paper's vector Y[t - i] (section 1.1) for each lag i.

        Its entries are f_m(x[t - i]) u[t - i], for the first `width` functions.
        """
        if width == 1 or not lags:
            return [self.filled(lag)[None] for lag in lags]
        n_rows = len(self)
        by_lag: list[Floats] = []
        for group in self._grouped(lags):
            x, y = self.rows.past(group, self.where)
            products = self._basis(x)[:width]
            products *= _zero_filled(y - self._offset)
            by_lag.extend(products.reshape(width, len(group), n_rows).swapaxes(0, 1))
        return by_lag

    def of_drivers(
        self, functions: Callable[[Floats], Floats], lags: Sequence[int]
    ) -> Iterator[Floats]:
        """Yield functions(x[t - lag]) for each lag, as (functions, rows)."""
        for group in self._grouped(lags):
            values = functions(self.rows.drivers_at(group, self.where))
            yield from values.reshape(len(values), len(group), len(self)).swapaxes(0, 1)

    def _grouped(self, lags: Sequence[int]) -> list[Sequence[int]]:
        """Return the lags in groups, each of which is evaluated in one call."""
        lags_per_call = max(_VALUES_PER_CALL // max(len(self), 1), 1)
        return [lags[span] for span in spans(0, len(lags), lags_per_call)]

    def inputs(self) -> Numbers:
        """Return rows of X that include all those which the block reads."""
        if self.rows.layout.is_table:
            return self.rows.X[self.where]
        return self.rows.X

    def lacks_inputs(self) -> bool:
        """Whether a driver or a regressor may be missing."""
        return math.isnan(self.inputs().min())  # the minimum is NaN if any value is

    def is_clipped(self) -> bool:
        """Whether a driver may lie outside the bounds of the basis."""
        drivers = self.inputs()[:, : self.rows.layout.n_drivers].T.astype(float)
        distance = np.abs(clipped(drivers, self._basis.bounds) - drivers)
        return bool((distance > 0).any())


class SeriesBlock(Block):
    """Consecutive rows of a series, where each lag is a shifted view of one computation.

    The attributes named `all_…` begin `reach` rows before the block does.
    """

    where: slice

    def __init__(self, rows: Rows, where: slice, basis: Basis, offset: float, reach: int) -> None:
        super().__init__(rows, where, basis, offset)
        self.reach = reach
        with_past = slice(where.start - reach, where.stop)
        self.all_signal = rows.signal(0, with_past) - offset
        self.all_terms = basis(rows.driver(0, with_past))

    @cached_property
    def all_filled(self) -> Floats:
        return _zero_filled(self.all_signal)

    @cached_property
    def all_products(self) -> Floats:
        return self.all_terms * self.all_filled

    def terms(self, lag: int) -> Floats:
        return self.all_terms[:, self._shifted(lag)]

    def signal(self, lag: int) -> Floats:
        return self.all_signal[self._shifted(lag)]

    def filled(self, lag: int) -> Floats:
        return self.all_filled[self._shifted(lag)]

    def products(self, lags: Sequence[int], width: int) -> list[Floats]:
        return [self.all_products[:width, self._shifted(lag)] for lag in lags]

    def inputs(self) -> Numbers:
        first = max(self.where.start - self.reach, 0)
        return self.rows.X[first : self.where.stop]

    def _shifted(self, lag: int) -> slice:
        return slice(self.reach - lag, len(self.all_signal) - lag)


class SimulatedRow(Block):
    """Row t of a block during a simulation, with the paths in the place of rows.

    All paths share the drivers. `recent` holds their own u[t - 1], u[t - 2], and so on.
    """

    def __init__(self, block: Block, t: int, recent: list[Floats]) -> None:
        self._block = block
        self._row = slice(t, t + 1)
        self._recent = recent

    def __len__(self) -> int:
        return len(self._recent[0])

    def terms(self, lag: int) -> Floats:
        return self._block.terms(lag)[:, self._row]

    def signal(self, lag: int) -> Floats:
        return self._recent[lag - 1]


def delayed(values: Floats, lag: int) -> Floats:
    """Return values[t - lag], with zeros before the first."""
    return np.concatenate([np.zeros(lag), values])[: len(values)]


def _zero_filled(values: Floats) -> Floats:
    has_missing = math.isnan(values @ values)  # the quickest test, as it allocates nothing
    if has_missing:
        return np.where(np.isnan(values), 0.0, values)
    return values
