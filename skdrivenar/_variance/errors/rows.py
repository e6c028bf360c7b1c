"""The rows that the model of the errors learns from."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints
from .features import RowFeatures

N_FOLDS = 5
# Between these numbers of rows, the intervals go from one width to the whole model. With fewer,
# a pattern that holds on the held-out folds is too often chance.
_FEW_ROWS, _ENOUGH_ROWS = 25, 90


class FoldedRows(NamedTuple):
    """Every part of the model gives each row a value that was learnt without the row's fold."""

    features: RowFeatures
    weights: Floats  # with a mean of 1
    folds: Ints  # from 0 to N_FOLDS - 1, in rising order

    @property
    def fold_slices(self) -> list[slice]:
        edges = self.folds.searchsorted(np.arange(N_FOLDS + 1))
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def trust(self) -> float:
        """How far a pattern in these rows is believed, from 0 to 1."""
        return float(np.interp(effective_count(self.weights), [_FEW_ROWS, _ENOUGH_ROWS], [0, 1]))

    def reweighted(self, factors: Floats) -> "FoldedRows":
        weights = self.weights * factors
        return self._replace(weights=weights / weights.mean())


def equal_folds(n_rows: int) -> Ints:
    """Return the fold of each row, for blocks of equal size."""
    return np.arange(n_rows) * N_FOLDS // n_rows


def effective_count(weights: Floats) -> float:
    """Return the number of equally weighted rows that would be as informative (Kish's)."""
    return float(weights.sum() ** 2 / (weights @ weights))
