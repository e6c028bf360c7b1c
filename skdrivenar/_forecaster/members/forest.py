"""The forest member: trees that learn each lead directly, from pairs of an origin and a target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._storage import stored
from ..._types import Floats, Ints, Numbers
from . import trees
from .base import Member, Prediction, Steps
from .features import Features, O

LEVELS = np.array([0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.94, 0.97, 0.99])


@stored("quantile table")
@dataclass(frozen=True)
class Quantiles(Prediction):
    """Straight lines between each row's values at a few shocks, carried on beyond the ends."""

    knots: Floats
    table: Floats  # (rows, knots)

    def values(self, shocks: Floats) -> Floats:
        lower, rows = self._lower(shocks), np.arange(len(self.table))[:, None]
        return self.table[rows, lower] + self.slopes(shocks) * (shocks - self.knots[lower])

    def slopes(self, shocks: Floats) -> Floats:
        slopes = np.diff(self.table) / np.diff(self.knots)
        return slopes[np.arange(len(slopes))[:, None], self._lower(shocks)]

    def _lower(self, shocks: Floats) -> Ints:
        return self.knots[1:-1].searchsorted(shocks)


class Pairs(NamedTuple):
    """The trees' columns, and the units in which they see y."""

    table: Numbers
    base: Floats
    scale: Floats

    def encode(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.base) / self.scale).clip(-7, 7)

    def decode(self, z: Floats) -> Floats:
        return self.base[:, None] + self.scale[:, None] * np.sinh(z)


@stored("forest")
@dataclass(frozen=True)
class Forest(Member):
    """It learns the error of the table's median guess or, if it `corrects`, of the regressions."""

    features: Features
    corrects: bool
    levels: Floats
    knots: Floats  # the shock at each level
    trees: trees.Trees

    @property
    def name(self) -> str:  # type: ignore[override]
        return "trees on their errors" if self.corrects else "trees on y"

    @property
    def n_recent(self) -> int:  # type: ignore[override]
        return self.features.outline.n_recent

    def predict(self, steps: Steps, origins: Ints, targets: Ints, first: Prediction) -> Prediction:
        pairs = self.pairs(steps, origins, targets, first)
        return Quantiles(
            self.knots, pairs.decode(trees.quantiles(self.trees, pairs.table, self.levels))
        )

    def pairs(self, steps: Steps, origins: Ints, targets: Ints, first: Prediction) -> Pairs:
        values, others, centre, scale = self.features.table(steps, origins, targets)
        values = np.vstack([np.where(np.isnan(values), centre, values), centre])
        base = np.median(values[2:], axis=0)
        if self.corrects:
            low, base, high = first.values(np.array([[-1.0, 0.0, 1.0]])).T
            others = np.vstack([others, np.log((high - low) / scale + 0.02)])
        if self.features.usual_sale:  # measured from 0, a zero stays exactly that
            values[-1], base = base, np.zeros(len(base))
        elif self.corrects and O.get("spread", 1):
            scale = np.minimum((high - low) / 2, 5 * scale) + 0.05 * scale
        table = np.vstack([np.arcsinh((values - base) / scale).clip(-7, 7), others])
        return Pairs(np.nan_to_num(table.T.astype(np.float32)), base, scale)
