"""Paths of a model whose driver is the signal's own past."""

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
_PATHS, _BLOCK_CELLS = 20_000, 2**19


class _Paths(Rows):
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
    """All that paths need of a series: its rows from the last `reach` that are all observed."""

    exog: Floats
    y: Floats

    @classmethod
    def of(cls, exog: Floats, y: Floats, reach: int) -> "RecentRows":
        first = max(len(y) - BURN_IN - reach, 0)
        runs = after_complete_runs(y[first:], reach)
        first += runs[-1, 1] - reach if len(runs) else 0
        return cls(exog[first:].astype(float), y[first:].astype(float))


@stored("feedback paths")
@dataclass(frozen=True)
class FeedbackPaths(Source):
    model: Model
    delay: int
    exog: Floats  # the regressors of the recent rows, and then of the future ones
    recent: Floats
    seed: int = 0

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        return self.run(n, lambda step: self.model.noise.draw(rng, (n,)), rng)

    def fixed_paths(self, shock: float | None = None) -> Iterator[Floats]:
        """Each step's noise is an even grid of quantiles, shuffled, or first of all `shock`."""
        rng, grid = np.random.default_rng(self.seed), self._grid()

        def draw(step: int) -> Floats:
            noise = rng.permutation(grid)
            return noise if step or shock is None else np.full(_PATHS, shock)

        return self.run(_PATHS, draw, rng)

    def run(
        self, n: int, draw: Callable[[int], Floats], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Recent rows come first: gaps are drawn, and paths are resampled by their fit."""
        model, reach = self.model, max(self.model.p, self.delay)
        exog, known = self.exog, self.recent
        if len(known) >= reach and not np.isnan(known[:reach]).any():
            past, exog, known = known[:reach][::-1], exog[reach:], known[reach:]
        else:
            past, known = np.full(reach, model.design.offset), np.append([np.nan] * BURN_IN, known)
            exog = np.concatenate([exog[:1].repeat(BURN_IN, axis=0), exog])
        values = past[:, None].repeat(n, axis=1)
        for t, y in enumerate(known):
            mean, std = self._step(values, exog[t])
            if np.isnan(y):
                now = mean + std * draw(t - len(known))
            else:
                fits = model.noise.log_density_of(y - mean, std)
                weights = np.exp(fits - fits.max())
                values, now = values[:, rng.choice(n, n, p=weights / weights.sum())], np.full(n, y)
            values = np.concatenate([now[None], values[:-1]])
        for span in spans(0, len(exog) - len(known), max(_BLOCK_CELLS // n, 1)):
            block = np.empty((span.stop - span.start, n))
            for row, step in zip(block, range(span.start, span.stop), strict=True):
                mean, std = self._step(values, exog[len(known) + step])
                row[:] = mean + std * draw(step)
                values = np.concatenate([row[None], values[:-1]])
            yield block

    def _grid(self) -> Floats:
        grid = self.model.noise.quantile((np.arange(_PATHS) + 0.5) / _PATHS)
        return grid / grid.std()

    def _step(self, values: Floats, exog: Floats) -> tuple[Floats, Floats]:
        model, design, rows = self.model, self.model.design, _Paths(exog[None], values, Layout(1))
        vars(rows)["delay"] = self.delay
        block = Block(rows, slice(0, values.shape[1]), design.basis, design.offset)
        std = model.sigma(block)
        if np.isnan(exog.sum()):
            std = np.sqrt(
                std**2 + design.regressors.unknown_variance(model.coef_of(design.regressors), block)
            )
        return model.mean(block) + design.offset, std
