"""Tests of what a model leaves in its residuals."""

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from ..._core.fitting.clustering import Clustering
from ..._core.fitting.least_squares import solve, triangle
from ..._core.model.model import Model
from ..._core.model.part import columns
from ..._core.sample import Sample
from ..._core.types import Floats
from .summary import HypothesisTest

# The tests that hold several columns read only this many of the last rows.
_TESTED_ROWS = 100_000
# A column is dropped if the model's own leave less than this share of its length.
_DEPENDENT = 1e-8


def autocorrelations(values: Floats, n_lags: int) -> Floats:
    """Return those at lags 1 to `n_lags`. A NaN keeps its place in time, and adds nothing."""
    centred = _centred(values)
    return _lagged_products(centred, n_lags) / (centred @ centred or np.nan)


def portmanteau(
    values: Floats, n_lags: int, n_fitted: int, *, robust: bool = False
) -> HypothesisTest:
    """Return the Ljung-Box test, with each lag weighed by the pairs that it really has.

    Volatility clustering raises the variance of an autocorrelation. Where it is clear, `robust`
    measures each lag's variance from the products of the squares (Diebold 1986).
    """
    is_seen = ~np.isnan(values)
    n = int(is_seen.sum())
    n_lags = min(n_lags, n // 2)
    n_pairs = _lagged_products(is_seen.astype(float), n_lags)
    if robust and _has_clustering(values[is_seen]):
        squares = _centred(values) ** 2
        variances = _lagged_products(squares, n_lags) / squares.sum() ** 2
    else:
        variances = n_pairs / (n * (n + 2))

    is_tested = variances > 0
    statistic = float(
        (autocorrelations(values, n_lags)[is_tested] ** 2 / variances[is_tested]).sum()
    )
    df = int(is_tested.sum()) - n_fitted
    return HypothesisTest(statistic, float(chdtrc(df, statistic)) if df > 0 else np.nan, df)


def level_test(model: Model, sample: Sample, z: Floats, std: Floats) -> HypothesisTest | None:
    """Return the robust score test for a level effect, or None if the drivers add no column.

    It adds the drivers and their squares to the mean, now and, in an autoregression, a row before.
    `z` and `std` are the standardised residuals and their σ.
    """
    rows = sample.rows
    where = np.flatnonzero(sample.chosen)[-_TESTED_ROWS:]
    x = np.vstack([rows.driver(lag, where) for lag in ((0, 1) if model.p else (0,))])
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    added = np.vstack([x, x**2]) / std[where]

    own = columns(model.design.mean_parts, model.design.block(rows, where))
    own_directions = orth((np.vstack([np.zeros(len(where)), *own]) / std[where]).T)
    left = added - added @ own_directions @ own_directions.T
    is_new = np.linalg.norm(left, axis=1) > _DEPENDENT * np.linalg.norm(added, axis=1)
    scores = left[is_new] * model.noise.score(z[where] * model.noise.std)

    # The statistic is what the scores explain of a column of ones, whatever each row's variance.
    _, df, unexplained = solve(triangle(lambda: [np.vstack([scores, np.ones(len(where))])]))
    if not df:
        return None
    statistic = max(len(where) - float(unexplained), 0.0)
    return HypothesisTest(statistic, float(chdtrc(df, statistic)), df)


def _has_clustering(residuals: Floats) -> bool:
    squares = residuals[-_TESTED_ROWS:] ** 2
    return Clustering.of(squares, np.empty((0, len(squares)))).is_clear


def _centred(values: Floats) -> Floats:
    return np.nan_to_num(values - np.nanmean(values))


def _lagged_products(values: Floats, n_lags: int) -> Floats:
    return np.array([values[lag:] @ values[:-lag] for lag in range(1, n_lags + 1)])
