"""Fitting an autoregression to a lag table alone, when y is not the table's signal.

One step back, a table holds its own target: the shortest lag of the signal, with the longer lags
as its past.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.types import Floats
from .._inputs.coded_tables import CodedTable
from .._inputs.lag_names import TablePlaces, are_numbered, named_tables
from .._inputs.layout import TableColumns, laid_out, table_reading
from .._inputs.unnamed_tables import (
    consecutive_places,
    possible_driver_counts,
    table_in_time_order,
    unnamed_table,
)
from .inner_fits import fitted_to


def own_table(table: CodedTable, estimator: Any) -> TablePlaces | None:
    """Return the places of the table's lags, without reading y. None if it has fewer than two."""
    names = table.columns.names
    if names and not are_numbered(names):
        readings = named_tables(names, "")
        return readings[0] if readings and len(readings[0].signal) > 1 else None
    X, n_exog = table.values, estimator.n_exog
    counts = possible_driver_counts(X.shape[1], n_exog)
    if isinstance(estimator.n_drivers, int):
        counts = [count for count in counts if count == estimator.n_drivers]
    candidates = [consecutive_places(X.shape[1], count, n_exog) for count in counts]
    candidates = [places for places in candidates if len(places.signal) > 1]
    for places in candidates:
        if table_in_time_order(*_one_step_back(X, places), len(places.drivers), 0):
            return places
    for places in candidates:
        if unnamed_table(*_one_step_back(X, places), [len(places.drivers)], 0):
            return places
    return None


def fitted_to_own_lags(
    estimator: Any, table: CodedTable, places: TablePlaces, weights: Floats | None
) -> Any:
    """Return a clone that is fitted one step back, and then reads the table's rows as they are."""
    first = min(places.signal)

    def earlier(lags: dict[int, int]) -> dict[int, int]:
        # A lag is of use only if the table also has it from the row's own time.
        return {lag - first: place for lag, place in lags.items() if lag - first in lags}

    drivers = {present: lags for present, lags in places.drivers.items() if first in lags}
    past_drivers = {lags[first]: earlier(lags) for lags in drivers.values()}
    past = TablePlaces(places.stem, earlier(places.signal), past_drivers, [])
    if not past.signal or not all(past_drivers.values()):
        raise ValueError(
            "y is not the table's signal, so the model is fitted to the table's own lags, and "
            f"those, {list(places.signal)}, do not follow one another. Include lags 1 and 2."
        )
    signal = table.values[:, places.signal[first]]
    reading = table_reading(table.values, signal, past, list(past_drivers))
    reading = reading._replace(lags_verified=reading.lags_verified or bool(table.columns.names))
    layout, order = laid_out(TablePlaces(places.stem, places.signal, drivers, []), list(drivers))
    # Lags that only some drivers have become regressors, which would differ between the two.
    if layout.n_exog or reading.layout.n_exog:
        raise ValueError(
            "y is not the table's signal, so the model is fitted to the table's own lags. For "
            "that, give all drivers the same lags."
        )
    fitted = fitted_to(estimator, table, signal, reading, places.stem, weights)
    labels = table.columns.labels
    names = tuple(labels[place] for place in drivers) or fitted._fitted.names
    whole = replace(fitted._fitted, layout=layout, table=TableColumns(tuple(order)), names=names)
    for own in (fitted, getattr(fitted, "best_estimator_", fitted)):
        own._fitted = whole
    return fitted


def _one_step_back(X: Floats, places: TablePlaces) -> tuple[Floats, Floats]:
    """Return the table and the target of the step before, from columns in make_lagged's order."""
    signal = places.signal[1]
    drivers = X[:, signal - len(places.drivers) : signal]
    return np.column_stack([drivers, X[:, signal + 1 :]]), X[:, signal]
