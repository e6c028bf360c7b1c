"""The shift: the part of a regressor's error that its row's features predict."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..._core.types import Floats, Numbers
from ..._storage import stored
from .features import RowFeatures
from .ridge import RidgeRegression, fit_least_squares
from .rows import FoldedRows
from .scale import fit_additive_scale, sizes_of
from .terms import AdditiveTerms, KernelTerms, LinearTerms
from .trees import RandomTrees, grow_trees

# Each path starts where the fit is nearly flat, for terms of that kind's size.
_LINEAR_PENALTIES = (1e3, 30, 1, 0.03, 1e-3)
_ADDITIVE_PENALTIES = (1e3, 100, 10, 1)
_KERNEL_PENALTIES = (30, 3, 0.3, 0.03)

_TREE_ROUNDS = 1  # of ten trees; the ridge regressions steady the sum, so more gained nothing
_LARGEST_ERROR = 5.0  # in units of its scale; a larger error counts as that much
_EVEN_SHARE = 0.3  # of the mean scale is added to each row's, so that no few rows rule the fit
_SHARE_PENALTY = 5.0  # in rows; a learner that gains about as little as chance gets little say


@stored("shift")
@dataclass(frozen=True)
class Shift:
    """A weighted sum of three ridge regressions and a forest."""

    regressions: tuple[RidgeRegression, ...]
    trees: RandomTrees
    leaf_errors: Numbers
    shares: Floats  # of each regression, and last of the forest

    def predict(self, features: RowFeatures) -> Floats:
        parts = [regression.predict(features) for regression in self.regressions]
        parts.append(self.trees.averager(features) @ self.leaf_errors)
        return np.column_stack(parts) @ self.shares


def fit_shift(rows: FoldedRows, errors: Floats, rng: np.random.Generator) -> tuple[Shift, Floats]:
    """Return the shift, and its held-out values.

    The learners differ in kind, so that one of them sees what the regressor cannot: a line where
    it is a forest, and a bend or an interaction where it is a line.
    """
    scale = np.exp(fit_additive_scale(rows, sizes_of(errors)).held_out)
    target = errors.clip(-_LARGEST_ERROR * scale, _LARGEST_ERROR * scale)
    evened = rows.reweighted(1 / (scale + _EVEN_SHARE * scale.mean()) ** 2)

    fits = [
        fit_least_squares(LinearTerms(), evened, target, _LINEAR_PENALTIES),
        fit_least_squares(AdditiveTerms.of(rows.features), evened, target, _ADDITIVE_PENALTIES),
        fit_least_squares(KernelTerms.of(rows.features, rng), evened, target, _KERNEL_PENALTIES),
    ]
    forest = grow_trees(evened, target, _TREE_ROUNDS, rng)
    leaf_errors = forest.leaf_means(target)

    held_out = np.column_stack([*(fit.held_out for fit in fits), forest.held_out(leaf_errors)])
    shares = rows.trust * _stacking_shares(held_out, target, evened.weights)
    shift = Shift(tuple(fit.model for fit in fits), forest.trees, leaf_errors, shares)
    return shift, held_out @ shares


def _stacking_shares(held_out: Floats, target: Floats, weights: Floats) -> Floats:
    """Return the non-negative ridge regression of the target on the learners' held-out values."""
    n_learners = held_out.shape[1]
    penalty = _SHARE_PENALTY * np.average(target**2, weights=weights)
    if not penalty:  # the regressor makes no error
        return np.zeros(n_learners)
    roots = np.sqrt(weights)
    design = np.vstack([held_out * roots[:, None], np.sqrt(penalty) * np.eye(n_learners)])
    return nnls(design, np.append(target * roots, np.zeros(n_learners)))[0]
