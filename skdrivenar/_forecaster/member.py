"""One of the averaged models: g(y) = columns · coef + u, with u's σ driven as in section 3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from .._storage import stored
from .._types import Floats, Ints
from .errors import Errors, ErrorState
from .power import Power

_VOLATILITY_MEMORY, _VOLATILITY_SHARE = 0.95, 0.5


class Inputs(NamedTuple):
    """What all members read of some rows."""

    columns: Floats
    sigma_columns: Floats
    unknown: Floats  # each input's share of variance that is missing
    slots: (
        Ints  # each row's place among the ticks that follow the state; a clock change repeats some
    )
    is_new: Floats  # whether it is the first row at its tick
    y: Floats


@stored("member state")
@dataclass(frozen=True)
class MemberState:
    errors: ErrorState
    volatility: float = 1.0  # the recent mean square of the standardised errors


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
    inflation: Floats  # by lead: the training errors' variance over the model's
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
        noise = run.variance[at] * self.inflation[np.minimum(lead, len(self.inflation)) - 1]
        other = unknown + ((series[1:] - run.mean[1:, at]) ** 2).sum(axis=0)
        volatility = _volatility(state.volatility, (z - mean) ** 2 / (noise + other))
        noise *= 1 + _VOLATILITY_SHARE * (volatility[:-1] - 1)
        prediction = Prediction(mean, noise + other, noise, run.state.unseen)
        return prediction, MemberState(run.state, float(volatility[-1]))


def _volatility(start: float, squares: Floats) -> Floats:
    """Before each row, and after the last. Gaps leave it as it is."""
    seen, keep = ~np.isnan(squares), _VOLATILITY_MEMORY
    averages = np.array([start])
    if seen.any():
        later = lfilter([1 - keep], [1, -keep], squares[seen].clip(max=16), zi=keep * averages)[0]
        averages = np.append(averages, later)
    return averages[np.append(0, np.cumsum(seen))]
