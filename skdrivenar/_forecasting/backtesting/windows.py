"""A backtest's windows, of one series or of many: fit, forecast and judge each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from ..._base.forecast import Forecast, quantile_name
from ..._base.wrappers import forecaster_in, innermost, last_step, splitter
from ..._core.limits import MAX_FORECASTER_ROWS
from ..._core.types import Data, Floats, Ints
from ..._inputs import frames
from ..._inputs.placing import PlacedHistory
from ..._inputs.reading import read_signal, required
from ..._inputs.time import dates
from ..._inputs.warnings import Note, kept_notes, warn
from ..forecaster import DrivenForecaster
from ..many.estimator import ManySeries
from ..many.long_frames import as_long_frame, joined, listed, split_series
from .naive import naive_forecast, naive_season
from .results import LEVELS, judged

Columns = dict[str, Any]


class Options(NamedTuple):
    bounds: Floats  # the levels of the interval
    levels: Floats  # of the quantiles that were asked for
    refit: int  # after so many windows; 0 for never
    season: int | None
    n_jobs: int | None


class _Split(NamedTuple):
    """Rows, kept small: a long series has many windows."""

    number: int
    first: int
    origin: int  # the last training row
    skipped: Ints  # between those two
    test: Ints


class _Track:
    """One series, on which forecasts are judged."""

    def __init__(self, y: Floats, index: Any, rows: Ints) -> None:
        self.y, self.index, self.rows, self.season = y, index, rows, 0
        self._whole, self._positions = dates.filled(index, None, MAX_FORECASTER_ROWS) or (
            index,
            np.arange(len(y)),
        )
        dates.check_regular(self._whole)

    def past(self, split: _Split) -> Floats:
        """The training rows, with a gap wherever the splitter skipped some."""
        past = self.y[split.first : split.origin + 1]
        if len(split.skipped):
            past = past.copy()
            past[split.skipped - split.first] = np.nan
        return past

    def judge(self, forecast: Forecast, split: _Split, model: Any, options: Options) -> Columns:
        """The forecast is of every row after the origin. The first one judged sets the season."""
        positions, past = self._positions[split.first : split.origin + 1], self.past(split)
        if positions[-1] - positions[0] >= len(past):  # dates are absent
            given, past = past, np.full(positions[-1] - positions[0] + 1, np.nan)
            past[positions - positions[0]] = given
        self.season = self.season or options.season or naive_season(self._whole, past, model)
        steps, own = self._positions[split.test] - positions[-1], split.test - split.origin - 1
        levels, actual = np.concatenate([options.bounds, LEVELS]), self.y[split.test]
        table = forecast.quantile([*levels, *options.levels])[own]
        naive, std, scale = naive_forecast(past, steps, self.season)
        ours = judged(actual, forecast.mean[own], table[:, : len(levels)], scale)
        theirs = judged(actual, naive, naive[:, None] + std[:, None] * ndtri(levels), scale)
        return {
            "origin": np.full(len(steps), split.origin),
            "step": steps,
            "y": actual,
            **dict(zip(("mean", "lower", "upper"), ours, strict=False)),
            **dict(zip(map(quantile_name, options.levels), table.T[len(levels) :], strict=True)),
            "naive": naive,
            "judged": np.stack([ours.T, theirs.T], axis=1),
            "row": self.rows[split.test],
            "window": np.full(len(steps), split.number),
        }

    def dated(self, columns: Columns) -> Columns:
        origins = columns["origin"]
        return {
            **columns,
            "date": self._whole[self._positions[origins] + columns["step"]],
            "origin_date": self.index[origins],
        }


class Windows:
    """The windows of one series."""

    def __init__(self, X: Data, y: Data, cv: Any) -> None:
        self.signal = read_signal(X, y, len(required(y) if X is None else X)).astype(float)
        self.X, self.y, index = X, frames.on_index_of(y, self.signal), frames.dates_of(X, y)
        if X is None and dates.shows_time(index):
            self.X = frames.pandas_frame({}, frames.index_of(y))
        self.splits = list(_splits(cv, self.signal if X is None else X, y, len(self.signal)))
        self._track = _Track(self.signal, index, np.arange(len(self.signal)))

    def training_rows(self, number: int) -> Ints:
        """The observed ones of a window."""
        split = self.splits[number]
        return split.first + np.flatnonzero(~np.isnan(self._track.past(split)))

    def pick(self, rows: Ints) -> tuple[Data, Data]:
        X = np.empty((len(self.signal), 0)) if self.X is None else self.X
        return _safe_indexing(X, rows), self.signal[rows]

    def run(self, estimator: Any, options: Options) -> tuple[Columns, dict[Any, str]]:
        """A row for each forecast, and the series that were left out."""
        forecaster_in(estimator)
        first, *later = _groups(self.splits, options.refit)
        results = [self._run_group(estimator, first, options)]  # which settles the season
        results += Parallel(options.n_jobs)(
            delayed(self._run_group)(estimator, own, options) for own in later
        )
        for note in (note for _, notes in results for note in notes):
            warn(*note)
        pieces = sorted(
            (piece for own, _ in results for piece in own), key=lambda p: p["window"][0]
        )
        columns = _stacked(pieces)
        return self._track.dated(columns) if dates.shows_time(self._track.index) else columns, {}

    def _run_group(
        self, estimator: Any, splits: list[_Split], options: Options
    ) -> tuple[list[Columns], list[Note]]:
        """Windows that share the fit of the first."""
        with kept_notes() as notes:
            fitted = clone(estimator).fit(*self._window(splits[0]))
            return list(self._forecasts(fitted, fitted is estimator, splits, options)), notes

    def _forecasts(
        self, fitted: Any, is_frozen: bool, splits: list[_Split], options: Options
    ) -> Iterator[Columns]:
        model, seen = innermost(fitted)[0], splits[0].origin + 1
        if getattr(model, "layout_", None) == "table":
            raise ValueError(
                "backtest takes a series, and X was read as a lag table, whose rows hold the y to "
                "be forecast. Pass X without make_lagged; for several drivers, set n_drivers."
            )
        # The forecaster would run through each history from its start, so it is updated instead.
        is_growing = all(s.first == splits[0].first and not len(s.skipped) for s in splits)
        is_updated = is_growing and isinstance(model, DrivenForecaster) and not is_frozen
        for split in splits:
            X, y = self._window(
                split._replace(first=min(seen, split.origin)) if is_updated else split
            )
            future = frames.take(self.X, slice(split.origin + 1, split.test[-1] + 1))
            X, future = innermost(fitted, X, future)[1]
            history = PlacedHistory((X, y))
            history.start = None if is_frozen else split.first - splits[0].first
            if is_updated and seen <= split.origin:
                model, seen = model.update(X, y), split.origin + 1
            horizon = split.test[-1] - split.origin if future is None else None
            forecast = model.forecast(
                future, horizon=horizon, history=None if is_updated else history
            )
            yield self._track.judge(forecast, split, model, options)

    def _window(self, split: _Split) -> tuple[Data, Data]:
        rows = slice(split.first, split.origin + 1)
        y = frames.take(self.y, rows)
        return frames.take(self.X, rows), frames.on_index_of(y, self._track.past(split)) if len(
            split.skipped
        ) else y


class ManyWindows(Windows):
    """The windows of a long frame, cut by date."""

    def __init__(self, many: ManySeries, X: Data, y: Data, cv: Any) -> None:
        parts = split_series(X, required(y), many.by, many.time)
        self._many, self.X = many, as_long_frame(X)
        self.signal = read_signal(X, y, len(self.X)).astype(float)
        own = {key: frames.dates_of(part.X) for key, part in parts.items()}
        if many.time is None and not any(map(dates.shows_time, own.values())):
            raise ValueError(
                "Windows are cut by date, and X has none. Give ManySeries a time= column."
            )
        self._times = joined(list(own.values())).unique().sort_values()
        self.splits = list(
            _splits(cv, frames.pandas_frame({}, self._times), None, len(self._times))
        )
        self._parts, self._places = parts, np.empty(len(self.X), np.intp)
        for key, part in parts.items():
            self._places[part.rows] = self._times.get_indexer(own[key])

    def training_rows(self, number: int) -> Ints:
        inside, y = self._training(self.splits[number])
        return np.flatnonzero(inside & ~np.isnan(y))

    def run(self, estimator: Any, options: Options) -> tuple[Columns, dict[Any, str]]:
        if not isinstance(last_step(estimator), ManySeries):
            estimator = clone(self._many).set_params(estimator=estimator)
        estimator, tracks = clone(estimator), dict[Any, _Track]()
        if options.n_jobs is not None:
            last_step(estimator).set_params(n_jobs=options.n_jobs)
        pieces: dict[Any, list[Columns]] = {key: [] for key in self._parts}
        errors: dict[Any, str] = {}
        for group in _groups(self.splits, options.refit):
            fitted = None
            for split in group:
                own = {key: self._own(key, split) for key in self._parts}
                errors |= {key: cause for key, cause in own.items() if isinstance(cause, str)}
                if not (taking_part := {k: s for k, s in own.items() if isinstance(s, _Split)}):
                    continue
                inside, y = self._training(split)
                past, is_new = (self.X[inside], y[inside]), fitted is None
                fitted = fitted or clone(estimator).fit(*past)
                ahead = (
                    self._parts[k].rows[s.origin + 1 : s.test[-1] + 1]
                    for k, s in taking_part.items()
                )
                many, (X, future) = innermost(
                    fitted, past[0], self.X.iloc[np.concatenate(list(ahead))]
                )
                forecasts = many.forecast(future, history=None if is_new else (X, past[1]))
                errors |= forecasts.errors
                for key, forecast in forecasts.items():
                    X, y, rows = self._parts[key]
                    track = tracks[key] = tracks.get(key) or _Track(
                        y.to_numpy(), frames.dates_of(X), rows
                    )
                    model = innermost(many.estimators_.get(key))[0]
                    pieces[key].append(
                        track.dated(track.judge(forecast, taking_part[key], model, options))
                    )
        if not tracks:
            raise ValueError("No series has rows in both a training and a test window. Change cv.")
        if lost := [key for key in pieces if not pieces[key] and errors[key] in _OUTSIDE]:
            warn(
                f"{listed(lost)}: no window has both training and test rows of it, so it is "
                "left out. See the result's errors."
            )
        ordered = [
            (key, piece)
            for key in pieces
            for piece in sorted(pieces[key], key=lambda p: p["window"][0])
        ]
        names = np.fromiter((key for key, _ in ordered), dtype=object).repeat(
            [len(p["y"]) for _, p in ordered]
        )
        columns = _stacked([piece for _, piece in ordered])
        columns["origin"] = self._times.get_indexer(
            columns["origin_date"]
        )  # so that series compare
        return {"series": names, **columns}, errors

    def _training(self, split: _Split) -> tuple[Any, Floats]:
        """Which rows are in the training window, and y without those that the splitter skipped."""
        inside = (split.first <= self._places) & (self._places <= split.origin)
        return inside, np.where(np.isin(self._places, split.skipped), np.nan, self.signal)

    def _own(self, key: Any, split: _Split) -> _Split | str:
        """The window in a series' own rows, or why it has none."""
        places = self._places[self._parts[key].rows]
        train = np.flatnonzero((split.first <= places) & (places <= split.origin))
        test, skipped = (
            np.flatnonzero(np.isin(places, rows)) for rows in (split.test, split.skipped)
        )
        if not len(train) or not len(test):
            return _OUTSIDE[bool(len(train))]
        return _Split(split.number, train[0], train[-1], skipped, test)


_OUTSIDE = (
    "It has no training rows in some windows: it starts too late.",
    "It has no test rows in some windows: it ends early, or those dates are absent.",
)


def _splits(cv: Any, X: Data, y: Data, n: int) -> Iterator[_Split]:
    number = None
    for number, (train, test) in enumerate(splitter(cv).split(X, y)):
        is_train, is_test = np.zeros((2, n), bool)
        is_train[train], is_test[test] = True, True
        first, origin = int(is_train.argmax()), n - 1 - int(is_train[::-1].argmax())
        if not is_train.any() or not is_test.any() or origin >= is_test.argmax():
            raise ValueError(
                "In a backtest each training window must end before its test window starts, and "
                "neither may be empty. Use a splitter that runs forward, such as TimeSeriesSplit."
            )
        skipped = first + np.flatnonzero(~is_train[first:origin])
        yield _Split(number, first, origin, skipped, np.flatnonzero(is_test))
    if number is None:
        raise ValueError("cv gave no split. Pass a splitter such as TimeSeriesSplit.")


def _groups(splits: list[_Split], size: int) -> list[list[_Split]]:
    """The windows in order of time, in runs that share a fit."""
    ordered, size = sorted(splits, key=lambda split: split.origin), size or len(splits)
    return [ordered[first : first + size] for first in range(0, len(ordered), size)]


def _stacked(pieces: list[Columns]) -> Columns:
    return {name: joined([piece[name] for piece in pieces]) for name in pieces[0]}
