"""The objective and its gradient in one pass over all rows, without forming the lags' columns.

A pass costs two products per coefficient and row, where a Gram matrix costs one per pair.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from ... import compiled as _compiled
from ...model.block import SeriesBlock
from ...model.mean import Lags
from ...model.model import Model
from ...types import Floats
from ..likelihood import Batch, Likelihood
from ..slopes import Slopes

_KEPT_CELLS = 2**21  # numbers that are kept from one pass to the next
_COMPILED_ROWS = 20_000  # below which NumPy ends before numba has loaded


class _Lags(NamedTuple):
    subtract: Callable[[Floats, Floats], object]  # coef @ the columns from a residual, in place
    correlate: Callable[[Floats], Floats]  # the columns @ a vector


class Passes:
    def __init__(self, likelihood: Likelihood, *, is_dense: bool) -> None:
        """`is_dense` uses the likelihood's own columns, which is quicker for a few rows."""
        self._likelihood, self._kept = likelihood, dict[int, tuple[Batch, _Lags]]()
        self._is_dense = is_dense or likelihood.sample.rows.layout.is_table
        self._is_dense |= likelihood.sample.chosen.dtype != bool or not likelihood.design.ar.lags

    def __call__(self, model: Model) -> tuple[float, Floats]:
        design, shrunk = model.design, self._likelihood.penalty * model.coef
        value, gradient = -shrunk.dot(model.coef) / 2, np.zeros(model.in_solved.stop)
        gradient[: len(shrunk)] = -shrunk
        for batch, lags in self._pieces():
            residual, weight, dense = batch.residual(model), batch.weight, batch.mean[:-1]
            if lags:
                lags.subtract(model.coef_of(design.ar), residual)
            slopes = Slopes(model.noise, residual, batch.log_scale(model))
            pull, (stretch, *by_shape) = slopes.by_mean() * weight, slopes.by_noise()
            value += weight.dot(slopes.log_density())
            by_mean = [dense.dot(pull), *([lags.correlate(pull)] if lags else [])]
            by_noise = [batch.scale.dot(stretch * weight), [weight.dot(row) for row in by_shape]]
            gradient += np.concatenate([*by_mean, *by_noise])
        return (float(value) if math.isfinite(value) else -np.inf), gradient

    def _pieces(self) -> Iterator[tuple[Batch, _Lags | None]]:
        """Batches, each with what stands for the lags' columns if it lacks them."""
        if self._is_dense:
            yield from ((batch, None) for batch in self._likelihood.batches())
            return
        sample, design = self._likelihood.sample, self._likelihood.design
        cells_per_row = len(design.ridge) - len(design.ar.ridge) + 2 * design.ar.width + 2
        cells_per_row += 0 if design.ar.lagged else len(design.ar.lags)
        for number, (where, weight) in enumerate(sample.blocks()):
            if (piece := self._kept.get(number)) is None:
                assert isinstance(block := design.block(sample.rows, where), SeriesBlock)
                batch = Batch.of(design, (design.level, design.regressors), block, weight)
                piece = batch, _lags(design.ar, block, sample.size >= _COMPILED_ROWS)
                if (number + 1) * len(block) * cells_per_row <= _KEPT_CELLS:
                    self._kept[number] = piece
            yield piece


def _lags(ar: Lags, block: SeriesBlock, may_compile: bool) -> _Lags:
    if not ar.lagged:  # all lags share one set of functions
        past, terms = np.array([block.filled(lag) for lag in ar.lags]), ar.terms(block, 0)
        return _Lags(
            lambda coef, e: np.subtract(
                e, ((coef.reshape(len(past), -1).T @ past) * terms).sum(axis=0), out=e
            ),
            lambda pull: (past @ (terms * pull).T).ravel(),
        )
    products, n = block.all_products[: ar.width], len(block)
    if may_compile and _compiled.is_available():
        lags = np.array(ar.lags + (0,) * (-len(ar.lags) % 4), np.intp)
        subtract, correlate = map(
            _compiled.compiled, (_compiled.subtract_lags, _compiled.correlate)
        )
        spare = np.zeros((len(lags) - len(ar.lags)) * ar.width)
        return _Lags(
            lambda coef, e: subtract(
                lags, products, np.append(coef, spare).reshape(len(lags), -1), e
            ),
            lambda pull: correlate(lags, products, pull)[: len(ar.lags)].ravel(),
        )
    # Each column is a shifted view of one product.
    views = [(product, block.reach - lag) for lag in ar.lags for product in products]
    return _Lags(
        lambda coef, e: [
            daxpy(v, e, n, -c, at) for (v, at), c in zip(views, coef.tolist(), strict=True)
        ],
        lambda pull: np.array([ddot(v, pull, n, at) for v, at in views]),
    )
