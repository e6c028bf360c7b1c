"""Paths of a model whose driver is the signal's own past, as in Tong's threshold models.

Such a model is not linear in y, so there is no Kalman filter. A particle filter crosses gaps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..model.block import Block
from ..model.model import Model
from ..rows import Layout, Rows, spans
from ..statespace.system import after_complete_runs
from ..types import Floats, Where
from .sources import Source

BURN_IN = 200  # rows after which a path has forgotten where it started
_PATHS = 20_000  # behind moments and quantiles; a mean's error is under 1% of σ
_SHARED_PATHS = 500  # of noise, which every future of unknown regressors meets
_BLOCK_CELLS = 2**19  # 4 MB of paths


@dataclass(frozen=True)
class _OneTime(Rows):
    """One time step, with a row for each path. `y` holds their recent values, the latest first."""

    delay: int

    def driver(self, lag: int, where: Where) -> Floats:
        return self.y[self.delay - 1 + lag][None]

    def exog(self, where: Where) -> Floats:
        return self.X.T

    def signal(self, lag: int, where: Where) -> Floats:
        return self.y[lag - 1]


@stored("recent rows")
@dataclass(frozen=True)
class RecentRows:
    """All that paths need of a series: its rows since the last `reach` that were all observed."""

    exog: Floats
    y: Floats

    @classmethod
    def of(cls, exog: Floats, y: Floats, reach: int) -> "RecentRows":
        first = max(len(y) - BURN_IN - reach, 0)
        runs = after_complete_runs(y[first:], reach)
        if len(runs):
            end_of_last_run = runs[-1, 1]
            first += end_of_last_run - reach
        return cls(exog[first:].astype(float), y[first:].astype(float))


@stored("feedback paths")
@dataclass(frozen=True)
class FeedbackPaths(Source):
    """The future of a model whose driver is y[t - delay]."""

    model: Model
    delay: int
    exog: Floats  # the regressors of the recent rows, and then of the future ones
    recent: Floats
    seed: int = 0

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        return self._simulate(n, lambda step: self.model.noise.draw(rng, (n,)), rng)

    def fixed_paths(self, shock: float | None = None) -> Iterator[Floats]:
        """Return paths whose noise at each step is an even grid of quantiles, shuffled.

        With `shock`, the first step's noise has that value on all paths.
        """
        rng = np.random.default_rng(self.seed)
        grid = self._even_noise(_PATHS)

        def draw(step: int) -> Floats:
            # Shuffling in any case gives the later steps the same noise with and without a shock.
            noise = rng.permutation(grid)
            if step == 0 and shock is not None:
                return np.full(_PATHS, shock)
            return noise

        return self._simulate(_PATHS, draw, rng)

    def moments_on(self, futures: Floats) -> Floats:
        """Return the mean and the deviation, as (2, steps, futures), under other regressors.

        `futures` has the shape (futures, steps, columns). All meet the same noise.
        """
        n_futures, n_steps, _ = futures.shape
        rng = np.random.default_rng(self.seed)
        grid = self._even_noise(_SHARED_PATHS)
        start = self._lags_after_recent_rows(_SHARED_PATHS, lambda _: rng.permutation(grid), rng)
        lags = np.tile(start, n_futures)
        moments = np.empty((2, n_steps, n_futures))
        for step in range(n_steps):
            mean, std = self._predict(lags, futures[:, step].repeat(_SHARED_PATHS, axis=0))
            y = mean + std * np.tile(rng.permutation(grid), n_futures)
            lags = _shifted_in(y, lags)
            by_future = y.reshape(n_futures, _SHARED_PATHS)
            moments[:, step] = by_future.mean(axis=1), by_future.std(axis=1)
        return moments

    def _even_noise(self, n: int) -> Floats:
        grid = self.model.noise.quantile((np.arange(n) + 0.5) / n)
        return grid / grid.std()

    def _simulate(
        self, n: int, draw: Callable[[int], Floats], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield blocks of n paths. `draw` gives a step's noise; the first future step is 0."""
        lags = self._lags_after_recent_rows(n, draw, rng)
        future_exog = self.exog[len(self.recent) :]
        for span in spans(0, len(future_exog), max(_BLOCK_CELLS // n, 1)):
            block = np.empty((span.stop - span.start, n))
            for i, step in enumerate(range(span.start, span.stop)):
                mean, std = self._predict(lags, future_exog[step])
                block[i] = mean + std * draw(step)
                lags = _shifted_in(block[i], lags)
            yield block

    def _lags_after_recent_rows(
        self, n: int, draw: Callable[[int], Floats], rng: np.random.Generator
    ) -> Floats:
        """Return each path's last values, the latest first, by a particle filter."""
        start, signal, exog = self._start()
        lags = start[:, None].repeat(n, axis=1)
        for t, y in enumerate(signal):
            mean, std = self._predict(lags, exog[t])
            if np.isnan(y):
                lags = _shifted_in(mean + std * draw(t - len(signal)), lags)
                continue
            log_densities = self.model.noise.log_density_of(y - mean, std)
            weights = np.exp(log_densities - log_densities.max())
            survivors = rng.choice(n, n, p=weights / weights.sum())
            lags = _shifted_in(np.full(n, y), lags[:, survivors])
        return lags

    def _start(self) -> tuple[Floats, Floats, Floats]:
        """Return the lags from which all paths start, and the y and regressors that follow them."""
        reach = max(self.model.p, self.delay)
        first = self.recent[:reach]
        if len(first) == reach and not np.isnan(first).any():
            return first[::-1], self.recent[reach:], self.exog[reach:]
        # Without observed lags, paths start at the mean and run freely until they forget that.
        signal = np.append(np.full(BURN_IN, np.nan), self.recent)
        exog = np.concatenate([self.exog[:1].repeat(BURN_IN, axis=0), self.exog])
        return np.full(reach, self.model.design.offset), signal, exog

    def _predict(self, lags: Floats, exog: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of each path's next y.

        `exog` is one row for all paths, or has a row for each.
        """
        model = self.model
        design = model.design
        rows = _OneTime(np.atleast_2d(exog), lags, Layout(1), self.delay)
        block = Block(rows, slice(0, lags.shape[1]), design.basis, design.offset)
        std = model.sigma(block)
        if np.isnan(exog.sum()):
            beta = model.coef_of(design.regressors)
            std = np.sqrt(std**2 + design.regressors.unknown_variance(beta, block))
        return model.mean(block) + design.offset, std


def _shifted_in(latest: Floats, lags: Floats) -> Floats:
    """Return the paths' lags one step later."""
    return np.concatenate([latest[None], lags[:-1]])
