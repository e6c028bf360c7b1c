"""Learning the `Start`, which predicts rows that have no past when the level moves."""

from dataclasses import replace

import numpy as np

from ..limits import TINY
from ..model.model import Model
from ..model.start import Start
from ..rows import Rows
from ..sample import complete_rows
from ..types import Floats, Where

_MOST_ROWS = 2000  # plenty for regressions of two coefficients each
_HARMLESS_SHARE = 0.05  # of u's variance; a level that explains less can be taken as frozen


def with_start(model: Model, rows: Rows, weights: Floats | None) -> Model:
    """Return the model with the regression of each u[t - i] on the level, if it needs one."""
    if model.p == 0 or not model.has_moving_level:
        return model

    def level_and_past(where: Where) -> Floats:
        block = model.design.block(rows, where)
        past = [block.signal(lag) for lag in range(1, model.p + 1)]
        return np.array([model.level(block), *past])

    sample = complete_rows(rows, weights, signal_lags=(), driver_lags=()).thinned(_MOST_ROWS)
    values, row_weights = sample.gather(level_and_past)
    level = values[0]
    past = np.nan_to_num(values[1:])
    weights_by_lag = np.where(np.isnan(values[1:]), 0.0, row_weights)
    totals = weights_by_lag.sum(axis=1, keepdims=True).clip(min=TINY)

    def mean(values: Floats) -> Floats:
        """Return a mean for each lag, over the rows where that lag is known."""
        return (weights_by_lag * values).sum(axis=1, keepdims=True) / totals

    # A level that is held moves u by level / (1 - Σ φ_i), with φ at its mean over the drivers.
    ar = model.design.ar
    damping = 1 - ar.by_lag(model.coef_of(ar))[:, 0].sum()
    variance_of_u = mean((past - mean(past)) ** 2).max()
    if level.var() <= _HARMLESS_SHARE * damping**2 * variance_of_u:
        return model

    centred_level = level - mean(level)
    slopes = mean(centred_level * past) / mean(centred_level**2).clip(min=TINY)
    intercepts = mean(past) - slopes * mean(level)
    stds = np.sqrt(mean((past - intercepts - slopes * level) ** 2))
    return replace(model, start=Start(intercepts[:, 0], slopes[:, 0], stds[:, 0]))
