"""The training columns, and later X matched to them. Text becomes one column a category."""

from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._core.limits import check_cells, check_coefficient_count
from .._core.types import Data, Floats, Ints, Numbers
from . import arrays, frames
from .objects import is_missing, reads_as_number
from .warnings import warn

_NO_EVENT = ""
Categories = tuple[Any, ...] | None  # None for numbers


@dataclass(frozen=True)
class Columns:
    count: int
    names: list[str] | None
    categories: tuple[Categories, ...] | None = None  # None if text is an error
    owner: str = "the model"
    is_strict: bool = True  # scikit-learn's rules: a matrix, with names if training had them
    any_order: bool = False  # of a frame's columns
    on_mismatch: str = "raise"  # or "warn", if names are unknown but none is misplaced

    @classmethod
    def with_categories(cls, X: Data) -> "Columns":
        values = split(X, "X")
        columns = cls(len(values), frames.feature_names(X))
        found = tuple(map(_categories, values, columns.labels))
        check_coefficient_count(sum(len(categories or [0]) for categories in found))
        return cls(len(values), columns.names, found)

    @classmethod
    def merged(cls, many: list["Columns"]) -> "Columns":
        """The same columns of several series, with the categories of all."""
        by_column = zip(*(columns.categories or () for columns in many), strict=True)
        found = (
            sorted({value for own in column for value in own or ()}, key=str)
            for column in by_column
        )
        return cls(many[0].count, many[0].names, tuple(tuple(own) or None for own in found))

    @property
    def labels(self) -> list[str]:
        """The names, or x0, x1 and so on."""
        return self.names or [f"x{i}" for i in range(self.count)]

    @property
    def attributes(self) -> dict[str, Any]:
        """What a fitted estimator keeps of them."""
        names = {"feature_names_in_": np.array(self.names, dtype=object)} if self.names else {}
        return {"n_features_in_": self.count, "_categories": self.categories, **names}

    @property
    def owners(self) -> Ints:
        """For each encoded column, the place of the one that it comes from."""
        widths = [len(categories or [0]) for categories in self.categories or ()]
        return np.repeat(np.arange(len(widths)), widths)

    def read(self, X: Data, name: str) -> Numbers | None:
        """X as numbers, in the training order; None if it has no column."""
        names, known, order = frames.feature_names(X), self.names or [], None
        if self.any_order and names and names != known and sorted(names) == sorted(known):
            order = [names.index(column) for column in known]
        elif self.is_strict or len(names or ()) <= self.count:
            # Wrong names are the likelier cause of whatever else is wrong.
            frames.check_names(names, known, name, on_mismatch=self.on_mismatch)
        allow_vector = not self.is_strict and self.count == 1
        if self.categories is None:
            values = numbers(X, name, allow_vector=allow_vector)
            self._check_count(0 if values is None else values.shape[1], names, name)
            return values if order is None or values is None else values[:, order]
        columns = split(X, name, allow_vector=allow_vector)
        self._check_count(len(columns), names, name)
        encoded = self._encode(columns if order is None else [columns[i] for i in order])
        return np.array(encoded).T if encoded else None

    def _check_count(self, count: int, names: list[str] | None, name: str) -> None:
        if not self.is_strict and count != self.count:
            raise ValueError(
                f"{name} has {count} column(s), but must be a series with {self.count}: "
                f"{self.labels}. Pass those columns alone, without lags."
            )
        if self.is_strict and count and bool(names) != bool(self.names):
            has, fitted = ("has", "without") if names else ("does not have valid", "with")
            warn(f"X {has} feature names, but {self.owner} was fitted {fitted} feature names")
        if count != self.count:
            raise ValueError(
                f"X has {count} features, but {self.owner} is expecting {self.count} features as "
                "input. Pass the columns of the training X."
            )

    def _encode(self, columns: list[Numbers]) -> list[Floats]:
        check_cells(
            "X", len(self.owners) * len(columns[0]) if columns else 0, "Merge rare categories"
        )
        encoded: list[Floats] = []
        for column, name, categories in zip(
            columns, self.labels, self.categories or (), strict=True
        ):
            if categories is None:
                encoded.append(arrays.as_numbers(column, f"Column {name!r}").astype(float))
                continue
            places = {_plain(category): place for place, category in enumerate(categories)}
            missing = places.get(_NO_EVENT, -1)
            codes = np.array(
                [missing if is_missing(v) else places.get(_plain(v), -2) for v in column.tolist()]
            )
            if (codes == -2).any():
                raise ValueError(
                    f"Column {name!r} has the category {column.tolist()[codes.argmin()]!r}, which "
                    f"the training rows did not have ({', '.join(map(repr, categories[:10]))}). "
                    "Train on rows that have it, or replace it by a known one or a missing value."
                )
            encoded += [np.where(codes < 0, np.nan, codes == place) for place in places.values()]
        return encoded


def numbers(X: Data, name: str, *, allow_vector: bool = False) -> Numbers | None:
    """X as a matrix; None if it is None, or a frame without columns."""
    is_empty = X is None or frames.column_names(X) == []
    return None if is_empty else arrays.as_matrix(X, name, allow_vector=allow_vector)


def split(X: Data, name: str, *, allow_vector: bool = False) -> list[Numbers]:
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
    return list(arrays.as_matrix(X, name, allow_vector=allow_vector).T)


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


def _plain(category: Any) -> Any:
    """As a built-in value, so that a stored model needs no other library."""
    if isinstance(category, str):
        return str(category) if category.strip() else _NO_EVENT
    return (
        category
        if isinstance(category, Real | date) and "pandas" not in type(category).__module__
        else str(category)
    )


def _categories(column: Numbers, name: str) -> Categories:
    if column.dtype != object:
        return None
    named = [_plain(value) for value in column.tolist() if not is_missing(value)]
    # A column that is mostly empty names events, and where it is empty there is none.
    found = sorted({*named, *[_NO_EVENT] * (0 < 2 * len(named) < len(column))}, key=str)
    if len(found) > max(len(column) // 2, 12):
        raise ValueError(
            f"Column {name!r} has {len(found):,} categories in {len(column):,} rows, such as "
            f"{found[0]!r}. If they are dates, make them the index; if they name rows, drop them."
        )
    return tuple(found) or None
