"""The members together, carried along a series."""

from dataclasses import dataclass
from typing import Any

from .._model.noise import StudentT
from .._storage import stored
from .._types import Floats
from .blend import Blend, BlendedPaths
from .members.base import Average, Member, Prediction, Steps
from .members.regression import Regressions


@stored("ensemble")
@dataclass(frozen=True)
class Ensemble:
    regressions: Regressions  # the member that also explains y by its components
    others: tuple[Member, ...]
    weights: Floats
    floor: float  # of every quantile
    df: float = 6.0  # of the shocks

    @property
    def members(self) -> tuple[Member, ...]:
        return self.regressions, *self.others

    def at_rest(self, tick: int) -> tuple[Any, ...]:
        return tuple(member.at_rest(tick) for member in self.members)

    def advance(self, states: tuple[Any, ...], steps: Steps) -> tuple[Blend, tuple[Any, ...]]:
        """Each row's distribution given the rows before it, and the members' states after all."""
        pairs = zip(self.members, states, strict=True)
        predictions, after = zip(*(m.advance(state, steps) for m, state in pairs), strict=True)
        return self._blend(predictions), after

    def forecast(self, states: tuple[Any, ...], future: Steps, seed: int) -> BlendedPaths:
        """The paths of rows without y. The first member that has a correlation sets theirs."""
        pairs = zip(self.members, states, strict=True)
        predictions, known = zip(*(m.forecast(state, future) for m, state in pairs), strict=True)
        return BlendedPaths(self._blend(predictions), next(filter(None, known)), seed)

    def _blend(self, predictions: tuple[Prediction, ...]) -> Blend:
        return Blend(Average(predictions, self.weights), StudentT(self.df, self.df), self.floor)
