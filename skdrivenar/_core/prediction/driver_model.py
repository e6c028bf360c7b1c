"""A seasonal vector autoregression, which forecasts drivers whose future is unknown.

    x[t] = Σ_l A_l x[t-l] + level[t] + scale[t] e[t]

The level holds a constant, the seasons' harmonics, and the effect of the columns that are known.
Each driver's change is regressed on all of these, so a driver of which nothing more can be said
is a random walk. It returns to a mean only if a Dickey-Fuller test shows that it does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..types import Floats, Ints, Mask

_SHORT_LAGS = (2, 3, 4, 6, 9, 14)  # ever further apart, to follow a slow level under noise
_ROWS_PER_LAG = 12  # a short lag is used from so many times its length
_CYCLES = (1, 2, 3)  # the seasonal lags, in periods
_FEWEST_CYCLES = 4  # in the past, for each cycle that a seasonal lag reaches back
_LONGEST_LAG = 700  # a week of quarter-hours
_HARMONICS = (6, 5, 3)  # of the shortest season, and of the longer ones
_UNIT_ROOT_T = -2.9  # the 5% point of the Dickey-Fuller test
_T_PER_LEVEL = -0.4  # how each further level in the regression moves it (MacKinnon's tables)
_SHRINKING_STEPS = 3  # enough to all but remove a coefficient under two standard errors
_MOST_KNOWN = 8  # known columns that a driver may follow; more would only add noise and time
_LEAST_SCALE = 0.15  # of the mean scale, at the quietest time of a season

# In standard deviations of a driver.
_ROUNDING = 1e-4  # residuals that all stay under this are rounding errors
_FAINT_NOISE = 1e-3  # replaces them: well above rounding, and too small to move y


class DriverModel(NamedTuple):
    """The equation above, on the past rows and the future ones, with time along the first axis."""

    lags: Ints
    coef: Floats  # (drivers, lags, drivers)
    level: Floats  # (rows, drivers)
    scale: Floats  # likewise
    errors: Floats  # (past rows, drivers): e, or NaN where it was not observed


class _Equation(NamedTuple):
    """The regressors of one driver's change, as weights on lags and as given columns."""

    lag_weights: Floats  # (terms, lags, drivers)
    columns: Floats  # (rows, columns)
    is_level: Mask  # for each term and then each column; the first term is the driver's own level


def fit_driver_model(
    past: Floats, is_seen: Mask, known: Floats, ticks: Ints, periods: Sequence[float]
) -> DriverModel:
    """Fit standardised drivers, whose gaps are filled in `past` and marked in `is_seen`.

    `known` and `ticks` go on through the future rows.
    """
    n_past, n_drivers = past.shape
    n_seen = int(is_seen.sum(axis=0).min())
    pairs = _lag_pairs(n_seen, periods)
    lags = np.unique([1, 2, *np.ravel(pairs)]).astype(np.intp)
    rows = np.arange(lags[-1], n_past)
    lagged = past[rows[:, None] - lags].reshape(len(rows), -1)
    waves = _waves(ticks, periods, _HARMONICS, most=n_seen // 3)
    known = _most_related(known, past, min(_MOST_KNOWN, n_seen // 8))

    coef = np.empty((n_drivers, len(lags), n_drivers))
    level = np.empty((len(ticks), n_drivers))
    errors = np.full(past.shape, np.nan)
    for driver in range(n_drivers):
        equation = _equation(driver, n_drivers, lags, pairs, known, waves)
        weights = equation.lag_weights.reshape(len(equation.lag_weights), -1)
        is_used = is_seen[rows, driver]
        design = np.hstack([lagged @ weights.T, equation.columns[rows]])[is_used]
        change = (past[rows, driver] - past[rows - 1, driver])[is_used]
        found, n_parameters = _regress(design, change, equation.is_level)
        coef[driver] = (found[: len(weights)] @ weights).reshape(len(lags), n_drivers)
        coef[driver, 0, driver] += 1
        level[:, driver] = equation.columns @ found[len(weights) :]
        # The errors of new rows exceed the residuals, as in Akaike's final prediction error.
        inflation = np.sqrt((len(change) + n_parameters) / max(len(change) - n_parameters, 1))
        residuals = inflation * (change - design @ found)
        errors[rows[is_used], driver] = _rounding_replaced(residuals, seed=driver)
    scale = _seasonal_scale(errors, _waves(ticks, periods, (2, 1, 1), most=n_seen // 30))
    return DriverModel(lags, coef, level, scale, errors / scale[:n_past])


def _rounding_replaced(residuals: Floats, seed: int) -> Floats:
    """Return the residuals or, for a driver without noise such as a cosine, faint white noise.

    Such a driver's rounding errors correlate by chance with the other drivers' errors. Their
    paths would then depend on that rounding, and so on the units of X.
    """
    if np.abs(residuals).max(initial=0) >= _ROUNDING:
        return residuals
    return _FAINT_NOISE * np.random.default_rng(seed).uniform(-1, 1, len(residuals))


def _lag_pairs(n_rows: int, periods: Sequence[float]) -> list[tuple[int, int]]:
    """Lags (a, b) whose difference x[t-a] - x[t-b] may foretell the next change."""
    pairs = [(lag, 1) for lag in _SHORT_LAGS if _ROWS_PER_LAG * lag <= n_rows]
    longest = min(n_rows // _FEWEST_CYCLES, _LONGEST_LAG)
    whole = [int(period) for period in periods if period % 1 == 0]
    seasonal = {cycles * period for period in whole[:1] for cycles in _CYCLES} | set(whole)
    for lag in sorted(seasonal):
        if lag <= longest:
            pairs += [(lag, 1), (lag, lag + 1)]
    return list(dict.fromkeys(pairs))


def _waves(ticks: Ints, periods: Sequence[float], counts: Sequence[int], most: int) -> Floats:
    """Cosines and sines of the first harmonics of each season, in at most `most` columns."""
    harmonics = [
        (harmonic, period)
        for period, count in zip(periods, counts, strict=False)
        for harmonic in range(1, min(count, int(period // 2)) + 1)
    ]
    turns = np.array([harmonic / period for harmonic, period in sorted(harmonics)[: most // 2]])
    # Single precision is several times faster, and ample once whole turns are taken out.
    angles = (2 * np.pi * (np.outer(ticks, turns) % 1)).astype(np.float32)
    return np.hstack([np.cos(angles), np.sin(angles)], dtype=float)


def _most_related(known: Floats, past: Floats, count: int) -> Floats:
    """The known columns whose changes are most correlated with a driver's."""
    changes, own = np.diff(known[: len(past)], axis=0), np.diff(past, axis=0)
    products = np.abs(changes.T @ own) / (np.linalg.norm(own, axis=0) + 1e-12)
    strength = products.max(axis=1) / (np.linalg.norm(changes, axis=0) + 1e-12)
    return known[:, np.sort(np.argsort(-strength)[:count])]


def _equation(
    driver: int,
    n_drivers: int,
    lags: Ints,
    pairs: list[tuple[int, int]],
    known: Floats,
    waves: Floats,
) -> _Equation:
    unit = np.eye(len(lags) * n_drivers).reshape(len(lags), n_drivers, len(lags), n_drivers)
    at = dict(zip(lags.tolist(), unit, strict=True))  # at[lag][driver] picks that value
    others = [other for other in range(n_drivers) if other != driver]
    levels = [at[1][own] for own in (driver, *others)]
    changes = [at[a][driver] - at[b][driver] for a, b in pairs]
    changes += [at[1][other] - at[2][other] for other in others]

    before = np.vstack([known[:1], known[:-1]])
    known_change = known - before
    earlier_change = np.vstack([known_change[:1], known_change[:-1]])
    columns = np.hstack([before, known_change, earlier_change, waves, np.ones((len(known), 1))])
    n_terms = len(levels) + len(changes)
    is_level = np.zeros(n_terms + columns.shape[1], bool)
    is_level[: len(levels)] = True
    is_level[n_terms : n_terms + known.shape[1]] = True
    return _Equation(np.array(levels + changes), columns, is_level)


def _regress(design: Floats, change: Floats, is_level: Mask) -> tuple[Floats, float]:
    """Return the coefficients and their effective number.

    The driver returns to a level that the other columns set, or else to a fixed one, or else it
    has a unit root: the first of these that the data support.
    """
    products = np.column_stack([design, change])
    gram = products.T @ products
    only_own_level = ~is_level
    only_own_level[0] = True
    choices = [np.ones_like(is_level), only_own_level] if is_level.sum() > 1 else [only_own_level]
    for is_kept in choices:
        coef, n_parameters, t_statistic = _shrunk(gram, len(change), is_kept)
        n_other_levels = np.count_nonzero(is_kept & is_level) - 1
        if t_statistic < _UNIT_ROOT_T + _T_PER_LEVEL * np.sqrt(n_other_levels):
            return coef, n_parameters
    return _shrunk(gram, len(change), ~is_level)[:2]


def _shrunk(gram: Floats, n_rows: int, is_kept: Mask) -> tuple[Floats, float, float]:
    """An adaptive ridge, whose prior variance for a coefficient is the square of its estimate.

    It returns the coefficients, their effective number, and the first kept one's t statistic.
    """
    kept = np.flatnonzero(is_kept)
    own, target, total = gram[np.ix_(kept, kept)], gram[kept, -1], gram[-1, -1]
    least = 1e-10 * n_rows  # keeps the equations regular when a driver has no noise
    penalty = np.full(len(kept), 0.1 * total / n_rows + least)
    for _ in range(_SHRINKING_STEPS):
        coef = np.linalg.solve(own + np.diag(penalty), target)
        squares = max(total - 2 * coef @ target + coef @ own @ coef, 1e-12 * n_rows)
        variance = squares / max(n_rows - len(kept) / 2, 1)
        penalty = variance / (coef**2 + 1e-12) + least
    inverse = np.linalg.inv(own + np.diag(penalty))
    coef = np.zeros(len(is_kept))
    coef[kept] = inverse @ target
    t_statistic = coef[kept[0]] / np.sqrt(variance * inverse[0, 0])
    return coef, float(np.sum(inverse * own)), float(t_statistic)


def _seasonal_scale(errors: Floats, waves: Floats) -> Floats:
    """The errors' size at each time of the seasons, as a share of their mean size."""
    mean_size = np.nanmean(np.abs(errors), axis=0) + 1e-12
    excess = np.nan_to_num(np.abs(errors) / mean_size - 1)
    past = waves[: len(errors)]
    # The ridge is worth some thirty rows, so that a short series keeps one scale.
    coef = np.linalg.solve(past.T @ past + 15 * np.eye(past.shape[1]), past.T @ excess)
    return (1 + waves @ coef).clip(min=_LEAST_SCALE)
