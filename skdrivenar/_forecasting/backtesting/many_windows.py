"""The windows of a long frame, which are cut by date."""

from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._base.wrappers import innermost, last_step
from ..._core.types import Data, Floats, Ints, Mask
from ..._inputs import frames
from ..._inputs.reading import read_signal, required
from ..._inputs.time import dates
from ..._inputs.warnings import warn
from ..forecaster import DrivenForecaster
from ..many.estimator import ManySeries
from ..many.forecasts import Forecasts
from ..many.long_frames import as_long_frame, joined, listed, split_series
from ..progress import Progress
from .hidden_columns import as_unknown
from .judging import Options, Records, Truth, in_window_order, stacked
from .leaks import refuse_leak
from .splits import Split, forward_splits, runs_of_one_fit
from .windows import Windows

_TOO_LATE = "It has no training rows in some windows: it starts too late."
_TOO_EARLY = "It has no test rows in some windows: it ends early, or those dates are absent."


class ManyWindows(Windows):
    """Its splits count the sorted, distinct dates of all the series."""

    def __init__(self, many: ManySeries, X: Data, y: Data, cv: Any) -> None:
        self._many = many
        self._parts = split_series(X, required(y), many.by, many.time)
        self.X = as_long_frame(X)
        self.signal = read_signal(X, y, len(self.X)).astype(float)
        self._dates = {key: frames.dates_of(part.X) for key, part in self._parts.items()}
        if many.time is None and not any(map(dates.shows_time, self._dates.values())):
            raise ValueError(
                "Windows are cut by date, and X has none. Give ManySeries a time= column."
            )
        self._times = joined(list(self._dates.values())).unique().sort_values()
        as_rows = frames.pandas_frame({}, self._times)
        self.splits = forward_splits(cv, as_rows, None, len(self._times))
        self._places = np.empty(len(self.X), np.intp)  # of each row's date among the times
        for key, part in self._parts.items():
            self._places[part.rows] = self._times.get_indexer(self._dates[key])

    def training_rows(self, number: int) -> Ints:
        is_inside, y = self._training(self.splits[number])
        return np.flatnonzero(is_inside & ~np.isnan(y))

    def refuse_leak(self) -> None:
        horizon = max(split.test[-1] - split.origin for split in self.splits)
        for part in self._parts.values():
            refuse_leak(part.X, part.y.to_numpy(), horizon)

    def run(self, estimator: Any, options: Options) -> tuple[Records, dict[Any, str]]:
        """Return a record of each forecast, and why each series missed some windows, if it did."""
        estimator = self._as_many(estimator, options)
        progress = Progress("backtest", len(self.splits), "windows", options.verbose)
        truths: dict[Any, Truth] = {}
        pieces = defaultdict[Any, list[Records]](list)
        errors: dict[Any, str] = {}
        for run in runs_of_one_fit(self.splits, options.refit):
            fitted = None
            for split in run:
                own_splits, left_out = self._own_splits(split)
                errors |= left_out
                if own_splits:
                    fitted, forecasts = self._forecast(
                        estimator, fitted, split, own_splits, options
                    )
                    errors |= {k: why for k, why in forecasts.errors.items() if k not in left_out}
                    models = innermost(fitted)[0].estimators_
                    for key, forecast in forecasts.items():
                        truth = truths[key] = truths.get(key) or self._truth_of(key)
                        model = innermost(models.get(key))[0]
                        records = truth.judge(forecast, own_splits[key], model, options)
                        pieces[key].append(truth.dated(records))
                progress.advance()
        return self._stacked(pieces, errors), errors

    def _as_many(self, estimator: Any, options: Options) -> Any:
        """A baseline for one series is run on each."""
        if not isinstance(last_step(estimator), ManySeries):
            estimator = clone(self._many).set_params(estimator=estimator)
        if not isinstance(last_step(last_step(estimator).estimator), DrivenForecaster):
            self.refuse_leak()  # the forecaster hides such a column itself
        copy = clone(estimator)
        is_frozen = last_step(copy) is last_step(estimator)
        if options.n_jobs is not None and not is_frozen:
            last_step(copy).set_params(n_jobs=options.n_jobs)
        return copy

    def _forecast(
        self,
        estimator: Any,
        fitted: Any,
        split: Split,
        own_splits: dict[Any, Split],
        options: Options,
    ) -> tuple[Any, Forecasts]:
        """Return the fit, which is made if there is none yet, and its forecasts of one window."""
        is_inside, y = self._training(split)
        X, y = self.X[is_inside], y[is_inside]
        has_seen_window = False
        if fitted is None:
            fitted = clone(estimator).fit(X, y)
            has_seen_window = last_step(fitted) is not last_step(estimator)  # unless it is frozen
        ahead = [self._parts[key].rows[own.future] for key, own in own_splits.items()]
        shown = as_unknown(self.X.iloc[np.concatenate(ahead)], options.hidden)
        many, (X, future) = innermost(fitted, X, shown)
        return fitted, many.forecast(future, history=None if has_seen_window else (X, y))

    def _truth_of(self, key: Any) -> Truth:
        part = self._parts[key]
        return Truth(part.y.to_numpy(), self._dates[key], part.rows)

    def _stacked(self, pieces: dict[Any, list[Records]], errors: dict[Any, str]) -> Records:
        if not pieces:
            raise ValueError("No series has rows in both a training and a test window. Change cv.")
        lacking = [key for key in self._parts if key not in pieces]
        if lost := [key for key in lacking if errors[key] in (_TOO_LATE, _TOO_EARLY)]:
            warn(
                f"{listed(lost)}: no window has both training and test rows of it, so it is "
                "left out. See the result's errors."
            )
        keys = [key for key in self._parts if key in pieces]
        by_series = [stacked(in_window_order(pieces[key])) for key in keys]
        names = np.fromiter(keys, dtype=object).repeat([len(own["y"]) for own in by_series])
        records = stacked(by_series)
        records["origin"] = self._times.get_indexer(records["origin_date"])  # so series compare
        return {"series": names, **records}

    def _training(self, split: Split) -> tuple[Mask, Floats]:
        """Which rows are in the training window, and y without those that the splitter skipped."""
        is_inside = (split.first <= self._places) & (self._places <= split.origin)
        return is_inside, np.where(np.isin(self._places, split.skipped), np.nan, self.signal)

    def _own_splits(self, split: Split) -> tuple[dict[Any, Split], dict[Any, str]]:
        """The window in each series' own rows, and why the other series have none."""
        found, left_out = {}, {}
        for key, part in self._parts.items():
            places = self._places[part.rows]
            train = np.flatnonzero((split.first <= places) & (places <= split.origin))
            test = np.flatnonzero(np.isin(places, split.test))
            if not len(train):
                left_out[key] = _TOO_LATE
            elif not len(test):
                left_out[key] = _TOO_EARLY
            else:
                skipped = np.flatnonzero(np.isin(places, split.skipped))
                found[key] = Split(split.number, train[0], train[-1], skipped, test)
        return found, left_out
