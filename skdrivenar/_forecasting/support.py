"""Which values y can take: its bounds, whole counts, exact zeros, and rows flagged closed."""

from dataclasses import dataclass

import numpy as np

from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .members.base import Steps

_SMALL_COUNT, _FEWEST_COUNTS = 50, 8  # the mean up to which rounding matters, and the rows to tell
_MANY_ZEROS = 0.1
_CHANCE = 1e-4  # of a flag's rows all being 0 by accident, under which it means closed


@stored("limits")
@dataclass(frozen=True)
class ValueLimits:
    """For each row, as a column, or one for all."""

    low: Floats
    high: Floats
    is_whole: Mask
    least: Floats  # the least size that is not taken for 0

    @property
    def is_continuous(self) -> bool:
        return not (self.is_whole.any() or self.least.any())

    def apply(self, values: Floats) -> Floats:
        if not self.is_continuous:
            values = np.where(
                self.is_whole, values.round() + 0.0, values * (np.abs(values) >= self.least)
            )
        return values.clip(self.low, self.high)


@stored("support")
@dataclass(frozen=True)
class Support:
    """Rules learned from the training rows. Each holds until a row breaks it."""

    low: float
    high: float
    is_low_learned: bool = False
    is_whole: bool = False
    least: float = 0.0
    closed_when: tuple[tuple[int, float], ...] = ()  # an input's place, and its value

    @classmethod
    def of(cls, steps: Steps, bounds: tuple[float, float] | None) -> "Support":
        """Without `bounds`, a series that has never been negative gets a floor at 0."""
        seen = steps.rows(np.flatnonzero(~np.isnan(steps.y)))
        y, is_zero, rules = seen.y, seen.y == 0, []
        for place, x in enumerate(_flags(seen)):
            values = np.unique(x[~np.isnan(x)])
            for value in values.tolist() if len(values) == 2 else ():
                is_flagged = x == value
                others = (is_zero[~is_flagged].sum() + 1) / ((~is_flagged).sum() + 2)
                # Runs of zeros are one event each, or a flag for the time before a launch would do.
                n_runs = np.count_nonzero(np.diff(is_flagged, prepend=False) & is_flagged)
                if (
                    is_zero[is_flagged].all()
                    and others ** min(is_flagged.sum(), 3 * n_runs) < _CHANCE
                ):
                    rules.append((place, value))
        is_positive = y.min() >= 0
        is_count = (
            is_positive
            and not (y % 1).any()
            and y.mean() <= _SMALL_COUNT
            and len(y) >= _FEWEST_COUNTS
        )
        has_zeros = is_positive and _MANY_ZEROS < is_zero.mean() < 1
        least = float(np.quantile(y[~is_zero], 0.05)) / 2 if has_zeros else 0.0
        low, high = bounds or (0.0 if is_positive else -np.inf, np.inf)
        return cls(low, high, bounds is None, bool(is_count), least, tuple(rules))

    def follow(self, held: Mask | None, steps: Steps) -> tuple[ValueLimits, Ints, Mask]:
        """Each row's limits, the input that closes it or -1, and the rules that hold after all."""
        y, flags = steps.y, _flags(steps)
        is_flagged = [flags[place] == value for place, value in self.closed_when]
        breaks = [
            (y < self.low) & self.is_low_learned,
            y % 1 > 0,
            *(f & (np.abs(y) > 0) for f in is_flagged),
        ]
        start = np.ones(len(breaks), bool) if held is None else held
        holds = np.logical_and.accumulate(np.column_stack([start, np.logical_not(breaks)]), axis=1)
        has_floor, is_whole, *closes = holds[:, :-1]
        closer = np.full(len(y), -1)
        for (place, _), own, rule in zip(self.closed_when, is_flagged, closes, strict=True):
            closer[own & rule] = place
        low, high = (
            np.where(closer < 0, v, 0.0)
            for v in (np.where(has_floor, self.low, -np.inf), self.high)
        )
        limits = ValueLimits(
            low[:, None],
            high[:, None],
            is_whole[:, None] & self.is_whole,
            self.least * has_floor[:, None],
        )
        return limits, closer, holds[:, -1].copy()


def without_closed(steps: Steps, closer: Ints) -> Steps:
    """A closed row says nothing of the demand, so the members take it as missing."""
    return steps._replace(y=np.where(closer < 0, steps.y, np.nan))


def _flags(steps: Steps) -> Floats:
    """The inputs, and then whether each row is a holiday."""
    return steps.x if steps.holidays is None else np.vstack([steps.x, steps.holidays[1] > 0])
