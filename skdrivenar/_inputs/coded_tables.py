"""A table with categories or text among its columns, read as numbers and codes."""

from typing import Any, NamedTuple

import numpy as np

from .._core.types import Data, Floats, Numbers
from . import arrays, frames
from .columns import Columns, split
from .objects import is_missing

Levels = tuple[tuple[str, ...] | None, ...]  # each column's categories; None for numbers


class CodedTable(NamedTuple):
    values: Floats  # a category is its place among the levels, or NaN if it is missing or new
    columns: Columns
    levels: Levels

    @property
    def category_places(self) -> list[int]:
        return [place for place, own in enumerate(self.levels) if own is not None]


def read_coded(X: Data, levels: Levels | None = None) -> CodedTable:
    """Read X with the training levels or, without any, with its own."""
    cells = split(X, "X")
    if not cells:
        raise ValueError("X has no column. Pass a lag table, as make_lagged makes it.")
    columns = Columns(len(cells), frames.feature_names(X))
    if levels is None:
        levels = tuple(map(_levels_of, cells))
    values = np.empty((len(cells[0]), len(cells)), order="F")
    for place, (column, own, label) in enumerate(zip(cells, levels, columns.labels, strict=True)):
        is_number = own is None
        values[:, place] = (
            arrays.as_numbers(column, f"Column {label!r}") if is_number else _codes(column, own)
        )
    return CodedTable(values, columns, levels)


def _levels_of(column: Numbers) -> tuple[str, ...] | None:
    if column.dtype != object:
        return None
    return tuple(sorted({_label(value) for value in set(column) if not is_missing(value)}))


def _codes(column: Numbers, levels: Any) -> Floats:
    places = {level: place for place, level in enumerate(levels)}
    values = column.tolist()
    codes = {v: np.nan if is_missing(v) else places.get(_label(v), np.nan) for v in set(values)}
    return np.array([codes[value] for value in values], dtype=float)


def _label(value: Any) -> str:
    """Spaces, capitals and the ".0" of a whole number do not make another category."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(str(value).split()).casefold()
