"""Rolling-origin forecasts, beside a naive rule and a baseline."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing

from ..._base.estimator import SeriesEstimator
from ..._base.wrappers import last_step
from ..._core.types import Data, Floats
from ..._inputs import arrays, frames, parameters
from ..._inputs.reading import required
from ..._inputs.warnings import Note, kept_notes, warn
from ..._storage import public
from ..many.estimator import ManySeries
from ..many.long_frames import listed
from .hidden_columns import hidden_places
from .judging import Options, Records
from .many_windows import ManyWindows
from .results import JUDGED, Backtest, judged_points
from .windows import Windows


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
    verbose: int = 0,
) -> Backtest:
    """Forecast each test window from the training window before it.

    The test window's columns count as known, except a `DrivenForecaster`'s `past_only` ones, which
    are hidden from a baseline too. A column that is y delayed never shows its future: the
    forecaster hides it, and for another estimator it is an error. A splitter's gap is forecast
    through, and none of its y is read.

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
    verbose : int, default=0
        Above 0, print the windows done and the time left; the higher, the more often.

    Returns
    -------
    Backtest
        A dict of arrays, with `to_frame()`, `metrics()` and `compare()`.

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
    is_flag = isinstance(refit, bool | np.bool_)
    options = Options(
        bounds=parameters.central(coverage),
        levels=np.empty(0)
        if quantiles is None
        else parameters.probabilities("quantiles", quantiles),
        refit=int(refit) if is_flag else parameters.integer("refit", refit, 1),
        season=None if season is None else parameters.integer("season", season, 1),
        n_jobs=n_jobs,
        verbose=verbose,
    )
    final = last_step(estimator)
    with kept_notes() as notes:
        if baseline is not None and not hasattr(baseline, "fit"):
            frames.check_same_index(y, baseline, "baseline")
            baseline = arrays.as_vector(baseline, len(required(y)), "baseline").astype(float)
        is_many = isinstance(final, ManySeries)
        windows = ManyWindows(final, X, y, cv) if is_many else Windows(X, y, cv)
        if _is_plain_regressor(baseline):
            windows.refuse_leak()
        records, errors = windows.run(estimator, options)
        scores = np.moveaxis(records.pop("judged"), 0, -1)
        if baseline is not None:
            scale = scores[0, JUDGED.index("scale")]
            options = options._replace(hidden=hidden_places(estimator, windows.X))
            of_baseline = _judged_baseline(baseline, windows, options, records, scale)
            scores = np.concatenate([scores, of_baseline[None]])
            records["baseline"] = of_baseline[JUDGED.index("mean")]
        _warn_of_left_out(records, scores)
    _warn_once(notes)
    del records["row"], records["window"]
    result = Backtest(records)
    result.coverage = float(coverage)
    result.errors = errors
    result._judged = scores
    return result


def _is_plain_regressor(baseline: Any) -> bool:
    """Whether it is an estimator that predicts each row from its X alone."""
    can_forecast = isinstance(last_step(baseline), SeriesEstimator | ManySeries)
    return hasattr(baseline, "fit") and not can_forecast


def _judged_baseline(
    baseline: Any, windows: Windows, options: Options, records: Records, scale: Floats
) -> Floats:
    """The rows of `JUDGED` for the baseline, on the rows that the model has forecast."""
    if isinstance(baseline, np.ndarray):
        return judged_points(records["y"], baseline[records["row"]], scale)
    if _is_plain_regressor(baseline):
        X = windows.regressor_inputs(options.hidden)
        forecasts = np.empty(len(scale))
        for number in np.unique(records["window"]):
            is_own = records["window"] == number
            training = windows.training_rows(number)
            fitted = clone(baseline).fit(_safe_indexing(X, training), windows.signal[training])
            X_test = _safe_indexing(X, records["row"][is_own])
            forecasts[is_own] = np.ravel(fitted.predict(X_test))
        return judged_points(records["y"], forecasts, scale)
    theirs = windows.run(baseline, options)[0]
    their_pairs = zip(theirs["window"], theirs["row"], strict=True)
    places = {pair: place for place, pair in enumerate(their_pairs)}
    # A last row of NaN stands for the forecasts that the baseline did not make.
    table = np.vstack([theirs["judged"][:, 0], np.full(len(JUDGED), np.nan)])
    our_pairs = zip(records["window"], records["row"], strict=True)
    found = table[[places.get(pair, -1) for pair in our_pairs]].T
    found[JUDGED.index("scale")] = scale
    return found


def _warn_once(notes: list[Note]) -> None:
    """Each window would repeat the warnings of the one before. The largest count is kept."""
    ascending = sorted(notes, key=lambda note: note.amount or 0)
    for note in {(note.message, note.category): note for note in ascending}.values():
        warn(*note)


def _warn_of_left_out(records: Records, scores: Floats) -> None:
    is_seen = ~np.isnan(records["y"])
    if (unscaled := is_seen & np.isnan(scores[0, JUDGED.index("scale")])).any():
        whose = ""
        if "series" in records:
            whose = listed(list(dict.fromkeys(records["series"][unscaled]))) + ": "
        warn(
            f"{whose}MASE has no scale in {unscaled.sum()} forecast(s), since the training window "
            "is constant or shorter than a season, so they are left out of mase. Read wape or mae."
        )
    if "baseline" in records and (lacking := is_seen & np.isnan(records["baseline"])).any():
        warn(
            f"The baseline is missing in {lacking.sum()} of the {is_seen.sum()} forecasts, so its "
            "metrics are on fewer rows than the model's. Fill it in, or shorten cv."
        )
