"""Self-exciting models: the order and the delay, by BIC on common rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...rows import Layout, Rows
from ...sample import Sample, complete_rows
from ...types import Floats
from ..fit import fit
from ..orders import ROWS_PER_COEFFICIENT, with_order
from ..spec import Spec
from .regimes import allowed_cuts

MAX_LAG_TRIED = 12
_CUTS, _FINALISTS, _SCREENED_ROWS = 200, 3, 20_000
_NEAR = 10.0  # in BIC: what thinning the thresholds may have cost a pair


def self_driven(exog: Floats, y: Floats, delay: int) -> Rows:
    """A series whose driver is y[t - delay]."""
    driver = np.append(np.full(delay, np.nan), y)[: len(y)]
    return Rows(np.column_stack([driver, exog]), y, Layout(1, exog.shape[1]))


def choose_lags(
    exog: Floats, y: Floats, spec: Spec, p_is_free: bool, delay: int | None
) -> tuple[Spec, int]:
    """Choose the order and the delay: screen pairs with two sharp regimes, and fit the best few."""
    fixed, first = () if p_is_free else spec.lags, self_driven(exog, y, delay or 1)

    def common(max_lag: int) -> Sample:
        lags = sorted({*fixed, *range(1, max_lag + 1), delay or 1})
        return complete_rows(first, None, lags, ())

    # The longest lag tried must leave most rows complete, and enough for its coefficients.
    most_rows = 0.75 * common(1).size
    for max_lag in range(MAX_LAG_TRIED, 0, -1):
        sample = common(max_lag)
        if sample.size >= max(most_rows, ROWS_PER_COEFFICIENT * (spec.M + 1) * (max_lag + 1)):
            break
    spec.require_rows(sample)
    orders = [with_order(spec, p) for p in range(1, max_lag + 1)] if p_is_free else [spec]
    delays = [delay or 1] if delay or not spec.order else range(1, max_lag + 1)
    pairs = [(order, d) for d in delays for order in orders]
    if len(pairs) == 1:
        return pairs[0]
    screened = np.concatenate([_screen(sample, orders, d) + _delay_cost(d) for d in delays])

    def criterion(pair: tuple[Spec, int]) -> float:
        order, d = pair
        fitted = fit(Sample(self_driven(exog, y, d), sample.chosen), replace(order, tol=1e-6))
        return fitted.criterion("bic") + _delay_cost(d)

    ranked = np.argsort(screened, kind="stable")
    if spec.M == 0 or (spec.M == 1 and spec.basis == "threshold"):
        near = ranked[screened[ranked] <= screened.min() + _NEAR][:_FINALISTS]
        return min((pairs[i] for i in near), key=criterion)
    # Two regimes may need more lags than the true model does, so the best delay gets lower orders.
    best = ranked[0]
    lower = range(best - best % len(orders), best)[-2:]
    by_delay = ranked[np.sort(np.unique(ranked // len(orders), return_index=True)[1])]
    return min((pairs[i] for i in {*ranked[:2], *lower, *by_delay[:_FINALISTS]}), key=criterion)


def _delay_cost(delay: int) -> float:
    """A prior of 1 / delay², since in a cycle long delays fit nearly as well as the true one."""
    return 4 * np.log(delay)


def _screen(sample: Sample, orders: Sequence[Spec], delay: int) -> Floats:
    """Each order's BIC at its best threshold, from running sums over the rows sorted by driver."""
    rows, spec, few = sample.rows, orders[-1], sample.thinned(_SCREENED_ROWS)

    def read(where: slice | np.ndarray) -> Floats:
        signals = [rows.signal(lag, where) for lag in (*spec.lags, 0, delay)]
        return np.vstack([rows.exog(where), *signals])

    values = few.gather(read)[0]
    values = values[:, np.argsort(values[-1], kind="stable")]
    driver, n = values[-1], values.shape[1]
    data = values[:-1] - values[:-1].mean(axis=1, keepdims=True)
    data = np.vstack([np.ones(n), data / (data.std(axis=1, keepdims=True) + 1e-300)])
    cuts = allowed_cuts(driver, _CUTS) if spec.order else np.array([n])
    if not len(cuts):
        return np.full(len(orders), np.inf)
    sums = np.cumsum([piece @ piece.T for piece in np.split(data, cuts, axis=1)], axis=0)
    grams = np.stack([sums[:-1], sums[-1] - sums[:-1]]) + 1e-10 * n * np.eye(len(data))
    # The last row of a Cholesky factor holds what each further column explains.
    left = np.cumsum(np.linalg.cholesky(grams)[..., -1, ::-1] ** 2, axis=-1)[..., ::-1]
    sizes = np.array([1 + rows.layout.n_exog + len(order.lags) for order in orders])
    squares, counts = left[..., sizes], np.stack([cuts, n - cuts])[..., None]
    deviances = n * np.log(squares.sum(axis=0) / n)
    if spec.M_var:
        by_regime = (counts * np.log(squares / np.maximum(counts, 1))).sum(axis=0)
        deviances = np.where((counts > 2 * sizes).all(axis=0), by_regime, deviances)
    return deviances.min(axis=0) + min(spec.M + 1, 2) * sizes * np.log(n)
