"""The driven ARMA, by exact maximum likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from .._base.fitted import commit, warn_of
from .._base.keywords import is_auto, spec_from, suited_to
from .._core.fitting.arma.fit import fit_arma
from .._core.fitting.bases import is_searched
from .._core.fitting.orders import DEFAULT_MAX_P, with_order
from .._core.fitting.spec import Spec
from .._core.statespace.exact import INITS
from .._core.types import Data
from .._inputs import parameters
from .._inputs.training import Training, read_training
from .auto_keywords import with_chosen_orders
from .autoregressor import Autoregressor, fitted_attributes

_MAX_Q = 400
_LAGS_PER_MA_TERM = 3  # after three lags, an MA coefficient of 0.6 leaves 2% of the variance


@dataclass(eq=False, repr=False)
class DrivenARMARegressor(Autoregressor):
    """A driven autoregression with moving-average terms, fitted by its exact likelihood.

    It adds Σ d_j(x[t-j]) σ[t-j] e[t-j] to the model of `DrivenARRegressor`. Every observed row
    counts, also the first ones and those after a gap. X is always a series.

    Parameters
    ----------
    p : int or list of int, default=1
        The AR order, or the lags.
    q : int, default=0
        The MA order.
    M : int, default=1
        The order of the a_i and the d_j. 0 is a plain ARMA.
    K : int, optional
        The slices of the variance's starting point.
    init : {"stationary", "diffuse"}, default="stationary"
        The start, as in `DrivenARMA.log_likelihood`. Only stationary fits compare across orders.
    M_var, M_mean, mean_lags, timing, n_exog, fit_intercept, clip, extrapolate_level, tol
        As in `DrivenARRegressor`.
    basis : "polynomial" or transformer, default="polynomial"
        Transitions are not fitted here. For a fixed threshold, use a `Binarizer`.
    n_drivers : int, "auto" or "all", default="auto"
        Every column but the `n_exog` last is a driver.
    max_iter : int, default=200
        The most quasi-Newton steps from each starting point.

    Attributes
    ----------
    ma_coef_ : ndarray of shape (q, n_functions)
        The d_j. Their sign is statsmodels' and R's.
    log_likelihood_, aic_, bic_ : float
        From the exact likelihood.
    offset_ : float
        The mean of the observed y.
    ar_coef_, mean_coef_, exog_coef_, log_sigma_coef_, p_, lags_, n_iter_, converged_, process_
        As in `DrivenARRegressor`.
    M_mean_, mean_lags_ : int
        The order and the lags of the level, as given or chosen.

    Examples
    --------
    >>> import numpy as np
    >>> from skdrivenar import DrivenARMA, DrivenARMARegressor
    >>> x = np.random.default_rng(0).uniform(-1, 1, 20_000)
    >>> y = DrivenARMA([[-0.6, 0.2]], [0.0], ma=[[0.4, 0.3]]).simulate(x, random_state=1)
    >>> DrivenARMARegressor(p=1, q=1).fit(x[:, None], y).ma_coef_.round(1)
    array([[0.4, 0.3]])
    """

    p: int | Sequence[int] = 1
    q: int = 0
    M: int = 1
    K: int | None = None
    _: KW_ONLY
    init: str = "stationary"
    M_var: int | None = None
    M_mean: int | str = "auto"
    mean_lags: int | str = "auto"
    basis: Any = "polynomial"
    timing: str = "lagged"
    n_drivers: int | str = "auto"
    n_exog: int = 0
    fit_intercept: bool = True
    clip: float | None = 0.0
    extrapolate_level: bool = True
    max_iter: int = 200
    tol: float = 1e-8

    def fit(self, X: Data, y: Data) -> Self:
        """Maximise the exact likelihood, from a Hannan-Rissanen start and a few others.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers + n_exog)
            A series. A missing value takes the training mean of its terms.
        y : array-like of shape (n,)
            The signal, with NaN in gaps.

        Returns
        -------
        self
        """
        q = parameters.integer("q", self.q, 0, _MAX_Q)
        init = parameters.option("init", self.init, INITS)
        spec = spec_from(vars(self))
        if is_auto(self.p) or is_searched(spec):
            raise ValueError(
                "DrivenARMARegressor takes neither p='auto' nor a basis with fitted transitions. "
                "Search p with GridSearchCV, and fix a threshold with basis=Binarizer(...)."
            )
        training = self._read_training(X, y)
        spec, _ = suited_to(spec, training, q)
        spec = self._with_level(spec, training, q)
        result = fit_arma(training.rows, spec, q, init)
        attributes = fitted_attributes(result, spec, training, init)
        warn_of(training.notes, result)
        commit(self, attributes)
        return self

    def _with_level(self, spec: Spec, training: Training, q: int) -> Spec:
        """Choose the level by least squares, where further AR lags stand in for the MA terms."""
        n_more = min(_LAGS_PER_MA_TERM * q, DEFAULT_MAX_P)
        longest = max(spec.lags, default=0)
        stand_in = with_order(spec, [*spec.lags, *range(longest + 1, longest + n_more + 1)])
        return with_order(with_chosen_orders(self, stand_in, training), spec.lags)

    def _read_training(self, X: Data, y: Data) -> Training:
        """A table is refused by its names or its values. Otherwise "auto" takes all columns."""
        training = read_training(X, y, None, self.n_drivers, self.n_exog)
        if not training.rows.layout.is_table:
            return training
        if training.lags_verified or not is_auto(self.n_drivers):
            raise ValueError(
                "DrivenARMARegressor takes a series, not a lag table: moving-average terms need "
                "consecutive rows. Pass the drivers and regressors alone, without make_lagged; "
                "if all these columns are drivers, set n_drivers='all'."
            )
        return read_training(X, y, None, "all", self.n_exog)
