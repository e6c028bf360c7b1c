"""The profile likelihood of every candidate threshold, from running sums.

A threshold c adds columns such as u[t-i] · 1(x[t-i] > c), each with its own lag of the driver. So
no one sorting of the rows serves them all, as it does in `cuts`. But the product of two columns
counts for each threshold below both of their drivers. Products are therefore summed once, in
buckets by the lower driver, and cumulated. No candidate is refitted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.block import Block
from ...model.design import Design
from ...model.model import Model
from ...model.part import columns
from ...sample import Sample, without_left_out
from ...types import Floats
from ..slopes import Slopes
from ..spec import Spec

# Rounds of the alternation between the mean and two variances (paper 2.2). Each gains a digit.
_ROUNDS = 8
# Added to a diagonal, relative to its size, so that a column that repeats others explains nothing.
_JITTER = 1e-11
# Below this share of the target's own, a sum of squares is rounding.
_LEAST_SQUARES = 1e-13
# The least ratio of two regimes' precisions. If one fits exactly, the other's sums would underflow.
_LEAST_PRECISION = 1e-30


class Switches(NamedTuple):
    """Which parts a threshold enters."""

    level: bool
    ar: bool
    scale: bool

    @classmethod
    def of(cls, spec: Spec, slot: int) -> "Switches":
        return cls(level=slot < spec.M_mean, ar=slot < spec.M, scale=slot < spec.M_var)

    def removed_from(self, spec: Spec) -> Spec:
        """Return the specification without this threshold."""
        return replace(
            spec,
            M_mean=spec.M_mean - 1 if self.level else spec.M_mean,
            M=spec.M - 1 if self.ar else spec.M,
            M_var=spec.M_var - 1 if self.scale else spec.M_var,
        )


class _NewColumn(NamedTuple):
    """A column that is 0 unless the driver at its lag is above the threshold."""

    driver_lag: int
    signal_lag: int | None  # the u that it holds, or None for the constant 1


class _Sums(NamedTuple):
    """For each threshold. The columns are the model's own, the new ones, and the residual."""

    grams: Floats  # over all rows
    grams_above: Floats  # over the rows with x[t] above the threshold, if σ switches
    n_above: Floats


def profile(sample: Sample, model: Model, switches: Switches, thresholds: Floats) -> Floats:
    """Return the log-likelihood, up to a constant, of `model` with each one of these thresholds.

    The model's own σ is held, up to a factor in each new regime.
    """
    sums = _sums(sample, model, switches, thresholds)
    if not switches.scale:
        squares = _sums_of_squares(sums.grams, _residual_weights(sums.grams))
        return -sample.total / 2 * np.log(squares)

    # The first axis is the regime: below the threshold, then above it.
    grams = np.stack([sums.grams - sums.grams_above, sums.grams_above])
    sizes = np.stack([sample.total - sums.n_above, sums.n_above])
    variances = np.ones_like(sizes)
    for _ in range(_ROUNDS):
        precisions = (variances.min(axis=0) / variances).clip(min=_LEAST_PRECISION)
        weighted = (grams * precisions[..., None, None]).sum(axis=0)
        variances = _sums_of_squares(grams, _residual_weights(weighted)) / sizes
    return -0.5 * (sizes * np.log(variances)).sum(axis=0)


def _residual_weights(grams: Floats) -> Floats:
    """Regress the last column on the others. Return the weights on all that give the residual."""
    size = grams.shape[-1] - 1
    diagonal = np.einsum("gii->gi", grams)[:, :size]
    jitter = np.eye(size) * np.where(diagonal > 0, _JITTER * diagonal, 1.0)[:, None]
    coef = np.linalg.solve(grams[:, :size, :size] + jitter, grams[:, :size, size:])[..., 0]
    return np.column_stack([-coef, np.ones(len(grams))])


def _sums_of_squares(grams: Floats, weights: Floats) -> Floats:
    squares = ((grams @ weights[..., None])[..., 0] * weights).sum(axis=-1)
    return np.maximum(squares, _LEAST_SQUARES * np.abs(grams[..., -1, -1]) + 1e-300)


def _new_columns(design: Design, switches: Switches) -> list[_NewColumn]:
    added = []
    if switches.level:
        added += [_NewColumn(lag, None) for lag in range(design.level.n_lags + 1)]
    if switches.ar:
        added += [_NewColumn(lag if design.ar.lagged else 0, lag) for lag in design.ar.lags]
    return added


def _weighted_columns(
    model: Model, added: list[_NewColumn], block: Block, weight: Floats
) -> Floats:
    """Return the columns of the model's weighted regression, with the new ones switched on."""
    residual = block.filled(0) - model.mean(block)
    slopes = Slopes(model.noise, residual, model.log_scale(block))
    precision, working_residual = slopes.least_squares()
    new = [np.ones(len(block)) if lag is None else block.filled(lag) for _, lag in added]
    values = np.vstack([*columns(model.design.mean_parts, block), *new, working_residual])
    values *= np.sqrt(weight * precision)
    return without_left_out(values, weight)


def _sums(sample: Sample, model: Model, switches: Switches, thresholds: Floats) -> _Sums:
    design = model.design
    added = _new_columns(design, switches)
    size = design.n_mean + len(added) + 1
    # A driver's bucket is the number of thresholds below it.
    n_buckets = len(thresholds) + 1
    products = np.zeros((size, size, n_buckets))
    products_above = np.zeros_like(products)
    counts = np.zeros(n_buckets)

    for where, weight in sample.blocks():
        values = _weighted_columns(model, added, design.block(sample.rows, where), weight)
        by_lag = {}
        for lag in {0, *(column.driver_lag for column in added)}:
            driver = without_left_out(sample.rows.driver(lag, where), weight)[0]
            by_lag[lag] = thresholds.searchsorted(driver)
        # The model's own columns and the residual count for every threshold.
        top = np.full(values.shape[1], len(thresholds))
        buckets = [top] * design.n_mean + [by_lag[column.driver_lag] for column in added] + [top]

        counts += np.bincount(by_lag[0], weight[weight > 0], n_buckets)
        for i, j in zip(*np.triu_indices(size), strict=True):
            product = values[i] * values[j]
            bucket = np.minimum(buckets[i], buckets[j])
            products[i, j] += np.bincount(bucket, product, n_buckets)
            if switches.scale:
                bucket = np.minimum(bucket, by_lag[0])
                products_above[i, j] += np.bincount(bucket, product, n_buckets)
    return _Sums(_grams(products), _grams(products_above), _above_each_threshold(counts))


def _grams(products: Floats) -> Floats:
    """Return a whole matrix for each threshold, from the upper triangle's buckets."""
    upper = np.moveaxis(_above_each_threshold(products), -1, 0)
    return upper + np.triu(upper, 1).swapaxes(-1, -2)


def _above_each_threshold(buckets: Floats) -> Floats:
    from_the_top = np.cumsum(buckets[..., :0:-1], axis=-1)
    return from_the_top[..., ::-1]
