"""Whether X is a series or a lag table, and how a table's columns reach the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.rows import Layout
from .._core.types import Floats, Numbers
from .._storage import stored
from . import lag_values, parameters
from .lag_names import TablePlaces, are_numbered, named_tables
from .lag_values import SAME_UNITS, Units
from .unnamed_tables import (
    consecutive_places,
    distinct_rows,
    possible_driver_counts,
    table_in_time_order,
    unnamed_table,
)

NO_COLUMN = -1  # the place of the constant driver that a table without any is given
_STRAIGHT_SIGNAL = 0.9999  # the correlation above which a curve moves y by about 1% of its spread
_STRAIGHT_DRIVER = 0.99  # looser: a transformer that is fitted to each lag bends each differently
_MANY_COLUMNS = 20
_ROWS_PER_DRIVER = 2  # a driver has a coefficient in σ and one in the mean, at the very least
_TOO_WIDE = (
    "X has fewer than two rows for each column, and neither names nor values show lags among "
    "them, so it is not used. Pass fewer drivers, or set n_drivers='all' with a ridge, alpha."
)


@stored("table columns")
@dataclass(frozen=True)
class TableColumns:
    """For each column of a `Layout`: its place in the caller's table, and the way to its units."""

    places: tuple[int, ...]
    gains: Floats | None = None  # None if no lag was scaled
    shifts: Floats | None = None
    is_signal_scaled: bool = False

    def arranged(self, X: Numbers) -> Numbers:
        """Return the caller's table in the layout's order, each lag in its present's units."""
        count = len(self.places)
        if self.places == tuple(range(count)):
            X = X[:, :count]
        else:
            X = X[:, self.places]
            X[:, np.equal(self.places, NO_COLUMN)] = 0
        if self.gains is None or self.shifts is None:
            return X
        return X * self.gains + self.shifts


class Reading(NamedTuple):
    layout: Layout
    table: TableColumns | None = None
    lags_verified: bool = False  # by their names, or by rows that follow one another
    warning: str | None = None
    places: TablePlaces | None = None


class NotTheSignalError(ValueError):
    """The lags in X are not those of y."""


def read_layout(
    X: Numbers, y: Numbers, names: list[str] | None, target: str, n_drivers: Any, n_exog: Any
) -> Reading:
    """Read the layout from the names, or else from the width and the values."""
    width = X.shape[1] or 1  # without any column, the driver is a constant
    n_exog = parameters.integer("n_exog", n_exog)
    count = _given_count(n_drivers, width - n_exog)
    if width < (count or 1) + n_exog:
        raise ValueError(
            f"X has {width} feature(s), too few for {count or 1} driver(s) and "
            f"n_exog={n_exog}. X starts with the drivers, then the other regressors: add the "
            "columns, or lower n_drivers or n_exog."
        )
    series = Reading(Layout(width - n_exog, n_exog))
    if count == width - n_exog:
        return series
    is_named = bool(names) and not are_numbered(names or [])
    if is_named and (tables := named_tables(names or [], target)):
        return _named_reading(X, y, tables, target, count, n_exog)
    if count is not None:
        return _counted_reading(X, y, count, n_exog)
    if is_named:
        return series
    table = unnamed_table(X, y, possible_driver_counts(width, n_exog), n_exog)
    if table is not None:
        return _unnamed_reading(X, y, table)
    if width > _MANY_COLUMNS and len(distinct_rows(X, y)[1]) < _ROWS_PER_DRIVER * width:
        return no_lags_reading([])._replace(warning=_TOO_WIDE)
    return series


def table_reading(X: Numbers, y: Numbers, table: TablePlaces, drivers: list[int]) -> Reading:
    """Lay out a table. `drivers` are its lagged columns or, if it has none, some of the others."""
    signal_units, lags_verified = lag_values.units_of_lags(y, _lag_columns(X, table.signal))
    units = dict(zip(table.signal.values(), signal_units, strict=True))
    for present, lags in table.drivers.items():
        own, _ = lag_values.units_of_lags(X[:, present], _lag_columns(X, lags))
        units.update(zip(lags.values(), own, strict=True))

    layout, places = laid_out(table, drivers)
    is_signal_scaled = set(signal_units) != {SAME_UNITS}
    columns = _table_columns(places, units, is_signal_scaled)
    return Reading(layout, columns, lags_verified, places=table)


def no_lags_reading(drivers: Sequence[int], regressors: Sequence[int] = ()) -> Reading:
    """Return the reading of independent rows that have no past."""
    layout, places = laid_out(TablePlaces("y", {}, {}, [*drivers, *regressors]), list(drivers))
    return Reading(layout, TableColumns(tuple(places)))


def laid_out(table: TablePlaces, drivers: list[int]) -> tuple[Layout, list[int]]:
    """Return a table's layout, and the place of each of the layout's columns."""
    # The model reads the drivers together, so a lag that only some of them have is a regressor.
    all_lags = [set(lags) for lags in table.drivers.values()]
    driver_lags = set.intersection(*all_lags) if all_lags else set()
    regressors = [place for place in table.others if place not in drivers]
    for lags in table.drivers.values():
        regressors += [place for lag, place in lags.items() if lag not in driver_lags]

    places = [*(drivers or [NO_COLUMN]), *regressors]
    for lag in sorted({*driver_lags, *table.signal}):
        if lag in driver_lags:
            places += [table.drivers[present][lag] for present in drivers]
        if lag in table.signal:
            places.append(table.signal[lag])
    n_drivers = len(drivers) or 1
    return Layout(
        n_drivers, len(regressors), tuple(table.signal), tuple(sorted(driver_lags))
    ), places


def contradicts_signal(X: Numbers, y: Numbers, table: TablePlaces) -> bool:
    """Whether rows in time order prove that y is not the signal whose lags the table holds."""
    (shortest, place), *later = table.signal.items()
    first = X[:, place]
    if lag_values.follows(y, first, shortest):
        return False
    if lag_values.lagged_correlation(y, first, shortest) > _STRAIGHT_SIGNAL:
        return False
    if later and lag_values.follows(first, X[:, later[0][1]], later[0][0] - shortest):
        return True
    return lag_values.is_curved_copy(y, first, shortest)


def _given_count(n_drivers: Any, n_columns: int) -> int | None:
    """Return the caller's number of drivers, or None for "auto"."""
    if not isinstance(n_drivers, str):
        return parameters.integer("n_drivers", n_drivers, 1)
    is_auto = parameters.option("n_drivers", n_drivers, ("auto", "all")) == "auto"
    return None if is_auto else max(n_columns, 1)


def _named_reading(
    X: Numbers, y: Numbers, tables: list[TablePlaces], target: str, count: int | None, n_exog: int
) -> Reading:
    def is_proved(table: TablePlaces) -> bool:
        lag, place = min(table.signal.items())
        return bool(lag_values.follows(y, X[:, place], lag))

    table = next(filter(is_proved, tables), None)
    if table is None:
        table = tables[0]
        is_doubted = count is None and _looks_unlike_signal(X, y, table, target)
        if is_doubted or contradicts_signal(X, y, table):
            raise NotTheSignalError(_not_the_signal(f"The columns {table.stem}_lag…"))
    drivers = _named_drivers(table, count, n_exog)
    reading = table_reading(X, y, table, drivers)
    _check_drivers(X, table)
    return reading._replace(lags_verified=True)


def _looks_unlike_signal(X: Numbers, y: Numbers, table: TablePlaces, target: str) -> bool:
    """Evidence in any order of rows. Thinning can fake it, so `n_drivers` overrules it."""
    lag, place = min(table.signal.items())
    if lag_values.has_other_units(y, X[:, place]) and lag_values.has_other_shape(y, X[:, place]):
        return True
    has_other_name = target not in ("y", table.stem)
    return has_other_name and lag_values.is_unrelated(y, X[:, place], lag)


def _named_drivers(table: TablePlaces, count: int | None, n_exog: int) -> list[int]:
    """Return the drivers' places, and refuse counts that the names do not allow."""
    if table.drivers:
        drivers, n_regressors = list(table.drivers), len(table.others)
    else:
        drivers = table.others[: len(table.others) - n_exog if count is None else count]
        n_regressors = len(table.others) - len(drivers)
    if count not in (None, len(drivers)) or n_exog not in (0, n_regressors):
        raise ValueError(
            f"The column names show a lag table with {len(drivers)} driver(s) and {n_regressors} "
            "other regressor(s), which n_drivers and n_exog contradict. Leave both at their "
            "defaults, or give the same n_exog to make_lagged and to the estimator."
        )
    return drivers


def _check_drivers(X: Numbers, table: TablePlaces) -> None:
    """Refuse a driver that was transformed without its lags."""
    for present, lags in table.drivers.items():
        lag, place = min(lags.items())
        driver, past = X[:, present], X[:, place]
        if lag_values.follows(driver, past, lag):
            continue
        is_bent = lag_values.lagged_correlation(driver, past, lag) < _STRAIGHT_DRIVER
        if is_bent and lag_values.is_curved_copy(driver, past, lag):
            raise ValueError(
                f"The driver in column {present} and its lag in column {place} were not "
                "transformed alike. Transform the driver before make_lagged."
            )


def _counted_reading(X: Numbers, y: Numbers, n_drivers: int, n_exog: int) -> Reading:
    """The caller's count of drivers leaves further columns, which must be lags."""
    n_lags, n_left = divmod(X.shape[1] - n_drivers - n_exog, n_drivers + 1)
    warning = (
        f"X is read as a lag table of {n_drivers} driver(s), {n_exog} other regressor(s) and "
        f"{n_lags} lag(s), which leaves its last {n_left} column(s) unused. Correct n_drivers or "
        "n_exog, or build X with make_lagged and append nothing to it."
    )
    if not n_lags:
        return no_lags_reading(range(n_drivers), range(n_drivers, n_drivers + n_exog))._replace(
            warning=warning
        )
    table = table_in_time_order(X, y, n_drivers, n_exog)
    table = table or consecutive_places(X.shape[1], n_drivers, n_exog)
    return _unnamed_reading(X, y, table)._replace(warning=warning if n_left else None)


def _unnamed_reading(X: Numbers, y: Numbers, table: TablePlaces) -> Reading:
    if contradicts_signal(X, y, table):
        raise NotTheSignalError(_not_the_signal("X is a lag table, but its lags"))
    return table_reading(X, y, table, list(table.drivers))


def _not_the_signal(subject: str) -> str:
    return (
        f"{subject} are not past values of y. Most likely y was transformed and they were not, as "
        "by TransformedTargetRegressor, or the other way round. Transform the series before you "
        "make its lags. If X is a series of drivers, set n_drivers='all'. If it is a true table "
        "of chosen rows, such as one hour of each day, set n_drivers to its number of drivers."
    )


def _lag_columns(X: Numbers, places: dict[int, int]) -> dict[int, Numbers]:
    return {lag: X[:, place] for lag, place in places.items()}


def _table_columns(
    places: list[int], units: dict[int, Units], is_signal_scaled: bool
) -> TableColumns:
    if set(units.values()) <= {SAME_UNITS}:
        return TableColumns(tuple(places))
    gains, shifts = np.array([units.get(place, SAME_UNITS) for place in places]).T
    return TableColumns(tuple(places), gains.copy(), shifts.copy(), is_signal_scaled)
