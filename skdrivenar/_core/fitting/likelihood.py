"""The conditional log-likelihood (paper 2.1 and 3.2), less a ridge, summed over blocks of rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.design import Design
from ..model.model import Model
from ..model.part import Part, columns
from ..sample import BLOCK_ROWS, Sample, without_left_out
from ..types import Floats
from .least_squares import triangle, with_ridge
from .slopes import NO_COLUMNS, Slopes

_BATCH_CELLS = 2**19  # numbers in the columns of one batch: 4 MB, which stays in the cache
_FEWEST_BATCH_ROWS = 1024  # with fewer, a wide design would spend its time on calls
_KEPT_CELLS = 2**22  # columns of up to 32 MB are kept, and larger ones are built at each pass


class Batch(NamedTuple):
    """The columns of the regressions for the mean and for log σ, on some rows."""

    mean: Floats  # (coefficients + 1, rows): the mean's columns, and then u
    scale: Floats  # (coefficients, rows)
    weight: Floats

    @classmethod
    def of(cls, design: Design, parts: Sequence[Part], block: Block, weight: Floats) -> "Batch":
        """Return the batch with the columns of `parts`, which are the first parts of the mean."""
        u = block.filled(0)
        mean = np.concatenate([*columns(parts, block), u[None]])
        scale = np.concatenate(columns(design.scale_parts, block))
        return cls(mean, scale, weight)

    @property
    def u(self) -> Floats:
        return self.mean[-1]

    @property
    def mean_columns(self) -> Floats:
        return self.mean[:-1]

    def residual(self, model: Model) -> Floats:
        """Return u less the parts of the mean whose columns the batch holds."""
        mean_columns = self.mean_columns
        return self.u - model.coef[: len(mean_columns)].dot(mean_columns)

    def log_scale(self, model: Model) -> Floats:
        return model.coef[model.design.in_scale].dot(self.scale)

    def slopes(self, model: Model, floor: float = 0.0) -> Slopes:
        return Slopes(model.noise, self.residual(model), self.log_scale(model), floor)


class Point(NamedTuple):
    """A model with its objective, and the objective's derivatives in some of its parameters."""

    model: Model
    value: float
    where: slice  # the place of those parameters
    gradient: Floats
    information: Floats  # minus the Hessian
    least_log_scale: float  # over all rows


@dataclass(frozen=True)
class Likelihood:
    """The objective of a fit: the log-likelihood of the sample, less ½ Σ penalty · coef²."""

    sample: Sample
    design: Design
    penalty: Floats  # one for each coefficient
    floor: float = 0.0  # of the residuals; see `Slopes`

    @classmethod
    def unpenalised(cls, sample: Sample, design: Design) -> "Likelihood":
        return cls(sample, design, np.zeros(len(design.ridge)))

    def with_floor(self, floor: float) -> "Likelihood":
        """Return the same problem with floored residuals. The two share their columns."""
        floored = Likelihood(self.sample, self.design, self.penalty, floor)
        vars(floored)["_kept_batches"] = self._kept_batches
        return floored

    # The objective

    def at(self, model: Model, *, jointly: bool = False) -> Point:
        """Return the objective with its derivatives in log σ and the shape (paper 3.2).

        `jointly` adds the derivatives in the mean.
        """
        where = model.in_solved if jointly else model.in_noise
        penalties = self.penalties(model)[where]
        value = -self.cost(model)
        gradient = -penalties * model.parameters()[where]
        information = np.diag(penalties)
        least_log_scale = np.inf
        # A trial step may overflow. Its value is then -inf, and the solver shortens the step.
        with np.errstate(over="ignore", invalid="ignore"):
            for batch in self.batches():
                slopes = batch.slopes(model, self.floor)
                mean_columns = batch.mean_columns if jointly else NO_COLUMNS
                value += float(batch.weight @ slopes.log_density())
                gradient += slopes.scores(mean_columns, batch.scale) @ batch.weight
                information += slopes.information(mean_columns, batch.scale, batch.weight)
                least_log_scale = min(least_log_scale, slopes.log_scale.min())
        if not np.isfinite(value):
            value = -np.inf
        return Point(model, value, where, gradient, information, least_log_scale)

    def unpenalised_at(self, model: Model) -> float:
        """Return the log-likelihood itself."""
        return self.at(model).value + self.cost(model)

    # The penalty

    def cost(self, model: Model) -> float:
        """Return what the penalty takes from the log-likelihood."""
        return 0.5 * float(self.penalty @ model.coef**2)

    @property
    def mean_penalty(self) -> Floats:
        return self.penalty[self.design.in_mean]

    def penalties(self, model: Model) -> Floats:
        """Return the penalty of each parameter, with 0 for those that are not coefficients."""
        penalties = np.zeros(len(model.parameters()))
        penalties[: len(self.penalty)] = self.penalty
        return penalties

    # The normal equations of the mean, as factors for `least_squares.solve`

    def unweighted_triangle(self) -> Floats:
        """Return the regression of u under a constant σ (paper 2.1), without the ridge."""

        def blocks() -> Iterator[Floats]:
            for batch in self.batches():
                if self.sample.weights is None:
                    yield batch.mean
                else:
                    yield batch.mean * np.sqrt(batch.weight)

        return triangle(blocks)

    def weighted_triangle(self, model: Model) -> Floats:
        """Return the regression weighted by this model's 1/σ² (paper 2.2), with the ridge.

        Its target is the working residual, so its solution is a change in the coefficients.
        """

        def blocks() -> Iterator[Floats]:
            for batch in self.batches():
                precision, residual = batch.slopes(model, self.floor).least_squares()
                root_weight = np.sqrt(batch.weight * precision)
                block = batch.mean * root_weight
                block[-1] = residual * root_weight
                yield block

        return with_ridge(triangle(blocks), self.mean_penalty, model.coef[self.design.in_mean])

    # The columns

    def batches(self) -> Iterable[Batch]:
        """Return the columns of all the sample's rows, a batch at a time."""
        return self._kept_batches or self._new_batches()

    @cached_property
    def _kept_batches(self) -> list[Batch]:
        cells_per_row = len(self.penalty) + 2  # the columns, u and the weight
        if self.sample.size * cells_per_row > _KEPT_CELLS:
            return []
        return list(self._new_batches())

    def _new_batches(self) -> Iterator[Batch]:
        design = self.design
        n_rows = max(_BATCH_CELLS // (design.n_mean + 1), _FEWEST_BATCH_ROWS)
        for where, weight in self.sample.blocks(min(n_rows, BLOCK_ROWS)):
            block = design.block(self.sample.rows, where)
            batch = Batch.of(design, design.mean_parts, block, weight)
            if weight.all():
                yield batch
            else:
                yield Batch(*(without_left_out(values, weight) for values in batch))
