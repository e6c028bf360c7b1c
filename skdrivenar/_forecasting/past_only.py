"""The columns whose future is never known: those that the user names, and y's own past."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._core.types import Data, Floats
from .._inputs import frames
from .._inputs.columns import Columns
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .._storage import stored
from .delayed_signal import signal_delays

_EXACT = 0.9999  # the correlation from which a column is taken for y itself, in other units


@stored("past only")
@dataclass(frozen=True)
class PastOnly:
    """An input is a column of X, or one of a column's categories."""

    columns: tuple[int, ...] = ()  # of X, which a future may leave out
    named_inputs: tuple[int, ...] = ()
    delayed_inputs: tuple[tuple[int, int], ...] = ()  # made of y's past, with their least lag

    @classmethod
    def of(cls, past_only: Any, columns: Columns, training: Series) -> "PastOnly":
        named = _places(past_only, columns)
        owners = columns.owners
        categories = columns.categories or ()
        numeric = np.flatnonzero([categories[own] is None for own in owners])
        delays = signal_delays(training.X[:, numeric], training.y)
        delayed = {int(numeric[place]): delay for place, delay in delays.items()}
        inputs = [place for place, own in enumerate(owners) if own in named]
        return cls(
            columns=tuple(sorted({*named, *(int(owners[place]) for place in delayed)})),
            named_inputs=tuple(inputs),
            delayed_inputs=tuple(delayed.items()),
        )

    def absent_from(self, X: Data, columns: Columns) -> list[int]:
        """Those of these columns that a future X leaves out: by name, or else all or none."""
        names = frames.feature_names(X)
        if names and columns.names:
            return [place for place in self.columns if columns.names[place] not in names]
        shape = (0, 0) if X is None else np.shape(X)
        width = shape[1] if len(shape) > 1 else 1
        return list(self.columns) if width == columns.count - len(self.columns) else []

    def supposed(self) -> "PastOnly":
        """Return the rule for a scenario, whose values for the named columns count."""
        return replace(self, named_inputs=())

    def hidden_in(self, future: Series, seen: SeriesState) -> Series:
        """Placed future rows without the values that cannot be known when the series ends."""
        if not self.columns or future.start < seen.length:
            return future
        X = future.X.astype(float)
        X[:, list(self.named_inputs)] = np.nan
        leads = future.start - seen.length + 1 + np.arange(len(future))
        for place, delay in self.delayed_inputs:
            X[leads > delay, place] = np.nan
            is_lacking = (leads <= delay) & np.isnan(X[:, place])
            if is_lacking.any() and delay + 2 < len(seen.tail):
                X[is_lacking, place] = _from_signal(seen, place, delay)[leads[is_lacking] - 1]
        return replace(future, X=X)


def without_columns(columns: Columns, absent: list[int]) -> Columns:
    """Return the training columns but for those at these places."""
    kept = [place for place in range(columns.count) if place not in absent]
    names = [columns.labels[place] for place in kept] if columns.names else []
    categories = tuple((columns.categories or ())[place] for place in kept)
    return replace(columns, count=len(kept), names=names or None, categories=categories)


def with_unknown_columns(future: Series, columns: Columns, absent: list[int]) -> Series:
    """Return rows that were read without some columns, with NaN in their place."""
    X = np.full((len(future), len(columns.owners)), np.nan)
    X[:, ~np.isin(columns.owners, absent)] = future.X
    return replace(future, X=X)


def listed_columns(past_only: Any) -> list[Any]:
    """Return the keyword `past_only` as a list."""
    if past_only is None:
        return []
    is_one = isinstance(past_only, str) or not np.iterable(past_only)
    return [past_only] if is_one else list(past_only)


def is_past_only(name: Any, listed: list[Any]) -> bool:
    """Whether a caller's column is listed, perhaps behind a `ColumnTransformer`'s prefix."""
    names = (column for column in listed if isinstance(column, str))
    return any(column == name or column.endswith(f"__{name}") for column in names)


def _places(past_only: Any, columns: Columns) -> set[int]:
    places = set()
    for column in listed_columns(past_only):
        is_position = isinstance(column, Integral) and not isinstance(column, bool)
        if is_position and column in range(columns.count):
            places.add(int(column))
        elif isinstance(column, str) and column in columns.labels:
            places.add(columns.labels.index(column))
        else:
            raise ValueError(
                f"past_only holds {column!r}, which is neither the name nor the position of a "
                f"column of X: {columns.labels}. Behind a Pipeline's steps, keep the names with "
                "set_output(transform='pandas')."
            )
    return places


def _from_signal(seen: SeriesState, place: int, delay: int) -> Floats:
    """An input's next `delay` values if it is y delayed, and NaN if it is an average of lags."""
    x, y = seen.tail.X[delay:, place], seen.tail.y[:-delay]
    is_complete = ~np.isnan(x + y)
    x, y = x[is_complete], y[is_complete]
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y) or abs(np.corrcoef(x, y)[0, 1]) < _EXACT:
        return np.full(delay, np.nan)
    slope = np.cov(x, y)[0, 1] / y.var(ddof=1)
    return x.mean() + slope * (seen.tail.y[-delay:] - y.mean())
