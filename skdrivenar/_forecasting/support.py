"""Which values y can take: its bounds, whole counts, exact zeros, and rows flagged closed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .members.base import Steps

_SMALL_COUNT = 50  # the mean up to which rounding matters
_FEWEST_COUNTS = 8  # fewer values may be whole by chance
_MANY_ZEROS = 0.1  # the share of rows from which exactly 0 is a likely value
_SMALL_QUANTILE = 0.05  # of the other values; one nearer to 0 than to this is taken for 0
_CHANCE = 1e-4  # of a flag's rows all being 0 by accident, under which it means closed
# Zeros in a row are not independent. Without this cap, a flag for the time before a launch would
# pass for one that closes.
_ROWS_PER_RUN = 3


@stored("limits")
@dataclass(frozen=True)
class ValueLimits:
    """The values that some rows can take. Each field is a column, or has one row for all."""

    low: Floats
    high: Floats
    is_whole: Mask
    least: Floats  # the least size that is not taken for 0

    @classmethod
    def none(cls) -> "ValueLimits":
        """Return limits that allow any value."""
        far = np.full((1, 1), np.inf)
        return cls(-far, far, is_whole=np.zeros((1, 1), bool), least=np.zeros((1, 1)))

    @property
    def is_continuous(self) -> bool:
        return not (self.is_whole.any() or self.least.any())

    def apply(self, values: Floats) -> Floats:
        """Return the possible value that stands for each of these."""
        if not self.is_continuous:
            whole = values.round() + 0.0  # the sum turns -0.0 into 0.0
            without_small = np.where(np.abs(values) < self.least, 0.0, values)
            values = np.where(self.is_whole, whole, without_small)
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
        """Return the rules. Without `bounds`, a y that was never negative gets a floor at 0."""
        seen = steps.rows(np.flatnonzero(~np.isnan(steps.y)))
        y = seen.y
        has_floor = y.min() >= 0
        low, high = bounds or (0.0 if has_floor else -np.inf, np.inf)
        least = 0.0
        if has_floor and _MANY_ZEROS < np.mean(y == 0) < 1:
            least = float(np.quantile(y[y != 0], _SMALL_QUANTILE)) / 2
        return cls(
            low,
            high,
            is_low_learned=bounds is None,
            is_whole=bool(has_floor) and _are_small_counts(y),
            least=least,
            closed_when=tuple(_closing_flags(seen)),
        )

    def follow(self, held: Mask | None, steps: Steps) -> tuple[ValueLimits, Ints, Mask]:
        """Return each row's limits, the input that closes it or -1, and the rules that still hold.

        The rules are the floor, whole values, and then each flag that closes. `held` tells which
        of them held before these rows, or is None for all.
        """
        y = steps.y
        flags = steps.inputs_and_holiday
        is_flagged = [flags[place] == value for place, value in self.closed_when]
        breaks_floor = (y < self.low) & self.is_low_learned
        breaks_whole = y % 1 > 0
        breaks_closed = [own & (np.abs(y) > 0) for own in is_flagged]
        is_kept = ~np.array([breaks_floor, breaks_whole, *breaks_closed])
        start = np.ones(len(is_kept), bool) if held is None else held
        holds = np.logical_and.accumulate(np.column_stack([start, is_kept]), axis=1)
        has_floor, is_whole, *closes = holds[:, :-1]

        closer = np.full(len(y), -1)
        for (place, _), own, rule in zip(self.closed_when, is_flagged, closes, strict=True):
            closer[own & rule] = place
        is_closed = closer >= 0
        low = np.where(has_floor, self.low, -np.inf)
        limits = ValueLimits(
            low=np.where(is_closed, 0.0, low)[:, None],
            high=np.where(is_closed, 0.0, self.high)[:, None],
            is_whole=is_whole[:, None] & self.is_whole,
            least=np.where(has_floor, self.least, 0.0)[:, None],
        )
        return limits, closer, holds[:, -1].copy()


def without_closed(steps: Steps, closer: Ints) -> Steps:
    """Return the rows with y missing where they are closed, which says nothing of the demand."""
    return steps._replace(y=np.where(closer < 0, steps.y, np.nan))


def _are_small_counts(y: Floats) -> bool:
    return len(y) >= _FEWEST_COUNTS and bool(y.mean() <= _SMALL_COUNT) and not (y % 1).any()


def _closing_flags(seen: Steps) -> Iterator[tuple[int, float]]:
    """Yield the place of each two-valued input that means closed, and its value that does."""
    is_zero = seen.y == 0
    for place, x in enumerate(seen.inputs_and_holiday):
        values = np.unique(x[~np.isnan(x)])
        if len(values) != 2:
            continue
        for value in values.tolist():
            if _means_closed(x == value, is_zero):
                yield place, value


def _means_closed(is_flagged: Mask, is_zero: Mask) -> bool:
    """Return whether all flagged rows are 0, and are too many for that to be chance."""
    if not is_zero[is_flagged].all():
        return False
    others = is_zero[~is_flagged]
    chance_of_zero = (others.sum() + 1) / (len(others) + 2)  # Laplace's rule of succession
    n_runs = np.count_nonzero(np.diff(is_flagged, prepend=False) & is_flagged)
    n_independent = min(is_flagged.sum(), _ROWS_PER_RUN * n_runs)
    return bool(chance_of_zero**n_independent < _CHANCE)
