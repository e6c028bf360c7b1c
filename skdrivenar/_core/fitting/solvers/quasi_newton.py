"""BFGS for objectives whose Hessian is already close to minus the identity.

SciPy's line searches spend evaluations that such a problem does not need, and each one is a
pass over all the data.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dger

from ...model.model import Model
from ...types import Floats
from ..result import Fit

# A model's value, and a function for its gradient along the axes: a rejected step needs none.
Objective = Callable[[Model], tuple[float, Callable[[], Floats]]]


def ascend(
    objective: Objective,
    model: Model,
    axes: Floats,
    n_rows: float,
    max_iter: int,
    tol: float,
    *,
    is_final: bool = False,
) -> Fit:
    """Climb along the columns of `axes` until the next step promises less than `tol` a row.

    It also stops where a shape reaches its bound. `is_final` takes that next step too.
    """
    value, slope = objective(model)
    if not math.isfinite(value):
        return Fit(model, -np.inf, 0, False)
    gradient = slope() / n_rows
    inverse: Floats = np.eye(len(gradient))
    for n_iter in range(max_iter + 1):
        step = inverse.dot(gradient)
        promise = gradient.dot(step) / 2
        if promise <= tol and is_final:  # the last step needs no pass to confirm it
            return Fit(model.moved(axes @ step, model.in_solved), value + n_rows * promise, n_iter)
        if promise <= tol or n_iter == max_iter or not math.isfinite(promise):
            break
        step /= max(1.0, math.sqrt(step.dot(step)))
        for _ in range(25):
            reached, slope = objective(moved := model.moved(axes @ step, model.in_solved))
            if reached >= value + 1e-4 * n_rows * gradient.dot(step):
                break
            step *= 0.4
        else:
            break
        if len(model.noise.shape) and moved.at_bounds().keys() - model.at_bounds().keys():
            return Fit(moved, reached, n_iter + 1, False)
        new_gradient = slope() / n_rows
        inverse = _updated(inverse, step, gradient - new_gradient)
        model, value, gradient = moved, reached, new_gradient
    return Fit(model, value, n_iter, bool(promise <= tol))


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    bend = step.dot(change)
    if not bend > 1e-10 * math.sqrt(step.dot(step) * change.dot(change)):
        return 2 * inverse  # not concave along this step: stride out
    moved = inverse.dot(change)
    half = (1 + change.dot(moved) / bend) / 2 * step - moved
    return dger(1 / bend, half, step, a=dger(1 / bend, step, half, a=inverse))
