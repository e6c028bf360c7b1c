"""One of the averaged models: g(y) = columns · coef + u, with u's σ driven as in section 3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from .._storage import stored
from .._types import Floats, Ints
from .errors import Errors, ErrorState
from .power import Power

MEAN_SIZE = 0.75  # the mean of |T|, in standard deviations
# The spread follows a fast and a slow average of the errors' size, each with a share of it.
_VOLATILITY_MEMORIES, _VOLATILITY_SHARES = (0.95, 0.99), np.array([0.3, 0.5])
_LARGEST_SIZE = 8.0  # standard deviations that one error can add to those averages


class Inputs(NamedTuple):
    """What all members read of some rows."""

    columns: Floats
    sigma_columns: Floats
    unknown: Floats  # each input's share of variance that is missing
    slots: Ints  # each row's place among the ticks after the state; a clock change repeats some
    is_new: NDArray[np.bool_]  # whether it is the first row at its tick
    y: Floats


@stored("member state")
@dataclass(frozen=True)
class MemberState:
    errors: ErrorState
    volatility: tuple[float, ...] = (1.0, 1.0)  # the errors' recent size over the expected


class Prediction(NamedTuple):
    """Of g(y), for each row from the rows before it."""

    mean: Floats
    variance: Floats
    noise_variance: Floats  # the part of it that comes from e
    sigma: Floats  # of e, at each tick since the last observed row before the end


@stored("member")
@dataclass(frozen=True)
class Member:
    power: Power
    errors: Errors
    coef: Floats
    coef_root: Floats  # rows whose squares sum to the coefficients' covariance, where it matters
    log_sigma: Floats  # the constant, then the slopes on the σ columns
    effect_means: Floats  # each season's and each input's, in training
    effect_variances: Floats  # each input's, in training
    inflation: Floats  # by lead: the errors' variance over the model's
    weight: float

    def at_rest(self) -> MemberState:
        return MemberState(self.errors.at_rest(1 + len(self.coef_root)))

    def advance(self, state: MemberState, inputs: Inputs) -> tuple[Prediction, MemberState]:
        z, level = self.power(inputs.y), self.coef @ inputs.columns
        sigma = np.exp(self.log_sigma[0] + self.log_sigma[1:] @ inputs.sigma_columns)
        unknown = self.effect_variances @ inputs.unknown
        # An error in the coefficients reaches a prediction through the same filter as u.
        series = np.vstack(
            [np.where(unknown > sigma**2, np.nan, z - level), self.coef_root @ inputs.columns]
        )
        at, size = inputs.slots.clip(0), max(inputs.slots.max() + 1, 0)
        by_tick = np.full((len(series), size), np.nan)
        by_tick[:, inputs.slots[inputs.is_new]] = series[:, inputs.is_new]
        sigmas = np.interp(np.arange(size + 1), np.maximum.accumulate(at), sigma)
        sigmas[inputs.slots[inputs.is_new]] = sigma[inputs.is_new]
        run = self.errors.run(state.errors, by_tick, sigmas)

        mean, lead = level + run.mean[0, at], run.lead[at]
        # A busy hour's error is large partly from its own σ, whenever the shocks came.
        as_now = sigma**2 * np.cumsum(self.errors.response(lead.max()) ** 2)[lead - 1]
        noise = np.sqrt(run.variance[at] * as_now)
        noise *= self.inflation[np.minimum(lead, len(self.inflation)) - 1]
        other = unknown + ((series[1:] - run.mean[1:, at]) ** 2).sum(axis=0)
        sizes = (np.abs(z - mean) / np.sqrt(noise + other)).clip(max=_LARGEST_SIZE) / MEAN_SIZE
        volatility = _volatility(state.volatility, sizes)
        noise *= (1 + _VOLATILITY_SHARES @ (volatility[:, :-1] - 1)) ** 2
        prediction = Prediction(mean, noise + other, noise, run.state.unseen)
        return prediction, MemberState(run.state, tuple(volatility[:, -1].tolist()))


def _volatility(starts: tuple[float, ...], sizes: Floats) -> Floats:
    """Each average before each row, and after the last. Gaps leave it as it is."""
    seen = ~np.isnan(sizes)
    averages = np.array(starts)[:, None].repeat(1 + seen.sum(), axis=1)
    for row, keep in zip(averages, _VOLATILITY_MEMORIES, strict=True):
        if seen.any():
            row[1:] = lfilter([1 - keep], [1, -keep], sizes[seen], zi=keep * row[:1])[0]
    return averages[:, np.append(0, np.cumsum(seen))]
