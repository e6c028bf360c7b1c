"""The mixture of y's forecasts over paths of its drivers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..._storage import stored
from ..types import Floats, Ints
from .sources import SCORES, Source, at_scores, even_choices

LEAST_STRETCH = 1e-12  # that of a certain value, such as a closed row's
_SHARES = ndtr(SCORES)
_TAIL_SCORES = np.array([2.0, 2.3, 2.6, 3.0, 3.4, 3.9, 4.5, 5.2, 6.0])
_EVEN_NODES = 32  # between the nearest nodes of the two tails
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill (0, 1) evenly, in no order


@stored("driver mixture")
@dataclass(frozen=True)
class DriverMixture(Source):
    """On path j of the drivers, y = shift[j] + stretch[j] times its value on their mean path.

    So the model forecasts only once in full. For a normal y, each step's mixture is exact.
    """

    central: Source
    central_moments: Floats
    shift: Floats  # (steps, paths)
    stretch: Floats  # likewise, and positive

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        choices, first = even_choices(self.shift.shape[1], n, rng), 0
        for block in self.central.paths(n, rng):
            steps = slice(first, first + len(block))
            yield self.shift[steps, choices] + self.stretch[steps, choices] * block
            first = steps.stop

    def moments(self) -> Floats:
        mean, std = self.central_moments[..., None]
        means = self.shift + self.stretch * mean
        variance = means.var(axis=1) + ((self.stretch * std) ** 2).mean(axis=1)
        return np.array([means.mean(axis=1), np.sqrt(variance)])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        scores = ndtri(probabilities)
        return np.array([np.interp(scores, *own) for own in self._distribution])

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        choices = scenarios % self.shift.shape[1]
        return self.shift[:, choices] + self.stretch[:, choices] * at_scores(self._table, scores)

    def within_scenario(self) -> Source:
        return self.central

    @cached_property
    def _table(self) -> Floats:
        return self.central.quantiles(_SHARES, self.central_moments)

    @cached_property
    def _distribution(self) -> Floats:
        """(steps, 2, nodes): the normal score of the distribution function, and where it is."""
        nodes = self._nodes()
        shares = np.empty(nodes.shape)
        for step, quantiles in enumerate(self._table):
            central = (nodes[step] - self.shift[step, :, None]) / self.stretch[step, :, None]
            shares[step] = np.interp(central, quantiles, _SHARES).mean(axis=0)
        return np.stack([ndtri(shares), nodes], axis=1)

    def _nodes(self) -> Floats:
        """Ascending values at each step: an even sample of the mixture, and its far tails."""
        n_steps, n_paths = self.shift.shape
        scores = ndtri((np.arange(1, n_paths + 1) * _GOLDEN) % 1)
        scores = np.concatenate([scores, -_TAIL_SCORES, _TAIL_SCORES])
        central = at_scores(self._table, np.tile(scores, (n_steps, 1)))
        sample, low, high = np.split(central, [n_paths, n_paths + len(_TAIL_SCORES)], axis=1)
        shift, stretch = self.shift[:, None], self.stretch[:, None]
        nodes = [
            self.shift + self.stretch * sample,
            (shift + stretch * low[..., None]).min(axis=2),
            (shift + stretch * high[..., None]).max(axis=2),
        ]
        # A few wide paths can put the tails' nodes far from the sample's.
        across = np.linspace(nodes[1][:, 0], nodes[2][:, 0], _EVEN_NODES, axis=1)
        return np.sort(np.hstack([*nodes, across[:, 1:-1]]), axis=1)
