"""New regressions for a series that has changed since the fit.

They are fitted to the last rows, and take over from the fitted members as far as they do better.
The fits fall at fixed counts of rows since the change, so the answer is the same however the rows
were handed over. Only those that an answer needs are made, and the state keeps the last.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.model.noise import StudentT
from .._core.seasons import FEWEST_CYCLES
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .choices import found_seasons
from .level_watch import LevelWatch, WatchState
from .losses import quantile_loss
from .members.base import Prediction, Steps
from .members.recipe import fit_regressions
from .members.regression import Regressions, RegressionState
from .members.terms import Terms

# A new fit reads as many rows as the first, so that a model does not grow as it follows a stream.
_ROW_LIMITS = (200, 700)  # enough for a series that started short, and few enough to be quick
_MOST_CELLS = 30_000  # of X in those rows, which keeps a stored model small
_FEWEST_CONSTANT = 4  # rows at the start, which mean "not yet open"
_CLOSURE = 4  # times as long as any other run of zeros
_HOPELESS = 100.0  # times the fitted members' loss, from which a new fit has no weight
_JUDGED_LEVELS = np.array([0.1, 0.5, 0.9])
_JUDGED_SHOCKS = StudentT(6.0, 6.0).quantile(_JUDGED_LEVELS)[None]


@stored("refit")
@dataclass(frozen=True)
class Refit:
    regressions: Regressions
    state: RegressionState
    weight: float  # against the fitted members


@stored("restart state")
@dataclass(frozen=True)
class RestartState:
    watch: WatchState
    rows: tuple[Any, ...]  # the last, as the fields of `Steps`
    adjusted: Floats  # their y, as the watch reads it
    losses: Floats  # the fitted members' on them, one step ahead, since the change
    refit: Refit | None = None


class RefitRows(NamedTuple):
    """The rows that a new fit may read."""

    steps: Steps
    adjusted: Floats
    losses: Floats

    def rows(self, where: slice | Ints) -> "RefitRows":
        return RefitRows(self.steps.rows(where), self.adjusted[where], self.losses[where])

    def joined(self, later: "RefitRows") -> "RefitRows":
        adjusted = np.append(self.adjusted, later.adjusted)
        return RefitRows(
            self.steps.joined(later.steps), adjusted, np.append(self.losses, later.losses)
        )


@dataclass(frozen=True)
class Stretch:
    """New rows that one new fit predicts. It is made when it is first asked for."""

    steps: Steps
    start: int  # among the new rows
    make: Callable[[], Refit]

    @cached_property
    def filtered(self) -> tuple[Steps, Refit]:
        """The rows with the filters' predictions, and the fit with its state after them."""
        refit = self.make()
        if not len(self.steps.y):
            return self.steps, refit
        steps, end = refit.regressions.filter(refit.state, self.steps)
        return steps, replace(refit, state=end)

    def predict(self, rows: Ints) -> tuple[Ints, Prediction, float]:
        """Return which of these new rows it holds, its prediction of those, and its weight."""
        places = np.flatnonzero((rows >= self.start) & (rows < self.start + len(self.steps.y)))
        steps, refit = self.filtered
        own = rows[places] - self.start
        return places, refit.regressions.predict(steps, steps.origins[own], own), refit.weight


@stored("restarter")
@dataclass(frozen=True)
class Restarter:
    """When a new fit is made, of which rows, and how far it is trusted."""

    watch: LevelWatch
    candidates: tuple[float, ...] | None  # for a new fit's seasons; None to search for them
    power: float | None
    n_rows: int  # that a new fit reads
    growth: float = 1.2  # of the change's age, from one new fit to the next
    flattery: float = 10.0  # a fit to n rows understates its loss by about this over n
    most_flattery: float = 2.5  # a fit to fewer rows widens its own intervals
    sharpness: float = 8.0  # a weight goes as the loss to minus this power, given enough rows
    trial_rows: int = 8  # until a new level has lasted so long, it may be a passing event

    @classmethod
    def of(
        cls,
        steps: Steps,
        regressions: Regressions,
        candidates: tuple[float, ...] | None,
        power: float | None,
    ) -> "Restarter":
        n_rows = min(np.clip(len(steps.y), *_ROW_LIMITS), _MOST_CELLS // max(len(steps.x), 1))
        return cls(LevelWatch.of(steps, regressions), candidates, power, int(n_rows))

    def follow(
        self,
        state: RestartState | None,
        steps: Steps,
        regressions: Regressions,
        members: Callable[[], Prediction],
    ) -> tuple[list[Stretch], RestartState]:
        """Return the stretches of these rows that new fits predict, and the state after them.

        `members` gives the fitted members' prediction of each row.
        """
        before = self.watch.at_rest() if state is None else state.watch
        adjusted = self.watch.adjusted(steps, regressions)
        ages, watch = self.watch.follow(before, steps, adjusted)
        is_judged = (ages > 0) & ~np.isnan(steps.y)
        losses = _losses(members(), steps.y) if is_judged.any() else np.nan
        past = RefitRows(steps, adjusted, np.where(is_judged, losses, np.nan))
        if state is not None:
            past = RefitRows(Steps(*state.rows), state.adjusted, state.losses).joined(past)
        n_old = len(past.adjusted) - len(ages)

        def refit_before(row: int) -> Callable[[], Refit]:
            if row == 0:
                assert state is not None and state.refit is not None
                kept = state.refit
                return lambda: kept
            rows = past.rows(slice(max(n_old + row - self.n_rows, 0), n_old + row))
            return lambda: self._refit(rows, int(ages[row - 1]), regressions.terms)

        # A stretch ends with the row at which the next fit is due, or the change is over.
        earlier = np.append(before.age, ages)
        is_due = is_judged & np.isin(ages, self._due_ages(int(ages.max())))
        is_over = (ages == 0) & (earlier[:-1] > 0)
        edges = [0, *(np.flatnonzero(is_due | is_over) + 1).tolist(), len(ages)]
        stretches = [
            Stretch(steps.rows(slice(start, stop)), start, refit_before(start))
            for start, stop in pairwise(edges)
            if earlier[start] > 0
        ]
        refit = stretches[-1].filtered[1] if watch.age else None
        last = past.rows(np.arange(len(past.adjusted))[-self.n_rows :])
        return stretches, RestartState(watch, tuple(last.steps), last.adjusted, last.losses, refit)

    def _due_ages(self, largest: int) -> list[int]:
        """Return the ages at which new fits fall, as far as this one."""
        ages = [1]
        while ages[-1] < largest:
            ages.append(max(int(ages[-1] * self.growth), ages[-1] + 1))
        return ages

    def _refit(self, past: RefitRows, age: int, terms: Terms) -> Refit:
        """Fit regressions to these rows, of which the last `age` observed follow the change."""
        seen = np.flatnonzero(~np.isnan(past.steps.y))
        is_closed = _past_closure(past.steps.y)
        y = np.where(is_closed, np.nan, past.steps.y)
        n_at_level = len(seen)
        if age < len(seen):
            adjusted = np.where(is_closed, np.nan, past.adjusted)
            y, n_at_level = _at_new_level(y, adjusted, seen[-age], self.watch.window)
        first = _opening(y)
        steps = past.steps._replace(y=y).rows(slice(first, None))
        regressions = self._fit(steps, terms)
        steps, end = regressions.filter(regressions.at_rest(steps.ticks.min()), steps)

        # The later half of the change shows how each does once it has had time to adapt.
        fitted = np.flatnonzero(~np.isnan(steps.y))
        own = np.intersect1d(fitted, seen[-max(age // 2, 1) :] - first)
        new = _losses(regressions.predict(steps, steps.origins[own], own), steps.y[own]).mean()
        new *= min(1 + self.flattery / len(fitted), self.most_flattery)
        weight = self._weight(new, past.losses[own + first].mean(), len(own))
        if n_at_level < len(fitted):
            weight *= min(n_at_level / self.trial_rows, 1)
        return Refit(regressions, end, float(weight))

    def _weight(self, new_loss: float, old_loss: float, n_judged: int) -> float:
        """Return a new fit's weight. Few rows must show a large difference."""
        if new_loss >= _HOPELESS * old_loss:
            return 0.0
        sharpness = min(self.sharpness, n_judged + 1)
        return 1 / (1 + (new_loss / old_loss) ** sharpness)

    def _fit(self, steps: Steps, terms: Terms) -> Regressions:
        known = [period for period in terms.seasons if len(steps.y) >= FEWEST_CYCLES * period]
        candidates = None if self.candidates is None else list(self.candidates)
        # Periods that are searched for twice would differ a little, and both be kept.
        found = [] if known and candidates is None else found_seasons(steps, candidates)
        power = self.power if np.nanmin(steps.y) > 0 or self.power == 1 else None
        return fit_regressions(steps, sorted({*known, *found}), terms.owners, terms.drivers, power)


@stored("restarted")
@dataclass(frozen=True)
class Restarted(Prediction):
    """A prediction that, in some rows, is averaged with that of a new fit."""

    fitted: Prediction
    restarts: tuple[tuple[Ints, Prediction, float], ...]  # the rows, the new fit's, and its weight

    def values(self, shocks: Floats) -> Floats:
        return self._averaged(shocks, lambda prediction, own: prediction.values(own))

    def slopes(self, shocks: Floats) -> Floats:
        return self._averaged(shocks, lambda prediction, own: prediction.slopes(own))

    def _averaged(self, shocks: Floats, answer: Callable[[Prediction, Floats], Floats]) -> Floats:
        found = answer(self.fitted, shocks)
        for rows, prediction, weight in self.restarts:
            own = shocks if len(shocks) == 1 else shocks[rows]
            found[rows] = (1 - weight) * found[rows] + weight * answer(prediction, own)
        return found


def _losses(prediction: Prediction, y: Floats) -> Floats:
    """Return each row's quantile loss."""
    misses = y[:, None] - prediction.values(_JUDGED_SHOCKS)
    return quantile_loss(misses, _JUDGED_LEVELS).mean(axis=1)


def _opening(y: Floats) -> int:
    """Return the first observed row that is not part of a constant start."""
    seen = np.flatnonzero(~np.isnan(y))
    n_constant = int(np.argmax(y[seen] != y[seen[0]]))
    return int(seen[n_constant if n_constant >= _FEWEST_CONSTANT else 0])


def _past_closure(y: Floats) -> Mask:
    """Return the rows of a run of zeros that has ended, and is far longer than any other."""
    seen = np.flatnonzero(~np.isnan(y))
    edges = np.flatnonzero(np.diff(y[seen] == 0, prepend=False, append=False))
    starts, stops = edges.reshape(-1, 2).T
    is_closed = np.zeros(len(y), bool)
    if not len(starts):
        return is_closed
    lengths = stops - starts
    longest = lengths.argmax()
    usual = np.delete(lengths, longest).max(initial=1)
    if lengths[longest] >= _CLOSURE * usual and stops[longest] < len(seen):
        is_closed[seen[starts[longest] : stops[longest]]] = True
    return is_closed


def _at_new_level(y: Floats, adjusted: Floats, noticed: int, window: int) -> tuple[Floats, int]:
    """Return y with the rows before a step brought to the level after it, and the rows since.

    The earlier rows then still teach the seasons and the effects. The step lies shortly before the
    row at which it was `noticed`.
    """
    rows = np.flatnonzero(~np.isnan(adjusted))
    values = adjusted[rows]
    stop = int(rows.searchsorted(noticed, "right"))
    start = max(stop - 2 * window, 0)
    if stop - start < 2:
        return y, len(y)
    near = values[start:stop]
    step = start + 1 + int(np.abs(np.cumsum(near - near.mean())[:-1]).argmax())
    before = np.median(values[max(step - window, 0) : step])
    after = np.median(values[step : step + window])
    earlier, later = np.split(y, [rows[step]])
    if before == after:
        return y, len(y)
    if before != 0 and np.nanmin(y) < 0:
        moved = earlier + (after - before)
    elif before > 0:
        moved = earlier * (after / before)
    else:
        moved = np.full(len(earlier), np.nan)  # nothing sold then, so nothing is to be learned
    return np.append(moved, later), int(np.count_nonzero(~np.isnan(later)))
