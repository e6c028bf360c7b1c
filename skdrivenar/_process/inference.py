"""The covariance of a fitted model's parameters.

A row's log-density depends on them only through its mean, its log scale and the noise's
shape. So the derivatives of those three are all that any model has to supply.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._basis import Transitions
from .._estimation.design import with_family
from .._estimation.likelihood import scale_curvature
from .._estimation.model import Model
from .._estimation.penalty import penalised
from .._estimation.sample import Sample, without_left_out
from .._estimation.spec import Spec
from .._estimation.terms import columns
from .._types import Floats, Where
from .one_step import one_step


class Parameters(NamedTuple):
    """The locations and slopes of any smooth transitions, then the model's coefficients."""

    model: Model

    @property
    def transitions(self) -> Transitions | None:
        """A threshold converges too fast to matter to the other errors, so it counts as known."""
        family = self.model.design.basis.family
        return family if isinstance(family, Transitions) and family.kind != "threshold" else None

    @property
    def n_transition(self) -> int:
        return self.transitions.n_parameters if self.transitions else 0

    def values(self) -> Floats:
        family = self.transitions
        leading = [family.locations, family.slopes] if family else []
        return np.concatenate([*leading, self.model.parameters()])

    def model_at(self, values: Floats) -> Model:
        model, family = self.model.with_parameters(values[self.n_transition :]), self.transitions
        if family is None:
            return model
        locations, slopes = values[: self.n_transition].reshape(2, -1)
        moved = replace(family, locations=locations, slopes=slopes)
        return replace(model, design=with_family(model.design, moved))

    def steps(self) -> Floats:
        """Small changes, in each parameter's own units."""
        model, family = self.model, self.transitions
        sizes = np.ones(len(model.parameters()))
        sizes[: model.n_level] = np.exp(model.scale_coef[0])
        exog = model.design.regressors
        sizes[model.n_level - len(exog.means) : model.n_level] /= np.maximum(
            np.abs(exog.means), 1.0
        )
        sizes = np.maximum(sizes, np.abs(model.parameters()))
        if family is not None:
            widths = family.slopes ** (-0.5 if family.kind == "exponential" else -1.0)
            widths = np.maximum(widths, 1e-8 * np.abs(family.locations))
            sizes = np.concatenate([widths, family.slopes, sizes])
        return 1e-5 * sizes

    def derivative(self, function: Callable[[Model], Floats], count: int | None = None) -> Floats:
        """Central differences, a row for each of the first `count` parameters."""
        values, steps, slopes = self.values(), self.steps(), []
        for i, step in enumerate(steps[:count]):
            above, below = values.copy(), values.copy()
            above[i] += step
            below[i] -= step
            change = function(self.model_at(above)) - function(self.model_at(below))
            slopes.append(change / (above[i] - below[i]))
        return np.array(slopes)


class _Channels(NamedTuple):
    residual: Floats
    log_scale: Floats
    mean_slopes: Floats  # (parameters but the noise's shape, rows)
    scale_slopes: Floats


def covariance(model: Model, spec: Spec, sample: Sample, *, robust: bool, exact: bool) -> Floats:
    """The inverse of the information, or its sandwich around the scores' spread."""
    parameters = Parameters(model)
    size, n_shape = len(parameters.values()), len(model.noise.shape)
    information, spread = np.zeros((2, size, size))
    for e, log_scale, J, K in (_filtered if exact else _conditional)(parameters, sample):
        precision = np.exp(-2 * log_scale)
        q, pull = e**2 * precision, e * precision
        slopes = model.noise.slopes(q)
        scores = np.vstack(
            [J * (slopes.weight * pull) + K * (slopes.weight * q - 1), slopes.shape_score]
        )
        spread += scores @ scores.T
        information += scale_curvature(K, np.ones(len(e)), q, slopes)
        half = J * ((slopes.bend - slopes.weight / 2) * precision) + K * (2 * slopes.bend * pull)
        cross = np.pad(np.vstack([half, -slopes.shape_weight * pull]) @ J.T, [(0, 0), (0, n_shape)])
        information += cross + cross.T

    if spec.alpha or spec.alpha_var:
        likelihood = penalised(sample, model.design, spec)
        penalty = np.concatenate([likelihood.mean_penalty, likelihood.scale_penalty])
        information += np.diag(np.pad(penalty, (parameters.n_transition, n_shape)))
    nudged = [model.noise.with_shape(model.noise.shape + step) for step in (-1.0, 1.0)]
    if n_shape and model.noise in nudged:  # at its bound, the shape is not free
        information[-n_shape:], information[:, -n_shape:] = 0.0, 0.0
    norms = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1.0))
    norms = np.outer(norms, norms)
    inverse = np.linalg.pinv(information / norms, rcond=1e-14, hermitian=True) / norms
    return inverse @ spread @ inverse if robust else inverse


def _conditional(parameters: Parameters, sample: Sample) -> Iterator[_Channels]:
    model, first = parameters.model, parameters.n_transition
    design, middle = model.design, first + len(model.mean_coef)
    for where, weight in sample.blocks(4096):

        def moments(model: Model, where: Where = where) -> Floats:
            block = model.design.block(sample.rows, where)
            return np.array([model.mean(block), np.log(model.sigma(block) / model.noise.deviation)])

        block = design.block(sample.rows, where)
        slopes = np.zeros((middle + design.n_scale, 2, len(weight)))
        if first:
            slopes[:first] = parameters.derivative(moments, first)
        if design.n_mean:
            slopes[first:middle, 0] = np.concatenate(columns(design.mean_parts, block))
        slopes[middle:, 1] = np.concatenate(columns(design.scale_parts, block))
        mean, log_scale = moments(model)
        channels = (block.filled(0) - mean, log_scale, slopes[:, 0], slopes[:, 1])
        yield _Channels(*(without_left_out(values, weight) for values in channels))


def _filtered(parameters: Parameters, sample: Sample) -> Iterator[_Channels]:
    rows = sample.rows
    seen = ~np.isnan(rows.y)

    def moments(model: Model) -> Floats:
        mean, std = one_step(model, rows)
        return np.array([rows.y - mean, np.log(std)])[:, seen]

    slopes = parameters.derivative(moments)
    residual, log_scale = moments(parameters.model)
    yield _Channels(residual, log_scale, -slopes[:, 0], slopes[:, 1])
