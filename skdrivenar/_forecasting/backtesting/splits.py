"""A splitter's windows, checked to run forward in time."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.wrappers import splitter
from ..._core.types import Data, Ints


class Split(NamedTuple):
    """A training window and its test rows. It is kept small, as a long series has many."""

    number: int
    first: int
    origin: int  # the last training row
    skipped: Ints  # between those two
    test: Ints

    @property
    def past(self) -> slice:
        return slice(self.first, self.origin + 1)

    @property
    def future(self) -> slice:
        """The rows that are forecast: the test rows, and any gap before or among them."""
        return slice(self.origin + 1, int(self.test[-1]) + 1)


def forward_splits(cv: Any, X: Data, y: Data, n_rows: int) -> list[Split]:
    splits = []
    for number, (train, test) in enumerate(splitter(cv).split(X, y)):
        is_train, is_test = np.zeros((2, n_rows), bool)
        is_train[train] = True
        is_test[test] = True
        first = int(is_train.argmax())
        origin = n_rows - 1 - int(is_train[::-1].argmax())
        if not is_train.any() or not is_test.any() or origin >= is_test.argmax():
            raise ValueError(
                "In a backtest each training window must end before its test window starts, and "
                "neither may be empty. Use a splitter that runs forward, such as TimeSeriesSplit."
            )
        skipped = first + np.flatnonzero(~is_train[first:origin])
        splits.append(Split(number, first, origin, skipped, np.flatnonzero(is_test)))
    if not splits:
        raise ValueError("cv gave no split. Pass a splitter such as TimeSeriesSplit.")
    return splits


def runs_of_one_fit(splits: list[Split], size: int) -> list[list[Split]]:
    """The windows in order of time, in runs of `size` that share a fit; for 0, in one run."""
    ordered = sorted(splits, key=lambda split: split.origin)
    size = size or len(splits)
    return [ordered[first : first + size] for first in range(0, len(ordered), size)]
