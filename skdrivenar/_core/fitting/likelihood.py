"""The penalised conditional log-likelihood of a design on a sample, summed over blocks of rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.model import Design, Model
from ..model.part import Part, columns
from ..sample import BLOCK_ROWS, Sample, without_left_out
from ..types import Floats
from .least_squares import triangle, with_ridge
from .slopes import Slopes

# Numbers in one block of columns, and in all blocks of a design that is kept between passes.
_BLOCK_CELLS, _KEPT_CELLS = 2**19, 2**22


class Batch(NamedTuple):
    mean: Floats  # the mean's columns, then u: (coefficients + 1, rows)
    scale: Floats
    weight: Floats

    @classmethod
    def of(cls, design: Design, parts: Sequence[Part], block: Block, weight: Floats) -> "Batch":
        """With the columns of `parts`, which are the first ones of the mean."""
        mean = np.concatenate([*columns(parts, block), block.filled(0)[None]])
        return cls(mean, np.concatenate(columns(design.scale_parts, block)), weight)

    def residual(self, model: Model) -> Floats:
        return self.mean[-1] - model.coef[: len(self.mean) - 1].dot(self.mean[:-1])

    def log_scale(self, model: Model) -> Floats:
        return model.coef[model.design.in_scale].dot(self.scale)

    def slopes(self, model: Model, floor: float = 0.0) -> Slopes:
        return Slopes(model.noise, self.residual(model), self.log_scale(model), floor)


class Point(NamedTuple):
    """A model, its objective, and the derivatives in the parameters at `where`."""

    model: Model
    value: float
    where: slice
    gradient: Floats
    information: Floats  # minus the Hessian
    least_log_scale: float


@dataclass(frozen=True)
class Likelihood:
    sample: Sample
    design: Design
    penalty: Floats  # the objective is the log-likelihood less ½ Σ penalty · coef²
    floor: float = 0.0  # of the residuals, as in `Slopes`

    @classmethod
    def unpenalised(cls, sample: Sample, design: Design) -> "Likelihood":
        return cls(sample, design, np.zeros(len(design.ridge)))

    @property
    def mean_penalty(self) -> Floats:
        return self.penalty[self.design.in_mean]

    def with_floor(self, floor: float) -> "Likelihood":
        other = Likelihood(self.sample, self.design, self.penalty, floor)
        vars(other)["_kept"] = self._kept
        return other

    def batches(self) -> Iterable[Batch]:
        return self._kept or self._read()

    @cached_property
    def _kept(self) -> list[Batch]:
        is_small = self.sample.size * (len(self.penalty) + 2) <= _KEPT_CELLS
        return list(self._read()) if is_small else []

    def _read(self) -> Iterator[Batch]:
        design = self.design
        size = min(max(_BLOCK_CELLS // (design.n_mean + 1), 1024), BLOCK_ROWS)
        for where, weight in self.sample.blocks(size):
            block = design.block(self.sample.rows, where)
            batch = Batch.of(design, design.mean_parts, block, weight)
            yield batch if weight.all() else Batch(*(without_left_out(v, weight) for v in batch))

    def cost(self, model: Model) -> float:
        return 0.5 * float(self.penalty @ model.coef**2)

    def penalties(self, model: Model) -> Floats:
        """The penalty of each of the model's parameters, which is its share of the information."""
        return np.concatenate([self.penalty, np.zeros(len(model.parameters()) - len(self.penalty))])

    def at(self, model: Model, *, jointly: bool = False) -> Point:
        """With derivatives in log σ and the noise's shape; `jointly`, in the mean as well."""
        where = model.in_solved if jointly else model.in_noise
        penalties, value, least = self.penalties(model)[where], -self.cost(model), np.inf
        gradient, information = -penalties * model.parameters()[where], np.diag(penalties)
        # A trial step may overflow. Its value is then not finite, and the step is halved.
        with np.errstate(over="ignore", invalid="ignore"):
            for batch in self.batches():
                slopes, mean = batch.slopes(model, self.floor), batch.mean[: -1 if jointly else 0]
                value += float(batch.weight @ slopes.log_density())
                gradient += slopes.scores(mean, batch.scale) @ batch.weight
                information += slopes.information(mean, batch.scale, batch.weight)
                least = min(least, slopes.log_scale.min())
        value = value if np.isfinite(value) else -np.inf
        return Point(model, value, where, gradient, information, least)

    def unpenalised_at(self, model: Model) -> float:
        return self.at(model).value + self.cost(model)

    def weighted_triangle(self, model: Model) -> Floats:
        """The mean's columns and the working residual, weighted (paper 2.2), with the ridge."""

        def blocks() -> Iterator[Floats]:
            for batch in self.batches():
                weight, residual = batch.slopes(model, self.floor).least_squares()
                root = np.sqrt(batch.weight * weight)
                block = batch.mean * root
                block[-1] = residual * root
                yield block

        return with_ridge(triangle(blocks), self.mean_penalty, model.coef[self.design.in_mean])

    def unweighted_triangle(self) -> Floats:
        """The mean's columns and u, under the frequencies alone (paper 2.1)."""
        if self.sample.weights is None:
            return triangle(lambda: (batch.mean for batch in self.batches()))
        return triangle(lambda: (batch.mean * np.sqrt(batch.weight) for batch in self.batches()))
