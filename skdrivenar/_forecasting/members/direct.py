"""The members that learn each lead directly, from pairs of an origin and a target."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from . import network, trees
from .base import Member, Prediction, Steps
from .features import Features, Table

LEVELS = np.array([0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.94, 0.97, 0.99])
FINE_LEVELS = np.r_[0.01, 0.1:0.55:0.1, 0.52:0.975:0.015, 0.992]  # to find where zeros end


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

    guesses: Numbers  # (pairs, columns), less the base and over the scale
    others: Numbers  # the first is the log of the lead
    base: Floats
    scale: Floats

    @classmethod
    def of(cls, table: Table, features: Features, corrected: Prediction | None) -> "Pairs":
        """Return the table as seen from the guesses' median, or from a prediction to correct."""
        guesses, others, centre, scale = table
        guesses = np.vstack([guesses, centre])
        base = np.median(guesses[2:], axis=0)  # the first two are the last few rows alone
        if corrected is not None:
            low, base, high = corrected.values(np.array([[-1.0, 0.0, 1.0]])).T
            others = np.vstack([others, np.log((high - low) / scale + 0.02)])
        if features.usual_sale:  # measured from 0, a zero stays exactly that
            guesses[-1] = base
            base = np.zeros(len(base))
        elif corrected is not None:
            scale = np.minimum((high - low) / 2, 5 * scale) + 0.05 * scale
        guesses = ((guesses - base) / scale).clip(-1e3, 1e3)
        guesses = np.nan_to_num(guesses.T.astype(np.float32))
        return cls(guesses, np.nan_to_num(others.T.astype(np.float32)), base, scale)

    @classmethod
    def joined(cls, parts: Iterable["Pairs"]) -> "Pairs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def rows(self, where: Mask) -> "Pairs":
        return Pairs(*(values[where] for values in self))

    @property
    def table(self) -> Numbers:
        # In single precision, arcsinh's last digit depends on the processor.
        squeezed = np.arcsinh(self.guesses, dtype=float).clip(-7, 7).astype(np.float32)
        return np.hstack([squeezed, self.others])

    def encode(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.base) / self.scale).clip(-7, 7)

    def decode(self, z: Floats) -> Floats:
        return self.base[:, None] + self.scale[:, None] * np.sinh(z)

    def mixed(self, mix: Floats | None) -> "Pairs":
        """With a linear mix of the guesses added to the base, which trees could not form."""
        return (
            self
            if mix is None
            else self._replace(base=self.base + self.scale * (self._design() @ mix))
        )

    def best_mix(self, y: Floats, ridge: float) -> Floats:
        """The one with the least absolute error, by reweighted least squares."""
        design, errors = self._design(), ((y - self.base) / self.scale).clip(-20, 20)
        mix = np.zeros(design.shape[1])
        for _ in range(6):
            weights = 1 / (np.abs(errors - design @ mix) + 0.1)
            gram = design.T * weights @ design + ridge * weights.mean() * np.eye(len(mix))
            mix = np.linalg.solve(gram, design.T @ (weights * errors))
        return mix

    def _design(self) -> Floats:
        """Each guess's weight may change with the lead."""
        guesses, log_lead = self.guesses.clip(-10, 10).astype(float), self.others[:, :1]
        return np.hstack([guesses, guesses * np.exp(-log_lead / 2), guesses * log_lead / 4])


class TrainingSet(NamedTuple):
    """A table to learn from."""

    table: Numbers
    z: Floats
    is_held: Mask
    leaf: int  # the fewest rows in a tree's leaf
    evidence: float  # standard errors by which small leaves must win


@dataclass(frozen=True)
class DirectMember(Member):
    """It learns the error of a mix of simple guesses or, if it `corrects`, of the regressions."""

    features: Features
    corrects: bool
    levels: Floats
    knots: Floats  # the shock at each level
    arrays: dict[str, Any]  # what was learned, which a pickle holds once for all that share it
    mix: Floats | None = None

    @property
    def n_recent(self) -> int:  # type: ignore[override]
        return self.features.outline.n_recent

    def read(self, steps: Steps, origins: Ints, targets: Ints) -> Table:
        return self.features.table(steps, origins, targets)

    def predict(self, known: Table, first: Prediction) -> Prediction:
        pairs = Pairs.of(known, self.features, first if self.corrects else None)
        base = pairs.mixed(None if self.features.usual_sale else self.mix)
        return Quantiles(self.knots, base.decode(self._quantiles(pairs.table)))

    def prior_weight(self, is_sparse: bool) -> float:
        """Return its weight at equal losses."""
        raise NotImplementedError

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        """Also the held-out rows' quantiles, as learned without them."""
        raise NotImplementedError

    def _quantiles(self, table: Numbers) -> Floats:
        raise NotImplementedError


@stored("forest")
@dataclass(frozen=True)
class Forest(DirectMember):
    """Extremely randomised trees, whose leaves keep quantiles."""

    name = "trees"

    def prior_weight(self, is_sparse: bool) -> float:
        return 1.0

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        arrays, checked = trees.grow(*training, self.levels)
        return replace(self, arrays=arrays), checked

    def _quantiles(self, table: Numbers) -> Floats:
        return trees.quantiles(self.arrays, table, self.levels)


@stored("network")
@dataclass(frozen=True)
class Network(DirectMember):
    """The same table learned by a neural network, whose errors differ from those of trees."""

    name = "networks"

    def prior_weight(self, is_sparse: bool) -> float:
        if is_sparse:  # only trees can give a chance of exactly 0
            return 0.0
        return 0.8 if self.corrects else 0.5

    def trained(self, training: TrainingSet) -> tuple[Self, Floats]:
        arrays, checked = network.train(training.table, training.z, training.is_held, self.levels)
        return replace(self, arrays=arrays), checked

    def _quantiles(self, table: Numbers) -> Floats:
        return network.quantiles(self.arrays, table)
