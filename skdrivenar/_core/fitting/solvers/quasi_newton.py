"""BFGS, along axes in which the Hessian per row is already close to minus the identity.

SciPy's line searches spend evaluations that such a problem does not need, and each evaluation is
a pass over all the data.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dger

from ...model.model import Model
from ...types import Floats
from ..result import Fit

# From a model to its value, and to a function for its gradient along the axes.
# The gradient waits, because a rejected step needs none.
Objective = Callable[[Model], tuple[float, Callable[[], Floats]]]

_LONGEST_STEP = 1.0  # along the axes; it moves a typical row by one standard deviation
# Armijo's backtracking, with the usual constant. The tries shorten a step about 1e10 times.
_SUFFICIENT_GAIN = 1e-4
_SHORTENING = 0.4
_MAX_TRIES = 25
_LEAST_COSINE = 1e-10  # between a step and the gradient's fall; below it, the update is unsound


def ascend(
    objective: Objective,
    model: Model,
    axes: Floats,
    n_rows: float,
    max_iter: int,
    tol: float,
    *,
    take_last_step: bool = False,
) -> Fit:
    """Climb along the columns of `axes` until the next step promises less than `tol` a row.

    `take_last_step` then takes that step on trust, which saves the pass that would confirm it.
    The climb also ends, unconverged, where a shape reaches its bound.
    """
    value, get_gradient = objective(model)
    if not math.isfinite(value):
        return Fit(model, -np.inf, n_iter=0, converged=False)
    gradient = get_gradient() / n_rows
    inverse_information: Floats = np.eye(len(gradient))

    for n_iter in range(max_iter + 1):
        step = inverse_information.dot(gradient)
        promise = gradient.dot(step) / 2
        if promise <= tol:
            if take_last_step:
                model = model.moved(axes @ step, model.in_solved)
                value += n_rows * promise
            return Fit(model, value, n_iter, converged=True)
        if n_iter == max_iter or not math.isfinite(promise):
            break

        step /= max(1.0, math.sqrt(step.dot(step)) / _LONGEST_STEP)
        for _ in range(_MAX_TRIES):
            trial = model.moved(axes @ step, model.in_solved)
            trial_value, get_gradient = objective(trial)
            if trial_value >= value + _SUFFICIENT_GAIN * n_rows * gradient.dot(step):
                break
            step *= _SHORTENING
        else:
            break  # no step gains
        if _reaches_a_bound(model, trial):
            return Fit(trial, trial_value, n_iter + 1, converged=False)

        trial_gradient = get_gradient() / n_rows
        inverse_information = _bfgs_update(inverse_information, step, gradient - trial_gradient)
        model = trial
        value = trial_value
        gradient = trial_gradient
    return Fit(model, value, n_iter, converged=False)


def _reaches_a_bound(before: Model, after: Model) -> bool:
    if len(before.noise.shape) == 0:
        return False
    return not after.at_bounds().keys() <= before.at_bounds().keys()


def _bfgs_update(H: Floats, s: Floats, y: Floats) -> Floats:
    """Return the inverse information H after a step s, over which the gradient fell by y.

    The BFGS formula is written as H + (v sᵀ + s vᵀ) / sᵀy, with v = ½ (1 + yᵀHy / sᵀy) s - Hy.
    """
    sy = s.dot(y)
    is_concave = sy > _LEAST_COSINE * math.sqrt(s.dot(s) * y.dot(y))
    if not is_concave:
        return 2 * H  # the maximum is further than it seemed
    Hy = H.dot(y)
    v = (1 + y.dot(Hy) / sy) / 2 * s - Hy
    H = dger(1 / sy, s, v, a=H)
    return dger(1 / sy, v, s, a=H)
