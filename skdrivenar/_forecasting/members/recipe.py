"""Fitting the regressions, and weighting them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.types import Ints
from .base import Steps
from .cycles import find_cycle
from .design import Recipe, TrainingDesign, all_coefficients, by_tick, design_of, regression_of
from .linear import LinearModel
from .outliers import launch
from .pilot import (
    PILOT_EXPONENT,
    residuals,
    screened,
    suited_exponent,
    training_forecasts,
    without_faults,
)
from .power import Power
from .regression import Regressions
from .spread import long_spread, short_spread, trend_inflation
from .terms import Terms

_WIDE = 8  # columns of X, from which those that matter must be picked out
_SCREENINGS = 2  # the first has so many columns that it takes the noise for smaller than it is

_SHARPNESS = 6.0  # a model's weight is its error to minus this power
_CYCLE_GAIN = 0.97  # the most that a cycle's error may be of the others', since it has more to fit
_CYCLE_SHARPNESS = 20.0  # models without the cycle only flatten it


def fit_regressions(
    series: Steps, seasons: Sequence[float], owners: Ints, drivers: Ints, power: float | None
) -> Regressions:
    """Fit the regressions. `power` is a Box-Cox exponent, or None to average several."""
    if power is None and np.nanmin(series.y) < 0:
        power = 1.0
    pilot_exponent = PILOT_EXPONENT if power is None else power
    design = design_of(series, Terms.learn(series, seasons, owners, drivers))
    if design.terms.n_labels >= _WIDE:
        for _ in range(_SCREENINGS):
            design = screened(series, design, pilot_exponent)
    pilot, design = without_faults(design, pilot_exponent)

    suited = suited_exponent(pilot, design.inputs)
    models = []
    for recipe in design.recipes:
        exponent = min(suited + recipe.added_exponent, 1.0) if power is None else power
        models.append(_fit_model(design, recipe, exponent))
    dormant = float(series.y[~np.isnan(series.y)][0]) if launch(series.y) else np.nan
    models = [replace(own, dormant=dormant) for own in _weighted(design, models)]
    is_weak = np.isin(len(seasons) + owners, design.weak)
    return Regressions(design.terms, tuple(models), tuple(np.flatnonzero(is_weak).tolist()))


def _fit_model(design: TrainingDesign, recipe: Recipe, exponent: float) -> LinearModel:
    terms, inputs, _ = design
    power = Power.of(exponent, inputs.y)
    regression, used, centre = regression_of(design, recipe, power)
    errors, solution = regression.fit(design.n_rounds)
    coef = all_coefficients(terms, solution.coef, used, centre)

    counted = regression.counted
    e = errors.whiten(regression.residuals(solution)) * counted
    sigma_columns = by_tick(inputs.sigma_columns, inputs)[0]
    if recipe.n_horizons:
        coef_root = np.zeros((0, len(used)))  # so many rows leave the coefficients little doubt
        log_sigma, inflation = long_spread(errors, e, counted, sigma_columns, design.horizon)
    else:
        is_seen = counted > 0
        variance = solution.sum_of_squares / max(counted.sum() - 1, 1)
        coef_root = np.zeros((used.sum(), len(used)))
        coef_root[:, used] = np.sqrt(variance) * np.linalg.cholesky(solution.inverse).T
        log_sigma, inflation = short_spread(e[is_seen], sigma_columns[:, is_seen], variance)
        is_trend = terms.each_column([group.kind == "trend" for group in terms.layout])
        slope = coef[is_trend].sum() / terms.length / np.exp(log_sigma[0])
        inflation = inflation + trend_inflation(errors, slope, is_seen.sum(), bool(terms.seasons))

    effects = terms.membership * coef @ inputs.columns
    of_inputs = effects[len(terms.seasons) :][: terms.n_labels]
    # The inputs that encode one column's categories share its variance.
    variances = (of_inputs.var(axis=1) / np.bincount(terms.owners))[terms.owners]
    return LinearModel(
        power, errors, coef, coef_root, log_sigma, effects.mean(axis=1), variances, inflation, 1.0
    )


def _weighted(design: TrainingDesign, models: list[LinearModel]) -> list[LinearModel]:
    """Return the models with their weights, and with one more if the series has a cycle."""
    errors = [_training_error(model, design) for model in models]
    # The models of a long series are fitted to these errors, and so stay equal.
    sharpness = 0.0 if design.is_long else _SHARPNESS
    priors = [recipe.prior_weight for recipe in design.recipes]
    level_model = models[-1]
    if cycle := find_cycle(residuals(level_model, design.inputs)[0], design.terms.seasons):
        recipe = design.recipes[-1]._replace(slow=None, cycle=cycle)
        cyclic = _fit_model(design, recipe, level_model.power.exponent)
        error = _training_error(cyclic, design)
        if error < _CYCLE_GAIN * min(errors):
            models = [*models, cyclic]
            errors.append(error)
            priors.append(1.0)
            sharpness = _CYCLE_SHARPNESS
    weights = priors * (min(errors) / np.array(errors)) ** sharpness
    weights /= weights.sum()
    return [replace(own, weight=float(w)) for own, w in zip(models, weights, strict=True)]


def _training_error(model: LinearModel, design: TrainingDesign) -> float:
    """Return the mean absolute error over the horizon, in which recent rows count most."""
    y, forecasts = training_forecasts(model, design.inputs, design.horizon)
    by_row = np.abs(y - forecasts).mean(axis=0) / model.power.unit
    return float(np.average(by_row, weights=np.arange(1, len(by_row) + 1))) + 1e-9
