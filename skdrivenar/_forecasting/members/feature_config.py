"""Which columns the direct members' table has, and the level and scale that it is relative to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.types import Floats, Mask
from ..._storage import stored
from .base import Steps
from .guesses import WEEK, YEAR, Guesser
from .windows import moving_mean

DAY = np.timedelta64(1, "D")

_MOST_SEASONS = 3  # such as a day, a week and a year
_MOST_CYCLES = 4  # of a season, which are read
_MOST_ROWS_BACK = 1400  # at which they are read, which bounds a model's state
_LONGEST_SHARE = 0.8  # of the series, for a period; a longer one would leave few pairs
_YEARS = (12, 52)  # periods that are too long to be a block
_DEFAULT_BLOCK = 4
_DAYS_FOR_A_YEAR = 400  # from which the place in the year is a column

# The leads that users ask for: two weeks of hours, and a year of days, or two years of months.
_LEAD_DAYS_OF_HOURS = 14
_LEAD_DAYS = 366
_FEWEST_LEADS = 24
_LEAD_BLOCKS = 14  # without dates

_SERIES_FOR_SPREAD = 200  # the longest of a pool


@stored("outline")
@dataclass(frozen=True)
class FeatureConfig:
    """Series that share their trees share this.

    Stored trees depend on each column's formula, so a new formula needs a field to turn it on.
    """

    block: int  # a day's rows for finer data, a week's for days, and otherwise 4
    seasons: tuple[tuple[int, int], ...]  # each one's period in whole rows, and the cycles to read
    max_lead: int
    has_year: bool  # whether there are enough dates to learn from the place in the year
    is_flag: Mask  # for each input: whether its values mean the same in every series
    usual_spread: float | None = None  # in a pool, of a series as a share of its size
    varies: Mask | bool = False  # for each input: whether it does in the pool
    n_analogues: int = 200  # the most rows among which like inputs are sought
    most_detailed: int = 12  # inputs; with more, each gets fewer columns
    ignored: tuple[int, ...] = ()  # inputs, which `is_flag` leaves out too
    is_adjusted: bool = False  # whether there are guesses from y less its inputs' effects
    usual_slopes: Floats | float = 0.0  # in a pool: those effects, as shares of a series' size
    guesser: Guesser = Guesser()
    many_zeros: float = 0.3  # the share from which the level needs the slower average
    prior_count: int = 3  # as many rows or sales as the usual spread or sale counts for
    # A prediction's own spread is the scale of its errors, but within these multiples of y's.
    spread_limits: tuple[float, float] = (0.05, 5.0)

    @classmethod
    def of(cls, steps: Steps, periods: Sequence[float], is_flag: Mask) -> "FeatureConfig":
        n = len(steps.y)
        whole = {YEAR if period == 365.25 else round(period) for period in periods}
        longest = min(_LONGEST_SHARE * n, _MOST_ROWS_BACK)
        kept = sorted(period for period in whole if period <= longest)[:_MOST_SEASONS]
        seasons = tuple((period, min(_MOST_CYCLES, _MOST_ROWS_BACK // period)) for period in kept)
        block = kept[0] if kept and kept[0] not in _YEARS else _DEFAULT_BLOCK

        n_days = 0.0 if steps.dates is None else (steps.dates[-1] - steps.dates[0]) / DAY
        days_a_row = n_days / max(n - 1, 1)
        if not days_a_row:
            lead = float(_LEAD_BLOCKS * block)
        elif days_a_row < 0.9:
            lead = _LEAD_DAYS_OF_HOURS / days_a_row
        else:
            lead = max(_LEAD_DAYS / days_a_row, _FEWEST_LEADS)
        max_lead = int(max(min(lead, n / 3), 2))
        return cls(block, seasons, max_lead, n_days >= _DAYS_FOR_A_YEAR, is_flag, is_adjusted=True)

    def ignoring(self, inputs: tuple[int, ...]) -> "FeatureConfig":
        """Return it without these inputs. From noise, a network would learn each row by heart."""
        return replace(self, ignored=inputs, is_flag=np.delete(self.is_flag, inputs))

    def pooled(self, signals: Sequence[Floats], x: Floats) -> "FeatureConfig":
        """Return it for a pool of these series, with all their inputs."""
        longest = sorted(signals, key=len)[-_SERIES_FOR_SPREAD:]
        shares = [self.typical_spread(y) / (np.nanmean(np.abs(y)) or 1.0) for y in longest]
        varies = np.fmin.reduce(x, axis=1) < np.fmax.reduce(x, axis=1)
        return replace(self, usual_spread=float(np.median(shares)), varies=varies)

    @property
    def is_pooled(self) -> bool:
        return self.usual_spread is not None

    @property
    def n_years(self) -> int:
        """The earlier years that are read as a whole, which is done for days alone."""
        if not self.is_adjusted or self.block != WEEK:
            return 0
        return dict(self.seasons).get(YEAR, 0)

    @property
    def n_recent(self) -> int:
        """The rows up to an origin that the columns read. A clock change adds a few."""
        earliest_cycle = max([6 * self.block, *(period * n for period, n in self.seasons)])
        return earliest_cycle + 21 * self.block  # no average is longer than 20 blocks

    def inputs(self, steps: Steps) -> Floats:
        return np.delete(steps.x, self.ignored, axis=0)

    def level_and_spread(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return y's level, its spread and its share of zeros, each up to every row."""
        zeros = moving_mean(np.where(np.isnan(y), np.nan, y == 0), 4 * self.block)
        slow = moving_mean(y, 4 * self.block)
        level = np.where(zeros > self.many_zeros, slow, (slow + moving_mean(y, self.block)) / 2)
        return level, moving_mean(np.abs(y - level), 10 * self.block), zeros

    def typical_spread(self, y: Floats) -> float:
        return float(np.nanmedian(np.append(self.level_and_spread(y)[1], 0)))
