"""The regression's columns: level, trend, seasons, each input's effect, and special days."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._core.limits import check_coefficient_count
from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .base import Steps
from .inputs import InputModel, InputState
from .recurring import RecurringDays
from .special_days import DayShapes, HolidayEffects

LONG = 700  # rows from which a series can teach more, and a fit aims at errors several steps ahead
_MOST_DETAILED = 3  # drivers; with more, the columns of finer effects cost too much
_ROWS_PER_KNOT, _MOST_KNOTS = 30, 5
_MOST_HARMONICS, _MOST_YEARLY = 24, 10
LONGEST_CYCLE = 2100  # rows; a longer season, like a fractional one, is smooth


class Group(NamedTuple):
    """Columns that share a ridge."""

    kind: str
    owner: int  # its row of `Terms.membership`; -1 for the level and trend
    columns: Floats
    sizes: Floats | float  # their coefficients' expected sizes, in standard deviations of e


def has_cycles(period: float) -> bool:
    """Whether rows repeat at this period, so that the errors can too. Years of weeks do not."""
    return period == round(period) and period <= LONGEST_CYCLE and period not in (52, 365)


@stored("terms")
@dataclass(frozen=True)
class Terms:
    seasons: tuple[float, ...]
    owners: Ints  # for each input, the user's column that it comes from
    drivers: Ints  # the inputs whose effect may be curved and delayed
    inputs: InputModel
    knots: Floats  # (drivers, knots + 2): the training range, and the bends between
    length: int
    n_harmonics: tuple[int, ...]  # the most, for each season
    n_sigma_harmonics: int
    is_detailed: bool  # whether drivers also get their finer effects
    shapes: DayShapes | None
    holidays: HolidayEffects | None
    recurring: RecurringDays | None
    memories: tuple[float, ...] = (0.0, 0.6, 0.9, 0.97)  # of the averages of a driver's past
    # A swing is an average of x's distance from an average: the place of that, and its memory.
    swings: tuple[tuple[int, float], ...] = ((0, 0.6), (0, 0.9), (2, 0.9), (2, 0.97))

    @classmethod
    def learn(cls, series: Steps, seasons: Sequence[float], owners: Ints, drivers: Ints) -> "Terms":
        seasons, n = tuple(seasons), len(series.y)
        harmonics = tuple(_MOST_HARMONICS if has_cycles(s) else _MOST_YEARLY for s in seasons)
        waves = _stack(_seasons(series.ticks, seasons, harmonics), n)
        inputs = InputModel.learn(series, waves)
        x, drivers = inputs.standardise(series.x), drivers[np.isfinite(inputs.scale[drivers])]
        n_knots = min(n // (_ROWS_PER_KNOT * max(len(drivers), 1)), _MOST_KNOTS)
        shares = np.linspace(0, 1, n_knots + 2)
        terms = cls(
            seasons,
            owners,
            drivers,
            inputs,
            knots=np.array([np.nanquantile(x[i], shares) for i in drivers]),
            length=n,
            n_harmonics=harmonics,
            n_sigma_harmonics=4 if n > LONG else 2,
            is_detailed=len(drivers) <= min(_MOST_DETAILED, (n - 1) // LONG),
            shapes=DayShapes.learn(series, x, owners, seasons),
            holidays=HolidayEffects.learn(series),
            recurring=RecurringDays.learn(series, x),
        )
        check_coefficient_count(sum(len(group.columns) for group in terms.layout))
        return terms

    @cached_property
    def layout(self) -> list[Group]:
        """The groups of columns, evaluated on one row."""
        ticks, codes = np.zeros(1, np.intp), np.zeros((3, 1), np.intp)
        row = Steps(
            ticks, self.inputs.centre[:, None], np.zeros(1), 0, ticks.astype("M8[s]"), codes
        )
        return self._evaluate(row, None)[0]

    @cached_property
    def n_labels(self) -> int:
        """The number of the user's columns."""
        return len(np.unique(self.owners))

    @property
    def dated_components(self) -> list[str]:
        """The names of the components that follow the user's columns."""
        parts = {"holidays": self.holidays, "calendar": self.recurring}
        return [name for name, part in parts.items() if part]

    @cached_property
    def membership(self) -> Floats:
        """(components, columns): 1 where a column belongs to a season, a user's column or dates."""
        owners = self.each_column([group.owner for group in self.layout])
        count = len(self.seasons) + self.n_labels + len(self.dated_components)
        return (owners == np.arange(count)[:, None]) * 1.0

    def component_names(self, labels: Sequence[str]) -> list[str]:
        """A name for each row of `membership`, given those of the columns of X."""
        seasons, dated = [f"season_{period:g}" for period in self.seasons], self.dated_components
        taken = (*seasons, *dated, "rest")
        return seasons + [f"{name} (column)" if name in taken else name for name in labels] + dated

    def warnings(self, future: Steps, labels: Sequence[str], is_covered: Mask) -> list[str]:
        """Reasons not to trust a forecast for these inputs, but for those that others cover."""
        found = (
            (self.owners[place], doubt)
            for place, doubt in self.inputs.limits.warnings(future)
            if not is_covered[place]
        )
        unseen = "has a category that this series' training rows lack, so it has no effect."
        return [
            f"Column {labels[owner]!r} {doubt if (self.owners == owner).sum() == 1 else unseen}"
            for owner, doubt in found
        ]

    def each_column(self, values: Sequence[object]) -> np.ndarray:
        """From a value for each group to one for each column."""
        return np.repeat(np.array(values), [len(group.columns) for group in self.layout])

    def columns(
        self, series: Steps, state: InputState | None
    ) -> tuple[Floats, Floats, Floats, InputState]:
        """The columns of the mean and of log σ, each input's unknown share, and the state after."""
        groups, x, unknown, state = self._evaluate(series, state)
        columns = [group.columns for group in groups]
        held = x[self.drivers]
        held = held.clip(self.knots[:, :1], self.knots[:, -1:]) if len(held) else held
        waves = _first_waves(series.ticks, self.seasons, self.n_sigma_harmonics)
        return np.concatenate(columns), np.concatenate([waves, held, np.abs(held)]), unknown, state

    def _evaluate(
        self, series: Steps, state: InputState | None
    ) -> tuple[list[Group], Floats, Floats, InputState]:
        """The groups, the standardised inputs, their unknown shares, and the state after."""
        ticks = series.ticks
        seasons = list(_seasons(ticks, self.seasons, self.n_harmonics))
        x, unknown, after = self.inputs.read(series, _stack(seasons, len(ticks)), state)
        averages = self._averages(x[self.drivers], state.averages if state else None)
        groups = [
            Group("level", -1, np.ones((1, len(ticks))), 1.0),
            Group("trend", -1, ticks[None] / self.length - 0.5, 1.0),
            *seasons,
            *self._input_groups(ticks, x, averages[..., :-1]),
            *(group for group in self._dated_groups(series, x) if len(group.columns)),
        ]
        return groups, x, unknown, replace(after, averages=averages[..., -1].copy())

    def _dated_groups(self, series: Steps, x: Floats) -> Iterator[Group]:
        """The shapes of the days that X marks, the holidays, and the days that recur."""
        if series.dates is None:
            return
        first = len(self.seasons)
        special: list[tuple[int, Numbers]] = []
        if self.shapes:
            special += zip(
                first + self.owners[self.shapes.flag_columns], self.shapes.flagged(x), strict=True
            )
        owner = first + self.n_labels
        if self.holidays and series.holidays is not None:
            for kind, columns, size in self.holidays.blocks(series.holidays):
                yield Group(kind, owner, columns, size)
            special.append((owner, series.holidays[1] > 0))
            owner += 1
        if self.recurring:
            yield Group("recurring", owner, self.recurring.columns(series.dates), 3.0)
        for owner, is_special in special:
            for kind, columns, size in (
                self.shapes.blocks(is_special, series.dates) if self.shapes else ()
            ):
                yield Group(kind, owner, columns, size)

    def _input_groups(self, ticks: Ints, x: Floats, averages: Floats) -> Iterator[Group]:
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


def _seasons(ticks: Ints, seasons: Sequence[float], counts: Sequence[int]) -> Iterator[Group]:
    """Each season's first harmonics, without those that a shorter season has."""
    for place, (period, most) in enumerate(zip(seasons, counts, strict=True)):
        harmonics = np.arange(1.0, min(period // 2, most) + 1)
        for shorter in seasons[:place]:
            multiples = harmonics * shorter / period
            harmonics = harmonics[np.abs(multiples - multiples.round()) > 1e-9]
        waves = _waves(ticks, period, harmonics)
        sizes = 0.3 / np.repeat(harmonics, 2)[: len(waves)]
        # A few cycles of a slow wave pass for a wandering level, unless it may be large.
        if period > 100 and not has_cycles(period):
            sizes[:2] *= 10
        yield Group("season", place, waves, sizes)


def _stack(groups: Iterable[Group], n_rows: int) -> Floats:
    return np.concatenate([np.empty((0, n_rows)), *(group.columns for group in groups)])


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
