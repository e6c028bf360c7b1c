"""From the columns of X to a matrix without gaps: standardised numbers, and flags of 0 or 1."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._core.types import Floats, Mask, Numbers
from ..._storage import stored
from ..columns import Column, RawTable

# These two bound the time and the memory of a fit, however wide X is.
_MOST_NUMBERS = 200
_MOST_FLAGS = 150
_RANK_LEVELS = np.linspace(0, 1, 51)
_LEAST_FLAGGED = 5  # rows with a flag, and without it, below which it tells nothing


class RowFeatures(NamedTuple):
    """What the model of the errors knows of each row."""

    numbers: Floats  # (rows, numbers). The first is the prediction
    ranks: Floats  # of the same numbers, from 0 to 1
    flags: Mask  # (rows, flags)

    def take(self, rows: slice) -> "RowFeatures":
        return RowFeatures(self.numbers[rows], self.ranks[rows], self.flags[rows])

    @property
    def matrix(self) -> Floats:
        return np.hstack([self.numbers, self.flags])


@stored("standardiser")
@dataclass(frozen=True)
class Standardiser:
    """Holds a number within limits, and gives it a mean of 0 and a deviation of 1."""

    low: float
    high: float
    mean: float
    std: float
    quantiles: Floats  # distinct ones, standardised
    levels: Floats  # their ranks

    @classmethod
    def of(cls, values: Floats) -> Self:
        # The limits lie one range beyond the bulk. That leaves room for a trend, and keeps a
        # mistyped cell from squeezing all the others together.
        known = values[np.isfinite(values)]
        first, last = np.quantile(known, [0.01, 0.99], method="nearest")
        room = last - first or np.ptp(known)
        held = known.clip(first - room, last + room)
        std = held.std() if room else 1.0
        quantiles, tie = np.unique(np.quantile(held, _RANK_LEVELS), return_inverse=True)
        levels = np.bincount(tie, _RANK_LEVELS) / np.bincount(tie)
        limits, mean = (float(first - room), float(last + room)), float(held.mean())
        return cls(*limits, mean, float(std), (quantiles - mean) / std, levels)

    def rank(self, standard: Floats) -> Floats:
        """Return about the share of the training values that lie below these standardised ones."""
        return np.interp(standard, self.quantiles, self.levels)

    def __call__(self, values: Floats) -> Floats:
        """A missing value gets the mean."""
        standard = (values.clip(self.low, self.high) - self.mean) / self.std
        return np.where(np.isnan(standard), 0.0, standard)


@stored("flag")
@dataclass(frozen=True)
class Flag:
    """Marks the rows in which a column is a given value, is missing, or has a rare label."""

    column: Column
    marks: str  # "value", "missing" or "rare"
    value: str | float | tuple[str, ...] | None = None  # for "rare", the labels that are not

    def __call__(self, values: Numbers) -> Numbers:
        if self.marks == "missing":
            return np.isnan(values)
        if isinstance(self.value, tuple):
            common = set(self.value)
            return np.array([label not in common for label in values])
        return values == self.value


@stored("encoding")
@dataclass(frozen=True)
class Encoding:
    """The numbers and the flags that are read from X."""

    prediction: Standardiser
    numbers: tuple[tuple[Column, Standardiser], ...]
    flags: tuple[Flag, ...]

    @classmethod
    def of(cls, table: RawTable, prediction: Floats) -> Self:
        """Choose the features. The errors have no say, so that held-out rows stay held out."""
        own = Standardiser.of(prediction)
        numbers: list[tuple[float, Column, Standardiser]] = []
        flags: list[tuple[int, Flag]] = []
        own_values = own(prediction)
        for column, values in readable_columns(table):
            for flag, n_flagged in _candidate_flags(column, values):
                flags.append((min(n_flagged, table.n_rows - n_flagged), flag))
            if column.reading != "label" and len(_distinct(values)) > 2:
                standardiser = Standardiser.of(values)
                relevance = abs(float(standardiser(values) @ own_values))
                numbers.append((relevance, column, standardiser))
        numbers = sorted(numbers, key=lambda entry: -entry[0])[:_MOST_NUMBERS]
        flags = sorted(flags, key=lambda entry: -entry[0])[:_MOST_FLAGS]
        return cls(
            own,
            tuple((column, standardiser) for _, column, standardiser in numbers),
            tuple(flag for count, flag in flags if count >= _LEAST_FLAGGED),
        )

    @property
    def columns(self) -> list[Column]:
        """Each column that is read, once."""
        used = [column for column, _ in self.numbers] + [flag.column for flag in self.flags]
        return list(dict.fromkeys(used))

    def features(self, table: RawTable, prediction: Floats) -> RowFeatures:
        values = {column: table.read(column) for column in self.columns}
        pairs = [(self.prediction, prediction), *((own, values[c]) for c, own in self.numbers)]
        numbers = [standardiser(raw) for standardiser, raw in pairs]
        ranks = [pair[0].rank(standard) for pair, standard in zip(pairs, numbers, strict=True)]
        flags = np.zeros((table.n_rows, len(self.flags)), bool)
        for j, flag in enumerate(self.flags):
            flags[:, j] = flag(values[flag.column])
        return RowFeatures(np.column_stack(numbers), np.column_stack(ranks), flags)

    def with_prediction(self, features: RowFeatures, prediction: Floats) -> RowFeatures:
        """Return the features with another prediction in place of theirs."""
        numbers, ranks = features.numbers.copy(), features.ranks.copy()
        numbers[:, 0] = self.prediction(prediction)
        ranks[:, 0] = self.prediction.rank(numbers[:, 0])
        return RowFeatures(numbers, ranks, features.flags)


def readable_columns(table: RawTable) -> Iterator[tuple[Column, Numbers]]:
    """Yield every way in which the table's columns are worth reading, with its values."""
    for place in table.fullest_places(_MOST_NUMBERS):
        kind = table.kind(place)
        values = table.read(Column(place, kind))
        yield Column(place, kind), values
        derived = []
        if kind == "date":
            derived = [Column(place, "weekday"), Column(place, "hour")]
        elif kind == "label" and _is_free_text(values):
            derived = [Column(place, "length")]
        for column in derived:
            yield column, table.read(column)


def _is_free_text(labels: Numbers) -> bool:
    return len(set(labels)) > len(labels) / 2


def _distinct(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])


def _candidate_flags(column: Column, values: Numbers) -> list[tuple[Flag, int]]:
    """Return the column's flags, each with the number of rows that it marks."""
    if column.reading == "label":
        return _label_flags(column, values)
    flags = [Flag(column, "missing")]
    distinct = _distinct(values)
    if len(distinct) == 2:
        flags.append(Flag(column, "value", float(distinct[1])))
    return [(flag, int(flag(values).sum())) for flag in flags]


def _label_flags(column: Column, labels: Numbers) -> list[tuple[Flag, int]]:
    counts = Counter(labels.tolist()).most_common(_MOST_FLAGS)
    common = {str(label): count for label, count in counts if count >= _LEAST_FLAGGED}
    flags = [(Flag(column, "value", label), count) for label, count in common.items()]
    if len(counts) == 2:  # the second flag would repeat the first
        return flags[:1]
    n_rare = len(labels) - sum(common.values())
    return [*flags, (Flag(column, "rare", tuple(common)), n_rare)]
