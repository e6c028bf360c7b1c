"""Reaching the model at the end of a Pipeline, inside a search, or frozen."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._types import Data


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
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return estimator, data
