"""Whether a series has become one that the fitted members do not know.

That is so while its level lies outside the range of the training rows, and from the moment that
it has opened, or has outgrown a short training series.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.rows import spans
from .._core.sample import BLOCK_ROWS
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .members.base import Steps
from .members.outliers import launch
from .members.regression import Regressions

_RANGE_ROWS = 9000  # the last, which set the known range: a year of hours
_MARGIN = 0.5  # of that range, on either side; noise alone does not carry a level so far
_LARGEST_FACTOR = 2.0  # beyond the range, for a positive series whose range is wide
_SETTLED = 0.8  # of the training rows; a level that left their range was still new at the fit
_FEWEST_ZEROS = 4  # at the start, which mean "not yet open"
_ENOUGH_ROWS = 300  # more rows would teach a fit to so many little
_MORE_ROWS = 0.5  # of the training rows, with which a new fit is clearly better
_IMMEDIATE = ("season", "linear", "holidays", "each holiday", "recurring")  # they need no past


class Opening(NamedTuple):
    """Counts since a series' first value other than 0."""

    n_rows: int = 0
    n_sales: int = 0  # the rows that are not 0
    total: float = 0.0


@stored("watch state")
@dataclass(frozen=True)
class WatchState:
    last: Floats  # the last adjusted values, one fewer than a level is the median of
    opening: tuple[int, int, float] = (0, 0, 0.0)  # the fields of `Opening`
    is_outside: bool = False
    age: int = 0  # the observed rows since the series changed, or 0 if it has not


@stored("level watch")
@dataclass(frozen=True)
class LevelWatch:
    """A level is the median of the last few values of y, adjusted for seasons and inputs."""

    typical: float  # the mean of y, at which the effects are taken
    is_positive: bool  # whether effects are factors
    first_tick: int  # after the training rows
    outgrown_at: float = np.inf  # rows since the opening
    known: tuple[float, float] = (-np.inf, np.inf)  # the range of the training levels
    limits: tuple[float, float] = (-np.inf, np.inf)  # a level that passes them has changed
    window: int = 5  # so three rows make a new level, and a spike or two do not
    quiet: float = 0.3  # of the typical value; rows that expect less show little of the level
    fewest_sales: int = 3  # fewer may be rare sales, for which a run of zeros is no closure
    large_total: float = 20.0  # unless they come to this

    @classmethod
    def of(cls, steps: Steps, regressions: Regressions) -> "LevelWatch":
        seen = np.flatnonzero(~np.isnan(steps.y))
        opened = steps.rows(seen[seen >= launch(steps.y)][-_RANGE_ROWS:])
        typical = float(opened.y.mean())
        is_positive = bool(opened.y.min() >= 0 and typical > 0)
        watch = cls(typical, is_positive, int(steps.ticks[-1]) + 1, _outgrown_at(steps.y))

        adjusted = watch.adjusted(opened, regressions)
        levels = _medians(adjusted[~np.isnan(adjusted)], cls.window)
        if not len(levels):
            return watch
        known = float(levels.min()), float(levels.max())
        watch = replace(watch, known=known, limits=_limits(levels, is_positive))

        low, high = _limits(levels[: ceil(_SETTLED * len(levels))], is_positive)
        if low <= levels[-1] <= high:
            return watch
        # The fit met a change that it saw too little of, so any later row has more to teach.
        return replace(watch, outgrown_at=min(watch.outgrown_at, _n_open(steps.y) + 1))

    def at_rest(self) -> WatchState:
        return WatchState(np.empty(0))

    def adjusted(self, steps: Steps, regressions: Regressions) -> Floats:
        """Return y without the effects of its seasons and inputs, and with NaN in quiet rows."""
        terms = regressions.terms
        model = regressions.models[0]
        kinds = terms.each_column([group.kind for group in terms.layout])
        coef = np.where(np.isin(kinds, _IMMEDIATE), model.coef, 0.0)
        centre = model.power(np.array([self.typical]))
        expected = np.full(len(steps.y), np.nan)
        seen = np.flatnonzero(~np.isnan(steps.y))
        for span in spans(0, len(seen), BLOCK_ROWS):
            rows = steps.rows(seen[span])
            x = np.where(np.isnan(rows.x), terms.inputs.centre[:, None], rows.x)
            effects = coef @ terms.columns(rows._replace(x=x), None)[0]
            expected[seen[span]] = model.power.inverse(centre + effects)
        if not self.is_positive:
            return steps.y - (expected - self.typical)
        factors = expected / self.typical
        return steps.y / np.where(factors >= self.quiet, factors, np.nan)

    def follow(self, state: WatchState, steps: Steps, adjusted: Floats) -> tuple[Ints, WatchState]:
        """Return the change's age after each row, and the state after the last."""
        has_level = ~np.isnan(adjusted)
        values = np.append(state.last, adjusted[has_level])
        medians = _medians(values, self.window)
        levels = np.full(len(adjusted), np.nan)
        levels[np.flatnonzero(has_level)[has_level.sum() - len(medians) :]] = medians
        levels[steps.ticks < self.first_tick] = np.nan
        is_outside = self._is_outside(levels, state.is_outside)
        is_outgrown, opening = self._is_outgrown(steps.y, Opening(*state.opening))

        is_changed = is_outside | is_outgrown
        n_seen = np.cumsum(~np.isnan(steps.y))
        before_change = np.maximum.accumulate(np.where(is_changed, -state.age, n_seen))
        ages = n_seen - before_change
        last = values[1 - self.window :].copy()
        return ages, WatchState(last, opening, bool(is_outside[-1]), int(ages[-1]))

    def _is_outside(self, levels: Floats, was_outside: bool) -> Mask:
        """A level is outside from when it passes the limits until it is back in the known range."""
        leaves = (levels < self.limits[0]) | (levels > self.limits[1])
        returns = (levels >= self.known[0]) & (levels <= self.known[1])
        rows = np.arange(1, len(levels) + 1)
        last_event = np.maximum.accumulate(np.where(leaves | returns, rows, 0))
        return np.append(was_outside, leaves)[last_event]

    def _is_outgrown(self, y: Floats, before: Opening) -> tuple[Mask, tuple[int, int, float]]:
        is_seen = ~np.isnan(y)
        n_sales = before.n_sales + np.cumsum(is_seen & (y != 0))
        n_rows = before.n_rows + np.cumsum(is_seen & (n_sales > 0))
        total = before.total + np.nancumsum(np.abs(y))
        is_open = (n_sales >= self.fewest_sales) | (total >= self.large_total)
        after = int(n_rows[-1]), int(n_sales[-1]), float(total[-1])
        return is_open & (n_rows >= self.outgrown_at), after


def _limits(levels: Floats, is_positive: bool) -> tuple[float, float]:
    least = float(levels.min())
    largest = float(levels.max())
    margin = _MARGIN * (largest - least)
    if is_positive:
        return max(least - margin, least / _LARGEST_FACTOR), largest + margin
    return least - margin, largest + margin


def _n_open(y: Floats) -> int:
    """Return the observed rows from the first that is not 0."""
    return int(np.logical_or.accumulate(y[~np.isnan(y)] != 0).sum())


def _outgrown_at(y: Floats) -> float:
    """Return the rows since the opening from which a new fit knows more than one to these."""
    y = y[~np.isnan(y)]
    n_open = _n_open(y)
    n_zeros = len(y) - n_open
    n_fitted = min(n_open, len(y) - launch(y))
    if n_fitted >= _ENOUGH_ROWS:
        return np.inf
    if not launch(y) and n_zeros >= max(_FEWEST_ZEROS, n_open) and y[n_zeros:].all():
        return 1.0  # it opened too late for the fit to notice
    return n_open + max(_MORE_ROWS * n_fitted, 1.0)


def _medians(values: Floats, window: int) -> Floats:
    """Return the median of each run of so many values."""
    if len(values) < window:
        return np.empty(0)
    return np.median(sliding_window_view(values, window), axis=1)
