"""What stands in for an input that is missing, and how uncertain that is."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._core.types import Floats, Ints, Mask
from ..._storage import stored
from .averages import averages_over_gaps

_RECENT_ROWS = 5000  # enough to choose how departures fade
_AGES = 2 ** np.arange(8)  # the lengths of gap on which the choices are compared
_ROWS_PER_AGE = 4  # a longer gap fits into the rows too few times to count
# The choices.
_MEMORIES = (0.8, 0.95, 0.99)
_SLOW_RATES = (0.95, 0.97, 0.99, 0.999)
_FAST_RATES = (0.0, 0.3, 0.5, 0.7, 0.8, 0.87, 0.92, *_SLOW_RATES)
_LARGEST_SHARE = 4.0  # short gaps cannot show that an input strays over twice its usual spread
_NOISE_MARGIN = 2.0  # a wave is kept as far as its square exceeds so many times its variance


class Departures(NamedTuple):
    """Each standardised input's departure from its profile."""

    last: Floats  # as last known
    ages: Floats  # the rows since then
    levels: Floats  # a slow average of the known ones


class Fading(NamedTuple):
    """How one input's departure fades, as in the fields of `Fallback`."""

    memory: float
    rates: Floats
    shares: Floats


@stored("input fallback")
@dataclass(frozen=True)
class Fallback:
    """A missing input is its profile, plus a slow and a fast departure that both fade.

    The profile is its seasonal pattern and, if it has one, its trend.
    """

    profiles: Floats  # (inputs, waves): coefficients of the seasons' columns
    memories: Floats  # of the average that is the slow departure
    rates: Floats  # (fast and slow, inputs): the part of each that is left after one row
    shares: Floats  # likewise: the input's variance that is unknown once each has faded
    trends: Floats | None = None  # (inputs, 2): the value at tick 0, and the change in each tick

    @classmethod
    def learn(cls, x: Floats, ticks: Ints, waves: Floats, has_trend: Mask) -> "Fallback":
        """Return the fallback of these standardised inputs."""
        trends = np.zeros((len(x), 2))
        for place in np.flatnonzero(has_trend).tolist():
            trends[place] = _line(ticks, x[place])
        x = x - _on_lines(trends, ticks)

        profiles = np.zeros((len(x), len(waves)))
        memories = np.zeros(len(x))
        rates = np.zeros((2, len(x)))
        shares = np.zeros((2, len(x)))
        gram = waves @ waves.T if len(x) else np.empty(0)
        for place, values in enumerate(x):
            if not np.nan_to_num(values).any():
                continue
            profiles[place] = _profile(values, waves, gram)
            departures = values - profiles[place] @ waves
            fading = _best_fading(departures[-_RECENT_ROWS:])
            memories[place] = fading.memory
            rates[:, place] = fading.rates
            shares[:, place] = fading.shares
        return cls(profiles, memories, rates, shares, trends)

    def fill(
        self, x: Floats, ticks: Ints, waves: Floats, start: Departures
    ) -> tuple[Floats, Floats, Departures]:
        """Return x without gaps, the unknown share of its variance, and the last departures."""
        profiles = self.profiles @ waves[: self.profiles.shape[1]]
        if self.trends is not None:
            profiles += _on_lines(self.trends, ticks)
        last, ages, levels = self._by_row(x - profiles, start)
        kept = self.rates[..., None] ** ages
        fast, slow = kept
        filled = profiles + (last - levels) * fast + levels * slow
        unknown = (self.shares[..., None] * (1 - kept**2)).sum(axis=0)
        end = Departures(last[:, -1].copy(), ages[:, -1].copy(), levels[:, -1].copy())
        return np.where(np.isnan(x), filled, x), unknown, end

    def _by_row(self, departures: Floats, start: Departures) -> Departures:
        """Return what is known at each row, of departures that have gaps."""
        rows = np.arange(1, departures.shape[1] + 1)  # 0 stands for the start
        known_at = np.maximum.accumulate(np.where(np.isnan(departures), 0, rows), axis=1)
        last = np.take_along_axis(np.column_stack([start.last, departures]), known_at, axis=1)
        ages = np.where(known_at == 0, start.ages[:, None] + rows, rows - known_at)
        levels = np.empty(departures.shape)
        for place, memory in enumerate(self.memories):
            levels[place] = averages_over_gaps(departures[place], memory, start.levels[place])[1:]
        return Departures(last, ages, levels)


def _line(ticks: Ints, x: Floats) -> tuple[float, float]:
    """Return the intercept and the slope of the least-squares line through the known x."""
    is_seen = ~np.isnan(x)
    middle = ticks[is_seen].mean()
    centred = ticks[is_seen] - middle
    slope = centred @ x[is_seen] / (centred @ centred)
    return x[is_seen].mean() - slope * middle, slope


def _on_lines(lines: Floats, ticks: Ints) -> Floats:
    """Return each line's value at each tick."""
    return lines[:, :1] + lines[:, 1:] * ticks


def _profile(x: Floats, waves: Floats, gram: Floats) -> Floats:
    """Return least-squares coefficients on the waves, each shrunk by its share of noise."""
    is_seen = ~np.isnan(x)
    x = np.where(is_seen, x, 0.0)
    in_gaps = waves[:, ~is_seen]
    inverse = np.linalg.inv(gram - in_gaps @ in_gaps.T + np.eye(len(waves)))
    coef = inverse @ (waves @ x)
    residuals = (x - coef @ waves)[is_seen]
    variance = residuals @ residuals / max(len(residuals) - len(waves), 1)
    noise_shares = variance * inverse.diagonal() / (coef**2 + 1e-300)
    return coef * np.maximum(1 - _NOISE_MARGIN * noise_shares, 0)


def _best_fading(departures: Floats) -> Fading:
    """Return the choice that forecasts these departures best, over gaps of each length."""
    n_ages = np.count_nonzero(len(departures) >= _ROWS_PER_AGE * _AGES)
    ages = _AGES[: max(n_ages, 1)]
    rates = np.array(list(product(_FAST_RATES, _SLOW_RATES)))
    kept = rates[:, None] ** ages[:, None]  # (pairs of rates, ages, fast and slow)
    squares = np.array([_squared_errors(departures, memory, ages, kept) for memory in _MEMORIES])
    losses = np.log(squares).sum(axis=2)
    best_memory, best_rates = np.unravel_index(losses.argmin(), losses.shape)

    # The shares under which the stated variance at each age is nearest to the observed.
    faded = 1 - kept[best_rates] ** 2
    observed = squares[best_memory, best_rates]
    shares = nnls(faded / observed[:, None], np.ones(len(ages)))[0]
    return Fading(_MEMORIES[best_memory], rates[best_rates], np.minimum(shares, _LARGEST_SHARE))


def _squared_errors(departures: Floats, memory: float, ages: Ints, kept: Floats) -> Floats:
    """Return the forecasts' mean squared error, for each pair of rates and each age."""
    is_seen = ~np.isnan(departures)
    slow = averages_over_gaps(departures, memory, 0.0)[1:]
    fast = departures - slow
    grams = []
    for age in ages:
        is_pair = is_seen[:-age] & is_seen[age:]
        parts = np.where(is_pair, [fast[:-age], slow[:-age], departures[age:]], 0.0)
        grams.append(parts @ parts.T / is_pair.sum() if is_pair.any() else np.eye(3))
    # An error is the later departure less what is kept of the two earlier parts.
    weights = np.concatenate([-kept, np.ones((*kept.shape[:2], 1))], axis=2)
    return np.maximum(np.einsum("cai,aij,caj->ca", weights, np.array(grams), weights), 1e-9)
