"""Where a forecast's numbers come from: any source of paths, which may know them exactly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._storage import stored
from ..rows import spans
from ..types import Floats

_PATHS = 10_000  # behind a moment or a quantile that has no formula
_SCORES = np.linspace(-6, 6, 241)  # normal scores, between which a distribution is interpolated


class Source:
    """Future paths in y's units. Methods that take `moments` get those that it gave before."""

    seed = 0
    path_cells = 2**62  # if `paths` holds all steps at once, the most values to ask it for

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Consecutive blocks of steps, each of shape (steps, n)."""
        raise NotImplementedError

    def moments(self) -> Floats:
        """The mean and the standard deviation, in two rows."""
        return np.hstack([[y.mean(axis=1), y.std(axis=1)] for y in self.fixed_paths()])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """A row for each step."""
        return np.vstack([np.quantile(y, probabilities, axis=1).T for y in self.fixed_paths()])

    def cdf(self, values: Floats, moments: Floats) -> Floats:
        """At a row of values for each step. It inverts the quantiles, so the two agree."""
        table = self.quantiles(ndtr(_SCORES), moments)
        return np.array([_cdf(v, row) for v, row in zip(values, table, strict=True)])

    def total(self, moments: Floats) -> "Source":
        return Total(
            self, float(moments[0].sum()), self.seed, max(self.path_cells // moments.shape[1], 1)
        )

    def fixed_paths(self) -> Iterator[Floats]:
        return self.paths(_PATHS, np.random.default_rng(self.seed))


def _cdf(values: Floats, quantiles: Floats) -> Floats:
    scores = np.interp(values, quantiles, _SCORES, left=-np.inf)
    return ndtr(np.where(values >= quantiles[-1], np.inf, scores))


@stored("total")
@dataclass(frozen=True)
class Total(Source):
    """The sum over another source's steps."""

    source: Source
    mean: float
    seed: int = 0
    n_at_once: int = 2**62  # paths

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        totals = np.zeros((1, n))
        for span in spans(0, n, self.n_at_once):
            for block in self.source.paths(span.stop - span.start, rng):
                totals[0, span] += block.sum(axis=0)
        yield totals

    def moments(self) -> Floats:
        return np.array([[self.mean], super().moments()[1]])


@stored("normal value")
@dataclass(frozen=True)
class NormalValue(Source):
    mean: float
    std: float

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        yield rng.normal(self.mean, self.std, (1, n))

    def moments(self) -> Floats:
        return np.array([[self.mean], [self.std]])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.mean + self.std * ndtri(probabilities)[None]


@stored("mixture")
@dataclass(frozen=True)
class Mixture(Source):
    """Each path follows one of several equally likely sources."""

    sources: tuple[Source, ...]
    their_moments: Floats  # (sources, 2, steps)

    @property
    def path_cells(self) -> int:  # type: ignore[override]
        return self.sources[0].path_cells

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        # Every source gets its share of the paths, and the rest are drawn.
        turns = np.resize(rng.permutation(len(self.sources)), n)
        paths, choices = np.empty((self.their_moments.shape[2], n)), rng.permutation(turns)
        for number in np.unique(choices):
            own = choices == number
            paths[:, own] = np.concatenate(list(self.sources[number].paths(own.sum(), rng)))
        yield paths

    def moments(self) -> Floats:
        means, stds = self.their_moments.swapaxes(0, 1)
        return np.array([means.mean(axis=0), np.sqrt(means.var(axis=0) + (stds**2).mean(axis=0))])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """The mean of the sources' distribution functions, inverted."""
        pairs = zip(self.sources, self.their_moments, strict=True)
        found = []
        for table in np.stack([source.quantiles(ndtr(_SCORES), m) for source, m in pairs], axis=1):
            points = np.unique(table)
            points = np.append(points[: -1 : len(points) // 2000 + 1], points[-1])
            shares = np.mean([_cdf(points, row) for row in table], axis=0)
            found.append(np.interp(ndtri(probabilities), ndtri(shares).clip(-7, 7), points))
        return np.array(found)
