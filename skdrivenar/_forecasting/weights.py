"""The members' weights and the blend's spread, from their recent errors at a few leads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .losses import quantile_loss
from .members.base import Prediction, Steps

Predict = Callable[[Steps, Ints, Ints], Sequence[Prediction]]  # each member, at origins and targets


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

    def scores(self, prediction: Prediction, y: Floats) -> Floats:
        """(2, rows)."""
        misses, half = y[:, None] - prediction.values(self.shocks[None]), len(self.levels) // 2
        losses = quantile_loss(misses, self.levels).mean(axis=1)
        covers = (misses[:, :half] > 0) & (misses[:, ::-1][:, :half] < 0)
        return np.array([losses, (covers - 1 + 2 * self.levels[:half]).mean(axis=1) * (y != 0)])

    def follow(self, start: Floats | None, predict: Predict, steps: Steps, first: int) -> Floats:
        """(leads, members, 2, rows + 1): the scores before each row from `first`, and after."""
        rows, is_seen = np.arange(first, len(steps.y) + 1), ~np.isnan(steps.y)
        recent = (self.held_out if start is None else start)[..., None].repeat(len(rows), axis=-1)
        new = first + np.flatnonzero((is_seen & (steps.ticks >= self.first_tick))[first:])
        origins = new - self.leads[:, None]
        places, at = np.nonzero((origins >= 0) & is_seen[origins.clip(0)])
        if not len(places):
            return recent
        predictions = predict(steps, origins[places, at], new[at])
        scores, keep = (
            np.array([self.scores(own, steps.y[new[at]]) for own in predictions]),
            self.memory,
        )
        for place in np.unique(places):
            own, before = places == place, recent[place, ..., :1]
            averages = lfilter([1 - keep], [1, -keep], scores[..., own], zi=keep * before)[0]
            recent[place] = np.append(before, averages, -1)[..., new[at[own]].searchsorted(rows)]
        return recent

    def weights(self, recent: Floats, leads: Ints, x: Floats) -> tuple[Floats, Floats]:
        """(members, rows), and each row's factor on the shock, from its scores, lead and inputs."""
        scores = (1 - self.lasting) * recent + self.lasting * self.held_out[..., None]
        scores[:, :, 0] = np.log(scores[:, :, 0] + 1e-300)
        # One lead's coverage is too noisy alone: it could make a longer lead look surer.
        scores[:, :, 1] = 0.3 * scores[:, :, 1] + 0.7 * scores[:, :, 1].mean(axis=0)
        shares = [np.interp(np.log(leads), np.log(self.leads), own) for own in np.eye(len(scores))]
        logs, excess = (np.array(shares)[:, None, None] * scores).sum(axis=0).swapaxes(0, 1)
        weights = (self.priors.T @ shares) * np.exp(
            -np.minimum(self.sharpness * (logs - logs.min(axis=0)), 30)
        )
        weights[1:] *= (self.fading[0] * self.max_lead / leads).clip(max=1) ** 2
        is_new = (np.abs(x - self.constants[:, None]) > 1e-6 * np.abs(x)).any(axis=0)
        weights /= weights.sum(axis=0)
        weights[self.needs_inputs] *= np.where(is_new, self.fading[1], 1.0) * self.trust
        weights *= (1 - self.least) / weights.sum(axis=0)
        weights[0] += self.least
        return weights, np.exp(-self.response * (weights * excess).sum(axis=0))
