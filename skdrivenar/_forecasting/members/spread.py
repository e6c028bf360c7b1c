"""A fitted regression's σ, and how its errors grow with the lead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.fitting.fit import fit
from ..._core.fitting.spec import Spec
from ..._core.model.units import coefficients
from ..._core.rows import Layout, Rows
from ..._core.types import Floats
from .errors import Errors
from .linear import Volatility

_SIGMA_RIDGE = 300.0  # on the slopes of log σ, which a short series barely shows
_LONG_SIGMA_RIDGE = 40.0
_LEAST_VARIANCE = 0.02  # of a mix of the σ columns, for its slope to count
# New errors exceed fitted ones, and on a short series more so the further ahead they are.
_INFLATION = 1.1
_INFLATION_BY_LEAD = 2.0  # at a lead as long as the series
LAST_LEAD = 24  # beyond which the inflation stays as it is
# Trends change, which a few rows cannot show. These numbers make 80% intervals cover about 80%
# on the yearly series of the M1, M3 and tourism competitions.
_SLOPE_ERROR = 0.7  # the future slope's standard deviation, as a share of the fitted one
_NO_SEASON = 20.0  # over the rows, which without a season are mostly years, and so far apart
_NO_SEASON_BY_LEAD = 2.5  # likewise, for each lead
_FEW_ROWS = 30  # beyond which all three fade


def errors_by_lead(errors: Errors, e: Floats, horizon: int) -> Floats:
    """(leads, ticks): the error of each tick's forecast from so many steps before."""
    lagged = sliding_window_view(np.append(np.zeros(horizon - 1), e), horizon).T[::-1]
    return np.cumsum(lagged * errors.response(horizon)[:, None], axis=0)


def short_spread(e: Floats, columns: Floats, variance: float) -> tuple[Floats, Floats]:
    """log σ, raised to the evidence's variance, and the inflation by lead."""
    log_sigma = _log_sigma(e, columns, _SIGMA_RIDGE)
    log_sigma[0] += np.log(variance / (np.mean(e**2) + 1e-300)).clip(0, 5) / 2
    if len(e) <= 3:
        log_sigma[0] = max(log_sigma[0], np.log(0.1))
    return log_sigma, _INFLATION + _INFLATION_BY_LEAD * np.arange(1, LAST_LEAD + 1) / len(e)


def trend_inflation(errors: Errors, slope: float, n_rows: int, has_seasons: bool) -> Floats:
    """Return what a change of trend adds to the inflation, for a slope in σ for each row."""
    leads = np.arange(1, LAST_LEAD + 1)
    noise_variance = np.cumsum(errors.response(LAST_LEAD) ** 2)
    added = (_SLOPE_ERROR * slope * leads) ** 2 / noise_variance
    if not has_seasons:
        added += (_NO_SEASON + _NO_SEASON_BY_LEAD * leads) / n_rows
    return added * min(_FEW_ROWS / n_rows, 1) ** 2


def long_spread(
    errors: Errors, e: Floats, counted: Floats, columns: Floats, horizon: int
) -> tuple[Floats, Floats]:
    """log σ, and the inflation that fits each lead's errors."""
    misses, columns = (
        errors_by_lead(errors, e, 2 * horizon)[:, counted > 0],
        columns[:, counted > 0],
    )
    log_sigma = _log_sigma(misses[0], columns, _LONG_SIGMA_RIDGE)
    sigma = np.exp(log_sigma[0] + log_sigma[1:] @ columns)
    stds = np.abs(misses / sigma).mean(axis=1) / Volatility.mean_size
    inflation = stds**2 / np.cumsum(errors.response(len(misses)) ** 2)
    return log_sigma, _INFLATION * inflation.clip(min=1e-6)


def _log_sigma(e: Floats, columns: Floats, ridge: float) -> Floats:
    """The paper's variance model, under a ridge."""
    least, std = 1e-9, np.sqrt(np.mean(e**2))
    if std <= least:
        return np.append(np.log(least), np.zeros(len(columns)))
    x = columns.T if len(columns) else np.zeros((len(e), 1))
    rows = Rows(x, e.clip(-5 * std, 5 * std), Layout(x.shape[1]))
    spec = Spec(M_var=int(len(columns) > 0), intercept=False, alpha_var=ridge, tol=1e-5)
    fitted = coefficients(fit(spec.sample(rows), spec).model)["log_sigma"]
    # Columns that repeat each other in training get huge slopes, which later rows need not cancel.
    means = columns.mean(axis=1)
    covariance = columns @ columns.T / len(e) - np.outer(means, means)
    ridged = covariance + _LEAST_VARIANCE * np.eye(len(columns))
    slopes = np.linalg.solve(ridged, covariance @ fitted[1:])
    return np.append(fitted[0] + (fitted[1:] - slopes) @ means, slopes)
