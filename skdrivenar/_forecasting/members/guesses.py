"""Simple forecasts of a target row from an origin, for the direct members to combine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.rows import spans
from ..._core.types import Floats, Ints
from ..._storage import stored
from .windows import known_mean, known_median, moving_mean, moving_sum, same_phase, take

WEEK = 7  # days
YEAR = 364  # days, so that weekdays match
_PAIRS_AT_ONCE = 1000


class Leads(NamedTuple):
    """Pairs of an origin and a later target, among rows with these ticks."""

    ticks: Ints
    origins: Ints
    targets: Ints

    def at_target_phase(self, period: int, cycles: int) -> Ints:
        """Return the last rows up to each origin that lie whole periods before its target."""
        return same_phase(self.ticks, self.origins, self.targets, period, cycles)

    def anomaly(self, y: Floats, period: int, cycles: int) -> Floats:
        """Return how far y lies at each origin from its mean at that phase in earlier cycles."""
        earlier = same_phase(self.ticks, self.origins - 1, self.origins, period, cycles)
        return y[self.origins] - known_mean(take(y, earlier))


def from_cycles(y: Floats, leads: Leads, period: int, cycles: int) -> list[Floats]:
    """Return the last cycle's value, the cycles' median, and their mean plus the anomaly."""
    past = take(y, leads.at_target_phase(period, cycles))
    return [past[0], known_median(past), known_mean(past) + leads.anomaly(y, period, cycles)]


@stored("guesser")
@dataclass(frozen=True)
class Guesser:
    """The guesses that have tuned numbers, which a model keeps."""

    level_offset: float = 0.3  # in y's scale; it keeps the ratio of two levels near 0 close to 1
    ratio_limits: tuple[float, float] = (0.2, 5.0)
    profile_cycles: int = 16  # four cycles leave a noisy series' profile rough
    profile_memory: float = 0.88  # halves a cycle's weight in five or six
    recent_cycles: int = 4  # whose median one odd day does not move
    growth_days: int = 28  # over which this year is compared with an earlier one
    local_blocks: int = 14  # of a local regression: two weeks of hours
    ridge_per_row: float = 0.02  # on its slopes, of standardised inputs
    least_ridge: float = 0.5
    age_distances: tuple[float, float] = (0.05, 0.25)  # of the latest analogue, and the oldest
    cycle_memory: float = 0.7  # of the weight of an earlier cycle with like inputs
    near_distance: float = 0.3  # added to their distance, so that no cycle takes all the weight

    def at_new_level(self, values: Floats, then: Floats, now: Floats, scale: Floats) -> Floats:
        """Return values moved between two levels: by their ratio, unless one is negative."""
        offset = self.level_offset * scale
        ratio = ((now + offset) / (np.abs(then) + offset)).clip(*self.ratio_limits)
        return np.where((then >= 0) & (now >= 0), values * ratio, values + now - then)

    def from_profile(self, y: Floats, leads: Leads, period: int) -> list[Floats]:
        """Return the level with the recent shape and the long-run one, and the phase's mean."""
        level = moving_mean(y, period)
        rows = leads.at_target_phase(period, self.profile_cycles)
        shapes = take(y - level, rows)
        weights = self.profile_memory ** np.arange(self.profile_cycles)[:, None]
        return [
            level[leads.origins] + known_median(shapes[: self.recent_cycles]),
            level[leads.origins] + known_mean(shapes, weights),
            known_mean(take(y, rows)),
        ]

    def from_earlier_years(self, y: Floats, leads: Leads, n_years: int, scale: Floats) -> Floats:
        """Return the same weekday of earlier years, grown as the last weeks have, for daily rows.

        Each earlier day is the median of three weeks, so that a moving holiday does not return.
        """
        ticks, origins, targets = leads
        padded = np.pad(y, WEEK, constant_values=np.nan)
        smooth = known_median(np.array([padded[: -2 * WEEK], y, padded[2 * WEEK :]]))
        window = origins - np.arange(self.growth_days)[:, None]
        recent = take(y, window)
        guesses = []
        for rows in same_phase(ticks, (origins - WEEK).clip(0), targets, YEAR, n_years):
            earlier = take(smooth, np.where(rows < 0, -1, window - (targets - rows)))
            then = known_mean(earlier)
            now = then + known_median(recent - earlier)
            guesses.append(self.at_new_level(take(smooth, rows), then, now, scale))
        return known_median(np.array(guesses))

    def from_local_regression(self, x: Floats, y: Floats, leads: Leads, size: int) -> list[Floats]:
        """Return y by a ridge on x in the last rows: from their mean, and from the origin."""
        ends, end_of_pair = np.unique(leads.origins, return_inverse=True)
        is_seen = ~np.isnan(y)
        data = np.vstack([x, np.nan_to_num(y)]) * is_seen
        n = moving_sum(is_seen, size)[ends].clip(1)
        means = np.array([moving_sum(row, size)[ends] for row in data]) / n
        products = np.array([[moving_sum(a * b, size)[ends] for b in data] for a in data[:-1]])
        gram = (products - n * means[:-1, None] * means).transpose(2, 0, 1)
        ridge = (self.ridge_per_row * n + self.least_ridge)[:, None, None] * np.eye(len(x))
        slopes = np.linalg.solve(gram[..., :-1] + ridge, gram[..., -1:])[end_of_pair, :, 0].T

        def starting_at(inputs: Floats, level: Floats) -> Floats:
            return level + (slopes * (x[:, leads.targets] - inputs)).sum(axis=0)

        return [
            starting_at(means[:-1, end_of_pair], means[-1, end_of_pair]),
            starting_at(x[:, leads.origins], y[leads.origins]),
        ]

    def from_analogues(self, x: Floats, y: Floats, leads: Leads, size: int) -> Floats:
        """Return the mean of y in the last rows, weighted by how like the target's their x is."""
        x = x.astype(np.float32)
        found = np.empty(len(leads.origins))
        for span in spans(0, len(found), _PAIRS_AT_ONCE):
            rows = (leads.origins[span, None] - np.arange(size)).clip(-1)
            distances = np.linspace(*self.age_distances, size, dtype=np.float32)
            for own in x:
                distances = distances + (own[rows] - own[leads.targets[span], None]) ** 2
            past = take(y, rows)
            weights = ~np.isnan(past) / (distances * distances * distances)
            total = weights.sum(axis=1, dtype=float) + 1e-300
            found[span] = np.nansum(weights * past, axis=1) / total
        return found

    def from_like_cycles(self, y: Floats, kinds: Floats, rows: Ints, targets: Ints) -> Floats:
        """Return the mean of earlier cycles: the later and the more of its kind, the more each."""
        distances = ((kinds[:, rows] - kinds[:, None, targets]) ** 2).sum(axis=0)
        memory = self.cycle_memory ** np.arange(len(rows))[:, None]
        return known_mean(take(y, rows), memory / (self.near_distance + distances) ** 2)
