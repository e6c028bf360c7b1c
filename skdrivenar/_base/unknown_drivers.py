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
from .._inputs.time.wall_clock import periods_of
from .forecast import Forecast, forecast_from

_LONGEST_GAP = 5_000  # rows, after which the drivers' last values say nothing more
_MOST_SKIPPED = 200  # rows before a future whose drivers are drawn; earlier ones no longer move y
_SEARCHED_DRIVERS = 3  # in which seasons are sought where there are no dates; they mostly agree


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


def with_skipped_rows(seen: SeriesState, future: Series) -> Series | None:
    """Return placed future rows after the last ones that they skip, if those can be drawn."""
    gap = future.start - seen.length
    if not future.X.shape[1] or not len(seen.tail) or not 0 < gap <= _LONGEST_GAP:
        return None
    n_added = min(gap, _MOST_SKIPPED)
    X = np.vstack([np.full((n_added, future.X.shape[1]), np.nan), future.X])
    # The added rows are not shown, so the first label will do for them.
    index = future.index[(np.arange(len(X)) - n_added).clip(min=0)]
    return Series(X, np.full(len(X), np.nan), index, future.start - n_added)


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


def mixed_over_paths(central: Forecast, moments: Floats) -> Forecast:
    """Mix the forecasts on each path, giving each the shape of `central`, that on the mean path.

    `moments` has their means and deviations as (2, steps, paths + 1), with the mean path first.
    Only their changes from that path count, so an error that they share does not.
    """
    means, stds = moments
    moves = means[:, 1:] - means[:, :1]
    stretch = np.divide(stds[:, 1:], stds[:, :1], out=np.ones(moves.shape), where=stds[:, :1] > 0)
    stretch = stretch.clip(min=LEAST_STRETCH)
    shift = moves + (1 - stretch) * central.mean[:, None]
    mixture = DriverMixture(central._source, central._moments, shift, stretch)
    return forecast_from(mixture, central.index)


def _periods(seen: SeriesState, drivers: Floats) -> list[float]:
    """The seasons that drivers may have: the calendar's or, without dates, those that they show."""
    periods = periods_of(seen.calendar)
    if periods is None:
        searched = drivers.T[:_SEARCHED_DRIVERS]
        periods = sorted({period for x in searched for period in find_seasons(x, None)})
    return [period for period in periods if count_cycles(len(drivers), period) >= 2]
