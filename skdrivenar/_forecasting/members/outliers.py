"""What a fit should not learn from: the rows before a launch, runs of outliers, and steps."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._core.types import Floats, Ints, Mask
from .errors import Errors

_FEWEST_ROWS = 12  # fewer cannot show what is usual

_FEWEST_DORMANT = 4  # rows with one value, before a launch
_FEWEST_LAUNCHED = 6  # rows after it, which must be enough for a fit
_CHANCE = 1e-4  # below which a constant start is not like the rest

# In standard deviations. Every tick is tested, and real errors have heavy tails.
_OUTLIER = 6.0
_STEP = 10.0  # higher, since the errors' filter follows a smaller step by itself
# A huge fault bends the fit, so that sound rows look like small ones until it is gone. So one
# search takes only the faults that reach these shares of the largest.
_SHARE_OF_LARGEST_FAULT = 1 / 4
_SHARE_OF_LARGEST_STEP = 1 / 2

_LONGEST_RUN = 120  # rows: a lockdown, in days
_RUN_SHARE = 1 / 5  # of the series; a longer run is part of what is usual
_MANY_ROWS = 5000  # among so many, longer runs than the next are holidays, and belong
_SHORT_RUN = 6
_BOTH_EDGES = 1.1  # a run must explain this much more than a step at either end does
_UNDECIDED = 3  # rows at an end that are too few to be a step
_ROWS_BESIDE = 7  # the most on each side that a run is compared with
_LEAST_HEIGHT = 0.5  # of its estimated size, by which a run must lie apart from those

# This share of the sizes, and so many more, may all be faults.
_TAIL_SHARE = 0.03
_TAIL_ROWS = 10
_WITHIN_ONE_STD = 0.68


class Faults(NamedTuple):
    outliers: Mask
    steps: Floats  # what lifts each tick to the last level


class StepTests(NamedTuple):
    """A step at each tick, as one more column of the whitened regression."""

    column: Floats  # of a step at the first tick
    products: Floats  # of each step's column with e, and then a 0 for a step past the end
    squares: Floats  # each one's sum of squares
    scores: Floats  # its t statistic times σ, and then a 0

    @classmethod
    def of(cls, errors: Errors, e: Floats) -> "StepTests":
        column = np.cumsum(errors.taps(len(e)))
        products = np.cumsum(errors.whiten(e[::-1]))[::-1]
        squares = np.cumsum(column**2)[::-1]
        scores = np.abs(products) / np.sqrt(squares)
        return cls(column, np.append(products, 0), squares, np.append(scores, 0))


class RunTests(NamedTuple):
    """The likeliest run of outliers that starts at each tick."""

    lengths: Ints
    sizes: Floats
    scores: Floats  # its t statistic times σ
    std: float  # of the scores of single ticks

    @classmethod
    def of(cls, steps: StepTests, is_seen: Mask) -> "RunTests":
        """Test each length at each start. A run is a step, and the opposite step after it."""
        n = len(is_seen)
        longest = min(_LONGEST_RUN, int(_RUN_SHARE * n)) if n <= _MANY_ROWS else _SHORT_RUN
        lengths = np.arange(1, longest + 1)[:, None]
        starts = np.arange(n)
        stops = np.minimum(starts + lengths, n)
        delayed = np.append(np.zeros(longest), steps.column)[longest + starts - lengths]
        squares = np.cumsum((steps.column - delayed) ** 2, axis=1)[:, ::-1]
        products = steps.products[starts] - steps.products[stops]
        scores = np.abs(products) / np.sqrt(squares)
        std = _typical_size(scores[0, is_seen])

        step_scores = np.maximum(steps.scores[starts], steps.scores[stops])
        is_undecided = (lengths <= _UNDECIDED) & ((starts == 0) | (stops == n))
        is_no_step = is_undecided | (scores > _BOTH_EDGES * step_scores)
        has_both_ends = (starts + lengths <= n) & is_seen[starts] & is_seen[stops - 1]
        scores = np.where(is_no_step & has_both_ends, scores, 0.0)
        best = scores.argmax(axis=0)
        sizes = products[best, starts] / squares[best, starts]
        return cls(best + 1, sizes, scores[best, starts], std)


def launch(y: Floats) -> int:
    """Return the row at which y leaves a constant start that is unlike the rest, or else 0."""
    rows = np.flatnonzero(~np.isnan(y))
    n_dormant = int(np.argmax(y[rows] != y[rows[0]]))
    rest = y[rows[n_dormant:]]
    if n_dormant < _FEWEST_DORMANT or len(rest) < _FEWEST_LAUNCHED:
        return 0
    # How long the rest keeps a value tells a launch from rare sales, and from a list price.
    is_repeat = rest[1:] == rest[:-1]
    chance_of_repeat = (is_repeat.sum() + 1) / (len(is_repeat) + 2)
    return int(rows[n_dormant]) if chance_of_repeat ** (n_dormant - 1) < _CHANCE else 0


def find_faults(errors: Errors, u: Floats, counted: Floats, periods: tuple[float, ...]) -> Faults:
    """Return the runs of outliers among the residuals u or, if there are none, the steps."""
    n = len(u)
    is_seen = counted > 0
    if is_seen.sum() < _FEWEST_ROWS:
        return Faults(np.zeros(n, bool), np.zeros(n))
    steps = StepTests.of(errors, errors.whiten(u) * counted)
    runs = RunTests.of(steps, is_seen)
    largest = max(runs.scores.max(), steps.scores.max())
    limit = max(_OUTLIER * runs.std, _SHARE_OF_LARGEST_FAULT * largest)
    outliers = _runs_beyond(limit, runs, u, periods)
    lifts = np.zeros(n) if outliers.any() else _lifts(steps, is_seen)
    return Faults(outliers, lifts)


def _runs_beyond(limit: float, runs: RunTests, u: Floats, periods: tuple[float, ...]) -> Mask:
    """Return the ticks of runs that score above the limit. Of two that touch, the higher wins."""
    outliers = np.zeros(len(u), bool)
    n_candidates = np.count_nonzero(runs.scores > limit)
    for start in np.argsort(-runs.scores)[:n_candidates]:
        stop = start + runs.lengths[start]
        touches_another = outliers[max(start - 1, 0) : stop + 1].any()
        if not touches_another and _stands_out(u, start, stop, runs.sizes[start], periods):
            outliers[start:stop] = True
    return outliers


def _lifts(steps: StepTests, is_seen: Mask) -> Floats:
    """Return what takes each tick to the level after the last clear step."""
    n = len(is_seen)
    scores = steps.scores
    std = np.quantile(scores[:-1][is_seen], _WITHIN_ONE_STD)
    limit = max(_STEP * std + 1e-6, _SHARE_OF_LARGEST_STEP * scores.max())
    ticks = np.arange(1, n - _UNDECIDED)
    is_peak = (scores[ticks] > scores[ticks - 1]) & (scores[ticks] > scores[ticks + 1])
    lifts = np.zeros(n)
    for tick in ticks[is_peak & (scores[ticks] > limit)]:
        lifts[:tick] += steps.products[tick] / steps.squares[tick]
    return lifts


def _typical_size(sizes: Floats) -> float:
    """Return a standard deviation by the median or, where large sizes are common, by the tail."""
    tail = max(1 - _TAIL_SHARE - _TAIL_ROWS / len(sizes), 0.5)
    shares = np.array([0.5, tail])
    return float((np.quantile(sizes, shares) / ndtri((1 + shares) / 2)).max()) + 1e-7


def _stands_out(u: Floats, start: int, stop: int, size: float, periods: tuple[float, ...]) -> bool:
    """Return whether a run of this size lies apart from the rows beside it, in its cycle alone."""
    length = stop - start
    if length == 1:
        return True

    def lies_apart(first: int, quantiles: list[float]) -> bool:
        end = first + length
        reach = min(length + 1, _ROWS_BESIDE)
        sides = u[max(first - reach, 0) : first], u[end : end + reach]
        levels = [np.median(side) for side in sides if len(side)]
        heights = np.subtract.outer(np.quantile(u[first:end], quantiles), levels) / size
        return bool(heights.min() > _LEAST_HEIGHT)

    if not lies_apart(start, [0.25, 0.75]):
        return False
    in_other_cycles = [
        round(start + direction * period)
        for period in periods
        for direction in (-1, 1)
        if period > length
    ]
    return not any(
        lies_apart(first, [0.5]) for first in in_other_cycles if 0 <= first <= len(u) - length
    )
