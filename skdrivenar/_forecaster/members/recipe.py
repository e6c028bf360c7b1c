"""Which regressions there are, and how each is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._data.rows import Layout, Rows
from ..._fitting.fit import fit
from ..._fitting.spec import Spec
from ..._model.units import coefficients
from ..._types import Floats, Ints
from .base import Steps
from .errors import Errors
from .linear import Inputs, LinearModel, Volatility
from .power import Power
from .regression import Regressions
from .ridge import Prior, Regression
from .terms import LONG, Terms, has_cycles

_OUTLIER, _OUTLIER_ROUNDS = 6.0, 3
_TREND_ROWS = 8  # fewer cannot tell a trend from noise
_PRECISION = 8.0  # of the prior on the errors' parameters
_WEEK, _WEEKS_OF_A_YEAR = 7, 364  # in days
_DRIFT, _TREND = 0.2, 6.0  # expected sizes in σ: for each row, and over the training rows
_EXPONENT_ROWS = 100  # the most that count as evidence for an exponent
_SHARPNESS = 7.0  # on a short series, a model's weight is its error to minus this power
_SIGMA_RIDGE, _LONG_SIGMA_RIDGE = 300.0, 40.0
# New errors exceed fitted ones, and on a short series more so the further ahead they are.
_INFLATION, _INFLATION_BY_LEAD, _LAST_LEAD = 1.1, 2.0, 24


class Recipe(NamedTuple):
    is_differenced: bool
    has_trend: bool
    slow: tuple[float, float] | None  # the prior's centre for a further factor, for long memory
    added_exponent: float = 0.0  # to the one that suits the series
    n_horizons: int = 0  # the horizons ahead that it is fitted to; 0 for the evidence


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
    inputs, _ = Inputs.of(terms, series, None, 0)
    is_positive = power != 1 and np.nanmin(series.y) >= 0
    if power is None and not is_positive:
        power = 1.0
    # Rows that lack an input would teach a wrong effect, unless they are too many to do without.
    lacking = inputs.unknown.any(axis=0) & ~np.isnan(series.y)
    if lacking.sum() < 0.5 * np.count_nonzero(~np.isnan(series.y)):
        inputs = inputs._replace(y=np.where(lacking, np.nan, series.y))

    recipes = _LONG_MODELS if terms.length > LONG else _SHORT_MODELS
    pilot, inputs = _pilot(terms, inputs, recipes[0], 0.5 if power is None else power)
    suited, models = _exponent(pilot, inputs), []
    for recipe in recipes:
        exponent = min(suited + recipe.added_exponent, 1.0) if power is None else power
        is_pilot = recipe is recipes[0] and exponent == pilot.power.exponent
        models.append(pilot if is_pilot else _fit_model(terms, inputs, recipe, exponent))
    weights = _weights(terms, inputs, models)
    models = [replace(m, weight=float(w)) for m, w in zip(models, weights, strict=True)]
    return Regressions(terms, tuple(models))


def _pilot(
    terms: Terms, inputs: Inputs, recipe: Recipe, exponent: float
) -> tuple[LinearModel, Inputs]:
    """A first model, and the inputs without the outliers that it finds."""
    model = _fit_model(terms, inputs, recipe, exponent)
    for _ in range(_OUTLIER_ROUNDS):
        if not (is_outlier := _outliers(model, inputs)).any():
            break
        inputs = inputs._replace(y=np.where(is_outlier, np.nan, inputs.y))
        model = _fit_model(terms, inputs, recipe, exponent)
    return model, inputs


def _exponent(pilot: LinearModel, inputs: Inputs) -> float:
    """The exponent under which the pilot's errors are most even, by Laplace's likelihood."""
    if np.nanmin(inputs.y) <= 0:  # zeros would decide the likelihood alone
        return 0.5
    (y,), (fitted,) = _training_forecasts(pilot, inputs, 1)
    exponents = np.linspace(0, 1, 5)
    powers = [Power.of(float(exponent), y) for exponent in exponents]
    sizes = np.array([np.abs(g(y) - g(fitted)).mean() for g in powers])
    losses = np.log(sizes + 1e-9) - [np.log(g.slope(y)).mean() for g in powers]
    odds = np.exp(min(len(y), _EXPONENT_ROWS) * (losses.min() - losses))
    return round(float(np.average(exponents, weights=odds)), 2)


def _weights(terms: Terms, inputs: Inputs, models: list[LinearModel]) -> Floats:
    """Weight each model by its training error over the horizon; recent rows count most.

    The models of a long series are fitted to those errors, and so stay equal.
    """
    misses = np.ones(len(models))
    for place, model in enumerate(models if terms.length <= LONG else ()):
        y, forecasts = _training_forecasts(model, inputs, _horizon(terms))
        by_row = np.abs(y - forecasts).mean(axis=0) / model.power.unit
        misses[place] = np.average(by_row, weights=np.arange(1, len(by_row) + 1)) + 1e-9
    weights = (misses.min() / misses) ** _SHARPNESS
    return weights / weights.sum()


def _training_forecasts(model: LinearModel, inputs: Inputs, horizon: int) -> tuple[Floats, Floats]:
    """The observed y as one row, and its forecasts from each lead."""
    z = model.power(inputs.y)
    (z, u), counted = _by_tick(np.array([z, z - model.coef @ inputs.columns]), inputs)
    misses = _by_lead(model.errors, model.errors.whiten(u) * counted, horizon)
    z, misses = z[None, counted > 0], misses[:, counted > 0]
    return model.power.inverse(z), model.power.inverse(z - misses)


def _by_lead(errors: Errors, e: Floats, horizon: int) -> Floats:
    """(leads, ticks): the error of each tick's forecast from so many steps before."""
    lagged = sliding_window_view(np.append(np.zeros(horizon - 1), e), horizon).T[::-1]
    return np.cumsum(lagged * errors.response(horizon)[:, None], axis=0)


def _horizon(terms: Terms) -> int:
    """The steps ahead that a user is likely to want."""
    return int(min(terms.seasons[0], _LAST_LEAD)) if terms.seasons else 8


def _prior(terms: Terms, recipe: Recipe) -> Prior:
    """Each factor is a period, and the centres of its AR and MA parameters."""
    factors = [(1, 0.3, 0.0), (1, 1.0, 0.6) if recipe.is_differenced else (1, 0.9, 0.3)]
    factors += [
        (int(s), 0.99, 0.7) for s in terms.seasons if has_cycles(s) and terms.length >= 3 * s
    ]
    if recipe.slow:
        factors.append((1, *recipe.slow))
    if _WEEK in terms.seasons and terms.length > 2 * _WEEKS_OF_A_YEAR:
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


def _fit_model(terms: Terms, inputs: Inputs, recipe: Recipe, exponent: float) -> LinearModel:
    power, layout = Power.of(exponent, inputs.y), terms.layout
    kinds = terms.each_column([group.kind for group in layout])
    used = (kinds != "trend") | (recipe.has_trend and terms.length >= _TREND_ROWS)
    groups = np.where(kinds == "level", -1, terms.each_column(range(len(layout))))
    sizes = np.concatenate([np.broadcast_to(g.sizes, len(g.columns)) for g in layout])
    sizes[kinds == "trend"] = _DRIFT * terms.length if recipe.is_differenced else _TREND
    z = power(inputs.y)
    centre = np.nanmean(z)
    data, counted = _by_tick(np.vstack([inputs.columns[used], z - centre]), inputs)
    prior, n_horizons = _prior(terms, recipe), recipe.n_horizons * _horizon(terms)
    errors, solution = Regression(data, counted, groups[used], sizes[used], prior, n_horizons).fit()

    coef = np.zeros(len(used))
    coef[used] = solution.coef
    coef[kinds == "level"] += centre
    e = errors.whiten(np.append(-solution.coef, 1.0) @ data) * counted
    sigma_columns = _by_tick(inputs.sigma_columns, inputs)[0]
    root = np.zeros((0 if n_horizons else used.sum(), len(used)))
    if n_horizons:
        log_sigma, inflation = _long_spread(errors, e, counted, sigma_columns, _horizon(terms))
    else:
        variance = solution.sum_of_squares / max(counted.sum() - 1, 1)
        root[:, used] = np.sqrt(variance) * np.linalg.cholesky(solution.inverse).T
        log_sigma, inflation = _short_spread(
            e[counted > 0], sigma_columns[:, counted > 0], variance
        )

    effects = terms.membership * coef @ inputs.columns
    shared = effects[len(terms.seasons) :][: terms.n_labels].var(axis=1) / np.bincount(terms.owners)
    means, variances = effects.mean(axis=1), shared[terms.owners]
    return LinearModel(power, errors, coef, root, log_sigma, means, variances, inflation, 1.0)


def _short_spread(e: Floats, columns: Floats, variance: float) -> tuple[Floats, Floats]:
    """log σ, raised to the evidence's variance, and the inflation by lead."""
    log_sigma = _log_sigma(e, columns, _SIGMA_RIDGE)
    log_sigma[0] += np.log(variance / (np.mean(e**2) + 1e-300)).clip(0, 5) / 2
    if len(e) <= 3:
        log_sigma[0] = max(log_sigma[0], np.log(0.1))
    return log_sigma, _INFLATION + _INFLATION_BY_LEAD * np.arange(1, _LAST_LEAD + 1) / len(e)


def _long_spread(
    errors: Errors, e: Floats, counted: Floats, columns: Floats, horizon: int
) -> tuple[Floats, Floats]:
    """log σ, and the inflation that fits each lead's errors."""
    misses, columns = _by_lead(errors, e, 2 * horizon)[:, counted > 0], columns[:, counted > 0]
    log_sigma = _log_sigma(misses[0], columns, _LONG_SIGMA_RIDGE)
    sigma = np.exp(log_sigma[0] + log_sigma[1:] @ columns)
    stds = np.abs(misses / sigma).mean(axis=1) / Volatility.mean_size
    inflation = stds**2 / np.cumsum(errors.response(len(misses)) ** 2)
    return log_sigma, _INFLATION * inflation.clip(min=1e-6)


def _log_sigma(e: Floats, columns: Floats, ridge: float) -> Floats:
    """The paper's variance model, under a ridge."""
    least, std = 1e-9, np.sqrt(np.mean(e**2))
    if std <= least:
        return np.append(np.log(least), np.zeros(len(columns)))
    x = columns.T if len(columns) else np.zeros((len(e), 1))
    rows = Rows(x, e.clip(-5 * std, 5 * std), Layout(x.shape[1]))
    spec = Spec(M_var=int(len(columns) > 0), intercept=False, alpha_var=ridge, tol=1e-5)
    return coefficients(fit(spec.sample(rows), spec).model)["log_sigma"]


def _outliers(model: LinearModel, inputs: Inputs) -> NDArray[np.bool_]:
    """Rows that a lone spike would explain far better than the model does."""
    values = model.power(inputs.y) - model.coef @ inputs.columns
    (u,), counted = _by_tick(values[None], inputs)
    e, n = model.errors.whiten(u) * counted, len(u)
    taps = model.errors.taps(n)
    statistic = np.abs(model.errors.whiten(e[::-1]) / np.sqrt(np.cumsum(taps**2)))[::-1] * counted
    typical = 1.48 * np.median(statistic[counted > 0])
    neighbours = np.maximum(np.append(0, statistic[:-1]), np.append(statistic[1:], 0))
    is_peak = statistic >= neighbours
    # A huge spike bends the fit, so that sound rows look like small ones until it is gone.
    limit = max(_OUTLIER * typical + 1e-6, statistic.max() / 4)
    is_outlier = is_peak & (statistic > limit)
    if counted.sum() < 12 or np.mean(inputs.y == 0) > 0.25 or is_outlier.mean() > 0.05:
        is_outlier[:] = False
    return is_outlier[inputs.slots]
