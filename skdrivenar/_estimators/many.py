"""One model for each series of a long frame."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from .._prediction.forecast import Forecast
from .._series import parameters
from .._series.long_frames import Part, long_frame, split_series
from .._series.placing import Seen
from .._series.reading import required, split_history
from .._storage import Storable
from .._types import Data, Floats
from .._warnings import warn
from .fitted import commit
from .forecaster import DrivenForecaster
from .keywords import is_auto
from .pool import fit_pooled
from .wrappers import forecaster_in, innermost

_NAMED = 5  # series that a warning lists


class Forecasts(Storable, dict[Any, Forecast]):
    """What `ManySeries.forecast` returns: a dict from each series' name to its `Forecast`.

    Attributes
    ----------
    errors : dict
        With `on_error="skip"`, the cause for each series that has no forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdrivenar import DrivenForecaster, ManySeries
    >>> X = pd.DataFrame({"shop": list("aaabbb")})
    >>> model = ManySeries(DrivenForecaster(), by="shop").fit(X, [1, 1, 1, 5, 5, 5])
    >>> model.forecast(horizon=1)["b"].median.round(3)
    array([5.])
    """

    errors: dict[Any, str]
    _by: Any
    _time: str

    def to_frame(self, coverage: float = 0.95, *, quantiles: Data = None) -> Any:
        """All the forecasts as one long pandas frame.

        Parameters
        ----------
        coverage, quantiles
            As in `Forecast.to_frame`.

        Returns
        -------
        pandas.DataFrame
            The columns that name the series and the time, and then those of `Forecast.to_frame`.
        """
        parts = [{self._time: f.index, **f._columns(coverage, quantiles)} for f in self.values()]
        return long_frame(self._by, list(self), parts)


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
        With "skip", a series that fails is left out, with a warning that names it.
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
        # A subclass may have a fit of its own, which pooling would pass over.
        if self.pool and type(estimator) is DrivenForecaster and is_auto(estimator.members):
            fitted, errors = fit_pooled(estimator, parts, self._each)
        else:
            fitted, errors = self._each(_fit, {k: (estimator, part) for k, part in parts.items()})
        is_dated = next(iter(parts.values())).X.index.dtype.kind in "mM"
        commit(self, {"estimators_": fitted, "errors_": errors, "_is_dated": is_dated})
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
        updated, errors = self._each(_update, self._tasks(self._known(X, required(y))))
        for key, seen in updated.items():  # only now, since a failure must change nothing
            innermost(self.estimators_[key])[0]._keep(seen)
        kept = {k: v for k, v in self.estimators_.items() if k not in errors}
        commit(self, {"estimators_": kept, "errors_": self.errors_ | errors})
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
        scenarios : list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecasts
            A dict by series, with `to_frame()`.
        """
        check_is_fitted(self)
        is_listed = isinstance(scenarios, list | tuple) and len(scenarios) > 0
        if (scenarios is not None and (X_future is not None or not is_listed)) or (
            X_future is scenarios is horizon is None
        ):
            raise ValueError(
                "Pass either X_future, or scenarios as a list of such frames, or horizon."
            )
        futures = [self._known(X, None) for X in scenarios or [X_future] if X is not None]
        if odd := [k for parts in futures for k in parts.keys() ^ futures[0].keys()]:
            raise ValueError(f"Series {odd[0]!r} is in only some of the scenarios. Put it in all.")
        pasts = {} if history is None else self._known(*split_history(history))
        asked = futures[0] if futures else pasts or self.estimators_
        work = partial(_forecast, is_mixed=is_listed, horizon=horizon, is_dated=self._is_dated)
        tasks = {
            key: (fitted, pasts.get(key), *(parts[key].X for parts in futures))
            for key, fitted in self.estimators_.items()
            if key in asked
        }
        forecasts, errors = self._each(work, tasks)
        result = Forecasts(forecasts)
        result.errors, result._by = self.errors_ | errors, self.by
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
        parts, means = self._known(X, None), np.full(len(X), np.nan)
        for key, values in self._each(_predict, self._tasks(parts))[0].items():
            means[parts[key].rows] = values
        return means

    def _known(self, X: Data, y: Data) -> dict[Any, Part]:
        check_is_fitted(self)
        parts = split_series(X, y, self.by, self.time)
        if unknown := [k for k in parts if k not in self.estimators_ and k not in self.errors_]:
            raise ValueError(
                f"{_listed(unknown)} was not among the training series. Drop its rows, or fit "
                "again with it."
            )
        return parts

    def _tasks(self, parts: dict[Any, Part]) -> dict[Any, tuple[Any, ...]]:
        return {k: (model, parts[k]) for k, model in self.estimators_.items() if k in parts}

    def _each(
        self, work: Callable[..., Any], tasks: dict[Any, tuple[Any, ...]]
    ) -> tuple[dict[Any, Any], dict[Any, str]]:
        """The results and the errors, by series. Workers' warnings come back, grouped."""
        skips = parameters.option("on_error", self.on_error, ("raise", "skip")) == "skip"
        parallel = Parallel(self.n_jobs, verbose=parameters.integer("verbose", int(self.verbose)))
        outcomes = parallel(
            delayed(_attempt)(work, key, task, skips) for key, task in tasks.items()
        )
        results, errors, warned = {}, {}, defaultdict(list)
        for key, (result, error, notes) in zip(tasks, outcomes, strict=True):
            if error is None:
                results[key] = result
            else:
                errors[key], notes = error, [(f"Skipped, because of {error}", UserWarning)]
            for note in notes:
                warned[note].append(key)
        if not results:
            cause = next(iter(errors.items()), ("", "they were all skipped in fit"))
            raise ValueError(f"No series is left. The first cause: {cause[0]} {cause[1]}")
        for (message, category), keys in warned.items():
            warn(f"{_listed(keys)}: {message}", category)
        return results, errors


def _listed(keys: list[Any]) -> str:
    more = f" and {len(keys) - _NAMED} more" if len(keys) > _NAMED else ""
    return f"Series {', '.join(map(repr, keys[:_NAMED]))}{more}"


def _attempt(
    work: Callable[..., Any], key: Any, task: tuple[Any, ...], skips: bool
) -> tuple[Any, str | None, list[tuple[str, type[Warning]]]]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = work(*task)
        except Exception as error:
            if not skips:
                raise ValueError(f"Series {key!r} failed: {error}") from error
            return None, f"{type(error).__name__}: {error}", []
    return result, None, list(dict.fromkeys((str(w.message), w.category) for w in caught))


def _fit(estimator: Any, part: Part) -> Any:
    # A frozen estimator is its own clone, and each series needs one to update.
    return deepcopy(clone(estimator)).fit(part.X, part.y)


def _update(fitted: Any, part: Part) -> Seen:
    model, (X,) = innermost(fitted, part.X)
    return model._updated(X, part.y)  # type: ignore[no-any-return]


def _predict(fitted: Any, part: Part) -> Floats:
    return _forecast(fitted, None, part.X).mean


def _forecast(
    fitted: Any,
    past: Part | None,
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
