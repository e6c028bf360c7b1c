"""The two layouts of X, read through one view that copies nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._storage import stored
from .types import Floats, Ints, Numbers, Where

_UNKNOWN = np.full((1, 1), np.nan)


@stored("layout")
@dataclass(frozen=True)
class Layout:
    """What the columns of X are: x[t], z[t], then x[t-i], y[t-i] for each lag of a table."""

    n_drivers: int
    n_exog: int = 0
    n_lags: int | None = None  # None for a series
    units: tuple[float, float] | None = None  # y = gain * lag + shift, behind a scaler

    @property
    def is_table(self) -> bool:
        return self.n_lags is not None

    @property
    def n_present(self) -> int:
        return self.n_drivers + self.n_exog

    def driver_column(self, lag: int) -> int:
        """The first driver's column at `lag`. The signal's comes after the last driver's."""
        return self.n_present + (lag - 1) * (self.n_drivers + 1) if lag else 0

    def signal_column(self, lag: int) -> int:
        return self.driver_column(lag) + self.n_drivers

    def as_series(self) -> "Layout":
        return Layout(self.n_drivers, self.n_exog)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows. Before the first, the drivers stand still and y is unknown.

    Readers return float64 with time along the last axis. It may be the caller's memory.
    """

    X: Numbers
    y: Numbers
    layout: Layout

    def __len__(self) -> int:
        return len(self.y)

    def driver(self, lag: int, where: Where) -> Floats:
        drivers = self.X[:, : self.layout.n_drivers]
        return _delayed(drivers, lag, where, drivers[:1].T)

    def exog(self, where: Where) -> Floats:
        return _read(self.X[:, self.layout.n_drivers : self.layout.n_present], where)

    def signal(self, lag: int, where: Where) -> Floats:
        return _delayed(self.y[:, None], lag, where, _UNKNOWN)[0]

    def past(self, lags: Sequence[int], where: Where) -> tuple[Floats, Floats]:
        """The drivers and the signal at several lags, laid end to end."""
        now = np.arange(where.start, where.stop) if isinstance(where, slice) else where
        earlier = (now - np.array(lags)[:, None]).ravel()
        return self.driver(0, earlier), self.signal(0, earlier)


class TableRows(Rows):
    """Independent rows, each with its own past."""

    def driver(self, lag: int, where: Where) -> Floats:
        first = self.layout.driver_column(lag)
        return _read(self.X[:, first : first + self.layout.n_drivers], where)

    def signal(self, lag: int, where: Where) -> Floats:
        if lag == 0:
            return _floats(self.y[where])
        values = _floats(self.X[where, self.layout.signal_column(lag)])
        if self.layout.units is None:
            return values
        gain, shift = self.layout.units
        return gain * values + shift

    def past(self, lags: Sequence[int], where: Where) -> tuple[Floats, Floats]:
        drivers = np.concatenate([self.driver(lag, where) for lag in lags], axis=1)
        return drivers, np.concatenate([self.signal(lag, where) for lag in lags])


def as_rows(X: Numbers, y: Numbers | None, layout: Layout) -> Rows:
    signal = np.broadcast_to(np.nan, len(X)) if y is None else y
    return (TableRows if layout.is_table else Rows)(X, signal, layout)


def unroll(table: Rows, chosen: Ints, padding: int) -> Rows:
    """Chosen table rows as short series laid end to end, oldest lag first.

    Each begins with `padding` copies of its oldest drivers, so that none reads the one before.
    History regressors are not in a table, and the row's own y is not read: both are missing.
    """
    layout, depth = table.layout, table.layout.n_lags or 0
    X = np.full((len(chosen), padding + depth + 1, layout.n_present), np.nan)
    y = np.full(X.shape[:2], np.nan)
    for lag in range(depth + 1):
        X[:, -1 - lag, : layout.n_drivers] = table.driver(lag, chosen).T
        if lag:
            y[:, -1 - lag] = table.signal(lag, chosen)
    X[:, :padding] = X[:, [padding]]
    X[:, -1, layout.n_drivers :] = table.exog(chosen).T
    return Rows(X.reshape(y.size, -1), y.ravel(), layout.as_series())


def spans(start: int, stop: int, size: int) -> list[slice]:
    """Cut a range of rows into runs of at most `size`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def _delayed(columns: Numbers, lag: int, where: Where, before: Numbers) -> Floats:
    """The columns `lag` rows earlier, with `before` in place of rows before the first."""
    if not isinstance(where, slice):
        earlier = where - lag
        if earlier.min(initial=0) >= 0:
            return _read(columns, earlier)
        return np.where(earlier < 0, before, _read(columns, np.maximum(earlier, 0)))
    values = _read(columns, slice(max(where.start - lag, 0), max(where.stop - lag, 0)))
    n_before = where.stop - where.start - values.shape[1]
    return np.hstack([before.repeat(n_before, axis=1), values]) if n_before else values


def _read(columns: Numbers, where: Where) -> Floats:
    # Picking from a vector is several times faster than picking rows of a matrix.
    return _floats(columns[:, 0][where][None] if columns.shape[1] == 1 else columns[where].T)


def _floats(values: Numbers) -> Floats:
    return np.asarray(values, dtype=np.float64)
