"""The scale: how large the errors are that the shift leaves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats, Numbers
from ..._storage import stored
from .features import RowFeatures
from .ridge import RidgeFit, RidgeRegression, fit_log_link
from .rows import FoldedRows
from .terms import AdditiveTerms
from .trees import GrownTrees, grow_trees

_SIZE_FLOOR = 0.02  # of the mean size; it keeps the scale of rows without any error above 0
_SIZE_CAP = 3.0  # times the 99% quantile, so that a mistyped y is just a large error
_COLUMN_PENALTIES = (1e5, 300, 60, 12, 2.5)  # the first leaves only the prediction
_PREDICTION_PENALTY = 1.0
_TREE_ROUNDS = 2  # of ten trees; one round lost 0.8% of the interval score, and three gained 0.1%


@stored("scale")
@dataclass(frozen=True)
class Scale:
    """The geometric mean of two estimates: the paper's model made additive, and a forest's."""

    additive: RidgeRegression  # of the logarithm
    leaf_roots: Numbers  # the mean square root of the sizes in each leaf
    power: float  # from 0, which is one width for all rows, to 1

    def predict(self, features: RowFeatures, averager: Any) -> Floats:
        log_scale = _log_scale(self.additive.predict(features), averager @ self.leaf_roots)
        return np.exp(self.power * log_scale)


class ScaleFit(NamedTuple):
    model: Scale
    held_out: Floats
    forest: GrownTrees


def fit_scale(rows: FoldedRows, errors: Floats, rng: np.random.Generator) -> ScaleFit:
    sizes = sizes_of(errors)
    additive = fit_additive_scale(rows, sizes)
    roots = np.sqrt(sizes)  # nearly symmetric, so that the splits do not chase single errors
    forest = grow_trees(rows, roots, _TREE_ROUNDS, rng)
    leaf_roots = forest.leaf_means(roots)
    log_scale = _log_scale(additive.held_out, forest.held_out(leaf_roots))
    power = rows.trust * _best_power(log_scale, sizes, rows.weights)
    return ScaleFit(Scale(additive.model, leaf_roots, power), np.exp(power * log_scale), forest)


def sizes_of(errors: Floats) -> Floats:
    """Return the absolute errors, kept from 0 and from extremes. They beat squares in the tails."""
    sizes = np.abs(errors)
    sizes = np.minimum(sizes, _SIZE_CAP * np.quantile(sizes, 0.99, method="lower"))
    return sizes + _SIZE_FLOOR * (sizes.mean() or 1.0)


def fit_additive_scale(rows: FoldedRows, sizes: Floats) -> RidgeFit:
    """Fit the log of the mean size by a sum of piecewise-linear functions."""
    terms = AdditiveTerms.of(rows.features)
    n_terms = sum(map(len, terms.knots)) + rows.features.flags.shape[1]
    is_of_prediction = np.arange(n_terms) < len(terms.knots[0])
    penalties = [np.where(is_of_prediction, _PREDICTION_PENALTY, p) for p in _COLUMN_PENALTIES]
    return fit_log_link(terms, rows, sizes, penalties)


def _log_scale(additive: Floats, mean_root: Floats) -> Floats:
    return (additive + 2 * np.log(mean_root)) / 2


def _best_power(log_scale: Floats, sizes: Floats, weights: Floats) -> float:
    """Return the power of the held-out scale that has the highest Laplace likelihood."""

    def loss(power: float) -> float:
        level = np.average(sizes * np.exp(-power * log_scale), weights=weights)
        return float(weights @ (power * log_scale + np.log(level)))

    return float(min(np.linspace(0, 1, 11), key=loss))
