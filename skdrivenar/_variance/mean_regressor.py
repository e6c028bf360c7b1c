"""Any regressor as the mean of `LogVarianceModel`: its columns, weights, folds and errors."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.base import clone, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._base.estimator import SeriesEstimator
from .._base.wrappers import innermost
from .._core.types import Data, Floats, Ints, Mask, Numbers
from .._inputs import arrays, frames, parameters
from .._inputs.columns import split
from .._inputs.objects import date_message
from .._inputs.warnings import warn

Fold = tuple[Ints, Ints]  # the rows to fit, and the rows to predict

_PROBE_FOLDS = 5
_SORTED = 0.95  # the rank correlation between a column and its sorted self
_LARGER, _CERTAIN = 1.2, 3.0  # errors are clearly larger: by this factor and these standard errors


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
        if X is None:
            raise ValueError("A mean needs X to predict from, but X is None. Pass its columns.")
        usable = ~np.isnan(y) if weights is None else ~np.isnan(y) & (weights > 0)
        if not usable.any():
            raise ValueError("No row has both y and a weight above 0. Pass at least one that has.")
        return cls(regressor, X, y.astype(float), weights, usable)

    @property
    def is_frozen(self) -> bool:
        return isinstance(self.regressor, FrozenEstimator)

    @property
    def takes_weights(self) -> bool:
        return bool(_weight_keywords(self.regressor)[0])

    def fit_accepted(self, complete: Mask) -> tuple[Self, Any]:
        """Fit every row, or the `complete` ones if the regressor refuses NaN.

        Only trying tells: the tags of a Pipeline do not say whether it imputes.
        """
        try:
            fitted = self.fit()
            _require_rowwise(fitted)
            self.residuals(fitted, np.flatnonzero(self.usable & ~complete))
        except ValueError as error:
            if isinstance(self.regressor, SeriesEstimator):
                error.add_note("As a mean, this model needs a lag table from make_lagged.")
            if complete[self.usable].all() or not complete[self.usable].any():
                raise
            return replace(self, usable=self.usable & complete).fit_accepted(complete)
        return self, fitted

    def fit(self, rows: Ints | None = None, precision: Floats | None = None) -> Any:
        """A fitted clone. A `precision` multiplies the weights of a Pipeline's last step alone."""
        rows = np.flatnonzero(self.usable) if rows is None else rows
        last, earlier = _weight_keywords(self.regressor)
        counts = np.ones(len(rows)) if self.weights is None else self.weights[rows]
        keywords = {} if self.weights is None else {key: counts.copy() for key in last + earlier}
        if precision is not None:  # the same total, so that a penalty keeps its strength
            weights = counts * precision[rows] / np.average(precision[rows], weights=counts)
            keywords |= dict.fromkeys(last, weights)
        with config_context(enable_metadata_routing=False):  # the keywords name their steps
            fitted = clone(self.regressor)
            fitted.fit(_take(self.X, rows), self.y[rows], **keywords)
        return fitted

    def residuals(self, fitted: Any, rows: Ints | None = None) -> Floats:
        """NaN outside `rows`, which are the usable ones by default."""
        rows = np.flatnonzero(self.usable) if rows is None else rows
        return self.y - _predict(fitted, self.X, rows, len(self.y))

    def out_of_fold(self, folds: Iterable[Fold], precision: Floats | None = None) -> Floats:
        """Each row's error when held out, and NaN if it never is.

        Several errors of a row give their root mean square. The likelihood reads only squares,
        so this pools them and still counts the row once. Their mean would be too small.
        """
        total, squares, times = np.zeros((3, len(self.y)))
        for train, test in folds:
            try:
                errors = self.residuals(self.fit(train, precision), test)[test]
            except ValueError as error:
                error.add_note(
                    f"The mean fits all rows, but failed on a fold of cv with {len(train):,} "
                    "training rows. Use more folds or shuffled ones, or if the fold lacks a "
                    "category, OneHotEncoder(handle_unknown='ignore')."
                )
                raise
            total[test] += errors
            squares[test] += errors**2
            times[test] += 1
        return np.copysign(np.sqrt(squares / np.where(times > 0, times, np.nan)), total)

    def folds(self, cv: Any) -> list[Fold]:
        """The folds of `cv`, less the rows that are not usable."""
        folds = []
        for pair in self._splits(cv):
            train, test = (rows[self.usable[rows]] for rows in self._positions(pair))
            if np.intersect1d(train, test).size:
                raise ValueError(
                    "A fold of cv tests rows that it also trains on, so its errors would be too "
                    "small. Keep the two apart, or pass cv=None for the fitted residuals."
                )
            if len(train) and len(test):
                folds.append((train, test))
        if not folds:
            raise ValueError(
                "cv gave no fold with rows to train on and rows to test. Check where y is "
                "missing, and pass a list or a splitter, since a generator runs only once."
            )
        return folds

    def _splits(self, cv: Any) -> Iterable[Any]:
        if hasattr(cv, "get_n_splits"):
            try:
                return list(cv.split(self.X, self.y))
            except ValueError as error:
                if "groups" in str(error):
                    error.add_note("Pass the folds themselves: cv=list(cv.split(X, y, groups)).")
                raise
        if isinstance(cv, Iterable) and not isinstance(cv, str):
            return cv
        n_folds = parameters.integer("cv, unless it is a splitter or None,", cv, 2)
        rows = np.flatnonzero(self.usable)
        if n_folds > len(rows):
            raise ValueError(
                f"cv={cv} needs a row for each fold, but there are {len(rows)} sample(s) to fit. "
                "Use more data, or lower cv."
            )
        return [(rows[train], rows[test]) for train, test in KFold(n_folds).split(rows)]

    def _positions(self, pair: Any) -> list[Ints]:
        try:
            train, test = pair
            return [np.arange(len(self.y))[np.asarray(rows)] for rows in (train, test)]
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"Each fold of cv must be a pair (train, test) of positions among the "
                f"{len(self.y):,} rows. Pass such pairs, a splitter or a number of folds."
            ) from error

    def weight_notes(self) -> list[str]:
        is_even = self.weights is None or np.ptp(self.weights[self.usable]) == 0
        if is_even or self.takes_weights or self.is_frozen:
            return []
        return [
            f"The mean, a {type(self.regressor).__name__}, takes no sample_weight, so the weights "
            "apply to σ alone. Use a regressor that takes them, or repeat the rows instead."
        ]

    def order_notes(self, cv: Any, residuals: Floats, columns: dict[str, Numbers]) -> list[str]:
        """Whether folds in row order extrapolate, and err more than shuffled folds do."""
        in_order = isinstance(cv, int | np.integer) or (type(cv) is KFold and not cv.shuffle)
        by = [name for name, v in columns.items() if in_order and _is_sorted(v[self.usable])]
        if not by:
            return []
        folds = self.folds(cv)
        shuffled = self._probe(len(folds))
        tests = [test for _, test in folds]
        parts = [*tests, np.concatenate(tests)]  # a small fold proves nothing alone
        ratio = max(_clear_ratio(residuals[rows], shuffled[rows]) for rows in parts)
        if ratio < _LARGER:
            return []
        return [
            f"The rows are sorted by {by[0]}, so folds in row order make the mean extrapolate. Its "
            f"errors are up to {ratio:.1f} times those of shuffled folds, and σ is too large for "
            "new rows like these. Pass cv=KFold(5, shuffle=True), or cv=TimeSeriesSplit() if new "
            "rows will continue the order."
        ]

    def overfit_notes(self, residuals: Floats, precision: Floats | None) -> list[str]:
        """Whether the fitted residuals are clearly smaller than errors on held-out rows."""
        ratio = _clear_ratio(self._probe(_PROBE_FOLDS, precision), residuals)
        if ratio < _LARGER:
            return []
        size = "near 0, unlike" if ratio > 100 else f"{ratio:.1f} times smaller than"
        return [
            f"With cv=None, σ is fitted to the mean's own residuals, which are {size} its errors "
            "on held-out rows. The intervals are too narrow: pass cv=5."
        ]

    def _probe(self, n_folds: int, precision: Floats | None = None) -> Floats:
        """Errors in shuffled folds, for a check alone: NaN if they cannot be had."""
        rows = np.flatnonzero(self.usable)
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            pairs = KFold(n_folds, shuffle=True, random_state=0).split(rows)
            return self.out_of_fold([(rows[a], rows[b]) for a, b in pairs], precision)
        return np.full(len(self.y), np.nan)


def require_regressor(mean: Any) -> None:
    is_estimator = not isinstance(mean, type) and hasattr(mean, "__sklearn_tags__")
    if not (is_estimator and is_regressor(mean)):
        given = f"the class {mean.__name__}" if isinstance(mean, type) else repr(mean)
        raise ValueError(
            f"mean must be a scikit-learn regressor or None, got {given}. Pass an instance, such "
            "as LinearRegression(), or a Pipeline that ends in one."
        )


def predict_accepted(fitted: Any, X: Data, wanted: Mask, complete: Mask) -> Floats:
    """The mean in the `wanted` rows. It is NaN in the others, and in any that it refuses."""
    try:
        return _predict(fitted, X, np.flatnonzero(wanted), len(wanted))
    except ValueError as error:
        if complete[wanted].all() or "nan" not in str(error).lower():
            raise
    predicted = _predict(fitted, X, np.flatnonzero(wanted & complete), len(wanted))
    warn(
        f"The mean refuses the NaN in {np.count_nonzero(wanted & ~complete):,} row(s) of X. Their "
        "results are NaN, and a score leaves them out. To predict them, use "
        "mean=make_pipeline(SimpleImputer(), ...)."
    )
    return predicted


def non_numeric(X: Data) -> dict[int, Numbers | None]:
    """By position, the columns that only the mean reads: their categories, or None for dates."""
    found: dict[int, Numbers | None] = {}
    for place, column in enumerate(_single_columns(X)):
        try:
            if (values := split(column, "X")[0]).dtype == object:
                found[place] = values
        except ValueError as error:
            if date_message("") not in str(error):
                raise
            found[place] = None
    return found


def zeroed(X: Data, places: tuple[int, ...]) -> Data:
    """A copy with 0 in these columns, so that the usual reader can check all the rest."""
    if not places or X is None:
        return X
    if not hasattr(frame := frames.wrap(X), "columns"):
        cells = np.array(X, dtype=object)
        if cells.ndim == 2:
            cells[:, [place for place in places if place < cells.shape[1]]] = 0.0
        return cells
    values = np.zeros(frame.shape)
    for place, column in enumerate(frame.iter_columns()):
        if place not in places:
            values[:, place] = arrays.as_numbers(column.to_native(), "X")
    return frames.like(X, values, frame.columns, np.arange(len(frame)))


def _single_columns(X: Data) -> Iterator[Data]:
    """Each column as a table of its own; none if X can hold only numbers."""
    if hasattr(frame := frames.wrap(X), "columns"):
        yield from (column.to_frame().to_native() for column in frame.iter_columns())
    elif isinstance(X, list) or (isinstance(X, np.ndarray) and X.dtype.kind in "OU"):
        cells = np.array(X, dtype=object)
        yield from (cells[:, [j]] for j in range(cells.shape[1] if cells.ndim == 2 else 0))


def _take(X: Data, rows: Ints) -> Data:
    """Rows in the caller's container. Always a copy, since a regressor may write to it."""
    if (frame := frames.wrap(X)) is not None:
        return frame[rows].to_native()
    if isinstance(X, np.ma.MaskedArray):
        X = arrays.as_numbers(X, "X")
    return [X[row] for row in rows] if isinstance(X, list | tuple) else np.asarray(X)[rows]


def _predict(fitted: Any, X: Data, rows: Ints, length: int) -> Floats:
    predicted = np.full(length, np.nan)
    if len(rows):
        name = "The mean's prediction"
        predicted[rows] = arrays.as_vector(fitted.predict(_take(X, rows)), len(rows), name)
        if np.isnan(predicted[rows]).any():
            raise ValueError(
                f"{name} is NaN in row {rows[np.isnan(predicted[rows])][0]}. Use a regressor that "
                "predicts a number for every row."
            )
    return predicted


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


def _is_sorted(values: Numbers) -> bool:
    """Whether numbers nearly rise or fall throughout, or each category comes in one run."""
    if values.dtype == object:
        labels = values.astype(str)
        n_runs = 1 + np.count_nonzero(labels[1:] != labels[:-1])
        return bool(1 < n_runs == len(set(labels)) < len(labels))
    ranks = rankdata(values[~np.isnan(values)])
    ranks = ranks - (len(ranks) + 1) / 2
    ordered = np.sort(ranks)
    return bool(max(ranks @ ordered, ranks @ ordered[::-1]) > _SORTED * (ranks @ ranks))


def _clear_ratio(errors: Floats, others: Floats) -> float:
    """How many times larger errors are than others in the same rows; 1 if it may be chance."""
    known = ~np.isnan(errors + others)
    errors, others = np.abs(errors[known]), np.abs(others[known])
    gaps = errors - others
    if gaps.sum() <= _CERTAIN * np.sqrt(gaps @ gaps):
        return 1.0
    return float(errors.sum() / others.sum()) if others.any() else np.inf
