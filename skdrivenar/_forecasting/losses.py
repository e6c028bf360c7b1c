"""The loss by which quantiles are judged."""

import numpy as np

from .._core.types import Floats


def quantile_loss(errors: Floats, levels: Floats) -> Floats:
    """Return the pinball loss of each error, y less a quantile, with levels on the last axis."""
    return np.maximum(levels * errors, (levels - 1) * errors)
