"""What a worker does for one series of a `ManySeries`. Its estimator may be a Pipeline."""

from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._base.forecast import Forecast
from ..._base.wrappers import innermost
from ..._core.types import Floats
from ..._inputs import frames
from ..._inputs.placing import SeriesState
from ..._inputs.time.dates import Calendar, shows_time
from ..past_only import is_past_only, listed_columns
from .long_frames import OneSeries
from .recent_errors import DatedErrors, last_errors, new_errors


def fit(estimator: Any, part: OneSeries) -> tuple[Any, DatedErrors]:
    # A frozen estimator is its own clone, and each series needs one to update.
    fitted = deepcopy(clone(estimator)).fit(part.X, part.y)
    return fitted, last_errors(fitted, part)


def update(fitted: Any, part: OneSeries, has_times: bool) -> tuple[SeriesState, DatedErrors]:
    """Return the state after these rows and their errors, and leave the model as it is."""
    model, (X,) = innermost(fitted, part.X)
    before = model._seen
    times = frames.dates_of(part.X)
    start = None
    if has_times and not shows_time(times) and _counts_in_ones(before.calendar) and times[0] == 0:
        # Times that run 0, 1, 2, … look like a default index, whose rows would come next.
        start = before.length - 1 - int(before.calendar.last)
    after = model._updated(X, part.y, start)
    if after.length - before.length < len(part.y):
        is_new = times > before.calendar.last  # restated rows keep their first errors
        if not is_new.any():
            return after, (np.empty(0, np.int64), np.empty(0, np.float16))
        part = OneSeries(part.X[is_new], part.y[is_new], part.rows[is_new])
    return after, new_errors(fitted, part, before.length)


def _counts_in_ones(calendar: Calendar | None) -> bool:
    if calendar is None or calendar.period is not None or calendar.ticks.dtype.kind != "i":
        return False
    return bool(calendar.following(1)[0] == calendar.last + 1)


def components(fitted: Any, part: OneSeries | None, horizon: int | None) -> dict[str, Floats]:
    if part is None:
        return innermost(fitted)[0].components(horizon=horizon)  # type: ignore[no-any-return]
    X = _with_past_only(fitted, part.X) if part.y is None else part.X
    model, (X,) = innermost(fitted, X)
    return model.components(X, part.y, horizon=horizon)  # type: ignore[no-any-return]


def _with_past_only(fitted: Any, future: Any) -> Any:
    """Put back, as NaN, the `past_only` columns that a Pipeline's first step would miss."""
    if not isinstance(fitted, Pipeline):
        return future
    listed = listed_columns(getattr(innermost(fitted)[0], "past_only", None))
    expected = list(getattr(fitted, "feature_names_in_", ()))
    absent = [name for name in expected if name not in future.columns]
    if not absent or not all(is_past_only(name, listed) for name in absent):
        return future
    return future.reindex(columns=expected)


def forecast(
    fitted: Any,
    past: OneSeries | None,
    futures: list[Any],
    *,
    horizon: int | None,
    are_scenarios: bool,
    is_dated: bool,
) -> tuple[Forecast, DatedErrors | None]:
    """Return the forecast, and the last errors of the history if there is one."""
    model, futures = innermost(fitted, *(_with_past_only(fitted, X) for X in futures))
    history = None if past is None else (innermost(fitted, past.X)[1][0], past.y)
    if are_scenarios:
        result = model.forecast(scenarios=futures, horizon=horizon, history=history)
    else:
        result = model.forecast(*futures, horizon=horizon, history=history)
    if is_dated and isinstance(result.index, np.ndarray):
        raise ValueError(
            "It has a single date, which does not show the next ones. Check the spelling of its "
            'name, pass its future dates in X_future, or use on_error="skip".'
        )
    return result, None if past is None else last_errors(fitted, past)


def predict(fitted: Any, part: OneSeries) -> Floats:
    result, _ = forecast(fitted, None, [part.X], horizon=None, are_scenarios=False, is_dated=False)
    return result.mean


def scored(fitted: Any, part: OneSeries, weights: Floats | None) -> Floats:
    """Return y, its prediction, its log-density and its weight, in the rows that count."""
    is_seen = part.y.notna().to_numpy()
    if not is_seen.any() or (weights is not None and not weights[is_seen].any()):
        return np.empty((4, 0))
    model, (X,) = innermost(fitted, part.X)
    rows = model._scored(X, part.y, weights)
    counts = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    return np.array([rows.y, rows.mean, rows.log_density(), counts])
