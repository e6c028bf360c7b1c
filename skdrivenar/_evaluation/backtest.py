"""Rolling-origin forecasts."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._estimators.base import Autoregressor
from .._estimators.reading import read_signal, splitter
from .._inputs import dates, frames, parameters
from .._storage import public
from .._types import Data, Floats, Ints, Numbers
from .wrappers import innermost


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
) -> dict[str, Numbers]:
    """Forecast each test window from the training window before it.

    The test window's drivers count as known. A splitter's gap is forecast through, and none of
    its y is read.

    Parameters
    ----------
    estimator : estimator
        One with `forecast`, or a Pipeline that ends in one. It is cloned.
    X : array-like of shape (n, n_drivers + n_exog)
        A series.
    y : array-like of shape (n,)
        The signal.
    cv : splitter, iterable of (train, test), or int
        Each training window must end before its test window. An int means that many folds of
        `TimeSeriesSplit`.
    coverage : float, default=0.95
        The probability of each interval.
    refit : bool, default=True
        Fit on every training window. Otherwise fit on the earliest, and use the others as history.
    n_jobs : int, optional
        The windows to work on at once, through joblib.

    Returns
    -------
    dict of ndarray
        An entry for each forecast: `origin` (the position of the last training row), `step`,
        `y` (at position origin + step), `mean`, `lower` and `upper`.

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
    parameters.central(coverage)
    signal = read_signal(X, y, len(X)).astype(float)
    dates.regular_dates(X, y)
    splits = [_checked(train, test, len(signal)) for train, test in splitter(cv).split(X, y)]
    if not splits:
        raise ValueError("cv gave no split. Pass a splitter such as TimeSeriesSplit.")
    fitted = None
    if not parameters.flag("refit", refit):
        earliest = min((train for train, _ in splits), key=lambda train: train[-1])
        fitted = clone(estimator).fit(*_window(X, signal, earliest))
    folds = Parallel(n_jobs)(
        delayed(_fold)(estimator, fitted, X, signal, train, test, coverage)
        for train, test in splits
    )
    return {name: np.concatenate([fold[name] for fold in folds]) for name in folds[0]}


def _checked(train: Data, test: Data, n: int) -> tuple[Ints, Ints]:
    train, test = (np.unique(np.arange(n)[rows]) for rows in (train, test))
    if not len(train) or not len(test) or train[-1] >= test[0]:
        raise ValueError(
            "In a backtest each training window must end before its test window starts, and "
            "neither may be empty. Use a splitter that runs forward, such as TimeSeriesSplit."
        )
    return train, test


def _window(X: Data, y: Floats, train: Ints) -> tuple[Data, Floats]:
    """The training rows as a series, with a gap wherever the splitter skipped some."""
    rows = np.arange(train[0], train[-1] + 1)
    return frames.take(X, slice(train[0], train[-1] + 1)), np.where(
        np.isin(rows, train), y[rows], np.nan
    )


def _fold(
    estimator: Any, fitted: Any, X: Data, y: Floats, train: Ints, test: Ints, coverage: float
) -> dict[str, Numbers]:
    past_X, past_y = _window(X, y, train)
    fitted = clone(estimator).fit(past_X, past_y) if fitted is None else fitted
    origin = train[-1]
    model, (past_X, future) = innermost(
        fitted, past_X, frames.take(X, slice(origin + 1, test[-1] + 1))
    )
    if not isinstance(model, Autoregressor):
        raise TypeError(
            "backtest needs an estimator of this package that can forecast, or a Pipeline that "
            f"ends in one, but got {type(model).__name__}."
        )
    if model._fitted.layout.is_table:
        raise ValueError(
            "backtest takes a series, and X was read as a lag table, whose rows hold the y to be "
            "forecast. Pass X without make_lagged; for several drivers, set n_drivers."
        )
    forecast, steps = model.forecast(future, history=(past_X, past_y)), test - origin
    lower, upper = forecast.interval(coverage)[steps - 1].T
    where = {"origin": np.full(len(test), origin), "step": steps}
    return {**where, "y": y[test], "mean": forecast.mean[steps - 1], "lower": lower, "upper": upper}
