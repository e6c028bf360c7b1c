"""A Newton-Raphson step (paper 3.2), kept uphill, short, and inside the bounds of the shape."""

import numpy as np

from ...model.noise.base import AT_BOUND
from ...types import Floats
from ..least_squares import ones_for_zeros
from ..likelihood import Point

# The basis has unit size, so this changes σ about twentyfold. No quadratic holds further.
_LONGEST_STEP = 3.0
_LEAST_CURVATURE = 1e-14  # as a share of the largest; below it, an eigenvalue is rounding
_NO_CURVATURE = 1e-100  # keeps the step finite where the likelihood is wholly flat


def newton_step(point: Point, n_rows: float) -> Floats:
    """Return a step in the parameters at `point.where`."""
    model = point.model
    gradient = point.gradient
    information = point.information
    n_mean = model.in_noise.start - point.where.start  # 0 unless the point is a joint one
    in_shape = slice(model.in_shape.start - point.where.start, None)

    # Only the mean's coefficients are in the user's units.
    units = np.ones(len(gradient))
    units[:n_mean] = np.sqrt(np.abs(information.diagonal()[:n_mean]) / n_rows)
    step = _uphill(information, gradient, units)

    # A shape that would pass its bound stops there, and the others do their best given that.
    room_below, room_above = model.noise.bounds - model.noise.shape
    is_free = np.ones(len(gradient), bool)
    while True:
        allowed = step[in_shape].clip(room_below, room_above)
        is_stopped = np.abs(allowed - step[in_shape]) > AT_BOUND
        if not is_stopped.any():
            break
        step[in_shape] = allowed
        is_free[in_shape] &= ~is_stopped
        remaining = gradient - information[:, ~is_free] @ step[~is_free]
        free_information = information[is_free][:, is_free]
        step[is_free] = _uphill(free_information, remaining[is_free], units[is_free])

    length = float(np.linalg.norm(step[n_mean:]))
    if length > _LONGEST_STEP:
        step *= _LONGEST_STEP / length
    return step


def _uphill(information: Floats, gradient: Floats, units: Floats) -> Floats:
    """Return information⁻¹ @ gradient, with the eigenvalues made positive."""
    units = ones_for_zeros(units)
    curvatures, directions = np.linalg.eigh(information / units / units[:, None])
    curvatures = np.abs(curvatures)
    curvatures = np.maximum(curvatures, _LEAST_CURVATURE * curvatures.max() + _NO_CURVATURE)
    slopes = (gradient / units) @ directions
    return directions @ (slopes / curvatures) / units
