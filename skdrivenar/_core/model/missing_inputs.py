"""The variance that missing drivers and regressors add to a prediction.

A term that cannot be evaluated takes its training mean, so its error has its training variance.
"""

from typing import NamedTuple

import numpy as np

from ..types import Floats
from .block import Block
from .design import Design


class _DrivenTerm(NamedTuple):
    """A term g(x[t - driver_lag]) of the mean, which may multiply a past u."""

    driver_lag: int
    coef: Floats  # of g on the basis
    past_u: Floats | None


def sigma_inflation(design: Design, coef: Floats, block: Block) -> Floats:
    """Return E σ² over the σ² at the filled drivers, if the error in log σ were normal."""
    drivers = block.rows.driver(0, block.where)
    sigma_coef = coef[design.span(design.sigma)]
    loadings = design.basis.unknown_share(drivers, sigma_coef[:, None])
    return np.exp(2 * (loadings**2).sum(axis=0))


def mean_variance(design: Design, coef: Floats, block: Block, *, with_lags: bool) -> Floats:
    """Return the variance of the error in the level and, `with_lags`, in the autoregression.

    Each term's error is a vector of loadings on the orthonormal basis functions. Errors that are
    k lags apart are taken to have the correlation `persistence`^k, as the drivers do.
    """
    beta = coef[design.span(design.regressors)]
    variance = design.regressors.unknown_variance(beta, block)

    terms = _level_terms(design, coef)
    if with_lags:
        terms += _ar_terms(design, coef, block)
    terms.sort(key=lambda term: term.driver_lag)

    # The sum of the errors so far, each times its correlation with the present one.
    earlier_errors = np.zeros((len(design.basis.kept) - 1, len(block)))
    last_lag = 0
    for lag, term_coef, past_u in terms:
        drivers = block.rows.driver(lag, block.where)
        error = design.basis.unknown_share(drivers, term_coef[:, None])
        if past_u is not None:
            # Where u is missing too, it is an independent factor with its training variance.
            both_missing = design.ar.variance * (error**2).sum(axis=0)
            variance += np.where(np.isnan(past_u), both_missing, 0.0)
            error *= np.nan_to_num(past_u)
        earlier_errors *= design.persistence ** (lag - last_lag)
        variance += (error * (error + 2 * earlier_errors)).sum(axis=0)
        earlier_errors += error
        last_lag = lag
    return variance


def _level_terms(design: Design, coef: Floats) -> list[_DrivenTerm]:
    level = design.level
    if level.width == 1:
        return []
    table = level.by_lag(coef[design.span(level)])
    return [_DrivenTerm(lag, lag_coef, None) for lag, lag_coef in enumerate(table)]


def _ar_terms(design: Design, coef: Floats, block: Block) -> list[_DrivenTerm]:
    ar = design.ar
    if ar.width == 1:
        return []
    table = ar.by_lag(coef[design.span(ar)])
    return [
        _DrivenTerm(ar.driver_lag(lag), lag_coef, block.signal(lag))
        for lag, lag_coef in zip(ar.lags, table, strict=True)
    ]
