"""The regression's columns: level, trend, seasons, and each input's effect."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._limits import check_coefficient_count
from ..._storage import stored
from ..._types import Floats, Ints
from .base import Steps

LONG = 700  # rows from which a series can teach more, and a fit aims at errors several steps ahead
_MOST_DETAILED = 3  # drivers; with more, the columns of finer effects cost too much
_ROWS_PER_KNOT, _MOST_KNOTS = 30, 5
_MOST_HARMONICS, _MOST_YEARLY = 24, 10
LONGEST_CYCLE = 2100  # rows; a longer season, like a fractional one, is smooth


class Group(NamedTuple):
    """Columns that share a ridge."""

    kind: str
    owner: int  # the component: a season's place, then an input's; -1 for the level and trend
    columns: Floats
    sizes: Floats | float  # their coefficients' expected sizes, in standard deviations of e


@stored("input state")
@dataclass(frozen=True)
class InputState:
    last: Floats  # each standardised input, as last known
    ages: Floats  # the rows since then
    averages: Floats  # (drivers, memories and then swings)


def has_cycles(period: float) -> bool:
    """Whether rows repeat at this period, so that the errors can too. Years of weeks do not."""
    return period == round(period) and period <= LONGEST_CYCLE and period not in (52, 365)


@stored("terms")
@dataclass(frozen=True)
class Terms:
    seasons: tuple[float, ...]
    owners: Ints  # for each input, the user's column that it comes from
    drivers: Ints  # the inputs whose effect may be curved and delayed
    centre: Floats
    scale: Floats
    persistence: Floats  # each input's correlation with its last value
    knots: Floats  # (drivers, knots + 2): the training range, and the bends between
    length: int
    n_harmonics: tuple[int, ...]  # the most, for each season
    n_sigma_harmonics: int
    is_detailed: bool  # whether drivers also get their finer effects
    memories: tuple[float, ...] = (0.0, 0.6, 0.9, 0.97)  # of the averages of a driver's past
    # A swing is an average of x's distance from an average: the place of that, and its memory.
    swings: tuple[tuple[int, float], ...] = ((0, 0.6), (0, 0.9), (2, 0.9), (2, 0.97))

    @classmethod
    def learn(cls, series: Steps, seasons: Sequence[float], owners: Ints, drivers: Ints) -> "Terms":
        x = np.ma.masked_invalid(series.x)
        centre, scale = x.mean(axis=1).filled(0.0), x.std(axis=1).filled(0.0)
        # An input that never varied has no effect.
        scale[scale <= 1e-12 * np.abs(centre)] = np.inf
        x = (x - centre[:, None]) / scale[:, None]
        changes = np.full(len(x), 2.0)  # the mean square of white noise's
        if x.size > len(x):
            changes = (np.ma.diff(x, axis=1) ** 2).mean(axis=1).filled(2.0)
        drivers, n = drivers[np.isfinite(scale[drivers])], len(series.y)
        n_knots = min(n // (_ROWS_PER_KNOT * max(len(drivers), 1)), _MOST_KNOTS)
        shares = np.linspace(0, 1, n_knots + 2)
        knots = np.array([np.quantile(x[i].compressed(), shares) for i in drivers])
        persistence = (1 - changes / 2).clip(0, 1)
        harmonics = tuple(_MOST_HARMONICS if has_cycles(s) else _MOST_YEARLY for s in seasons)
        detail = (
            harmonics,
            4 if n > LONG else 2,
            len(drivers) <= min(_MOST_DETAILED, (n - 1) // LONG),
        )
        terms = cls(tuple(seasons), owners, drivers, centre, scale, persistence, knots, n, *detail)
        check_coefficient_count(sum(len(group.columns) for group in terms.layout))
        return terms

    @cached_property
    def layout(self) -> list[Group]:
        """The groups of columns, evaluated on one row."""
        row = Steps(np.zeros(1, np.intp), self.centre[:, None], np.zeros(1))
        return list(self._groups(row.ticks, *self._inputs(row, None)[:2]))

    @cached_property
    def membership(self) -> Floats:
        """(components, columns): 1 where a column belongs to a season, or to a user's column."""
        owners = self.each_column([group.owner for group in self.layout])
        return (owners == np.arange(len(self.seasons) + len(np.unique(self.owners)))[:, None]) * 1.0

    def component_names(self, labels: Sequence[str]) -> list[str]:
        """A name for each row of `membership`, given those of the columns of X."""
        own = [f"season_{period:g}" for period in self.seasons]
        return own + [f"{name} (column)" if name in (*own, "rest") else name for name in labels]

    def doubts(self, future: Steps, labels: Sequence[str]) -> list[str]:
        """Reasons not to trust a forecast for these inputs."""
        return []

    def each_column(self, values: Sequence[object]) -> np.ndarray:
        """From a value for each group to one for each column."""
        return np.repeat(np.array(values), [len(group.columns) for group in self.layout])

    def columns(
        self, series: Steps, state: InputState | None
    ) -> tuple[Floats, Floats, Floats, InputState]:
        """The columns of the mean and of log σ, each input's unknown share, and the state after."""
        x, averages, unknown, state = self._inputs(series, state)
        columns = [group.columns for group in self._groups(series.ticks, x, averages)]
        held = x[self.drivers]
        held = held.clip(self.knots[:, :1], self.knots[:, -1:]) if len(held) else held
        waves = _first_waves(series.ticks, self.seasons, self.n_sigma_harmonics)
        return np.concatenate(columns), np.concatenate([waves, held, np.abs(held)]), unknown, state

    def _inputs(
        self, series: Steps, state: InputState | None
    ) -> tuple[Floats, Floats, Floats, InputState]:
        """A missing input falls back from its last value to its mean, as an AR(1) would."""
        x, count = (series.x - self.centre[:, None]) / self.scale[:, None], len(self.centre)
        start = state or InputState(np.zeros(count), np.full(count, 1e9), np.empty(0))
        x, rows = np.column_stack([start.last, x]), np.arange(x.shape[1] + 1)
        known = np.maximum.accumulate(np.where(np.isnan(x), 0, rows), axis=1)
        ages = (rows - known + (known == 0) * start.ages[:, None])[:, 1:]
        last, kept = np.take_along_axis(x, known, 1)[:, 1:], self.persistence[:, None] ** ages
        x = last * kept

        averages = self._averages(x[self.drivers], state.averages if state else None)
        state = InputState(last[:, -1].copy(), ages[:, -1].copy(), averages[..., -1].copy())
        return x, averages[..., :-1], 1 - kept**2, state

    def _groups(self, ticks: Ints, x: Floats, averages: Floats) -> Iterator[Group]:
        yield Group("level", -1, np.ones((1, len(ticks))), 1.0)
        yield Group("trend", -1, ticks[None] / self.length - 0.5, 1.0)
        for place, period in enumerate(self.seasons):
            harmonics = self._harmonics(place)
            waves = _waves(ticks, period, harmonics)
            yield Group("season", place, waves, 0.3 / np.repeat(harmonics, 2)[: len(waves)])
        for owner in np.unique(self.owners):
            yield Group("linear", len(self.seasons) + owner, x[self.owners == owner], 3.0)
        for place, own, knots in zip(self.drivers, averages, self.knots, strict=True):
            owner = len(self.seasons) + self.owners[place]
            for kind, columns, size in self._responses(ticks, x[place], own, knots):
                if len(columns):
                    yield Group(kind, owner, columns, size)

    def _responses(
        self, ticks: Ints, x: Floats, averages: Floats, knots: Floats
    ) -> Iterator[tuple[str, Floats, float]]:
        """One driver's delayed and curved effects. Curves are held beyond the training range."""
        past, swings = np.split(averages, [len(self.memories)])
        yield "past", past, 0.3
        held, past, bends = x.clip(*knots[[0, -1]]), past.clip(*knots[[0, -1]]), knots[1:-1, None]
        _, fast, middle, slow = past
        yield "bends", np.abs(held - bends), 0.1
        yield "bends of the past", np.abs(middle - bends), 0.1
        if len(bends) > 1:
            yield (
                "products",
                _products([held, np.abs(held)], _first_waves(ticks, self.seasons, 1)),
                0.03,
            )
        if not self.is_detailed:
            return
        departures, waves = held - past, _first_waves(ticks, self.seasons[:1], 2)
        swings = swings.clip(max=knots[-1] - knots[0])
        yield "fast bends", np.abs(fast - bends), 0.1
        yield "slow bends", np.abs(slow - bends), 0.1
        yield "swings", swings, 0.1
        yield "departures", np.abs(departures), 0.1
        yield "changes by level", _products([*departures, *swings], slow[None]), 0.1
        yield "departures by season", _products(departures[1:], waves), 0.1
        yield "swings by season", _products(swings[1:3], waves), 0.1
        yield "past by season", _products([middle, np.abs(middle), slow], waves), 0.1

    def _harmonics(self, place: int) -> Floats:
        """A season's harmonics, without those that a shorter season has."""
        period, most = self.seasons[place], self.n_harmonics[place]
        harmonics = np.arange(1.0, min(period // 2, most) + 1)
        for shorter in self.seasons[:place]:
            multiples = harmonics * shorter / period
            harmonics = harmonics[np.abs(multiples - multiples.round()) > 1e-9]
        return harmonics

    def _averages(self, x: Floats, first: Floats | None) -> Floats:
        """(drivers, memories and then swings, rows + 1): before each row, and after the last."""
        averages = np.zeros((len(x), len(self.memories) + len(self.swings), x.shape[1] + 1))
        if first is None:
            averages[:, : len(self.memories), 0] = x[:, :1]
        else:
            averages[..., 0] = first

        def fill(place: int, weight: float, values: Floats) -> None:
            before = weight * averages[:, place, :1]
            averages[:, place, 1:] = lfilter([1 - weight], [1, -weight], values, zi=before)[0]

        if len(x):
            for place, weight in enumerate(self.memories):
                fill(place, weight, x)
            for place, (origin, weight) in enumerate(self.swings, len(self.memories)):
                fill(place, weight, np.abs(x - averages[:, origin, :-1]))
        return averages


def _products(left: Sequence[Floats] | Floats, right: Floats) -> Floats:
    return np.concatenate([column * right for column in left])


def _first_waves(ticks: Ints, seasons: Sequence[float], count: int) -> Floats:
    """Of each season, up to `count` harmonics."""
    waves = [
        _waves(ticks, s, np.arange(1.0, 1 + (min(count, s // 2) if s > 4 else 1))) for s in seasons
    ]
    return np.concatenate([np.empty((0, len(ticks))), *waves])


def _waves(ticks: Ints, period: float, harmonics: Floats) -> Floats:
    """A cosine and a sine for each harmonic, but for the sine that is always 0."""
    if period == round(period) and period < len(ticks):
        return _waves(np.arange(int(period)), period, harmonics).take(ticks % int(period), axis=1)
    angles = np.outer(harmonics, 2 * np.pi / period * (ticks % period))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, len(ticks))
    return waves[: len(waves) - (2 * harmonics == period).sum()]
