"""What the autoregressive estimators add to the shared methods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.rows import Rows
from .._engines.autoregression import Autoregression
from .._fitting.bases import storable
from .._fitting.first_rows import with_start
from .._fitting.result import Fit
from .._fitting.spec import Spec
from .._model.units import coefficients
from .._prediction.equations import exact_log_likelihood
from .._reports.inference import summarise
from .._reports.summary import Summary
from .._series import arrays, parameters
from .._series.columns import Columns
from .._series.placing import Seen
from .._series.reading import read, required
from .._series.training import NO_DRIVER, Training
from .._statespace.exact import INITS
from .._types import Data, Floats
from .base import Predictor
from .fitted import solver_attributes
from .process import DrivenARMA, process_of


class NoProcessError(ValueError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks can look at `process_`."""


class Autoregressor(Predictor):
    _fitted: Autoregression

    @property
    def process_(self) -> DrivenARMA:
        """The fitted model as a `DrivenARMA`, with its basis and clipping."""
        names = self._series_columns().names
        return process_of(self._fitted.model, self._fitted.layout, names or ())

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
        rows = read(X, required(y), self._series_columns(any_order=False)).rows(
            self._fitted.layout.as_series()
        )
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

    def _rows(self, X: Data, y: Data) -> Rows:
        series = self._read(X, required(y))
        return self._fitted.rows(series)

    def _drivers(self, X: Data, y: Data) -> Floats:
        """The drivers in each row, for displays."""
        rows = self._fitted.rows(read(X, None, self._columns(), in_time=False))
        return rows.driver(0, slice(0, len(rows))).T

    def _series_columns(self, *, any_order: bool = True) -> Columns:
        columns, layout = super()._series_columns(any_order=any_order), self._fitted.layout
        if layout.units is not None:
            raise NoProcessError(
                "This is not available: the model was fitted on a scaled lag table, whose lags "
                "are not in the units of y. Fit without the scaler (none is needed)."
            )
        if not layout.is_table:
            return columns
        names = columns.names and columns.names[: layout.n_present]
        return replace(columns, count=layout.n_present, names=names)


def fitted_attributes(
    fit: Fit,
    spec: Spec,
    training: Training,
    init: str | None = None,
    kind: Callable[..., Autoregression] = Autoregression,
) -> dict[str, Any]:
    """All that a fit leaves on an autoregressive estimator."""
    model, layout = with_start(fit.model, training.rows, training.weights), training.rows.layout
    description = storable(spec), training.names, training.target, fit.n_parameters, init
    engine, seen = kind(model, layout, *description), Seen()
    if not layout.is_table:
        seen = Seen.of(training.series, engine.advance(None, training.series))
    if delay := getattr(seen.state, "own_delay", None):
        engine = replace(engine, own_delay=delay)
    return {
        **training.columns.attributes,
        **solver_attributes(fit),
        "memory_coef_": 0.0,
        **{f"{k}_coef_": v for k, v in coefficients(model).items() if k != "ma" or init},
        "_fitted": engine,
        "_seen": seen,
        "offset_": model.design.offset,
        "p_": model.p,
        "n_drivers_": 0 if training.names == NO_DRIVER else layout.n_drivers,
        "layout_": "table" if layout.is_table else "series",
        "lags_": np.array(model.design.ar.lags, dtype=int),
    }
