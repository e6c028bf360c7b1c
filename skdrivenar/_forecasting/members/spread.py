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
_SIGMA_ROWS = 100  # with fewer, that ridge leaves the slopes too small to matter
_LARGEST_ERROR = 5  # in standard deviations, so that a spike does not set a slope
_LEAST_SIGMA = 1e-9  # of g(y), whose unit is the mean size of y
_UNKNOWN_SIGMA = 0.1  # likewise, for a series of up to three rows
_LEAST_VARIANCE = 0.02  # of a mix of the σ columns, for its slope to count
# New errors exceed fitted ones, and on a short series more so the further ahead they are.
_INFLATION = 1.1
_INFLATION_BY_LEAD = 1.0  # at a lead as long as the series
LAST_LEAD = 24  # beyond which the inflation stays as it is
# Trends change, which a few rows cannot show. These numbers make 80% intervals cover about 80%
# on the yearly series of the M1, M3 and tourism competitions.
_SLOPE_ERROR = 0.7  # the future slope's standard deviation, as a share of the fitted one
_NO_SEASON = 10.0  # over the rows, which without a season are mostly years, and so far apart
_NO_SEASON_BY_LEAD = 2.0  # likewise, for each lead
_FEW_ROWS = 30  # beyond which all three fade


def errors_by_lead(errors: Errors, e: Floats, horizon: int) -> Floats:
    """Return the error of each tick's forecast from so many steps before, as (leads, ticks)."""
    lagged = sliding_window_view(np.append(np.zeros(horizon - 1), e), horizon).T[::-1]
    return np.cumsum(lagged * errors.response(horizon)[:, None], axis=0)


def short_spread(e: Floats, columns: Floats, variance: float) -> tuple[Floats, Floats]:
    """Return log σ, raised to the evidence's variance, and the inflation by lead."""
    if len(e) < _SIGMA_ROWS:
        log_sigma = _constant_log_sigma(e, columns)
    else:
        log_sigma = _log_sigma(e, columns, _SIGMA_RIDGE)
    log_sigma[0] += np.log(variance / (np.mean(e**2) + 1e-300)).clip(0, 5) / 2
    if len(e) <= 3:
        log_sigma[0] = max(log_sigma[0], np.log(_UNKNOWN_SIGMA))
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
    """Return log σ, and the inflation that fits each lead's errors."""
    misses = errors_by_lead(errors, e, 2 * horizon)[:, counted > 0]
    columns = columns[:, counted > 0]
    log_sigma = _log_sigma(misses[0], columns, _LONG_SIGMA_RIDGE)
    sigma = np.exp(log_sigma[0] + log_sigma[1:] @ columns)
    stds = np.abs(misses / sigma).mean(axis=1) / Volatility.mean_size
    inflation = stds**2 / np.cumsum(errors.response(len(misses)) ** 2)
    return log_sigma, _INFLATION * inflation.clip(min=1e-6)


def _constant_log_sigma(e: Floats, columns: Floats) -> Floats:
    sigma = max(np.sqrt(np.mean(e**2)), _LEAST_SIGMA)
    return np.append(np.log(sigma), np.zeros(len(columns)))


def _log_sigma(e: Floats, columns: Floats, ridge: float) -> Floats:
    """Return the constant and the slopes of the paper's variance model, under a ridge."""
    std = np.sqrt(np.mean(e**2))
    limited = e.clip(-_LARGEST_ERROR * std, _LARGEST_ERROR * std)
    if std <= _LEAST_SIGMA or not len(columns):
        return _constant_log_sigma(limited, columns)
    rows = Rows(columns.T, limited, Layout(len(columns)))
    spec = Spec(M_var=1, intercept=False, alpha_var=ridge, tol=1e-5)
    fitted = coefficients(fit(spec.sample(rows), spec).model)["log_sigma"]
    # Columns that repeat each other in training get huge slopes, which later rows need not cancel.
    means = columns.mean(axis=1)
    covariance = columns @ columns.T / len(e) - np.outer(means, means)
    ridged = covariance + _LEAST_VARIANCE * np.eye(len(columns))
    slopes = np.linalg.solve(ridged, covariance @ fitted[1:])
    return np.append(fitted[0] + (fitted[1:] - slopes) @ means, slopes)
