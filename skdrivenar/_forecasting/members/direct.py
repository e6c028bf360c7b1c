"""The members that forecast each lead directly, from the table of what is known at the origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.model.noise import StudentT
from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from . import network, trees
from .base import Member, Prediction, Steps
from .features import Features, Table
from .pairs import Pairs

LEVELS = np.array([0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.94, 0.97, 0.99])
_FINE_LEVELS = np.r_[0.01, 0.1:0.55:0.1, 0.52:0.975:0.015, 0.992]  # to find where zeros end


@stored("quantile table")
@dataclass(frozen=True)
class Quantiles(Prediction):
    """Straight lines between each row's values at a few shocks, carried on beyond the ends."""

    knots: Floats
    table: Floats  # (rows, knots)

    def values(self, shocks: Floats) -> Floats:
        lower = self._lower(shocks)
        rows = np.arange(len(self.table))[:, None]
        return self.table[rows, lower] + self.slopes(shocks) * (shocks - self.knots[lower])

    def slopes(self, shocks: Floats) -> Floats:
        slopes = np.diff(self.table) / np.diff(self.knots)
        return slopes[np.arange(len(slopes))[:, None], self._lower(shocks)]

    def _lower(self, shocks: Floats) -> Ints:
        return self.knots[1:-1].searchsorted(shocks)


@stored("shifted prediction")
@dataclass(frozen=True)
class Shifted(Prediction):
    """Another prediction, moved by an amount for each row."""

    prediction: Prediction
    shift: Floats

    def values(self, shocks: Floats) -> Floats:
        return self.prediction.values(shocks) + self.shift[:, None]

    def slopes(self, shocks: Floats) -> Floats:
        return self.prediction.slopes(shocks)


def median_of(prediction: Prediction) -> Floats:
    return prediction.values(np.zeros((1, 1)))[:, 0]


def moved_to(prediction: Prediction, medians: Floats) -> Prediction:
    """Return the prediction with these medians, where they are known."""
    return Shifted(prediction, np.nan_to_num(medians - median_of(prediction)))


@dataclass(frozen=True)
class DirectMember(Member):
    """A member that reads the table."""

    features: Features
    corrects: bool  # whether it starts from the regressions' prediction

    @property
    def n_recent(self) -> int:  # type: ignore[override]
        return self.features.outline.n_recent

    def read(self, steps: Steps, origins: Ints, targets: Ints) -> Table:
        return self.features.table(steps, origins, targets)

    def for_series(self, features: Features, noise: StudentT) -> Self:
        """Return it in another series' units, with all that it has learned."""
        return replace(self, features=features)

    def prior_weight(self) -> float:
        """Return its weight at equal losses."""
        raise NotImplementedError


@stored("last year")
@dataclass(frozen=True)
class LastYear(DirectMember):
    """Earlier years' path at this year's level, with the spread of the member before it.

    It learns nothing, and so knows of a summer's dip that was seen once, before any other member
    has had an example of one that came back.
    """

    name = "last year"

    def predict(self, known: Table, earlier: Sequence[Prediction]) -> Prediction:
        assert known.last_year is not None
        return moved_to(earlier[-1], known.last_year)

    def prior_weight(self) -> float:
        """The learners share their errors, so it counts for nearly as much as all of them."""
        return 0.0 if self.features.usual_sale else 2.4


class TrainingSet(NamedTuple):
    """A table to learn from."""

    table: Numbers
    z: Floats
    is_held: Mask
    leaf: int  # the fewest rows in a tree's leaf
    evidence: float  # standard errors by which small leaves must win
    day_of_month: int | None  # that column's place


@dataclass(frozen=True)
class Learner(DirectMember):
    """It learns the error of a mix of the guesses or, if it `corrects`, of the regressions."""

    levels: Floats
    knots: Floats  # the shock at each level
    arrays: dict[str, Any]  # what was learned, which a pickle holds once for all that share it
    mix: Floats | None = None

    @classmethod
    def untrained(cls, features: Features, corrects: bool, noise: StudentT) -> Self:
        return cls(features, corrects, LEVELS, noise.quantile(LEVELS), {})

    def predict(self, known: Table, earlier: Sequence[Prediction]) -> Prediction:
        pairs = Pairs.of(known, self.features, earlier[0] if self.corrects else None)
        base = pairs if self.features.usual_sale else pairs.mixed(self.mix)
        return Quantiles(self.knots, base.decode(self._quantiles(pairs.table)))

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        """Return it trained, and the held-out rows' quantiles as learned without them."""
        raise NotImplementedError

    def _quantiles(self, table: Numbers) -> Floats:
        raise NotImplementedError


@stored("forest")
@dataclass(frozen=True)
class Forest(Learner):
    """Extremely randomised trees, whose leaves keep quantiles."""

    name = "trees"

    def for_series(self, features: Features, noise: StudentT) -> Self:
        levels = _FINE_LEVELS if features.usual_sale else LEVELS
        return replace(self, features=features, levels=levels, knots=noise.quantile(levels))

    def prior_weight(self) -> float:
        """The other members' weights are relative to a forest's."""
        return 1.0

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        table, z, is_held, leaf, evidence, _ = training
        arrays, held_out = trees.grow(table, z, is_held, leaf, evidence, self.levels)
        return replace(self, arrays=arrays), held_out

    def _quantiles(self, table: Numbers) -> Floats:
        return trees.quantiles(self.arrays, table, self.levels)


@stored("network")
@dataclass(frozen=True)
class Network(Learner):
    """The same table learned by a neural network, whose errors differ from those of trees."""

    name = "networks"

    def prior_weight(self) -> float:
        if self.features.usual_sale:  # only trees can give a chance of exactly 0
            return 0.0
        # One that starts from the guesses, as the forest does, partly repeats the forest's errors.
        return 1.0 if self.corrects else 0.7

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        table = training.table.copy()
        if training.day_of_month is not None:  # from that it would learn single days by heart
            table[:, training.day_of_month] = 0
        arrays, held_out = network.train(table, training.z, training.is_held, self.levels)
        return replace(self, arrays=arrays), held_out

    def _quantiles(self, table: Numbers) -> Floats:
        return network.quantiles(self.arrays, table)
