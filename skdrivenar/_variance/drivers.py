"""The drivers of the paper's model: the numeric columns of an X that may hold others too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.rows import Layout, Rows
from .._core.types import Data
from .._inputs import arrays, frames
from .._inputs.columns import Columns, split
from .._inputs.objects import date_message
from .._inputs.reading import Series, read
from .._inputs.training import NO_DRIVER, Training, read_training

Places = tuple[int, ...]


def non_numeric(X: Data) -> Places:
    """Return the places of the columns of text or dates, which only the mean reads."""
    return tuple(j for j, column in enumerate(_single_columns(X)) if not _is_numeric(column))


def training_rows(X: Data, y: Data, sample_weight: Data, skipped: Places) -> Training:
    training = read_training(_zeroed(X, skipped), y, sample_weight, "all", 0, in_time=False)
    names = driver_names(training.columns.labels, skipped)
    return replace(training, rows=_rows(training.series, skipped), names=names)


def later_rows(X: Data, y: Data, columns: Columns, skipped: Places) -> Rows:
    if skipped:  # text in the wrong place would hide the cause
        frames.check_names(frames.feature_names(X), columns.names or [], "X")
    return _rows(read(_zeroed(X, skipped), y, columns, in_time=False), skipped)


def driver_names(labels: list[str], skipped: Places) -> tuple[str, ...]:
    return tuple(name for j, name in enumerate(labels) if j not in skipped) or NO_DRIVER


def _rows(series: Series, skipped: Places) -> Rows:
    X = np.delete(series.X, skipped, axis=1) if skipped else series.X
    return replace(series, X=X).rows(Layout(X.shape[1] or 1))


def _is_numeric(column: Data) -> bool:
    try:
        return bool(split(column, "X")[0].dtype != object)
    except ValueError as error:
        if date_message("") not in str(error):
            raise
        return False


def _zeroed(X: Data, places: Places) -> Data:
    """A copy with 0 in these columns, so that the usual reader can check all the rest."""
    if not places or X is None:
        return X
    if not hasattr(frame := frames.wrap(X), "columns"):
        cells = np.array(X, dtype=object)
        if cells.ndim == 2:
            cells[:, [place for place in places if place < cells.shape[1]]] = 0.0
        return cells
    values = np.zeros(frame.shape)
    for place, column in enumerate(frame.iter_columns()):
        if place not in places:
            values[:, place] = arrays.as_numbers(column.to_native(), "X")
    return frames.like(X, values, frame.columns, np.arange(len(frame)))


def _single_columns(X: Data) -> Iterator[Data]:
    """Each column as a table of its own; none if X can hold only numbers."""
    if hasattr(frame := frames.wrap(X), "columns"):
        yield from (column.to_frame().to_native() for column in frame.iter_columns())
    elif isinstance(X, list) or (isinstance(X, np.ndarray) and X.dtype.kind in "OU"):
        cells = np.array(X, dtype=object)
        yield from (cells[:, [j]] for j in range(cells.shape[1] if cells.ndim == 2 else 0))
