"""Learning how to predict rows that have no past."""

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..model.start import Start
from ..rows import Rows
from ..sample import complete_rows
from ..types import Floats, Where

_ROWS = 2000
_MATTERS = 0.05  # the share of u's variance up to which a frozen level does no harm


def with_start(model: Model, rows: Rows, weights: Floats | None) -> Model:
    design = model.design
    if not model.p or not model.has_moving_level:
        return model

    def read(where: Where) -> Floats:
        block = design.block(rows, where)
        return np.array([model.level(block), *map(block.signal, range(1, model.p + 1))])

    values, weights = complete_rows(rows, weights, (), ()).thinned(_ROWS).gather(read)
    level, known, past = values[0], ~np.isnan(values[1:]) * weights, np.nan_to_num(values[1:])
    counts = known.sum(axis=1, keepdims=True).clip(1e-300)

    def mean(values: Floats) -> Floats:
        return (known * values).sum(axis=1, keepdims=True) / counts

    gain = 1 - model.coef_of(design.ar)[:: design.ar.width].sum()  # at the mean driver
    if level.var() <= _MATTERS * gain**2 * mean((past - mean(past)) ** 2).max():
        return model
    centred = level - mean(level)
    slopes = mean(centred * past) / mean(centred**2).clip(1e-300)
    intercepts = mean(past) - slopes * mean(level)
    stds = np.sqrt(mean((past - intercepts - slopes * level) ** 2))
    return replace(model, start=Start(intercepts[:, 0], slopes[:, 0], stds[:, 0]))
