"""The methods that all the autoregressive estimators share."""

import warnings
from typing import cast

from sklearn.utils.validation import check_is_fitted

from .._data.rows import Rows
from .._prediction.continuation import forecast, forecast_after, past_of
from .._prediction.driven_arma import DrivenARMA, process_of
from .._prediction.equations import exact_log_likelihood
from .._prediction.forecast import Forecast, over_scenarios, split_history
from .._prediction.history import History
from .._prediction.one_step import one_step
from .._reports.inference import summarise
from .._reports.summary import Summary
from .._series import arrays, parameters
from .._series.self_driven import leak_notes, own_delay
from .._statespace.exact import INITS
from .._time import dates
from .._time.dates import Calendar
from .._types import Data, Floats
from .fitted import Fitted, warn_of
from .predictor import OneStep, Predictor
from .reading import fingerprint, read_rows, read_series, repeats_itself, required


class NoProcessError(ValueError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks can look at `process_`."""


class Autoregressor(Predictor):
    """A subclass's `fit` provides `_fitted`."""

    _fitted: Fitted

    @property
    def process_(self) -> DrivenARMA:
        """The fitted model as a `DrivenARMA`, with its basis and clipping."""
        fitted = self._in_own_units("process_")
        names = getattr(self, "feature_names_in_", ())
        return process_of(fitted.model, fitted.layout, names[: fitted.layout.n_present])

    def forecast(
        self,
        X_future: Data = None,
        *,
        history: tuple[Data, Data] | None = None,
        scenarios: Data = None,
    ) -> Forecast:
        """The distribution of the next values, for known future drivers.

        Parameters
        ----------
        X_future : array-like of shape (horizon, n_drivers + n_exog)
            A series, also after a table fit.
        history : tuple (X, y), optional
            The series to continue; by default the training series. It may be shorter than p,
            and may end in a gap. After a table fit it is required.
        scenarios : array of shape (members, horizon, n_columns), or list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecast
        """
        fitted = self._in_own_units("forecast")
        past, calendar, delay = fitted.history, fitted.calendar, fitted.own_delay
        if history is not None:
            X, y = split_history(history)
            if len(y) == len(X) == 0:
                past, calendar = None, None
            else:
                rows = read_series(self, X, y, fitted.layout, "history's X")
                past, calendar = History.of(fitted.model, rows), Calendar.of(dates.dates_of(X, y))
                delay = delay or (own_delay(rows) if fitted.spec.order else None)
        elif past is None:
            raise ValueError(
                "This model was fitted on a lag table, whose last row need not be the latest. "
                "Pass history=(X, y), the series that the forecast continues."
            )

        def one(X: Data) -> Forecast:
            if X is None:
                raise ValueError("Pass X_future, a row of drivers for each step, or scenarios.")
            future = read_series(self, X, None, fitted.layout, "X_future")
            warn_of(leak_notes(delay, len(future)))
            start = past or History.unknown(fitted.model, future)
            return forecast_after(fitted.model, start, calendar, future, X)

        return over_scenarios(one, X_future, scenarios)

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

    def _drivers(self, X: Data, y: Data) -> Floats:
        """For displays: a column for each."""
        rows = read_rows(self, X, None, self._fitted.layout)
        return rows.driver(0, slice(0, len(rows))).T

    def _one_step(self, X: Data, y: Data) -> OneStep:
        rows, fitted = self._rows(X, y), self._fitted
        index = None if rows.layout.is_table else dates.dates_of(X, y)
        return self._given(
            rows, past_of(fitted.model, fitted.history, fitted.calendar, rows, index)
        )

    def _given(self, rows: Rows, past: History | None) -> OneStep:
        model, has_past = self._fitted.model, rows.layout.is_table or past is not None
        return OneStep.of(model.noise, rows.y, *one_step(model, rows, past), has_past)

    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        check_is_fitted(self)
        fitted = self._fitted
        if fitted.history is not None and y is not None:
            return self._one_step(X, y)
        rows = read_rows(self, X, None, fitted.layout)
        if fitted.history is None:
            return self._given(rows, None)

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
        warn_of(leak_notes(fitted.own_delay, len(rows)))
        return forecast(fitted.model, past or History.unknown(fitted.model, rows), rows)

    def _in_own_units(self, what: str) -> Fitted:
        check_is_fitted(self)
        if self._fitted.layout.units is not None:
            raise NoProcessError(
                f"{what} is not available: the model was fitted on a scaled lag table, whose lags "
                "are not in the units of y. Fit without the scaler (none is needed)."
            )
        return self._fitted
