"""The two layouts of X, a series and a lag table, read through one view that copies nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._storage import stored
from .types import Floats, Ints, Numbers, Where

_UNKNOWN = np.full((1, 1), np.nan)


@stored("layout")
@dataclass(frozen=True)
class Layout:
    """What the columns of X are: the drivers x[t], the regressors z[t], and a table's lags.

    The lags ascend. Each has a column for every driver, if it is among `driver_lags`, and then
    one for y, if it is among `signal_lags`.
    """

    n_drivers: int
    n_exog: int = 0
    signal_lags: tuple[int, ...] | None = None  # None for a series
    driver_lags: tuple[int, ...] = ()

    @property
    def is_table(self) -> bool:
        return self.signal_lags is not None

    @property
    def n_present(self) -> int:
        return self.n_drivers + self.n_exog

    @property
    def n_lags(self) -> int | None:
        """The longest lag of a table, or None for a series."""
        if self.signal_lags is None:
            return None
        return max((0, *self.signal_lags, *self.driver_lags))

    @cached_property
    def lag_columns(self) -> tuple[dict[int, int], dict[int, int]]:
        """From each lag to the first driver's column, and from each lag to y's."""
        driver_lags, signal_lags = set(self.driver_lags), set(self.signal_lags or ())
        of_drivers, of_signal = {}, {}
        column = self.n_present
        for lag in sorted(driver_lags | signal_lags):
            if lag in driver_lags:
                of_drivers[lag] = column
                column += self.n_drivers
            if lag in signal_lags:
                of_signal[lag] = column
                column += 1
        return of_drivers, of_signal

    def first_lags(self, count: int) -> tuple[int, ...]:
        """Return the shortest lags of y that can be read: 1 to `count`, or a table's own."""
        if self.signal_lags is None:
            return tuple(range(1, count + 1))
        return self.signal_lags[:count]

    def as_series(self) -> "Layout":
        return Layout(self.n_drivers, self.n_exog)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows. Before the first, the drivers stand still and y is unknown.

    The methods return float64 with time along the last axis. It may be the caller's memory.
    """

    X: Numbers
    y: Numbers
    layout: Layout

    def __len__(self) -> int:
        return len(self.y)

    def driver(self, lag: int, where: Where) -> Floats:
        """Return x[t - lag], with a row for each driver."""
        drivers = self.X[:, : self.layout.n_drivers]
        return _delayed(drivers, lag, where, before=drivers[:1].T)

    def exog(self, where: Where) -> Floats:
        """Return z[t], with a row for each regressor."""
        return _read(self.X[:, self.layout.n_drivers : self.layout.n_present], where)

    def signal(self, lag: int, where: Where) -> Floats:
        """Return y[t - lag]."""
        return _delayed(self.y[:, None], lag, where, before=_UNKNOWN)[0]

    def drivers_at(self, lags: Sequence[int], where: Where) -> Floats:
        """Return the drivers at several lags, laid end to end."""
        return np.concatenate([self.driver(lag, where) for lag in lags], axis=1)

    def past(self, lags: Sequence[int], where: Where) -> tuple[Floats, Floats]:
        """Return the drivers and the signal at several lags, laid end to end."""
        now = np.arange(where.start, where.stop) if isinstance(where, slice) else where
        earlier = (now - np.array(lags)[:, None]).ravel()
        return self.driver(0, earlier), self.signal(0, earlier)


class TableRows(Rows):
    """Independent rows, each with its own past.

    At a lag that the table lacks, the drivers have their present values and y is unknown.
    """

    def driver(self, lag: int, where: Where) -> Floats:
        first = self.layout.lag_columns[0].get(lag, 0)
        return _read(self.X[:, first : first + self.layout.n_drivers], where)

    def signal(self, lag: int, where: Where) -> Floats:
        if lag == 0:
            return _floats(self.y[where])
        column = self.layout.lag_columns[1].get(lag)
        if column is None:
            return np.full(len(self.y[where]), np.nan)
        return _floats(self.X[where, column])

    def past(self, lags: Sequence[int], where: Where) -> tuple[Floats, Floats]:
        signal = np.concatenate([self.signal(lag, where) for lag in lags])
        return self.drivers_at(lags, where), signal


def as_rows(X: Numbers, y: Numbers | None, layout: Layout) -> Rows:
    signal = np.broadcast_to(np.nan, len(X)) if y is None else y
    kind = TableRows if layout.is_table else Rows
    return kind(X, signal, layout)


def unroll(table: Rows, chosen: Ints, padding: int) -> Rows:
    """Return chosen rows of a table as short series laid end to end, oldest lag first.

    Each begins with `padding` copies of its oldest drivers, so that none reads the one before.
    A table has no past regressors, and a row's own y must not be read, so both are missing.
    """
    layout = table.layout
    longest = layout.n_lags or 0
    X = np.full((len(chosen), padding + longest + 1, layout.n_present), np.nan)
    y = np.full(X.shape[:2], np.nan)
    for lag in range(longest + 1):
        X[:, -1 - lag, : layout.n_drivers] = table.driver(lag, chosen).T
    for lag in layout.signal_lags or ():
        y[:, -1 - lag] = table.signal(lag, chosen)
    X[:, :padding] = X[:, [padding]]
    X[:, -1, layout.n_drivers :] = table.exog(chosen).T
    return Rows(X.reshape(y.size, -1), y.ravel(), layout.as_series())


def spans(start: int, stop: int, size: int) -> list[slice]:
    """Cut a range of rows into runs of at most `size`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def _delayed(columns: Numbers, lag: int, where: Where, before: Numbers) -> Floats:
    """Return the columns `lag` rows earlier, with `before` in place of rows before the first."""
    if not isinstance(where, slice):
        earlier = where - lag
        if earlier.min(initial=0) >= 0:
            return _read(columns, earlier)
        return np.where(earlier < 0, before, _read(columns, np.maximum(earlier, 0)))
    values = _read(columns, slice(max(where.start - lag, 0), max(where.stop - lag, 0)))
    n_before = where.stop - where.start - values.shape[1]
    if n_before:
        return np.hstack([before.repeat(n_before, axis=1), values])
    return values


def _read(columns: Numbers, where: Where) -> Floats:
    if columns.shape[1] == 1:
        # Picking from a vector is several times faster than picking rows of a matrix.
        return _floats(columns[:, 0][where][None])
    return _floats(columns[where].T)


def _floats(values: Numbers) -> Floats:
    return np.asarray(values, dtype=np.float64)
