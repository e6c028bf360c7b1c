"""The two layouts of X, read through one view that copies nothing."""

from dataclasses import dataclass

import numpy as np

from ._storage import stored
from ._types import Floats, Ints, Numbers, Where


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
        return _floats(self.X[_earlier(where, lag), : self.layout.n_drivers]).T

    def exog(self, where: Where) -> Floats:
        return _floats(self.X[_earlier(where, 0), self.layout.n_drivers : self.layout.n_present]).T

    def signal(self, lag: int, where: Where) -> Floats:
        moved = _earlier(where, lag)
        values = _floats(self.y[moved])
        if not isinstance(moved, slice):
            values[positions(where) < lag] = np.nan
        return values


class TableRows(Rows):
    """Independent rows, each with its own past."""

    def driver(self, lag: int, where: Where) -> Floats:
        first = self.layout.driver_column(lag)
        return _floats(self.X[where, first : first + self.layout.n_drivers]).T

    def signal(self, lag: int, where: Where) -> Floats:
        if lag == 0:
            return _floats(self.y[where])
        values = _floats(self.X[where, self.layout.signal_column(lag)])
        if self.layout.units is None:
            return values
        gain, shift = self.layout.units
        return gain * values + shift


def as_rows(X: Numbers, y: Numbers | None, layout: Layout) -> Rows:
    signal = np.broadcast_to(np.nan, len(X)) if y is None else y
    return (TableRows if layout.is_table else Rows)(X, signal, layout)


def unroll(table: Rows, chosen: Ints, padding: int) -> Rows:
    """Chosen table rows as short series laid end to end, oldest lag first.

    Each begins with `padding` copies of its oldest drivers, so that none reads the one before.
    Past regressors are not in a table, and the row's own y is not read: both are missing.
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


def positions(where: Where) -> Ints:
    return np.arange(where.start, where.stop) if isinstance(where, slice) else where


def spans(start: int, stop: int, size: int) -> list[slice]:
    """Cut a range of rows into runs of at most `size`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def _earlier(where: Where, lag: int) -> Where:
    if isinstance(where, slice) and where.start >= lag:
        return slice(where.start - lag, where.stop - lag)
    return np.maximum(positions(where) - lag, 0)


def _floats(values: Numbers) -> Floats:
    return np.asarray(values, dtype=np.float64)
