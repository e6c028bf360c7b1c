"""One of the regressions: g(y) = columns · coef + u, with u's σ driven as in paper section 3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Mask
from ..._storage import stored
from .averages import averages_over_gaps
from .base import Steps
from .error_state import ErrorState
from .errors import Errors, Run
from .inputs import InputState
from .power import Power
from .terms import Terms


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
        """Return the inputs of these rows, and the state after them. `tick` is the next one due."""
        columns, sigma_columns, unknown, after = terms.columns(steps, state)
        slots = steps.ticks - tick
        latest_before = np.maximum.accumulate(np.append(-1, slots[:-1]))
        is_new = slots > latest_before
        return cls(columns, sigma_columns, unknown, slots, is_new, steps.y, steps.n_repeated), after


class TransformedMoments(NamedTuple):
    """The prediction of g(y), for each row from the rows before it."""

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
        """Return each row's factor on σ, and the averages after the last standardised error."""
        sizes = np.minimum(np.abs(errors), self.largest_size) / self.mean_size
        factors = np.ones(len(errors))
        ends = []
        for memory, share, start in zip(self.memories, self.shares, starts, strict=True):
            averages = averages_over_gaps(sizes, memory, start)
            factors += share * (averages[:-1] - 1)
            ends.append(float(averages[-1]))
        return factors, tuple(ends)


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
    """A fitted regression, which predicts each row from the rows before it."""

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
        """Return the state before any row."""
        return LinearState(self.errors.at_rest(1 + len(self.coef_root)))

    def inflation_at(self, leads: Ints) -> Floats:
        """Return the inflation, which stays as it is beyond the last lead that was fitted."""
        return self.inflation[np.minimum(leads, len(self.inflation)) - 1]

    def measured_growth(self, leads: Ints) -> Floats:
        """Return how much faster than ψ says the training errors' variance grew by each lead."""
        if len(self.coef_root):  # a short series, whose inflation comes from a rule
            return np.ones(len(leads))
        return self.inflation_at(leads) / self.inflation[0]

    def is_launched_by(self, state: LinearState, y: Floats) -> Mask:
        """Return whether the series has left its dormant value, at or before each row."""
        if state.is_launched:
            return np.ones(len(y), bool)
        return np.logical_or.accumulate(~np.isnan(y) & (y != self.dormant))

    def advance(self, state: LinearState, inputs: Inputs) -> tuple[TransformedMoments, LinearState]:
        """Return each row's prediction from the rows before it, and the state after the last."""
        is_launched = self.is_launched_by(state, inputs.y)
        z = np.where(is_launched, self.power(inputs.y), np.nan)
        regression = self.coef @ inputs.columns
        sigma = np.exp(self.log_sigma[0] + self.log_sigma[1:] @ inputs.sigma_columns)
        input_variance = self.effect_variances @ inputs.unknown
        # Where missing inputs matter more than the noise does, a row says little of u.
        u = np.where(input_variance > sigma**2, np.nan, z - regression)
        # An error in the coefficients reaches a prediction through the same filter as u.
        coef_errors = self.coef_root @ inputs.columns
        run, recent = self._run(state, inputs, np.vstack([u, coef_errors]), sigma)

        mean = regression + run.mean[0]
        noise_variance = self._noise_variance(run, sigma)
        other_variance = input_variance + ((coef_errors - run.mean[1:]) ** 2).sum(axis=0)
        standard_errors = (z - mean) / np.sqrt(noise_variance + other_variance)
        factors, sizes = self.volatility.run(state.volatility, standard_errors)
        factors = np.where(run.scales > 1, np.maximum(factors, run.scales), factors)
        noise_variance *= factors**2
        if not np.isnan(self.dormant):
            was_launched = np.append(state.is_launched, is_launched[:-1])
            mean[~was_launched] = self.power(np.array(self.dormant))

        moments = TransformedMoments(
            mean,
            noise_variance + other_variance,
            noise_variance,
            shocks=np.where(inputs.is_new, run.shocks, 0.0),
            levels=run.levels,
            volatility=factors,
        )
        return moments, LinearState(run.state, sizes, recent, bool(is_launched[-1]))

    def _noise_variance(self, run: Run, sigma: Floats) -> Floats:
        """Return the variance that e gives each row, before the volatility.

        A busy hour's error is large partly from its own σ, whenever the shocks came. So this is the
        geometric mean of the filter's variance and of what it would be at that σ throughout.
        """
        growth = np.cumsum(self.errors.response(run.lead.max()) ** 2)
        at_own_sigma = sigma**2 * growth[run.lead - 1]
        return np.sqrt(run.variance * at_own_sigma) * self.inflation_at(run.lead)

    def _run(
        self, state: LinearState, inputs: Inputs, series: Floats, sigma: Floats
    ) -> tuple[Run, Floats | None]:
        """Return the filter's run at each row's tick, and the next state's `recent`.

        The filter takes each tick once and in order, though a clock change skips or repeats some.
        """
        recent_sigmas = np.empty(0) if state.recent is None else state.recent[0]
        n_recent = len(recent_sigmas)
        n_ticks = max(inputs.slots.max() + 1, 0)
        new_slots = inputs.slots[inputs.is_new]
        by_tick = np.full((len(series), n_ticks), np.nan)
        by_tick[:, new_slots] = series[:, inputs.is_new]
        # A tick that the clock skips takes its σ from the rows on either side.
        known = np.append(np.arange(-n_recent, 0), np.maximum.accumulate(inputs.slots))
        sigmas = np.interp(np.arange(n_ticks + 1), known, np.append(recent_sigmas, sigma))
        sigmas[new_slots] = sigma[inputs.is_new]
        run = self.errors.run(state.errors, by_tick, sigmas)

        table = _as_table(sigmas, run)
        if state.recent is not None:
            table = np.hstack([state.recent, table])
        recent = table[:, -1 - inputs.n_repeated : -1].copy() if inputs.n_repeated else None
        by_row = table[:, np.maximum(inputs.slots + n_recent, 0)]
        return _from_table(by_row, run.state), recent


def _as_table(sigmas: Floats, run: Run) -> Floats:
    """Return σ and a run as one array with a column for each tick. Stored states have this form."""
    return np.vstack([sigmas, run.variance, run.lead, run.shocks, run.levels, run.scales, run.mean])


def _from_table(table: Floats, state: ErrorState) -> Run:
    _, variance, lead, shocks, levels, scales = table[:6]
    return Run(table[6:], variance, lead.astype(np.intp), shocks, levels, scales, state)
