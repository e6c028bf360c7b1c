"""The driven autoregression, by conditional maximum likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import commit, warn_of
from .._base.keywords import spec_from, suited_to
from .._base.reports.regime_table import has_transitions
from .._core.fitting.fit import fit
from .._core.fitting.result import Fit
from .._core.limits import MAX_FORECASTER_ROWS
from .._core.types import Data, Floats
from .._inputs import arrays, parameters
from .._inputs.training import Training, read_training
from .auto_keywords import with_chosen_orders
from .autoregressor import fitted_attributes
from .regime_tools import RegimeEstimator, regime_attributes
from .responses import frozen_response


@dataclass(eq=False, repr=False)
class DrivenARRegressor(RegimeEstimator):
    """An autoregression whose coefficients and noise level depend on a driver.

    With u = y - `offset_`, drivers x, other regressors z and white e of unit variance::

        u[t] + Σ a_i(x[t-i]) u[t-i] = Σ c_l(x[t-l]) + β·z[t] + σ[t] e[t]

    The functions a_i, c_l and log σ are sums over one basis. X is a series (x[t], then z[t]) or
    a lag table from `make_lagged`. Rows with anything missing are left out of the fit.

    Parameters
    ----------
    p : int, list of int or "auto", default="auto"
        The order, or the lags. "auto" chooses by BIC on common rows, up to 20 for a series and
        among a table's lags, and as far as the rows can afford.
    M : int, default=1
        The order of the a_i: a degree, or a number of transitions. 0 is a plain AR.
    K : int, optional
        The number of slices of the sorted driver from which log σ gets its starting point. By
        default, or if it is too few, it is chosen for you. A converged fit does not depend on it.
    M_var : int, optional
        The order of log σ; M by default.
    M_mean : int or "auto", default="auto"
        The order of the level c, where 0 is the paper's model. "auto" chooses 0, 1 or 2 by BIC
        (0 or M for transitions), and is 0 if `M=0` or `fit_intercept=False`.
    mean_lags : int or "auto", default="auto"
        The level also reads the driver at lags 1 to `mean_lags`. "auto" chooses 0 or 1 by BIC.
        If `M_mean` is "auto" too, a driver that wanders may act by its change: c_1 = -c_0.
    variance_memory : int or "auto", default=0
        Log σ also follows how much y moved in this many recent steps. It reads one lag more.
        "auto" is 7, or as many as a table's lags and the gaps in y allow.
    variance_level : bool, default=False
        Log σ also follows y[t-1].
    basis : str or transformer, default="polynomial"
        "polynomial"; "threshold", "logistic", "exponential" or "normal", whose transitions are
        fitted (a part of order k uses the first k); or a scikit-learn transformer of the
        drivers, all of whose columns enter each part whose order is above 0.
    timing : {"lagged", "current"}, default="lagged"
        Whether a_i reads the driver at t - i, as in the paper, or at t, as in STAR models. On a
        table that lacks the drivers' lags, it is t.
    n_drivers : int, "auto" or "all", default="auto"
        "auto" reads the column names. An X without names is a lag table unless its correlations
        contradict that, and then every column is a driver. "all" is a series of any width.
    n_exog : int, default=0
        The columns after the drivers that enter the level only, linearly and never clipped. A
        table's names show them without this.
    fit_intercept : bool, default=True
        False leaves the paper's model, with no offset and no constant.
    clip : float or None, default=0.0
        Hold the drivers inside the training range (0.0), or inside these tail quantiles, in
        fitting too (0.01). None extrapolates.
    extrapolate_level : bool, default=True
        Where `clip` holds the drivers, a polynomial level carries on along its tangent.
    alpha : float or "auto", default="auto"
        A ridge, free of units, on the driven terms of the mean. It is about the number of rows'
        worth of evidence for a plain AR. "auto" is 0, unless `p` and `M_mean` are "auto" too and
        the rows do not show that the drivers move the a_i. Then the a_i alone get a ridge of 100.
    alpha_var : float, default=0.0
        The same ridge on the driven terms of log σ.
    distribution : {"normal", "t", "skew-t"}, default="normal"
        "t" fits the degrees of freedom, and "skew-t" Hansen's λ too. σ is the standard deviation.
    max_df : float, default=200.0
        The most degrees of freedom of "t" and "skew-t". The fewest are 2.05.
    widen : bool, default=False
        Multiply σ by √((n + k) / (n - k)), for the error in k effective parameters.
    max_iter : int, default=100
        The most rounds of the solver.
    tol : float, default=1e-8
        Stop when a round gains less than this in mean log-likelihood per row.

    Attributes
    ----------
    ar_coef_ : ndarray of shape (n_lags, n_functions)
        The a_i, on powers of the drivers in your units (in the order of
        `PolynomialFeatures`), or on 1 and the basis's functions. statsmodels' φ is -a.
    mean_coef_ : ndarray of shape (mean_lags + 1, n_functions)
        The c_l. The constant is in row 0.
    exog_coef_ : ndarray of shape (n_exog,)
        β.
    log_sigma_coef_ : ndarray of shape (n_functions,)
        Log σ.
    memory_coef_ : float
        The weight in log σ of the standardised recent movement; 0 without `variance_memory`.
    variance_level_coef_ : float
        The weight in log σ of the standardised y[t-1]. Only with `variance_level`.
    offset_ : float
        The mean of the first lag over the fitted rows.
    M_mean_, mean_lags_ : int
        The order and the lags of the level, as given or chosen.
    p_ : int
        The longest lag.
    lags_ : ndarray
        The lags.
    layout_ : {"series", "table"}
        How X was read.
    n_drivers_ : int
        The columns that were read as drivers.
    locations_, slopes_ : ndarray
        Of the transitions, for those bases. A threshold's slope is infinite.
    regimes_ : RegimeTable
        For those bases, each regime's range, share, constant, coefficients and σ.
    df_, skew_ : float
        The degrees of freedom of "t" and "skew-t", and λ, positive for a long right tail.
    log_likelihood_, aic_, bic_ : float
        Conditional on the first rows, and summed over the fitted ones. A ridge lowers the count
        of parameters to the effective one.
    n_iter_ : int
        The solver's rounds.
    converged_ : bool
        Whether they reached `tol`.
    process_ : DrivenARMA
        The fitted model, to simulate, smooth or take spectra.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(20_000, ar=[[-0.5, 0.2]], log_sigma=[0.0, 0.3], random_state=0)
    >>> model = DrivenARRegressor(M=1).fit(X, y)
    >>> model.p_, model.ar_coef_.round(1)
    (1, array([[-0.5,  0.2]]))
    """

    p: int | Sequence[int] | str = "auto"
    M: int = 1
    K: int | None = None
    _: KW_ONLY
    M_var: int | None = None
    M_mean: int | str = "auto"
    mean_lags: int | str = "auto"
    variance_memory: int | str = 0
    variance_level: bool = False
    basis: Any = "polynomial"
    timing: str = "lagged"
    n_drivers: int | str = "auto"
    n_exog: int = 0
    fit_intercept: bool = True
    clip: float | None = 0.0
    extrapolate_level: bool = True
    alpha: float | str = "auto"
    alpha_var: float = 0.0
    distribution: str = "normal"
    max_df: float = 200.0
    widen: bool = False
    max_iter: int = 100
    tol: float = 1e-8

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Maximise the conditional likelihood.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            A series or a lag table. NaN marks what is missing.
        y : array-like of shape (n,)
            The signal.
        sample_weight : array-like of shape (n,), optional
            How often each row counts. A row of weight 0 still serves as the past of others.

        Returns
        -------
        self
        """
        return self._fit_training(read_training(X, y, sample_weight, self.n_drivers, self.n_exog))

    def impulse_response(self, horizon: int, *, at: Data, shock: float = 1.0) -> Floats:
        """The change in y after one shock, while the drivers stand at chosen values.

        `ImpulseResponseDisplay` draws it with a confidence band.

        Parameters
        ----------
        horizon : int
            The number of steps, from the one with the shock.
        at : float, or array-like of shape (n_points,) or (n_points, n_drivers)
            The drivers' values. They are clipped as in `predict`.
        shock : float, default=1.0
            In standard deviations of the noise at those values.

        Returns
        -------
        ndarray of shape (n_points, horizon), or (horizon,) if `at` is one number

        Examples
        --------
        >>> from skdrivenar import DrivenARRegressor
        >>> from skdrivenar.datasets import make_driven_ar
        >>> X, y = make_driven_ar(20_000, ar=[[-0.5, 0.3]], log_sigma=[0.0], random_state=0)
        >>> DrivenARRegressor(p=1).fit(X, y).impulse_response(3, at=[-1, 1]).round(1)
        array([[1. , 0.8, 0.6],
               [1. , 0.2, 0. ]])
        """
        check_is_fitted(self)
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        shock = parameters.number("shock", shock, -1e100, 1e100)
        n_drivers = self._fitted.layout.n_drivers
        values = arrays.as_numbers(at, "at").astype(float)
        points = values.reshape(-1, 1) if values.ndim < 2 else values
        if points.shape[1:] != (n_drivers,) or not points.size or np.isnan(points).any():
            raise ValueError(
                f"at must hold values of the {n_drivers} driver(s), with the shape (n_points, "
                f"{n_drivers}) and none missing. Its shape is {values.shape}."
            )
        response = shock * frozen_response(self._fitted.model, self._fitted.layout, points, horizon)
        return response if values.ndim else response[0]

    def _fit_training(self, training: Training) -> Self:
        result, attributes = self._solve(training)
        warn_of(training.notes, result)
        commit(self, attributes)
        return self

    def _solve(self, training: Training) -> tuple[Fit, dict[str, Any]]:
        rows, weights = training.rows, training.weights
        spec, notes = suited_to(spec_from(vars(self)), training)
        spec = with_chosen_orders(self, spec, training)
        sample = spec.sample(rows, weights)
        result = fit(sample, spec)
        attributes = fitted_attributes(result, spec, training)
        if has_transitions(result.model):
            attributes |= regime_attributes(sample, spec, result.model, training.names[0])
        return result.noting(*notes), attributes
