"""The mean log-density, as a scikit-learn scorer."""

from typing import Any

from sklearn.utils.metadata_routing import MetadataRequest

from .._estimators.wrappers import innermost
from .._storage import public
from .._types import Data


@public
def log_density_scorer(estimator: Any, X: Data, y: Data, sample_weight: Data = None) -> float:
    """The mean one-step log-density, for `scoring=`. Unlike R², it judges σ as well.

    Rows whose y is NaN are left out, and so is the first row of a series that has no past. With
    metadata routing on, it asks for `sample_weight`.

    Parameters
    ----------
    estimator : fitted estimator
        One of this package, or a Pipeline or a search that ends in one.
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
    model, (X,) = innermost(estimator, X)
    if not hasattr(model, "_mean_log_density"):
        raise TypeError(
            "log_density_scorer needs a skdrivenar estimator, or a Pipeline that ends in one, but "
            f"got {type(model).__name__}. Use a scorer such as 'r2' for it."
        )
    return model._mean_log_density(X, y, sample_weight)


def _routing() -> MetadataRequest:
    request = MetadataRequest(owner="log_density_scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# Among several scorers, and without routing, scikit-learn asks each one the second question.
vars(log_density_scorer).update(get_metadata_routing=_routing, _accept_sample_weight=lambda: True)
