"""The windows of one series: fit, forecast and judge each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import delayed
from sklearn import config_context, get_config
from sklearn.base import clone

from ..._base.wrappers import forecaster_in, innermost
from ..._core.types import Data, Ints
from ..._inputs import frames
from ..._inputs.placing import PlacedHistory
from ..._inputs.reading import read_signal, required
from ..._inputs.time import dates
from ..._inputs.warnings import Note, kept_notes, warn
from ..forecaster import DrivenForecaster
from ..progress import Progress
from .hidden_columns import as_constant, as_unknown
from .judging import Options, Records, Truth, in_window_order, stacked
from .leaks import refuse_leak
from .splits import Split, forward_splits, runs_of_one_fit


class Windows:
    """The windows of one series."""

    def __init__(self, X: Data, y: Data, cv: Any) -> None:
        n_rows = len(required(y) if X is None else X)
        self.signal = read_signal(X, y, n_rows).astype(float)
        self.splits = forward_splits(cv, self.signal if X is None else X, y, n_rows)
        index = frames.dates_of(X, y)
        self.X = X
        if X is None and dates.shows_time(index):
            self.X = frames.pandas_frame({}, frames.index_of(y))
        self._y = frames.on_index_of(y, self.signal)
        self._truth = Truth(self.signal, index, np.arange(n_rows))

    def training_rows(self, number: int) -> Ints:
        """The observed rows of a training window."""
        split = self.splits[number]
        return split.first + np.flatnonzero(~np.isnan(self._truth.past(split)))

    def regressor_inputs(self, hidden: tuple[int, ...]) -> Data:
        """X for a plain regressor, which cannot forecast a hidden column and so does without."""
        return np.empty((len(self.signal), 0)) if self.X is None else as_constant(self.X, hidden)

    def refuse_leak(self) -> None:
        """Raise if a column of the test rows would give their y away."""
        horizon = max(split.test[-1] - split.origin for split in self.splits)
        refuse_leak(self.X, self.signal, horizon)

    def run(self, estimator: Any, options: Options) -> tuple[Records, dict[Any, str]]:
        """Return a record of each forecast, and the series that were left out, of which none is."""
        forecaster_in(estimator)
        progress = Progress("backtest", len(self.splits), "windows", options.verbose)
        first, *later = runs_of_one_fit(self.splits, options.refit)
        pieces = []
        # The first run settles the naive forecast's season, which the workers then inherit.
        for piece in self._run(estimator, first, options):
            pieces.append(piece)
            progress.advance()
        calls = (delayed(self._run_apart)(estimator, run, options, get_config()) for run in later)
        for own, notes in progress.results(calls, options.n_jobs):
            pieces += own
            for note in notes:
                warn(*note)
            progress.advance(len(own))
        records = stacked(in_window_order(pieces))
        if dates.shows_time(self._truth.index):
            records = self._truth.dated(records)
        return records, {}

    def _run_apart(
        self, estimator: Any, splits: list[Split], options: Options, config: dict[str, Any]
    ) -> tuple[list[Records], list[Note]]:
        """As `_run`, in a worker, which hands its warnings back."""
        with config_context(**config), kept_notes() as notes:
            return list(self._run(estimator, splits, options)), notes

    def _run(self, estimator: Any, splits: list[Split], options: Options) -> Iterator[Records]:
        """Judge windows that share the fit of the first."""
        fitted = clone(estimator).fit(*self._window(splits[0]))
        model = innermost(fitted)[0]
        if getattr(model, "layout_", None) == "table":
            raise ValueError(
                "backtest takes a series, and X was read as a lag table, whose rows hold the y to "
                "be forecast. Pass X without make_lagged; for several drivers, set n_drivers."
            )
        is_forecaster = isinstance(model, DrivenForecaster)
        if not is_forecaster and splits[0].origin == min(own.origin for own in self.splits):
            self.refuse_leak()  # the forecaster hides such a column itself
        is_frozen = fitted is estimator
        is_growing = all(own.first == splits[0].first and not len(own.skipped) for own in splits)
        # The forecaster would run through each history from its start, so it is updated instead.
        follows = is_forecaster and is_growing and not is_frozen

        n_seen = splits[0].origin + 1
        for split in splits:
            history = None
            if not follows:
                history = PlacedHistory(self._inner_window(fitted, split))
                history.start = None if is_frozen else split.first - splits[0].first
            elif n_seen <= split.origin:
                model.update(*self._inner_window(fitted, split._replace(first=n_seen)))
                n_seen = split.origin + 1
            shown = as_unknown(frames.take(self.X, split.future), options.hidden)
            (future,) = innermost(fitted, shown)[1]
            horizon = split.test[-1] - split.origin if future is None else None
            forecast = model.forecast(future, horizon=horizon, history=history)
            yield self._truth.judge(forecast, split, model, options)

    def _window(self, split: Split) -> tuple[Data, Data]:
        y = frames.take(self._y, split.past)
        if len(split.skipped):
            y = frames.on_index_of(y, self._truth.past(split))
        return frames.take(self.X, split.past), y

    def _inner_window(self, fitted: Any, split: Split) -> tuple[Data, Data]:
        """The training window as it reaches the last step of a Pipeline."""
        X, y = self._window(split)
        return innermost(fitted, X)[1][0], y
