"""The names of a lag table's columns, `<name>_lag<k>`, and what they say of the table."""

import re
from typing import NamedTuple

_LAG_NAME = re.compile(r"(.+)_lag([1-9][0-9]*)", re.DOTALL)
_NUMBERED = (("x", 0), ("", 0), ("column_", 0), ("column_", 1))  # scikit-learn's, and polars'

LagColumns = dict[int, int]  # from each lag to the place of its column


class TablePlaces(NamedTuple):
    """The places of a table's columns."""

    stem: str  # the signal's name
    signal: LagColumns
    drivers: dict[int, LagColumns]  # from each present column that has lags, to those lags
    others: list[int]


def lag_name(stem: str, lag: int) -> str:
    return f"{stem}_lag{lag}"


def has_lag_names(names: list[str]) -> bool:
    """Whether any column is named as a lag."""
    return any(_LAG_NAME.fullmatch(name) for name in names)


def are_numbered(names: list[str]) -> bool:
    """Whether a library numbered the columns. A user's x1, x2, x3 are names."""
    bare = _spellings(names)[-1]
    for stem, first in _NUMBERED:
        numbered = [f"{stem}{first + i}" for i in range(len(names))]
        # A ColumnTransformer adds its prefixes, and also reorders.
        if bare == numbered or (bare != names and sorted(bare) == sorted(numbered)):
            return True
    return False


def named_tables(names: list[str], target: str) -> list[TablePlaces]:
    """Return a reading for each stem that has no present column, the likeliest signal first.

    That is the one with y's name, or else the one with the most lags, or else the last.
    """
    if not has_lag_names(names):
        return []
    spellings = [spelling for spelling in _spellings(names) if len(set(spelling)) == len(names)]
    # Under the right spelling, the most lags find their present column or each other.
    spelling = min(spellings, key=lambda spelling: len(_absent_stems(spelling)), default=names)
    lags = _lags_by_stem(spelling)
    drivers = {place: lags[name] for place, name in enumerate(spelling) if name in lags}
    taken = {*drivers, *(place for own in drivers.values() for place in own.values())}

    def reading(stem: str) -> TablePlaces:
        others = set(range(len(names))) - taken - set(lags[stem].values())
        return TablePlaces(stem, lags[stem], drivers, sorted(others))

    def likelihood(table: TablePlaces) -> tuple[bool, int, int]:
        is_target = target in (table.stem, table.stem.rpartition("__")[2])
        return is_target, len(table.signal), max(table.signal.values())

    return sorted(map(reading, _absent_stems(spelling)), key=likelihood, reverse=True)


def _spellings(names: list[str]) -> list[list[str]]:
    """The names as they are, without a ColumnTransformer's prefix, and without nested ones."""
    return [
        names,
        [name.split("__", 1)[-1] for name in names],
        [name.split("__")[-1] for name in names],
    ]


def _lags_by_stem(names: list[str]) -> dict[str, LagColumns]:
    """A column that has lags of its own is a present one, whatever its name ends in."""
    matches = {place: _LAG_NAME.fullmatch(name) for place, name in enumerate(names)}
    stems = {match[1] for match in matches.values() if match}
    lags: dict[str, LagColumns] = {}
    for place, match in matches.items():
        if match and names[place] not in stems:
            lags.setdefault(match[1], {})[int(match[2])] = place
    return {stem: dict(sorted(own.items())) for stem, own in lags.items()}


def _absent_stems(names: list[str]) -> list[str]:
    return [stem for stem in _lags_by_stem(names) if stem not in names]
