"""From rows and a specification to a fitted model."""

import numpy as np

from ..basis.orthonormal import Basis
from ..sample import Sample
from .bases import learn_basis
from .design import learn_design
from .likelihood import Likelihood
from .penalty import penalised, shrunk_count
from .result import Fit
from .solvers import maximise
from .spec import Spec


def fit(sample: Sample, spec: Spec) -> Fit:
    """Learn the basis, and maximise the conditional likelihood on it."""
    basis, notes = learn_basis(sample, spec)
    return fit_on_basis(sample, spec, basis).noting(*notes)


def fit_on_basis(sample: Sample, spec: Spec, basis: Basis) -> Fit:
    """Maximise the conditional likelihood on a given basis."""
    design = learn_design(sample, spec, basis)
    likelihood = penalised(sample, design, spec)
    result = maximise(likelihood, spec)
    result = result.counted(sample.total, shrunk_count(likelihood, result.model))
    if spec.widen:
        return _widened(result, likelihood)
    return result


def _widened(result: Fit, likelihood: Likelihood) -> Fit:
    """Return the fit with σ raised from the errors on fitted rows to those on new ones.

    The variances' ratio is (n + k) / (n - k), as in Akaike's final prediction error.
    """
    n = result.n_rows
    k = result.n_parameters
    variance_ratio = (n + k) / max(n - k, 1.0)
    model = result.model.rescaled(0.5 * np.log(variance_ratio))
    return result._replace(model=model, log_likelihood=likelihood.unpenalised_at(model))
