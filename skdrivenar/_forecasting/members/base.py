"""All that the blend knows of a member: it maps each row's shock T to a value of y."""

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
    filtered: Floats | None = None  # what the regressions' filters made of each row

    def rows(self, where: slice | Ints) -> "Steps":
        return Steps._make(v[..., where] if isinstance(v, np.ndarray) else v for v in self)

    def joined(self, later: "Steps") -> "Steps":
        pairs = zip(self, later, strict=True)
        return Steps._make(
            np.concatenate([a, b], -1) if isinstance(a, np.ndarray) else b for a, b in pairs
        )

    @property
    def origins(self) -> Ints:
        """For each row, the last observed one before it, or -1."""
        seen = np.where(np.isnan(self.y), -1, np.arange(len(self.y)))
        return np.maximum.accumulate(np.append(-1, seen[:-1]))


class Prediction:
    """The distribution of some rows, in terms of a shock T with mean 0 and variance 1."""

    def values(self, shocks: Floats) -> Floats:
        """y at these values of T, which have a row for each row or one for all. It rises with T."""
        raise NotImplementedError

    def slopes(self, shocks: Floats) -> Floats:
        """The derivatives of `values`."""
        raise NotImplementedError


class Member:
    name: str
    n_recent = 0  # the rows up to an origin that it reads

    def read(self, steps: Steps, origins: Ints, targets: Ints) -> Any:
        """What is known of each target row at its origin, an observed row."""
        raise NotImplementedError

    def predict(self, known: Any, first: Prediction) -> Prediction:
        """Each target row from what `read` gave. `first` is the regressions' prediction."""
        raise NotImplementedError


@stored("average")
@dataclass(frozen=True)
class Average(Prediction):
    """Predictions that share their shocks, so that each quantile is the average of theirs."""

    predictions: tuple[Prediction, ...]
    weights: Floats  # for each prediction, one for all rows or a column with one for each
    stretch: Floats | float = 1.0  # a factor on T, likewise

    def values(self, shocks: Floats) -> Floats:
        pairs = zip(self.weights, self.predictions, strict=True)
        return sum(weight * own.values(self.stretch * shocks) for weight, own in pairs)  # type: ignore[return-value]

    def slopes(self, shocks: Floats) -> Floats:
        pairs = zip(self.weights, self.predictions, strict=True)
        return sum(
            weight * self.stretch * own.slopes(self.stretch * shocks) for weight, own in pairs
        )  # type: ignore[return-value]
