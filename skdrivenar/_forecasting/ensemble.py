"""The members together, carried along a series."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.model.noise import StudentT
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .blend import Blend, BlendedPaths
from .members.base import Average, Member, Prediction, Steps
from .members.regression import Regressions, RegressionState
from .rare_events import RareEvents
from .restart import Refit, Restarted, Restarter, RestartState, Stretch
from .support import Support, ValueLimits, without_closed
from .weights import Weighting

_MEDIAN = np.zeros((1, 1))  # as a shock
_LEADING = 0.5  # the weight from which a new fit speaks for the ensemble


@stored("ensemble state")
@dataclass(frozen=True)
class EnsembleState:
    regressions: RegressionState
    recent: tuple[Any, ...] | None = None  # the last rows, as the fields of `Steps`
    recent_scores: Floats | None = None  # the members', once there are new rows
    rules: Mask | None = None  # which of the support's still hold
    restart: RestartState | None = None

    @property
    def leading_refit(self) -> Refit | None:
        """The new fit of a changed series, if it outweighs the fitted members."""
        refit = self.restart.refit if self.restart else None
        return refit if refit and refit.weight > _LEADING else None


class FilterResult(NamedTuple):
    """Some new rows, once the ensemble has been through them."""

    steps: Steps  # the recent rows, and then the new ones
    new: Ints
    limits: ValueLimits
    closer: Ints  # for each new row, the input that marks it closed, or -1
    recent_scores: Floats | None  # before each new row
    end: EnsembleState
    stretches: tuple[Stretch, ...] = ()  # of the new rows, where new fits take part
    n_recent: int = 0  # the rows before the first new one

    def only(self, rows: Ints | None) -> "FilterResult":
        """Return this with only these of the new rows to be predicted; None keeps all."""
        if rows is None:
            return self
        return self._replace(
            new=self.new[rows],
            limits=ValueLimits(*(values[rows] for values in vars(self.limits).values())),
            closer=self.closer[rows],
            recent_scores=None if self.recent_scores is None else self.recent_scores[..., rows],
        )


@stored("ensemble")
@dataclass(frozen=True)
class Ensemble:
    regressions: Regressions  # the member whose filter runs first, and which explains y
    support: Support
    others: tuple[Member, ...] = ()
    weighting: Weighting | None = None  # needed with others
    df: float = 6.0  # of the shocks
    rare_events: RareEvents | None = None
    restarter: Restarter | None = None

    @property
    def noise(self) -> StudentT:
        return StudentT(self.df, self.df)

    def at_rest(self, tick: int) -> EnsembleState:
        return EnsembleState(self.regressions.at_rest(tick))

    def advance(self, state: EnsembleState, steps: Steps) -> FilterResult:
        """Filter these rows, score the members on them, and look for a change of level."""
        limits, closer, rules = self.support.follow(state.rules, steps)
        opened = without_closed(steps, closer)
        rows, filters = self.regressions.filter(state.regressions, opened)
        if state.recent is not None:
            rows = Steps(*state.recent).joined(rows)
        new = np.arange(len(rows.y) - len(steps.y), len(rows.y))
        end = EnsembleState(filters, rules=rules)
        before_each = None
        if self.weighting is not None:
            scores = self.weighting.follow(state.recent_scores, self.predict, rows, new[0])
            before_each = scores[..., :-1]
            end = replace(end, recent=self.recent_rows(rows), recent_scores=scores[..., -1].copy())
        result = FilterResult(rows, new, limits, closer, before_each, end)
        if self.restarter is None:
            return result
        stretches, restart = self.restarter.follow(
            state.restart, opened, self.regressions, lambda: self._average(result)
        )
        end = replace(end, restart=restart)
        return result._replace(end=end, stretches=tuple(stretches), n_recent=int(new[0]))

    def explaining(self, state: EnsembleState) -> tuple["Ensemble", EnsembleState]:
        """Return the regressions that explain the forecast from this state, and their own state."""
        refit = state.leading_refit
        regressions = refit.regressions if refit else self.regressions
        filters = refit.state if refit else state.regressions
        alone = Ensemble(regressions, self.support, df=self.df)
        return alone, EnsembleState(filters, rules=state.rules)

    def recent_rows(self, steps: Steps) -> tuple[Any, ...]:
        """Return all that the members will read of these rows."""
        assert self.weighting is not None
        count = max(member.n_recent for member in self.others) + self.weighting.leads[-1]
        first = max(steps.origins[-1] - count - steps.n_repeated, 0)
        return tuple(steps.rows(np.arange(first, len(steps.y))))

    def predict(self, steps: Steps, origins: Ints, targets: Ints) -> tuple[Prediction, ...]:
        """Return each member's prediction."""
        # Members that inherit one way of reading share its result.
        readers = {type(member).read: member for member in self.others}
        known = {way: member.read(steps, origins, targets) for way, member in readers.items()}
        predictions = [self.regressions.predict(steps, origins, targets)]
        for member in self.others:
            predictions.append(member.predict(known[type(member).read], predictions))
        return tuple(predictions)

    def blend(self, result: FilterResult) -> Blend:
        """Return each new row's distribution, given the observed rows before it."""
        prediction = self._average(result)
        rows = result.new - result.n_recent
        restarts = tuple(own.predict(rows) for own in result.stretches if len(own.steps.y))
        if not restarts:
            return Blend(prediction, self.noise, result.limits)
        # The least sale of the training rows says nothing of a series at another level.
        least = result.limits.least.copy()
        for places, _, weight in restarts:
            if weight > _LEADING:
                least[places] = 0.0
        limits = replace(result.limits, least=least)
        return Blend(Restarted(prediction, restarts), self.noise, limits)

    def forecast(self, result: FilterResult, seed: int) -> BlendedPaths:
        """Return the paths of rows without y. The regressions set their correlation in time."""
        if refit := result.end.leading_refit:
            future = result.stretches[-1].filtered[0].rows(result.new - result.n_recent)
            correlation = refit.regressions.correlation(future, refit.state)
        else:
            future = result.steps.rows(result.new)
            correlation = self.regressions.correlation(future, result.end.regressions)
        return BlendedPaths(self.blend(result), correlation, seed)

    def filled(self, result: FilterResult) -> Floats:
        """Return y, with the regressions' prediction in gaps and in closed rows."""
        steps, new = result.steps, result.new
        prediction = self.regressions.predict(steps, steps.origins[new], new)
        mean = Blend(prediction, self.noise, result.limits).moments()[0]
        unlimited = prediction.values(_MEDIAN)[:, 0]
        guess = np.where(result.closer < 0, mean, unlimited)
        return np.where(np.isnan(steps.y[new]), guess, steps.y[new])

    def _average(self, result: FilterResult) -> Prediction:
        """Return the weighted average of the fitted members."""
        steps, new = result.steps, result.new
        origins = steps.origins[new]
        if self.weighting is None or result.recent_scores is None:
            return self.regressions.predict(steps, origins, new)
        # The other members need a past, and would flatter the rows that they were trained on.
        is_trained_on = (steps.ticks[new] >= 0) & (steps.ticks[new] < self.weighting.first_tick)
        is_alone = is_trained_on | (origins < 0)
        if is_alone.all():
            return self.regressions.predict(steps, origins, new)

        weights, stretch = self.weighting.weights(
            result.recent_scores, new - origins, steps.x[:, new]
        )
        handed_over = np.where(is_alone, 1.0, 0.0)
        if self.rare_events is not None:
            shares = self.rare_events.shares(self.regressions, steps.rows(new))
            handed_over = np.maximum(handed_over, shares)
        weights *= 1 - handed_over
        weights[0] += handed_over
        stretch **= 1 - handed_over
        return Average(self.predict(steps, origins, new), weights[..., None], stretch[:, None])
