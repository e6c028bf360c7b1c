"""A frame as it comes: numbers stay, and text or categories become one column a category."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._limits import check_cells, check_coefficient_count
from .._storage import stored
from .._types import Data, Floats, Ints, Numbers
from . import arrays, frames
from .objects import is_missing, reads_as_number

Categories = tuple[Any, ...] | None  # None for numbers


@stored("columns")
@dataclass(frozen=True)
class Columns:
    names: tuple[str, ...]
    categories: tuple[Categories, ...]

    @classmethod
    def of(cls, X: Data) -> "Columns":
        columns = split(X, "X")
        names = frames.feature_names(X) or [f"x{i}" for i in range(len(columns))]
        found = tuple(_categories(c, name) for c, name in zip(columns, names, strict=True))
        check_coefficient_count(sum(len(categories or [0]) for categories in found))
        return cls(tuple(names), found)

    @property
    def owners(self) -> Ints:
        """For each encoded column, the place of the one that it comes from."""
        widths = [len(categories or [0]) for categories in self.categories]
        return np.repeat(np.arange(len(widths)), widths)

    def encode(self, columns: list[Numbers]) -> list[Floats]:
        """Columns from `split`, in the training order."""
        check_cells(
            "X", len(self.owners) * len(columns[0]) if columns else 0, "Merge rare categories"
        )
        encoded: list[Floats] = []
        for column, name, categories in zip(columns, self.names, self.categories, strict=True):
            if categories is None:
                encoded.append(arrays.as_numbers(column, f"Column {name!r}").astype(float))
                continue
            places = {category: place for place, category in enumerate(categories)}
            codes = np.array([-1 if is_missing(v) else places.get(v, -2) for v in column.tolist()])
            if (codes == -2).any():
                raise ValueError(
                    f"Column {name!r} has the category {column.tolist()[codes.argmin()]!r}, which "
                    f"the training rows did not have ({', '.join(map(repr, categories[:10]))}). "
                    "Train on rows that have it, or replace it by a known one or a missing value."
                )
            encoded += [np.where(codes < 0, np.nan, codes == place) for place in places.values()]
        return encoded


def split(X: Data, name: str) -> list[Numbers]:
    """Each column as numbers or, if it holds text or is categorical, as objects."""
    frame = frames.wrap(X)
    if X is None:
        return []
    if isinstance(frame, nw.DataFrame):
        return [_values(column, name) for column in frame.iter_columns()]
    if isinstance(X, list | np.ndarray) and (cells := np.asarray(X)).dtype.kind in "OU":
        objects = cells if cells.dtype.kind == "O" else np.array(X, dtype=object)
        if objects.ndim == 2 and objects.size:
            return [_unless_text(column, name) for column in objects.T]
    return list(arrays.as_matrix(X, name).T)


def _values(column: Any, name: str) -> Numbers:
    if column.dtype.is_numeric() or column.dtype.is_temporal() or column.dtype == nw.Boolean:
        return arrays.as_numbers(column.to_native(), name)
    objects = np.fromiter(column.to_list(), dtype=object, count=len(column))
    is_categorical = column.dtype in (nw.Categorical, nw.Enum)
    return objects if is_categorical else _unless_text(objects, f"Column {column.name!r} of {name}")


def _unless_text(objects: Numbers, name: str) -> Numbers:
    """Text that is mostly numbers is a column that was misread, and gets that error."""
    texts = {value for value in objects if isinstance(value, str)}
    is_text = 2 * sum(map(reads_as_number, texts)) < len(texts)
    return objects if is_text else arrays.as_numbers(objects, name)


def _categories(column: Numbers, name: str) -> Categories:
    if column.dtype != object:
        return None
    found = sorted({value for value in column.tolist() if not is_missing(value)}, key=str)
    if len(found) > max(len(column) // 2, 12):
        raise ValueError(
            f"Column {name!r} has {len(found):,} categories in {len(column):,} rows, such as "
            f"{found[0]!r}. If they are dates, make them the index; if they name rows, drop them."
        )
    return tuple(found) or None
