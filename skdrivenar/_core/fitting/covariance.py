"""The covariance of a fitted model's parameters.

Each row depends on the parameters through its mean and its log scale. The chain rule turns the
derivatives in those two, which `Slopes` has, into the scores and the information.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..model.part import columns
from ..prediction.one_step import one_step
from ..sample import Sample, without_left_out
from ..types import Floats, Where
from .clustering import Clustering
from .least_squares import scaled_inverse
from .penalty import penalised
from .slopes import Slopes
from .spec import Spec

# Rows at a time: enough to measure clustering, and few enough that all their scores stay small.
_BLOCK_ROWS = 4096
# Near the cube root of the machine's precision, where a central difference is most accurate.
_DIFFERENCE = 1e-5
# A direction with less than this share of the largest information is not determined.
_UNDETERMINED = 1e-14


class _Derivatives(NamedTuple):
    """Of a block of rows."""

    slopes: Slopes
    of_mean: Floats  # (parameters that move it, rows)
    of_log_scale: Floats  # likewise

    def information(self) -> Floats:
        weight = np.ones(self.of_mean.shape[1])
        return self.slopes.information(self.of_mean, self.of_log_scale, weight)

    def score_covariance(self) -> Floats:
        """Return the covariance of the summed scores. Only those of σ may be correlated in time."""
        scores = self.slopes.scores(self.of_mean, self.of_log_scale)
        total = scores @ scores.T
        by_log_scale, *by_shape = self.slopes.by_noise()
        clustering = Clustering.of(by_log_scale, self.of_log_scale)
        if clustering.is_clear:  # other data get the textbook sandwich, which any software confirms
            # A shape's score clusters as far as it moves with the scale's.
            loadings = [shape @ by_log_scale / (by_log_scale @ by_log_scale) for shape in by_shape]
            of_noise = np.vstack([self.of_log_scale, np.outer(loadings, np.ones(scores.shape[1]))])
            in_noise = slice(len(self.of_mean), None)
            total[in_noise, in_noise] += by_log_scale.var() * clustering.cross_products(of_noise)
        return total


def covariance(model: Model, spec: Spec, sample: Sample, *, robust: bool, exact: bool) -> Floats:
    """Return the inverse of the information or, if `robust`, its sandwich.

    `exact` is for a fit by the exact likelihood (paper 4), and not the conditional one (paper 2).
    """
    blocks = _exact_derivatives(model, sample) if exact else _conditional_derivatives(model, sample)
    to_parameters = _parameter_of_each_score(model, exact)
    information = np.zeros((len(to_parameters), len(to_parameters)))
    of_scores = np.zeros_like(information)
    for block in blocks:
        information += block.information()
        if robust:
            of_scores += block.score_covariance()

    information = to_parameters.T @ information @ to_parameters
    information += np.diag(penalised(sample, model.design, spec).penalties(model))
    held = list(model.at_bounds())  # a shape at its bound counts as known
    information[held] = 0.0
    information[:, held] = 0.0
    inverse = scaled_inverse(information, _UNDETERMINED)
    if not robust:
        return inverse
    return inverse @ (to_parameters.T @ of_scores @ to_parameters) @ inverse


def derivative(function: Callable[[Model], Floats], model: Model, first: int = 0) -> Floats:
    """Return central differences, with a row for each parameter from `first` on."""
    values = model.parameters()
    steps = _DIFFERENCE * model.units()
    slopes = []
    for i in range(first, len(values)):
        change = function(model.moved(steps[i], i)) - function(model.moved(-steps[i], i))
        distance = (values[i] + steps[i]) - (values[i] - steps[i])  # as it was rounded
        slopes.append(change / distance)
    return np.array(slopes)


def _parameter_of_each_score(model: Model, exact: bool) -> Floats:
    """Return a (scores, parameters) matrix of 0 and 1.

    Scores come through the mean, then through the scale, then from the noise's shape. A parameter
    that moves both the mean and the scale has two, which add up.
    """
    identity = np.eye(len(model.parameters()))
    if exact:  # through the Kalman filter, every parameter moves both
        return np.vstack([identity, identity])
    transitions = identity[model.in_solved.stop :]
    through_mean = [identity[model.design.in_mean], transitions]
    through_scale = [identity[model.design.in_scale], transitions]
    return np.vstack([*through_mean, *through_scale, identity[model.in_shape]])


def _conditional_derivatives(model: Model, sample: Sample) -> Iterator[_Derivatives]:
    """A coefficient's derivative is its column. A smooth transition's is taken numerically."""
    design = model.design
    for where, weight in sample.blocks(_BLOCK_ROWS):

        def mean_and_log_scale(model: Model, where: Where = where) -> Floats:
            block = model.design.block(sample.rows, where)
            return np.array([model.mean(block), model.log_scale(block)])

        block = design.block(sample.rows, where)
        mean, log_scale = mean_and_log_scale(model)
        by_transition = derivative(mean_and_log_scale, model, first=model.in_solved.stop)
        by_transition = by_transition.reshape(-1, 2, len(weight))
        of_mean = np.concatenate([*columns(design.mean_parts, block), by_transition[:, 0]])
        of_log_scale = np.concatenate([*columns(design.scale_parts, block), by_transition[:, 1]])

        residual = without_left_out(block.filled(0) - mean, weight)
        yield _Derivatives(
            Slopes(model.noise, residual, without_left_out(log_scale, weight)),
            without_left_out(of_mean, weight),
            without_left_out(of_log_scale, weight),
        )


def _exact_derivatives(model: Model, sample: Sample) -> Iterator[_Derivatives]:
    """Every derivative is taken numerically, through the filter's one-step predictions."""
    rows = sample.rows
    model = replace(model, start=None)  # a moved model has none, and all must start alike

    def residual_and_log_scale(model: Model) -> Floats:
        mean, std = one_step(model, rows)
        return np.array([rows.y - mean, np.log(std)])[:, ~np.isnan(rows.y)]

    slopes = derivative(residual_and_log_scale, model)
    residual, log_scale = residual_and_log_scale(model)
    yield _Derivatives(Slopes(model.noise, residual, log_scale), -slopes[:, 0], slopes[:, 1])
