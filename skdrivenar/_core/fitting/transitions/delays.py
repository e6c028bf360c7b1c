"""Self-exciting models: the order and the delay, by BIC on common rows.

A full fit of every pair would be slow. So all pairs are screened with two sharp regimes, for which
running sums suffice, and only the best few are fitted.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rows import Layout, Rows
from ...sample import Sample, complete_rows
from ...types import Floats, Ints, Where
from ..fit import fit
from ..orders import ROWS_PER_COEFFICIENT, with_order
from ..spec import Spec
from .cuts import Cuts
from .trials import N_FINALISTS

MAX_LAG_TRIED = 12  # a year of monthly data
# The longest lag may cost at most a quarter of the rows, through gaps and the start.
_ROWS_KEPT = 0.75
# The screen reads this many rows and thresholds, which is enough to rank the pairs.
_SCREENED_ROWS = 20_000
_SCREENED_CUTS = 200
# In BIC, the most that thinning the thresholds may have cost a pair.
_SCREEN_ERROR = 10.0
# A finalist's BIC is needed to about a hundredth.
_FINALIST_TOL = 1e-6
# Added to the diagonal for each row of standardised data, so that Cholesky cannot fail.
_JITTER = 1e-10


class _Pair(NamedTuple):
    spec: Spec
    delay: int


def self_driven(exog: Floats, y: Floats, delay: int) -> Rows:
    """Return a series whose driver is y[t - delay]."""
    driver = np.append(np.full(delay, np.nan), y)[: len(y)]
    return Rows(np.column_stack([driver, exog]), y, Layout(1, exog.shape[1]))


def choose_lags(
    exog: Floats, y: Floats, spec: Spec, p_is_free: bool, delay: int | None
) -> tuple[Spec, int]:
    """Return the specification with its order, and the delay. A delay of None is chosen."""
    sample, max_lag = _common_rows(exog, y, spec, () if p_is_free else spec.lags, delay or 1)
    spec.require_rows(sample)
    orders = [with_order(spec, p) for p in range(1, max_lag + 1)] if p_is_free else [spec]
    has_regimes = spec.order > 0
    delays = range(1, max_lag + 1) if delay is None and has_regimes else [delay or 1]
    pairs = [_Pair(order, d) for d in delays for order in orders]
    if len(pairs) == 1:
        return pairs[0]

    def bic(pair: _Pair) -> float:
        own_sample = Sample(self_driven(exog, y, pair.delay), sample.chosen)
        fitted = fit(own_sample, replace(pair.spec, tol=_FINALIST_TOL))
        return fitted.criterion("bic") + _delay_cost(pair.delay)

    screened = np.array([_screen(sample, orders, d) + _delay_cost(d) for d in delays])
    is_screened_model = spec.M == 0 or (spec.M == 1 and spec.basis == "threshold")
    chosen = _near_best(screened) if is_screened_model else _varied_best(screened)
    return min((pairs[index] for index in chosen), key=bic)


def _common_rows(
    exog: Floats, y: Floats, spec: Spec, fixed_lags: Sequence[int], delay: int
) -> tuple[Sample, int]:
    """Return the rows on which all pairs are compared, and the longest lag that they afford."""
    rows = self_driven(exog, y, delay)

    def complete_up_to(max_lag: int) -> Sample:
        lags = sorted({*fixed_lags, *range(1, max_lag + 1), delay})
        return complete_rows(rows, None, lags, ())

    most_rows = _ROWS_KEPT * complete_up_to(1).size
    for max_lag in range(MAX_LAG_TRIED, 0, -1):
        sample = complete_up_to(max_lag)
        n_coefficients = (spec.M + 1) * (max_lag + 1)
        if sample.size >= max(most_rows, ROWS_PER_COEFFICIENT * n_coefficients):
            break
    return sample, max_lag


def _delay_cost(delay: int) -> float:
    """Return -2 log of a prior of 1 / delay².

    In a cycle, long delays fit nearly as well as the true one.
    """
    return 4 * np.log(delay)


def _near_best(screened: Floats) -> list[int]:
    """Return the finalists, as flat indices of (delays, orders), if the screen fits the model."""
    values = screened.ravel()
    ranked = np.argsort(values, kind="stable")[:N_FINALISTS]
    return [index for index in ranked if values[index] <= values.min() + _SCREEN_ERROR]


def _varied_best(screened: Floats) -> list[int]:
    """Return the finalists if two sharp regimes only resemble the model."""
    n_orders = screened.shape[1]
    ranked = np.argsort(screened.ravel(), kind="stable")
    best = ranked[0]
    # Two regimes may need more lags than the true model, so the best delay gets two lower orders.
    lower_orders = range(best - best % n_orders, best)[-2:]
    _, firsts = np.unique(ranked // n_orders, return_index=True)
    best_of_each_delay = ranked[np.sort(firsts)]
    return sorted({*ranked[:2], *lower_orders, *best_of_each_delay[:N_FINALISTS]})


def _screen(sample: Sample, orders: Sequence[Spec], delay: int) -> Floats:
    """Return each order's BIC at its best threshold, up to a constant."""
    spec = orders[-1]
    driver, data = _standardised(sample.thinned(_SCREENED_ROWS), spec.lags, delay)
    n = len(driver)
    # Each order's regressors are the first of the longest one's.
    sizes = np.array([1 + sample.rows.layout.n_exog + len(order.lags) for order in orders])
    everywhere = data @ data.T
    if not spec.order:
        return n * np.log(_sums_of_squares(everywhere, sizes, n) / n) + sizes * np.log(n)

    cuts = Cuts.of(driver).thinned(_SCREENED_CUTS)
    if not len(cuts):
        return np.full(len(orders), np.inf)
    below = cuts.sums_below(data, data)
    # The axes are the regime, the cut and the order.
    squares = _sums_of_squares(np.stack([below, everywhere - below]), sizes, n)
    counts = np.stack([cuts.n_below, n - cuts.n_below])[..., None]
    deviances = n * np.log(squares.sum(axis=0) / n)
    if spec.M_var:
        # A regime with few rows for each coefficient would win by a variance near 0.
        has_rows = (counts > 2 * sizes).all(axis=0)
        with_two_variances = (counts * np.log(squares / counts)).sum(axis=0)
        deviances = np.where(has_rows, with_two_variances, deviances)
    return deviances.min(axis=0) + 2 * sizes * np.log(n)


def _standardised(sample: Sample, lags: Sequence[int], delay: int) -> tuple[Floats, Floats]:
    """Return y[t - delay], and the constant, the regressors, the lags and y[t] at unit variance."""

    def read(where: Where) -> Floats:
        signals = [sample.rows.signal(lag, where) for lag in (*lags, 0, delay)]
        return np.vstack([sample.rows.exog(where), *signals])

    values = sample.gather(read)[0]
    driver = values[-1]
    data = values[:-1] - values[:-1].mean(axis=1, keepdims=True)
    data /= data.std(axis=1, keepdims=True) + 1e-300
    return driver, np.vstack([np.ones(len(driver)), data])


def _sums_of_squares(grams: Floats, sizes: Ints, n_rows: int) -> Floats:
    """Return what the first `sizes` columns leave of the last one, along the last axis."""
    factors = np.linalg.cholesky(grams + _JITTER * n_rows * np.eye(grams.shape[-1]))
    # The last row of a Cholesky factor holds what each further column explains.
    explained = factors[..., -1, :] ** 2
    left = np.cumsum(explained[..., ::-1], axis=-1)[..., ::-1]
    return left[..., sizes]
