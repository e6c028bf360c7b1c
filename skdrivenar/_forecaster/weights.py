"""The members' weights, from their recent errors at a few leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._storage import stored
from .._types import Floats, Ints, Mask
from .members.base import Prediction, Steps

Predict = Callable[[Steps, Ints, Ints], Sequence[Prediction]]  # each member, at origins and targets


@stored("weighting")
@dataclass(frozen=True)
class Weighting:
    leads: Ints  # at which errors are followed; weights at other leads are interpolated
    held_out: Floats  # (leads, members): mean losses on the last training rows, in y's units
    priors: Floats  # (members,): their weights at equal losses
    needs_inputs: Mask  # (members,): whether one knows only the inputs that vary in this series
    constants: Floats  # each input's value, if it never varied here but did in other series
    max_lead: int  # beyond which all but the first member fade
    first_tick: int  # of the rows that no member was trained on
    memory: float  # what is left of an error's weight after one row
    levels: Floats  # of the quantiles that are judged
    shocks: Floats
    sharpness: float = 6.0
    lasting: float = 0.25  # the share of `held_out` that is never forgotten
    least: float = 0.02  # of the first member's weight, which keeps the density smooth

    def losses(self, prediction: Prediction, y: Floats) -> Floats:
        """Each row's quantile loss."""
        misses = y[:, None] - prediction.values(self.shocks[None])
        return np.maximum(self.levels * misses, (self.levels - 1) * misses).mean(axis=1)

    def follow(self, start: Floats | None, predict: Predict, steps: Steps, first: int) -> Floats:
        """(leads, members, rows + 1): the recent losses before each row from `first`, and after."""
        recent = np.repeat(
            (self.held_out if start is None else start)[..., None], len(steps.y) - first + 1, 2
        )
        is_seen = ~np.isnan(steps.y)
        new = first + np.flatnonzero((is_seen & (steps.ticks >= self.first_tick))[first:])
        places, targets = np.divmod(np.arange(len(self.leads) * len(new)), max(len(new), 1))
        targets = new[targets]
        origins = targets - self.leads[places]
        kept = (origins >= 0) & is_seen[origins.clip(0)]
        if not kept.any():
            return recent
        places, origins, targets = places[kept], origins[kept], targets[kept]
        losses = np.array(
            [self.losses(own, steps.y[targets]) for own in predict(steps, origins, targets)]
        )
        for place in np.unique(places):
            own, before, keep = places == place, recent[place, :, :1], self.memory
            averages = lfilter([1 - keep], [1, -keep], losses[:, own], zi=keep * before)[0]
            counts = targets[own].searchsorted(np.arange(first, len(steps.y) + 1))
            recent[place] = np.hstack([before, averages])[:, counts]
        return recent

    def weights(self, recent: Floats, leads: Ints, x: Floats) -> Floats:
        """(members, rows), from the recent losses of each row, its lead and its inputs."""
        losses = (1 - self.lasting) * recent + self.lasting * self.held_out[..., None] + 1e-300
        shares = [
            np.interp(np.log(leads), np.log(self.leads), own) for own in np.eye(len(self.leads))
        ]
        logs = (np.array(shares)[:, None] * np.log(losses)).sum(axis=0)
        weights = self.priors[:, None] * np.exp(self.sharpness * (logs.min(axis=0) - logs))
        weights[1:] *= (1.5 * self.max_lead / leads).clip(max=1) ** 2
        is_new = (np.abs(x - self.constants[:, None]) > 1e-6 * np.abs(x)).any(axis=0)
        weights /= weights.sum(axis=0)
        weights[self.needs_inputs] *= np.where(is_new, 1e-3, 1.0)
        weights *= (1 - self.least) / weights.sum(axis=0)
        weights[0] += self.least
        return weights
