"""Rolling-origin forecasts, beside a naive rule and a baseline."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ..._base.estimator import SeriesEstimator
from ..._base.wrappers import last_step
from ..._core.types import Data, Floats
from ..._inputs import arrays, frames, parameters
from ..._inputs.reading import required
from ..._inputs.warnings import kept_notes, warn
from ..._storage import public
from ..many.estimator import ManySeries
from ..many.long_frames import listed
from .results import JUDGED, Backtest, judged_points
from .windows import Columns, ManyWindows, Options, Windows


@public
def backtest(
    estimator: Any,
    X: Data,
    y: Data,
    *,
    cv: Any,
    coverage: float = 0.95,
    refit: bool | int = True,
    n_jobs: int | None = None,
    quantiles: Data = None,
    season: int | None = None,
    baseline: Any = None,
) -> Backtest:
    """Forecast each test window from the training window before it.

    The test window's drivers count as known. A splitter's gap is forecast through, and none of
    its y is read.

    Parameters
    ----------
    estimator : estimator
        One with `forecast`, such as a `ManySeries`, or a Pipeline that ends in one. It is cloned.
    X : array-like of shape (n, n_drivers + n_exog), or None
        A series; for `ManySeries`, the long frame.
    y : array-like of shape (n,)
        The signal.
    cv : splitter, iterable of (train, test), or int
        Each training window must end before its test window. An int means that many folds of
        `TimeSeriesSplit`. For `ManySeries` it splits the sorted, distinct dates of all series.
    coverage : float, default=0.95
        The probability of each interval.
    refit : bool or int, default=True
        Fit on every training window, on every k-th, or with False on the earliest. The others
        serve as history.
    n_jobs : int, optional
        The windows to work on at once, through joblib; for `ManySeries`, the series.
    quantiles : list of float, optional
        Levels between 0 and 1, each of which adds a key such as `q0.9`.
    season : int, optional
        The rows after which the naive forecast repeats. By default it is the shortest season of the
        calendar (24 hours, 7 days, 12 months) or, without dates, of the model or the data; else 1.
    baseline : array-like of shape (n,), or estimator, optional
        Your own forecast of each row, aligned with y, or another estimator to run on the same
        windows. It becomes the row `baseline` of the metrics.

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
    options = Options(
        parameters.central(coverage),
        np.empty(0) if quantiles is None else parameters.probabilities("quantiles", quantiles),
        int(refit) if isinstance(refit, bool | np.bool_) else parameters.integer("refit", refit, 1),
        None if season is None else parameters.integer("season", season, 1),
        n_jobs,
    )
    final = last_step(estimator)
    with kept_notes() as notes:
        if baseline is not None and not hasattr(baseline, "fit"):
            frames.check_same_index(y, baseline, "baseline")
            baseline = arrays.as_vector(baseline, len(required(y)), "baseline").astype(float)
        windows = (
            ManyWindows(final, X, y, cv) if isinstance(final, ManySeries) else Windows(X, y, cv)
        )
        columns, errors = windows.run(estimator, options)
        scores = np.moveaxis(columns.pop("judged"), 0, -1)
        if baseline is not None:
            own = _judged_baseline(
                baseline, windows, options, columns, scores[0, JUDGED.index("scale")]
            )
            scores, columns["baseline"] = np.concatenate([scores, own[None]]), own[0]
        _warn_of_left_out(columns, scores)
    # Each window would repeat the warnings of the one before.
    for (message, category), amount in {
        note[:2]: note.amount for note in sorted(notes, key=lambda note: note.amount or 0)
    }.items():
        warn(message, category, amount)
    result = Backtest(
        {name: values for name, values in columns.items() if name not in ("row", "window")}
    )
    result.coverage, result.errors, result._judged = float(coverage), errors, scores
    return result


def _judged_baseline(
    baseline: Any, windows: Windows, options: Options, columns: Columns, scale: Floats
) -> Floats:
    """The rows of `JUDGED` for the baseline, on the rows that the model has forecast."""
    if isinstance(baseline, np.ndarray):
        return judged_points(columns["y"], baseline[columns["row"]], scale)
    if not isinstance(last_step(baseline), SeriesEstimator | ManySeries):  # any other regressor
        forecasts = np.empty(len(scale))
        for number in np.unique(columns["window"]):
            own, train = columns["window"] == number, windows.training_rows(number)
            fitted = clone(baseline).fit(*windows.pick(train))
            forecasts[own] = np.ravel(fitted.predict(windows.pick(columns["row"][own])[0]))
        return judged_points(columns["y"], forecasts, scale)
    other = windows.run(baseline, options)[0]
    places = {
        pair: place for place, pair in enumerate(zip(other["window"], other["row"], strict=True))
    }
    found = np.vstack([other["judged"][:, 0], np.full(len(JUDGED), np.nan)])
    found = found[
        [places.get(pair, -1) for pair in zip(columns["window"], columns["row"], strict=True)]
    ].T
    found[JUDGED.index("scale")] = scale
    return found


def _warn_of_left_out(columns: Columns, scores: Floats) -> None:
    is_seen = ~np.isnan(columns["y"])
    if (unscaled := is_seen & np.isnan(scores[0, JUDGED.index("scale")])).any():
        whose = (
            f"{listed(list(dict.fromkeys(columns['series'][unscaled])))}: "
            if "series" in columns
            else ""
        )
        warn(
            f"{whose}MASE has no scale in {unscaled.sum()} forecast(s), since the training window "
            "is constant or shorter than a season, so they are left out of mase. Read wape or mae."
        )
    if "baseline" in columns and (lacking := is_seen & np.isnan(columns["baseline"])).any():
        warn(
            f"The baseline is missing in {lacking.sum()} of the {is_seen.sum()} forecasts, so its "
            "metrics are on fewer rows than the model's. Fill it in, or shorten cv."
        )
