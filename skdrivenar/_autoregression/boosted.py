"""Boosting on the standardised errors of an autoregression."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import commit
from .._base.scored import Scored, counted_rows
from .._core.prediction.one_step import Moments, one_step
from .._core.types import Data, Floats, Numbers
from .._inputs import frames
from .._inputs.coded_tables import CodedTable, Levels, read_coded
from .._inputs.layout import Reading, no_lags_reading, table_reading
from .._inputs.reading import Series, read_signal, read_weights, required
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
from .regressor import DrivenARRegressor

_FEWEST_TO_STOP_EARLY = 200  # rows; on fewer, the tenth that is held out decides by chance
_ROUNDS_ON_FEW_ROWS = 40  # at a rate of 0.05 they learn seven eighths of a clear effect
_MOST_NATIVE_CATEGORIES = 255  # scikit-learn's limit; a column with more is split by its codes


@dataclass(eq=False, repr=False)
class BoostedAR(Storable, RegressorMixin, BaseEstimator):
    """A booster that learns what an autoregression leaves, on a lag table.

    The autoregression gives each row a mean m and a deviation s. The booster learns (y - m) / s,
    and the prediction is m + s times its answer. So it follows trends and changes of scale, which
    trees cannot do alone. For intervals, make it the `mean` of a `LogVarianceModel`.

    The booster reads each lag of y as (lag - m) / s, all other columns as they are, each lagged
    driver's last change, and m and s. Categories and text reach it as codes. It gets an array
    that starts with X's columns, so address them by their positions and not by their names.

    Parameters
    ----------
    booster : regressor, optional
        It is cloned. By default scikit-learn's `HistGradientBoostingRegressor`, with a rate of
        0.05, early stopping, leaves of 30 rows and half the columns at each split.
    ar : DrivenARRegressor or AutoDrivenAR, optional
        It is cloned, and reads y's lags and the drivers that have lags. With `n_drivers` or
        `n_exog` it also reads those columns. By default a plain AR whose σ follows y's recent
        movement.

    Attributes
    ----------
    ar_, booster_ : estimator
        The fitted clones.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> from skdrivenar import BoostedAR, make_lagged
    >>> from skdrivenar.datasets import load_jfk
    >>> X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
    >>> table, target = make_lagged(X.assign(hour=X.index.hour), y, 6, n_exog=1)
    >>> model = BoostedAR().fit(table[:1500], target[:1500])
    >>> model.score(table[1500:], target[1500:]) > 0.9
    True
    """

    booster: Any = None
    _: KW_ONLY
    ar: Any = None

    ar_: ClassVar[Any]
    booster_: ClassVar[Any]
    _levels: ClassVar[Levels]
    _signal_places: ClassVar[tuple[int, ...]]
    _change_places: ClassVar[tuple[tuple[int, int], ...]]  # of each driver and its shortest lag

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as `ar__p` also reaches a part that is left at its default.

        Parameters
        ----------
        **params : dict
            As for any estimator.

        Returns
        -------
        self
        """
        params = with_default_parts(self, params, ar=_default_ar, booster=_default_booster)
        return super().set_params(**params)  # type: ignore[no-any-return]

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Fit the autoregression, and then the booster to its standardised errors.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            A lag table. A frame may have further columns of numbers, categories or text.
        y : array-like of shape (n,)
            The signal. Rows where it is NaN are left out.
        sample_weight : array-like of shape (n,), optional
            How often each row counts, in both fits.

        Returns
        -------
        self
        """
        ar = _default_ar() if self.ar is None else self.ar
        require_table_estimator("ar", ar)
        table, target = read_coded(X), frames.signal_name(y)
        signal = read_target(X, required(y), table)
        weights = read_fit_weights(X, sample_weight, table)
        found = layout_for(ar, table, signal, target)
        fitted = fitted_to(
            ar, table, signal, _reading_of(ar, table, signal, found), target, weights
        )

        places = found.places
        signal_places = tuple(places.signal.values()) if places else ()
        drivers = places.drivers if places else {}
        change_places = tuple((present, lags[min(lags)]) for present, lags in drivers.items())
        moments = _moments(fitted, table)
        inputs = _booster_inputs(fitted, table, moments, signal_places, change_places)
        errors = (signal - moments.mean) / moments.std
        used = counted_rows(signal, weights)
        booster = self._new_booster(table, int(used.sum()))
        given = {} if weights is None else {"sample_weight": weights[used]}
        booster.fit(_without_empty_columns(inputs[used]), errors[used], **given)
        attributes = {
            "ar_": fitted,
            "booster_": booster,
            "_levels": table.levels,
            "_signal_places": signal_places,
            "_change_places": change_places,
        }
        commit(self, attributes | table.columns.attributes)
        return self

    def predict(self, X: Data) -> Floats:
        """Predict each row one step ahead.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            A lag table with the training columns. A new category counts as missing.

        Returns
        -------
        ndarray of shape (n,)
        """
        check_is_fitted(self)
        table = read_later_table(self, X, self._levels)
        moments = _moments(self.ar_, table)
        inputs = _booster_inputs(self.ar_, table, moments, self._signal_places, self._change_places)
        return moments.mean + moments.std * self.booster_.predict(inputs)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return R², over the rows whose y is not NaN.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `fit`.

        Returns
        -------
        float
        """
        rows = self._scored(X, required(y), sample_weight)
        return float(r2_score(rows.y, rows.mean, sample_weight=rows.weights))

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        mean = self.predict(X)
        signal = read_signal(X, y, len(mean)).astype(float)
        weights = read_weights(X, y, sample_weight, len(mean))
        kept = counted_rows(signal, weights)
        return Scored(
            signal[kept], mean[kept], _no_density, None if weights is None else weights[kept]
        )

    def _new_booster(self, table: CodedTable, n_rows: int) -> Any:
        booster = _default_booster() if self.booster is None else clone(self.booster)
        if self.booster is None and n_rows < _FEWEST_TO_STOP_EARLY:
            booster.set_params(early_stopping=False, max_iter=_ROUNDS_ON_FEW_ROWS)
        is_native = isinstance(booster, HistGradientBoostingRegressor)
        if is_native and isinstance(booster.categorical_features, str):
            most = min(booster.max_bins, _MOST_NATIVE_CATEGORIES)
            places = [p for p in table.category_places if 0 < len(table.levels[p] or ()) <= most]
            booster.set_params(categorical_features=places or None)
        return booster


def _default_ar() -> DrivenARRegressor:
    return DrivenARRegressor(M=0, variance_memory="auto")


def _default_booster() -> HistGradientBoostingRegressor:
    """The errors are mostly noise, so it learns slowly, from large leaves and half the columns."""
    return HistGradientBoostingRegressor(
        learning_rate=0.05,
        max_iter=500,
        min_samples_leaf=30,
        max_features=0.5,
        early_stopping=True,
        random_state=0,
    )


def _reading_of(ar: Any, table: CodedTable, y: Numbers, found: Reading) -> Reading:
    """Return the columns that the autoregression reads. The others are the booster's alone."""
    if found.places is None:
        warn(
            "X shows no lags of y, so BoostedAR is only its booster. Build X with make_lagged. "
            "If you add columns to it, or transform it, keep it a frame with its names."
        )
        return no_lags_reading([])
    if ar.n_drivers != "auto" or ar.n_exog:
        return found
    places = found.places._replace(others=[])
    is_plain = isinstance(ar, DrivenARRegressor) and not (ar.M or ar.M_var)
    if is_plain and ar.M_mean in (0, "auto"):
        places = places._replace(drivers={})  # a missing driver need not cost it a row
    reading = table_reading(table.values, y, places, list(places.drivers))
    return reading._replace(lags_verified=found.lags_verified)


def _moments(ar: Any, table: CodedTable) -> Moments:
    fitted = ar._fitted
    series = fitted.arranged(Series(table.values, np.full(len(table.values), np.nan)))
    return one_step(fitted.model, fitted.rows(series))


def _booster_inputs(
    ar: Any,
    table: CodedTable,
    moments: Moments,
    signal_places: tuple[int, ...],
    change_places: tuple[tuple[int, int], ...],
) -> Floats:
    """Return the table with y's lags standardised in place, the drivers' changes, m and s."""
    inputs = table.values.copy()
    arranged = ar._fitted.table.arranged(table.values)  # behind a scaler, the lags in y's units
    lags = arranged[:, list(ar._fitted.layout.lag_columns[1].values())]
    inputs[:, signal_places] = (lags - moments.mean[:, None]) / moments.std[:, None]
    changes = [inputs[:, present] - inputs[:, past] for present, past in change_places]
    return np.column_stack([inputs, *changes, moments.mean, moments.std])


def _without_empty_columns(inputs: Floats) -> Floats:
    """Return the inputs with 0 in columns that have no value, on which histograms fail."""
    return np.where(np.isnan(inputs).all(axis=0), 0.0, inputs)


def _no_density() -> Floats:
    raise TypeError(
        "BoostedAR predicts a mean and no density. Score it with a metric such as 'r2', or give "
        "it a density with LogVarianceModel(mean=BoostedAR())."
    )
