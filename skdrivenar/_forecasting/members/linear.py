"""One of the regressions: g(y) = columns · coef + u, with u's σ driven as in paper section 3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._core.types import Floats, Ints, Mask
from ..._storage import stored
from .base import Steps
from .errors import Errors
from .guards import ErrorState
from .power import Power
from .terms import InputState, Terms


class Inputs(NamedTuple):
    """What all the regressions read of some rows."""

    columns: Floats
    sigma_columns: Floats
    unknown: Floats  # each input's share of variance that is missing
    slots: Ints  # each row's place among the ticks after the state; a clock change repeats some
    is_new: Mask  # whether it is the first row at its tick
    y: Floats
    n_repeated: int

    @classmethod
    def of(
        cls, terms: Terms, steps: Steps, state: InputState | None, tick: int
    ) -> tuple["Inputs", InputState]:
        columns, sigma_columns, unknown, after = terms.columns(steps, state)
        slots = steps.ticks - tick
        is_new = slots > np.maximum.accumulate(np.append(-1, slots[:-1]))
        return cls(columns, sigma_columns, unknown, slots, is_new, steps.y, steps.n_repeated), after


class TransformedMoments(NamedTuple):
    """Of g(y), for each row from the rows before it."""

    mean: Floats
    variance: Floats
    noise_variance: Floats  # the part of it that comes from e
    shocks: Floats  # as in `Run`; with the next, they give the predictions from earlier origins
    levels: Floats
    volatility: Floats  # the factor on σ that recent errors give


@stored("volatility")
@dataclass(frozen=True)
class Volatility:
    """The spread follows a fast and a slow average of the errors' size, each with a share of it."""

    memories: tuple[float, ...] = (0.95, 0.99)
    shares: tuple[float, ...] = (0.3, 0.5)
    mean_size: float = 0.75  # of |T|
    largest_size: float = 8.0  # standard deviations that one error can add

    def run(self, starts: tuple[float, ...], errors: Floats) -> tuple[Floats, tuple[float, ...]]:
        """Each row's factor on σ, and the averages after the last. Gaps leave them as they are."""
        seen = ~np.isnan(errors)
        sizes = np.abs(errors[seen]).clip(max=self.largest_size) / self.mean_size
        averages = np.array(starts)[:, None].repeat(1 + len(sizes), axis=1)
        for row, keep in zip(averages, self.memories, strict=True):
            if len(sizes):
                row[1:] = lfilter([1 - keep], [1, -keep], sizes, zi=keep * row[:1])[0]
        factors = 1 + np.array(self.shares) @ (averages[:, np.cumsum(seen) - seen] - 1)
        return factors, tuple(averages[:, -1].tolist())


@stored("member state")
@dataclass(frozen=True)
class LinearState:
    errors: ErrorState
    volatility: tuple[float, ...] = (1.0, 1.0)  # the errors' recent size over the expected
    recent: Floats | None = None  # σ and the filter's run on the ticks that a clock may repeat
    is_launched: bool = False


@stored("member")
@dataclass(frozen=True)
class LinearModel:
    power: Power
    errors: Errors
    coef: Floats
    coef_root: Floats  # rows whose squares sum to the coefficients' covariance, where it matters
    log_sigma: Floats  # the constant, then the slopes on the σ columns
    effect_means: Floats  # each season's and each input's, in training
    effect_variances: Floats  # each input's, in training
    inflation: Floats  # by lead: the errors' variance over the model's
    weight: float
    volatility: Volatility = Volatility()
    dormant: float = np.nan  # the value that the series keeps until its launch

    def at_rest(self) -> LinearState:
        return LinearState(self.errors.at_rest(1 + len(self.coef_root)))

    def inflation_at(self, leads: Ints) -> Floats:
        return self.inflation[np.minimum(leads, len(self.inflation)) - 1]

    def measured_growth(self, leads: Ints) -> Floats:
        """Return how much faster than ψ says the training errors' variance grew by each lead."""
        if len(self.coef_root):  # a short series, whose inflation comes from a rule
            return np.ones(len(leads))
        return self.inflation_at(leads) / self.inflation[0]

    def advance(self, state: LinearState, inputs: Inputs) -> tuple[TransformedMoments, LinearState]:
        is_live = ~np.isnan(inputs.y) & (inputs.y != self.dormant)
        is_launched = np.logical_or.accumulate(np.append(state.is_launched, is_live))
        z = np.where(is_launched[1:], self.power(inputs.y), np.nan)
        level = self.coef @ inputs.columns
        sigma = np.exp(self.log_sigma[0] + self.log_sigma[1:] @ inputs.sigma_columns)
        unknown = self.effect_variances @ inputs.unknown
        # An error in the coefficients reaches a prediction through the same filter as u.
        series = np.vstack(
            [np.where(unknown > sigma**2, np.nan, z - level), self.coef_root @ inputs.columns]
        )
        (_, variance, leads, shocks, levels, scales, *means), errors, recent = self._run(
            state, inputs, series, sigma
        )

        mean, lead = level + means[0], leads.astype(np.intp)
        # A busy hour's error is large partly from its own σ, whenever the shocks came.
        as_now = sigma**2 * np.cumsum(self.errors.response(lead.max()) ** 2)[lead - 1]
        noise = np.sqrt(variance * as_now)
        noise *= self.inflation_at(lead)
        other = unknown + ((series - means)[1:] ** 2).sum(axis=0)
        factors, sizes = self.volatility.run(state.volatility, (z - mean) / np.sqrt(noise + other))
        factors = np.where(scales > 1, np.maximum(factors, scales), factors)
        noise *= factors**2
        if not np.isnan(self.dormant):
            mean[~is_launched[:-1]] = self.power(np.array(self.dormant))
        moments = TransformedMoments(
            mean, noise + other, noise, shocks * inputs.is_new, levels, factors
        )
        return moments, LinearState(errors, sizes, recent, bool(is_launched[-1]))

    def _run(
        self, state: LinearState, inputs: Inputs, series: Floats, sigma: Floats
    ) -> tuple[Floats, ErrorState, Floats | None]:
        """Filter tick by tick. Each row gets its tick's σ, and its values in the `Run`."""
        recent = np.empty((6 + len(series), 0)) if state.recent is None else state.recent
        new, size = inputs.slots[inputs.is_new], max(inputs.slots.max() + 1, 0)
        by_tick = np.full((len(series), size), np.nan)
        by_tick[:, new] = series[:, inputs.is_new]
        # A tick that the clock skips takes its σ from the rows on either side.
        known = np.append(np.arange(-recent.shape[1], 0), np.maximum.accumulate(inputs.slots))
        sigmas = np.interp(np.arange(size + 1), known, np.append(recent[0], sigma))
        sigmas[new] = sigma[inputs.is_new]
        run = self.errors.run(state.errors, by_tick, sigmas)
        by_row = [sigmas, run.variance, run.lead, run.shocks, run.levels, run.scales, run.mean]
        table = np.hstack([recent, np.vstack(by_row)])
        kept = table[:, -1 - inputs.n_repeated : -1].copy() if inputs.n_repeated else None
        return table[:, (inputs.slots + recent.shape[1]).clip(0)], run.state, kept
