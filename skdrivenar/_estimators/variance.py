"""The variance model on its own (paper section 3)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._data.rows import Layout, Rows
from .._fitting.fit import fit
from .._fitting.starts import slice_start
from .._model.model import Model
from .._model.units import coefficients
from .._prediction.one_step import one_step
from .._series.reading import read, read_weights, required
from .._series.training import read_training
from .._storage import Storable
from .._types import Data, Floats
from .fitted import columns_of, commit, solver_attributes, warn_of
from .keywords import spec_from, suited_to


@dataclass(eq=False, repr=False)
class LogVarianceModel(Storable, BaseEstimator):
    """Centred normal noise whose log standard deviation is a function of the drivers.

    The fit starts from K slices of the sorted driver, and climbs by Newton-Raphson with step
    halving. Every column of X is a driver, and the order of the rows does not matter.

    Parameters
    ----------
    M : int, default=1
        The order of log σ.
    K : int, optional
        The slices of the starting point; four for each coefficient by default. A converged fit
        does not depend on it.
    basis : str or transformer, default="polynomial"
        As in `DrivenARRegressor`.
    clip : float or None, default=0.0
        As in `DrivenARRegressor`.
    max_iter : int, default=100
        The most rounds of the solver.
    tol : float, default=1e-8
        Stop when a round gains less than this in mean log-likelihood per row.

    Attributes
    ----------
    coef_ : ndarray of shape (n_functions,)
        Log σ, on powers of the drivers or on 1 and the basis's functions.
    initial_coef_ : ndarray of shape (n_functions,)
        The estimate from the slices.
    locations_, slopes_ : ndarray
        Of the transitions, for those bases.
    log_likelihood_, aic_, bic_ : float
        On the fitted rows.
    n_iter_ : int
        The solver's rounds.
    converged_ : bool
        Whether they reached `tol`.

    Examples
    --------
    >>> from skdrivenar import LogVarianceModel
    >>> model = LogVarianceModel().fit([[0], [0], [1], [1]], [1, -1, 2, -2])
    >>> model.predict([[0], [1]]).round(6)
    array([1., 2.])
    """

    _model: ClassVar[Model]

    M: int = 1
    K: int | None = None
    _: KW_ONLY
    basis: Any = "polynomial"
    clip: float | None = 0.0
    max_iter: int = 100
    tol: float = 1e-8

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Maximise the likelihood. Rows with anything missing are left out.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers)
            The drivers.
        y : array-like of shape (n,)
            Noise of mean 0, such as residuals.
        sample_weight : array-like of shape (n,), optional
            How often each row counts.

        Returns
        -------
        self
        """
        training = read_training(X, y, sample_weight, "all", 0, in_time=False)
        keywords = {**vars(self), "M_var": self.M, "fit_intercept": False}
        spec, _ = suited_to(spec_from(keywords), training)
        sample = spec.sample(training.rows, training.weights)
        result = fit(sample, spec)
        model, start = result.model, slice_start(sample, result.model, spec.K)[0]
        coef, initial = (coefficients(m)["log_sigma"] for m in (model, start))
        attributes = {"_model": model, "coef_": coef, "initial_coef_": initial}
        warn_of([], result)
        commit(self, {**training.columns.attributes, **solver_attributes(result), **attributes})
        return self

    def predict(self, X: Data) -> Floats:
        """The standard deviation σ(x).

        Parameters
        ----------
        X : array-like of shape (n, n_drivers)
            The drivers.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._rows(X, None)
        return one_step(self._model, rows).std

    def log_density(self, X: Data, y: Data) -> Floats:
        """The log-density of each row.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        return self._log_density(self._rows(X, required(y)))

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """The mean log-density, over the rows whose y is not NaN.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `fit`.

        Returns
        -------
        float
        """
        rows = self._rows(X, required(y))
        scored, weights = scored_rows(
            rows.y, read_weights(X, y, sample_weight, len(rows)), skip_first=False
        )
        return float(np.average(self._log_density(rows)[scored], weights=weights))

    _mean_log_density = score

    def _rows(self, X: Data, y: Data) -> Rows:
        series = read(X, y, columns_of(self), in_time=False)
        return series.rows(Layout(self.n_features_in_ or 1))

    def _log_density(self, rows: Rows) -> Floats:
        return self._model.noise.log_density_of(
            rows.y.astype(float), one_step(self._model, rows).std
        )
