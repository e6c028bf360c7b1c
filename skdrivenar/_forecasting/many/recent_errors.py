"""Each series' last one-step errors, which show how the series move together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.wrappers import innermost
from ..._core.types import Floats, Ints, Numbers
from ..._inputs import frames
from ..._inputs.time.dates import shows_time
from ..._inputs.warnings import kept_notes
from ..forecaster import DrivenForecaster
from .long_frames import OneSeries

DatedErrors = tuple[Ints, Numbers]  # ascending times as integers, and the standardised errors

_KEPT = 240  # dates: enough for a correlation to ±0.06, and few enough to follow a change
_LARGEST = 4.0  # standard deviations, so that one wild date does not set a correlation


def last_errors(fitted: Any, part: OneSeries) -> DatedErrors:
    """The errors at the end of a whole series."""
    # The earlier half of these rows only lets the model settle.
    last = slice(-2 * _KEPT, None)
    if len(part.y) > 2 * _KEPT and shows_time(part.X.index[last]):
        part = OneSeries(part.X.iloc[last], part.y.iloc[last], part.rows[last])
    return new_errors(fitted, part, 0)


def new_errors(fitted: Any, part: OneSeries, position: int) -> DatedErrors:
    """The errors of rows that the model has yet to see, which lie at `position` if undated."""
    with kept_notes():  # the call that brings these rows warns of all that concerns them
        model, (X,) = innermost(fitted, part.X)
        if isinstance(model, DrivenForecaster):
            errors = model._regression_errors(X, part.y)
        else:
            errors = model.residuals(X, part.y, standardize=True)
    times = _times(frames.dates_of(part.X), position, len(errors))
    return times[-_KEPT:].copy(), errors[-_KEPT:].clip(-_LARGEST, _LARGEST).astype(np.float16)


def _times(index: Any, position: int, n_rows: int) -> Ints:
    if not shows_time(index):
        return position + np.arange(n_rows)
    if index.dtype.kind in "mM":
        return index.as_unit("us").asi8  # type: ignore[no-any-return]
    return np.asarray(index.astype("int64"))


def appended(old: DatedErrors | None, new: DatedErrors) -> DatedErrors:
    """The last errors of both. At a time that both have, the new one counts."""
    if old is None:
        return new
    times, firsts = np.unique(np.concatenate([new[0], old[0]]), return_index=True)
    errors = np.concatenate([new[1], old[1]])[firsts]
    return times[-_KEPT:].copy(), errors[-_KEPT:].copy()


def on_common_dates(series: Sequence[DatedErrors | None]) -> Floats:
    """(series, dates): the errors on the last dates that any has, with NaN where one has none."""
    dates = np.unique(np.concatenate([own[0] for own in series if own is not None]))[-_KEPT:]
    table = np.full((len(series), len(dates)), np.nan)
    for row, own in zip(table, series, strict=True):
        if own is not None:
            times, errors = own
            is_recent = times >= dates[0]
            row[dates.searchsorted(times[is_recent])] = errors[is_recent]
    return table.clip(-_LARGEST, _LARGEST)
