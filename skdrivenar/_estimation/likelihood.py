"""The penalised conditional log-likelihood of a design on a sample, and its derivatives."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .least_squares import triangle
from .model import Model
from .noise import Slopes
from .sample import BLOCK_ROWS, Sample, without_left_out
from .terms import Design, columns

# Numbers in one block of columns, and in all blocks of a design that is kept between passes.
_BLOCK_CELLS, _KEPT_CELLS = 2**19, 2**22


class Batch(NamedTuple):
    mean: Floats  # the mean's columns, then u: (coefficients + 1, rows)
    scale: Floats
    weight: Floats

    def residual(self, model: Model) -> Floats:
        return self.mean[-1] - model.mean_coef @ self.mean[:-1]


class Point(NamedTuple):
    """A model, its objective, and the derivatives in (scale_coef, the noise's shape)."""

    model: Model
    value: float
    gradient: Floats
    curvature: Floats  # minus the Hessian
    least_log_scale: float


@dataclass(frozen=True)
class Likelihood:
    sample: Sample
    design: Design
    mean_penalty: Floats
    scale_penalty: Floats
    floor: float = 0.0  # its square joins each squared residual, which bounds the likelihood

    @classmethod
    def unpenalised(cls, sample: Sample, design: Design) -> "Likelihood":
        return cls(sample, design, np.zeros(design.n_mean), np.zeros(design.n_scale))

    @property
    def is_penalised(self) -> bool:
        return bool(self.mean_penalty.any() or self.scale_penalty.any())

    def with_floor(self, floor: float) -> "Likelihood":
        other = Likelihood(self.sample, self.design, self.mean_penalty, self.scale_penalty, floor)
        vars(other)["_kept"] = self._kept
        return other

    def batches(self) -> Iterable[Batch]:
        return self._kept or self._read()

    @cached_property
    def _kept(self) -> list[Batch]:
        cells = self.sample.size * (self.design.n_mean + self.design.n_scale + 2)
        return list(self._read()) if cells <= _KEPT_CELLS else []

    def _read(self) -> Iterator[Batch]:
        design = self.design
        size = min(max(_BLOCK_CELLS // (design.n_mean + 1), 1024), BLOCK_ROWS)
        for where, weight in self.sample.blocks(size):
            block = design.block(self.sample.rows, where)
            mean = np.concatenate([*columns(design.mean_parts, block), block.filled(0)[None]])
            scale = np.concatenate(columns(design.scale_parts, block))
            yield Batch(*(without_left_out(values, weight) for values in (mean, scale, weight)))

    def penalty(self, model: Model) -> float:
        mean, scale = model.mean_coef, model.scale_coef
        return 0.5 * float(self.mean_penalty @ mean**2 + self.scale_penalty @ scale**2)

    def squares(self, residual: Floats, log_scale: Floats) -> tuple[Floats, Floats]:
        """q = (residual / scale)², with the floor, and 1 / scale²."""
        precision = np.exp(-2 * log_scale)
        return (residual**2 + self.floor**2) * precision, precision

    def at(self, model: Model) -> Point:
        n_scale, n_shape = len(model.scale_coef), len(model.noise.shape)
        penalty = np.concatenate([self.scale_penalty, np.zeros(n_shape)])
        value, least = -self.penalty(model), np.inf
        gradient = -penalty * np.concatenate([model.scale_coef, model.noise.shape])
        curvature = np.diag(penalty)
        # A trial step may overflow. Its value is then not finite, and the step is halved.
        with np.errstate(over="ignore", invalid="ignore"):
            for batch in self.batches():
                log_scale = model.scale_coef @ batch.scale
                q, _ = self.squares(batch.residual(model), log_scale)
                slopes = model.noise.slopes(q)
                value += float(batch.weight @ (model.noise.log_density(q) - log_scale))
                least = min(least, log_scale.min())
                gradient[:n_scale] += batch.scale @ (batch.weight * (slopes.weight * q - 1))
                gradient[n_scale:] += slopes.shape_score @ batch.weight
                curvature += scale_curvature(batch.scale, batch.weight, q, slopes)
        return Point(model, value if np.isfinite(value) else -np.inf, gradient, curvature, least)

    def row_weights(self, model: Model, batch: Batch) -> Floats:
        """The weights under which least squares raises the likelihood (paper 2.2)."""
        q, precision = self.squares(batch.residual(model), model.scale_coef @ batch.scale)
        return batch.weight * precision * model.noise.least_squares_weight(q)

    def weighted_triangle(self, model: Model) -> Floats:
        """The mean's columns and the model's residual, under the model's weights."""

        def blocks() -> Iterator[Floats]:
            for batch in self.batches():
                root = np.sqrt(self.row_weights(model, batch))
                block = batch.mean * root
                block[-1] = batch.residual(model) * root
                yield block

        return triangle(blocks)

    def plain_triangle(self) -> Floats:
        """The mean's columns and u, under the frequencies alone (paper 2.1)."""
        if self.sample.weights is None:
            return triangle(lambda: (batch.mean for batch in self.batches()))
        return triangle(lambda: (batch.mean * np.sqrt(batch.weight) for batch in self.batches()))


def scale_curvature(scale: Floats, weight: Floats, q: Floats, slopes: Slopes) -> Floats:
    """Minus the Hessian in the coefficients of the columns `scale`, then in the noise's shape."""
    n_scale, weighted = len(scale), weight * q
    curvature = np.empty((n_scale + len(slopes.shape_score),) * 2)
    curvature[:n_scale, :n_scale] = (scale * (2 * slopes.bend * weighted)) @ scale.T
    curvature[n_scale:, :n_scale] = -(slopes.shape_weight * weighted) @ scale.T
    curvature[:n_scale, n_scale:] = curvature[n_scale:, :n_scale].T
    curvature[n_scale:, n_scale:] = -np.diag(slopes.shape_bend @ weight)
    return curvature
