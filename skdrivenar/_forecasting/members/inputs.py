"""The encoded columns of X: standardised, held near their training range, and filled in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._core.types import Floats, Ints
from ..._storage import stored
from .base import Steps
from .fallback import Departures, Fallback

_ROUNDING = 4 * 2.0**-23  # a few steps of a float32, relative to its value
_LEAST_SPREAD = 1e-12  # relative to an input's mean; less is lost in standardising it
_FEW_ROWS = 10  # a range seen in so few rows is trusted twice as far
_STEADY = 0.9  # the least correlation with time of an input that has a trend; a step has less
_SPEED_UP = 3.0  # how much faster than in training such an input may move
_NEVER = 1e9  # the age of a departure that was never known


@stored("input state")
@dataclass(frozen=True)
class InputState:
    last: Floats  # each standardised input's departure from its profile, as last known
    ages: Floats  # the rows since then
    averages: Floats  # (drivers, memories and then swings)
    levels: Floats  # a slow average of each input's known departures
    excess: Floats  # how far each was past its limits when y was last observed

    @classmethod
    def at_rest(cls, n_inputs: int) -> "InputState":
        zeros = np.zeros(n_inputs)
        return cls(zeros, np.full(n_inputs, _NEVER), np.empty(0), zeros, zeros)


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
        """Return the limits. An input that varied only by rounding gets a range of one value."""
        low, high, drift = np.zeros((3, len(series.x)))
        for place, values in enumerate(series.x):
            is_seen = ~np.isnan(values)
            x = values[is_seen]
            if not len(x):
                continue
            if _is_constant(x):
                low[place] = high[place] = x[0]
            else:
                low[place] = x.min()
                high[place] = x.max()
                drift[place] = _SPEED_UP * _steady_speed(series.ticks[is_seen], x)
        margin = np.where(high > low, high - low, _ROUNDING * np.abs(low))
        margin *= 1 + _FEW_ROWS / len(series.y)
        return cls(low, high, margin, drift, (int(series.ticks[0]), int(series.ticks[-1])))

    def hold(self, series: Steps) -> Floats:
        """Return the inputs, each held within its limits."""
        ticks_outside = np.abs(series.ticks - series.ticks.clip(*self.ticks))
        margin = self.margin[:, None] + self.drift[:, None] * ticks_outside
        return series.x.clip(self.low[:, None] - margin, self.high[:, None] + margin)

    def warnings(self, series: Steps) -> Iterator[tuple[int, str]]:
        """Yield the place of each input that passes its limits, and what to say of it."""
        excess = np.nan_to_num(np.abs(series.x - self.hold(series)))
        for place in np.flatnonzero(excess.any(axis=1)).tolist():
            value = series.x[place, excess[place].argmax()]
            low = self.low[place]
            high = self.high[place]
            if low == high:
                cause = "but it never varied in training, so it has no effect"
            else:
                cause = (
                    f"far outside its training range of {low:.7g} to {high:.7g}, "
                    "so its effect is capped and may be wrong"
                )
            yield place, f"reaches {value:.7g}, {cause}. Check it, or fit on rows with such values."


@stored("input model")
@dataclass(frozen=True)
class InputModel:
    """All that is done to the inputs before they become columns."""

    centre: Floats
    scale: Floats  # infinite for an input that never varied, which then has no effect
    limits: InputLimits
    fallback: Fallback

    @classmethod
    def learn(cls, series: Steps, waves: Floats) -> "InputModel":
        """Return the model of these inputs, given the seasons' columns."""
        limits = InputLimits.learn(series)
        is_seen = ~np.isnan(series.x)
        counts = np.maximum(is_seen.sum(axis=1), 1)
        centre = np.where(is_seen, series.x, 0.0).sum(axis=1) / counts
        centred = series.x - centre[:, None]
        scale = np.sqrt(np.where(is_seen, centred**2, 0.0).sum(axis=1) / counts)
        scale[(limits.low == limits.high) | (scale <= _LEAST_SPREAD * np.abs(centre))] = np.inf
        standard = centred / scale[:, None]
        fallback = Fallback.learn(standard, series.ticks, waves, has_trend=limits.drift > 0)
        return cls(centre, scale, limits, fallback)

    def standardise(self, x: Floats) -> Floats:
        return (x - self.centre[:, None]) / self.scale[:, None]

    def read(
        self, series: Steps, waves: Floats, state: InputState | None
    ) -> tuple[Floats, Floats, InputState]:
        """Return the standardised inputs, each one's unknown variance, and the state after them."""
        state = state or InputState.at_rest(len(self.centre))
        if not len(self.centre):
            return series.x, np.zeros(series.x.shape), state
        held = self.limits.hold(series)
        start = Departures(state.last, state.ages, state.levels)
        x, unknown, end = self.fallback.fill(self.standardise(held), series.ticks, waves, start)
        # What the limits cut off is as good as unknown, until y has shown its effect.
        margin = self.limits.margin[:, None]
        excess = np.nan_to_num(series.x - held).clip(-margin, margin) / self.scale[:, None]
        untried, last_excess = _untried(excess, series.y, state.excess)
        after = InputState(end.last, end.ages, state.averages, end.levels, last_excess)
        return x, unknown + untried**2, after


def _is_constant(x: Floats) -> bool:
    """Return whether x varies by no more than rounding."""
    width = np.ptp(x)
    if width > _ROUNDING * abs(x[0]):
        return False
    # Whole units on a large offset, as of a timestamp, are no rounding.
    return bool(width < 1 or len(np.unique(x)) <= 2)


def _steady_speed(ticks: Ints, x: Floats) -> float:
    """Return x's range over the ticks that it took, or 0 if x has no steady trend."""
    if not np.ptp(ticks):
        return 0.0
    width = np.ptp(x)
    correlation = np.corrcoef(ticks, (x - x[0]) / width)[0, 1]
    return float(width / np.ptp(ticks)) if abs(correlation) > _STEADY else 0.0


def _untried(excess: Floats, y: Floats, first: Floats) -> tuple[Floats, Floats]:
    """Return the part of each excess that the last observed y did not have, and the last tried."""
    rows = np.where(np.isnan(y), 0, np.arange(1, len(y) + 1))  # 0 stands for the start
    last_observed: Ints = np.maximum.accumulate(np.append(0, rows))
    tried = np.column_stack([first, excess])[:, last_observed]
    untried = np.minimum(np.abs(excess), np.abs(excess - tried[:, :-1]))
    return untried, tried[:, -1].copy()
