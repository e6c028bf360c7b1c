"""The methods that every estimator of a series shares."""

from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._core.types import Data, Floats
from .._inputs import parameters
from .._inputs.columns import Columns
from .._inputs.placing import SeriesState
from .._inputs.reading import Series, read_weights, required, split_history, warn_of_absent_dates
from .._inputs.time.dates import shows_time
from .._storage import Storable
from .fitted import columns_of
from .forecast import Forecast, over_scenarios
from .restating import updated
from .scored import Scored
from .series_model import OneStep, SeriesModel


class SeriesEstimator(Storable, RegressorMixin, BaseEstimator):
    """The public methods. Each product reads and places rows its own way, in the abstract ones."""

    __metadata_request__predict = {"y": True, "return_std": True}  # through Pipelines
    _fitted: SeriesModel
    _seen: SeriesState

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        """scikit-learn would inspect the signature at every clone, which takes 7% of a search."""
        return super()._get_param_names()  # type: ignore[no-any-return]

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
        if most rows of such a forecast lie beyond its memory: see `one_step_scorer`. It keeps the
        training y, so the training rows themselves get their one-step predictions.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            In the layout of the training X.
        y : array-like of shape (n,), optional
            The signal of a series. Row t reads only the values before y[t].
        return_std : bool, default=False
            Also return the standard deviations.

        Returns
        -------
        mean : ndarray of shape (n,)
        std : ndarray of shape (n,)
            Only if `return_std`.
        """
        predicted = self._point_predictions(X, y)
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
        """Append rows to the series. The fitted parameters stay as they are.

        Parameters
        ----------
        X, y : array-like
            The rows after those seen so far, as a series, also after a table fit. Any that their
            index skips are a gap. Rows whose index shows that they were seen before replace the
            old ones: the last 100 rows can always be restated, and in a long series about
            1,000. A frame's columns may come in any order.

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
            columns may come in any order. NaN marks an unknown value, which is forecast from the
            drivers' past; the intervals allow for its error.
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
        past = self._history(history)
        one = self._forecast if scenarios is None else self._forecast_scenario
        return over_scenarios(lambda X: one(past, X, horizon), X_future, scenarios)

    @abstractmethod
    def _read_series(self, X: Data, y: Data, columns: Columns, **keywords: Any) -> Series:
        """Read consecutive rows. The keywords are those of `read`."""

    @abstractmethod
    def _one_step(self, X: Data, y: Data) -> OneStep:
        """Predict each row from the rows before it."""

    @abstractmethod
    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        """Return the distributions behind `predict`, where y may be None."""

    @abstractmethod
    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        """Return the one-step predictions of the rows that a score counts."""

    @abstractmethod
    def _after_history(self, series: Series, history: Any) -> SeriesState:
        """Return the state after a caller's `history`, which has been read as `series`."""

    @abstractmethod
    def _forecast(self, past: SeriesState | None, X: Data, horizon: int | None) -> Forecast:
        """Forecast one future after this past, which is None if the history is empty."""

    def _forecast_scenario(
        self, past: SeriesState | None, X: Data, horizon: int | None
    ) -> Forecast:
        """As `_forecast`, for a future that the caller supposes, and does not claim to know."""
        return self._forecast(past, X, horizon)

    def _point_predictions(self, X: Data, y: Data) -> OneStep | Forecast:
        """As `_predictive`, for the one method whose result scikit-learn's scorers judge."""
        return self._predictive(X, y)

    def _columns(self) -> Columns:
        """Return the training columns under scikit-learn's rule: all of them, in their order."""
        return columns_of(self)

    def _series_columns(self, *, any_order: bool = True) -> Columns:
        """Return the columns of a series, which are matched by name."""
        return columns_of(self, is_strict=False, any_order=any_order)

    def _read_future(self, X: Data, horizon: int | None) -> Series:
        columns = Columns(0, None) if X is None else self._series_columns()
        return self._read_series(X, None, columns, name="X_future", horizon=horizon)

    def _require_future(self, X: Data) -> None:
        if X is None:
            require_future(self._series_columns())

    def _history(self, history: Any) -> SeriesState | None:
        """Return the series that a forecast continues, or None for an empty one."""
        columns = self._series_columns()
        if history is None:
            return self._seen
        X, y = split_history(history)
        if np.size(y) == 0 and (X is None or len(X) == 0):
            return None
        return self._after_history(self._read_series(X, y, columns, name="history's X"), history)

    def _updated(self, X: Data, y: Data, start: int | None = None) -> SeriesState:
        """Return the state that `update` would keep. The caller may know the rows' position."""
        series = self._read_series(X, required(y), self._series_columns())
        seen = self._seen
        if start is None:
            start = seen.position_of_labels(series.index, require_grid=True)
        if start is None:
            start = seen.length
        warn_of_absent_dates(series, n_restated=max(seen.length - start, 0))
        return updated(self._fitted, seen, replace(series, start=start))

    def _keep(self, seen: SeriesState) -> None:
        self._seen = seen


def require_future(columns: Columns) -> None:
    """Raise if there are any of these columns, for which the caller has given no future."""
    if columns.count:
        raise ValueError(
            f"A model with X needs its future drivers. This one reads {columns.labels}, "
            "and needs their future values: pass X_future, with NaN for what is unknown."
        )


def scored_rows(
    predicted: OneStep, X: Data, y: Data, sample_weight: Data, *, has_past: bool
) -> Scored:
    """Choose the rows that a score counts. A first row counts only if it has a past."""
    weights = read_weights(X, y, sample_weight, len(predicted.y))
    return Scored.of(predicted, weights, skip_first=not has_past)


def no_past_warning(future: Series) -> str:
    """Return the warning for rows without y that do not come after the training series."""
    reason = "its dates do not follow on" if shows_time(future.index) else "it is the training X"
    return (
        f"X does not continue the training series ({reason}), so it is forecast with no past. For "
        "one-step predictions pass y, as in predict(X, y), or use make_lagged or one_step_scorer."
    )
