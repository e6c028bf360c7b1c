"""Ridge regressions whose penalty comes down while the held-out loss improves."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..._core.types import Floats
from ..._storage import stored
from .features import RowFeatures
from .rows import N_FOLDS, FoldedRows
from .terms import Terms

SCORING_STEPS = 6  # more did not change the intervals
_LARGEST_RATIO = 7.0  # of a size to its fit; a larger one pulls no harder, so a step is bounded


@stored("ridge regression")
@dataclass(frozen=True)
class RidgeRegression:
    terms: Terms
    intercept: float
    coef: Floats

    def predict(self, features: RowFeatures) -> Floats:
        return self.intercept + self.terms(features) @ self.coef


class RidgeFit(NamedTuple):
    model: RidgeRegression
    held_out: Floats


def fit_least_squares(
    terms: Terms, rows: FoldedRows, target: Floats, penalties: Iterable[float]
) -> RidgeFit:
    """Fit the target's mean."""
    problem = _FoldedProblem(terms, rows)

    def coefficients(penalty: float) -> Floats:
        return problem.solver(penalty)(problem.products(target[:, None]))

    def loss(held_out: Floats) -> float:
        return float(rows.weights @ (target - held_out) ** 2)

    return problem.best(map(coefficients, penalties), loss)


def fit_log_link(
    terms: Terms, rows: FoldedRows, sizes: Floats, penalties: Iterable[Floats]
) -> RidgeFit:
    """Fit the logarithm of the mean size, by Fisher scoring of the Laplace likelihood.

    Each of the penalties has a value for each term.
    """
    problem = _FoldedProblem(terms, rows)

    def coefficients(penalty: Floats) -> Floats:
        solve = problem.solver(penalty)
        coef = np.zeros((1 + len(penalty), N_FOLDS + 1))
        coef[0] = np.log(np.average(sizes, weights=rows.weights))
        for _ in range(SCORING_STEPS):
            ratios = np.minimum(sizes[:, None] * np.exp(-problem.design @ coef), _LARGEST_RATIO)
            gradient = problem.products(ratios - 1)
            gradient[1:] -= penalty[:, None] * coef[1:]
            coef += solve(gradient)
        return coef

    def loss(held_out: Floats) -> float:
        return float(rows.weights @ (held_out + sizes * np.exp(-held_out)))

    return problem.best(map(coefficients, penalties), loss)


class _FoldedProblem:
    """Six regressions side by side: one without each fold, and the last on all rows.

    Their coefficients are the columns of one matrix, whose first row holds the intercepts.
    """

    def __init__(self, terms: Terms, rows: FoldedRows) -> None:
        self.terms = terms
        self.folds = rows.folds
        self.design = np.insert(terms(rows.features), 0, 1.0, axis=1)
        self.weights = rows.weights[:, None] * (rows.folds[:, None] != np.arange(N_FOLDS + 1))
        of_folds = []
        for fold in range(N_FOLDS):
            inside = rows.folds == fold
            weighted = self.design[inside] * np.sqrt(rows.weights[inside, None])
            of_folds.append(weighted.T @ weighted)
        total = sum(of_folds)
        self.grams = [*(total - gram for gram in of_folds), total]

    def products(self, values: Floats) -> Floats:
        """Return Xᵀ W values, for each regression."""
        return self.design.T @ (self.weights * values)

    def solver(self, penalty: float | Floats) -> Callable[[Floats], Floats]:
        """Return the function that applies (Xᵀ W X + penalty)⁻¹, for each regression."""
        diagonal = np.full(self.design.shape[1], 1e-6)  # the intercept is all but free
        diagonal[1:] = penalty
        factors = [cho_factor(gram + np.diag(diagonal), check_finite=False) for gram in self.grams]

        def solve(vectors: Floats) -> Floats:
            pairs = zip(factors, vectors.T, strict=True)
            return np.column_stack([cho_solve(*pair, check_finite=False) for pair in pairs])

        return solve

    def best(self, path: Iterable[Floats], loss: Callable[[Floats], float]) -> RidgeFit:
        """Return the last fit along a path of coefficients before the held-out loss rises."""
        fits: list[RidgeFit] = []
        for coef in path:
            held_out = (self.design @ coef)[np.arange(len(self.folds)), self.folds]
            if fits and loss(held_out) >= loss(fits[-1].held_out):
                break
            model = RidgeRegression(self.terms, float(coef[0, -1]), coef[1:, -1].copy())
            fits.append(RidgeFit(model, held_out))
        return fits[-1]
