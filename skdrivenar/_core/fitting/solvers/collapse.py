"""Telling when σ runs to zero on rows that the model fits exactly.

The likelihood then has no maximum. The sizes here are shares of the standard deviation of the
least-squares residuals.
"""

import numpy as np

from ...model.model import Model
from ..likelihood import Likelihood

COLLAPSED = 1e-9  # a σ this small is on its way to zero, whatever the data
FLOOR = 1e-3  # a σ below this is suspect, and this floor on the residuals holds up a collapsed one


def has_collapsed(likelihood: Likelihood, model: Model, least_log_scale: float, std: float) -> bool:
    """Whether the model's smallest σ comes from exact fits, and not from quiet data."""
    if least_log_scale < np.log(COLLAPSED * std):
        return True
    suspect = np.log(FLOOR * std)
    if least_log_scale < suspect:
        return _mostly_repeats(likelihood, model, suspect)
    return False


def _mostly_repeats(likelihood: Likelihood, model: Model, log_scale: float) -> bool:
    """Whether most of the rows below this log scale only repeat a value of y."""
    n_quiet = 0.0
    n_distinct = 0
    for batch in likelihood.batches():
        is_quiet = batch.log_scale(model) < log_scale
        n_quiet += batch.weight[is_quiet].sum()
        n_distinct += len(np.unique(batch.u[is_quiet]))
    return n_distinct < n_quiet / 2
