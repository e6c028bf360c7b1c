"""Which regressions there are, and how each is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Mask
from .base import Steps
from .errors import Errors
from .linear import Inputs, LinearModel
from .outliers import Faults, find_faults, launch
from .power import Power
from .regression import Regressions
from .ridge import Prior, Regression
from .spread import LAST_LEAD, by_lead, long_spread, short_spread
from .terms import LONG, Terms, has_cycles

_MOST_ROWS, _MOST_CYCLES = 17_600, 2  # a fit reads the last rows, or cycles if those are more
_FAULT_ROUNDS = 4
_MOST_OUTLIERS, _MOST_ZEROS = 0.25, 0.25  # shares of the rows; with more, they are no faults
_SLOW, _STRONG = 0.02, 0.1  # a wave's squared change over its variance; its share of y's variance
# As the errors of log y grow, the least exponent rises to one that keeps the mean in bounds.
_WILD, _SAFE_EXPONENT = (0.25, 0.6), 0.33
_TREND_ROWS = 8  # fewer cannot tell a trend from noise
_PRECISION = 8.0  # of the prior on the errors' parameters
_WEEK, _WEEKS_OF_A_YEAR = 7, 364  # in days
_DRIFT, _TREND = 0.2, 6.0  # expected sizes in σ: for each row, and over the training rows
_EXPONENT_ROWS = 100  # the most that count as evidence for an exponent
_SHARPNESS = 7.0  # on a short series, a model's weight is its error to minus this power


class Recipe(NamedTuple):
    is_differenced: bool
    has_trend: bool
    slow: tuple[float, float] | None  # the prior's centre for a further factor, for long memory
    added_exponent: float = 0.0  # to the one that suits the series
    n_horizons: int = 0  # the horizons ahead that it is fitted to; 0 for the evidence


class Mean(NamedTuple):
    """A model without its spread."""

    power: Power
    errors: Errors
    coef: Floats


_SHORT_MODELS = (
    Recipe(True, True, None),
    Recipe(True, False, (0.9, 0.85), added_exponent=0.5),
    Recipe(False, True, (0.9, 0.85), added_exponent=0.5),
    Recipe(False, False, (0.9, 0.85)),
)
_LONG_MODELS = (
    Recipe(True, True, (0.99, 0.97), n_horizons=1),
    Recipe(False, True, (0.99, 0.97), n_horizons=2),
    Recipe(False, False, (0.99, 0.97), n_horizons=3),
)


def fit_regressions(
    series: Steps, seasons: Sequence[float], owners: Ints, drivers: Ints, power: float | None
) -> Regressions:
    """Fit the regressions. `power` is a Box-Cox exponent, or None to average several."""
    terms = Terms.learn(series, seasons, owners, drivers)
    is_positive = power != 1 and np.nanmin(series.y) >= 0
    start, seen = launch(series.y), np.flatnonzero(~np.isnan(series.y))
    dormant = float(series.y[seen[0]]) if start else np.nan
    n_rows = max(_MOST_ROWS, int(_MOST_CYCLES * max(seasons, default=0)))
    series = series.rows(slice(max(start, seen[-n_rows] if len(seen) > n_rows else 0), None))
    inputs, _ = Inputs.of(terms, series, None, int(series.ticks.min()))
    if power is None and not is_positive:
        power = 1.0
    # Rows that lack an input would teach a wrong effect, unless they are too many to do without.
    lacking = inputs.unknown.any(axis=0) & ~np.isnan(series.y)
    if lacking.sum() < 0.5 * np.count_nonzero(~np.isnan(series.y)):
        inputs = inputs._replace(y=np.where(lacking, np.nan, series.y))

    pilot, inputs = _without_faults(terms, inputs, 0.5 if power is None else power)
    suited, models = _exponent(pilot, inputs), []
    for recipe in _recipes(inputs):
        exponent = min(suited + recipe.added_exponent, 1.0) if power is None else power
        models.append(_fit_model(terms, inputs, recipe, exponent))
    pairs = zip(models, _weights(terms, inputs, models), strict=True)
    return Regressions(terms, tuple(replace(m, weight=float(w), dormant=dormant) for m, w in pairs))


def _recipes(inputs: Inputs) -> tuple[Recipe, ...]:
    return _LONG_MODELS if len(inputs.y) > LONG else _SHORT_MODELS


def _without_faults(terms: Terms, inputs: Inputs, exponent: float) -> tuple[Mean, Inputs]:
    """A quick first model, and the inputs without the outliers and steps that it finds."""

    def pilot(inputs: Inputs) -> Mean:
        power, recipe = Power.of(exponent, inputs.y), _recipes(inputs)[0]
        regression, used, centre = _regression(terms, inputs, recipe, power)
        errors, solution = regression.fit(n_rounds=0)
        return Mean(power, errors, _all_coefficients(terms, solution.coef, used, centre))

    def faults(model: Mean, inputs: Inputs) -> Faults:
        (u,), counted = _by_tick(
            (model.power(inputs.y) - model.coef @ inputs.columns)[None], inputs
        )
        return find_faults(model.errors, u, counted, terms.seasons)

    def without(ticks: Mask) -> Inputs:
        return inputs._replace(y=np.where(ticks[inputs.slots], np.nan, inputs.y))

    model, fewest = pilot(inputs), (1 - _MOST_OUTLIERS) * np.isfinite(inputs.y).sum()
    for _ in range(_FAULT_ROUNDS if np.mean(inputs.y == 0) <= _MOST_ZEROS else 0):
        found = faults(model, inputs)
        if found.suspects.any():  # a run can hide in the season that it has bent
            found = faults(pilot(without(found.suspects)), inputs)
        if found.outliers.any() and np.isfinite(without(found.outliers).y).sum() >= fewest:
            inputs = without(found.outliers)
        elif found.steps.any():
            y = model.power.inverse(model.power(inputs.y) + found.steps[inputs.slots])
            inputs = inputs._replace(y=y)
        else:
            break
        model = pilot(inputs)
    return model, inputs


def _exponent(pilot: Mean, inputs: Inputs) -> float:
    """The exponent under which the pilot's errors are most even, by Laplace's likelihood."""
    if np.nanmin(inputs.y) <= 0:  # zeros would decide the likelihood alone
        return 0.5
    (y,), (fitted,) = _training_forecasts(pilot, inputs, 1)
    exponents = np.linspace(0, 1, 5)
    powers = [Power.of(float(exponent), y) for exponent in exponents]
    sizes = np.array([np.abs(g(y) - g(fitted)).mean() for g in powers])
    losses = np.log(sizes + 1e-9) - [np.log(g.slope(y)).mean() for g in powers]
    odds = np.exp(min(len(y), _EXPONENT_ROWS) * (losses.min() - losses))
    least = np.interp(sizes[0], _WILD, (0, _SAFE_EXPONENT))
    return round(float(max(np.average(exponents, weights=odds), least)), 2)


def _weights(terms: Terms, inputs: Inputs, models: list[LinearModel]) -> Floats:
    """Weight each model by its training error over the horizon; recent rows count most.

    The models of a long series are fitted to those errors, and so stay equal.
    """
    misses = np.ones(len(models))
    for place, model in enumerate(models if len(inputs.y) <= LONG else ()):
        y, forecasts = _training_forecasts(model, inputs, _horizon(terms))
        by_row = np.abs(y - forecasts).mean(axis=0) / model.power.unit
        misses[place] = np.average(by_row, weights=np.arange(1, len(by_row) + 1)) + 1e-9
    weights = (misses.min() / misses) ** _SHARPNESS
    return weights / weights.sum()


def _training_forecasts(
    model: Mean | LinearModel, inputs: Inputs, horizon: int
) -> tuple[Floats, Floats]:
    """The observed y as one row, and its forecasts from each lead."""
    z = model.power(inputs.y)
    (z, u), counted = _by_tick(np.array([z, z - model.coef @ inputs.columns]), inputs)
    misses = by_lead(model.errors, model.errors.whiten(u) * counted, horizon)
    z, misses = z[None, counted > 0], misses[:, counted > 0]
    return model.power.inverse(z), model.power.inverse(z - misses)


def _horizon(terms: Terms) -> int:
    """The steps ahead that a user is likely to want."""
    return int(min(terms.seasons[0], LAST_LEAD)) if terms.seasons else 8


def _prior(terms: Terms, recipe: Recipe, n_rows: int) -> Prior:
    """Each factor is a period, and the centres of its AR and MA parameters."""
    factors = [(1, 0.3, 0.0), (1, 1.0, 0.6) if recipe.is_differenced else (1, 0.9, 0.3)]
    factors += [(int(s), 0.99, 0.7) for s in terms.seasons if has_cycles(s) and n_rows >= 3 * s]
    if recipe.slow:
        factors.append((1, *recipe.slow))
    if _WEEK in terms.seasons and n_rows > 1.2 * _WEEKS_OF_A_YEAR:
        factors.append((_WEEKS_OF_A_YEAR, 0.8, 0.7))  # holidays come back on the same weekday
    periods, ar, ma = zip(*factors, strict=True)
    return Prior(Errors(periods, np.array(ar), np.array(ma)), _PRECISION)


def _by_tick(values: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
    """Rows of values on every tick, drawn straight across gaps in y, and which are real."""
    seen = inputs.is_new & ~np.isnan(inputs.y)
    slots, rows = inputs.slots[seen], np.flatnonzero(seen)
    place = np.interp(np.arange(inputs.slots.max() + 1), slots, np.arange(len(rows)))
    before, gaps = place.astype(np.intp), np.flatnonzero(place % 1)
    filled = values[:, rows[before]]
    filled[:, gaps] += place[gaps] % 1 * (values[:, rows[before[gaps] + 1]] - filled[:, gaps])
    return filled, np.isin(np.arange(len(place)), slots).astype(float)


def _regression(
    terms: Terms, inputs: Inputs, recipe: Recipe, power: Power
) -> tuple[Regression, Mask, float]:
    """The problem to solve, the columns that it uses, and the centre taken from its target."""
    layout, n_rows, z = terms.layout, len(inputs.y), power(inputs.y)
    kinds, centre = terms.each_column([group.kind for group in layout]), float(np.nanmean(z))
    used = (kinds != "trend") | (recipe.has_trend and n_rows >= _TREND_ROWS)
    groups = np.where(kinds == "level", -1, terms.each_column(range(len(layout))))[used]
    sizes = np.concatenate([np.broadcast_to(g.sizes, len(g.columns)) for g in layout])[used]
    data, counted = _by_tick(np.vstack([inputs.columns[used], z - centre]), inputs)
    prior, is_trend = _prior(terms, recipe, n_rows), kinds[used] == "trend"
    sizes[is_trend] = _DRIFT * terms.length if recipe.is_differenced else _TREND

    # Long memory in the errors can stand in for a slow wave or a trend, but only a few steps ahead.
    # So their expected sizes come from the series' own.
    target = data[-1] * counted
    sigma = np.sqrt(np.mean((prior.centre.whiten(data[-1]) * counted) ** 2)) + 1e-12
    if recipe.n_horizons:
        largest = (1 + target.std() / sigma) * terms.length / n_rows
        sizes[is_trend] = sizes[is_trend].clip(max=2 * largest)
    waves = np.flatnonzero(kinds[used] == "season")
    squares = np.einsum("ij,ij->i", data, data)[waves] + 1e-12
    products = (data @ target)[waves]
    for place, square, product in zip(waves, squares, products, strict=True):
        is_strong = product**2 > _STRONG * square * (target @ target)
        if is_strong and np.sum(np.diff(data[place]) ** 2) < _SLOW * square:
            groups[place], sizes[place] = len(layout), 3 * abs(product) / square / sigma
    horizon = recipe.n_horizons * _horizon(terms)
    return Regression(data, counted, groups, sizes, prior, horizon), used, centre


def _all_coefficients(terms: Terms, fitted: Floats, used: Mask, centre: float) -> Floats:
    coef = centre * terms.each_column([group.kind == "level" for group in terms.layout])
    coef[used] += fitted
    return coef


def _fit_model(terms: Terms, inputs: Inputs, recipe: Recipe, exponent: float) -> LinearModel:
    power = Power.of(exponent, inputs.y)
    regression, used, centre = _regression(terms, inputs, recipe, power)
    data, counted, (errors, solution) = regression.data, regression.counted, regression.fit()
    coef = _all_coefficients(terms, solution.coef, used, centre)
    e = errors.whiten(np.append(-solution.coef, 1.0) @ data) * counted
    sigma_columns = _by_tick(inputs.sigma_columns, inputs)[0]
    root = np.zeros((0 if recipe.n_horizons else used.sum(), len(used)))
    if recipe.n_horizons:
        log_sigma, inflation = long_spread(errors, e, counted, sigma_columns, _horizon(terms))
    else:
        variance = solution.sum_of_squares / max(counted.sum() - 1, 1)
        root[:, used] = np.sqrt(variance) * np.linalg.cholesky(solution.inverse).T
        log_sigma, inflation = short_spread(e[counted > 0], sigma_columns[:, counted > 0], variance)

    effects = terms.membership * coef @ inputs.columns
    shared = effects[len(terms.seasons) :][: terms.n_labels].var(axis=1) / np.bincount(terms.owners)
    means, variances = effects.mean(axis=1), shared[terms.owners]
    return LinearModel(power, errors, coef, root, log_sigma, means, variances, inflation, 1.0)
