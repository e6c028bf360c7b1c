"""The members together, carried along a series."""

from dataclasses import dataclass

import numpy as np

from .._data.rows import spans
from .._data.sample import BLOCK_ROWS
from .._model.noise import StudentT
from .._storage import stored
from .._types import Floats
from .blend import Blend, BlendedPaths
from .member import Inputs, Member, MemberState, Prediction
from .terms import InputState, Series, Terms

_DF = 6.0  # of Student's t; `member.MEAN_SIZE` goes with it


@stored("position")
@dataclass(frozen=True)
class Position:
    """All that the members keep of a series so far."""

    tick: int  # the next one
    inputs: InputState | None
    members: tuple[MemberState, ...]


def member_inputs(
    terms: Terms, series: Series, state: InputState | None, tick: int
) -> tuple[Inputs, InputState]:
    columns, unknown, after = terms.columns(series, state)
    slots = series.ticks - tick
    is_new = slots > np.maximum.accumulate(np.append(-1, slots[:-1]))
    sigma_columns = terms.sigma_columns(series, state)
    return Inputs(columns, sigma_columns, unknown, slots, is_new, series.y), after


@stored("ensemble")
@dataclass(frozen=True)
class Ensemble:
    terms: Terms
    members: tuple[Member, ...]
    floor: float  # of every quantile

    def at_rest(self, tick: int = 0) -> Position:
        return Position(tick, None, tuple(member.at_rest() for member in self.members))

    def advance(self, position: Position, series: Series) -> tuple[list[Prediction], Position]:
        """Each member's predictions of rows that follow the position, and the position after."""
        blocks = []
        for span in spans(0, len(series.y), BLOCK_ROWS):
            rows = series.rows(span)
            inputs, after = member_inputs(self.terms, rows, position.inputs, position.tick)
            pairs = zip(self.members, position.members, strict=True)
            predictions, states = zip(
                *(m.advance(state, inputs) for m, state in pairs), strict=True
            )
            position = Position(max(position.tick, int(rows.ticks.max()) + 1), after, states)
            blocks.append(predictions)
        joined = []
        for own in zip(*blocks, strict=True):
            mean, variance, noise = np.concatenate([block[:-1] for block in own], axis=1)
            joined.append(Prediction(mean, variance, noise, own[-1].sigma))
        return joined, position

    def blend(self, predictions: list[Prediction], rows: slice) -> Blend:
        """Where the members disagree, each is less sure."""
        powers = tuple(member.power for member in self.members)
        weights = np.array([member.weight for member in self.members])
        means = np.array([p.mean[rows] for p in predictions])
        variances = np.array([p.variance[rows] for p in predictions])
        medians = np.array([power.inverse(mean) for power, mean in zip(powers, means, strict=True)])
        middle = weights @ medians
        variances += [weights @ (power(medians) - power(middle)) ** 2 for power in powers]
        return Blend(powers, weights, means, np.sqrt(variances), StudentT(_DF, _DF), self.floor)

    def forecast(self, position: Position, future: Series, n_skipped: int = 0) -> BlendedPaths:
        """Of rows whose y is unknown, without the first `n_skipped`."""
        (predictions, end), rows = self.advance(position, future), slice(n_skipped, None)
        blend, size = self.blend(predictions, rows), min(len(p.sigma) for p in predictions)
        weights, size = blend.weights, max(size, 1)
        psi = weights @ [member.errors.response(size) for member in self.members]
        sigma = weights @ [np.append(1.0, p.sigma / p.sigma[-1:])[-size:] for p in predictions]
        lasting = 1 - weights @ ([p.noise_variance[rows] for p in predictions] / blend.stds**2)
        slots = (future.ticks[rows] - end.tick + size).clip(0, size - 1)
        return BlendedPaths(blend, psi, sigma, slots, lasting.clip(0, 1))

    def effects(self, series: Series, y: Floats) -> Floats:
        """Each season's and each input's, in y's units: its share of what they do to y together."""
        columns, is_own = self.terms.columns(series, None)[0], self.terms.membership
        total = np.zeros((len(is_own), len(y)))
        for member in self.members:
            effects = is_own * member.coef @ columns
            u = member.power(y) - member.coef @ columns
            effects -= member.effect_means[:, None]
            for place, period in enumerate(self.terms.seasons):
                effects[place] += (moving := member.errors.season_in(u, period))
                u = u - moving
            together = effects.sum(axis=0)
            change = y - member.power.inverse(member.power(y) - together)
            slope = 1 / member.power.slope(y)
            np.divide(change, together, out=slope, where=np.abs(together) > 1e-8)
            total += member.weight * effects * slope
        return total
