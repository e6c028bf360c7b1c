"""The model's `past_only` columns, whose future a baseline must not read either."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.pipeline import Pipeline

from ..._base.wrappers import last_step
from ..._core.types import Data
from ..._inputs import frames
from ..._inputs.objects import is_missing
from ..many.estimator import ManySeries
from ..many.long_frames import key_names
from ..past_only import is_past_only, listed_columns


def hidden_places(estimator: Any, X: Data) -> tuple[int, ...]:
    """Return the places in X of the columns that the estimator's `past_only` names."""
    names = frames.column_names(X)
    if names is None:
        names = [] if X is None else [f"x{place}" for place in range(_as_table(X).shape[1])]
    inputs = list(enumerate(names))
    has_steps = isinstance(estimator, Pipeline)
    final = last_step(estimator)
    if isinstance(final, ManySeries):
        keys = [*key_names(final.by), final.time]
        inputs = [(place, name) for place, name in inputs if name not in keys]
        has_steps = has_steps or isinstance(final.estimator, Pipeline)
        final = last_step(final.estimator)
    listed = listed_columns(getattr(final, "past_only", None))
    # Behind a Pipeline's steps, a position says nothing of X.
    return tuple(
        place
        for position, (place, name) in enumerate(inputs)
        if is_past_only(name, listed) or (position in listed and not has_steps)
    )


def as_unknown(X: Data, places: tuple[int, ...]) -> Data:
    """Return X with NaN in these columns, which an estimator of a series then forecasts."""
    if not places:
        return X
    frame = _as_frame(X)
    if frame is None:
        table = _as_table(X).astype(object)
        table[:, places] = np.nan
        return table
    unknown = [nw.lit(np.nan).alias(frame.columns[place]) for place in places]
    return frame.with_columns(unknown).to_native()


def as_constant(X: Data, places: tuple[int, ...]) -> Data:
    """Return X with one value in each of these columns, so that a regressor learns nothing of it.

    Dropping them instead would upset a Pipeline that picks its columns by name or by position.
    """
    if not places:
        return X
    frame = _as_frame(X)
    if frame is None:
        table = _as_table(X).copy()
        for place in places:
            table[:, place] = table[_first_known(table[:, place]), place]
        return table
    columns = [frame.get_column(frame.columns[place]) for place in places]
    constant = [column[[_first_known(column.to_list())] * len(column)] for column in columns]
    return frame.with_columns(constant).to_native()


def _first_known(values: Any) -> int:
    return next((row for row, value in enumerate(values) if not is_missing(value)), 0)


def _as_frame(X: Data) -> Any:
    frame = frames.wrap(X)
    return frame.to_frame() if isinstance(frame, nw.Series) else frame


def _as_table(X: Data) -> Any:
    return np.reshape(X, (len(X), -1))
