"""The methods of every estimator of a series: read the rows, place them, and ask the engine."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._engines.base import Engine, OneStep
from .._prediction.forecast import Forecast, over_scenarios
from .._series import frames, parameters
from .._series.columns import Columns
from .._series.placing import Seen, Window
from .._series.reading import (
    Series,
    read,
    read_weights,
    required,
    split_history,
    warn_of_absent_dates,
    with_absent_dates,
)
from .._storage import Storable
from .._time.dates import Calendar, shows_time
from .._types import Data, Floats
from .._warnings import warn
from .fitted import columns_of, warn_of
from .scored import SCORED_SHARE, Scored

_MATCHED = 3  # values by which rows are recognised; a stream may repeat its last one or two


class Predictor(Storable, RegressorMixin, BaseEstimator):
    """A subclass's `fit` provides the engine `_fitted`, and `_seen`."""

    __metadata_request__predict = {"y": True, "return_std": True}  # through Pipelines
    _fitted: Engine
    _seen: Seen

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True
        return tags

    def predict(self, X: Data, y: Data = None, *, return_std: bool = False) -> Any:
        """Predict each row from what came before it.

        A lag table, or a series with its y, is predicted one step ahead. A series without y is
        forecast as the continuation of the training series. Where its index shows that it follows
        the training series, with or without a gap, that series is its past. An autoregression warns
        if most rows of such a forecast lie beyond its memory: see `one_step_scorer`.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            In the layout of the training X.
        y : array-like of shape (n,), optional
            The signal of a series. Row t reads only the values before y[t]. Rows without an index
            may be placed in time by a search of all of y: see the guide to layouts.
        return_std : bool, default=False
            Also return the standard deviations.

        Returns
        -------
        mean : ndarray of shape (n,)
        std : ndarray of shape (n,)
            Only if `return_std`.
        """
        predicted = self._predictive(X, y, may_be_scored=True)
        return (predicted.mean, predicted.std) if return_std else predicted.mean

    def predict_interval(self, X: Data, y: Data = None, *, coverage: float = 0.95) -> Floats:
        """Central intervals around `predict`.

        Parameters
        ----------
        X, y : array-like
            As in `predict`.
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (n, 2)
            Lower and upper bounds.
        """
        return self._predictive(X, y).quantile(parameters.central(coverage))

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """R² of the one-step predictions. It is blind to σ: see `log_density_scorer`.

        Rows whose y is NaN are left out, and so is the first row of a series that has no past.

        Parameters
        ----------
        X, y : array-like
            As in `fit`. They need not continue the training series.
        sample_weight : array-like of shape (n,), optional
            How often each row counts.

        Returns
        -------
        float
        """
        return self._scored(X, y, sample_weight).r2()

    def log_density(self, X: Data, y: Data) -> Floats:
        """The log-density of each y[t], given what came before it.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        return self._one_step(X, required(y)).log_density()

    def residuals(self, X: Data, y: Data, *, standardize: bool = False) -> Floats:
        """y minus its one-step prediction.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.
        standardize : bool, default=False
            Divide by each prediction's standard deviation.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        predicted = self._one_step(X, required(y))
        residuals = np.subtract(predicted.y, predicted.mean, dtype=float)
        if not standardize:
            return residuals
        with np.errstate(divide="ignore"):  # a certain value has no deviation
            return np.divide(residuals, predicted.std, out=residuals, where=residuals != 0)

    def update(self, X: Data, y: Data) -> Self:
        """Append rows to the series, without refitting.

        Parameters
        ----------
        X, y : array-like
            The rows after those seen so far, as a series, also after a table fit. Any that their
            index skips are a gap. A frame's columns may come in any order.

        Returns
        -------
        self
        """
        self._keep(self._updated(X, y))
        return self

    def forecast(
        self,
        X_future: Data = None,
        *,
        horizon: int | None = None,
        history: tuple[Data, Data] | None = None,
        scenarios: Data = None,
    ) -> Forecast:
        """The distribution of the next values.

        Parameters
        ----------
        X_future : array-like of shape (horizon, n_columns), optional
            The future drivers and regressors, as a series, also after a table fit. A frame's
            columns may come in any order.
        horizon : int, optional
            The number of steps, for a model that reads no X.
        history : tuple (X, y), optional
            The series to continue; by default the rows of `fit` and `update`. It may be short or
            empty, and may end in a gap. After a table fit it is required.
        scenarios : array of shape (members, horizon, n_columns), or list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecast
        """
        columns, seen = self._series_columns(), self._history(history)

        def one(X: Data) -> Forecast:
            if X is None and columns.count and self._fitted.reads_columns:
                raise ValueError(
                    f"A model with X needs its future drivers. This one reads {columns.labels}, "
                    "and needs their future values: pass X_future, with NaN for what is unknown."
                )
            future = self._read(
                X,
                None,
                Columns(0, None) if X is None else columns,
                name="X_future",
                horizon=horizon,
            )
            start = 0 if seen or not self._fitted.keeps_time else self._placed(future)[1].start
            return continuation(self._fitted, seen or Seen(start), future)

        return over_scenarios(one, X_future, scenarios)

    def _columns(self) -> Columns:
        """The training columns under scikit-learn's rule: all of them, in their order."""
        return columns_of(self)

    def _series_columns(self, *, any_order: bool = True) -> Columns:
        """The columns of a series, which are matched by name."""
        return columns_of(self, is_strict=False, any_order=any_order)

    def _read(self, X: Data, y: Data, columns: Columns | None = None, **keywords: Any) -> Series:
        """By default with all the training columns, which for a lag table have no order in time."""
        is_table = columns is None and bool(columns := self._columns()) and self._fitted.is_table
        fills = self._fitted.takes_absent_dates
        series = read(X, y, columns, in_time=not (is_table or fills), **keywords)
        return (
            with_absent_dates(series, frames.dates_of(X, y), self._seen.calendar)
            if fills
            else series
        )

    def _updated(self, X: Data, y: Data) -> Seen:
        series, seen = self._read(X, required(y), self._series_columns()), self._seen
        start = seen.place(series, search=0, off_grid="raise")
        if start is not None and start < seen.length:
            raise ValueError(
                f"These rows start at {series.index[0]}, which the model has already seen. Pass "
                "only the new rows to update, or the whole series as history=(X, y) to forecast."
            )
        warn_of_absent_dates(series)
        return self._after(replace(series, start=seen.length if start is None else start))

    def _keep(self, seen: Seen) -> None:
        self._seen = seen

    def _place(self, series: Series, *, search: int) -> int | None:
        off_grid = "raise" if self._fitted.has_seasons else "restart"
        return self._seen.place(series, search=search, off_grid=off_grid)

    def _placed(self, series: Series, *, is_next: bool = False) -> tuple[Any, Series]:
        """The engine's state just before these rows, and the rows with their position.

        Rows that nothing places come next if the caller, the engine or a stream needs them to.
        Otherwise they are a series of their own.
        """
        engine, seen = self._fitted, self._seen
        is_next |= engine.keeps_time or seen.is_updated
        start = self._place(series, search=_MATCHED * is_next)
        series = replace(series, start=seen.length * is_next if start is None else start)
        return None if engine.is_table else state_before(engine, seen, series), series

    def _after(self, series: Series) -> Seen:
        engine, seen = self._fitted, self._seen
        return seen.up_to(series, engine.advance(state_before(engine, seen, series), series))

    def _history(self, history: Any) -> Seen | None:
        """The series that a forecast continues; None for an empty one."""
        if history is None and not self._seen.length:
            raise ValueError(
                "This model was fitted on a lag table, whose last row need not be the latest. "
                "Pass history=(X, y), the series that the forecast continues."
            )
        if history is None:
            return self._seen
        X, y = split_history(history)
        if np.size(y) == 0 and (X is None or len(X) == 0):
            return None
        series, engine = self._read(X, y, self._series_columns(), name="history's X"), self._fitted
        if not engine.keeps_time:
            return on_its_own(engine, series)
        start = history.start if isinstance(history, Window) else None
        start = self._place(series, search=1) if start is None else start
        if start is None and engine.has_seasons:
            warn(
                "Nothing shows where this history lies in the seasons, so it is taken to follow "
                "the training series. Give it an index, or start it at the first training row."
            )
        return self._after(replace(series, start=self._seen.length if start is None else start))

    def _one_step(self, X: Data, y: Data) -> OneStep:
        series = self._read(X, y)
        predicted = self._fitted.one_step(*self._placed(series))
        warn_of(self._fitted.one_step_doubts(series))
        return predicted

    def _predictive(self, X: Data, y: Data, *, may_be_scored: bool = False) -> OneStep | Forecast:
        check_is_fitted(self)
        engine = self._fitted
        if engine.is_table or y is not None:
            return self._one_step(X, None if engine.is_table else y)
        state, future = self._placed(self._read(X, None), is_next=True)
        forecast, notes = engine.forecast(state, future)
        if state is None:
            is_dated = shows_time(future.index)
            notes.append(
                "X does not continue the training series "
                f"({'its dates do not follow on' if is_dated else 'it is the training X'}), so it "
                "is forecast with no past. For one-step predictions pass y, as in predict(X, y), "
                "or use make_lagged or one_step_scorer."
            )
        elif may_be_scored:
            notes += engine.length_doubts(len(future))
        warn_of(notes)
        return forecast

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        (state, series), engine = self._placed(self._read(X, required(y))), self._fitted
        predicted = engine.one_step(state, series)
        weights = read_weights(X, y, sample_weight, len(predicted.y))
        warn_of(engine.one_step_doubts(series, SCORED_SHARE))
        return Scored.of(predicted, weights, skip_first=state is None and not engine.is_table)


def on_its_own(engine: Engine, series: Series) -> Seen:
    """A series as a model sees it that has seen nothing before."""
    return Seen(len(series), Calendar.of(series.index), engine.advance(None, series))


def state_before(engine: Engine, seen: Seen, series: Series) -> Any:
    """The state carried across any gap to these placed rows; None if they do not come later."""
    gap = series.start - seen.length
    if gap > 0 and seen.state is not None:
        return engine.skip(seen.state, seen.length, gap, series.X.shape[1])
    return None if gap else seen.state


def continuation(engine: Engine, seen: Seen, future: Series) -> Forecast:
    """The forecast of the rows that follow a series."""
    future = seen.place_future(future)
    state = state_before(engine, seen, future)
    if state is None and seen.state is not None:
        raise ValueError(
            f"The future rows start {future.start - seen.length:,} steps after the series, which "
            "is too far to follow on. Pass the rows before them as history=(X, y)."
        )
    forecast, notes = engine.forecast(state, future)
    warn_of(notes)
    return forecast
