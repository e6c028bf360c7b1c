"""Telling a series from a lag table. Names and widths decide; values confirm, or warn."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.rows import Layout
from .._core.types import Floats, Numbers
from . import parameters
from .lag_check import IDENTITY, Map, follows, likeliest_map, line, overlap, snapped, tolerance

_FIRST_ROWS, _MOST_ROWS = 2_000, 100_000  # read as if in time order, and in any order
_MOST_DRIVERS = 12  # that are looked for in an unnamed table
_CLEAR_GAIN, _NOISE_FREE = 0.05, -40.0  # in the log of the residuals' variance
_CERTAIN = 4.5  # standard deviations from chance

Pair = tuple[Numbers, Numbers]  # a column, and the one that should be its past


class Reading(NamedTuple):
    layout: Layout
    is_true: bool | None = None  # whether a table's columns are lags of y; None if that is unknown
    note: str | None = None


def table_names(present: list[str], n_drivers: int, target: str, n_lags: int) -> list[str]:
    past = [*present[:n_drivers], target]
    return present + [f"{name}_lag{lag}" for lag in range(1, n_lags + 1) for name in past]


def read_layout(
    X: Numbers, y: Numbers, names: list[str] | None, n_drivers: Any, n_exog: Any
) -> Reading:
    """What the columns of X are, how sure that is, and what to warn of."""
    width, n_exog = X.shape[1] or 1, parameters.integer("n_exog", n_exog)
    names = [] if names is None or _are_default(names) else names
    named, is_auto = named_table(names), False
    if isinstance(n_drivers, str):
        is_auto = parameters.option("n_drivers", n_drivers, ("auto", "all")) == "auto"
        if is_auto and (named or has_lag_names(names)):
            n_drivers = _checked(named, names, n_exog).n_drivers
        else:
            n_drivers = 1 if is_auto and not names else max(width - n_exog, 1)
    layout = Layout(parameters.integer("n_drivers", n_drivers, 1), n_exog)
    if width < layout.n_present:
        raise ValueError(
            f"X has {width} feature(s), too few for {layout.n_drivers} driver(s) and "
            f"n_exog={n_exog}. X starts with the drivers, then the other regressors: add the "
            "columns, or lower n_drivers or n_exog."
        )
    if width == layout.n_present:
        # One driver may be y's own past: that is a self-exciting model.
        copies = _lags_of(y, X[:, :n_drivers]) if is_auto and n_drivers > 1 else []
        return Reading(layout, None, _series_note([names[i] for i in copies]) if copies else None)
    layout = replace(layout, n_lags=(width - layout.n_present) // (layout.n_drivers + 1))
    layout = named if is_auto and named else layout
    is_named = layout == named
    if not is_named and has_lag_names(names):
        return Reading(_examined(X, y, layout, True).layout, False, _table_note(layout, _FALSE))
    found = _examined(X, y, layout, is_declared=is_named or not is_auto)
    if is_auto and not names and not found.is_true:
        return _other_reading(X, y, layout) or found
    return found._replace(is_true=True) if is_named and found.is_true is None else found


def _other_reading(X: Numbers, y: Numbers, doubted: Layout) -> Reading | None:
    """Unnamed columns as a table of several drivers, or as a series, if the values say so."""
    count, n_exog = X.shape[1] - doubted.n_exog, doubted.n_exog
    for n_drivers in range(2, min(count // 2, _MOST_DRIVERS) + 1):
        n_lags, rest = divmod(count - n_drivers, n_drivers + 1)
        layout = Layout(n_drivers, n_exog, n_lags)
        if rest or not (found := _examined(X, y, layout, True)).is_true or found.note:
            continue
        # In a thinned table of one driver, a later lag of y is shared with other rows too.
        columns = [_first(c) for c in (y, *(X[:, at.signal_column(1)] for at in (layout, doubted)))]
        own, rival = np.abs(np.ma.corrcoef(np.ma.masked_invalid(columns))[0, 1:].filled(0))
        if own > rival or follows(_first(X[:, 0]), _first(X[:, layout.n_present])):
            return found
    return Reading(Layout(count, n_exog)) if _fits_better_as_series(X, y, doubted) else None


def _spellings(names: list[str]) -> list[list[str]]:
    """As they are, without a ColumnTransformer's prefixes, and without nested ones."""
    return [names, *([name.split("__", count)[-1] for name in names] for count in (1, -1))]


def _are_default(names: list[str]) -> bool:
    """Whether a library numbered the columns. A user's x1, x2, x3 are names."""
    bare = _spellings(names)[-1]
    arranged = list if bare == names else sorted  # a ColumnTransformer also reorders
    return any(
        arranged(bare) == arranged(f"{stem}{first + i}" for i in range(len(names)))
        for stem, first in (("x", 0), ("", 0), ("column_", 0), ("column_", 1))
    )


def has_lag_names(names: list[str]) -> bool:
    """Whether there is a driver with its first lag, and a signal's first lag, in any order."""
    return any(
        len({name[:-5] in spelling for name in spelling if name.endswith("_lag1")}) == 2
        for spelling in _spellings(names)
    )


def named_table(names: list[str]) -> Layout | None:
    """The layout of columns that are named and ordered as by `make_lagged`."""
    found = [layout for spelling in _spellings(names) if (layout := _parsed(spelling))]
    return max(found, key=lambda layout: layout.n_lags or 0, default=None)


def _parsed(names: list[str]) -> Layout | None:
    if not names or f"{names[0]}_lag1" not in names:
        return None
    count = names.index(f"{names[0]}_lag1")
    present, past = names[:count], names[count:]
    n_drivers = _n_equal([f"{name}_lag1" for name in present], past)
    if n_drivers == len(past) or not past[n_drivers].endswith("_lag1"):
        return None
    target = past[n_drivers].removesuffix("_lag1")
    expected = table_names(present, n_drivers, target, len(names) // (n_drivers + 1))
    n_right = _n_equal(names, expected)
    is_misplaced = any(re.search(r"_lag\d+$", n) and n in expected for n in names[n_right:])
    if target in present or is_misplaced:
        return None
    return Layout(n_drivers, count - n_drivers, (n_right - count) // (n_drivers + 1))


def _n_equal(first: list[str], second: list[str]) -> int:
    return [*(a == b for a, b in zip(first, second, strict=False)), False].index(False)


def _checked(named: Layout | None, names: list[str], n_exog: int) -> Layout:
    if named is None:
        raise ValueError(
            "X has the column names of a lag table, but not in the order of make_lagged: drivers, "
            "other regressors, then the drivers and y at lag 1, at lag 2, and so on. Restore that "
            "order, or set n_drivers='all' if every column is a driver."
        )
    if named.n_exog != n_exog:
        raise ValueError(
            f"The column names show a lag table with {named.n_exog} regressor(s) "
            f"{names[named.n_drivers : named.n_present]}, but n_exog={n_exog}. Give the same "
            "n_exog to make_lagged and to the estimator."
        )
    return named


def _examined(X: Numbers, y: Numbers, layout: Layout, is_declared: bool) -> Reading:
    """A table by its values. Only proof changes its units, or overrules the user's word."""
    if not (n_lags := layout.n_lags):
        return Reading(layout, False, _table_note(layout, _FALSE))
    signal = [y, *(X[:, layout.signal_column(lag)] for lag in range(1, n_lags + 1))]
    driver = [X[:, layout.driver_column(lag)] for lag in range(n_lags + 1)]

    def pairs(step: int) -> list[Pair]:
        """The first and the last lag of y, in turn with those of the first driver."""
        lags = sorted({step, n_lags})
        return [(lagged[lag - step], lagged[lag]) for lag in lags for lagged in (signal, driver)]

    # In a table thinned to every second or third row, a longer lag is the row before.
    in_order = (_ordered_maps(pairs(step)) for step in range(1, min(n_lags, 3) + 1))
    maps, is_far = next(filter(None, in_order), None), False
    if maps is None:
        is_far = _is_far(signal[:4])
        maps = _shuffled_maps(pairs(1), is_thorough=is_far or not is_declared)
    if maps and maps[0] not in (None, IDENTITY):
        layout = replace(layout, units=maps[0])
    if X.shape[1] != layout.driver_column(n_lags + 1) or (maps and None in maps[::2]):
        return Reading(layout, False, _table_note(layout, _FALSE))
    if not maps and is_far:
        return Reading(layout, False, _table_note(layout, _FAR))
    if maps and any(map(_is_rescaled, maps[1:], pairs(1)[1:])):
        return Reading(layout, True, _table_note(layout, _UNEVEN))
    if maps and None not in maps:
        return Reading(layout, True)
    return Reading(layout, None, None if is_declared else _table_note(layout, _UNSURE))


def _first(column: Numbers) -> Floats:
    return column[:_FIRST_ROWS].astype(float)


def _ordered_maps(pairs: list[Pair]) -> list[Map | None] | None:
    """Each pair's map, if y or the driver proves that rows follow one another."""
    heads = [(_first(present), _first(past)) for present, past in pairs]
    present, past = heads[0]
    is_varied = np.count_nonzero(present[1:] != present[:-1]) >= 30
    if is_varied and all((now[:-1] == before[1:]).all() for now, before in heads):
        return [IDENTITY] * len(heads)
    if not np.fmax.reduce(present) > np.fmin.reduce(present):
        return None
    if (units := follows(present, past)) is None:
        present, past = heads[1]
        if (units := follows(present, past)) is None or not all(follows(*h) for h in heads[3:]):
            return None
        # A driver that goes round a cycle can follow itself in rows that are far apart.
        if len(np.unique((present + np.pi * past)[:400].astype("f4"))) <= len(past[:400]) / 2:
            return None
    error = np.abs(units[0] * past[1:] + units[1] - present[:-1])
    rows = np.flatnonzero(error <= 1e-3 * np.nanstd(present))  # not across seams
    moves = (rows[np.diff(present[rows], prepend=np.nan) != 0][:300] for present, _ in heads)
    return [line(now[at], before[at + 1]) for (now, before), at in zip(heads, moves, strict=True)]


def _shuffled_maps(pairs: list[Pair], is_thorough: bool) -> list[Map | None] | None:
    """Each pair's map, if y or the driver proves that rows' pasts are other rows' presents."""
    sample = np.array([column[:_MOST_ROWS] for pair in pairs for column in pair], dtype=float)
    rows = np.flatnonzero(~np.isnan(sample).any(axis=0))
    if len(rows) < 8:
        return None
    present, past = sample[::2, rows], sample[1::2, rows]
    # Scaling leaves one value in place, such as 0, and rows could be shared there alone.
    is_alike = abs(present[0].std() - past[0].std()) < 0.2 * present[0].std()
    same: list[Map | None] = [IDENTITY] * len(pairs)
    if _have_twins(present, past) or (is_alike and _are_shared(present, past, same)):
        return same
    found = None
    for depth in (6, 16):
        first = likeliest_map(*pairs[0], rows, depth)
        is_proved = _are_shared(present[:1], past[:1], [first])
        if not (is_proved or is_thorough):
            break
        maps = [first, *(likeliest_map(*pair, rows, depth) for pair in pairs[1:])]
        if _are_shared(present, past, maps):
            return _tidied(maps, present)
        # A driver that never repeats itself proves shared rows too, and y must then share some.
        is_witness = first is None and len(np.unique(present[1].astype("f4"))) > 0.95 * len(rows)
        if is_proved or (is_witness and _are_shared(present[1:2], past[1:2], maps[1:2])):
            found, is_thorough = _tidied(maps, present), True
    return found


def _have_twins(present: Floats, past: Floats) -> bool:
    """Whether a row's past is another's present. If no value repeats, four equal ones prove it."""
    if not np.diff(np.sort(present[:2])).all():
        return False
    _, now, before = np.intersect1d(present[0], past[0], return_indices=True)
    is_twin = (present[:, now] == past[:, before]).all(axis=0) & (now != before)
    return bool(is_twin.sum() * len(present) >= 4)


def _are_shared(present: Floats, past: Floats, maps: Sequence[Map | None]) -> bool:
    """Whether the rows of `past` are other rows of `present`, in all columns, beyond chance."""
    if None in maps or not np.ptp(present[0]):
        return False
    past = np.array(
        [
            before if units in (None, IDENTITY) else snapped(before, units, np.unique(now))
            for now, before, units in zip(present, past, maps, strict=True)
        ]
    )
    weights = np.pi ** np.arange(len(maps)) / (
        np.ptp(present, axis=1) + (np.ptp(present, axis=1) == 0)
    )
    levels, counts = np.unique(present[0], return_counts=True)
    usual = levels[counts.argmax()]

    def keys(columns: Floats) -> Floats:
        """One number a row. Mostly-zero columns agree at zero anyway, so that counts once."""
        return np.where(columns[0] == usual, np.inf, (weights[:, None] * columns).sum(axis=0))

    if (found := overlap(keys(present), keys(past))) < _CERTAIN:
        return False
    # Rising counts share values by chance, but then as many one grid step aside.
    step = np.diff(levels)
    past[0] = snapped(
        past[0], (1.0, step[step > 3 * tolerance(levels, 0)].min(initial=np.ptp(levels))), levels
    )
    return found - max(overlap(keys(present), keys(past)), 0) >= _CERTAIN


def _tidied(maps: list[Map | None], present: Floats) -> list[Map | None]:
    """The identity, where only rounding tells a map from it."""
    return [
        IDENTITY if m and np.abs(m[0] * v + m[1] - v).max() <= 1e-4 * np.ptp(v) else m
        for m, v in zip(maps, present, strict=True)
    ]


def _is_rescaled(units: Map | None, pair: Pair) -> bool:
    """Whether two lags differ by more than a scaler that sees each column alone makes them."""
    if units is None or units == IDENTITY:
        return False
    past = pair[1][:_MOST_ROWS].astype(float)
    moved = abs((units[0] - 1) * np.nanmean(past) + units[1])
    return not 1 / 3 < units[0] < 3 or bool(moved > 2 * np.nanstd(past))


def _is_far(signal: list[Numbers]) -> bool:
    """Whether the first lag has a mean or a spread that the past of y could not have."""
    lags = [column[:_MOST_ROWS].astype(float) for column in signal]
    lags = [column[~np.isnan(column)] for column in lags]
    if min(map(len, lags)) < 8:
        return False
    mean, std = np.array([(column.mean(), column.std()) for column in lags]).T
    # A scaler leaves its mark: mean 0 and deviation 1, or a range from 0 to 1.
    if abs(mean[1]) + abs(std[1] - 1) < 1e-6 and abs(mean[0]) + abs(std[0] - 1) > 0.2:
        return True
    ends = np.abs([(column.min(), column.max() - 1) for column in lags]).max(axis=1)
    if ends[1:].max() < 1e-6 and ends[0] > 0.2 and (lags[1] % 1).any():
        return True
    # Rows of one hour of the day differ from their lags, but then so do the lags from each other.
    if abs(mean[0] - mean[1]) > 4 * std[:2].max() + 3 * np.ptp(mean[1:]):
        return True
    if not std.all():
        return False
    # The spread of a column with a few large values is itself uncertain.
    doubt = sum(
        np.var(((c - m) / s) ** 2) / (4 * len(c))
        for c, m, s in zip(lags[:2], mean, std, strict=False)
    )
    spread = np.log(std)
    return bool(abs(spread[0] - spread[1]) > 0.9 + 3 * np.sqrt(doubt) + np.ptp(spread[1:]))


def _fits_better_as_series(X: Numbers, y: Numbers, layout: Layout) -> bool:
    """Whether the rows before predict y clearly better than the columns that would be its lags."""
    n_lags, columns, signal = layout.n_lags or 0, X[:_FIRST_ROWS].astype(float), _first(y)
    is_lag = np.isin(range(X.shape[1]), [layout.signal_column(i + 1) for i in range(n_lags)])
    is_read, p = (
        np.arange(X.shape[1]) < layout.driver_column(n_lags + 1),
        int(np.clip(n_lags, 2, 12)),
    )
    # Repeated rows, and rows sorted by y, follow each other without being a series.
    if len(signal) < 4 * (X.shape[1] + p) or not np.nanmin([0, *np.diff(signal)]) < 0:
        return False
    past = sliding_window_view(signal, p + 1)
    is_kept = ~np.isnan(past.sum(axis=1) + columns[p:].sum(axis=1))
    is_kept &= (columns[p:] != columns[p - 1 : -1]).any(axis=1) | (past[:, -1] != past[:, -2])
    if (n := is_kept.sum()) < 3 * (X.shape[1] + p):
        return False

    def unexplained(design: Floats) -> float:
        data = np.column_stack([design, signal[p:]])[is_kept]
        data = (data - data.mean(axis=0)) / (data.std(axis=0) + 1e-300)
        left = (
            data[:, -1] - data[:, :-1] @ np.linalg.lstsq(data[:, :-1], data[:, -1], rcond=None)[0]
        )
        return float(np.log(left @ left / (n - design.shape[1]) + 1e-20))

    as_series = unexplained(np.column_stack([past[:, :-1], columns[p:, ~is_lag]]))
    gain = unexplained(columns[p:, is_read]) - as_series
    # A y without noise, such as labels in turn, follows from earlier rows in any layout.
    return bool(as_series > _NOISE_FREE and gain > max(_CLEAR_GAIN, _CERTAIN**2 / n))


def _lags_of(y: Numbers, drivers: Numbers) -> list[int]:
    """The columns that certainly repeat y: soon after in any units, or anywhere in its own."""
    signal, columns = _first(y), _first(drivers[:, :200]).T
    reach = min(24, len(signal) // 2)
    if reach < 4:
        return []
    changes = np.nan_to_num(np.diff(np.vstack([signal, columns])))
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    earlier = sliding_window_view(np.append(np.zeros(reach), changes[0]), changes.shape[1])
    correlation = np.abs(changes[1:] @ np.ascontiguousarray(earlier[reach - 1 :: -1]).T)

    def is_lag(i: int) -> bool:
        skip = int(correlation[i].argmax())
        if correlation[i, skip] > 0.3 and follows(signal[: len(signal) - skip], columns[i, skip:]):
            return True
        if np.isin(columns[i, :50], signal).mean() < 0.05:
            return False
        both = np.array([y[:_MOST_ROWS], drivers[:_MOST_ROWS, i]], dtype=float)
        both = both[:, ~np.isnan(both).any(axis=0)]
        return both.size > 0 and _are_shared(both[:1], both[1:], [IDENTITY])

    return [i for i in range(len(columns)) if is_lag(i)]


_FALSE = (
    "the columns past the first ones are not all lags of the drivers and of y. If they are more "
    "drivers, set n_drivers (or n_exog for other regressors). Otherwise build X with make_lagged, "
    "from the same y that you fit, and append nothing to it."
)
_FAR = (
    "the mean or spread of its lags is far from that of y, and they are taken to be in y's units. "
    "If the columns are more drivers, set n_drivers (or n_exog for other regressors). Otherwise "
    "build X with make_lagged, from the same y that you fit, and drop any scaler: none is needed."
)
_UNEVEN = (
    "the lags of one variable are not all in the same units, which distorts the fit. Scale all "
    "the columns or none (none is needed), or transform the series before make_lagged."
)
_UNSURE = (
    "neither column names nor values that rows share confirm it. If every column is a driver, set "
    "n_drivers='all'. If X does come from make_lagged, set n_drivers to its number of drivers."
)


def _table_note(layout: Layout, doubt: str) -> str:
    return (
        f"X is read as a lag table: {layout.n_drivers} driver(s), {layout.n_exog} other "
        f"regressor(s), then {layout.n_lags} whole lag(s). But {doubt}"
    )


def _series_note(copies: list[str]) -> str:
    return (
        f"X is read as a series of drivers, but its columns {copies} are lags of y. If X is a lag "
        "table, set n_drivers to its number of drivers, or keep the names from make_lagged. If "
        "they are meant as drivers, set n_drivers='all'."
    )
