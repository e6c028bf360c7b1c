"""A fitted model's view of each row, as features for another model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import columns_of, commit, warn_of
from .._core.prediction.equations import system_on
from .._core.prediction.one_step import one_step
from .._core.prediction.warnings import held_in_rows
from .._core.rows import Rows, as_rows
from .._core.types import Data, Floats, Numbers
from .._inputs import frames
from .._inputs.columns import Columns
from .._inputs.layout import named_table, read_layout
from .._inputs.reading import read, required
from .._storage import Storable
from .autoregressor import Autoregressor
from .regressor import DrivenARRegressor

_LOOKED_AT, _MOST_CLASSES = 2000, 20


@dataclass(eq=False, repr=False)
class DrivenARFeatures(Storable, TransformerMixin, BaseEstimator):
    """From a lag table to what a driven autoregression makes of each row.

    The features are the predicted `mean` and `sigma`, the local coefficients `ar_lag1`, …, and
    the standardised residuals of earlier rows, `residual_lag1`, …, as far as the table holds
    their past. A row's own residual would leak y, and is never among them. A residual whose y is
    missing is 0. With `n_exog` there are none, since a table has no past regressors.

    Parameters
    ----------
    estimator : DrivenARRegressor or AutoDrivenAR, optional
        It is cloned, unless it is a `FrozenEstimator`. By default `DrivenARRegressor()`.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.

    Examples
    --------
    >>> from skdrivenar import DrivenARFeatures, DrivenARRegressor, make_lagged
    >>> from skdrivenar.datasets import make_driven_ar
    >>> table, target = make_lagged(*make_driven_ar(500, random_state=0), max_lag=3)
    >>> features = DrivenARFeatures(DrivenARRegressor(p=2)).fit(table, target)
    >>> features.get_feature_names_out().tolist()
    ['mean', 'sigma', 'ar_lag1', 'ar_lag2', 'residual_lag1']
    """

    estimator: Any = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Fit the estimator.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `DrivenARRegressor.fit`. X is a lag table. If y holds a classifier's labels,
            the signal is taken from the table's first lag, which leaves one lag fewer.

        Returns
        -------
        self
        """
        estimator = DrivenARRegressor() if self.estimator is None else self.estimator
        frozen = estimator.estimator if isinstance(estimator, FrozenEstimator) else None
        if not isinstance(frozen or estimator, Autoregressor):
            raise ValueError(
                f"estimator must be a DrivenARRegressor or an AutoDrivenAR, got {estimator!r}."
            )
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        own = None if frozen else _own_rows(X, y, estimator)
        fitted = frozen or clone(estimator).fit(*own or (X, y), **weights)
        if frozen:
            read(X, None, columns_of(frozen), in_time=False)
        if not fitted._fitted.layout.is_table:
            raise ValueError(
                f"X is a series (n_features={fitted.n_features_in_}), but transform is never given "
                "y, so each row must carry its own past. Build X with make_lagged."
            )
        columns = Columns(np.shape(X)[1], frames.feature_names(X)) if own else columns_of(fitted)
        commit(self, {"estimator_": fitted, **columns.attributes})
        return self

    def transform(self, X: Data) -> Floats:
        """The features of each row.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            A lag table.

        Returns
        -------
        ndarray of shape (n, n_features_out)
        """
        series, fitted = read(X, None, columns_of(self), in_time=False), self.estimator_._fitted
        rows = fitted.rows(series)
        warn_of(held_in_rows(fitted.model, rows))
        a = -system_on(fitted.model, rows, slice(0, len(rows)))[0].phi
        residuals = []
        for lag in self._residual_lags():
            earlier = _earlier_rows(rows, lag)
            mean, std = one_step(fitted.model, earlier)
            residuals.append(np.nan_to_num((earlier.y - mean) / std))
        return np.column_stack([*one_step(fitted.model, rows), *a, *residuals])

    def get_feature_names_out(self, input_features: Data = None) -> Numbers:
        """The names of the features.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the training columns.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        if input_features is not None:
            known = vars(self).get("feature_names_in_", input_features)
            if list(input_features) != list(known):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        names = ["mean", "sigma", *(f"ar_lag{lag}" for lag in self.estimator_.lags_)]
        return np.array(
            names + [f"residual_lag{lag}" for lag in self._residual_lags()], dtype=object
        )

    def _residual_lags(self) -> range:
        fitted = self.estimator_._fitted
        spare = 0 if fitted.layout.n_exog else fitted.layout.n_lags - fitted.spec.reach
        return range(1, spare + 1)


def _own_rows(X: Data, y: Data, estimator: Any) -> tuple[Data, Data] | None:
    """If y holds class labels: the table one step earlier, and its signal."""
    n_classes = len(set(np.ravel(np.asarray(required(y))[:_LOOKED_AT]).tolist()))
    if n_classes > _MOST_CLASSES or estimator.n_exog:
        return None
    values, names = read(X, None, in_time=False).X, frames.feature_names(X)
    for n_drivers in range(1, min((values.shape[1] + 1) // 3, _MOST_CLASSES)):
        first, signal = n_drivers, 2 * n_drivers
        kept = [*range(first, signal), *range(signal + 1, values.shape[1])]
        if len(np.unique(values[:_LOOKED_AT, signal])) > 2 * n_classes:
            found = read_layout(values[:, kept], values[:, signal], None, n_drivers, 0)
            if found.is_true or (
                names
                and named_table(names)
                == replace(found.layout, n_lags=(found.layout.n_lags or 0) + 1)
            ):
                return values[:, kept], values[:, signal]
    return None


def _earlier_rows(table: Rows, lag: int) -> Rows:
    """The rows `lag` steps before a table's, as far as its columns reach."""
    layout = table.layout
    first, signal = layout.driver_column(lag), layout.signal_column(lag)
    X = np.column_stack([table.X[:, first:signal], table.X[:, signal + 1 :]])
    shorter = replace(layout, n_lags=(layout.n_lags or 0) - lag)
    return as_rows(X, table.signal(lag, slice(0, len(table))), shorter)
