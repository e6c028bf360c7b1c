"""The regression's columns: level, trend, seasons, each input's effect, and special days."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.limits import check_coefficient_count
from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .averages import exponential_averages
from .base import ColumnBlock, Steps
from .driver_columns import Driver, finer_blocks, main_blocks
from .inputs import InputModel, InputState
from .recurring import RecurringDays
from .special_days import DayShapes, HolidayEffects
from .waves import first_waves, has_cycles, own_harmonics, waves

LONG = 700  # rows from which a series can teach more, and a fit aims at errors several steps ahead
_MOST_DETAILED = 3  # drivers; with more, the columns of finer effects cost too much
_ROWS_PER_KNOT = 30  # that each bend of each driver's curve needs
_MOST_KNOTS = 5  # enough for the U of a temperature's effect
_MOST_HARMONICS = 24  # of a season whose rows repeat; its factor in the errors takes the rest
_MOST_SMOOTH_HARMONICS = 10  # of any other; for a year, the shortest wave is then five weeks
_SIGMA_HARMONICS = 2  # the spread shows less of its season than the mean does
_LONG_SIGMA_HARMONICS = 4

# The coefficients' expected sizes, in standard deviations of e.
_LINEAR_SIZE = 3.0  # the user gave the column because it matters
_SEASON_SIZE = 0.3  # of the first harmonic; the k-th has 1 / k of it
# A few cycles of a slow wave pass for a wandering level, unless the wave may be large.
_SLOW_SEASON_SIZE = 3.0
_SLOW_PERIOD = 100  # rows

_NO_OWNER = -1


class Group(NamedTuple):
    """Columns that share a ridge."""

    kind: str
    owner: int  # its row of `Terms.membership`; -1 for the level and trend
    columns: Floats
    sizes: Floats | float  # their coefficients' expected sizes, in standard deviations of e


@stored("terms")
@dataclass(frozen=True)
class Terms:
    """The columns that all the regressions share.

    Each belongs to a component: a season, one of the user's columns, the holidays or the calendar.
    """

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
        """Return the columns that these training rows can support."""
        n_rows = len(series.y)
        n_harmonics = tuple(
            _MOST_HARMONICS if has_cycles(period) else _MOST_SMOOTH_HARMONICS for period in seasons
        )
        season_groups = _season_groups(series.ticks, seasons, n_harmonics)
        inputs = InputModel.learn(series, _stacked(season_groups, n_rows))
        x = inputs.standardise(series.x)
        drivers = drivers[np.isfinite(inputs.scale[drivers])]
        n_knots = min(n_rows // (_ROWS_PER_KNOT * max(len(drivers), 1)), _MOST_KNOTS)
        shares = np.linspace(0, 1, n_knots + 2)
        terms = cls(
            tuple(seasons),
            owners,
            drivers,
            inputs,
            knots=np.array([np.nanquantile(x[place], shares) for place in drivers]),
            length=n_rows,
            n_harmonics=n_harmonics,
            n_sigma_harmonics=_LONG_SIGMA_HARMONICS if n_rows > LONG else _SIGMA_HARMONICS,
            is_detailed=len(drivers) <= _MOST_DETAILED and n_rows > LONG * len(drivers),
            shapes=DayShapes.learn(series, x, owners, seasons),
            holidays=HolidayEffects.learn(series),
            recurring=RecurringDays.learn(series, x),
        )
        check_coefficient_count(sum(len(group.columns) for group in terms.layout))
        return terms

    @cached_property
    def layout(self) -> list[Group]:
        """The groups of columns, evaluated on one row."""
        row = Steps(
            ticks=np.zeros(1, np.intp),
            x=self.inputs.centre[:, None],
            y=np.zeros(1),
            dates=np.zeros(1, "M8[s]"),
            holidays=np.zeros((3, 1), np.intp),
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
        """(components, columns): 1 where a column belongs to a component."""
        owners = self.each_column([group.owner for group in self.layout])
        n_components = len(self.seasons) + self.n_labels + len(self.dated_components)
        return (owners == np.arange(n_components)[:, None]).astype(float)

    def component_names(self, labels: Sequence[str]) -> list[str]:
        """Return a name for each row of `membership`, given those of the columns of X."""
        seasons = [f"season_{period:g}" for period in self.seasons]
        taken = (*seasons, *self.dated_components, "rest")
        columns = [f"{name} (column)" if name in taken else name for name in labels]
        return seasons + columns + self.dated_components

    def warnings(self, future: Steps, labels: Sequence[str], is_covered: Mask) -> list[str]:
        """Return reasons not to trust a forecast for these inputs, unless a pool covers them."""
        found = []
        for place, warning in self.inputs.limits.warnings(future):
            if is_covered[place]:
                continue
            owner = self.owners[place]
            is_category = np.count_nonzero(self.owners == owner) > 1
            unseen = "has a category that this series' training rows lack, so it has no effect."
            found.append(f"Column {labels[owner]!r} {unseen if is_category else warning}")
        return found

    def each_column(self, values: Sequence[object]) -> np.ndarray:
        """Return a value for each column, from one for each group."""
        return np.array(values)[self._group_of_column]

    def columns(
        self, series: Steps, state: InputState | None
    ) -> tuple[Floats, Floats, Floats, InputState]:
        """Return the mean's columns, log σ's, each input's unknown share, and the state after."""
        groups, x, unknown, state = self._evaluate(series, state)
        sigma_waves = first_waves(series.ticks, self.seasons, self.n_sigma_harmonics)
        sigma_columns = np.concatenate([sigma_waves, self.sigma_columns_of_drivers(x)])
        return _stacked(groups, len(series.ticks)), sigma_columns, unknown, state

    def sigma_columns_of_drivers(self, x: Floats) -> Floats:
        """Return log σ's last columns: each driver within its training range, and then its size."""
        held = x[self.drivers]
        if len(held):
            held = held.clip(self.knots[:, :1], self.knots[:, -1:])
        return np.concatenate([held, np.abs(held)])

    def driver_averages(self, drivers: Floats, first: Floats | None) -> Floats:
        """Return the drivers' averages and then their swings, before each row and after the last.

        The shape is (drivers, memories and swings, rows + 1). `first` holds those before any row.
        """
        n_memories = len(self.memories)
        n_averages = n_memories + len(self.swings)
        averages = np.empty((len(drivers), n_averages, drivers.shape[1] + 1))
        if not len(drivers):
            return averages
        if first is None:
            first = np.zeros((len(drivers), n_averages))
            first[:, :n_memories] = drivers[:, :1]
        for place, memory in enumerate(self.memories):
            averages[:, place] = exponential_averages(drivers, memory, first[:, place])
        for place, (centre, memory) in enumerate(self.swings, n_memories):
            distances = np.abs(drivers - averages[:, centre, :-1])
            averages[:, place] = exponential_averages(distances, memory, first[:, place])
        return averages

    def input_groups(self, ticks: Ints, x: Floats, averages: Floats) -> Iterator[Group]:
        """Yield the groups of the standardised inputs, given the drivers' averages at each row."""
        first_owner = len(self.seasons)
        for owner in np.unique(self.owners):
            yield Group("linear", first_owner + owner, x[self.owners == owner], _LINEAR_SIZE)
        for place, own, knots in zip(self.drivers, averages, self.knots, strict=True):
            past, swings = np.split(own, [len(self.memories)])
            driver = Driver(x[place], past, swings, knots)
            owner = first_owner + self.owners[place]
            yield from _owned(main_blocks(driver, ticks, self.seasons), owner)
            if self.is_detailed:
                yield from _owned(finer_blocks(driver, ticks, self.seasons), owner)

    @cached_property
    def _group_of_column(self) -> Ints:
        widths = [len(group.columns) for group in self.layout]
        return np.repeat(np.arange(len(widths)), widths)

    def _evaluate(
        self, series: Steps, state: InputState | None
    ) -> tuple[list[Group], Floats, Floats, InputState]:
        """Return the groups, the standardised inputs, their unknown shares, and the state after."""
        ticks = series.ticks
        seasons = _season_groups(ticks, self.seasons, self.n_harmonics)
        x, unknown, after = self.inputs.read(series, _stacked(seasons, len(ticks)), state)
        averages = self.driver_averages(x[self.drivers], state.averages if state else None)
        groups = [
            Group("level", _NO_OWNER, np.ones((1, len(ticks))), 1.0),
            Group("trend", _NO_OWNER, ticks[None] / self.length - 0.5, 1.0),
            *seasons,
            *self.input_groups(ticks, x, averages[..., :-1]),
            *self._dated_groups(series, x),
        ]
        return groups, x, unknown, replace(after, averages=averages[..., -1].copy())

    def _dated_groups(self, series: Steps, x: Floats) -> Iterator[Group]:
        """Yield the holidays, the days that recur, and the shapes of special days."""
        if series.dates is None:
            return
        special_days: list[tuple[int, Numbers]] = []  # an owner, and its flag
        if self.shapes:
            flag_owners = len(self.seasons) + self.owners[self.shapes.flag_columns]
            special_days += zip(flag_owners, self.shapes.flagged(x), strict=True)
        owner = len(self.seasons) + self.n_labels
        if self.holidays and series.holidays is not None:
            yield from _owned(self.holidays.blocks(series.holidays), owner)
            special_days.append((owner, series.holidays[1] > 0))
            owner += 1
        if self.recurring:
            yield from _owned([self.recurring.block(series.dates)], owner)
        if self.shapes:
            for owner, is_special in special_days:
                yield from _owned(self.shapes.blocks(is_special, series.dates), owner)


def _season_groups(ticks: Ints, seasons: Sequence[float], counts: Sequence[int]) -> list[Group]:
    groups = []
    for place, (period, most) in enumerate(zip(seasons, counts, strict=True)):
        harmonics = own_harmonics(period, most, seasons[:place])
        columns = waves(ticks, period, harmonics)
        sizes = _SEASON_SIZE / harmonics.repeat(2)[: len(columns)]
        if period > _SLOW_PERIOD and not has_cycles(period):
            sizes[:2] *= _SLOW_SEASON_SIZE / _SEASON_SIZE
        groups.append(Group("season", place, columns, sizes))
    return groups


def _owned(blocks: Iterable[ColumnBlock], owner: int) -> list[Group]:
    """Return the blocks that have columns, as groups of one component."""
    return [Group(kind, owner, columns, sizes) for kind, columns, sizes in blocks if len(columns)]


def _stacked(groups: Iterable[Group], n_rows: int) -> Floats:
    return np.concatenate([np.empty((0, n_rows)), *(group.columns for group in groups)])
