"""The training columns, and later X matched to them. Text becomes one column a category."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._core.limits import check_cells, check_coefficient_count
from .._core.types import Data, Floats, Ints, Numbers
from . import arrays, frames
from .categories import (
    Categories,
    check_category_count,
    find_categories,
    indicators,
    merge_categories,
)
from .objects import reads_as_amount, reads_as_number, text_message
from .warnings import warn


@dataclass(frozen=True)
class Columns:
    """The columns of the training X, and the rules by which later X must match them."""

    count: int
    names: list[str] | None
    # Each column's categories, with None for one of numbers. None as a whole if text is an error.
    categories: tuple[Categories | None, ...] | None = None
    owner: str = "the model"  # as messages name it
    is_strict: bool = True  # scikit-learn's rules: a matrix, with names if training had them
    any_order: bool = False  # of a frame's columns
    on_mismatch: str = "raise"  # or "warn", if names are unknown but none is misplaced

    @classmethod
    def with_categories(cls, X: Data) -> "Columns":
        """Return the columns of a training X that may hold text."""
        raw = _raw_columns(X, "X")
        plain = cls(len(raw), frames.feature_names(X))
        return plain._having(tuple(map(_categories_of, raw, plain.labels)))

    @classmethod
    def merged(cls, many: list["Columns"]) -> "Columns":
        """Return the same columns of several series, with the categories of all."""
        found = []
        for by_series in zip(*(columns.categories or () for columns in many), strict=True):
            values = (value for categories in by_series for value in categories or ())
            found.append(merge_categories(values) or None)
        return many[0]._having(tuple(found))

    def _having(self, categories: tuple[Categories | None, ...]) -> "Columns":
        check_category_count(categories, self.labels)
        columns = Columns(self.count, self.names, categories)
        check_coefficient_count(len(columns.owners))
        return columns

    @property
    def labels(self) -> list[str]:
        """The names, or x0, x1 and so on."""
        return self.names or [f"x{i}" for i in range(self.count)]

    @property
    def attributes(self) -> dict[str, Any]:
        """What a fitted estimator keeps of them."""
        attributes: dict[str, Any] = {"n_features_in_": self.count, "_categories": self.categories}
        if self.names:
            attributes["feature_names_in_"] = np.array(self.names, dtype=object)
        return attributes

    @property
    def owners(self) -> Ints:
        """For each encoded column, the place of the one that it comes from."""
        widths = [len(categories) if categories else 1 for categories in self.categories or ()]
        return np.repeat(np.arange(len(widths)), widths)

    def read(self, X: Data, name: str) -> Numbers | None:
        """Return X as numbers, in the training order; None if it has no column."""
        names = frames.feature_names(X)
        order = self._match_names(names, name)  # wrong names are the likeliest cause of the rest
        allow_vector = not self.is_strict and self.count == 1

        if self.categories is None:
            values = numbers(X, name, allow_vector=allow_vector)
            self._check_count(0 if values is None else values.shape[1], names, name)
            return values if values is None or order is None else values[:, order]

        raw = _raw_columns(X, name, allow_vector=allow_vector)
        self._check_count(len(raw), names, name)
        if order is not None:
            raw = [raw[place] for place in order]
        return self._encode([column.values for column in raw]) if raw else None

    def _match_names(self, names: list[str] | None, name: str) -> list[int] | None:
        """Check X's names. Return where each training column is, if their order differs."""
        if names is None or self.names is None or names == self.names:
            return None
        if self.any_order and sorted(names) == sorted(self.names):
            return [names.index(column) for column in self.names]
        # Surplus columns of a series are probably lags, which the check of the count names.
        if self.is_strict or len(names) <= self.count:
            frames.check_names(names, self.names, name, on_mismatch=self.on_mismatch)
        return None

    def _check_count(self, count: int, names: list[str] | None, name: str) -> None:
        if self.is_strict and count:
            self._warn_unless_named_alike(names)
        if count == self.count:
            return
        if self.is_strict:
            raise ValueError(
                f"X has {count} features, but {self.owner} is expecting {self.count} features as "
                "input. Pass the columns of the training X."
            )
        raise ValueError(
            f"{name} has {count} column(s), but must be a series with {self.count}: "
            f"{self.labels}. Pass those columns alone, without lags."
        )

    def _warn_unless_named_alike(self, names: list[str] | None) -> None:
        """Give scikit-learn's two warnings."""
        if names and not self.names:
            warn(f"X has feature names, but {self.owner} was fitted without feature names")
        if self.names and not names:
            warn(
                f"X does not have valid feature names, but {self.owner} was fitted with feature "
                "names"
            )

    def _encode(self, columns: list[Numbers]) -> Floats:
        """Return a matrix with each numeric column as it is, and a column for each category."""
        check_cells("X", len(self.owners) * len(columns[0]), "Merge rare categories")
        encoded = []
        for column, label, categories in zip(
            columns, self.labels, self.categories or (), strict=True
        ):
            if categories is None:
                encoded.append(arrays.as_numbers(column, f"Column {label!r}"))
            else:
                encoded.append(indicators(column, categories, label))
        return np.vstack(encoded, dtype=float).T


def numbers(X: Data, name: str, *, allow_vector: bool = False) -> Numbers | None:
    """Return X as a matrix; None if it is None, or a frame without columns."""
    if X is None or frames.column_names(X) == []:
        return None
    return arrays.as_matrix(X, name, allow_vector=allow_vector)


def split(X: Data, name: str, *, allow_vector: bool = False) -> list[Numbers]:
    """Return each column as numbers or, if it holds text or is categorical, as objects."""
    return [column.checked() for column in _raw_columns(X, name, allow_vector=allow_vector)]


class _RawColumn(NamedTuple):
    values: Numbers  # numbers, or objects that have not been looked at
    title: str  # as messages name it
    is_categorical: bool = False  # by its dtype, so that whatever it holds are categories

    def checked(self) -> Numbers:
        """Return numbers, unless it holds categories. Numbers that came as text are an error."""
        if self.values.dtype != object or self.is_categorical:
            return self.values
        texts = self.distinct_texts()
        n_numeric = sum(map(reads_as_number, texts))
        if n_numeric < len(texts) / 2:
            return self.values
        return arrays.as_numbers(self.values, self.title)

    def distinct_texts(self) -> set[str]:
        return {value for value in self.values if isinstance(value, str)}


def _raw_columns(X: Data, name: str, *, allow_vector: bool = False) -> list[_RawColumn]:
    if X is None or frames.column_names(X) == []:
        return []
    if frames.holds_numpy_numbers(X) and X.ndim == 2:
        return [_RawColumn(values, name) for values in arrays.as_numbers(X, name).astype(float).T]
    frame = frames.wrap(X)
    if isinstance(frame, nw.DataFrame):
        return [_raw_frame_column(column, name) for column in frame.iter_columns()]
    if isinstance(X, list | np.ndarray) and np.asarray(X).dtype.kind in "OU":
        cells = np.asarray(X, dtype=object)  # in a list, the numbers beside text stay numbers
        if cells.ndim == 2 and cells.size:
            return [_RawColumn(values, name) for values in cells.T]
    matrix = arrays.as_matrix(X, name, allow_vector=allow_vector)
    return [_RawColumn(values, name) for values in matrix.T]


def _raw_frame_column(column: Any, name: str) -> _RawColumn:
    title = f"Column {column.name!r} of {name}"
    dtype = column.dtype
    if dtype.is_numeric() or dtype.is_temporal() or dtype == nw.Boolean:
        return _RawColumn(arrays.as_numbers(column.to_native(), name), title)  # dates are an error
    return _RawColumn(frames.to_objects(column), title, frames.is_categorical(dtype))


def _categories_of(column: _RawColumn, label: str) -> Categories | None:
    """Return a training column's categories, or None if it holds numbers."""
    values = column.checked()
    if values.dtype != object:
        return None
    if not column.is_categorical:
        _refuse_amounts(column)
    return find_categories(values, label) or None


def _refuse_amounts(column: _RawColumn) -> None:
    """Raise for prices or percentages as text, which as categories would lose their order."""
    texts = column.distinct_texts()
    amounts = sorted(filter(reads_as_amount, texts))
    n_numeric = len(amounts) + sum(map(reads_as_number, texts))
    if amounts and n_numeric >= len(texts) / 2:
        raise ValueError(
            f"{text_message(column.title, amounts)} If they are meant as categories, say so with "
            "astype('category')."
        )
