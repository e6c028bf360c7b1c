"""The objective and its gradient in one pass over all rows, without forming the lags' columns.

A pass costs two products per coefficient and row, where a Gram matrix costs one per pair.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from ... import _compiled
from ..._model.block import Window
from ..._model.mean import Lags
from ..._model.model import Model
from ..._model.part import columns
from ..._types import Floats
from ..likelihood import Likelihood
from ..slopes import Slopes

_KEPT_CELLS = 2**21  # numbers that are kept from one pass to the next
_COMPILED_ROWS = 20_000  # below which NumPy ends before numba has loaded


class _Piece(NamedTuple):
    """Some rows. The mean's columns are `dense`, and then those that `lags` stands for."""

    u: Floats
    dense: Floats
    lags: "_Lags | None"
    scale: Floats
    weight: Floats | None  # None if every row counts once


class _Lags(NamedTuple):
    subtract: Callable[[Floats, Floats], object]  # coef @ the columns from a residual, in place
    correlate: Callable[[Floats], Floats]  # the columns @ a vector


class Passes:
    def __init__(self, likelihood: Likelihood, *, is_dense: bool) -> None:
        """`is_dense` uses the likelihood's own columns, which is quicker for a few rows."""
        self._likelihood, self._kept = likelihood, dict[int, _Piece]()
        self._is_dense = is_dense or likelihood.sample.rows.layout.is_table
        self._is_dense |= likelihood.sample.chosen.dtype != bool or not likelihood.design.ar.lags

    def __call__(self, model: Model) -> tuple[float, Floats]:
        penalty, design = self._likelihood.penalty, model.design
        value, gradient = 0.0, np.zeros(model.in_solved.stop)
        mean_coef, scale_coef = model.coef[design.in_mean], model.coef[design.in_scale]
        for u, dense, lags, scale, weight in self._pieces():
            residual = u - mean_coef[: len(dense)] @ dense
            if lags:
                lags.subtract(mean_coef[len(dense) :], residual)
            slopes = Slopes(model.noise, residual, scale_coef @ scale)
            rows = [slopes.log_density(), slopes.by_mean(), *slopes.by_noise()]
            density, pull, stretch, *by_shape = (
                rows if weight is None else [r * weight for r in rows]
            )
            by_lags = [lags.correlate(pull)] if lags else []
            value += density.sum()
            gradient += np.concatenate(
                [dense @ pull, *by_lags, scale @ stretch, [r.sum() for r in by_shape]]
            )
        gradient[: len(penalty)] -= (shrunk := penalty * model.coef)
        value -= float(shrunk @ model.coef) / 2
        return (float(value) if math.isfinite(value) else -np.inf), gradient

    def _pieces(self) -> Iterator[_Piece]:
        sample, design = self._likelihood.sample, self._likelihood.design
        if self._is_dense:
            for mean, scale, weight in self._likelihood.batches():
                yield _Piece(
                    mean[-1], mean[:-1], None, scale, None if sample.weights is None else weight
                )
            return
        cells_per_row = len(design.ridge) - len(design.ar.ridge) + 2 * design.ar.width + 2
        cells_per_row += 0 if design.ar.lagged else len(design.ar.lags)
        for number, (where, weight) in enumerate(sample.blocks()):
            if (piece := self._kept.get(number)) is None:
                assert isinstance(block := design.block(sample.rows, where), Window)
                level = _stacked(
                    [np.empty((0, len(block))), *columns((design.level, design.regressors), block)]
                )
                lags = _lags(design.ar, block, sample.size >= _COMPILED_ROWS)
                scale = _stacked(columns(design.scale_parts, block))
                is_even = sample.weights is None and weight.all()
                piece = _Piece(block.filled(0), level, lags, scale, None if is_even else weight)
                if (number + 1) * len(block) * cells_per_row <= _KEPT_CELLS:
                    self._kept[number] = piece
            yield piece


def _stacked(groups: list[Floats]) -> Floats:
    filled = [group for group in groups if len(group)]
    return filled[0] if len(filled) == 1 and filled[0].strides[1] else np.concatenate(groups)


def _lags(ar: Lags, block: Window, may_compile: bool) -> _Lags:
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
