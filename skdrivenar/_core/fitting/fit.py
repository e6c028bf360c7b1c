"""From rows and a specification to a fitted model."""

import numpy as np

from ..basis.orthonormal import Basis
from ..sample import Sample
from .bases import learn_basis
from .design import learn_design
from .penalty import penalised, shrunk_count
from .result import Fit
from .solvers import maximise
from .spec import Spec


def fit(sample: Sample, spec: Spec) -> Fit:
    basis, notes = learn_basis(sample, spec)
    return fit_on_basis(sample, spec, basis).noting(*notes)


def fit_on_basis(sample: Sample, spec: Spec, basis: Basis) -> Fit:
    likelihood = penalised(sample, learn_design(sample, spec, basis), spec)
    result = maximise(likelihood, spec)
    result = result.counted(sample.total, shrunk_count(likelihood, result.model))
    if not spec.widen:
        return result
    # Errors on new rows exceed those on fitted rows by about √((n + k) / (n - k)).
    n, k = result.n_rows, result.n_parameters
    model = result.model.rescaled(0.5 * np.log((n + k) / max(n - k, 1.0)))
    return result._replace(model=model, log_likelihood=likelihood.unpenalised_at(model))
