"""The methods that every estimator of a series shares: each row has a predictive distribution."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._model.noise import Noise
from .._prediction.forecast import Forecast
from .._series import parameters
from .._storage import Storable
from .._types import Data, Floats, Mask, Numbers
from .reading import read_weights


class OneStep(NamedTuple):
    """Each row's distribution, given the rows before it."""

    y: Numbers
    mean: Floats
    std: Floats
    quantile: Callable[[Floats], Floats]
    log_density: Callable[[], Floats]  # at y
    has_past: bool = True  # whether the first row has one

    @classmethod
    def of(cls, noise: Noise, y: Numbers, mean: Floats, std: Floats, has_past: bool) -> "OneStep":
        def log_density() -> Floats:
            return noise.log_density_of(y - mean, std)

        return cls(y, mean, std, lambda p: noise.quantiles_of(mean, std, p), log_density, has_past)


class Predictor(Storable, RegressorMixin, BaseEstimator):
    __metadata_request__predict = {"y": True, "return_std": True}  # through Pipelines

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True
        return tags

    def _one_step(self, X: Data, y: Data) -> OneStep:
        raise NotImplementedError

    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        """What `predict` means, with y and without."""
        raise NotImplementedError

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
        return self._predictive(X, y).quantile(parameters.central(coverage))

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
        predicted, scored, weights = self._scored(X, y, sample_weight)
        return float(
            r2_score(
                predicted.y[scored].astype(float), predicted.mean[scored], sample_weight=weights
            )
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
        return self._one_step(X, y).log_density()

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
        predicted = self._one_step(X, y)
        residuals = np.subtract(predicted.y, predicted.mean, dtype=float)
        return residuals / predicted.std if standardize else residuals

    def _mean_log_density(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        predicted, scored, weights = self._scored(X, y, sample_weight)
        return float(np.average(predicted.log_density()[scored], weights=weights))

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> tuple[OneStep, Mask, Floats | None]:
        predicted = self._one_step(X, y)
        weights = read_weights(X, y, sample_weight, len(predicted.y))
        return predicted, *scored_rows(predicted.y, weights, skip_first=not predicted.has_past)


def scored_rows(
    y: Numbers, weights: Floats | None, *, skip_first: bool
) -> tuple[Mask, Floats | None]:
    scored = ~np.isnan(y) if weights is None else ~np.isnan(y) & (weights > 0)
    scored[0] &= not skip_first
    if not scored.any():
        raise ValueError(
            "There is no row to score: y is missing or has no weight in all of them, and the "
            "first row of a series with no past never counts. Pass more rows."
        )
    return scored, None if weights is None else weights[scored]
