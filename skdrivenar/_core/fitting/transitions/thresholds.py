"""The profile likelihood of every candidate threshold, from running sums.

A product of two columns counts for each threshold below both of their drivers. So products
are summed once, in buckets by the lower driver, and cumulated: no candidate is refitted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...model.part import columns
from ...sample import Sample, without_left_out
from ...types import Floats
from ..slopes import Slopes
from ..spec import Spec

_ROUNDS = 8  # of the alternation between the mean and two variances


class Switches(NamedTuple):
    """Which parts the new threshold enters."""

    level: bool
    ar: bool
    scale: bool

    @classmethod
    def of(cls, spec: Spec, slot: int) -> "Switches":
        return cls(slot < spec.M_mean, slot < spec.M, slot < spec.M_var)

    def removed_from(self, spec: Spec) -> Spec:
        level, ar, scale = self
        return replace(spec, M_mean=spec.M_mean - level, M=spec.M - ar, M_var=spec.M_var - scale)


def profile(sample: Sample, model: Model, switches: Switches, cuts: Floats) -> Floats:
    """The log-likelihood, up to a constant, of `model` with one more threshold at each cut.

    The model's own σ is held, up to a factor in each new regime.
    """
    everywhere, above, counts = _sums(sample, model, switches, cuts)
    total = sample.total
    if not switches.scale:
        return -total / 2 * np.log(_squares(everywhere, _regress(everywhere)))
    regimes, sizes = np.stack([everywhere - above, above]), np.stack([total - counts, counts])
    variances = np.ones_like(sizes)
    for _ in range(_ROUNDS):
        weights = variances.min(axis=0) / variances
        coef = _regress((regimes * weights[..., None, None]).sum(axis=0))
        variances = _squares(regimes, coef) / sizes
    return -0.5 * (sizes * np.log(variances)).sum(axis=0)


def _regress(grams: Floats) -> Floats:
    """The weights on all columns that give each regression's residual."""
    size = grams.shape[-1] - 1
    diagonal = np.einsum("gii->gi", grams)[:, :size]
    jitter = np.eye(size) * np.where(diagonal > 0, 1e-11 * diagonal, 1.0)[:, None]
    coef = np.linalg.solve(grams[:, :size, :size] + jitter, grams[:, :size, size:])[..., 0]
    return np.column_stack([-coef, np.ones(len(grams))])


def _squares(grams: Floats, coef: Floats) -> Floats:
    squares = ((grams @ coef[..., None])[..., 0] * coef).sum(axis=-1)
    return np.maximum(squares, 1e-13 * np.abs(grams[..., -1, -1]) + 1e-300)


def _sums(
    sample: Sample, model: Model, switches: Switches, cuts: Floats
) -> tuple[Floats, Floats, Floats]:
    """Per cut: the Gram matrices of all rows and of those with x[t] above, and their count."""
    design, n_buckets = model.design, len(cuts) + 1
    # Each new column: the lag of its driver, and the lag of u that it multiplies, if any.
    added: list[tuple[int, int | None]] = []
    if switches.level:
        added += [(lag, None) for lag in range(design.level.n_lags + 1)]
    if switches.ar:
        added += [(lag * design.ar.lagged, lag) for lag in design.ar.lags]
    size = design.n_mean + len(added) + 1
    sums, counts = np.zeros((2, size, size, n_buckets)), np.zeros(n_buckets)

    for where, weight in sample.blocks():
        block = design.block(sample.rows, where)
        slopes = Slopes(model.noise, block.filled(0) - model.mean(block), model.log_scale(block))
        precision, residual = slopes.least_squares()
        new = [np.ones(len(weight)) if lag is None else block.filled(lag) for _, lag in added]
        values = np.vstack([*columns(design.mean_parts, block), *new, residual])
        values *= np.sqrt(weight * precision)
        values = without_left_out(values, weight)
        buckets = {
            lag: cuts.searchsorted(without_left_out(sample.rows.driver(lag, where), weight)[0])
            for lag in {0, *(lag for lag, _ in added)}
        }
        always = np.full(values.shape[1], len(cuts))
        gates = [always] * design.n_mean + [buckets[lag] for lag, _ in added] + [always]
        counts += np.bincount(buckets[0], weight[weight > 0], n_buckets)
        for i, j in zip(*np.triu_indices(size), strict=True):
            gate, product = np.minimum(gates[i], gates[j]), values[i] * values[j]
            sums[0, i, j] += np.bincount(gate, product, n_buckets)
            if switches.scale:
                sums[1, i, j] += np.bincount(np.minimum(gate, buckets[0]), product, n_buckets)

    upper = np.moveaxis(_above_each_cut(sums), -1, 1)
    grams = upper + np.triu(upper, 1).swapaxes(-1, -2)
    return grams[0], grams[1], _above_each_cut(counts)


def _above_each_cut(buckets: Floats) -> Floats:
    return np.cumsum(buckets[..., :0:-1], axis=-1)[..., ::-1]
