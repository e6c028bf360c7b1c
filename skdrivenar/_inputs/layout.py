"""Telling a series from a lag table. Names and widths decide; values only warn."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.rows import Layout, as_rows
from .._types import Floats, Numbers
from . import lag_check, parameters

_FEWEST_ROWS, _MOST_ROWS = 8, 200_000  # that the check of the lags reads
_CONVINCING_ROWS = 100  # from which weak evidence for a table counts


def table_names(present: list[str], n_drivers: int, target: str, n_lags: int) -> list[str]:
    past = [*present[:n_drivers], target]
    return present + [f"{name}_lag{lag}" for lag in range(1, n_lags + 1) for name in past]


def read_layout(width: int, names: list[str] | None, n_drivers: Any, n_exog: Any) -> Layout:
    n_exog = parameters.integer("n_exog", n_exog)
    if isinstance(n_drivers, str):
        is_all = parameters.option("n_drivers", n_drivers, ("auto", "all")) == "all"
        is_named = names is not None and names != [f"x{i}" for i in range(width)]
        if not is_all and names is not None and is_named and (table := _named_table(names, n_exog)):
            return table
        n_drivers = max(width - n_exog, 1) if is_all or is_named else 1
    layout = Layout(parameters.integer("n_drivers", n_drivers, 1), n_exog)
    if width < layout.n_present:
        raise ValueError(
            f"X has {width} feature(s), too few for {layout.n_drivers} driver(s) and "
            f"n_exog={n_exog}. X starts with the drivers, then the other regressors: add the "
            "columns, or lower n_drivers or n_exog."
        )
    if width == layout.n_present:
        return layout
    return replace(layout, n_lags=(width - layout.n_present) // (layout.n_drivers + 1))


def _named_table(names: list[str], n_exog: int) -> Layout | None:
    """The layout of columns named by `make_lagged`, or None for a series."""
    lagged = [name.removesuffix("_lag1") for name in names if name.endswith("_lag1")]
    drivers = [name for name in lagged if name in names]
    signals = [name for name in lagged if name not in names]
    if not drivers or not signals:
        return None
    present = names[: names.index(f"{lagged[0]}_lag1")]
    n_drivers = lagged.index(signals[0])
    expected = table_names(present, n_drivers, signals[0], len(names) // (n_drivers + 1))
    n_right = next((i for i, name in enumerate(names) if name != expected[i]), len(names))
    n_lags = (n_right - len(present)) // (n_drivers + 1)
    misplaced = [
        name for name in names[n_right:] if re.search(r"_lag\d+$", name) and name in expected
    ]
    if not n_drivers or not n_lags or misplaced:
        raise ValueError(
            "X has the column names of a lag table, but not in the order of make_lagged: drivers, "
            "other regressors, then the drivers and y at lag 1, at lag 2, and so on. Restore that "
            "order, or set n_drivers='all' if every column is a driver."
        )
    if len(present) - n_drivers != n_exog:
        raise ValueError(
            f"The column names show a lag table with {len(present) - n_drivers} regressor(s) "
            f"{present[n_drivers:]}, but n_exog={n_exog}. Give the same n_exog to make_lagged and "
            "to the estimator."
        )
    return Layout(n_drivers, n_exog, n_lags)


def examine_table(X: Numbers, y: Numbers, layout: Layout) -> tuple[Layout, bool | None]:
    """The layout with the lags' units, and whether X is a true table of y (None: cannot tell)."""
    n_lags = layout.n_lags or 0
    is_whole = X.shape[1] == layout.driver_column(n_lags + 1)
    if not n_lags or len(y) < _FEWEST_ROWS:
        return layout, None if is_whole else False
    rows, span = as_rows(X, y, layout), slice(0, min(len(y), _MOST_ROWS))

    def signal(lag: int) -> Floats:
        return rows.signal(lag, span)

    first = last = lag_check.repeated_values(signal(0), signal(1))
    if first is not None and n_lags > 1:
        last = lag_check.repeated_values(signal(n_lags - 1), signal(n_lags))
    if first is None:
        # If the driver repeats its own values, rows do overlap, and y should have matched too.
        x, x_before = rows.driver(0, span)[0], rows.driver(1, span)[0]
        witness = lag_check.repeated_values(x, x_before)
        if witness is not None and witness.is_certain and len(np.unique(x)) > len(x) / 2:
            return layout, False
        first = last = lag_check.likeness([signal(lag) for lag in range(n_lags + 1)[:3]])
    if first is not None and first.units != lag_check.IDENTITY:
        layout = replace(layout, units=first.units)
    if first is None or last is None or not is_whole:
        return layout, False
    return layout, first.is_certain or len(y) >= _CONVINCING_ROWS or None


def false_table_note(layout: Layout, width: int) -> str:
    return (
        f"X has {width} columns and is read as a lag table: {layout.n_drivers} driver(s), "
        f"{layout.n_exog} other regressor(s), then {layout.n_lags} whole lag(s). But the columns "
        "past the first ones are not all lags of the drivers and of y. If they are more drivers, "
        "set n_drivers (or n_exog for other regressors). Otherwise build X with make_lagged, from "
        "the same y that you fit, and append nothing to it."
    )
