"""Where a forecast's numbers come from: any source of paths, which may know them exactly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..._storage import stored
from ..rows import spans
from ..types import Floats, Ints

_PATHS = 10_000  # behind a moment or a quantile that has no formula
_FEWEST_TOTAL_PATHS = 2_000  # behind a total over a long horizon, for an error of 2% in its width
_TOTAL_CELLS = 2**21  # values that a total draws, unless that would be fewer paths than those
_BATCH_CELLS = 2**19  # 4 MB of values, which a total holds at once
_FEWEST_IN_BATCH = 100  # paths; each batch goes through all the steps
_MIXTURE_POINTS = 2_000  # at which a mixture's distribution function is as good as exact
_LARGEST_SCORE = 7  # stands for the infinite score of a probability of 0 or 1; it is past SCORES
SCORES = np.linspace(-6, 6, 241)  # normal scores, between which a distribution is interpolated


class Source:
    """Future paths in y's units. Methods that take `moments` get those that it gave before."""

    seed = 0

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Draw consecutive blocks of steps, each of shape (steps, n)."""
        raise NotImplementedError

    def fixed_paths(self) -> Iterator[Floats]:
        """Return the paths behind what has no formula, which are the same at every call."""
        return self.paths(_PATHS, np.random.default_rng(self.seed))

    def moments(self) -> Floats:
        """Return the mean and the standard deviation, in two rows."""
        return np.hstack([[y.mean(axis=1), y.std(axis=1)] for y in self.fixed_paths()])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """Return a row of quantiles for each step."""
        return np.vstack([np.quantile(y, probabilities, axis=1).T for y in self.fixed_paths()])

    def cdf(self, values: Floats, moments: Floats) -> Floats:
        """Return P(y ≤ value) for a row of values at each step, by inverting the quantiles."""
        table = self.quantiles(ndtr(SCORES), moments)
        return np.array([_cdf(own, row) for own, row in zip(values, table, strict=True)])

    def total(self, moments: Floats) -> "Source":
        """Return the sum over all steps."""
        return Totals.of(self, moments, np.array([moments.shape[1]]))

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        """Return paths from normal scores of shape (steps, n), and a scenario's number for each.

        Sources that get the same numbers follow the same scenarios, if they have any.
        """
        return at_scores(self.quantiles(ndtr(SCORES), moments), scores)

    def within_scenario(self) -> "Source":
        """Return a source whose paths show how the steps move together within one scenario."""
        return self


def at_scores(table: Floats, scores: Floats) -> Floats:
    """Interpolate each row of a table of quantiles at `SCORES`, at a row of other scores."""
    places = (scores.clip(SCORES[0], SCORES[-1]) - SCORES[0]) / (SCORES[1] - SCORES[0])
    lower = places.astype(np.intp).clip(max=len(SCORES) - 2)
    below = np.take_along_axis(table, lower, axis=1)
    above = np.take_along_axis(table, lower + 1, axis=1)
    # Between two whole numbers lies a jump of a count's quantiles, and no value.
    is_count = (table % 1 == 0).all(axis=1, keepdims=True)
    shares = np.where(is_count, (places - lower).round(), places - lower)
    return below + shares * (above - below)


def _cdf(values: Floats, quantiles: Floats) -> Floats:
    """Return the distribution function whose quantiles at `SCORES` are given."""
    scores = np.interp(values, quantiles, SCORES, left=-np.inf)
    return ndtr(np.where(values >= quantiles[-1], np.inf, scores))


@stored("totals")
@dataclass(frozen=True)
class Totals(Source):
    """The sums over runs of another source's steps."""

    source: Source
    means: Floats
    ends: Ints  # the number of steps up to the end of each run
    seed: int = 0

    @classmethod
    def of(cls, source: Source, moments: Floats, ends: Ints) -> "Totals":
        starts = np.append(0, ends[:-1])
        return cls(source, np.add.reduceat(moments[0], starts), ends, source.seed)

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        totals = np.zeros((len(self.ends), n))
        batch_size = max(_BATCH_CELLS // self.ends[-1], _FEWEST_IN_BATCH)
        for batch in spans(0, n, batch_size):
            first = 0
            for block in self.source.paths(batch.stop - batch.start, rng):
                steps = first + np.arange(len(block))
                run_of_step = self.ends.searchsorted(steps, "right")
                runs, starts = np.unique(run_of_step, return_index=True)
                totals[runs, batch] += np.add.reduceat(block, starts)
                first += len(block)
        yield totals

    def fixed_paths(self) -> Iterator[Floats]:
        yield self._drawn

    def moments(self) -> Floats:
        return np.array([self.means, self._drawn.std(axis=1)])

    @cached_property
    def _drawn(self) -> Floats:
        n = int(np.clip(_TOTAL_CELLS // self.ends[-1], _FEWEST_TOTAL_PATHS, _PATHS))
        return next(self.paths(n, np.random.default_rng(self.seed)))


@stored("some steps")
@dataclass(frozen=True)
class SomeSteps(Source):
    """Another source, of whose steps only some are kept."""

    source: Source
    source_moments: Floats
    kept: Ints
    seed: int = 0

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        first = 0
        for block in self.source.paths(n, rng):
            is_kept = np.isin(first + np.arange(len(block)), self.kept)
            if is_kept.any():
                yield block[is_kept]
            first += len(block)

    def moments(self) -> Floats:
        return self.source_moments[:, self.kept]

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.source.quantiles(probabilities, self.source_moments)[self.kept]

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        at_all_steps = np.zeros((self.source_moments.shape[1], scores.shape[1]))
        at_all_steps[self.kept] = scores
        return self.source.values_at(at_all_steps, scenarios, self.source_moments)[self.kept]

    def within_scenario(self) -> Source:
        return replace(self, source=self.source.within_scenario())


@stored("normal value")
@dataclass(frozen=True)
class NormalValue(Source):
    """One step with a normal distribution."""

    mean: float
    std: float

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        yield rng.normal(self.mean, self.std, (1, n))

    def moments(self) -> Floats:
        return np.array([[self.mean], [self.std]])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.mean + self.std * ndtri(probabilities)[None]


def even_choices(n_choices: int, n: int, rng: np.random.Generator) -> Ints:
    """Return n choices in random order. Each gets its share, and the remainder is random."""
    return rng.permutation(np.resize(rng.permutation(n_choices), n))


@stored("mixture")
@dataclass(frozen=True)
class Mixture(Source):
    """Each path follows one of several equally likely sources."""

    sources: tuple[Source, ...]
    their_moments: Floats  # (sources, 2, steps)

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        paths = np.empty((self.their_moments.shape[2], n))
        choices = even_choices(len(self.sources), n, rng)
        for number in np.unique(choices):
            is_own = choices == number
            paths[:, is_own] = np.concatenate(list(self.sources[number].paths(is_own.sum(), rng)))
        yield paths

    def moments(self) -> Floats:
        means, stds = self.their_moments.swapaxes(0, 1)
        variance = means.var(axis=0) + (stds**2).mean(axis=0)
        return np.array([means.mean(axis=0), np.sqrt(variance)])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """Invert the mean of the sources' distribution functions."""
        pairs = zip(self.sources, self.their_moments, strict=True)
        tables = [source.quantiles(ndtr(SCORES), own) for source, own in pairs]
        found = []
        for table in np.stack(tables, axis=1):
            points = np.unique(table)
            stride = len(points) // _MIXTURE_POINTS + 1
            points = np.append(points[:-1:stride], points[-1])
            shares = np.mean([_cdf(points, row) for row in table], axis=0)
            scores = ndtri(shares).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
            found.append(np.interp(ndtri(probabilities), scores, points))
        return np.array(found)

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        values = np.empty(scores.shape)
        # A number's remainder chooses the source, and its quotient a scenario within that.
        inner, choices = np.divmod(scenarios, len(self.sources))
        for number in np.unique(choices):
            is_own = choices == number
            values[:, is_own] = self.sources[number].values_at(
                scores[:, is_own], inner[is_own], self.their_moments[number]
            )
        return values

    def within_scenario(self) -> Source:
        return self.sources[0].within_scenario()
