"""The terms of the ridge regressions: linear, additive, and a Gaussian kernel's."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.metrics.pairwise import euclidean_distances

from ..._core.types import Floats
from ..._storage import stored
from .features import RowFeatures

# Knots lie at these quantiles. The prediction tells most about its own error, so it has more.
_PREDICTION_KNOTS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
_COLUMN_KNOTS = 5
_MOST_KNOTS = 200  # of all columns together, which get fewer each in a wide table

_LANDMARKS = 200  # twice as many gained 0.2% of the interval score
_KERNEL_DECAY = 2.0  # two rows at the typical distance have a kernel of exp(-2)
_FLAG_DISTANCE = 1.5  # in standard deviations of a number
_LINEAR_SHARE = 0.3  # the size of the linear terms beside the kernel's


@stored("linear terms")
@dataclass(frozen=True)
class LinearTerms:
    """The features themselves."""

    def __call__(self, features: RowFeatures) -> Floats:
        return features.matrix


@stored("additive terms")
@dataclass(frozen=True)
class AdditiveTerms:
    """The flags, and a piecewise-linear function of each number that is flat beyond its knots."""

    knots: tuple[Floats, ...]

    @classmethod
    def of(cls, features: RowFeatures) -> Self:
        prediction, *columns = features.numbers.T
        n_knots = np.clip(_MOST_KNOTS // max(len(columns), 1), 2, _COLUMN_KNOTS)
        levels = np.linspace(0.01, 0.99, n_knots)
        knots = [np.quantile(prediction, _PREDICTION_KNOTS)]
        knots += [np.quantile(column, levels) for column in columns]
        return cls(tuple(np.unique(own) for own in knots))

    def __call__(self, features: RowFeatures) -> Floats:
        """Each knot has a term that is 1 there, and 0 at the other knots."""
        hats = [
            np.interp(column, knots, heights)
            for column, knots in zip(features.numbers.T, self.knots, strict=True)
            for heights in np.eye(len(knots))
        ]
        return np.vstack([hats, features.flags.T]).T


@stored("kernel terms")
@dataclass(frozen=True)
class KernelTerms:
    """Nyström's approximation of a Gaussian kernel on some of the rows, and a linear part."""

    landmarks: Floats
    rate: float  # of the kernel's decay with the squared distance
    whitening: Floats

    @classmethod
    def of(cls, features: RowFeatures, rng: np.random.Generator) -> Self:
        points = _points(features)
        landmarks = points[rng.permutation(len(points))[:_LANDMARKS]]
        squares = euclidean_distances(landmarks, squared=True)
        rate = _KERNEL_DECAY / (squares.mean() or 1.0)
        values, vectors = np.linalg.eigh(np.exp(-rate * squares))
        kept = values > 1e-6 * values[-1]  # rows may repeat
        return cls(landmarks, float(rate), vectors[:, kept] / np.sqrt(values[kept]))

    def __call__(self, features: RowFeatures) -> Floats:
        squares = euclidean_distances(_points(features), self.landmarks, squared=True)
        smooth = np.exp(-self.rate * squares) @ self.whitening
        return np.hstack([smooth, _LINEAR_SHARE * features.numbers])


def _points(features: RowFeatures) -> Floats:
    return np.hstack([features.numbers, _FLAG_DISTANCE * features.flags])


Terms = LinearTerms | AdditiveTerms | KernelTerms
