"""The paper's model of log σ (section 3), fitted to noise or to a regressor's errors."""

from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from .._base.fitted import solver_attributes
from .._core.fitting.fit import fit
from .._core.fitting.result import Fit
from .._core.fitting.spec import Spec
from .._core.fitting.starts import slice_start
from .._core.model.model import Model
from .._core.model.units import coefficients
from .._core.prediction.one_step import one_step
from .._core.rows import Rows
from .._core.types import Floats
from .folds import Fold
from .mean import MeanProblem

# A mean is clearly not 0 beyond this share of σ, which widens σ by 5%, and this many standard
# errors, both of y / σ and of y itself.
_OFF_CENTRE, _CERTAIN_SCALED, _CERTAIN_RAW = 0.3, 5.0, 3.0

# The ridges that are tried, for each row. A row's information on a coefficient is 2, so they keep
# from 1% to 90% of each slope.
_RIDGES = (200.0, 12.0, 3.0, 0.8, 0.2)
_MANY_DRIVERS = 20  # beyond them, the slices of the starting point are shared among the drivers
_SLICES_PER_COEFFICIENT = 10
_CLEAR_GAIN = 2.0  # in held-out log-likelihood; a ridge that gains less is not used
_MOST_RIDGE_ROWS = 20_000  # of a fold; a ridge that more rows ask for is nearly none


class SigmaProblem(NamedTuple):
    """Rows whose y is noise around 0."""

    rows: Rows
    weights: Floats | None
    spec: Spec

    def with_noise(self, noise: Floats) -> "SigmaProblem":
        return self._replace(rows=replace(self.rows, y=noise))

    def fit(self) -> Fit:
        return fit(self.spec.sample(self.rows, self.weights), self.spec)

    def attributes(self, result: Fit) -> dict[str, Any]:
        """Return what the estimator keeps of a fit."""
        sample = self.spec.sample(self.rows, self.weights)
        start, _ = slice_start(sample, result.model, self._slice_count(result.model))
        return {
            **solver_attributes(result),
            "_model": result.model,
            "coef_": coefficients(result.model)["log_sigma"],
            "initial_coef_": coefficients(start)["log_sigma"],
        }

    def _slice_count(self, model: Model) -> int | None:
        """Each driver is cut into K slices, so the default K would cost the cube of their count."""
        n_drivers = self.rows.layout.n_drivers
        if self.spec.K is not None or n_drivers <= _MANY_DRIVERS:
            return self.spec.K
        return ceil(_SLICES_PER_COEFFICIENT * model.design.sigma.width / n_drivers)


def with_chosen_ridge(problem: SigmaProblem, folds: list[Fold]) -> SigmaProblem:
    """Add the ridge under which held-out rows are likeliest, if it clearly beats none."""
    rows, spec = problem.rows, problem.spec
    counts = np.ones(len(rows)) if problem.weights is None else problem.weights
    if max(len(train) for train, _ in folds) > _MOST_RIDGE_ROWS:
        return problem

    def held_out_likelihood(ridge: float) -> float:
        total = 0.0
        for train, test in folds:
            weights = np.zeros(len(rows))
            weights[train] = counts[train]
            ridged = replace(spec, alpha_var=ridge * weights.sum())
            model = SigmaProblem(rows, weights, ridged).fit().model
            std = one_step(model, rows).std[test]
            with np.errstate(over="ignore"):
                total += float(counts[test] @ model.noise.log_density_of(rows.y[test], std))
        return total

    best, most = 0.0, held_out_likelihood(0.0) + _CLEAR_GAIN
    for ridge in _RIDGES:
        if (likelihood := held_out_likelihood(ridge)) > most:
            best, most = ridge, likelihood
    return problem._replace(spec=replace(spec, alpha_var=best * spec.sample(rows, counts).total))


def alternate(
    problem: MeanProblem, mean: Any, sigma: SigmaProblem
) -> tuple[Any, SigmaProblem, Fit]:
    """Fit σ to the residuals and the mean with weights 1/σ², while the likelihood rises."""

    def around(mean: Any) -> SigmaProblem:
        return sigma.with_noise(problem.predictions(mean).pooled_errors(problem.y))

    spec = sigma.spec
    result = around(mean).fit()
    if not problem.takes_weights:
        return mean, around(mean), result
    for _ in range(spec.max_iter):
        std = one_step(result.model, sigma.rows).std
        new_mean = problem.fit(precision=(std.min() / std) ** 2)
        new = around(new_mean).fit()
        gain = (new.log_likelihood - result.log_likelihood) / result.n_rows
        if gain > 0:
            mean, result = new_mean, new
        if gain <= spec.tol:
            return mean, around(mean), result
    return mean, around(mean), result._replace(n_iter=spec.max_iter, converged=False)


def centre_warnings(model: Model, rows: Rows, weights: Floats | None) -> list[str]:
    """Return a warning if y, which was taken to have a mean of 0, clearly has another."""
    used = Spec().sample(rows, weights).chosen
    y = rows.y[used].astype(float)
    counts = np.ones(len(y)) if weights is None else weights[used] / weights[used].max()

    def is_significant(values: Floats, n_errors: float) -> bool:
        # The spread is taken around 0, not around the sample's mean, which keeps skewed noise
        # quiet. The ratio cannot pass √n, which keeps small samples quiet.
        return bool(abs(counts @ values) > n_errors * np.linalg.norm(counts * values))

    if not is_significant(y, _CERTAIN_RAW):
        return []
    scaled = y / one_step(model, rows).std[used]
    is_large = abs(np.average(scaled, weights=counts)) > _OFF_CENTRE
    if not (is_large and is_significant(scaled, _CERTAIN_SCALED)):
        return []
    return [
        f"y has a mean of {np.average(y, weights=counts):.3g}, but is taken to be noise of mean 0, "
        "so σ measures its distance from 0 and not its spread. Pass residuals, or a regressor as "
        "mean=, such as mean=LinearRegression()."
    ]
