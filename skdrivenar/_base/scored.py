"""The rows that a score counts, and the scores that are built in."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.metrics import r2_score

from .._core.types import Floats, Mask, Numbers
from .series_model import OneStep

SCORED_SHARE = 0.05  # of the rows, up to which clipped predictions hardly touch a score


class Scored(NamedTuple):
    """Observed rows, with their one-step predictions."""

    y: Floats
    mean: Floats
    log_density: Callable[[], Floats]
    weights: Floats | None

    @classmethod
    def of(cls, rows: OneStep, weights: Floats | None, *, skip_first: bool = False) -> "Scored":
        kept = counted_rows(rows.y, weights, skip_first=skip_first)
        return cls(
            y=rows.y[kept].astype(float),
            mean=rows.mean[kept],
            log_density=lambda: rows.log_density()[kept],
            weights=None if weights is None else weights[kept],
        )

    def mean_log_density(self) -> float:
        return float(np.average(self.log_density(), weights=self.weights))

    def r2(self) -> float:
        y, weights = self.y, self.weights
        # scikit-learn's checks cost as much as the predictions, so it only settles a constant y.
        if y.min() == y.max():
            return float(r2_score(y, self.mean, sample_weight=weights))
        total = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
        return float(1 - np.average((y - self.mean) ** 2, weights=weights) / total)


def counted_rows(y: Numbers, weights: Floats | None, *, skip_first: bool = False) -> Mask:
    """Return which rows are observed and have weight."""
    kept = ~np.isnan(y)
    if weights is not None:
        kept &= weights > 0
    if skip_first:
        kept[:1] = False
    if not kept.any():
        raise ValueError(
            "There is no row to score: y is missing or has no weight in all of them, and the "
            "first row of a series with no past never counts. Pass more rows."
        )
    return kept
