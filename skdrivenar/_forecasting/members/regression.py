"""The first member: an average of a few linear models with seasonal ARIMA errors."""

from dataclasses import dataclass

import numpy as np

from ..._core.rows import spans
from ..._core.sample import BLOCK_ROWS
from ..._core.types import Floats, Ints
from ..._storage import stored
from .base import Average, Prediction, Steps
from .linear import Inputs, LinearModel, LinearState, TransformedMoments
from .power import Power
from .terms import InputState, Terms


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


@stored("position")
@dataclass(frozen=True)
class RegressionState:
    tick: int  # the next one
    inputs: InputState | None
    models: tuple[LinearState, ...]


@stored("regressions")
@dataclass(frozen=True)
class Regressions:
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
        return 0.03 + 0.8 / leads + 2.5 / leads**3

    def at_rest(self, tick: int) -> RegressionState:
        return RegressionState(int(tick), None, tuple(model.at_rest() for model in self.models))

    def predict(self, steps: Steps, origins: Ints, targets: Ints) -> Prediction:
        """The filters' own predictions, less what they have learned since each origin."""
        assert steps.filtered is not None
        ticks, last, moments = steps.ticks, steps.origins[targets], []
        counts = last - origins
        pair = np.repeat(np.arange(len(targets)), counts)
        since = np.arange(len(pair)) + np.repeat(last + 1 - np.cumsum(counts), counts)
        ages = (ticks[targets][pair] - ticks[since]).clip(0)
        leads, own_leads = (
            np.where(counts > 0, ticks[targets] - ticks[rows], 1).clip(1)
            for rows in (origins, last)
        )
        for model, rows in zip(self.models, steps.filtered, strict=True):
            filtered, own = TransformedMoments(*rows), TransformedMoments(*rows[:, targets])
            psi = model.errors.response(int(leads.max(initial=1)) + steps.n_repeated + 1)
            learned = np.bincount(pair, psi[ages] * filtered.shocks[since], len(targets))
            shift = (counts > 0) * (own.levels - filtered.levels[origins + 1])
            growth = (
                np.cumsum(psi**2)
                * model.inflation[np.arange(len(psi)).clip(max=len(model.inflation) - 1)]
            )
            ratio = growth[leads - 1] / growth[own_leads - 1]
            ratio *= np.where(counts > 0, filtered.volatility[origins + 1] / own.volatility, 1) ** 2
            added = own.noise_variance * (ratio - 1)
            moments.append(
                own._replace(mean=own.mean - learned - shift, variance=own.variance + added)
            )
        return self._average(moments)[0]

    def correlation(self, future: Steps, end: RegressionState) -> Correlation:
        """Of filtered rows without y, from the state after them."""
        assert future.filtered is not None
        moments = [TransformedMoments(*rows) for rows in future.filtered]
        variances, weights = self._average(moments)[1], self.weights
        sigmas = [own.errors.unseen for own in end.models]
        size = max(min(map(len, sigmas)), 1)
        psi = weights @ [model.errors.response(size) for model in self.models]
        sigma = weights @ [np.append(1.0, own / own[-1:])[-size:] for own in sigmas]
        slots = (future.ticks - end.tick + size).clip(0, size - 1)
        # Errors that grow faster with the lead than ψ says have a part that lasts.
        growths = np.array([model.measured_growth(slots + 1) for model in self.models])
        excess = (growths / self.chance_inflation).clip(min=1)
        passing = np.array([own.noise_variance for own in moments]) / excess
        lasting = 1 - weights @ (passing / variances)
        return Correlation(psi, sigma, slots, lasting.clip(0, 1))

    def effects(self, steps: Steps, y: Floats) -> Floats:
        """Each season's and each input's effect in y's units: its share of their joint effect."""
        columns, is_own = self.terms.columns(steps, None)[0], self.terms.membership
        total = np.zeros((len(is_own), len(y)))
        for model in self.models:
            effects = is_own * model.coef @ columns
            u = model.power(y) - model.coef @ columns
            effects -= model.effect_means[:, None]
            for place, period in enumerate(self.terms.seasons):
                effects[place] += (moving := model.errors.season_in(u, period))
                u = u - moving
            together = effects.sum(axis=0)
            change = y - model.power.inverse(model.power(y) - together)
            slope = 1 / model.power.slope(y)
            np.divide(change, together, out=slope, where=np.abs(together) > 1e-8)
            total += model.weight * effects * slope
        return total

    def filter(self, state: RegressionState, steps: Steps) -> tuple[Steps, RegressionState]:
        """The rows with each model's `TransformedMoments`, and the state after them."""
        blocks = []
        y = steps.y
        if not state.models[0].is_launched:  # no member is to learn from the rows before that
            is_live = ~np.isnan(y) & (y != self.models[0].dormant)
            y = np.where(np.logical_or.accumulate(is_live), y, np.nan)
        for span in spans(0, len(steps.y), BLOCK_ROWS):
            rows = steps.rows(span)
            inputs, after = Inputs.of(self.terms, rows, state.inputs, state.tick)
            pairs = zip(self.models, state.models, strict=True)
            moments, states = zip(*(m.advance(own, inputs) for m, own in pairs), strict=True)
            state = RegressionState(max(state.tick, int(rows.ticks.max()) + 1), after, states)
            blocks.append(moments)
        return steps._replace(y=y, filtered=np.concatenate(blocks, axis=2)), state

    def _average(self, moments: list[TransformedMoments]) -> tuple[Average, Floats]:
        """Combine the models' predictions, adding their disagreement to each variance."""
        powers, weights = [model.power for model in self.models], self.weights
        means, variances, *_ = np.swapaxes(moments, 0, 1)
        medians = np.array([power.inverse(mean) for power, mean in zip(powers, means, strict=True)])
        middle = weights @ medians
        variances += [weights @ (power(medians) - power(middle)) ** 2 for power in powers]
        parts = tuple(map(TransformedShock, powers, means, np.sqrt(variances)))
        return Average(parts, weights), variances
