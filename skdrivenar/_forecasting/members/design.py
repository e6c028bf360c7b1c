"""Which regressions there are, and the problem that each one solves."""

from typing import NamedTuple

import numpy as np

from ..._core.seasons import FEWEST_CYCLES
from ..._core.types import Floats, Mask
from .base import Steps
from .errors import Errors
from .guesses import WEEK, YEAR
from .linear import Inputs
from .outliers import launch
from .power import Power
from .ridge import Prior, Regression
from .spread import LAST_LEAD
from .terms import LONG, Terms, has_cycles

_MOST_ROWS = 17_600  # two years of hours, beyond which a fit gained nothing
_MOST_CYCLES = 2  # of the longest season, if that is more
_DEFAULT_HORIZON = 8  # without a season

# The coefficients' expected sizes, in σ.
_WEAK_SIZE = 0.02  # of a column that showed no effect
_DRIFT_SIZE = 0.3  # of the change in each row, in a differenced model
_TREND_SIZE = 6.0  # of the change over the training rows, in any other
_TREND_ROWS = 8  # fewer cannot tell a trend from noise
_SLOW_WAVE = 0.02  # the most that its squared changes are of its squares
_FEW_TURNS = 5  # changes of sign; a wave of two cycles at most is slow whatever its period
_STRONG_WAVE = 0.1  # the least share of y's variance

# The centres of the prior on each factor of the errors: its AR and its MA parameter.
_QUICK = (0.3, 0.0)
_WANDERING = (1.0, 0.6)  # exponential smoothing
_RETURNING = (0.9, 0.3)
_SEASONAL = (0.99, 0.7)  # a season's shape changes slowly
_YEARLY = (0.8, 0.7)  # a little of last year's day comes back
_PRECISION = 8.0  # of that prior, on atanh of the parameters
_CHANGING_CYCLES = 3  # from which a change in a season's shape begins to show


class Recipe(NamedTuple):
    """What sets one regression apart from the others."""

    is_differenced: bool  # whether its level wanders, or returns
    has_trend: bool
    slow: tuple[float, float] | None  # the prior's centre for a further factor, for long memory
    added_exponent: float = 0.0  # to the one that suits the series; it tempers compound growth
    n_horizons: int = 0  # the horizons ahead that it is fitted to; 0 for the evidence
    prior_weight: float = 1.0  # at equal errors
    cycle: tuple[float, ...] = ()  # an autoregression in place of the first-order factors


# A random walk with drift, a line that the series returns to, and a mean that it returns to.
_DRIFT = Recipe(is_differenced=True, has_trend=True, slow=None, added_exponent=0.1)
_LINE = Recipe(is_differenced=False, has_trend=True, slow=(0.9, 0.85), added_exponent=0.5)
_MEAN = Recipe(is_differenced=False, has_trend=False, slow=None, prior_weight=0.6)
_LINE_ROWS = 100  # in fewer, a random walk too often looks like a line
_LONG_RECIPES = (
    Recipe(is_differenced=True, has_trend=True, slow=(0.99, 0.97), n_horizons=1),
    Recipe(is_differenced=False, has_trend=False, slow=(0.99, 0.97), n_horizons=3),
)


class TrainingDesign(NamedTuple):
    """The columns and the rows that every regression is fitted to."""

    terms: Terms
    inputs: Inputs
    weak: tuple[int, ...] = ()  # the components that share one strong ridge

    @property
    def is_long(self) -> bool:
        return len(self.inputs.y) > LONG

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        if self.is_long:
            return _LONG_RECIPES
        if len(self.inputs.y) < _LINE_ROWS:
            return _DRIFT, _MEAN
        return _DRIFT, _LINE, _MEAN

    @property
    def horizon(self) -> int:
        """The steps ahead that a user is likely to want."""
        return (
            int(min(self.terms.seasons[0], LAST_LEAD)) if self.terms.seasons else _DEFAULT_HORIZON
        )

    @property
    def n_rounds(self) -> int:
        """The turns that the coefficients and the errors take. More gained under 0.2%."""
        if self.is_long:
            return 3
        return 2 if self.terms.n_labels else 1

    def with_y(self, y: Floats) -> "TrainingDesign":
        return self._replace(inputs=self.inputs._replace(y=y))

    def without(self, ticks: Mask) -> "TrainingDesign":
        return self.with_y(np.where(ticks[self.inputs.slots], np.nan, self.inputs.y))


def design_of(series: Steps, terms: Terms) -> TrainingDesign:
    """Return the columns on the latest rows, and on none before a launch."""
    seen = np.flatnonzero(~np.isnan(series.y))
    n_rows = max(_MOST_ROWS, int(_MOST_CYCLES * max(terms.seasons, default=0)))
    first = max(launch(series.y), seen[-n_rows] if len(seen) > n_rows else 0)
    series = series.rows(slice(first, None))
    design = TrainingDesign(terms, Inputs.of(terms, series, None, int(series.ticks.min()))[0])
    # Rows that lack an input would teach a wrong effect, unless they are too many to do without.
    is_seen = ~np.isnan(series.y)
    is_lacking = design.inputs.unknown.any(axis=0) & is_seen
    if is_lacking.sum() < is_seen.sum() / 2:
        return design.with_y(np.where(is_lacking, np.nan, series.y))
    return design


def by_tick(values: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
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


def regression_of(
    design: TrainingDesign, recipe: Recipe, power: Power
) -> tuple[Regression, Mask, float]:
    """Return the problem to solve, the columns that it uses, and its target's centre."""
    terms, inputs, weak = design
    layout = terms.layout
    n_rows = len(inputs.y)
    z = power(inputs.y)
    centre = float(np.nanmean(z))
    kinds = terms.each_column([group.kind for group in layout])
    used = (kinds != "trend") | (recipe.has_trend and n_rows >= _TREND_ROWS)
    kinds = kinds[used]
    data, counted = by_tick(np.vstack([inputs.columns[used], z - centre]), inputs)
    counted[: len(recipe.cycle)] = 0  # a cycle does not start from rest
    prior = _prior(terms, recipe, n_rows)

    # Each group of columns has a ridge. Two more are for strong slow waves, and for weak columns.
    groups = np.where(kinds == "level", -1, terms.each_column(range(len(layout)))[used])
    sizes = np.concatenate([np.broadcast_to(g.sizes, len(g.columns)) for g in layout])[used]
    is_weak = terms.each_column([group.owner in weak for group in layout])[used]
    groups[is_weak] = len(layout) + 1
    sizes[is_weak] = _WEAK_SIZE

    # Long memory in the errors can stand in for a slow wave or a trend, but only a few steps ahead.
    # So their expected sizes come from the series' own.
    target = data[-1] * counted
    sigma = np.sqrt(np.mean((prior.centre.whiten(data[-1]) * counted) ** 2)) + 1e-12
    drift = _DRIFT_SIZE
    if recipe.n_horizons:
        drift = min(drift, 2 * (1 + target.std() / sigma) / n_rows)
    sizes[kinds == "trend"] = drift * terms.length if recipe.is_differenced else _TREND_SIZE
    for place in np.flatnonzero(kinds == "season"):
        if amplitude := _slow_amplitude(data[place], target):
            groups[place] = len(layout)
            sizes[place] = 3 * amplitude / sigma
    horizon = recipe.n_horizons * design.horizon
    return Regression(data, counted, groups, sizes, prior, horizon), used, centre


def all_coefficients(terms: Terms, fitted: Floats, used: Mask, centre: float) -> Floats:
    """Return a coefficient for each column, with the target's centre back in the level."""
    coef = np.where(
        terms.each_column([group.kind for group in terms.layout]) == "level", centre, 0.0
    )
    coef[used] += fitted
    return coef


def _slow_amplitude(wave: Floats, target: Floats) -> float:
    """Return the size of a wave in the target if it is both slow and strong, and otherwise 0."""
    square = wave @ wave + 1e-12
    product = wave @ target
    is_strong = product**2 > _STRONG_WAVE * square * (target @ target)
    n_turns = np.count_nonzero(np.diff(np.sign(wave)))
    is_slow = np.sum(np.diff(wave) ** 2) < _SLOW_WAVE * square or n_turns <= _FEW_TURNS
    if is_strong and is_slow:
        return float(abs(product) / square)
    return 0.0


def _prior(terms: Terms, recipe: Recipe, n_rows: int) -> Prior:
    """Return the errors' prior. A factor is a period, and its AR and MA parameters' centres."""
    if recipe.cycle:
        factors = [(1, 0.0, 0.0)]  # a parameter at 0 stays there
    else:
        factors = [(1, *_QUICK), (1, *(_WANDERING if recipe.is_differenced else _RETURNING))]
        for period in terms.seasons:
            if has_cycles(period) and n_rows >= _CHANGING_CYCLES * period:
                factors.append((int(period), *_SEASONAL))
    if recipe.slow:
        factors.append((1, *recipe.slow))
    if WEEK in terms.seasons and n_rows > FEWEST_CYCLES * YEAR:
        factors.append((YEAR, *_YEARLY))
    periods, ar, ma = zip(*factors, strict=True)
    return Prior(Errors(periods, np.array(ar), np.array(ma), cycle=recipe.cycle), _PRECISION)
