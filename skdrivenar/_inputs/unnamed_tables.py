"""Is an X without column names a lag table? Yes, unless its correlations contradict that."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from .._core.types import Floats, Numbers
from .lag_names import TablePlaces
from .lag_values import (
    are_exact_copies,
    correlation,
    follows,
    has_other_shape,
    has_other_units,
    is_curved_copy,
)

_ROWS = 2_000  # on more, a table that was thinned to one hour of the day would breach the limit
_FEWEST_ROWS = 25  # on fewer, correlations are too rough to contradict anything
_COMPARED_LAGS = 8  # the first ones; each further lag only adds chances of a false breach
_MOST_UNTOLD_REGRESSORS = 20  # enough for weekdays and months as dummies; each costs a check
_LARGEST_BREACH = 4.0  # standard errors, which chance exceeds less than once in 10,000
_LEAST_GAP = 0.01  # between correlations; near 1, a single outlier moves z past the limit
_LARGEST_CORRELATION = 1 - 1e-9  # keeps Fisher's z finite


def possible_driver_counts(width: int, n_exog: int) -> list[int]:
    """Return each number of drivers that leaves whole lags. One column alone is a driver."""
    others = width - n_exog
    counts = [d for d in range(1, others // 2 + 1) if (others - d) % (d + 1) == 0]
    return [*counts, 0] if width > 1 and not n_exog else counts


def places_in_order(n_drivers: int, n_exog: int, lags: Sequence[int]) -> TablePlaces:
    """Return the places of the columns as `make_lagged` orders them."""
    n_present = n_drivers + n_exog
    firsts = {lag: n_present + i * (n_drivers + 1) for i, lag in enumerate(lags)}
    signal = {lag: first + n_drivers for lag, first in firsts.items()}
    drivers = {d: {lag: first + d for lag, first in firsts.items()} for d in range(n_drivers)}
    return TablePlaces("y", signal, drivers, list(range(n_drivers, n_present)))


def consecutive_places(width: int, n_drivers: int, n_exog: int) -> TablePlaces:
    """Return the places of as many whole lags, from 1 on, as the width holds."""
    n_lags = (width - n_drivers - n_exog) // (n_drivers + 1)
    return places_in_order(n_drivers, n_exog, range(1, n_lags + 1))


def table_in_time_order(X: Numbers, y: Numbers, n_drivers: int, n_exog: int) -> TablePlaces | None:
    """Return the table, with its lags, if every lag column repeats an earlier row's value."""
    consecutive = consecutive_places(X.shape[1], n_drivers, n_exog)
    if _repeats_earlier_rows(X, y, consecutive):
        return consecutive
    lags: list[int] = []
    for place in consecutive.signal.values():
        lag = _likeliest_lag(y, X[:, place])
        if lag <= max(lags, default=0) or not follows(y, X[:, place], lag):
            return None
        lags.append(lag)
    listed = places_in_order(n_drivers, n_exog, lags)
    return listed if _repeats_earlier_rows(X, y, listed) else None


def unnamed_table(X: Numbers, y: Numbers, counts: Sequence[int], n_exog: int) -> TablePlaces | None:
    """Return the table that X is, with one of these numbers of drivers, or None for a series."""
    for n_drivers in counts:
        if table := table_in_time_order(X, y, n_drivers, n_exog):
            return table
    with_regressors = None if n_exog else _table_with_regressors(X, y)
    if with_regressors and len(with_regressors.signal) > 1:
        return with_regressors
    X, y = distinct_rows(X[:_ROWS], y[:_ROWS])
    tables = {count: consecutive_places(X.shape[1], count, n_exog) for count in counts}
    for table in tables.values():
        if _is_thinned(X, y, table):
            return table
    if with_regressors:  # with one lag, it could have been the last of a thinned table
        return with_regressors
    breaches = {count: _largest_breach(X, y, tables[count]) for count in counts}
    allowed = [
        count
        for count in counts
        if breaches[count] < _LARGEST_BREACH and _lags_look_alike(X, y, tables[count])
    ]
    # Nearly any columns of noise would pass for y's lags alone, so that reading needs evidence.
    if 0 in allowed and _resembles_y(X, y):
        return tables[0]
    with_drivers = [count for count in allowed if count]
    return tables[min(with_drivers, key=breaches.__getitem__)] if with_drivers else None


def distinct_rows(X: Numbers, y: Numbers) -> tuple[Numbers, Numbers]:
    """Drop rows that repeat the one before, as in a resample. They would pass for persistence."""
    is_new = np.append(True, (y[1:] != y[:-1]) | (X[1:] != X[:-1]).any(axis=1))
    return X[is_new], y[is_new]


def _table_with_regressors(X: Numbers, y: Numbers) -> TablePlaces | None:
    """Return a table in time order that has regressors, of which the caller said nothing."""
    width = X.shape[1]
    for n_exog in range(1, min(width - 3, _MOST_UNTOLD_REGRESSORS) + 1):
        for n_drivers in possible_driver_counts(width, n_exog):
            table = consecutive_places(width, n_drivers, n_exog)
            if follows(y, X[:, table.signal[1]], 1) and _repeats_earlier_rows(X, y, table):
                return table
    return None


def _repeats_earlier_rows(X: Numbers, y: Numbers, table: TablePlaces) -> bool:
    if not _repeats_signal(y, {lag: X[:, place] for lag, place in table.signal.items()}):
        return False
    shortest = min(table.signal)
    for present, lags in table.drivers.items():
        driver = X[:, present]
        is_constant = not np.fmax.reduce(driver[:_ROWS]) > np.fmin.reduce(driver[:_ROWS])
        if not (is_constant or follows(driver, X[:, lags[shortest]], shortest)):
            return False
    return True


def _repeats_signal(y: Numbers, lags: dict[int, Numbers]) -> bool:
    """A transformed y counts too, so that it draws its own error and is not taken for a series."""
    if are_exact_copies(y, lags):
        return True
    shortest, *longer = sorted(lags)
    first = lags[shortest]
    if not (follows(y, first, shortest) or is_curved_copy(y, first, shortest)):
        return False
    return all(follows(first, lags[lag], lag - shortest) for lag in longer)


def _is_thinned(X: Numbers, y: Numbers, table: TablePlaces) -> bool:
    """Whether only every second or third row was kept, so that this lag repeats the row before."""
    variables = [(y, table.signal), *((X[:, now], lags) for now, lags in table.drivers.items())]
    steps = {2, 3} & set(table.signal) if table.drivers else set()
    return any(all(follows(now, X[:, lags[step]], 1) for now, lags in variables) for step in steps)


def _likeliest_lag(y: Numbers, column: Numbers) -> int:
    """Return the lag at which their changes correlate best. Changes have no trend to mislead."""
    changes = [np.nan_to_num(np.diff(values[:_ROWS].astype(float))) for values in (column, y)]
    if len(changes[0]) < 2:
        return 0
    products = correlate(*changes, method="fft")
    return int(products[len(changes[0]) - 1 :].argmax())


def _largest_breach(X: Numbers, y: Numbers, table: TablePlaces) -> float:
    """Return the most standard errors by which X breaks one of two laws of a lag table.

    Its columns correlate with each other as their lags do. And y, like each driver, correlates
    with its first lag at least as well as with the row before.
    """
    columns = [*(X[:, present] for present in table.drivers), y]
    for lag in list(table.signal)[:_COMPARED_LAGS]:
        columns += [X[:, lags[lag]] for lags in table.drivers.values()]
        columns.append(X[:, table.signal[lag]])
    values = np.array(columns, dtype=float)
    values = values[:, ~np.isnan(values).any(axis=0)]
    n_rows, size = values.shape[1], len(table.drivers) + 1
    if n_rows < _FEWEST_ROWS:
        return 0.0
    r = _correlations(values)
    z = _fisher(r)
    is_visible = np.abs(r[:-size, :-size] - r[size:, size:]) > _LEAST_GAP
    breach = np.abs(z[:-size, :-size] - z[size:, size:]).max(where=is_visible, initial=0.0)
    for i, present in enumerate(values[:size]):
        if (np.diff(present) < 0).any():  # rows that were sorted by it resemble the row before
            with_row_before = _fisher(correlation(present[1:], present[:-1]))
            breach = max(breach, with_row_before - abs(z[i, size + i]))
    return float(breach * _per_standard_error(n_rows))


def _lags_look_alike(X: Numbers, y: Numbers, table: TablePlaces) -> bool:
    """Whether each variable is distributed as its first lag is, in whatever units."""
    pairs = [(y, X[:, table.signal[1]])]
    pairs += [(X[:, present], X[:, lags[1]]) for present, lags in table.drivers.items()]
    return not any(has_other_shape(now, past) for now, past in pairs)


def are_clearly_correlated(y: Numbers, column: Numbers) -> bool:
    """Whether their correlation is beyond chance. Only then can the laws of a table fail."""
    pairs = np.array([y[:_ROWS], column[:_ROWS]], dtype=float)
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    evidence = abs(_fisher(correlation(*pairs))) * _per_standard_error(pairs.shape[1])
    return bool(evidence > _LARGEST_BREACH)


def _resembles_y(X: Numbers, y: Numbers) -> bool:
    """Whether all columns are in y's units, and the first clearly correlates with it."""
    if not are_clearly_correlated(y, X[:, 0]):
        return False
    return not any(has_other_units(y, column) for column in X.T)


def _correlations(values: Floats) -> Floats:
    """Return the correlation of each pair of rows, with 0 on the diagonal and for a constant."""
    centred = values - values.mean(axis=1, keepdims=True)
    centred[np.ptp(values, axis=1) == 0] = 0.0
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    unit = centred / np.where(norms > 0, norms, 1.0)
    matrix = unit @ unit.T
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _fisher(correlations: Floats | float) -> Floats:
    return np.arctanh(np.clip(correlations, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _per_standard_error(n_rows: int) -> float:
    """The difference of two of Fisher's z has a variance of 2 / (n - 3)."""
    return float(np.sqrt(max(n_rows - 3, 0) / 2))
