"""What the members share: the rows that they read, and the form of their predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Numbers
from ..._storage import stored


class Steps(NamedTuple):
    """Consecutive rows of a series. Time runs along the last axis."""

    ticks: Ints  # each row's time in steps of the wall clock, 0 at the first training row
    x: Floats  # (inputs, rows)
    y: Floats
    n_repeated: int = 0  # the most ticks that a clock change can repeat
    dates: Numbers | None = None  # on the wall clock, as datetime64[s]
    holidays: Ints | None = None  # (3, rows): codes of yesterday, today and tomorrow; 0 for none
    filtered: Floats | None = None  # (models, fields, rows): each one's `TransformedMoments`

    def rows(self, where: slice | Ints) -> "Steps":
        """Return only these rows."""
        return Steps._make(
            field[..., where] if isinstance(field, np.ndarray) else field for field in self
        )

    def joined(self, later: "Steps") -> "Steps":
        """Return these rows, and then the later ones."""
        return Steps._make(
            np.concatenate([old, new], axis=-1) if isinstance(old, np.ndarray) else new
            for old, new in zip(self, later, strict=True)
        )

    @property
    def origins(self) -> Ints:
        """For each row, the last observed one before it, or -1."""
        observed = np.where(np.isnan(self.y), -1, np.arange(len(self.y)))
        return np.maximum.accumulate(np.append(-1, observed[:-1]))

    @property
    def inputs_and_holiday(self) -> Floats:
        """The inputs and then, if there are holidays, a flag for them."""
        if self.holidays is None:
            return self.x
        return np.vstack([self.x, self.holidays[1] > 0])


class ColumnBlock(NamedTuple):
    """Columns of one kind, for a regression."""

    kind: str
    columns: Floats
    sizes: Floats | float  # their coefficients' expected sizes, in standard deviations of e


class Prediction:
    """The distribution of some rows, in terms of a shock T with mean 0 and variance 1."""

    def values(self, shocks: Floats) -> Floats:
        """Return y, which rises with T. `shocks` has a row for each row, or one for all."""
        raise NotImplementedError

    def slopes(self, shocks: Floats) -> Floats:
        """Return the derivatives of `values` in T."""
        raise NotImplementedError


class Member:
    """A way to predict a row from an earlier one, its origin, beside the regressions."""

    name: str
    n_recent = 0  # the rows up to an origin that it reads

    def read(self, steps: Steps, origins: Ints, targets: Ints) -> Any:
        """Return what is known of each target row at its origin, an observed row."""
        raise NotImplementedError

    def predict(self, known: Any, earlier: Sequence[Prediction]) -> Prediction:
        """Predict each target row from what `read` gave.

        `earlier` holds the predictions of the members before it, with the regressions' first.
        """
        raise NotImplementedError


@stored("average")
@dataclass(frozen=True)
class Average(Prediction):
    """Predictions that share their shocks, so that each quantile is the average of theirs."""

    predictions: tuple[Prediction, ...]
    weights: Floats  # for each prediction, one for all rows or a column with one for each
    stretch: Floats | float = 1.0  # a factor on T, likewise

    def values(self, shocks: Floats) -> Floats:
        stretched = self.stretch * shocks
        return self._weighted([own.values(stretched) for own in self.predictions])

    def slopes(self, shocks: Floats) -> Floats:
        stretched = self.stretch * shocks
        return self.stretch * self._weighted([own.slopes(stretched) for own in self.predictions])

    def _weighted(self, answers: list[Floats]) -> Floats:
        pairs = zip(self.weights, answers, strict=True)
        return np.asarray(sum(weight * answer for weight, answer in pairs))
