"""From rows and a specification to a fitted model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._basis import TRANSITIONS, Basis, Transitions
from .design import driver_bounds, dropped_terms, fitted_basis, fitted_design, fixed_family
from .likelihood import Likelihood
from .model import Model
from .penalty import effective_count, penalised
from .sample import Sample
from .solver import maximise
from .spec import Spec
from .transitions import fitted_transitions


class Fit(NamedTuple):
    model: Model
    log_likelihood: float
    n_rows: float
    n_parameters: float  # effective, under a ridge
    n_iter: int
    converged: bool
    notes: list[str]  # what the user should be warned of

    def criterion(self, name: str) -> float:
        return information_criterion(name, self.log_likelihood, self.n_parameters, self.n_rows)


def information_criterion(name: str, log_likelihood: float, k: float, n: float) -> float:
    small_sample = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    cost = {"aic": 2 * k, "aicc": 2 * k + small_sample, "bic": k * np.log(n)}[name]
    return float(cost - 2 * log_likelihood)


def fit(sample: Sample, spec: Spec) -> Fit:
    require_rows(sample, spec)
    basis, notes = choose_basis(sample, spec)
    result = fit_on_basis(sample, spec, basis)
    return result._replace(notes=notes + result.notes)


def require_rows(sample: Sample, spec: Spec) -> None:
    if not sample.size:
        raise ValueError(
            f"No complete row among the {len(sample.rows)} sample(s): a row needs y, its drivers "
            f"and regressors, and their values at each lag up to {spec.reach}. Use more data or "
            "fewer lags, or fill some gaps."
        )


def choose_basis(sample: Sample, spec: Spec) -> tuple[Basis, list[str]]:
    bounds = driver_bounds(sample, spec)
    if spec.order and spec.basis in TRANSITIONS:
        return fitted_transitions(sample, spec, bounds)
    basis = fitted_basis(sample, spec, fixed_family(sample, spec, bounds), bounds)
    return basis, dropped_terms(basis, spec)


def fit_on_basis(sample: Sample, spec: Spec, basis: Basis) -> Fit:
    design = fitted_design(sample, spec, basis)
    likelihood = penalised(sample, design, spec)
    model, value, n_iter, converged, notes = maximise(likelihood, spec)

    n = sample.total
    notes = too_few_rows(n, len(model.parameters())) + notes
    k = effective_count(likelihood, model)
    if isinstance(basis.family, Transitions):
        k += basis.family.n_parameters
    if spec.widen:
        model = _widened(model, n, k)
        value = Likelihood.unpenalised(sample, design).at(model).value
    return Fit(model, value, n, k, n_iter, converged, notes)


def too_few_rows(n_rows: float, n_coefficients: int) -> list[str]:
    if n_rows >= n_coefficients:
        return []
    return [
        f"There are fewer complete rows ({n_rows:g}) than coefficients ({n_coefficients}), so the "
        "fit is not determined. Use more data, or lower p or M."
    ]


def _widened(model: Model, n: float, k: float) -> Model:
    """Errors on new rows exceed those on fitted rows by about √((n + k) / (n - k))."""
    scale_coef = model.scale_coef.copy()
    scale_coef[0] += 0.5 * np.log((n + k) / max(n - k, 1.0))
    return replace(model, scale_coef=scale_coef)
