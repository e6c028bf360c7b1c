"""A new start for a series that opens, or leaves the range of its training rows, after the fit.

The fitted members then know nothing of its level, its scale or even its seasons. So regressions
are fitted to the rows since the change, and take over as far as they do better. Those fits are
made at fixed counts of rows, which keeps the answer the same however the rows were handed over.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.seasons import FEWEST_CYCLES
from .._core.types import Floats, Ints
from .._storage import stored
from .choices import found_seasons
from .members.base import Prediction, Steps
from .members.outliers import launch
from .members.recipe import fit_regressions
from .members.regression import Correlation, Regressions
from .members.terms import Terms

_FAR = 2.0  # times the largest training level, or a half of the least
_FEWEST_ZEROS = 4  # at the start, which mean "not yet open"
_YOUNG_ROWS = 300  # a series that has been open for fewer has more to teach
_WINDOW = 4  # rows in a level, where there is no season


@stored("watch state")
@dataclass(frozen=True)
class WatchState:
    values: Floats  # the last observed y, as many as a level is the mean of
    age: int = 0  # the observed rows since the change, or 0 if there is none
    rows: tuple[Any, ...] | None = None  # those that a new fit reads, as the fields of `Steps`
    errors: Floats | None = None  # the fitted members' on them, one step ahead


class ChangedRows(NamedTuple):
    """The rows since a change, and then some new rows."""

    steps: Steps
    errors: Floats  # the fitted members' absolute errors
    targets: Ints  # the rows to predict
    ages: Ints  # for each target, the observed rows between the change and it

    def only(self, rows: Ints) -> "ChangedRows":
        return self._replace(targets=self.targets[rows], ages=self.ages[rows])


class Restart(NamedTuple):
    """A new fit's prediction of some of the targets."""

    places: Ints  # among the targets
    prediction: Prediction
    weight: float
    correlation: Callable[[], Correlation]  # if the targets are a forecast's steps


@stored("level watch")
@dataclass(frozen=True)
class LevelWatch:
    """It tells when y's level has left the range that the members know."""

    low: float
    high: float
    window: int  # the observed rows whose mean is the level
    is_young: bool  # whether the series had barely opened, so that every later row is new to it
    candidates: tuple[float, ...] | None  # for a new fit's seasons; None to search for them
    power: float | None
    fewest_rows: int = 3  # since the change, for a new fit
    growth: float = 1.25  # of the rows from one new fit to the next
    most_rows: int = 700  # that a new fit reads, which keeps it quick
    least_open: float = 0.3  # the share of rows that are not 0; rare sales are no new start
    flattery: float = 10.0  # a fit to n rows understates its errors by about this over n
    sharpness: float = 6.0  # a weight goes as the error to minus this power

    @classmethod
    def of(
        cls, y: Floats, terms: Terms, candidates: tuple[float, ...] | None, power: float | None
    ) -> "LevelWatch":
        y = y[~np.isnan(y)]
        n_zeros = int(np.argmax(np.append(y, 1) != 0))
        n_open = len(y) - n_zeros
        is_young = n_zeros >= _FEWEST_ZEROS and n_open < min(n_zeros, _YOUNG_ROWS)
        window = max(round(terms.seasons[0]), _WINDOW) if terms.seasons else _WINDOW
        levels = _levels(y[launch(y) :], window)
        least, largest = float(levels.min()), float(levels.max())
        if y.min() >= 0:
            return cls(least / _FAR, _FAR * largest, window, is_young, candidates, power)
        margin = _FAR * (largest - least)
        return cls(least - margin, largest + margin, window, is_young, candidates, power)

    def follow(
        self, state: WatchState | None, steps: Steps, medians: Callable[[], Floats]
    ) -> tuple[ChangedRows | None, WatchState]:
        """Return these rows if a change touches them, and the state after them.

        `medians` gives the fitted members' prediction of each row.
        """
        state = state or WatchState(np.empty(0))
        is_seen = ~np.isnan(steps.y)
        values = np.append(state.values, steps.y[is_seen])
        ages = np.append(state.age, self._ages(state, values))
        values = values[-self.window :].copy()
        if not ages.any():
            return None, WatchState(values)

        errors = np.abs(steps.y - medians()) if is_seen.any() else steps.y
        if state.rows is not None and state.errors is not None:
            steps = Steps(*state.rows).joined(steps)
            errors = np.append(state.errors, errors)
        targets = np.arange(len(errors) - len(is_seen), len(errors))
        changed = ChangedRows(steps, errors, targets, ages[np.cumsum(is_seen) - is_seen])
        age = int(ages[-1])
        if not age:
            return changed, WatchState(values)
        n_kept = age - max(self._last_fit(age) - self.most_rows, 0)
        kept = np.arange(np.flatnonzero(~np.isnan(steps.y))[-n_kept], len(errors))
        return changed, WatchState(values, age, tuple(steps.rows(kept)), errors[kept])

    def restarts(self, changed: ChangedRows, terms: Terms) -> Iterator[Restart]:
        """Yield a new fit's prediction for each run of targets that share one."""
        seen = np.flatnonzero(~np.isnan(changed.steps.y))
        counts = np.array([self._last_fit(age) for age in changed.ages.tolist()], np.intp)
        ends = seen.searchsorted(changed.targets) - (changed.ages - counts)
        for end in np.unique(ends[counts >= self.fewest_rows]):
            places = np.flatnonzero((ends == end) & (counts >= self.fewest_rows))
            fitted = seen[end - min(counts[places[0]], self.most_rows) : end]
            if self._is_new_start(changed.steps.y[fitted]):
                yield self._restart(changed, terms, fitted, places)

    def _is_new_start(self, y: Floats) -> bool:
        if np.mean(y != 0) < self.least_open:
            return False
        # One spike moves the level for as many rows as the window has, but not their median.
        return self.is_young or len(y) > self.window or not self.low <= np.median(y) <= self.high

    def _ages(self, state: WatchState, values: Floats) -> Ints:
        """Return the length of the change at each new value, which ends `values`."""
        n_old = len(state.values)
        if self.is_young:
            is_changed = np.logical_or.accumulate(values[n_old:] != 0) | (state.age > 0)
        else:
            levels = _levels(values, self.window)[n_old:]
            is_changed = (levels < self.low) | (levels > self.high)
        counts = np.arange(1, len(is_changed) + 1)
        last_usual = np.maximum.accumulate(np.where(is_changed, -state.age, counts))
        return counts - last_usual

    def _last_fit(self, age: int) -> int:
        """Return the age at which the latest new fit was due."""
        due = 0
        while (following := max(int(due * self.growth), due + 1)) <= age:
            due = following
        return due

    def _restart(self, changed: ChangedRows, terms: Terms, fitted: Ints, places: Ints) -> Restart:
        first = fitted[0]
        targets = changed.targets[places] - first
        steps = changed.steps.rows(slice(first, first + targets[-1] + 1))
        steps = steps._replace(ticks=steps.ticks - steps.ticks[0])
        regressions = self._fit(steps.rows(slice(fitted[-1] - first + 1)), terms)
        steps, end = regressions.filter(regressions.at_rest(0), steps)

        judged = fitted[len(fitted) // 2 :]
        own = judged - first
        medians = regressions.predict(steps, steps.origins[own], own).values(np.zeros((1, 1)))
        new_error = np.abs(steps.y[own] - medians[:, 0]).mean() * (1 + self.flattery / len(fitted))
        old_error = changed.errors[judged].mean()
        ratio = min(new_error / old_error, 100.0) if old_error > 0 else 100.0
        return Restart(
            places,
            regressions.predict(steps, steps.origins[targets], targets),
            weight=float(1 / (1 + ratio**self.sharpness)),
            correlation=lambda: regressions.correlation(steps.rows(targets), end),
        )

    def _fit(self, steps: Steps, terms: Terms) -> Regressions:
        known = [period for period in terms.seasons if len(steps.y) >= FEWEST_CYCLES * period]
        candidates = None if self.candidates is None else list(self.candidates)
        found = [] if known and candidates is None else found_seasons(steps, candidates)
        seasons = sorted({*known, *found})
        return fit_regressions(steps, seasons, terms.owners, terms.drivers, self.power)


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


def _levels(values: Floats, window: int) -> Floats:
    """Return the mean of the last `window` values up to each one, or of all that there are."""
    if not len(values):
        return values
    sums = np.convolve(values, np.ones(window))[: len(values)]
    return sums / np.minimum(np.arange(1, len(values) + 1), window)
