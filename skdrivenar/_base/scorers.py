"""scikit-learn scorers that judge each row from the rows before it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import get_scorer, make_scorer
from sklearn.utils.metadata_routing import MetadataRequest

from .._core.types import Data, Floats
from .._inputs import parameters
from .._storage import public
from .scored import Scored
from .wrappers import innermost

_RELATIVE_STEP = 1e-6  # of a central difference, whose rounding and curvature errors it balances


@public
def log_density_scorer(estimator: Any, X: Data, y: Data, sample_weight: Data = None) -> float:
    """The mean one-step log-density, for `scoring=`. Unlike R², it judges σ as well.

    Rows whose y is NaN are left out, and so is the first row of a series that has no past. With
    metadata routing on, it asks for `sample_weight`.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package, or a Pipeline, a search or a TransformedTargetRegressor around one.
    X : array-like of shape (n, n_features)
        A series or a lag table.
    y : array-like of shape (n,)
        The signal.
    sample_weight : array-like of shape (n,), optional
        How often each row counts.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from skdrivenar import DrivenARRegressor, log_density_scorer
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(2000, random_state=0)
    >>> search = GridSearchCV(
    ...     DrivenARRegressor(p=2), {"M": [0, 1]}, scoring=log_density_scorer, cv=TimeSeriesSplit()
    ... )
    >>> search.fit(X, y).best_params_
    {'M': 1}
    """
    return _scored(estimator, X, y, sample_weight).mean_log_density()


@public
def one_step_scorer(metric: Any, *, greater_is_better: bool = True) -> Callable[..., float]:
    """Make a scorer that judges one-step predictions by any regression metric.

    A named scorer calls `predict(X)`, which on a series is one long forecast. This one predicts
    each row from the y before it, on the rows that `log_density_scorer` counts.

    Parameters
    ----------
    metric : str or callable
        The name of a scikit-learn scorer, or a function `metric(y_true, y_pred)`.
    greater_is_better : bool, default=True
        Set it to False for a function that is a loss, whose sign is then turned.

    Returns
    -------
    callable
        For `scoring=`. It takes what `log_density_scorer` takes, and higher is better.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from skdrivenar import DrivenARRegressor, one_step_scorer
    >>> from skdrivenar.datasets import make_driven_ar
    >>> scorer = one_step_scorer("neg_mean_squared_error")
    >>> grid, cv = {"p": [1, 2]}, TimeSeriesSplit()
    >>> search = GridSearchCV(DrivenARRegressor(), grid, scoring=scorer, cv=cv)
    >>> search.fit(*make_driven_ar(2000, random_state=0)).best_params_
    {'p': 2}
    """
    greater_is_better = parameters.flag("greater_is_better", greater_is_better)
    _scorer_of(metric, greater_is_better)  # a wrong metric fails here, and not in the search
    return _OneStepScorer(metric, greater_is_better)


class _Echo(RegressorMixin, BaseEstimator):
    """Hands predictions that are already made to a scikit-learn scorer."""

    def predict(self, X: Floats) -> Floats:
        return X


class _OneStepScorer:
    """It holds only its two arguments, so that any tool can store a search that uses it."""

    def __init__(self, metric: Any, greater_is_better: bool) -> None:
        self._metric = metric
        self._greater_is_better = greater_is_better

    def __call__(self, estimator: Any, X: Data, y: Data, sample_weight: Data = None) -> float:
        rows = _scored(estimator, X, y, sample_weight)
        weights = {} if rows.weights is None else {"sample_weight": rows.weights}
        scorer = _scorer_of(self._metric, self._greater_is_better)
        with config_context(enable_metadata_routing=False):
            return float(scorer(_Echo(), rows.mean, rows.y, **weights))

    def get_metadata_routing(self) -> MetadataRequest:
        return _routing()

    def _accept_sample_weight(self) -> bool:
        return _accepts_sample_weight()

    def __reduce__(self) -> tuple[Any, ...]:
        maker = partial(one_step_scorer, greater_is_better=self._greater_is_better)
        return maker, (self._metric,)

    def __repr__(self) -> str:
        return f"one_step_scorer({self._metric!r})"


def _scorer_of(metric: Any, greater_is_better: bool) -> Any:
    """Return scikit-learn's scorer for a name, a scorer or a metric."""
    is_scorer = isinstance(metric, str) or hasattr(metric, "get_metadata_routing")
    if is_scorer and greater_is_better:
        return get_scorer(metric)
    if callable(metric) and not is_scorer:
        return make_scorer(metric, greater_is_better=greater_is_better)
    raise ValueError(
        "metric must be a scorer's name, which has its own sign, or a function "
        f"metric(y_true, y_pred) with greater_is_better=. Got {metric!r}."
    )


def _scored(estimator: Any, X: Data, y: Data, sample_weight: Data) -> Scored:
    model, (X,) = innermost(estimator, X)
    if isinstance(model, TransformedTargetRegressor):
        return _untransformed(model, X, y, sample_weight)
    if not hasattr(model, "_scored"):
        raise TypeError(
            "This scorer needs a skdrivenar estimator, or a Pipeline that ends in one, but got "
            f"{type(model).__name__}. Use a scorer such as 'r2' for it."
        )
    return model._scored(X, y, sample_weight)  # type: ignore[no-any-return]


def _untransformed(model: Any, X: Data, y: Data, sample_weight: Data) -> Scored:
    """Return the rows of a TransformedTargetRegressor's model, in y's units."""

    def mapped(function: Callable[[Floats], Data], values: Data) -> Floats:
        return np.asarray(function(np.asarray(values, dtype=float).reshape(-1, 1))).ravel()

    back = partial(mapped, model.transformer_.inverse_transform)
    rows = _scored(model.regressor_, X, mapped(model.transformer_.transform, y), sample_weight)

    def log_density() -> Floats:
        # The change of variables needs the inverse's slope, which a transformer does not give.
        step = _RELATIVE_STEP * (np.abs(rows.y).max() or 1.0)
        slopes = (back(rows.y + step) - back(rows.y - step)) / (2 * step)
        return rows.log_density() - np.log(np.abs(slopes))

    return Scored(back(rows.y), back(rows.mean), log_density, rows.weights)


def _routing() -> MetadataRequest:
    request = MetadataRequest(owner="skdrivenar's scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


def _accepts_sample_weight() -> bool:
    """Among several scorers, and without routing, scikit-learn asks each one this."""
    return True


vars(log_density_scorer).update(
    get_metadata_routing=_routing, _accept_sample_weight=_accepts_sample_weight
)
