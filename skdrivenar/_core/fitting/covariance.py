"""The covariance of a fitted model's parameters."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..model.part import columns
from ..prediction.one_step import one_step
from ..sample import Sample, without_left_out
from ..types import Floats, Where
from .least_squares import scaled_inverse
from .penalty import penalised
from .slopes import Slopes
from .spec import Spec

# Rows' slopes, and the derivatives of their means and log scales in the parameters that move them.
Pieces = Iterator[tuple[Slopes, Floats, Floats]]


def covariance(model: Model, spec: Spec, sample: Sample, *, robust: bool, exact: bool) -> Floats:
    """The inverse of the information, or its sandwich around the scores' covariance."""
    unit = np.eye(len(model.parameters()))
    if exact:
        pieces, fold = _filtered(replace(model, start=None), sample), np.vstack([unit, unit])
    else:  # a smooth transition moves both the mean and the scale
        mean, scale = unit[model.design.in_mean], unit[model.design.in_scale]
        both, pieces = unit[model.in_solved.stop :], _conditional(model, sample)
        fold = np.vstack([mean, both, scale, both, unit[model.in_shape]])
    sums = np.zeros((2, len(fold), len(fold)))
    for slopes, by_mean, by_scale in pieces:
        scores = slopes.scores(by_mean, by_scale)
        sums += slopes.information(by_mean, by_scale, np.ones(scores.shape[1])), scores @ scores.T
    information, meat = fold.T @ sums @ fold

    information += np.diag(penalised(sample, model.design, spec).penalties(model))
    held = list(model.at_bounds())
    information[held], information[:, held] = 0.0, 0.0
    inverse = scaled_inverse(information, 1e-14)
    return inverse @ meat @ inverse if robust else inverse


def derivative(function: Callable[[Model], Floats], model: Model, first: int = 0) -> Floats:
    """Central differences, a row for each parameter from `first` on."""
    values, slopes = model.parameters(), []
    for i, step in list(enumerate(1e-5 * model.units()))[first:]:
        change = function(model.moved(step, i)) - function(model.moved(-step, i))
        slopes.append(change / ((values[i] + step) - (values[i] - step)))
    return np.array(slopes)


def _conditional(model: Model, sample: Sample) -> Pieces:
    design = model.design
    for where, weight in sample.blocks(4096):

        def moments(model: Model, where: Where = where) -> Floats:
            block = model.design.block(sample.rows, where)
            return np.array([model.mean(block), model.log_scale(block)])

        block, (mean, log_scale) = design.block(sample.rows, where), moments(model)
        moved = derivative(moments, model, model.in_solved.stop).reshape(-1, 2, len(weight))
        by_mean = np.concatenate([*columns(design.mean_parts, block), moved[:, 0]])
        by_scale = np.concatenate([*columns(design.scale_parts, block), moved[:, 1]])
        values = block.filled(0) - mean, log_scale, by_mean, by_scale
        residual, log_scale, by_mean, by_scale = (without_left_out(v, weight) for v in values)
        yield Slopes(model.noise, residual, log_scale), by_mean, by_scale


def _filtered(model: Model, sample: Sample) -> Pieces:
    rows = sample.rows

    def moments(model: Model) -> Floats:
        mean, std = one_step(model, rows)
        return np.array([rows.y - mean, np.log(std)])[:, ~np.isnan(rows.y)]

    slopes = derivative(moments, model)
    yield Slopes(model.noise, *moments(model)), -slopes[:, 0], slopes[:, 1]
