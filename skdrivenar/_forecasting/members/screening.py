"""Which columns of a wide table the data give no reason to use."""

import numpy as np

from ..._core.types import Floats, Ints
from .ridge import RidgeSolution

_LIKELY_COUNT = 8  # of the columns that matter


def weak_components(
    solution: RidgeSolution, variance: float, owners: Ints, candidates: list[int]
) -> list[int]:
    """Return the candidates without which the regression is more probable.

    `owners` gives each coefficient's component. They are removed one at a time, the least probable
    first, so that of two columns that repeat each other one stays.
    """
    coef = solution.coef / np.sqrt(variance)
    covariance = solution.inverse
    places = {owner: np.flatnonzero(owners == owner) for owner in candidates}
    # Among many columns, a few look good by chance.
    prior_log_odds = np.log(_LIKELY_COUNT / max(len(candidates), _LIKELY_COUNT))
    weak = []
    while places:
        odds = {
            owner: _log_bayes_factor(coef[own], covariance[np.ix_(own, own)], solution.penalty[own])
            for owner, own in places.items()
        }
        weakest = min(odds, key=odds.__getitem__)
        if odds[weakest] + prior_log_odds > 0:
            break
        weak.append(weakest)
        # The posterior of the other coefficients, given that these are 0.
        own = places.pop(weakest)
        gain = np.linalg.solve(covariance[np.ix_(own, own)], covariance[own]).T
        coef = coef - gain @ coef[own]
        covariance = covariance - gain @ covariance[own]
    return weak


def _log_bayes_factor(coef: Floats, covariance: Floats, prior_precision: Floats) -> float:
    """Return the log odds that normal coefficients are not 0, by the Savage-Dickey ratio."""
    fit = coef @ np.linalg.solve(covariance, coef)
    narrowing = np.linalg.slogdet(covariance)[1] + np.log(prior_precision).sum()
    return float(fit + narrowing) / 2
