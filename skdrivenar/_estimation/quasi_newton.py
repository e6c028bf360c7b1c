"""BFGS for objectives whose curvature is already close to the identity.

SciPy's line searches spend evaluations that such a problem does not need, and each one is a
pass over all the data.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Floats

# The value at a point, and a function for its gradient, which a rejected step never calls.
Objective = Callable[[Floats], tuple[float, Callable[[], Floats]]]


class Ascent(NamedTuple):
    position: Floats
    value: float
    n_iter: int
    converged: bool


def ascend(objective: Objective, size: int, max_iter: int, tol: float) -> Ascent:
    """Climb from the origin until the next step promises less than `tol`."""
    position: Floats = np.zeros(size)
    inverse: Floats = np.eye(size)
    value, slope = objective(position)
    if not np.isfinite(value):
        return Ascent(position, -np.inf, 0, False)
    gradient = slope()
    for n_iter in range(max_iter + 1):
        step = inverse @ gradient
        promise = gradient @ step / 2
        if promise <= tol or n_iter == max_iter or not np.isfinite(promise):
            break
        step /= max(1.0, float(np.linalg.norm(step)))
        for _ in range(25):
            reached, slope = objective(position + step)
            if reached >= value + 1e-4 * (gradient @ step):
                break
            step *= 0.4
        else:
            break
        new_gradient = slope()
        inverse = _updated(inverse, step, gradient - new_gradient)
        position, value, gradient = position + step, reached, new_gradient
    return Ascent(position, value, n_iter, bool(promise <= tol))


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    bend = step @ change
    if not bend > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
        return 2 * inverse  # not concave along this step: stride out
    moved = inverse @ change
    cross = np.outer(step, moved)
    return inverse + ((1 + change @ moved / bend) * np.outer(step, step) - cross - cross.T) / bend
