"""The first member: an average of a few linear models with seasonal ARIMA errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from ..._core.rows import spans
from ..._core.sample import BLOCK_ROWS
from ..._core.types import Floats, Ints
from ..._storage import stored
from .base import Average, Prediction, Steps
from .inputs import InputState
from .linear import Inputs, LinearModel, LinearState, TransformedMoments
from .power import Power
from .terms import Terms

# The parts of the regressions' prior weight in the blend, where the trees have about 1.
_FAR_WEIGHT = 0.05  # at any lead
_CYCLE_WEIGHT = 5.0  # likewise, for a cycle, whose phase the other members barely see
_NEAR_WEIGHT = 1.2  # falls as the lead
_FIRST_STEP_WEIGHT = 3.5  # falls as its cube

_NO_EFFECT = 1e-8  # in g(y); a smaller joint effect is converted to y's units by g's slope


@stored("transformed shock")
@dataclass(frozen=True)
class TransformedShock(Prediction):
    """y = g⁻¹(mean + std T)."""

    power: Power
    mean: Floats
    std: Floats

    def values(self, shocks: Floats) -> Floats:
        return self.power.inverse(self.mean[:, None] + self.std[:, None] * shocks)

    def slopes(self, shocks: Floats) -> Floats:
        return self.std[:, None] / self.power.slope(self.values(shocks))


@stored("correlation")
@dataclass(frozen=True)
class Correlation:
    """How the shocks T of a forecast's steps move together: as filtered noise and a constant."""

    psi: Floats  # the response to the noise, at each tick since the last observed row
    sigma: Floats  # of the noise at those ticks
    slots: Ints  # each step's place among them
    lasting: Floats  # each step's share of variance that is one error for the whole path

    def normal_scores(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """Return standard normal draws with this correlation, of shape (steps, paths)."""
        noise = self.sigma[:, None] * rng.standard_normal((len(self.sigma), n_paths))
        filtered = fftconvolve(self.psi[:, None], noise, axes=0)[self.slots]
        variances = fftconvolve(self.psi**2, self.sigma**2)[self.slots]
        passing = filtered * np.sqrt((1 - self.lasting) / variances)[:, None]
        return passing + np.sqrt(self.lasting)[:, None] * rng.standard_normal(n_paths)


@stored("position")
@dataclass(frozen=True)
class RegressionState:
    tick: int  # the next one
    inputs: InputState | None
    models: tuple[LinearState, ...]


class Rewind(NamedTuple):
    """The rows to forget, to turn the filter's predictions into those from earlier origins."""

    origins: Ints
    targets: Ints
    leads: Ints  # the ticks from each origin to its target
    filter_leads: Ints  # those from the last observed row before the target
    rows: Ints  # each row to forget, target after target
    owners: Ints  # the place of its target
    ages: Ints  # the ticks from it to its target

    @classmethod
    def of(cls, steps: Steps, origins: Ints, targets: Ints) -> "Rewind":
        last_observed = steps.origins[targets]
        counts = last_observed - origins
        owners = np.repeat(np.arange(len(targets)), counts)
        firsts = np.cumsum(counts) - counts
        rows = origins[owners] + 1 + np.arange(len(owners)) - firsts[owners]
        ticks = steps.ticks[targets]
        return cls(
            origins,
            targets,
            leads=np.maximum(ticks - steps.ticks[origins], 1),
            filter_leads=np.maximum(ticks - steps.ticks[last_observed], 1),
            rows=rows,
            owners=owners,
            ages=np.maximum(ticks[owners] - steps.ticks[rows], 0),
        )

    def moments(
        self, model: LinearModel, filtered: TransformedMoments, n_repeated: int
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of g(y) at each target, as seen from its origin."""
        leads = np.arange(1, self.leads.max() + n_repeated + 2)
        psi = model.errors.response(len(leads))
        first_rows = self.origins + 1

        echoes = psi[self.ages] * filtered.shocks[self.rows]
        learned = np.bincount(self.owners, echoes, len(self.targets))
        level_shift = filtered.levels[self.targets] - filtered.levels[first_rows]
        mean = filtered.mean[self.targets] - learned - level_shift

        growth = np.cumsum(psi**2) * model.inflation_at(leads)
        ratio = growth[self.leads - 1] / growth[self.filter_leads - 1]
        ratio *= (filtered.volatility[first_rows] / filtered.volatility[self.targets]) ** 2
        added = filtered.noise_variance[self.targets] * (ratio - 1)
        return mean, filtered.variance[self.targets] + added


@stored("regressions")
@dataclass(frozen=True)
class Regressions:
    """Linear models on the same columns, whose predictions are averaged."""

    terms: Terms
    models: tuple[LinearModel, ...]
    weak_inputs: tuple[int, ...] = ()  # those of a wide table that showed no effect
    chance_inflation: float = 1.1  # how far the inflation may grow with the lead by chance alone

    @property
    def weights(self) -> Floats:
        return np.array([model.weight for model in self.models])

    def prior_weight(self, leads: Ints, is_sparse: bool) -> Floats:
        """Return the weight at equal losses. The filter is strongest in the first few steps."""
        if is_sparse:  # it cannot give a chance of exactly 0
            return np.zeros(len(leads))
        cyclic = sum(model.weight for model in self.models if model.errors.cycle)
        far = _FAR_WEIGHT + _CYCLE_WEIGHT * cyclic
        return far + _NEAR_WEIGHT / leads + _FIRST_STEP_WEIGHT / leads**3

    def at_rest(self, tick: int) -> RegressionState:
        """Return the state before any row, with this tick to come."""
        return RegressionState(int(tick), None, tuple(model.at_rest() for model in self.models))

    def filter(self, state: RegressionState, steps: Steps) -> tuple[Steps, RegressionState]:
        """Return the rows with each model's `TransformedMoments`, and the state after them."""
        # No member is to learn from the rows before a launch.
        is_launched = self.models[0].is_launched_by(state.models[0], steps.y)
        blocks = []
        for span in spans(0, len(steps.y), BLOCK_ROWS):
            rows = steps.rows(span)
            inputs, input_state = Inputs.of(self.terms, rows, state.inputs, state.tick)
            results = [
                model.advance(own, inputs)
                for model, own in zip(self.models, state.models, strict=True)
            ]
            moments, model_states = zip(*results, strict=True)
            next_tick = max(state.tick, int(rows.ticks.max()) + 1)
            state = RegressionState(next_tick, input_state, model_states)
            blocks.append(moments)
        y = np.where(is_launched, steps.y, np.nan)
        return steps._replace(y=y, filtered=np.concatenate(blocks, axis=2)), state

    def predict(self, steps: Steps, origins: Ints, targets: Ints) -> Prediction:
        """Return the filters' own predictions, less what they have learned since each origin."""
        filtered = _filtered_moments(steps)
        means = np.array([own.mean[targets] for own in filtered])
        variances = np.array([own.variance[targets] for own in filtered])
        earlier = np.flatnonzero(origins < steps.origins[targets])
        if len(earlier):
            rewind = Rewind.of(steps, origins[earlier], targets[earlier])
            for place, model in enumerate(self.models):
                mean, variance = rewind.moments(model, filtered[place], steps.n_repeated)
                means[place, earlier] = mean
                variances[place, earlier] = variance
        stds = np.sqrt(variances + self._disagreement(means))
        powers = [model.power for model in self.models]
        return Average(tuple(map(TransformedShock, powers, means, stds)), self.weights)

    def correlation(self, future: Steps, end: RegressionState) -> Correlation:
        """Return the correlation of filtered rows without y, from the state after them."""
        weights = self.weights
        sigmas = [own.errors.unseen for own in end.models]
        n_ticks = max(min(map(len, sigmas)), 1)
        psi = weights @ [model.errors.response(n_ticks) for model in self.models]
        # Each model has its own units, so its σ counts relative to its last. With none, that is 1.
        sigma = weights @ [np.append(1.0, own / own[-1:])[-n_ticks:] for own in sigmas]
        slots = (future.ticks - end.tick + n_ticks).clip(0, n_ticks - 1)
        return Correlation(psi, sigma, slots, self._lasting_shares(future, leads=slots + 1))

    def effects(self, steps: Steps, y: Floats) -> Floats:
        """Return each season's and each input's effect in y's units, a row for each."""
        columns = self.terms.columns(steps, None)[0]
        total = np.zeros((len(self.terms.membership), len(y)))
        for model in self.models:
            effects = self.terms.membership * model.coef @ columns - model.effect_means[:, None]
            u = model.power(y) - model.coef @ columns
            for place, period in enumerate(self.terms.seasons):
                changing_part = model.errors.season_in(u, period)
                effects[place] += changing_part
                u = u - changing_part
            total += model.weight * _in_units_of_y(effects, y, model.power)
        return total

    def _disagreement(self, means: Floats) -> Floats:
        """Return the variance among the models' medians, on each model's own scale."""
        weights = self.weights
        powers = [model.power for model in self.models]
        medians = np.array([power.inverse(mean) for power, mean in zip(powers, means, strict=True)])
        middle = weights @ medians
        return np.array([weights @ (power(medians) - power(middle)) ** 2 for power in powers])

    def _lasting_shares(self, future: Steps, leads: Ints) -> Floats:
        """Return each row's share of variance that is not noise which passes as ψ says.

        That is the error of the coefficients, of missing inputs and of the choice of model, and
        whatever made the training errors grow faster with the lead than ψ does.
        """
        filtered = _filtered_moments(future)
        means = np.array([own.mean for own in filtered])
        variances = np.array([own.variance for own in filtered]) + self._disagreement(means)
        growths = np.array([model.measured_growth(leads) for model in self.models])
        excess = np.maximum(growths / self.chance_inflation, 1)
        passing = np.array([own.noise_variance for own in filtered]) / excess
        return (1 - self.weights @ (passing / variances)).clip(0, 1)


def _filtered_moments(steps: Steps) -> list[TransformedMoments]:
    """Return each model's moments, from rows that have been through `Regressions.filter`."""
    assert steps.filtered is not None
    return [TransformedMoments(*fields) for fields in steps.filtered]


def _in_units_of_y(effects: Floats, y: Floats, power: Power) -> Floats:
    """Return effects on g(y) as their shares of what they change together in y."""
    together = effects.sum(axis=0)
    change = y - power.inverse(power(y) - together)
    slope = 1 / power.slope(y)
    np.divide(change, together, out=slope, where=np.abs(together) > _NO_EFFECT)
    return effects * slope
