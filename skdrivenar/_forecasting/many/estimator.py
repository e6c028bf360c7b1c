"""One model for each series of a long frame."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from ..._base.fitted import commit
from ..._base.keywords import is_auto
from ..._base.scored import Scored, counted_rows
from ..._base.wrappers import forecaster_in, innermost, last_step
from ..._core.types import Data, Floats
from ..._inputs import parameters
from ..._inputs.reading import read_signal, read_weights, required, split_history
from ..._inputs.warnings import warn
from ..._storage import Storable
from ..forecaster import DrivenForecaster, plain_holidays
from ..progress import Progress
from . import one_series, pool
from .forecasts import Forecasts
from .long_frames import OneSeries, joined, listed, padded, split_series
from .recent_errors import DatedErrors, appended
from .running import Outcomes, Tasks, run_each

Parts = dict[Any, OneSeries]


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
        learn from the others. The steps of a Pipeline before it are then fitted once, on all
        series. False fits each series alone, as is always done for a search or another estimator.
    n_jobs : int, optional
        The series to work on at once, through joblib.
    on_error : {"raise", "skip"}, default="raise"
        With "skip", a series that fails or was never fitted is left out, with a warning that
        names it.
    verbose : int, default=0
        Above 0, print the series done and the time left; the higher, the more often.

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
    _recent: ClassVar[dict[Any, DatedErrors] | None] = None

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
        final = forecaster_in(self.estimator)
        parts = split_series(X, required(y), self.by, self.time)
        if self.pool is not False and not is_auto(self.pool):
            raise ValueError(f"pool must be 'auto' or False, got {self.pool!r}.")
        if isinstance(final, DrivenForecaster):
            parts = padded(parts)
        each = partial(self._each, "fit")
        if self.pool and pool.can_pool(self.estimator):
            results, errors = pool.fit_pooled(self.estimator, parts, each)
        else:
            tasks = {key: (self.estimator, part) for key, part in parts.items()}
            results, errors = each(one_series.fit, tasks)
        times = joined([parts[key].X.index[-1:] for key in results])
        attributes = {
            "estimators_": {key: model for key, (model, _) in results.items()},
            "errors_": errors,
            "_is_dated": times.dtype.kind in "mM",
            "_recent": {key: recent for key, (_, recent) in results.items()},
        }
        commit(self, attributes)
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Append rows to some or all of the series, without refitting.

        Parameters
        ----------
        X, y
            As in `fit`: the new rows, which may restate recent ones. A series that fails under
            "skip" is dropped, and listed in `errors_`, so that it gives no stale forecast.

        Returns
        -------
        self
        """
        parts, unseen = self._known(X, required(y))
        work = partial(one_series.update, has_times=self.time is not None)
        updated, errors = self._each("update", work, self._tasks(parts))
        recent = dict(self._recent or {})
        for key, (seen, new_errors) in updated.items():  # only now: a failure must change nothing
            innermost(self.estimators_[key])[0]._keep(seen)
            recent[key] = appended(recent.get(key), new_errors)
        attributes = {
            "estimators_": {k: model for k, model in self.estimators_.items() if k not in errors},
            "errors_": self.errors_ | errors | unseen,
            "_recent": recent,
        }
        commit(self, attributes)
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
            Unknown values are NaN, and a forecaster's `past_only` columns may be left out.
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
            A dict by series, with `to_frame()`, `sum()` and `sample()`.
        """
        futures = self._futures(X_future, horizon, scenarios)
        pasts = {} if history is None else self._split(*split_history(history))
        asked = futures[0] if futures else pasts or self.estimators_
        errors = self.errors_ | self._unseen([key for key in asked if key not in pasts])

        new = [key for key in pasts if key in asked and key not in self.estimators_]
        newcomers, failed = self._fit_newcomers(new, pasts)
        errors = {key: cause for key, cause in errors.items() if key not in newcomers} | failed
        models = self.estimators_ | {key: model for key, (model, _) in newcomers.items()}
        recent = (self._recent or {}) | {key: own for key, (_, own) in newcomers.items()}

        tasks = {
            key: (model, None if key in new else pasts.get(key), [own[key].X for own in futures])
            for key, model in models.items()
            if key in asked
        }
        work = partial(
            one_series.forecast,
            horizon=horizon,
            are_scenarios=scenarios is not None,
            is_dated=self._is_dated,
        )
        results, failed = self._each("forecast", work, tasks)

        result = Forecasts({key: forecast for key, (forecast, _) in results.items()})
        result.errors = errors | failed
        absent = [key for key in {**models, **pasts} if key not in asked]
        if self.on_error == "skip":
            result.errors |= dict.fromkeys(absent, "It is not among the rows that were forecast.")
        else:
            result._absent = tuple(absent)
        result._recent = recent | {key: own for key, (_, own) in results.items() if own}
        result._by = self.by
        result._time = "time" if self.time is None else str(self.time)
        return result

    def components(
        self, X: Data = None, y: Data = None, *, horizon: int | None = None
    ) -> dict[Any, dict[str, Floats]]:
        """Split each series, or its forecast, as `DrivenForecaster.components` does.

        Parameters
        ----------
        X, y : optional
            As in `fit`. Without y, X is the future, as in `forecast`.
        horizon : int, optional
            The number of steps for every series, for forecasters that need no future X.

        Returns
        -------
        dict of dict
            From each series' name to its components, in time order.
        """
        check_is_fitted(self)
        final = forecaster_in(self.estimator)
        if not isinstance(final, DrivenForecaster):
            raise TypeError(f"Only a DrivenForecaster has components, not {type(final).__name__}.")
        if X is None and y is None:
            tasks = {key: (model, None) for key, model in self.estimators_.items()}
        else:
            tasks = self._tasks(self._known(X, y)[0])
        return self._each("components", partial(one_series.components, horizon=horizon), tasks)[0]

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
        parts = self._known(X, None)[0]
        means = np.full(len(X), np.nan)
        for key, values in self._each("predict", one_series.predict, self._tasks(parts))[0].items():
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
        kept_weights = None if weights is None else weights[kept]
        return float(r2_score(actual[kept], means[kept], sample_weight=kept_weights))

    def __getstate__(self) -> dict[str, Any]:
        """Once fitted, it stores its forecaster's holidays as built-in values."""
        state = super().__getstate__()
        final = last_step(self.estimator)
        if "estimators_" not in state or getattr(final, "holidays", None) is None:
            return state
        state["estimator"] = clone(self.estimator)
        copy = last_step(state["estimator"])
        if copy is not final:  # a frozen estimator is its own clone, and stores itself
            models = [innermost(model)[0] for model in self.estimators_.values()]
            copy.holidays = plain_holidays(final.holidays, models)
        return state

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        parts = self._known(X, required(y))[0]
        weights = read_weights(X, y, sample_weight, len(X))
        tasks = {
            key: (*task, None if weights is None else weights[parts[key].rows])
            for key, task in self._tasks(parts).items()
        }
        results = self._each("score", one_series.scored, tasks)[0]
        actual, mean, density, counts = np.hstack(list(results.values()))
        counted_rows(actual, counts)
        return Scored(actual, mean, lambda: density, None if weights is None else counts)

    def _futures(self, X_future: Data, horizon: int | None, scenarios: Data) -> list[Parts]:
        """The future rows by series, for each scenario. With only a horizon there are none."""
        check_is_fitted(self)
        if scenarios is None and X_future is not None:
            return [self._split(X_future, None)]
        if scenarios is None and horizon is not None:
            return []
        if X_future is not None or not isinstance(scenarios, list | tuple) or not scenarios:
            raise ValueError(
                "Pass either X_future, or scenarios as a list of such frames, or horizon."
            )
        futures = [self._split(X, None) for X in scenarios]
        if odd := [key for parts in futures for key in parts.keys() ^ futures[0].keys()]:
            raise ValueError(f"Series {odd[0]!r} is in only some of the scenarios. Put it in all.")
        return futures

    def _fit_newcomers(self, keys: list[Any], pasts: Parts) -> Outcomes:
        """Fit the series that `fit` never saw on their history."""
        if not keys:
            return {}, {}
        if isinstance(last_step(self.estimator), DrivenForecaster):
            pasts = padded(pasts)
        donors = pool.donors(self.estimators_)
        tasks = {key: (self.estimator, pasts[key], donors) for key in keys}
        return self._each("fit", pool.fit_newcomer, tasks, may_all_fail=True)

    def _split(self, X: Data, y: Data) -> Parts:
        check_is_fitted(self)
        return split_series(X, y, self.by, self.time)

    def _known(self, X: Data, y: Data) -> tuple[Parts, dict[Any, str]]:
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

    def _tasks(self, parts: Parts) -> Tasks:
        return {key: (model, parts[key]) for key, model in self.estimators_.items() if key in parts}

    def _each(
        self, job: str, work: Callable[..., Any], tasks: Tasks, may_all_fail: bool = False
    ) -> Outcomes:
        skips = parameters.option("on_error", self.on_error, ("raise", "skip")) == "skip"
        progress = Progress(f"ManySeries.{job}", len(tasks), "series", self.verbose)
        return run_each(work, tasks, self.n_jobs, progress, skips=skips, may_all_fail=may_all_fail)
