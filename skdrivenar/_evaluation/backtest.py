"""Rolling-origin forecasts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._estimators.many import ManySeries
from .._estimators.wrappers import forecaster_in, innermost, splitter
from .._prediction.forecast import quantile_name
from .._series import frames, parameters
from .._series.long_frames import joined, split_series
from .._series.placing import Window
from .._series.reading import read_signal, required
from .._storage import public
from .._time import dates
from .._types import Data, Floats, Ints
from .naive import naive_forecast, naive_season
from .results import LEVELS, Backtest, judged

Columns = dict[str, Any]


class _Split(NamedTuple):
    """Positions, kept small: a long series has many windows."""

    first: int
    origin: int  # the last training row
    skipped: Ints  # between those two
    test: Ints


class _Options(NamedTuple):
    bounds: Floats  # the levels of the interval
    levels: Floats  # of the quantiles that were asked for
    refit: bool
    season: int | None


@public
def backtest(
    estimator: Any,
    X: Data,
    y: Data,
    *,
    cv: Any,
    coverage: float = 0.95,
    refit: bool = True,
    n_jobs: int | None = None,
    quantiles: Data = None,
    season: int | None = None,
) -> Backtest:
    """Forecast each test window from the training window before it.

    The test window's drivers count as known. A splitter's gap is forecast through, and none of
    its y is read.

    Parameters
    ----------
    estimator : estimator
        One with `forecast`, a Pipeline that ends in one, or a `ManySeries`. It is cloned.
    X : array-like of shape (n, n_drivers + n_exog), or None
        A series; for `ManySeries`, the long frame.
    y : array-like of shape (n,)
        The signal.
    cv : splitter, iterable of (train, test), or int
        Each training window must end before its test window. An int means that many folds of
        `TimeSeriesSplit`. For `ManySeries` it splits the sorted, distinct dates of all series.
    coverage : float, default=0.95
        The probability of each interval.
    refit : bool, default=True
        Fit on every training window. Otherwise fit on the earliest, and use the others as history.
    n_jobs : int, optional
        The windows to work on at once, through joblib; for `ManySeries`, the series.
    quantiles : list of float, optional
        Levels between 0 and 1, each of which adds a key such as `q0.9`.
    season : int, optional
        The rows after which the naive forecast repeats. By default it is the shortest season of the
        calendar (24 hours, 7 days, 12 months) or, without dates, of the model or the data; else 1.

    Returns
    -------
    Backtest
        A dict of arrays, with `to_frame()` and `metrics()`.

    Examples
    --------
    >>> from sklearn.model_selection import TimeSeriesSplit
    >>> from skdrivenar import DrivenARRegressor, backtest
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(500, random_state=0)
    >>> result = backtest(DrivenARRegressor(p=2), X, y, cv=TimeSeriesSplit(2, test_size=2, gap=1))
    >>> result["origin"].tolist(), result["step"].tolist()
    ([494, 494, 496, 496], [2, 3, 2, 3])
    """
    options = _Options(
        parameters.central(coverage),
        np.empty(0) if quantiles is None else parameters.probabilities("quantiles", quantiles),
        parameters.flag("refit", refit),
        None if season is None else parameters.integer("season", season, 1),
    )
    errors: dict[Any, str] = {}
    if isinstance(estimator, ManySeries):
        many = estimator if n_jobs is None else clone(estimator).set_params(n_jobs=n_jobs)
        columns, errors = _many(many, X, required(y), cv, options)
    else:
        forecaster_in(estimator)
        signal = read_signal(X, y, len(required(y) if X is None else X)).astype(float)
        splits = list(_splits(cv, signal if X is None else X, y, len(signal)))
        columns = _series(estimator, X, frames.on_index_of(y, signal), splits, options, n_jobs)
        if dates.shows_time(index := frames.dates_of(X, y)):
            columns = _dated(columns, index)
    scores = np.moveaxis(columns.pop("judged"), 0, -1)
    result = Backtest(columns)
    result.coverage, result.errors, result._judged = float(coverage), errors, scores
    return result


def _splits(cv: Any, X: Data, y: Data, n: int) -> Iterator[_Split]:
    train = None
    for train, test in splitter(cv).split(X, y):
        is_train, is_test = np.zeros((2, n), bool)
        is_train[train], is_test[test] = True, True
        first, origin = int(is_train.argmax()), n - 1 - int(is_train[::-1].argmax())
        if not is_train.any() or not is_test.any() or origin >= is_test.argmax():
            raise ValueError(
                "In a backtest each training window must end before its test window starts, and "
                "neither may be empty. Use a splitter that runs forward, such as TimeSeriesSplit."
            )
        yield _Split(
            first, origin, first + np.flatnonzero(~is_train[first:origin]), np.flatnonzero(is_test)
        )
    if train is None:
        raise ValueError("cv gave no split. Pass a splitter such as TimeSeriesSplit.")


def _many(
    many: ManySeries, X: Data, y: Data, cv: Any, options: _Options
) -> tuple[Columns, dict[Any, str]]:
    """Each series takes the windows in which it has both training and test rows."""
    forecaster_in(many.estimator)
    parts = split_series(X, y, many.by, many.time)
    own = {key: frames.dates_of(part.X) for key, part in parts.items()}
    if many.time is None and not any(map(dates.shows_time, own.values())):
        raise ValueError("Windows are cut by date, and X has none. Give ManySeries a time= column.")
    times = joined(list(own.values())).unique().sort_values()
    splits = list(_splits(cv, frames.pandas_frame({}, times), None, len(times)))
    tasks = {}
    for key, part in parts.items():
        places, windows = times.get_indexer(own[key]), []
        for split in splits:
            train = np.flatnonzero((split.first <= places) & (places <= split.origin))
            test, skipped = (
                np.flatnonzero(np.isin(places, rows)) for rows in (split.test, split.skipped)
            )
            if len(train) and len(test):
                windows.append(_Split(train[0], train[-1], skipped, test))
        if windows:
            tasks[key] = many.estimator, part.X, part.y, windows, options, None
    if not tasks:
        raise ValueError("No series has rows in both a training and a test window. Change cv.")
    results, errors = many._each(_series, tasks)
    names = np.fromiter(results, dtype=object).repeat([len(r["y"]) for r in results.values()])
    columns = _stacked([_dated(result, own[key]) for key, result in results.items()])
    columns["origin"] = times.get_indexer(columns["origin_date"])  # so that series compare
    return {"series": names, **columns}, errors


def _series(
    estimator: Any, X: Data, y: Data, splits: list[_Split], options: _Options, n_jobs: int | None
) -> Columns:
    index, earliest = frames.regular_dates(X, y), min(splits, key=lambda split: split.origin)
    past_X, past_y = _window(X, y, earliest)
    fitted = clone(estimator).fit(past_X, past_y)
    season = options.season or naive_season(index, np.asarray(past_y), innermost(fitted)[0])
    options = options._replace(season=season)
    if n_jobs not in (None, 1):  # a worker's warnings would not be seen
        _fold(estimator, fitted, X, y, earliest, 0, options)
    folds = Parallel(n_jobs)(
        delayed(_fold)(estimator, None, X, y, split, 0, options)
        if options.refit and split is not earliest
        else delayed(_fold)(estimator, fitted, X, y, split, split.first - earliest.first, options)
        for split in splits
    )
    return _stacked(folds)


def _dated(columns: Columns, index: Any) -> Columns:
    origins = columns["origin"]
    return {**columns, "date": index[origins + columns["step"]], "origin_date": index[origins]}


def _stacked(pieces: list[Columns]) -> Columns:
    return {name: joined([piece[name] for piece in pieces]) for name in pieces[0]}


def _window(X: Data, y: Data, split: _Split) -> Window:
    """The training rows as a series, with a gap wherever the splitter skipped some."""
    rows = slice(split.first, split.origin + 1)
    past = frames.take(y, rows)
    if len(split.skipped):
        is_skipped = np.isin(np.arange(rows.start, rows.stop), split.skipped)
        past = frames.on_index_of(past, np.where(is_skipped, np.nan, past))
    return Window((frames.take(X, rows), past))


def _fold(
    estimator: Any, fitted: Any, X: Data, y: Data, split: _Split, start: int, options: _Options
) -> Columns:
    """`start` is the place of the window's first row in the series that `fitted` was fitted on."""
    (past_X, past_y), steps = _window(X, y, split), split.test - split.origin
    fitted = clone(estimator).fit(past_X, past_y) if fitted is None else fitted
    future = frames.take(X, slice(split.origin + 1, split.test[-1] + 1))
    model, (past_X, future) = innermost(fitted, past_X, future)
    if model._fitted.is_table:
        raise ValueError(
            "backtest takes a series, and X was read as a lag table, whose rows hold the y to be "
            "forecast. Pass X without make_lagged; for several drivers, set n_drivers."
        )
    history = Window((past_X, past_y))
    history.start = None if fitted is estimator else start  # a frozen model was fitted elsewhere
    forecast = model.forecast(future, horizon=steps[-1] if X is None else None, history=history)

    levels, actual = np.concatenate([options.bounds, LEVELS]), np.asarray(y)[split.test]
    table = forecast.quantile([*levels, *options.levels])[steps - 1]
    naive, std, scale = naive_forecast(np.asarray(past_y), steps, options.season or 1)
    own = judged(actual, forecast.mean[steps - 1], table[:, : len(levels)], scale)
    baseline = judged(actual, naive, naive[:, None] + std[:, None] * ndtri(levels), scale)
    return {
        "origin": np.full(len(steps), split.origin),
        "step": steps,
        "y": actual,
        **dict(zip(("mean", "lower", "upper"), own, strict=False)),
        **dict(zip(map(quantile_name, options.levels), table.T[len(levels) :], strict=True)),
        "naive": naive,
        "judged": np.stack([own.T, baseline.T], axis=1),
    }
