"""The objective and its gradient, in one pass over all rows.

A pass costs two products for each coefficient and row. A Gram matrix costs one for each pair.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...model.block import SeriesBlock
from ...model.model import Model
from ...types import Floats
from ..likelihood import Batch, Likelihood
from ..slopes import Slopes
from .lag_columns import LagColumns, lag_columns

_KEPT_CELLS = 2**21  # the first 16 MB of blocks are kept from one pass to the next


class Passes:
    """Evaluates a likelihood again and again. On a long series it never forms the lags' columns.

    `use_columns` takes the likelihood's own columns instead, which is quicker on a few rows.
    """

    def __init__(self, likelihood: Likelihood, *, use_columns: bool) -> None:
        sample = likelihood.sample
        is_run_of_series = sample.is_mask and not sample.rows.layout.is_table
        has_shifted_lags = is_run_of_series and len(likelihood.design.ar.lags) > 0
        self._use_columns = use_columns or not has_shifted_lags
        self._likelihood = likelihood
        self._kept: list[tuple[Batch, LagColumns]] = []

    def value_and_gradient(self, model: Model) -> tuple[float, Floats]:
        """Return the objective, or -inf if it overflows, and its gradient."""
        shrinkage = self._likelihood.penalty * model.coef
        value = -shrinkage.dot(model.coef) / 2
        gradient = np.zeros(model.in_solved.stop)
        gradient[: len(shrinkage)] = -shrinkage

        for batch, lags in self._batches():
            residual = batch.residual(model)
            if lags is not None:
                lags.subtract(model.coef_of(model.design.ar), residual)
            slopes = Slopes(model.noise, residual, batch.log_scale(model))
            value += batch.weight.dot(slopes.log_density())
            gradient += _gradient(batch, lags, slopes)

        if not math.isfinite(value):
            return -np.inf, gradient
        return float(value), gradient

    def _batches(self) -> Iterator[tuple[Batch, LagColumns | None]]:
        """Yield each batch, with what stands for the lags' columns if it lacks them."""
        if self._use_columns:
            for batch in self._likelihood.batches():
                yield batch, None
            return

        sample = self._likelihood.sample
        design = self._likelihood.design
        for number, (where, weight) in enumerate(sample.blocks()):
            if number < len(self._kept):
                yield self._kept[number]
                continue
            block = design.block(sample.rows, where)
            assert isinstance(block, SeriesBlock)
            batch = Batch.of(design, (design.level, design.regressors), block, weight)
            lags = lag_columns(design.ar, block, sample.size)
            n_cells = (number + 1) * len(block) * self._cells_per_row()
            if number == len(self._kept) and n_cells <= _KEPT_CELLS:
                self._kept.append((batch, lags))
            yield batch, lags

    def _cells_per_row(self) -> int:
        design = self._likelihood.design
        in_batch = len(design.ridge) - len(design.ar.ridge) + 2  # with u and the weight
        in_block = 2 * design.ar.width  # the basis functions, and their products with u
        if design.ar.lagged:
            return in_batch + in_block
        return in_batch + in_block + len(design.ar.lags)


def _gradient(batch: Batch, lags: LagColumns | None, slopes: Slopes) -> Floats:
    """Return one batch's gradient: each row's derivatives, times the columns, summed."""
    by_mean = slopes.by_mean() * batch.weight
    by_scale, *by_shapes = slopes.by_noise()
    return np.concatenate(
        [
            batch.mean_columns.dot(by_mean),
            [] if lags is None else lags.correlate(by_mean),
            batch.scale.dot(by_scale * batch.weight),
            [batch.weight.dot(by_shape) for by_shape in by_shapes],
        ]
    )
