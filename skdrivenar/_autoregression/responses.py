"""The impulse response of a model whose drivers stand still."""

import numpy as np
from scipy.signal import lfilter

from .._core.limits import check_cells
from .._core.model.model import Model
from .._core.prediction.equations import overflow_allowed
from .._core.rows import Layout
from .._core.types import Floats
from .process import process_of


def frozen_response(model: Model, layout: Layout, points: Floats, horizon: int) -> Floats:
    """Return the response to a shock of one σ, as (points, horizon). A point holds the drivers."""
    check_cells("The responses", len(points) * horizon, "Shorten the horizon")
    process = process_of(model, layout)
    impulse = np.append(1.0, np.zeros(horizon - 1))
    frozen = zip(process.sigma(points), process.ar_coefficients(points), strict=True)
    with overflow_allowed():
        response = np.array([lfilter([sigma], [1.0, *a], impulse) for sigma, a in frozen])
    if not np.isfinite(response).all():
        raise ValueError(
            "The response overflows: the model is unstable while the driver stands at one of "
            "these values. Shorten the horizon."
        )
    return response
