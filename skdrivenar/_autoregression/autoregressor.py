"""What the autoregressive estimators add to the shared methods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import SeriesEstimator, no_past_warning, scored_rows
from .._base.fitted import solver_attributes, warn_of
from .._base.forecast import Forecast
from .._base.reports.inference import summarise
from .._base.reports.summary import Summary
from .._base.restating import with_checkpoint
from .._base.scored import SCORED_SHARE, Scored
from .._base.series_model import OneStep
from .._core.fitting.bases import storable
from .._core.fitting.first_rows import with_start
from .._core.fitting.result import Fit
from .._core.fitting.spec import Spec
from .._core.model.units import coefficients
from .._core.prediction.equations import exact_log_likelihood
from .._core.prediction.warnings import beyond_memory, held_in_rows
from .._core.rows import Rows
from .._core.statespace.exact import INITS
from .._core.types import Data, Floats
from .._inputs import arrays, parameters
from .._inputs.columns import Columns
from .._inputs.layout import NO_COLUMN
from .._inputs.placing import SeriesState
from .._inputs.reading import Series, read, required
from .._inputs.tail import part_of
from .._inputs.training import Training
from .fitted import Autoregression
from .fitted_values import followed_by, kept_signal, restated_signal, training_signal
from .process import DrivenARMA, process_of


class NoProcessError(ValueError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks can look at `process_`."""


class Autoregressor(SeriesEstimator):
    _fitted: Autoregression
    _signal: Floats | None = None  # the training y; models of earlier releases did not keep it

    @property
    def process_(self) -> DrivenARMA:
        """The fitted model as a `DrivenARMA`, with its basis and clipping."""
        names = self._series_columns().names or []
        model, layout = self._fitted.model, self._fitted.layout
        return process_of(model, layout, names if len(names) == layout.n_present else ())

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
        series = read(X, required(y), self._series_columns(any_order=False))
        rows = self._fitted.rows(series)
        arrays.require_observed(rows.y)
        init = parameters.option("init", init, INITS)
        return exact_log_likelihood(self._fitted.model, rows, init)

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

    def _read_series(self, X: Data, y: Data, columns: Columns, **keywords: Any) -> Series:
        return read(X, y, columns, **keywords)

    def _read(self, X: Data, y: Data) -> Series:
        """Read all the training columns. A lag table's rows have no order in time."""
        columns = self._columns()
        fitted = self._fitted
        return fitted.arranged(read(X, y, columns, in_time=not fitted.layout.is_table))

    def _placed(self, series: Series, *, is_next: bool) -> tuple[Any, Series]:
        """Return the state just before these rows, and the rows with their position.

        Rows that nothing places come next if `is_next`, and otherwise start with no past.
        """
        if self._fitted.layout.is_table:
            return None, series
        seen = self._seen
        start = seen.position_of_labels(series.index, require_grid=False)
        if start is None:
            start = seen.length if is_next and not seen.is_prefix_of(series) else 0
        series = replace(series, start=start)
        return self._fitted.state_before(seen, series), series

    def _predict_rows(self, series: Series, least_share: float) -> tuple[OneStep, bool]:
        """Return one-step predictions, and whether the first row had a past.

        It warns if clipping moves more than `least_share` of them.
        """
        fitted = self._fitted
        # After an update the model is following a stream, whose next rows these are.
        state, series = self._placed(series, is_next=self._seen.is_updated)
        predicted = fitted.one_step(state, series)
        warn_of(held_in_rows(fitted.model, fitted.rows(series), least_share))
        return predicted, fitted.layout.is_table or state is not None

    def _one_step(self, X: Data, y: Data) -> OneStep:
        return self._predict_rows(self._read(X, y), least_share=0.0)[0]

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        predicted, has_past = self._predict_rows(self._read(X, required(y)), SCORED_SHARE)
        return scored_rows(predicted, X, y, sample_weight, has_past=has_past)

    def _predictive(self, X: Data, y: Data, *, may_be_scored: bool = False) -> OneStep | Forecast:
        check_is_fitted(self)
        if self._fitted.layout.is_table:
            return self._one_step(X, None)
        if y is not None:
            return self._one_step(X, y)
        series = self._read(X, None)
        if (known := self._training_signal(series)) is not None:
            return self._fitted_values(series, known)
        state, future = self._placed(series, is_next=True)
        forecast, warnings = self._fitted.forecast_placed(self._seen, state, future)
        if state is None:
            warnings.append(no_past_warning(future))
        elif may_be_scored:
            warnings += beyond_memory(self._fitted.model, len(future))
        warn_of(warnings)
        return forecast

    def _training_signal(self, series: Series) -> Floats | None:
        """Return the training y in the first of these rows, if they are training rows."""
        start = self._seen.position_in_training(series)
        if start is None or self._signal is None:
            return None
        return training_signal(self._signal, start, len(series))

    def _fitted_values(self, series: Series, y: Floats) -> OneStep:
        """Predict the training rows one step ahead, and forecast any rows that follow them."""
        fitted, n_known = self._fitted, len(y)
        known = replace(part_of(series, slice(n_known)), y=y)
        predicted = fitted.one_step(None, known)
        warn_of(held_in_rows(fitted.model, fitted.rows(known)))
        if n_known == len(series):
            return predicted
        # After an update, what the model has seen no longer ends with the training rows.
        past = self._after_history(known, None) if self._seen.is_updated else self._seen
        future = replace(part_of(series, slice(n_known, None)), start=past.length)
        forecast, warnings = fitted.forecast_after(past, past.state, future)
        warn_of(warnings)
        return followed_by(predicted, forecast)

    def _point_predictions(self, X: Data, y: Data) -> OneStep | Forecast:
        return self._predictive(X, y, may_be_scored=True)

    def _history(self, history: Any) -> SeriesState | None:
        past = super()._history(history)
        if history is None and not self._seen.length:
            raise ValueError(
                "This model was fitted on a lag table, whose last row need not be the latest. "
                "Pass history=(X, y), the series that the forecast continues."
            )
        return past

    def _after_history(self, series: Series, history: Any) -> SeriesState:
        # As many rows as `update` would keep, so that both forecast an unknown driver alike.
        return self._fitted.on_its_own(series, self._seen.tail.capacity)

    def _keep(self, seen: SeriesState) -> None:
        if self._signal is not None:
            self._signal = restated_signal(self._signal, seen)
        self._seen = seen

    def _forecast(self, past: SeriesState | None, X: Data, horizon: int | None) -> Forecast:
        if self._fitted.reads_columns:
            self._require_future(X)
        return self._fitted.continuation(past or SeriesState(), self._read_future(X, horizon))

    def _rows(self, X: Data, y: Data) -> Rows:
        series = self._read(X, required(y))
        return self._fitted.rows(series)

    def _drivers(self, X: Data, y: Data) -> Floats:
        """The drivers in each row, for displays."""
        series = read(X, None, self._columns(), in_time=False)
        rows = self._fitted.rows(self._fitted.arranged(series))
        return rows.driver(0, slice(0, len(rows))).T

    def _series_columns(self, *, any_order: bool = True) -> Columns:
        """After a table fit, a series has the table's columns at time t."""
        columns = super()._series_columns(any_order=any_order)
        table = self._fitted.table
        if table is None:
            return columns
        if table.is_signal_scaled:
            raise NoProcessError(
                "This is not available: the model was fitted on a scaled lag table, whose lags "
                "are not in the units of y. Fit without the scaler (none is needed)."
            )
        present = table.places[: self._fitted.layout.n_present]
        places = [place for place in present if place != NO_COLUMN]
        names = [columns.names[place] for place in places] if columns.names else None
        return replace(columns, count=len(places), names=names or None)


def fitted_attributes(
    fit: Fit,
    spec: Spec,
    training: Training,
    init: str | None = None,
    kind: Callable[..., Autoregression] = Autoregression,
) -> dict[str, Any]:
    """Return all that a fit leaves on an autoregressive estimator."""
    layout = training.rows.layout
    model = with_start(fit.model, training.rows, training.weights)
    fitted = kind(
        model,
        layout,
        spec=storable(spec),
        names=training.names,
        target=training.target,
        n_parameters=fit.n_parameters,
        init=init,
        table=training.table,
    )
    seen, signal = SeriesState(), None
    if not layout.is_table:
        seen = SeriesState.of(training.series, fitted.advance(None, training.series), model.p)
        seen = with_checkpoint(fitted, seen, training.series, model.p)
        signal = kept_signal(training.series.y)
    if delay := getattr(seen.state, "own_delay", None):
        fitted = replace(fitted, own_delay=delay)
    coefs = {f"{part}_coef_": coef for part, coef in coefficients(model).items()}
    if init is None:  # only the exact likelihood fits a moving average
        del coefs["ma_coef_"]
    return {
        **training.columns.attributes,
        **solver_attributes(fit),
        "memory_coef_": 0.0,
        **coefs,
        "_fitted": fitted,
        "_seen": seen,
        "_signal": signal,
        "offset_": model.design.offset,
        "p_": model.p,
        "lags_": np.array(model.design.ar.lags, dtype=int),
        "M_mean_": spec.M_mean,
        "mean_lags_": spec.mean_lags,
        "n_drivers_": layout.n_drivers if training.has_driver else 0,
        "layout_": "table" if layout.is_table else "series",
    }
