"""The categories of a column of text: finding them, and matching later values to them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from .._core.types import Floats, Numbers
from .objects import is_missing

Categories = tuple[Any, ...]

# Each category is a column of every member, and costs about as much time as a small fit.
MOST_CATEGORIES = 1_000
_MOST_IN_A_COLUMN = 250  # a fit takes minutes from there
_NO_EVENT = ""  # the category of the empty cells in a column that names events
_ALWAYS_ALLOWED = 12  # categories, however few the rows: the months of one year
_LISTED = 10  # categories that a message shows
_SPACE_NOT_WITHIN_DIGITS = re.compile(r"(?<!\d) | (?!\d)")


def spelling_key(category: Any) -> Any:
    """Return what all spellings of a category share: text without its spaces and capitals.

    A space between digits stays, since "1 12" is not "11 2".
    """
    if not isinstance(category, str):
        return category
    words = unicodedata.normalize("NFC", category).casefold().split()
    return _SPACE_NOT_WITHIN_DIGITS.sub("", " ".join(words))


def usual_spellings(values: Iterable[Any]) -> dict[Any, Any]:
    """Return the commonest spelling of each category among these values, by its key."""
    counts = Counter(values)
    spellings: dict[Any, Any] = {}
    for value in sorted(counts, key=lambda value: (-counts[value], str(value))):
        spellings.setdefault(spelling_key(value), value)
    return spellings


def find_categories(column: Numbers, name: str) -> Categories:
    """Return the categories of a column of objects, in alphabetical order."""
    values = [_as_built_in(value) for value in column.tolist() if not is_missing(value)]
    names_events = 0 < len(values) < len(column) / 2  # where it is empty, there is no event
    if names_events:
        values.append(_NO_EVENT)
    categories = merge_categories(values)
    if len(categories) > max(len(column) // 2, _ALWAYS_ALLOWED):
        raise ValueError(
            f"Column {name!r} has {len(categories):,} categories in {len(column):,} rows, such as "
            f"{categories[0]!r}. If they are dates, make them the index; if they are numbers with "
            "a unit, remove it and convert them; if they name rows, drop them."
        )
    return categories


def merge_categories(values: Iterable[Any]) -> Categories:
    """Return each category once, in its commonest spelling and in alphabetical order."""
    spellings = usual_spellings(values).values()
    trimmed = (value.strip() if isinstance(value, str) else value for value in spellings)
    return tuple(sorted(trimmed, key=str))


def check_category_count(found: Sequence[Categories | None], names: Sequence[str]) -> None:
    """Refuse more categories than can be fitted in reasonable time, and name the largest column."""
    counts = [len(categories or ()) for categories in found]
    if max(counts, default=0) > _MOST_IN_A_COLUMN or sum(counts) > MOST_CATEGORIES:
        largest = int(np.argmax(counts))
        raise ValueError(
            f"Column {names[largest]!r} has {counts[largest]:,} categories. The limit is "
            f"{_MOST_IN_A_COLUMN} in a column, and {MOST_CATEGORIES:,} in all. Merge the rare "
            "ones, or encode the column as a number. If it names separate series, pass it to "
            "ManySeries as by=."
        )


def indicators(column: Numbers, categories: Categories, name: str) -> Floats:
    """Return a row of 0 and 1 for each category, with NaN where the value is missing."""
    # A stored model may have two spellings as two categories, so the exact one is tried first.
    by_spelling = {_as_built_in(category): place for place, category in enumerate(categories)}
    by_key = {spelling_key(category): place for category, place in by_spelling.items()}

    def place_of(value: Any) -> float:
        if is_missing(value):
            return by_spelling.get(_NO_EVENT, np.nan)
        value = _as_built_in(value)
        if value in by_spelling:
            return by_spelling[value]
        if spelling_key(value) in by_key:
            return by_key[spelling_key(value)]
        raise ValueError(
            f"Column {name!r} has the category {value!r}, which the training rows did not have "
            f"({', '.join(map(repr, categories[:_LISTED]))}). Train on rows that have it, or "
            "replace it by a known one or a missing value."
        )

    places = np.array([place_of(value) for value in column.tolist()], dtype=float)
    is_category = places == np.arange(len(categories))[:, None]
    return np.where(np.isnan(places), np.nan, is_category)


def _as_built_in(category: Any) -> Any:
    """Return a value that a stored model can hold without any other library."""
    if isinstance(category, str):
        return str(category) if category.strip() else _NO_EVENT
    is_plain = isinstance(category, Real | date) and "pandas" not in type(category).__module__
    return category if is_plain else str(category)
