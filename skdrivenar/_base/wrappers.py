"""scikit-learn's meta-objects: splitters, and the model inside a Pipeline or a search."""

from numbers import Integral
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.pipeline import Pipeline

from .._core.types import Data
from .._inputs import frames
from .estimator import SeriesEstimator


def innermost(estimator: Any, *inputs: Data) -> tuple[Any, list[Data]]:
    """The fitted model that does the predicting, and each input as it reaches that model."""
    data = list(inputs)
    while True:
        if isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif isinstance(estimator, Pipeline):
            *steps, estimator = (step for _, step in estimator.steps)
            for step in steps:
                if step is not None and step != "passthrough":
                    data = [step.transform(X) for X in data]
        elif hasattr(estimator, "best_estimator_") and not isinstance(estimator, SeriesEstimator):
            estimator = estimator.best_estimator_
        else:
            # Steps may drop the index, which says when the rows are.
            return estimator, list(map(frames.on_index_of, inputs, data))


def last_step(estimator: Any) -> Any:
    """The same model, fitted or not."""
    if isinstance(estimator, Pipeline):
        return last_step(estimator.steps[-1][1])
    is_wrapper = isinstance(estimator, FrozenEstimator) or hasattr(estimator, "refit")  # a search
    return last_step(estimator.estimator) if is_wrapper else estimator


def forecaster_in(estimator: Any) -> Any:
    """The last step, which must be one that can forecast a series."""
    if not isinstance(model := last_step(estimator), SeriesEstimator):
        raise TypeError(
            "Expected an estimator of this package that can forecast, or a Pipeline that ends "
            f"in one, but got {type(model).__name__}."
        )
    return model


def splitter(cv: Any) -> Any:
    """A splitter from `cv`, where a count of folds means folds that run forward in time."""
    return TimeSeriesSplit(int(cv)) if isinstance(cv, Integral) else check_cv(cv)
