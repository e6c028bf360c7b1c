"""The folds in which rows are held out, and the rule of `cv="auto"`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, KFold

from .._base.keywords import is_auto
from .._core.types import Data, Ints, Mask
from .._inputs import frames, parameters
from .._inputs.lag_names import has_lag_names
from .columns import RawTable

AUTO_FOLDS = 5
_DATED_ROWS = 200  # enough to tell whether a column holds dates

Fold = tuple[Ints, Ints]  # the rows to fit, and the rows to predict


class Splitting(NamedTuple):
    """The caller's rows, as a splitter sees them."""

    X: Data
    y: Data
    groups: Data
    seed: int

    def folds(self, cv: Any, usable: Mask) -> list[Fold]:
        """Return the folds of `cv`, less the rows that are not usable."""
        folds = []
        for pair in self._splits(cv, usable):
            train, test = (rows[usable[rows]] for rows in _positions(pair, len(usable)))
            if np.isin(test, train).any():
                raise ValueError(
                    "A fold of cv tests rows that it also trains on, so its errors would be too "
                    "small. Keep the two apart, or pass cv=None for the fitted residuals."
                )
            if len(train) and len(test):
                folds.append((train, test))
        if not folds:
            raise ValueError(
                "cv gave no fold with rows to train on and rows to test. Check where y is "
                "missing, and pass a list or a splitter, since a generator runs only once."
            )
        return folds

    def _splits(self, cv: Any, usable: Mask) -> Iterable[Any]:
        if hasattr(cv, "get_n_splits"):
            return cv.split(self.X, self.y, self.groups)  # type: ignore[no-any-return]
        if isinstance(cv, Iterable) and not isinstance(cv, str):
            return cv
        rows = np.flatnonzero(usable)
        if self.groups is None:
            groups, n_units, unit = None, len(rows), "sample"
        else:
            groups = _group_numbers(self.groups, len(usable))[rows]
            n_units, unit = len(np.unique(groups)), "group"
        if is_auto(cv):
            n_folds = int(np.clip(n_units, 2, AUTO_FOLDS))
        else:
            n_folds = parameters.integer("cv, unless it is 'auto', a splitter or None,", cv, 2)
        if n_folds > n_units:
            raise ValueError(
                f"cv={cv!r} needs a {unit} for each of {n_folds} folds, but there are {n_units} "
                f"{unit}(s) to fit. Use more data, or lower cv."
            )
        if groups is not None:
            splitter = GroupKFold(n_folds)
        elif is_auto(cv) and not self._shows_time():
            splitter = KFold(n_folds, shuffle=True, random_state=self.seed)
        else:
            splitter = KFold(n_folds)
        return [(rows[train], rows[test]) for train, test in splitter.split(rows, None, groups)]

    def _shows_time(self) -> bool:
        """Whether there are dates, in the index or in a column, or columns named as lags."""
        if _is_dated(frames.index_of(self.X)) or _is_dated(frames.index_of(self.y)):
            return True
        table = RawTable(self.X)
        return has_lag_names(table.labels) or table.thinned(_DATED_ROWS).has_dates()


def _is_dated(index: Any) -> bool:
    if index is None:
        return False
    levels = getattr(index, "levels", [index])
    return any(level.dtype.kind in "Mm" or hasattr(level, "to_timestamp") for level in levels)


def _group_numbers(groups: Data, n_rows: int) -> Ints:
    labels = np.asarray(groups)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"groups must have one label for each of the {n_rows:,} rows, but has the shape "
            f"{labels.shape}."
        )
    sortable = labels.astype(str) if labels.dtype == object else labels
    return np.unique(sortable, return_inverse=True)[1]


def _positions(pair: Any, n_rows: int) -> list[Ints]:
    try:
        train, test = pair
        return [np.arange(n_rows)[np.asarray(rows)] for rows in (train, test)]
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"Each fold of cv must be a pair (train, test) of positions among the {n_rows:,} "
            "rows. Pass such pairs, a splitter or a number of folds."
        ) from error
