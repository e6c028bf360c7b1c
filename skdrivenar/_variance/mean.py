"""Any regressor as the mean. It gets rows of X as they came, and its errors pass through."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._base.estimator import SeriesEstimator
from .._base.wrappers import innermost
from .._core.types import Data, Floats, Ints, Mask, Numbers
from .._inputs import arrays, frames
from .folds import Fold


class Predictions(NamedTuple):
    """The mean's predictions, fold by fold. A row comes once for each fold that tests it."""

    rows: Ints
    values: Floats

    def first_of_each_row(self) -> "Predictions":
        firsts = np.sort(np.unique(self.rows, return_index=True)[1])
        return Predictions(self.rows[firsts], self.values[firsts])

    def pooled_errors(self, y: Floats) -> Floats:
        """Return each row's error, and NaN if it has none.

        Several errors of a row give their root mean square. The likelihood reads only squares,
        so this pools them and still counts the row once. Their mean would be too small.
        """
        errors = y[self.rows] - self.values
        total = np.bincount(self.rows, errors, len(y))
        squares = np.bincount(self.rows, errors**2, len(y))
        times = np.bincount(self.rows, minlength=len(y))
        return np.copysign(np.sqrt(squares / np.where(times > 0, times, np.nan)), total)


@dataclass(frozen=True)
class MeanProblem:
    """A regressor and the rows that it may learn from."""

    regressor: Any
    X: Data  # as the caller gave it
    y: Floats
    weights: Floats | None
    usable: Mask

    @classmethod
    def of(cls, regressor: Any, X: Data, y: Numbers, weights: Floats | None) -> Self:
        usable = ~np.isnan(y)
        if weights is not None:
            usable &= weights > 0
        if not usable.any():
            raise ValueError("No row has both y and a weight above 0. Pass at least one that has.")
        return cls(regressor, X, y.astype(float), weights, usable)

    @property
    def is_frozen(self) -> bool:
        return isinstance(self.regressor, FrozenEstimator)

    @property
    def takes_weights(self) -> bool:
        return bool(_weight_keywords(self.regressor)[0])

    def fit(self, rows: Ints | None = None, precision: Floats | None = None) -> Any:
        """Return a fitted clone. A `precision` multiplies the weights of the last step alone."""
        rows = np.flatnonzero(self.usable) if rows is None else rows
        last, earlier = _weight_keywords(self.regressor)
        counts = np.ones(len(rows)) if self.weights is None else self.weights[rows]
        keywords = {} if self.weights is None else {key: counts.copy() for key in last + earlier}
        if precision is not None:  # the same total, so that a penalty keeps its strength
            weights = counts * precision[rows] / np.average(precision[rows], weights=counts)
            keywords |= dict.fromkeys(last, weights)
        fitted = clone(self.regressor)
        # The keywords name their steps, which routing forbids. The setting is the thread's own.
        with config_context(enable_metadata_routing=False if keywords else None):
            fitted.fit(_take(self.X, rows), self.y[rows], **keywords)
        _require_rowwise(fitted)
        return fitted

    def predictions(self, fitted: Any, rows: Ints | None = None) -> Predictions:
        """Return a fitted mean's predictions, by default of all usable rows."""
        rows = np.flatnonzero(self.usable) if rows is None else rows
        return Predictions(rows, predict_rows(fitted, self.X, rows))

    def out_of_fold(self, folds: list[Fold]) -> Predictions:
        parts = []
        for train, test in folds:
            try:
                parts.append(predict_rows(self.fit(train), self.X, test))
            except ValueError as error:
                error.add_note(
                    f"The mean fits all rows, but failed on a fold of cv with {len(train):,} "
                    "training rows. Use more folds or shuffled ones, or if the fold lacks a "
                    "category, OneHotEncoder(handle_unknown='ignore')."
                )
                raise
        return Predictions(np.concatenate([test for _, test in folds]), np.concatenate(parts))

    def weight_warnings(self) -> list[str]:
        is_even = self.weights is None or np.ptp(self.weights[self.usable]) == 0
        if is_even or self.takes_weights or self.is_frozen:
            return []
        return [
            f"The mean, a {type(self.regressor).__name__}, takes no sample_weight, so the weights "
            "apply to σ alone. Use a regressor that takes them, or repeat the rows instead."
        ]


def is_regressor_instance(mean: Any) -> bool:
    is_estimator = not isinstance(mean, type) and hasattr(mean, "__sklearn_tags__")
    return is_estimator and is_regressor(mean)


def require_regressor(mean: Any) -> None:
    if not is_regressor_instance(mean):
        given = f"the class {mean.__name__}" if isinstance(mean, type) else repr(mean)
        raise ValueError(
            f"mean must be a scikit-learn regressor or None, got {given}. Pass an instance, such "
            "as LinearRegression(), or a Pipeline that ends in one."
        )


def predict_rows(fitted: Any, X: Data, rows: Ints) -> Floats:
    name = "The mean's prediction"
    predicted = arrays.as_vector(fitted.predict(_take(X, rows)), len(rows), name).astype(float)
    if np.isnan(predicted).any():
        raise ValueError(
            f"{name} is NaN in row {rows[np.isnan(predicted)][0]}. Use a regressor that predicts "
            "a number for every row."
        )
    return predicted


def _take(X: Data, rows: Ints) -> Data:
    """Return rows in the caller's container. Always a copy, since a regressor may write to it."""
    if (frame := frames.wrap(X)) is not None:
        return frame[rows].to_native()
    if sparse.issparse(X):
        return X[rows] if X.format == "csc" else X.tocsr()[rows]
    if isinstance(X, np.ma.MaskedArray):
        X = arrays.as_numbers(X, "X")
    return [X[row] for row in rows] if isinstance(X, list | tuple) else np.asarray(X)[rows]


def _require_rowwise(fitted: Any) -> None:
    model, _ = innermost(fitted)
    if isinstance(model, SeriesEstimator) and getattr(model, "layout_", None) != "table":
        raise ValueError(
            f"The mean, a {type(model).__name__}, reads X as a series, and cannot predict a row "
            "from X alone. Use a DrivenARRegressor on a lag table from make_lagged(X, y, max_lag), "
            "or that model's own predict_interval."
        )


def _weight_keywords(estimator: Any) -> tuple[list[str], list[str]]:
    """The keywords of `fit` that give weights to the regressor, and to the steps before it."""
    if isinstance(estimator, FrozenEstimator) or not hasattr(estimator, "fit"):
        return [], []
    if isinstance(estimator, Pipeline):
        last: list[str] = []
        earlier: list[str] = []
        for name, step in estimator.steps:
            own, before = ([f"{name}__{key}" for key in keys] for keys in _weight_keywords(step))
            last, earlier = own, earlier + last + before
        return (last, earlier) if last else ([], [])
    if has_fit_parameter(estimator, "sample_weight"):
        return ["sample_weight"], []
    if hasattr(estimator, "refit"):  # a search
        return _weight_keywords(estimator.estimator)
    if members := getattr(estimator, "estimators", None):  # voting or stacking
        takes = all(m == "drop" or has_fit_parameter(m, "sample_weight") for _, m in members)
        return ["sample_weight"] * takes, []
    return _weight_keywords(getattr(estimator, "regressor", None))  # of a transformed target
