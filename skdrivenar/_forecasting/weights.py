"""The members' weights and the blend's spread, from their recent errors at a few leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._core.limits import MAX_FORECASTER_ROWS
from .._core.model.noise import StudentT
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .losses import quantile_loss
from .members.base import Prediction, Steps
from .members.features import Features

Predict = Callable[[Steps, Ints, Ints], Sequence[Prediction]]  # each member, at origins and targets

_JUDGED_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_N_LEADS = 4  # each costs a prediction of every new row by every member
_LAST_LEAD = 0.6  # of the longest that was learned, near which the table has few pairs
_MEMORY_BLOCKS = 10  # that the scores remember
_LEAST_MEMORY = 100  # rows
_TRUSTED_ROWS = 40.0  # in a pool, a series of this length gives its regressions half their weight


@stored("weighting")
@dataclass(frozen=True)
class Weighting:
    """A member's scores are its quantile loss, and how much too often its intervals cover."""

    leads: Ints  # at which scores are followed; at other leads they are interpolated
    held_out: Floats  # (leads, members, 2): the mean scores on the last training rows
    priors: Floats  # (leads, members): the weights at equal losses
    needs_inputs: Mask  # (members,): whether one knows only the inputs that vary in this series
    constants: Floats  # each input's value, if it never varied here but may have in other series
    max_lead: int  # beyond which all but the first member fade
    first_tick: int  # of the rows that no member was trained on
    memory: float  # what is left of a score's weight after one row
    levels: Floats  # of the quantiles that are judged, symmetric about the median
    shocks: Floats
    trust: float = 1.0  # a factor on the members that know only this series, which may be short
    sharpness: float = 8.0  # a weight goes as the loss to minus this power
    response: float = 1.2  # of the log of the spread to an excess of coverage
    lasting: float = 0.25  # the share of `held_out` that is never forgotten
    least: float = 0.02  # of the first member's weight, which keeps the density smooth
    fading: tuple[float, float] = (1.5, 1e-3)  # from so many times max_lead; for an unknown input
    own_lead: float = 0.3  # its share in its coverage; alone, a longer lead could look surer

    @classmethod
    def initial(cls, training: Steps, features: Features, noise: StudentT) -> "Weighting":
        """Return a series' weighting; its members' priors and held-out scores are added later."""
        config = features.outline
        is_sparse = features.usual_sale > 0
        leads = np.geomspace(1, _LAST_LEAD * config.max_lead, _N_LEADS)
        x = np.ma.masked_invalid(training.x)
        varies_elsewhere = (x.max(axis=1) == x.min(axis=1)).filled(False) & config.varies
        n_rows = np.count_nonzero(~np.isnan(training.y))
        return cls(
            leads=np.unique(leads.round().astype(np.intp)),
            held_out=np.empty(0),
            priors=np.empty(0),
            needs_inputs=np.empty(0, bool),
            constants=np.where(varies_elsewhere, x.max(axis=1).filled(np.nan), np.nan),
            max_lead=MAX_FORECASTER_ROWS if is_sparse else config.max_lead,
            first_tick=int(training.ticks[-1]) + 1,
            memory=1 - 1 / max(_MEMORY_BLOCKS * config.block, _LEAST_MEMORY),
            levels=_JUDGED_LEVELS,
            shocks=noise.quantile(_JUDGED_LEVELS),
            trust=n_rows**2 / (n_rows**2 + _TRUSTED_ROWS**2) if config.is_pooled else 1.0,
            response=0.0 if is_sparse else cls.response,  # zeros tie with the quantiles
        )

    def scores(self, prediction: Prediction, y: Floats) -> Floats:
        """Return each row's loss and its excess of coverage, as (2, rows)."""
        misses = y[:, None] - prediction.values(self.shocks[None])
        half = len(self.levels) // 2
        is_covered = (misses[:, :half] > 0) & (misses[:, ::-1][:, :half] < 0)
        excess = (is_covered - (1 - 2 * self.levels[:half])).mean(axis=1)
        losses = quantile_loss(misses, self.levels).mean(axis=1)
        return np.array([losses, np.where(y == 0, 0.0, excess)])

    def follow(self, start: Floats | None, predict: Predict, steps: Steps, first: int) -> Floats:
        """Return the scores before each row from `first`, and after the last.

        Their shape is (leads, members, 2, rows + 1).
        """
        rows = np.arange(first, len(steps.y) + 1)
        recent = (self.held_out if start is None else start)[..., None].repeat(len(rows), axis=-1)
        is_seen = ~np.isnan(steps.y)
        new = first + np.flatnonzero((is_seen & (steps.ticks >= self.first_tick))[first:])
        origins = new - self.leads[:, None]
        lead_places, new_places = np.nonzero((origins >= 0) & is_seen[origins.clip(0)])
        if not len(lead_places):
            return recent

        targets = new[new_places]
        predictions = predict(steps, origins[lead_places, new_places], targets)
        scores = np.array([self.scores(own, steps.y[targets]) for own in predictions])
        keep = self.memory
        for place in np.unique(lead_places):
            is_own = lead_places == place
            before = recent[place, ..., :1]
            averages = lfilter([1 - keep], [1, -keep], scores[..., is_own], zi=keep * before)[0]
            n_scored = targets[is_own].searchsorted(rows)
            recent[place] = np.append(before, averages, axis=-1)[..., n_scored]
        return recent

    def weights(self, recent: Floats, leads: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return the weights, as (members, rows), and each row's factor on the shock."""
        scores = (1 - self.lasting) * recent + self.lasting * self.held_out[..., None]
        log_losses = np.log(scores[:, :, 0] + 1e-300)
        excess = self.own_lead * scores[:, :, 1] + (1 - self.own_lead) * scores[:, :, 1].mean(
            axis=0
        )
        shares = self._lead_shares(leads)
        log_losses = (shares[:, None] * log_losses).sum(axis=0)
        excess = (shares[:, None] * excess).sum(axis=0)

        log_odds = self.sharpness * (log_losses - log_losses.min(axis=0))
        weights = (self.priors.T @ shares) * np.exp(-log_odds.clip(max=30))  # none underflows
        reach, if_unknown = self.fading
        weights[1:] *= (reach * self.max_lead / leads).clip(max=1) ** 2
        weights /= weights.sum(axis=0)
        is_new_input = (np.abs(x - self.constants[:, None]) > 1e-6 * np.abs(x)).any(axis=0)
        weights[self.needs_inputs] *= np.where(is_new_input, if_unknown, 1.0) * self.trust
        weights *= (1 - self.least) / weights.sum(axis=0)
        weights[0] += self.least
        return weights, np.exp(-self.response * (weights * excess).sum(axis=0))

    def _lead_shares(self, leads: Ints) -> Floats:
        """Return each scored lead's share in each of these, by interpolation in the log."""
        each_alone = np.eye(len(self.leads))
        return np.array([np.interp(np.log(leads), np.log(self.leads), own) for own in each_alone])
