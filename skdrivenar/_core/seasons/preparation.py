"""What is taken out of a series before its periodogram is read."""

import numpy as np
from scipy import ndimage

from ..limits import TINY
from ..types import Floats

_FEWEST_VALUES = 8  # two cycles of quarters
_ROUNDING = 1e-13  # of the largest value; a series with less left is a straight line

# Outliers must not set the lag-one correlation or the local scale.
_TRIMMED = (0.03, 0.97)  # quantiles at which values are clipped for the correlation
_BULK = 0.9  # the quantile of the sizes that marks their bulk
_CAP = 3  # times that quantile, above which a size counts no more in the scale
_SCALE_WINDOWS = 3  # in the series; so long a window follows a drift, but not a season
_SHORTEST_WINDOW = 25  # rows
_LEAST_SCALE = 0.2  # of the mean size, added so that a flat stretch is not blown up
_OUTLIER = 4  # in local scales
_OUTLIER_QUANTILE = 0.98  # large values that are more frequent may be a season's peaks

_ROWS_PER_INPUT = 4  # with fewer, the regression would explain the season too
_WORTH_REMOVING = 0.8  # the largest share of the changes' variance that the inputs may leave
_RARE = 0.15  # the share of rows below which an input marks an event
_MOST_EVENTS = 0.3  # the share of rows that may become gaps
_COLLINEAR = 1e-10  # the relative singular value below which inputs repeat each other


def whitened(y: Floats) -> Floats | None:
    """Return y without gaps, trend, lag-one correlation, drifting scale and outliers.

    That flattens the periodogram's background. The result is None if nothing is left.
    """
    seen = np.flatnonzero(np.isfinite(y))
    if len(seen) < _FEWEST_VALUES or y[seen].min() == y[seen].max():
        return None
    z = np.interp(np.arange(seen[0], seen[-1] + 1), seen, y[seen] / abs(y[seen]).max())
    z = _without_trend(z)
    if z.std() < _ROUNDING:
        return None
    z = _without_lag_one(z)
    z = z / _local_scale(z)
    limit = max(_OUTLIER, np.quantile(abs(z), _OUTLIER_QUANTILE))
    z = z.clip(-limit, limit)
    return z - z.mean()


def _without_trend(z: Floats) -> Floats:
    time = np.linspace(-1, 1, len(z))
    return z - z.mean() - time * (time @ z) / (time @ time)


def _without_lag_one(z: Floats) -> Floats:
    trimmed = z.clip(*np.quantile(z, _TRIMMED))
    correlation = np.clip(trimmed[1:] @ trimmed[:-1] / (trimmed @ trimmed), 0, 1)
    residuals = z[1:] - correlation * z[:-1]
    # The first row stays, as a 0, so that whole cycles stay whole.
    return np.append(0, residuals - np.median(residuals))


def _local_scale(z: Floats) -> Floats:
    sizes = abs(z)
    capped = np.minimum(sizes, _CAP * np.quantile(sizes, _BULK) + sizes.mean())
    window = max(len(z) // _SCALE_WINDOWS, _SHORTEST_WINDOW)
    return ndimage.uniform_filter1d(capped, window) + _LEAST_SCALE * capped.mean()


def without_inputs(y: Floats, x: Floats) -> Floats | None:
    """Return y, or its logarithm, less what the inputs explain. None if they explain little.

    Rows of rare events, such as promotions, become gaps, since their effects differ in size.
    """
    seen = np.flatnonzero(~np.isnan(y))
    if not 0 < _ROWS_PER_INPUT * len(x) < len(seen) or np.ptp(y[seen]) == 0:
        return None
    inputs = _centred(x[:, seen])
    z = y[seen] / abs(y[seen]).max()

    least_share = _WORTH_REMOVING
    residuals = None
    for values in (z, np.log(z)) if z.min() > 0 else (z,):
        coef, share = _regress_changes(values, inputs)
        if share < least_share:
            least_share = share
            residuals = values - coef @ inputs
    if residuals is None:
        return None

    is_active = inputs != 0
    is_rare = is_active.mean(axis=1) < _RARE
    has_event = is_active[is_rare].any(axis=0)
    if has_event.mean() < _MOST_EVENTS:
        residuals[has_event] = np.nan
    cleaned = np.full(len(y), np.nan)
    cleaned[seen] = residuals
    return cleaned


def _centred(x: Floats) -> Floats:
    """Return each input less its median, within ±1, and with 0 where it is missing."""
    masked = np.ma.masked_invalid(x)
    centred = (masked - np.ma.median(masked, axis=1)[:, None]).filled(0.0)
    return centred / (abs(centred).max(axis=1, keepdims=True) + TINY)


def _regress_changes(values: Floats, inputs: Floats) -> tuple[Floats, float]:
    """Return the coefficients, and 1 - R² adjusted. Changes have no trend to mislead them."""
    steps = np.diff(values)
    changes = np.diff(inputs)
    coef = np.linalg.lstsq(changes @ changes.T, changes @ steps, rcond=_COLLINEAR)[0]
    share = float(np.sum((steps - coef @ changes) ** 2) / (steps @ steps))
    return coef, share * len(steps) / (len(steps) - len(inputs))
