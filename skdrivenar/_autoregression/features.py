"""A fitted model's view of each row, as features for another model."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import columns_of, commit, warn_of
from .._base.keywords import is_auto
from .._base.scored import SCORED_SHARE
from .._core.prediction.equations import system_on
from .._core.prediction.one_step import one_step
from .._core.prediction.warnings import held_in_rows
from .._core.rows import Layout, Rows, as_rows
from .._core.types import Data, Floats, Numbers
from .._inputs import frames, parameters
from .._inputs.coded_tables import CodedTable, Levels, read_coded
from .._inputs.lag_values import follows
from .._inputs.layout import NotTheSignalError, Reading, no_lags_reading, table_reading
from .._inputs.reading import Series, required
from .._inputs.warnings import warn
from .._storage import Storable
from .inner_fits import (
    fitted_to,
    layout_for,
    read_fit_weights,
    read_later_table,
    read_target,
    require_table_estimator,
    with_default_parts,
)
from .own_lags import fitted_to_own_lags, own_table
from .regressor import DrivenARRegressor


@dataclass(eq=False, repr=False)
class DrivenARFeatures(Storable, TransformerMixin, BaseEstimator):
    """From a lag table to what a driven autoregression makes of each row.

    The features are the predicted `mean` and `sigma`, the local coefficients `ar_lag1`, …, and
    the standardised residuals of earlier rows, `residual_lag1`, …, as far as the table holds
    their past. A row's own residual would leak y, and is never among them. A residual whose y is
    missing is 0. With regressors there are none, since a table does not hold their past.
    Columns of categories or text are passed over.

    Parameters
    ----------
    estimator : DrivenARRegressor or AutoDrivenAR, optional
        It is cloned, unless it is a `FrozenEstimator`. By default `DrivenARRegressor()`.
    change : bool or "auto", default="auto"
        Add the feature `change`: the predicted mean less the table's shortest lag of the signal.
        It is the one that tells most about a rise or a fall. "auto" adds it unless y is the signal.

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
    _: KW_ONLY
    change: bool | str = "auto"

    estimator_: ClassVar[Any]
    _levels: ClassVar[Levels]
    _has_other_target: ClassVar[bool] = False  # whether y was not the table's signal

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as `estimator__p` also reaches the default estimator.

        Parameters
        ----------
        **params : dict
            As for any estimator.

        Returns
        -------
        self
        """
        params = with_default_parts(self, params, estimator=DrivenARRegressor)
        return super().set_params(**params)  # type: ignore[no-any-return]

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the estimator.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `DrivenARRegressor.fit`. X is a lag table. If y is not its signal, but a class,
            a change, several targets or None, the model is fitted to the table's own lags. That
            leaves it one lag fewer, and no regressors.

        Returns
        -------
        self
        """
        estimator = DrivenARRegressor() if self.estimator is None else self.estimator
        is_frozen = isinstance(estimator, FrozenEstimator)
        require_table_estimator("estimator", estimator.estimator if is_frozen else estimator)
        if not is_auto(self.change):
            parameters.flag("change", self.change)
        table = read_coded(X)
        has_other_target = False
        if is_frozen:
            fitted = estimator.estimator
            read_later_table(fitted, X, table.levels)
            _require_table(fitted.layout_ == "table", table)
        else:
            weights = read_fit_weights(X, sample_weight, table)
            fitted, has_other_target = _fitted(estimator, table, X, y, weights)
        attributes = {
            "estimator_": fitted,
            "_levels": table.levels,
            "_has_other_target": has_other_target,
        }
        commit(self, attributes | columns_of(fitted).attributes)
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
        check_is_fitted(self)
        values, fitted = read_later_table(self, X, self._levels).values, self.estimator_._fitted
        model = fitted.model
        rows = fitted.rows(fitted.arranged(Series(values, np.full(len(values), np.nan))))
        warn_of(held_in_rows(model, rows, SCORED_SHARE))
        mean, sigma = one_step(model, rows)
        ar = -system_on(model, rows, slice(0, len(rows)))[0].phi
        residuals = []
        for lag in self._residual_lags():
            earlier = _earlier_rows(rows, lag)
            earlier_mean, earlier_std = one_step(model, earlier)
            residuals.append(np.nan_to_num((earlier.y - earlier_mean) / earlier_std))
        features = [mean, sigma, *ar, *residuals]
        if self._adds_change():
            shortest = min(fitted.layout.signal_lags, default=1)
            features.append(mean - rows.signal(shortest, slice(0, len(rows))))
        return np.column_stack(features)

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
        names += [f"residual_lag{lag}" for lag in self._residual_lags()]
        if self._adds_change():
            names.append("change")
        return np.array(names, dtype=object)

    def _adds_change(self) -> bool:
        return self._has_other_target if is_auto(self.change) else bool(self.change)

    def _residual_lags(self) -> list[int]:
        """Return the lags whose rows can be predicted from the table's longer ones."""
        fitted = self.estimator_._fitted
        layout, spec = fitted.layout, fitted.spec
        if layout.n_exog:
            return []
        driver_lags = spec.driver_lags if spec.order else []
        return [
            lag
            for lag in layout.signal_lags
            if {lag + own for own in spec.signal_lags} <= {*layout.signal_lags}
            and {lag + own for own in driver_lags} <= {*layout.driver_lags}
        ]


def _fitted(
    estimator: Any, table: CodedTable, X: Data, y: Data, weights: Floats | None
) -> tuple[Any, bool]:
    """Fit to y if it is the signal, or else to the table's own lags, and return True for that."""
    own = own_table(table, estimator)
    if own is not None and not _is_one_series(y):
        return fitted_to_own_lags(estimator, table, own, weights), True
    signal, target = read_target(X, required(y), table), frames.signal_name(y)
    try:
        reading = layout_for(estimator, table, signal, target)
    except NotTheSignalError:
        if own is None:
            raise
        return fitted_to_own_lags(estimator, table, own, weights), True
    if own is not None and not _is_signal(signal, table, reading):
        return fitted_to_own_lags(estimator, table, own, weights), True
    if not reading.layout.is_table:
        _require_table(table.columns.count > 1 and not table.columns.names, table)
        warn("X shows no lags of y, so the features read only its columns. Use make_lagged.")
        reading = no_lags_reading(range(table.columns.count))
    elif reading.places and table.category_places:
        reading = _without_categories(reading, table, signal)
    return fitted_to(estimator, table, signal, reading, target, weights), False


def _is_one_series(y: Data) -> bool:
    """Whether y could be a signal at all: it is one column, and holds no text."""
    values = np.asarray(y)
    if values.ndim == 0 or values.size != len(values):
        return False
    if values.dtype == object:
        return not any(isinstance(value, str | bytes) for value in values.ravel())
    return values.dtype.kind not in "US"


def _is_signal(y: Numbers, table: CodedTable, reading: Reading) -> bool:
    """A y in other units than its lags is the signal only if rows in time order prove it."""
    if reading.places is None or reading.table is None:
        return False
    lag, place = min(reading.places.signal.items())
    return not reading.table.is_signal_scaled or bool(follows(y, table.values[:, place], lag))


def _without_categories(reading: Reading, table: CodedTable, y: Numbers) -> Reading:
    assert reading.places and reading.table
    numeric = [place for place in reading.places.others if place not in table.category_places]
    present = reading.table.places[: reading.layout.n_drivers]
    drivers = list(reading.places.drivers) or [place for place in present if place in numeric]
    own = table_reading(table.values, y, reading.places._replace(others=numeric), drivers)
    return own._replace(lags_verified=reading.lags_verified)


def _require_table(is_table: bool, table: CodedTable) -> None:
    if not is_table:
        raise ValueError(
            f"X is a series (n_features={table.columns.count}), but transform is never given "
            "y, so each row must carry its own past. Build X with make_lagged."
        )


def _earlier_rows(table: Rows, steps: int) -> Rows:
    """Return the rows that lie `steps` before a table's, as far as its lags reach."""
    layout, everywhere = table.layout, slice(0, len(table))
    lags = tuple(lag - steps for lag in layout.signal_lags or () if lag > steps)
    driver_lags = tuple(lag - steps for lag in layout.driver_lags if lag > steps)
    columns = [*table.driver(steps, everywhere)]
    for lag in sorted({*lags, *driver_lags}):
        if lag in driver_lags:
            columns += [*table.driver(steps + lag, everywhere)]
        if lag in lags:
            columns.append(table.signal(steps + lag, everywhere))
    shorter = Layout(layout.n_drivers, 0, lags, driver_lags)
    return as_rows(np.array(columns).T, table.signal(steps, everywhere), shorter)
