"""Paths of the drivers that a future leaves unknown, drawn from the series' last rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.prediction.driver_mixture import LEAST_STRETCH, DriverMixture
from .._core.prediction.driver_paths import draw_paths, drawn_columns
from .._core.seasons import count_cycles, find_seasons
from .._core.types import Floats, Ints
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .._inputs.time.wall_clock import candidate_periods
from .forecast import Forecast, forecast_from

_LONGEST_GAP = 5_000  # rows, after which the drivers' last values say nothing more


class DriverPaths(NamedTuple):
    """Equally likely futures of some columns of X."""

    columns: Ints
    values: Floats  # (steps, columns, paths)

    def mean_future(self, future: Series) -> Series:
        """The future rows, with the paths' mean in place of each unknown value."""
        X = future.X.astype(float)
        given = X[:, self.columns]
        X[:, self.columns] = np.where(np.isnan(given), self.values.mean(axis=2), given)
        return replace(future, X=X)

    def tables(self, mean_future: Series) -> Floats:
        """(paths + 1, steps, all columns): X on the mean path, and then on each path."""
        tables = np.tile(mean_future.X, (1 + self.values.shape[2], 1, 1))
        tables[1:, :, self.columns] = self.values.transpose(2, 0, 1)
        return tables


class RowContext(NamedTuple):
    """What a model knows in advance of some rows, besides X."""

    ticks: Ints  # the rows' places in the seasons
    holidays: Floats  # (rows, 0 or 1)
    slow_season: Floats  # (rows, columns): the part of X that follows a season longer than the tail


def plain_context(rows: Series) -> RowContext:
    """Return the context for a model that knows no calendar."""
    positions = rows.start + np.arange(len(rows))
    return RowContext(positions, np.empty((len(rows), 0)), np.zeros(rows.X.shape))


def draw_unknown_drivers(
    seen: SeriesState, future: Series, context_of: Callable[[Series], RowContext], n_paths: int
) -> DriverPaths | None:
    """Draw the NaN in placed future rows. None if there is none, or no past to draw them from."""
    gap = future.start - seen.length
    if not np.isnan(future.X).any() or not len(seen.tail) or not 0 <= gap <= _LONGEST_GAP:
        return None
    past = seen.tail.X
    columns = drawn_columns(past, future.X)
    if not len(columns):
        return None
    X = np.vstack([past, np.full((gap, past.shape[1]), np.nan), future.X])
    context = context_of(Series.missing(seen.length - len(past), *X.shape))
    known = np.hstack([np.delete(X, columns, axis=1), context.holidays])
    periods = _periods(seen, past[:, columns])
    slow = context.slow_season[:, columns]
    paths = draw_paths(X[:, columns], len(future), known, context.ticks, periods, slow, n_paths)
    return DriverPaths(columns, paths)


def mixed_over_paths(central: Forecast, on_paths: list[Forecast]) -> Forecast:
    """Mix the forecasts on each path, giving each the shape of that on the mean path."""
    means = np.column_stack([forecast.mean for forecast in on_paths])
    stds = np.column_stack([forecast.std for forecast in on_paths])
    mean, std = central.mean[:, None], central.std[:, None]
    stretch = np.divide(stds, std, out=np.ones(stds.shape), where=std > 0).clip(min=LEAST_STRETCH)
    mixture = DriverMixture(central._source, central._moments, means - stretch * mean, stretch)
    return forecast_from(mixture, central.index)


def _periods(seen: SeriesState, drivers: Floats) -> list[float]:
    """The seasons that drivers may have: the calendar's or, without dates, those that they show."""
    periods = candidate_periods(seen.calendar.following(64)) if seen.calendar else None
    if periods is None:
        periods = sorted({period for x in drivers.T[:3] for period in find_seasons(x, None)})
    return [period for period in periods if count_cycles(len(drivers), period) >= 2]
