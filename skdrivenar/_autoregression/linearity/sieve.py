"""Surrogates of a self-exciting series: a long linear AR, run on its resampled residuals."""

from collections.abc import Iterator

import numpy as np

from ..._core.fitting.least_squares import solve, triangle
from ..._core.fitting.spec import Spec
from ..._core.fitting.transitions.delays import self_driven
from ..._core.sample import Sample, complete_rows
from ..._core.statespace.recursion import inverse_filter
from ..._core.types import Floats, Ints

# A surrogate has exploded if it strays this many times as far as y does.
_EXPLODED = 1e3
# Longer lags may cost at most a quarter of the rows, through gaps and the start.
_ROWS_KEPT = 0.75


def linear_copies(
    sample: Sample, spec: Spec, delay: int, count: int, rng: np.random.Generator
) -> Iterator[Sample]:
    """Yield the series of a sieve bootstrap, each with y's own start and gaps."""
    rows = sample.rows
    n = len(rows)
    lags, where = _longest_lags(sample, spec)
    u = rows.y - rows.y[where].mean()
    exog = rows.exog(slice(0, n))
    exog = np.nan_to_num(exog - exog[:, where].mean(axis=1, keepdims=True))
    fixed = np.vstack([np.ones(n), exog])

    columns = np.vstack([fixed[:, where], *(u[where - lag] for lag in lags)])
    coef = _fit_by_aic(columns, u[where], fewest=len(fixed) + len(spec.lags))
    residuals = u[where] - coef @ columns[: len(coef)]
    level = coef[: len(fixed)] @ fixed
    phi = dict(sorted(zip(lags, coef[len(fixed) :], strict=False)))

    is_drawn = np.arange(n) >= where[0]  # the rows before are the start, as observed
    a = np.where(is_drawn, -np.array(list(phi.values())).reshape(-1, 1), 0.0)
    for _ in range(count):
        inputs = np.where(is_drawn, level + rng.choice(residuals, n), np.nan_to_num(u))
        y = inverse_filter(phi, a, inputs[:, None])[:, 0]
        if not np.abs(y).max() < _EXPLODED * np.nanmax(np.abs(u)):
            raise ValueError(
                "The linear AR that fits y is explosive, so its surrogates do not resemble y. Test "
                "the differences or the logarithm of y, or use method='robust'."
            )
        y[np.isnan(u)] = np.nan
        yield Sample(self_driven(rows.X[:, 1:], y, delay), sample.chosen)


def _longest_lags(sample: Sample, spec: Spec) -> tuple[list[int], Ints]:
    """Return the plain AR's lags, then as many more as leave most rows complete; and those rows."""
    longest = int(min(10 * np.log10(sample.size), sample.size / 10))  # the first is R's rule for ar
    for max_lag in range(longest, -1, -1):
        lags = list(dict.fromkeys([*spec.lags, *range(1, max_lag + 1)]))
        complete = complete_rows(sample.rows, None, lags, ())
        if complete.size >= _ROWS_KEPT * sample.size:
            break
    return lags, np.flatnonzero(complete.chosen)


def _fit_by_aic(columns: Floats, target: Floats, fewest: int) -> Floats:
    """Return the coefficients of the first columns, as many as AIC asks for."""
    factor = triangle(lambda: [np.vstack([columns, target])])

    def aic(size: int) -> float:
        sum_of_squares = float(np.sum(factor[size:, -1] ** 2))
        return len(target) * float(np.log(max(sum_of_squares, 1e-300))) + 2 * size

    size = min(range(fewest, len(columns) + 1), key=aic)
    return solve(triangle(lambda: [np.vstack([columns[:size], target])])).coef
