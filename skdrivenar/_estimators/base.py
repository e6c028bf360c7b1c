"""The methods that all the autoregressive estimators share."""

import warnings
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.rows import Rows
from .._inputs import arrays, dates, parameters
from .._inputs.dates import Calendar
from .._prediction.continuation import forecast, forecast_after, past_of
from .._prediction.driven_arma import DrivenARMA, process_of, split_history
from .._prediction.equations import exact_log_likelihood
from .._prediction.forecast import Forecast
from .._prediction.history import History
from .._prediction.one_step import Moments, one_step
from .._statespace.exact import INITS
from .._storage import Storable
from .._types import Data, Floats, Mask
from .fitted import Fitted
from .reading import fingerprint, read_rows, read_series, read_weights, repeats_itself, required
from .report import Summary
from .summary import summarise


class NoProcessError(ValueError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks can look at `process_`."""


class Autoregressor(Storable, RegressorMixin, BaseEstimator):
    """A subclass's `fit` provides `_fitted`."""

    _fitted: Fitted
    __metadata_request__predict = {"y": True, "return_std": True}  # through Pipelines

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True
        return tags

    @property
    def process_(self) -> DrivenARMA:
        """The fitted model as a `DrivenARMA`, with its basis and clipping."""
        fitted = self._in_own_units("process_")
        names = getattr(self, "feature_names_in_", ())
        return process_of(fitted.model, fitted.layout, names[: fitted.layout.n_present])

    def predict(self, X: Data, y: Data = None, *, return_std: bool = False) -> Any:
        """Predict each row from what came before it.

        A lag table, or a series with its y, is predicted one step ahead. A series without y is
        forecast as the continuation of the training series. Where its index shows that it follows
        the training series, with or without a gap, that series is its past.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            In the layout of the training X.
        y : array-like of shape (n,), optional
            The signal of a series. Row t never reads y[t] or anything later.
        return_std : bool, default=False
            Also return the standard deviations.

        Returns
        -------
        mean : ndarray of shape (n,)
        std : ndarray of shape (n,)
            Only if `return_std`.
        """
        predicted = self._predictive(X, y)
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
        probabilities, predicted = parameters.central(coverage), self._predictive(X, y)
        if isinstance(predicted, Forecast):
            return predicted.interval(coverage)
        return self._fitted.model.noise.quantiles_of(predicted.mean, predicted.std, probabilities)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """R² of the one-step predictions. It is blind to σ: see `log_density_scorer`.

        Rows whose y is NaN are left out, and so is the first row of a series, unless the index
        shows that it follows the training series.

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
        rows, predicted, scored, weights = self._scored(X, y, sample_weight)
        return float(
            r2_score(rows.y[scored].astype(float), predicted.mean[scored], sample_weight=weights)
        )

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
        rows, predicted, _ = self._one_step(X, y)
        return self._fitted.model.noise.log_density_of(rows.y - predicted.mean, predicted.std)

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
        rows, predicted, _ = self._one_step(X, y)
        residuals = np.subtract(rows.y, predicted.mean, dtype=float)
        return residuals / predicted.std if standardize else residuals

    def forecast(self, X_future: Data, *, history: tuple[Data, Data] | None = None) -> Forecast:
        """The distribution of the next values, for known future drivers.

        Parameters
        ----------
        X_future : array-like of shape (horizon, n_drivers + n_exog)
            A series, also after a table fit.
        history : tuple (X, y), optional
            The series to continue; by default the training series. It may be shorter than p,
            and may end in a gap. After a table fit it is required.

        Returns
        -------
        Forecast
        """
        fitted = self._in_own_units("forecast")
        future = read_series(self, X_future, None, fitted.layout, "X_future")
        past, calendar = fitted.history, fitted.calendar
        if history is not None:
            X, y = split_history(history)
            if len(y) == len(X) == 0:
                past, calendar = History.unknown(fitted.model, future), None
            else:
                rows = read_series(self, X, y, fitted.layout, "history's X")
                past, calendar = History.of(fitted.model, rows), Calendar.of(dates.dates_of(X, y))
        if past is None:
            raise ValueError(
                "This model was fitted on a lag table, whose last row need not be the latest. "
                "Pass history=(X, y), the series that the forecast continues."
            )
        return forecast_after(fitted.model, past, calendar, future, X_future)

    def exact_log_likelihood(self, X: Data, y: Data, *, init: str = "diffuse") -> float:
        """The exact log-likelihood of all observed rows of a series (paper section 4).

        It is refused where it would not be exact: for other noise than normal, and for memory in σ.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers + n_exog)
            A series, also after a table fit.
        y : array-like of shape (n,)
            The signal, with NaN in gaps.
        init : {"diffuse", "stationary"}, default="diffuse"
            The start, as in `DrivenARMA.log_likelihood`.

        Returns
        -------
        float
        """
        fitted = self._in_own_units("exact_log_likelihood")
        rows = read_series(self, X, y, fitted.layout, "X")
        arrays.require_observed(rows.y)
        return exact_log_likelihood(fitted.model, rows, parameters.option("init", init, INITS))

    def summary(self, X: Data, y: Data, *, robust: bool = True) -> Summary:
        """Estimates with standard errors, and checks of the residuals.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            The training X. The residual tests need its rows in time order.
        y : array-like of shape (n,)
            The training signal. Each row counts once, whatever weights the fit had.
        robust : bool, default=True
            Sandwich errors, which hold when the noise's distribution or its σ is misspecified.

        Returns
        -------
        Summary
            It prints as a report, and has `names`, `estimates`, `covariance` and `to_frame()`.
        """
        rows = self._rows(X, y)
        return summarise(type(self).__name__, self._fitted, rows, parameters.flag("robust", robust))

    def _rows(self, X: Data, y: Data) -> Rows:
        check_is_fitted(self)
        rows = read_rows(self, X, required(y), self._fitted.layout)
        if not rows.layout.is_table:
            dates.regular_dates(X, y)
        return rows

    def _one_step(self, X: Data, y: Data) -> tuple[Rows, Moments, bool]:
        """The rows, their predictions, and whether the first one has a past."""
        rows, fitted = self._rows(X, y), self._fitted
        if rows.layout.is_table:
            return rows, one_step(fitted.model, rows), True
        past = past_of(fitted.model, fitted.history, fitted.calendar, rows, dates.dates_of(X, y))
        return rows, one_step(fitted.model, rows, past), past is not None

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> tuple[Rows, Moments, Mask, Any]:
        rows, predicted, has_past = self._one_step(X, y)
        weights = read_weights(X, y, sample_weight, len(rows))
        return rows, predicted, *scored_rows(rows, weights, skip_first=not has_past)

    def _predictive(self, X: Data, y: Data) -> Moments | Forecast:
        check_is_fitted(self)
        fitted = self._fitted
        if fitted.history is not None and y is not None:
            return self._one_step(X, y)[1]
        rows = read_rows(self, X, None, fitted.layout)
        if fitted.history is None:
            return one_step(fitted.model, rows)

        when, past = dates.regular_dates(X), cast(History | None, fitted.history)
        if dates.shows_time(when) and fitted.calendar is not None:
            past = past_of(fitted.model, past, fitted.calendar, rows, when)
            objection = "its dates do not follow on"
        elif fingerprint(rows.X) == fitted.fingerprint and not repeats_itself(rows.X):
            past, objection = None, "it is the training X"
        if past is None:
            warnings.warn(
                f"X does not continue the training series ({objection}), so it is predicted with "
                "no past. For one-step predictions pass y, as in predict(X, y), or use "
                "make_lagged.",
                UserWarning,
                stacklevel=3,
            )
        return forecast(fitted.model, past or History.unknown(fitted.model, rows), rows)

    def _in_own_units(self, what: str) -> Fitted:
        check_is_fitted(self)
        if self._fitted.layout.units is not None:
            raise NoProcessError(
                f"{what} is not available: the model was fitted on a scaled lag table, whose lags "
                "are not in the units of y. Fit without the scaler (none is needed)."
            )
        return self._fitted

    def _mean_log_density(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        rows, predicted, scored, weights = self._scored(X, y, sample_weight)
        values = self._fitted.model.noise.log_density_of(rows.y - predicted.mean, predicted.std)
        return float(np.average(values[scored], weights=weights))


def scored_rows(
    rows: Rows, weights: Floats | None, *, skip_first: bool
) -> tuple[Mask, Floats | None]:
    scored = ~np.isnan(rows.y) if weights is None else ~np.isnan(rows.y) & (weights > 0)
    scored[0] &= not skip_first
    if not scored.any():
        raise ValueError(
            "There is no row to score: y is missing or has no weight in all of them, and the "
            "first row of a series with no past never counts. Pass more rows."
        )
    return scored, None if weights is None else weights[scored]
