"""The encoded columns of X: standardised, held near their training range, and filled in."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from ..._core.types import Floats, Ints, Mask
from ..._storage import stored
from .base import Steps

_ROUNDING = 4 * 2.0**-23  # a few steps of a float32, relative to its value
_FEW_ROWS = 10  # a range seen in so few rows is trusted twice as far
_STEADY, _SPEED_UP = 0.9, 3.0  # a trend's least correlation with time, and its allowed quickening
_RECENT_ROWS = 5000  # that choose how a missing input falls back
_AGES = 2 ** np.arange(8)
_MEMORIES = (0.8, 0.95, 0.99)
_RATES = np.array([0.0, 0.3, 0.5, 0.7, 0.8, 0.87, 0.92, 0.95, 0.97, 0.99, 0.999])


@stored("input state")
@dataclass(frozen=True)
class InputState:
    last: Floats  # each standardised input's departure from its profile, as last known
    ages: Floats  # the rows since then
    averages: Floats  # (drivers, memories and then swings)
    levels: Floats  # a slow average of each input's known departures
    excess: Floats  # how far each was past its limits when y was last observed


@stored("input limits")
@dataclass(frozen=True)
class InputLimits:
    """How far each input is followed, in its own units."""

    low: Floats  # the training range
    high: Floats
    margin: Floats  # beyond either end
    drift: Floats  # added to the margin for each tick outside the training rows
    ticks: tuple[int, int]  # the first and last of those

    @classmethod
    def learn(cls, series: Steps) -> "InputLimits":
        """An input that never varied, or only by rounding, gets a range of one value."""
        low, high, drift = np.zeros((3, len(series.x)))
        for place, x in enumerate(series.x):
            ticks, x = series.ticks[~np.isnan(x)], x[~np.isnan(x)]
            if not len(x):
                continue
            low[place], high[place], width = x.min(), x.max(), np.ptp(x)
            # Whole units on a large offset, as of a timestamp, are no rounding.
            if width <= _ROUNDING * abs(x[0]) and (width < 1 or len(np.unique(x)) <= 2):
                low[place] = high[place] = x[0]
            elif np.ptp(ticks) and abs(np.corrcoef(ticks, (x - x[0]) / width)[0, 1]) > _STEADY:
                drift[place] = _SPEED_UP * width / np.ptp(ticks)
        margin = np.where(high > low, high - low, _ROUNDING * np.abs(low))
        span = int(series.ticks[0]), int(series.ticks[-1])
        return cls(low, high, margin * (1 + _FEW_ROWS / len(series.y)), drift, span)

    def hold(self, series: Steps) -> Floats:
        outside = np.abs(series.ticks - series.ticks.clip(*self.ticks))
        margin = self.margin[:, None] + self.drift[:, None] * outside
        return series.x.clip(self.low[:, None] - margin, self.high[:, None] + margin)

    def warnings(self, series: Steps) -> Iterator[tuple[int, str]]:
        """Each input that passes its limits, and what to say of it."""
        excess = np.nan_to_num(np.abs(series.x - self.hold(series)))
        for place in np.flatnonzero(excess.any(axis=1)).tolist():
            value, low, high = series.x[place, excess[place].argmax()], self.low, self.high
            if low[place] == high[place]:
                cause = "but it never varied in training, so it has no effect"
            else:
                cause = (
                    f"far outside its training range of {low[place]:.7g} to {high[place]:.7g}, "
                    "so its effect is capped and may be wrong"
                )
            yield place, f"reaches {value:.7g}, {cause}. Check it, or fit on rows with such values."


@stored("input fallback")
@dataclass(frozen=True)
class Fallback:
    """A missing input is its trend and seasons, plus a slow and a fast departure that both fade."""

    profiles: Floats  # (inputs, waves): coefficients of the seasons' columns
    memories: Floats  # of the average that is the slow departure
    rates: Floats  # (fast and slow, inputs): the part of each that is left after one row
    shares: Floats  # likewise: the input's variance that is unknown once each has faded
    trends: Floats | None = None  # (inputs, 2): the value at tick 0, and the change in each tick

    @classmethod
    def learn(cls, x: Floats, ticks: Ints, waves: Floats, has_trend: Mask) -> "Fallback":
        trends = np.zeros((len(x), 2))
        for place in np.flatnonzero(has_trend):
            seen = ~np.isnan(x[place])
            trends[place] = _line(ticks[seen], x[place, seen])
        x = x - _on_lines(trends, ticks)
        profiles, found = np.zeros((len(x), len(waves))), np.zeros((5, len(x)))
        gram = waves @ waves.T if len(x) else np.empty(0)
        for place, values in enumerate(x):
            if np.nan_to_num(values).any():
                profiles[place] = _profile(values, waves, gram)
                found[:, place] = _fading((values - profiles[place] @ waves)[-_RECENT_ROWS:])
        return cls(profiles, found[0], found[1:3], found[3:], trends)

    def fill(
        self, x: Floats, ticks: Ints, waves: Floats, start: InputState
    ) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats]]:
        """x without gaps, its unknown share, and the last departures, ages and levels."""
        profiles = self.profiles @ waves[: self.profiles.shape[1]]
        if self.trends is not None:
            profiles += _on_lines(self.trends, ticks)
        departures, rows = np.column_stack([start.last, x - profiles]), np.arange(x.shape[1] + 1)
        known = np.maximum.accumulate(np.where(np.isnan(departures), 0, rows), axis=1)
        ages = (rows - known + (known == 0) * start.ages[:, None])[:, 1:]
        last, levels = np.take_along_axis(departures, known, 1)[:, 1:], np.empty(x.shape)
        for place, memory in enumerate(self.memories):
            levels[place] = _level(departures[place, 1:], memory, start.levels[place])
        kept = self.rates[..., None] ** ages
        filled = profiles + (last - levels) * kept[0] + levels * kept[1]
        unknown = (self.shares[..., None] * (1 - kept**2)).sum(axis=0)
        end = last[:, -1].copy(), ages[:, -1].copy(), levels[:, -1].copy()
        return np.where(np.isnan(x), filled, x), unknown, end


@stored("input model")
@dataclass(frozen=True)
class InputModel:
    centre: Floats
    scale: Floats  # infinite for an input that never varied, which then has no effect
    limits: InputLimits
    fallback: Fallback

    @classmethod
    def learn(cls, series: Steps, waves: Floats) -> "InputModel":
        x, limits = np.ma.masked_invalid(series.x), InputLimits.learn(series)
        centre, scale = x.mean(axis=1).filled(0.0), x.std(axis=1).filled(0.0)
        scale[(limits.low == limits.high) | (scale <= 1e-12 * np.abs(centre))] = np.inf
        standard = (series.x - centre[:, None]) / scale[:, None]
        fallback = Fallback.learn(standard, series.ticks, waves, has_trend=limits.drift > 0)
        return cls(centre, scale, limits, fallback)

    def standardise(self, x: Floats) -> Floats:
        return (x - self.centre[:, None]) / self.scale[:, None]

    def read(
        self, series: Steps, waves: Floats, state: InputState | None
    ) -> tuple[Floats, Floats, InputState]:
        """The standardised inputs, each one's unknown variance, and the state after them."""
        zeros, held = np.zeros(len(self.centre)), self.limits.hold(series)
        start = state or InputState(zeros, zeros + 1e9, np.empty(0), zeros, zeros)
        x, unknown, end = self.fallback.fill(self.standardise(held), series.ticks, waves, start)
        margin = self.limits.margin[:, None]
        excess = np.nan_to_num(series.x - held).clip(-margin, margin) / self.scale[:, None]
        untried, last = _untried(excess, series.y, start.excess)
        return x, unknown + untried**2, InputState(*end[:2], start.averages, end[2], last)


def _untried(excess: Floats, y: Floats, first: Floats) -> tuple[Floats, Floats]:
    """The part of each excess that the last observed y has not shown, and the excess at that y."""
    observed: Ints = np.maximum.accumulate(np.append(0, ~np.isnan(y)) * np.arange(len(y) + 1))
    tried = np.column_stack([first, excess])[:, observed]
    return np.minimum(np.abs(excess), np.abs(excess - tried[:, :-1])), tried[:, -1].copy()


def _line(ticks: Ints, x: Floats) -> tuple[float, float]:
    """Return the intercept and the slope of the least-squares line."""
    centred = ticks - ticks.mean()
    slope = centred @ x / (centred @ centred)
    return x.mean() - slope * ticks.mean(), slope


def _on_lines(lines: Floats, ticks: Ints) -> Floats:
    """Return each line's value at each tick."""
    return lines[:, :1] + lines[:, 1:] * ticks


def _level(values: Floats, memory: float, first: float) -> Floats:
    """An exponential average up to each row. Gaps leave it as it is."""
    seen = ~np.isnan(values)
    if not seen.any():
        return np.full(len(values), first)
    averages = lfilter([1 - memory], [1, -memory], values[seen], zi=[memory * first])[0]
    return np.append(first, averages)[np.cumsum(seen)]


def _profile(x: Floats, waves: Floats, gram: Floats) -> Floats:
    """Least squares on the waves, each coefficient shrunk by its share of noise."""
    seen = ~np.isnan(x)
    gaps, x = waves[:, ~seen], np.where(seen, x, 0.0)
    inverse = np.linalg.inv(gram - gaps @ gaps.T + np.eye(len(waves)))
    coef = inverse @ (waves @ x)
    variance = ((x - coef @ waves)[seen] ** 2).sum() / max(seen.sum() - len(waves), 1)
    return coef * (1 - 2 * variance * inverse.diagonal() / (coef**2 + 1e-300)).clip(0)


def _fading(departures: Floats) -> Floats:
    """The memory, two rates and two shares that forecast these departures best."""
    seen, values = ~np.isnan(departures), np.nan_to_num(departures)
    ages = _AGES[: max(np.count_nonzero(len(values) >= 4 * _AGES), 1)]
    rates = np.array(list(product(_RATES, _RATES[-4:])))
    kept = rates[:, None] ** ages[:, None]  # (choices, ages, fast and slow)
    weights = np.concatenate([-kept, np.ones((*kept.shape[:2], 1))], axis=2)
    errors = []
    for memory in _MEMORIES:
        level, grams = _level(departures, memory, 0.0), []
        for age in ages:
            pairs = seen[:-age] & seen[age:]
            parts = np.array([(values - level)[:-age], level[:-age], values[age:]]) * pairs
            grams.append(parts @ parts.T / pairs.sum() if pairs.any() else np.eye(3))
        errors.append(np.einsum("cai,aij,caj->ca", weights, np.array(grams), weights))
    squares = np.array(errors).clip(1e-9)
    slow, choice = np.unravel_index(np.log(squares).sum(axis=2).argmin(), squares.shape[:2])
    faded = (1 - kept[choice] ** 2) / squares[slow, choice, :, None]
    shares = nnls(faded, np.ones(len(ages)))[0]
    return np.array([_MEMORIES[slow], *rates[choice], *shares.clip(max=4.0)])
