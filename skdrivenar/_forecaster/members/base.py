"""All that the blend knows of a member: it maps each row's shock T to a value of y."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._storage import stored
from ..._types import Floats, Ints, Numbers


class Steps(NamedTuple):
    """Consecutive rows of a series."""

    ticks: Ints  # each row's time in steps of the wall clock, 0 at the first training row
    x: Floats  # (inputs, rows)
    y: Floats
    n_repeated: int = 0  # the most ticks that a clock change can repeat
    dates: Numbers | None = None  # on the wall clock, as datetime64[s]
    holidays: Ints | None = (
        None  # (3, rows): the codes of yesterday, today and tomorrow; 0 for none
    )

    def rows(self, where: slice) -> "Steps":
        return Steps(*(v[..., where] if isinstance(v, np.ndarray) else v for v in self))  # type: ignore[arg-type]


@stored("correlation")
@dataclass(frozen=True)
class Correlation:
    """How the shocks T of a forecast's steps move together: as filtered noise and a constant."""

    psi: Floats  # the response to the noise, at each tick since the last observed row
    sigma: Floats  # of the noise at those ticks
    slots: Ints  # each step's place among them
    lasting: Floats  # each step's share of variance that is one error for the whole path


class Prediction:
    """Each row's distribution, given the rows before it. T has mean 0 and variance 1."""

    def values(self, shocks: Floats) -> Floats:
        """y at these values of T, which have a row for each row or one for all. It rises with T."""
        raise NotImplementedError

    def slopes(self, shocks: Floats) -> Floats:
        """The derivatives of `values`."""
        raise NotImplementedError


class Member:
    def at_rest(self, tick: int) -> Any:
        """Its state before a series that starts at this tick."""
        raise NotImplementedError

    def advance(self, state: Any, steps: Steps) -> tuple[Prediction, Any]:
        """Its prediction of each row from the observed rows before, and its state after all."""
        raise NotImplementedError

    def forecast(self, state: Any, future: Steps) -> tuple[Prediction, Correlation | None]:
        """Its prediction of rows without y and, if it knows that, how they move together."""
        return self.advance(state, future)[0], None


@stored("average")
@dataclass(frozen=True)
class Average(Prediction):
    """Predictions that share their shocks, so that each quantile is the average of theirs."""

    predictions: tuple[Prediction, ...]
    weights: Floats

    def values(self, shocks: Floats) -> Floats:
        return self._total([prediction.values(shocks) for prediction in self.predictions])

    def slopes(self, shocks: Floats) -> Floats:
        return self._total([prediction.slopes(shocks) for prediction in self.predictions])

    def _total(self, parts: list[Floats]) -> Floats:
        return np.sum([w * part for w, part in zip(self.weights, parts, strict=True)], axis=0)
