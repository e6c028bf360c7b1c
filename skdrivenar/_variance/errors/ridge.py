"""Ridge regressions whose penalty comes down while the held-out loss improves."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from ..._core.rows import spans
from ..._core.types import Floats
from ..._storage import stored
from .features import RowFeatures
from .rows import N_FOLDS, FoldedRows
from .terms import Terms

SCORING_STEPS = 3  # for each penalty, from the last one's fit; more did not change the intervals
_BLOCK_ROWS = 2000  # whose terms are computed at a time, so that only the design itself is large
_INTERCEPT_PENALTY = 1e-6  # all but none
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
    products = problem.products(target)

    def coefficients(penalty: float) -> Floats:
        return problem.solver(penalty)(products)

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

    def improved(coef: Floats, penalty: Floats) -> Floats:
        solve = problem.solver(penalty)
        for _ in range(SCORING_STEPS):
            ratios = np.minimum(sizes * np.exp(-coef @ problem.design), _LARGEST_RATIO)
            gradient = problem.products(ratios - 1)
            gradient[:, 1:] -= penalty * coef[:, 1:]
            coef = coef + solve(gradient)
        return coef

    def path() -> Iterator[Floats]:
        coef: Floats = np.zeros((N_FOLDS + 1, len(problem.design)))
        coef[:, 0] = np.log(np.average(sizes, weights=rows.weights))
        for penalty in penalties:
            coef = improved(coef, penalty)
            yield coef

    def loss(held_out: Floats) -> float:
        return float(rows.weights @ (held_out + sizes * np.exp(-held_out)))

    return problem.best(path(), loss)


class _FoldedProblem:
    """Six regressions side by side: one without each fold, and the last on all rows.

    Their coefficients are the rows of one matrix, whose first column holds the intercepts.
    """

    def __init__(self, terms: Terms, rows: FoldedRows) -> None:
        self.terms = terms
        self.folds = rows.fold_slices
        n_rows = len(rows.weights)
        n_terms = terms(rows.features.take(slice(1))).shape[1]
        self.design = np.ones((1 + n_terms, n_rows))
        self.weights = np.tile(rows.weights, (N_FOLDS + 1, 1))
        grams = np.zeros((N_FOLDS, 1 + n_terms, 1 + n_terms))
        for block in spans(0, n_rows, _BLOCK_ROWS):
            self.design[1:, block] = terms(rows.features.take(block)).T
        for number, fold in enumerate(self.folds):
            self.weights[number, fold] = 0.0
            weighted = self.design[:, fold] * np.sqrt(rows.weights[fold])
            grams[number] = weighted @ weighted.T
        total = grams.sum(axis=0)
        self.grams = [*np.subtract(total, grams, out=grams), total]

    def products(self, values: Floats) -> Floats:
        """Return Xᵀ W values, for each regression."""
        return (self.weights * values) @ self.design.T

    def solver(self, penalty: float | Floats) -> Callable[[Floats], Floats]:
        """Return the function that applies (Xᵀ W X + penalty)⁻¹, for each regression."""
        diagonal = np.full(len(self.design), _INTERCEPT_PENALTY)
        diagonal[1:] = penalty
        ridge = np.diag(diagonal)
        factors = [cholesky(gram + ridge, lower=True, check_finite=False) for gram in self.grams]

        def solve(vectors: Floats) -> Floats:
            pairs = zip(factors, vectors, strict=True)
            return np.array([lapack.dpotrs(*pair, lower=True)[0] for pair in pairs])

        return solve

    def best(self, path: Iterable[Floats], loss: Callable[[Floats], float]) -> RidgeFit:
        """Return the last fit along a path of coefficients before the held-out loss rises."""
        fits: list[RidgeFit] = []
        for coef in path:
            parts = [coef[number] @ self.design[:, fold] for number, fold in enumerate(self.folds)]
            held_out = np.concatenate(parts)
            if fits and loss(held_out) >= loss(fits[-1].held_out):
                break
            model = RidgeRegression(self.terms, float(coef[-1, 0]), coef[-1, 1:].copy())
            fits.append(RidgeFit(model, held_out))
        return fits[-1]
