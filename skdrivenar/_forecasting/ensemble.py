"""The members together, carried along a series."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.model.noise import StudentT
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .blend import Blend, BlendedPaths
from .members.base import Average, Member, Prediction, Steps
from .members.regression import Regressions, RegressionState
from .support import Support, ValueLimits, without_closed
from .weights import Weighting


@stored("ensemble state")
@dataclass(frozen=True)
class EnsembleState:
    regressions: RegressionState
    recent: tuple[Any, ...] | None = None  # the last rows, as the fields of `Steps`
    recent_scores: Floats | None = None  # the members', once there are new rows
    rules: Mask | None = None  # which of the support's still hold


class FilterResult(NamedTuple):
    """Some new rows, once the ensemble has been through them."""

    steps: Steps  # the recent rows, and then the new ones
    new: Ints
    limits: ValueLimits
    closer: Ints
    recent_scores: Floats | None
    end: EnsembleState

    def only(self, rows: Ints | None) -> "FilterResult":
        """With only these of the new rows to be predicted; None keeps all."""
        if rows is None:
            return self
        limits = ValueLimits(*(values[rows] for values in vars(self.limits).values()))
        recent_scores = None if self.recent_scores is None else self.recent_scores[..., rows]
        return FilterResult(
            self.steps, self.new[rows], limits, self.closer[rows], recent_scores, self.end
        )


@stored("ensemble")
@dataclass(frozen=True)
class Ensemble:
    regressions: Regressions  # the member whose filter runs first, and which explains y
    support: Support
    others: tuple[Member, ...] = ()
    weighting: Weighting | None = None  # needed with others
    df: float = 6.0  # of the shocks

    @property
    def noise(self) -> StudentT:
        return StudentT(self.df, self.df)

    def at_rest(self, tick: int) -> EnsembleState:
        return EnsembleState(self.regressions.at_rest(tick))

    def advance(self, state: EnsembleState, steps: Steps) -> FilterResult:
        limits, closer, rules = self.support.follow(state.rules, steps)
        rows, filters = self.regressions.filter(state.regressions, without_closed(steps, closer))
        rows = rows if state.recent is None else Steps(*state.recent).joined(rows)
        new = np.arange(len(rows.y) - len(steps.y), len(rows.y))
        if self.weighting is None:
            return FilterResult(
                rows, new, limits, closer, None, EnsembleState(filters, rules=rules)
            )
        recent_scores = self.weighting.follow(state.recent_scores, self.predict, rows, new[0])
        end = EnsembleState(filters, self.recent_rows(rows), recent_scores[..., -1].copy(), rules)
        return FilterResult(rows, new, limits, closer, recent_scores[..., :-1], end)

    def recent_rows(self, steps: Steps) -> tuple[Any, ...]:
        """All that the members will read of these rows."""
        assert self.weighting is not None
        count = max(member.n_recent for member in self.others) + self.weighting.leads[-1]
        first = max(steps.origins[-1] - count - steps.n_repeated, 0)
        return tuple(steps.rows(np.arange(first, len(steps.y))))

    def predict(self, steps: Steps, origins: Ints, targets: Ints) -> tuple[Prediction, ...]:
        """Each member's prediction."""
        first = self.regressions.predict(steps, origins, targets)
        # Members that inherit one way of reading share its result.
        readers = {type(member).read: member for member in self.others}
        known = {way: member.read(steps, origins, targets) for way, member in readers.items()}
        return first, *(member.predict(known[type(member).read], first) for member in self.others)

    def blend(self, passage: FilterResult) -> Blend:
        """Each new row's distribution, given the observed rows before it."""
        steps, new, weighting = passage.steps, passage.new, self.weighting
        origins, ticks = steps.origins[new], steps.ticks[new]
        # The other members need a past, and would flatter the rows that they were trained on.
        is_left = (origins < 0) | (
            (ticks >= 0) & (ticks < (weighting.first_tick if weighting else 0))
        )
        if weighting is None or passage.recent_scores is None or is_left.all():
            return Blend(self.regressions.predict(steps, origins, new), self.noise, passage.limits)
        weights, stretch = weighting.weights(passage.recent_scores, new - origins, steps.x[:, new])
        weights = np.where(is_left, np.eye(len(weights), 1), weights)
        return Blend(
            Average(
                self.predict(steps, origins, new),
                weights[..., None],
                np.where(is_left, 1.0, stretch)[:, None],
            ),
            self.noise,
            passage.limits,
        )

    def filled(self, passage: FilterResult) -> Floats:
        """y, with the regressions' prediction in gaps, and of what closed rows would have sold."""
        steps, new = passage.steps, passage.new
        own = self.regressions.predict(steps, steps.origins[new], new)
        mean, median = (
            Blend(own, self.noise, passage.limits).moments()[0],
            own.values(np.zeros((1, 1))),
        )
        guess = np.where(passage.closer < 0, mean, median[:, 0])
        return np.where(np.isnan(steps.y[new]), guess, steps.y[new])

    def forecast(self, passage: FilterResult, seed: int) -> BlendedPaths:
        """The paths of rows without y. The regressions set their correlation in time."""
        correlation = self.regressions.correlation(
            passage.steps.rows(passage.new), passage.end.regressions
        )
        return BlendedPaths(self.blend(passage), correlation, seed)
