"""Which columns of a wide table the data give no reason to use."""

import numpy as np

from ..._core.types import Floats, Ints
from .ridge import RidgeSolution

_LIKELY_COUNT = 8  # of the columns that matter


def weak_components(
    solution: RidgeSolution, n_rows: float, owners: Ints, candidates: list[int]
) -> list[int]:
    """Return the candidates without which the regression is most probable.

    `owners` gives each coefficient's component. They are removed one at a time, the least probable
    first, so that of two columns that repeat each other one stays. The removal runs to the end,
    since with nearly as many columns as rows the noise looks small, and every column useful.
    """
    coef = solution.coef
    covariance = solution.inverse
    sum_of_squares = solution.sum_of_squares
    places = {owner: np.flatnonzero(owners == owner) for owner in candidates}
    # Among many columns, a few look good by chance.
    prior_log_odds = np.log(_LIKELY_COUNT / max(len(candidates), _LIKELY_COUNT))
    removed = []
    log_odds = [0.0]  # of each regression on the way, against the full one
    while places:
        worth = {
            owner: _worth(coef[own], covariance[np.ix_(own, own)], solution.penalty[own])
            for owner, own in places.items()
        }
        # The Savage-Dickey ratio, with the noise's variance integrated out.
        log_bayes_factors = {
            owner: n_rows / 2 * np.log1p(explained / sum_of_squares) - cost
            for owner, (explained, cost) in worth.items()
        }
        weakest = min(log_bayes_factors, key=log_bayes_factors.__getitem__)
        removed.append(weakest)
        log_odds.append(log_odds[-1] - log_bayes_factors[weakest] - prior_log_odds)

        # The posterior of the other coefficients, given that these are 0.
        own = places.pop(weakest)
        gain = np.linalg.solve(covariance[np.ix_(own, own)], covariance[own]).T
        coef = coef - gain @ coef[own]
        covariance = covariance - gain @ covariance[own]
        sum_of_squares += worth[weakest][0]
    return removed[: int(np.argmax(log_odds))]


def _worth(coef: Floats, covariance: Floats, prior_precision: Floats) -> tuple[float, float]:
    """Return the squares that coefficients explain, and the log of the odds that they cost."""
    explained = coef @ np.linalg.solve(covariance, coef)
    narrowing = np.linalg.slogdet(covariance)[1] + np.log(prior_precision).sum()
    return max(float(explained), 0.0), -float(narrowing) / 2
