"""What missing drivers and regressors add to a prediction's variance.

A term that cannot be evaluated takes its training mean, so its error has its training variance.
"""

from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats
from .block import Block

if TYPE_CHECKING:
    from .model import Model


def widened(model: "Model", block: Block, sigma: Floats) -> Floats:
    """The standard deviation of rows whose σ is `sigma` when everything is known."""
    design, coef = model.design, model.coef_of(model.design.sigma)
    if design.basis.means is None or not block.lacks_inputs():
        return sigma
    log_sigma = design.basis.unknown_share(block.rows.driver(0, block.where), coef[:, None])
    variance = sigma**2 * np.exp(2 * (log_sigma**2).sum(axis=0))  # E σ², if log σ were normal
    return np.sqrt(variance + level_variance(model, block, with_lags=True))


def level_variance(model: "Model", block: Block, *, with_lags: bool = False) -> Floats:
    """Of the unknown terms of the level and, `with_lags`, of the AR coefficients times u."""
    design, ar = model.design, model.design.ar
    variance = design.regressors.unknown_variance(model.coef_of(design.regressors), block)
    # By the lag at which they read the drivers: coefficients, and the u that they multiply.
    level = design.level.by_lag(model.coef_of(design.level))
    terms: list[tuple[int, Floats, Floats | None]]
    terms = [(lag, coef, None) for lag, coef in enumerate(level) if len(coef) > 1]
    if with_lags and ar.width > 1:
        phi = zip(ar.lags, model.coef_of(ar).reshape(-1, ar.width), strict=True)
        terms += [(lag * ar.lagged, coef, block.signal(lag)) for lag, coef in phi]

    earlier, last = np.zeros((len(design.basis.kept) - 1, len(block))), 0
    for lag, coef, u in sorted(terms, key=lambda term: term[0]):
        error = design.basis.unknown_share(block.rows.driver(lag, block.where), coef[:, None])
        if u is not None:
            variance += np.isnan(u) * ar.variance * (error**2).sum(axis=0)
            error *= np.nan_to_num(u)
        # Errors at two lags are as correlated as the drivers are.
        earlier *= design.persistence ** (lag - last)
        variance += (error * (error + 2 * earlier)).sum(axis=0)
        earlier, last = earlier + error, lag
    return variance
