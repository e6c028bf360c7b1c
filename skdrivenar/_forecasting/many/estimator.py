"""One model for each series of a long frame."""

from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from ..._base.fitted import commit
from ..._base.forecast import Forecast
from ..._base.keywords import is_auto
from ..._base.scored import Scored, counted_rows
from ..._base.wrappers import forecaster_in, innermost
from ..._core.types import Data, Floats
from ..._inputs import parameters
from ..._inputs.placing import SeriesState
from ..._inputs.reading import read_signal, read_weights, required, split_history
from ..._inputs.warnings import Note, kept_notes, warn
from ..._storage import Storable
from ..forecaster import DrivenForecaster
from .forecasts import Forecasts
from .long_frames import OneSeries, joined, listed, padded, split_series
from .pool import fit_like, fit_pooled

_RECENT = 240  # dates, whose errors show how the series move together


@dataclass(eq=False, repr=False)
class ManySeries(Storable, RegressorMixin, BaseEstimator):
    """A clone of a forecaster for each series of a long pandas or polars frame. It needs pandas.

    Parameters
    ----------
    estimator : estimator
        One of this package that has `forecast`, or a Pipeline or a search that ends in one. It gets
        the other columns of X, as a pandas frame indexed by time.
    by : str or list of str
        The columns or index levels that name each row's series.
    time : str, optional
        The column or index level of dates or whole numbers. The rows may then come in any order.
        Without it, each series keeps its own index and its rows' order.
    pool : "auto" or False, default="auto"
        "auto" lets the series of a `DrivenForecaster` share one set of trees, so that short ones
        learn from the others. False fits each alone, as any other estimator always is.
    n_jobs : int, optional
        The series to work on at once, through joblib.
    on_error : {"raise", "skip"}, default="raise"
        With "skip", a series that fails or was never fitted is left out, with a warning that
        names it.
    verbose : int, default=0
        Above 0, joblib prints the progress; the higher, the more often.

    Attributes
    ----------
    estimators_ : dict
        From each series' name to its fitted estimator. With several `by`, a name is a tuple.
    errors_ : dict
        From the name of each series that was skipped to the cause.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdrivenar import DrivenForecaster, ManySeries
    >>> from skdrivenar.datasets import load_us_macro
    >>> wide = load_us_macro(as_frame=True).frame[["infl", "unemp"]].rename_axis("quarter")
    >>> long = wide.reset_index().melt("quarter", var_name="series")
    >>> model = ManySeries(DrivenForecaster(), by="series", time="quarter")
    >>> table = model.fit(long[["series", "quarter"]], long["value"]).forecast(horizon=4).to_frame()
    >>> table.columns.tolist(), len(table)
    (['series', 'quarter', 'mean', 'std', 'lower', 'upper'], 8)
    """

    estimator: Any
    _: KW_ONLY
    by: Any
    time: Any = None
    pool: str | bool = "auto"
    n_jobs: int | None = None
    on_error: str = "raise"
    verbose: int = 0

    estimators_: ClassVar[dict[Any, Any]]
    errors_: ClassVar[dict[Any, str]]
    _is_dated: ClassVar[bool]
    _recent: ClassVar[dict[Any, Floats] | None] = None

    def fit(self, X: Data, y: Data) -> Self:
        """Fit each series.

        Parameters
        ----------
        X : pandas or polars frame
            A row for each series and time. Series may differ in length and in their last date.
        y : array-like of shape (n,)
            The signal in each row.

        Returns
        -------
        self
        """
        forecaster_in(self.estimator)
        parts = split_series(X, required(y), self.by, self.time)
        if self.pool is not False and not is_auto(self.pool):
            raise ValueError(f"pool must be 'auto' or False, got {self.pool!r}.")
        estimator = self.estimator
        parts = padded(parts) if isinstance(forecaster_in(estimator), DrivenForecaster) else parts
        # A subclass may have a fit of its own, which pooling would pass over.
        if self.pool and type(estimator) is DrivenForecaster and is_auto(estimator.members):
            results, errors = fit_pooled(estimator, parts, self._each, _recent_errors)
        else:
            results, errors = self._each(_fit, {k: (estimator, part) for k, part in parts.items()})
        times = joined([parts[key].X.index[-_RECENT:] for key in results]).unique().sort_values()
        attributes = {
            "estimators_": {key: model for key, (model, _) in results.items()},
            "errors_": errors,
            "_is_dated": times.dtype.kind in "mM",
            "_recent": {
                k: own.reindex(times[-_RECENT:]).to_numpy(np.float16)
                for k, (_, own) in results.items()
            },
        }
        commit(self, attributes)
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Append rows to some or all of the series, without refitting.

        Parameters
        ----------
        X, y
            As in `fit`: the new rows. A series that fails under "skip" is dropped, and listed in
            `errors_`, so that it gives no stale forecast.

        Returns
        -------
        self
        """
        parts, unseen = self._known(X, required(y))
        updated, errors = self._each(_update, self._tasks(parts))
        for key, seen in updated.items():  # only now, since a failure must change nothing
            innermost(self.estimators_[key])[0]._keep(seen)
        kept = {k: v for k, v in self.estimators_.items() if k not in errors}
        commit(self, {"estimators_": kept, "errors_": self.errors_ | errors | unseen})
        return self

    def forecast(
        self,
        X_future: Data = None,
        *,
        horizon: int | None = None,
        history: tuple[Data, Data] | None = None,
        scenarios: Data = None,
    ) -> Forecasts:
        """Continue each series from its own end.

        Parameters
        ----------
        X_future : pandas or polars frame, optional
            The future rows, in the form of the training X. Only the series in it are forecast.
        horizon : int, optional
            The number of steps for every series, for estimators that need no drivers.
        history : tuple (X, y), optional
            A long frame and its signal, to continue in place of the rows of `fit` and `update`.
            A series that `fit` never saw is fitted on its history, with the pooled trees.
        scenarios : list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecasts
            A dict by series, with `to_frame()` and `sum()`.
        """
        check_is_fitted(self)
        is_listed = isinstance(scenarios, list | tuple) and len(scenarios) > 0
        if (scenarios is not None and (X_future is not None or not is_listed)) or (
            X_future is scenarios is horizon is None
        ):
            raise ValueError(
                "Pass either X_future, or scenarios as a list of such frames, or horizon."
            )
        futures = [self._split(X, None) for X in scenarios or [X_future] if X is not None]
        if odd := [k for parts in futures for k in parts.keys() ^ futures[0].keys()]:
            raise ValueError(f"Series {odd[0]!r} is in only some of the scenarios. Put it in all.")
        pasts = {} if history is None else self._split(*split_history(history))
        asked = futures[0] if futures else pasts or self.estimators_
        models, errors = (
            dict(self.estimators_),
            self.errors_ | self._unseen([k for k in asked if k not in pasts]),
        )
        if new := [key for key in pasts if key in asked and key not in models]:
            to_fit = {
                key: (self.estimator, part, self.estimators_)
                for key, part in padded(pasts).items()
                if key in new
            }
            fitted, failed = self._each(fit_like, to_fit, may_all_fail=True)
            models, errors = (
                models | fitted,
                {k: v for k, v in errors.items() if k not in fitted} | failed,
            )
        work = partial(_forecast, is_mixed=is_listed, horizon=horizon, is_dated=self._is_dated)
        tasks = {
            key: (
                model,
                None if key in new else pasts.get(key),
                *(parts[key].X for parts in futures),
            )
            for key, model in models.items()
            if key in asked
        }
        forecasts, failed = self._each(work, tasks)
        result = Forecasts(forecasts)
        result.errors, result._by, result._recent = errors | failed, self.by, self._recent
        result._time = "time" if self.time is None else str(self.time)
        return result

    def predict(self, X: Data) -> Floats:
        """The mean forecast of each future row.

        Parameters
        ----------
        X : pandas or polars frame
            As `X_future` in `forecast`.

        Returns
        -------
        ndarray of shape (n,)
            In X's row order; NaN for a series that was skipped.
        """
        parts, means = self._known(X, None)[0], np.full(len(X), np.nan)
        for key, values in self._each(_predict, self._tasks(parts))[0].items():
            means[parts[key].rows] = values
        return means

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """R² of `predict`, on the rows that have both y and a forecast.

        Parameters
        ----------
        X, y : array-like
            Future rows, as in `fit`.
        sample_weight : array-like of shape (n,), optional
            How often each row counts.

        Returns
        -------
        float
        """
        means = self.predict(X)
        actual = np.where(np.isnan(means), np.nan, read_signal(X, y, len(means)))
        weights = read_weights(X, y, sample_weight, len(means))
        kept = counted_rows(actual, weights)
        return float(
            r2_score(
                actual[kept], means[kept], sample_weight=None if weights is None else weights[kept]
            )
        )

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        parts, weights = self._known(X, required(y))[0], read_weights(X, y, sample_weight, len(X))
        tasks = {
            k: (*task, None if weights is None else weights[parts[k].rows])
            for k, task in self._tasks(parts).items()
        }
        actual, mean, density, counts = np.hstack(list(self._each(_scored, tasks)[0].values()))
        counted_rows(actual, counts)
        return Scored(actual, mean, lambda: density, None if weights is None else counts)

    def _split(self, X: Data, y: Data) -> dict[Any, OneSeries]:
        check_is_fitted(self)
        return split_series(X, y, self.by, self.time)

    def _known(self, X: Data, y: Data) -> tuple[dict[Any, OneSeries], dict[Any, str]]:
        parts = self._split(X, y)
        return parts, self._unseen(list(parts))

    def _unseen(self, keys: list[Any]) -> dict[Any, str]:
        """Refuse the series that `fit` never saw, or skip them and give the cause."""
        cause = (
            "was not among the training series. Drop its rows, fit again with it, or pass its "
            "history to forecast."
        )
        unknown = [k for k in keys if k not in self.estimators_ and k not in self.errors_]
        if unknown and self.on_error != "skip":
            raise ValueError(f"{listed(unknown)} {cause}")
        if unknown:
            warn(f"{listed(unknown)}: Skipped, because it {cause}")
        return dict.fromkeys(unknown, f"It {cause}")

    def _tasks(self, parts: dict[Any, OneSeries]) -> dict[Any, tuple[Any, ...]]:
        return {k: (model, parts[k]) for k, model in self.estimators_.items() if k in parts}

    def _each(
        self,
        work: Callable[..., Any],
        tasks: dict[Any, tuple[Any, ...]],
        may_all_fail: bool = False,
    ) -> tuple[dict[Any, Any], dict[Any, str]]:
        """The results and the errors, by series. Workers' warnings come back, grouped."""
        skips = parameters.option("on_error", self.on_error, ("raise", "skip")) == "skip"
        parallel = Parallel(self.n_jobs, verbose=parameters.integer("verbose", int(self.verbose)))
        outcomes = parallel(
            delayed(_attempt)(work, key, task, skips, get_config()) for key, task in tasks.items()
        )
        results, errors, warned = {}, {}, defaultdict[Any, dict[Any, Any]](dict)
        for key, (result, error, notes) in zip(tasks, outcomes, strict=True):
            if error is None:
                results[key] = result
            else:
                errors[key], notes = (
                    error,
                    [Note(f"Skipped, because of {error}", UserWarning, None)],
                )
            for message, category, amount in notes:
                warned[message, category][key] = amount or 0
        if not results and not may_all_fail:
            cause = next(iter(errors.items()), ("", "they were all skipped"))
            raise ValueError(f"No series is left. The first cause: {cause[0]} {cause[1]}")
        for (message, category), amounts in warned.items():
            warn(f"{listed(list(amounts))}: {message}", category, sum(amounts.values()) or None)
        return results, errors


def _attempt(
    work: Callable[..., Any], key: Any, task: tuple[Any, ...], skips: bool, config: dict[str, Any]
) -> tuple[Any, str | None, list[Note]]:
    # scikit-learn's own Parallel would pass the config on, but resets the warning filters too.
    with config_context(**config), kept_notes() as notes:
        try:
            result = work(*task)
        except Exception as error:
            if not skips:
                raise ValueError(f"Series {key!r} failed: {error}") from error
            return None, f"{type(error).__name__}: {error}", []
    return result, None, notes


def _fit(estimator: Any, part: OneSeries) -> tuple[Any, Any]:
    # A frozen estimator is its own clone, and each series needs one to update.
    fitted = deepcopy(clone(estimator)).fit(part.X, part.y)
    return fitted, _recent_errors(fitted, part)


def _recent_errors(fitted: Any, part: OneSeries) -> Any:
    """The last standardised one-step errors, as a pandas column."""
    y = part.y.iloc[-2 * _RECENT :]
    with kept_notes():  # the fit has said all that concerns these rows
        model, (X,) = innermost(fitted, part.X.iloc[-2 * _RECENT :])
        errors = model.residuals(X, y, standardize=True).clip(-9, 9)
    return (y * 0 + errors)[~y.index.duplicated()]


def _scored(fitted: Any, part: OneSeries, weights: Floats | None) -> Floats:
    """y, its prediction, its log-density and its weight, in the rows that count."""
    if part.y.isna().all() or (weights is not None and not weights[part.y.notna()].any()):
        return np.empty((4, 0))
    model, (X,) = innermost(fitted, part.X)
    rows = model._scored(X, part.y, weights)
    return np.array(
        [
            rows.y,
            rows.mean,
            rows.log_density(),
            np.ones(len(rows.y)) if rows.weights is None else rows.weights,
        ]
    )


def _update(fitted: Any, part: OneSeries) -> SeriesState:
    model, (X,) = innermost(fitted, part.X)
    return model._updated(X, part.y)  # type: ignore[no-any-return]


def _predict(fitted: Any, part: OneSeries) -> Floats:
    return _forecast(fitted, None, part.X).mean


def _forecast(
    fitted: Any,
    past: OneSeries | None,
    *futures: Any,
    is_mixed: bool = False,
    horizon: int | None = None,
    is_dated: bool = False,
) -> Forecast:
    model, inner = innermost(fitted, *futures, *[past.X] if past else [])
    history = (inner.pop(), past.y) if past else None
    forecast: Forecast = model.forecast(
        *() if is_mixed else inner,
        horizon=horizon,
        history=history,
        scenarios=inner if is_mixed else None,
    )
    if is_dated and isinstance(forecast.index, np.ndarray):
        raise ValueError(
            "It has a single date, which does not show the next ones. Check the spelling of its "
            'name, pass its future dates in X_future, or use on_error="skip".'
        )
    return forecast
