"""Predictions of the training rows, for which an autoregression keeps y."""

import numpy as np

from .._base.forecast import Forecast
from .._base.series_model import OneStep
from .._core.types import Floats, Numbers
from .._inputs.placing import SeriesState

MOST_KEPT_ROWS = 1_000_000  # 8 MB


def kept_signal(y: Numbers) -> Floats:
    """Return a copy of the training y, or nothing of it if it is too long."""
    return np.array(y if len(y) <= MOST_KEPT_ROWS else (), dtype=float)


def restated_signal(kept: Floats, seen: SeriesState) -> Floats:
    """Return the training y with the figures that an update has restated, if it has."""
    first = seen.length - len(seen.tail)
    old = kept[first:]
    new = seen.tail.y[: len(old)]
    if old.tobytes() == new.tobytes():  # a stream asks at every row, and this is the quickest test
        return kept
    return np.concatenate([kept[:first], new])


def training_signal(kept: Floats, start: int, n_rows: int) -> Floats:
    """Return the training y in those of these rows that lie before its end, with NaN before it."""
    if not len(kept):
        raise ValueError(
            f"These are training rows, and the model keeps y only up to {MOST_KEPT_ROWS:,} rows. "
            "Pass it, as in predict(X, y)."
        )
    before = np.full(max(-start, 0), np.nan)
    return np.concatenate([before, kept[max(start, 0) : start + n_rows]])


def followed_by(fitted: OneStep, forecast: Forecast) -> OneStep:
    """Join the fitted values of the training rows with the forecast of the rows after them."""
    unknown = np.full(len(forecast.mean), np.nan)
    return OneStep(
        y=np.append(fitted.y, unknown),
        mean=np.append(fitted.mean, forecast.mean),
        std=np.append(fitted.std, forecast.std),
        quantile=lambda levels: np.vstack([fitted.quantile(levels), forecast.quantile(levels)]),
        log_density=lambda: np.append(fitted.log_density(), unknown),
    )
