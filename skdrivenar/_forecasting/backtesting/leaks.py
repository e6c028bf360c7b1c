"""A backtest's guard against a column that holds the y which is being forecast."""

from contextlib import suppress

import numpy as np

from ..._core.types import Data, Floats
from ..._inputs import arrays, frames
from ..delayed_signal import signal_delays


def refuse_leak(X: Data, y: Floats, horizon: int) -> None:
    """Raise if a column of X is y's own past, at a lag under the horizon."""
    for name, column in _numeric_columns(X).items():
        delay = signal_delays(column[:, None], y).get(0, horizon)
        if delay < horizon:
            raise ValueError(
                f"Column {name!r} is made of y delayed by {delay} row(s), so past step {delay} it "
                "would give the backtest the y that is being forecast. Drop it, or use "
                "DrivenForecaster, which hides its future, or SelfExcitingAR."
            )


def _numeric_columns(X: Data) -> dict[str, Floats]:
    frame = frames.wrap(X)
    if hasattr(frame, "iter_columns"):
        numeric = (column for column in frame.iter_columns() if column.dtype.is_numeric())
        return {column.name: frames.to_numbers(column, "X") for column in numeric}
    columns = {}
    for place, column in enumerate([] if X is None else np.reshape(X, (len(X), -1)).T):
        with suppress(ValueError):  # text is no leak
            columns[f"x{place}"] = arrays.as_numbers(column, "X")
    return columns
