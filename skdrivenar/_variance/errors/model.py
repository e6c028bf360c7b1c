"""The law of a regressor's error in each row: error = shift + scale · z.

Three steps learn it from the regressor's out-of-fold errors, each from what the last one leaves:

1. the shift, where the regressor errs to one side;
2. the scale, where it errs much;
3. the shape of z, over all rows and among like rows.

Each step hands on values that were learnt without the row's fold, so that the shape is that of
errors on new rows, and the intervals cover as they say.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.types import Floats, Numbers
from ..._storage import stored
from ..bounds import Bounds
from ..columns import RawTable
from ..laws import RowLaws
from ..shapes import KernelMixture, Kernels
from .features import Encoding
from .rows import FoldedRows, equal_folds
from .scale import Scale, fit_scale
from .shape import StandardErrors, fit_shape
from .shift import Shift, fit_shift
from .trees import RandomTrees

_BLOCK_ROWS = 4000  # are predicted at a time, which bounds the memory
_ROUNDING = 1e-12  # of y's size: the typical error that is assumed of a mean that makes none
# This share of a row's shape comes from the rows in its leaves, and the rest from all. Real tables
# score alike from 0.5 to 0.8, and a larger share covers unusual groups of rows better.
_LOCAL_SHARE = 0.65


@stored("error model")
@dataclass(frozen=True)
class ErrorModel:
    encoding: Encoding
    unit: float  # a typical error; the parts work in this unit
    shift: Shift
    scale: Scale
    trees: RandomTrees  # of the scale. Rows that share its leaves also tend to share a shape
    kernels: Kernels
    leaf_weights: Numbers  # (leaves, kernels)

    def laws(self, table: RawTable, prediction: Floats, bounds: Bounds) -> RowLaws:
        blocks = []
        for start in range(0, table.n_rows, _BLOCK_ROWS):
            rows = np.arange(start, min(start + _BLOCK_ROWS, table.n_rows))
            blocks.append(self._parts(table.take(rows), prediction[rows], bounds))
        centre, scale, weights = map(np.concatenate, zip(*blocks, strict=True))
        return RowLaws(prediction, centre, scale, _mixture(self.kernels, weights), bounds)

    def _parts(self, table: RawTable, prediction: Floats, bounds: Bounds) -> tuple[Floats, ...]:
        """Return each row's centre, its scale, and its weights of the kernels."""
        features = self.encoding.features(table, prediction)
        centre = bounds.clip(prediction + self.unit * self.shift.predict(features))
        features = self.encoding.with_prediction(features, centre)
        averager = self.trees.averager(features)
        scale = self.unit * self.scale.predict(features, averager)
        return centre, scale, averager @ self.leaf_weights


def fit_error_model(
    table: RawTable, y: Floats, prediction: Floats, weights: Floats, bounds: Bounds, seed: int
) -> tuple[ErrorModel, RowLaws]:
    """Return the model, and the held-out laws of these rows, which come fold by fold."""
    rng = np.random.default_rng(seed)
    encoding = Encoding.of(table, prediction)
    features = encoding.features(table, prediction)
    rows = FoldedRows(features, weights / weights.mean(), equal_folds(len(y)))
    unit = float(max(np.abs(y - prediction).mean(), _ROUNDING * np.abs(y).max()) or _ROUNDING)

    shift, shifts = fit_shift(rows, (y - prediction) / unit, rng)
    centre = bounds.clip(prediction + unit * shifts)
    errors = (y - centre) / unit

    rows = rows._replace(features=encoding.with_prediction(features, centre))
    scale, scales, forest = fit_scale(rows, errors, rng)

    low, high = ((bound - centre) / unit / scales for bound in (bounds.low, bounds.high))
    standard = StandardErrors(errors / scales, low, high, bounds)
    kernels, overall, memberships = fit_shape(standard, rows.weights)
    local = _LOCAL_SHARE * scale.power
    leaf_weights = forest.leaf_means(local * memberships + (1 - local) * overall)

    model = ErrorModel(encoding, unit, shift, scale, forest.trees, kernels, leaf_weights)
    shape = _mixture(kernels, forest.held_out(leaf_weights))
    return model, RowLaws(prediction, centre, unit * scales, shape, bounds)


def _mixture(kernels: Kernels, weights: Floats) -> KernelMixture:
    """Return the mixture whose weights are in proportion to these."""
    weights = weights.astype(float)
    return KernelMixture(kernels, weights / weights.sum(axis=1, keepdims=True))
