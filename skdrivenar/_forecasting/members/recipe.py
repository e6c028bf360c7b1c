"""Which regressions there are, and how each is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Mask
from .base import Steps
from .cycles import find_cycle
from .errors import Errors
from .linear import Inputs, LinearModel
from .outliers import Faults, find_faults, launch
from .power import Power
from .regression import Regressions
from .ridge import Prior, Regression
from .screening import weak_components
from .spread import LAST_LEAD, errors_by_lead, long_spread, short_spread, trend_inflation
from .terms import LONG, Terms, has_cycles

_MOST_ROWS = 17_600  # two years of hours, beyond which a fit gained nothing
_MOST_CYCLES = 2  # of the longest season, if that is more
_WIDE = 8  # columns of X, from which those that matter must be picked out
_SCREENINGS = 2  # the first has so many columns that it takes the noise for smaller than it is
_WEAK_SIZE = 0.02  # in σ: the expected effect of a column that was not picked

_FAULT_ROUNDS = 4
_MOST_OUTLIERS = 0.25  # of the rows; with more, they are no faults
_MOST_ZEROS = 0.25  # likewise; among rare sales, each would be an outlier

_PILOT_EXPONENT = 0.5  # midway between the logarithm and no transformation
_EXPONENT_ROWS = 100  # the most that count as evidence for an exponent
# As the errors of log y grow over this range, the least exponent rises to one that keeps the mean
# in bounds.
_WILD_ERRORS = (0.25, 0.6)
_SAFE_EXPONENT = 0.33

_SLOW_WAVE = 0.02  # the most that its squared changes are of its squares
_STRONG_WAVE = 0.1  # the least share of y's variance
_TREND_ROWS = 8  # fewer cannot tell a trend from noise
_DRIFT_SIZE = 0.2  # in σ: the expected change in each row, of a differenced model
_TREND_SIZE = 6.0  # in σ: the expected change over the training rows, of any other
_PRECISION = 8.0  # of the prior on atanh of the errors' parameters
_WEEK = 7  # days
_WHOLE_WEEKS_OF_A_YEAR = 364  # days

_SHARPNESS = 7.0  # a model's weight is its error to minus this power
_CYCLE_GAIN = 0.97  # the most that a cycle's error may be of the others', since it has more to fit
_CYCLE_SHARPNESS = 20.0  # models without the cycle only flatten it


class Recipe(NamedTuple):
    """What sets one regression apart from the others."""

    is_differenced: bool
    has_trend: bool
    slow: tuple[float, float] | None  # the prior's centre for a further factor, for long memory
    added_exponent: float = 0.0  # to the one that suits the series
    n_horizons: int = 0  # the horizons ahead that it is fitted to; 0 for the evidence
    cycle: tuple[float, ...] = ()  # an autoregression in place of the first-order factors


# A random walk with drift, a trend that the series returns to, and a level that it returns to.
_SHORT_RECIPES = (
    Recipe(is_differenced=True, has_trend=True, slow=None),
    Recipe(is_differenced=False, has_trend=True, slow=(0.9, 0.85), added_exponent=0.5),
    Recipe(is_differenced=False, has_trend=False, slow=(0.9, 0.85)),
)
_LONG_RECIPES = (
    Recipe(is_differenced=True, has_trend=True, slow=(0.99, 0.97), n_horizons=1),
    Recipe(is_differenced=False, has_trend=True, slow=(0.99, 0.97), n_horizons=2),
    Recipe(is_differenced=False, has_trend=False, slow=(0.99, 0.97), n_horizons=3),
)


class Design(NamedTuple):
    """The columns and the rows that every regression is fitted to."""

    terms: Terms
    inputs: Inputs
    weak: tuple[int, ...] = ()  # the components that share one strong ridge

    @property
    def is_long(self) -> bool:
        return len(self.inputs.y) > LONG

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        return _LONG_RECIPES if self.is_long else _SHORT_RECIPES

    @property
    def horizon(self) -> int:
        """The steps ahead that a user is likely to want."""
        return int(min(self.terms.seasons[0], LAST_LEAD)) if self.terms.seasons else 8

    @property
    def n_rounds(self) -> int:
        """The turns that the coefficients and the errors take. More gained under 0.2%."""
        if self.is_long:
            return 3
        return 2 if self.terms.n_labels else 1

    def with_y(self, y: Floats) -> "Design":
        return self._replace(inputs=self.inputs._replace(y=y))

    def without(self, ticks: Mask) -> "Design":
        return self.with_y(np.where(ticks[self.inputs.slots], np.nan, self.inputs.y))


class MeanModel(NamedTuple):
    """A regression without its spread."""

    power: Power
    errors: Errors
    coef: Floats


def fit_regressions(
    series: Steps, seasons: Sequence[float], owners: Ints, drivers: Ints, power: float | None
) -> Regressions:
    """Fit the regressions. `power` is a Box-Cox exponent, or None to average several."""
    if power is None and np.nanmin(series.y) < 0:
        power = 1.0
    pilot_exponent = _PILOT_EXPONENT if power is None else power
    design = _design(series, Terms.learn(series, seasons, owners, drivers))
    if design.terms.n_labels >= _WIDE:
        for _ in range(_SCREENINGS):
            design = _screened(series, design, pilot_exponent)
    pilot, design = _without_faults(design, pilot_exponent)

    suited = _suited_exponent(pilot, design.inputs)
    models = []
    for recipe in design.recipes:
        exponent = min(suited + recipe.added_exponent, 1.0) if power is None else power
        models.append(_fit_model(design, recipe, exponent))
    dormant = float(series.y[~np.isnan(series.y)][0]) if launch(series.y) else np.nan
    models = [replace(own, dormant=dormant) for own in _weighted(design, models)]
    is_weak = np.isin(len(seasons) + owners, design.weak)
    return Regressions(design.terms, tuple(models), tuple(np.flatnonzero(is_weak).tolist()))


def _design(series: Steps, terms: Terms) -> Design:
    """Return the columns on the latest rows, and on none before a launch."""
    seen = np.flatnonzero(~np.isnan(series.y))
    n_rows = max(_MOST_ROWS, int(_MOST_CYCLES * max(terms.seasons, default=0)))
    first = max(launch(series.y), seen[-n_rows] if len(seen) > n_rows else 0)
    series = series.rows(slice(first, None))
    design = Design(terms, Inputs.of(terms, series, None, int(series.ticks.min()))[0])
    # Rows that lack an input would teach a wrong effect, unless they are too many to do without.
    is_seen = ~np.isnan(series.y)
    is_lacking = design.inputs.unknown.any(axis=0) & is_seen
    if is_lacking.sum() < is_seen.sum() / 2:
        return design.with_y(np.where(is_lacking, np.nan, series.y))
    return design


def _screened(series: Steps, design: Design, exponent: float) -> Design:
    """Return a design in which the columns of X that show no effect are linear, and shrunk."""
    terms = design.terms
    regression, used, _ = _regression(
        design, design.recipes[0], Power.of(exponent, design.inputs.y)
    )
    solution = regression.fit(n_rounds=0)[1]
    variance = solution.sum_of_squares / max(regression.counted.sum() - 1, 1)
    components = terms.each_column([group.owner for group in terms.layout])[used]
    of_inputs = len(terms.seasons) + terms.owners
    candidates = np.setdiff1d(of_inputs, design.weak).tolist()
    weak = [*design.weak, *weak_components(solution, variance, components, candidates)]
    drivers = terms.drivers[~np.isin(of_inputs[terms.drivers], weak)]
    narrower = Terms.learn(series, terms.seasons, terms.owners, drivers)
    return _design(series, narrower)._replace(weak=tuple(weak))


def _without_faults(design: Design, exponent: float) -> tuple[MeanModel, Design]:
    """Return a quick first model, and the design without the outliers and steps that it finds."""
    pilot = _pilot(design, exponent)
    if np.mean(design.inputs.y == 0) > _MOST_ZEROS:
        return pilot, design
    fewest_rows = (1 - _MOST_OUTLIERS) * np.isfinite(design.inputs.y).sum()
    for _ in range(_FAULT_ROUNDS):
        found = _faults(pilot, design)
        if found.suspects.any():  # a run can hide in the season that it has bent
            found = _faults(_pilot(design.without(found.suspects), exponent), design)
        cleaned = design.without(found.outliers)
        if found.outliers.any() and np.isfinite(cleaned.inputs.y).sum() >= fewest_rows:
            design = cleaned
        elif found.steps.any():
            lifted = pilot.power(design.inputs.y) + found.steps[design.inputs.slots]
            design = design.with_y(pilot.power.inverse(lifted))
        else:
            break
        pilot = _pilot(design, exponent)
    return pilot, design


def _pilot(design: Design, exponent: float) -> MeanModel:
    """Return the first regression, with its errors left at the prior's centre."""
    power = Power.of(exponent, design.inputs.y)
    regression, used, centre = _regression(design, design.recipes[0], power)
    errors, solution = regression.fit(n_rounds=0)
    return MeanModel(power, errors, _all_coefficients(design.terms, solution.coef, used, centre))


def _faults(model: MeanModel, design: Design) -> Faults:
    u, counted = _residuals(model, design.inputs)
    return find_faults(model.errors, u, counted, design.terms.seasons)


def _residuals(model: MeanModel | LinearModel, inputs: Inputs) -> tuple[Floats, Floats]:
    """Return u on every tick, and 1 where it was observed."""
    u = model.power(inputs.y) - model.coef @ inputs.columns
    filled, counted = _by_tick(u[None], inputs)
    return filled[0], counted


def _suited_exponent(pilot: MeanModel, inputs: Inputs) -> float:
    """Return the exponent under which the pilot's errors are most even, by Laplace's likelihood."""
    if np.nanmin(inputs.y) <= 0:  # zeros would decide the likelihood alone
        return _PILOT_EXPONENT
    (y,), (fitted,) = _training_forecasts(pilot, inputs, 1)
    exponents = np.linspace(0, 1, 5)
    powers = [Power.of(float(exponent), y) for exponent in exponents]
    sizes = np.array([np.abs(g(y) - g(fitted)).mean() for g in powers])
    losses = np.log(sizes + 1e-9) - [np.log(g.slope(y)).mean() for g in powers]
    odds = np.exp(min(len(y), _EXPONENT_ROWS) * (losses.min() - losses))
    least = np.interp(sizes[0], _WILD_ERRORS, (0, _SAFE_EXPONENT))
    return round(float(max(np.average(exponents, weights=odds), least)), 2)


def _weighted(design: Design, models: list[LinearModel]) -> list[LinearModel]:
    """Return the models with their weights, and with one more if the series has a cycle."""
    errors = [_training_error(model, design) for model in models]
    # The models of a long series are fitted to these errors, and so stay equal.
    sharpness = 0.0 if design.is_long else _SHARPNESS
    level_model = models[-1]
    if cycle := find_cycle(_residuals(level_model, design.inputs)[0], design.terms.seasons):
        recipe = design.recipes[-1]._replace(slow=None, cycle=cycle)
        cyclic = _fit_model(design, recipe, level_model.power.exponent)
        error = _training_error(cyclic, design)
        if error < _CYCLE_GAIN * min(errors):
            models = [*models, cyclic]
            errors.append(error)
            sharpness = _CYCLE_SHARPNESS
    weights = (min(errors) / np.array(errors)) ** sharpness
    weights /= weights.sum()
    return [replace(own, weight=float(w)) for own, w in zip(models, weights, strict=True)]


def _training_error(model: LinearModel, design: Design) -> float:
    """Return the mean absolute error over the horizon, in which recent rows count most."""
    y, forecasts = _training_forecasts(model, design.inputs, design.horizon)
    by_row = np.abs(y - forecasts).mean(axis=0) / model.power.unit
    return float(np.average(by_row, weights=np.arange(1, len(by_row) + 1))) + 1e-9


def _training_forecasts(
    model: MeanModel | LinearModel, inputs: Inputs, horizon: int
) -> tuple[Floats, Floats]:
    """Return the observed y as one row, and its forecasts from each lead."""
    z = model.power(inputs.y)
    (z, u), counted = _by_tick(np.array([z, z - model.coef @ inputs.columns]), inputs)
    is_seen = counted > 0
    misses = errors_by_lead(model.errors, model.errors.whiten(u) * counted, horizon)
    z = z[None, is_seen]
    return model.power.inverse(z), model.power.inverse(z - misses[:, is_seen])


def _prior(terms: Terms, recipe: Recipe, n_rows: int) -> Prior:
    """Return the errors' prior. A factor is a period, and its AR and MA parameters' centres."""
    if recipe.cycle:
        factors = [(1, 0.0, 0.0)]  # a parameter at 0 stays there
    elif recipe.is_differenced:
        factors = [(1, 0.3, 0.0), (1, 1.0, 0.6)]
    else:
        factors = [(1, 0.3, 0.0), (1, 0.9, 0.3)]
    if not recipe.cycle:
        # A season's shape may change slowly, which three cycles begin to show.
        factors += [(int(s), 0.99, 0.7) for s in terms.seasons if has_cycles(s) and n_rows >= 3 * s]
    if recipe.slow:
        factors.append((1, *recipe.slow))
    if _WEEK in terms.seasons and n_rows > 1.2 * _WHOLE_WEEKS_OF_A_YEAR:
        factors.append((_WHOLE_WEEKS_OF_A_YEAR, 0.8, 0.7))  # holidays keep their weekday
    periods, ar, ma = zip(*factors, strict=True)
    return Prior(Errors(periods, np.array(ar), np.array(ma), cycle=recipe.cycle), _PRECISION)


def _by_tick(values: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
    """Return rows of values on every tick, drawn straight across gaps in y, and 1 where real."""
    is_seen = inputs.is_new & ~np.isnan(inputs.y)
    slots = inputs.slots[is_seen]
    rows = np.flatnonzero(is_seen)
    n_ticks = inputs.slots.max() + 1
    # Each tick's place among the observed rows, which is fractional in a gap.
    place = np.interp(np.arange(n_ticks), slots, np.arange(len(rows)))
    before = place.astype(np.intp)
    gaps = np.flatnonzero(place % 1)
    filled = values[:, rows[before]]
    filled[:, gaps] += place[gaps] % 1 * (values[:, rows[before[gaps] + 1]] - filled[:, gaps])
    counted = np.zeros(n_ticks)
    counted[slots] = 1.0
    return filled, counted


def _regression(design: Design, recipe: Recipe, power: Power) -> tuple[Regression, Mask, float]:
    """Return the problem to solve, the columns that it uses, and the centre of its target."""
    terms, inputs, weak = design
    layout = terms.layout
    n_rows = len(inputs.y)
    z = power(inputs.y)
    centre = float(np.nanmean(z))
    kinds = terms.each_column([group.kind for group in layout])
    used = (kinds != "trend") | (recipe.has_trend and n_rows >= _TREND_ROWS)
    kinds = kinds[used]
    data, counted = _by_tick(np.vstack([inputs.columns[used], z - centre]), inputs)
    prior = _prior(terms, recipe, n_rows)

    groups = np.where(kinds == "level", -1, terms.each_column(range(len(layout)))[used])
    sizes = np.concatenate([np.broadcast_to(g.sizes, len(g.columns)) for g in layout])[used]
    is_weak = terms.each_column([group.owner in weak for group in layout])[used]
    groups[is_weak] = len(layout) + 1
    sizes[is_weak] = _WEAK_SIZE
    is_trend = kinds == "trend"
    sizes[is_trend] = _DRIFT_SIZE * terms.length if recipe.is_differenced else _TREND_SIZE

    # Long memory in the errors can stand in for a slow wave or a trend, but only a few steps ahead.
    # So their expected sizes come from the series' own.
    target = data[-1] * counted
    sigma = np.sqrt(np.mean((prior.centre.whiten(data[-1]) * counted) ** 2)) + 1e-12
    if recipe.n_horizons:
        largest = (1 + target.std() / sigma) * terms.length / n_rows
        sizes[is_trend] = sizes[is_trend].clip(max=2 * largest)
    for place in np.flatnonzero(kinds == "season"):
        wave = data[place]
        square = wave @ wave + 1e-12
        product = wave @ target
        is_strong = product**2 > _STRONG_WAVE * square * (target @ target)
        if is_strong and np.sum(np.diff(wave) ** 2) < _SLOW_WAVE * square:
            groups[place] = len(layout)
            sizes[place] = 3 * abs(product) / square / sigma
    horizon = recipe.n_horizons * design.horizon
    return Regression(data, counted, groups, sizes, prior, horizon), used, centre


def _all_coefficients(terms: Terms, fitted: Floats, used: Mask, centre: float) -> Floats:
    """Return a coefficient for each column, with the target's centre back in the level."""
    coef = np.where(
        terms.each_column([group.kind for group in terms.layout]) == "level", centre, 0.0
    )
    coef[used] += fitted
    return coef


def _fit_model(design: Design, recipe: Recipe, exponent: float) -> LinearModel:
    terms, inputs, _ = design
    power = Power.of(exponent, inputs.y)
    regression, used, centre = _regression(design, recipe, power)
    errors, solution = regression.fit(design.n_rounds)
    coef = _all_coefficients(terms, solution.coef, used, centre)

    counted = regression.counted
    e = errors.whiten(np.append(-solution.coef, 1.0) @ regression.data) * counted
    sigma_columns = _by_tick(inputs.sigma_columns, inputs)[0]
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
