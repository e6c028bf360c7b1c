"""The search for smooth transitions: a grid gives starts, from which the likelihood is climbed."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from ...model.model import Model
from ...types import Floats
from ..likelihood import Likelihood
from ..result import Fit
from .descent import Descent
from .sharp import best_thresholds
from .trials import Step, Steps, Trials, finalists, locations_of, simplified, steps_of

# Starts are found on this many rows at most. Only the last climb reads them all.
_GRID_ROWS = 10_000
# The grid's locations lie about 6% of the rows apart. Its trials only choose among starts.
_GRID_LOCATIONS = 13
_GRID_TOL = 1e-5
# A start that is to imitate a threshold is this many times as steep as the grid's steepest slope.
_STEEPER = 5
# The climb's slopes are differences over this step, so its trials must be fitted closely.
_DIFFERENCE = 1e-6
_CLIMB_TOL = 1e-10
# It ends when a driver's deviation would gain under 1e-4 in log-likelihood, or after this many
# trials for each transition. A steep transition's likelihood is rough, so line searches are short.
_CLIMB_OPTIONS = {"ftol": 1e-12, "gtol": 1e-4, "maxls": 8}
_CLIMB_TRIALS = 40


def best_smooth(trials: Trials, even: Floats, roughly: bool) -> Steps:
    """Return the transitions of highest likelihood or, `roughly`, the best on a grid."""
    few = replace(trials, sample=trials.sample.thinned(_GRID_ROWS))
    grid_slopes = np.array(trials.transition.slopes) * trials.slope_unit
    middling = grid_slopes[len(grid_slopes) // 2]

    starts = _best_on_grid(few, n_sweeps=0 if roughly else 1)
    starts.append(tuple(Step(location, middling) for location in even))
    if roughly:
        return starts[0]
    if trials.spec.basis != "exponential":  # a steep transition is nearly a threshold
        sharp = best_thresholds(replace(few, spec=replace(few.spec, basis="threshold")), even)
        for slope in (middling, _STEEPER * grid_slopes[-1]):
            starts.append(tuple(Step(step.location, slope) for step in sharp))

    best = finalists([_climb(few, steps) for steps in starts])[0]
    if few.sample is not trials.sample:
        best = _climb(trials, steps_of(best.model))
    return steps_of(best.model)


def _best_on_grid(trials: Trials, n_sweeps: int) -> list[Steps]:
    """Return the best few transitions on a grid of locations and slopes, under normal noise."""
    rough = replace(trials, spec=simplified(trials.spec), design=replace(trials.design, memory=()))
    descent = Descent(rough, partial(_grid, rough), _GRID_TOL)
    return [steps_of(fit.model) for fit in descent.starting_at((), n_sweeps)]


def _grid(trials: Trials, others: Steps, slot: int) -> list[Step]:
    locations = trials.regimes.grid(locations_of(others), _GRID_LOCATIONS)
    slopes = [slope * trials.slope_unit for slope in trials.transition.slopes]
    return [Step(location, slope) for location in locations for slope in slopes]


def _climb(trials: Trials, steps: Steps) -> Fit:
    """Return the best fit that L-BFGS meets, as it moves all locations and slopes together.

    Its position is free of units: each location's move in driver widths, then each log slope.
    """
    start = trials.family(steps)
    count = len(steps)
    width = trials.regimes.width
    room = trials.regimes.room(start.locations)
    location_limits = (room - start.locations[:, None]) / width
    slope_limits = np.tile(np.log(trials.transition.limits), (count, 1))
    limits = np.vstack([location_limits, slope_limits])
    closely = replace(trials.spec, tol=_CLIMB_TOL)
    fits: list[Fit] = []

    def steps_at(position: Floats) -> Steps:
        locations = (start.locations + width * position[:count]).clip(*room.T)
        slopes = trials.slope_unit * np.exp(position[count:])
        return tuple(map(Step, locations, slopes))

    def with_coefficients_held(model: Model, position: Floats) -> float:
        model = model.with_family(trials.family(steps_at(position)))
        return Likelihood.unpenalised(trials.sample, model.design).at(model).value

    def loss_and_gradient(position: Floats) -> tuple[float, Floats]:
        fit = trials.fit(steps_at(position), closely)
        fits.append(fit)
        # At their maximum, the coefficients' own change adds nothing to the gradient.
        is_at_limit = position + _DIFFERENCE > limits[:, 1]
        moves = np.where(is_at_limit, -_DIFFERENCE, _DIFFERENCE)
        here = with_coefficients_held(fit.model, position)
        nearby = [with_coefficients_held(fit.model, position + move) for move in np.diag(moves)]
        return -fit.log_likelihood, (here - np.array(nearby)) / moves

    position = np.concatenate([np.zeros(count), np.log(start.slopes / trials.slope_unit)])
    minimize(
        loss_and_gradient,
        position.clip(*limits.T),
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={**_CLIMB_OPTIONS, "maxfun": _CLIMB_TRIALS * count},
    )
    return finalists(fits)[0]
