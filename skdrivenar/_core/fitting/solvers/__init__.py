"""The maximum of the conditional likelihood.

The paper alternates weighted least squares and Newton-Raphson, as `alternation.py` does. Each of
its rounds forms a Gram matrix of all rows. The same maximum is usually reached sooner:

1. One round of the alternation on a subsample, the *pilot*, gives a start and a Hessian.
2. BFGS climbs from there on all rows, for which it needs only gradients.

At any sign of trouble the alternation takes over, on all rows.
"""

from collections.abc import Callable

import numpy as np

from ...model.model import Model
from ...types import Floats
from ..likelihood import Likelihood
from ..result import Fit
from ..spec import Spec
from ..starts import is_final
from . import alternation
from .collapse import has_collapsed
from .passes import Passes
from .pilot import fit_pilot
from .quasi_newton import ascend

_FEWEST_ACCELERATED = 30  # rows; on fewer, one Hessian says little of the next
_CHEAP_ROWS = 20_000  # on fewer, a pass costs so little that the tolerance is tightened
_MAX_PASSES = 25  # in one climb; a pilot that resembles the data needs about five
_MAX_CLIMBS = 3  # each begins anew when a shape reaches or leaves its bound


def maximise(likelihood: Likelihood, spec: Spec) -> Fit:
    """Return the model that maximises the objective, with its unpenalised log-likelihood."""
    needs_iterations = not is_final(likelihood, Model.at_zero(likelihood.design, spec.noise))
    if needs_iterations and likelihood.sample.total >= _FEWEST_ACCELERATED:
        # A trial step may overflow, and is then shortened.
        with np.errstate(over="ignore", invalid="ignore"):
            fit = accelerated(likelihood, spec)
        if fit is not None:
            return fit
    return alternation.maximise(likelihood, spec)


def accelerated(likelihood: Likelihood, spec: Spec) -> Fit | None:
    """Return the maximum by BFGS, or None if the rows are degenerate or unlike their pilot."""
    pilot = fit_pilot(likelihood, spec)
    if pilot is None:
        return None
    n_rows = likelihood.sample.total
    tol = spec.tol * min(n_rows / _CHEAP_ROWS, 1.0)
    passes = Passes(likelihood, use_columns=pilot.likelihood is likelihood)
    last_gradient: Floats = np.empty(0)

    def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
        nonlocal last_gradient
        value, last_gradient = passes.value_and_gradient(model)
        return value, lambda: last_gradient @ axes  # type: ignore[operator]

    model = pilot.model
    held = set(model.at_bounds())
    n_iter = 1  # the pilot's round
    for _ in range(_MAX_CLIMBS):
        axes = pilot.axes(model, held)
        if axes is None or n_iter >= spec.max_iter:
            return None
        max_iter = min(spec.max_iter - n_iter, _MAX_PASSES)
        climb = ascend(objective, model, axes, n_rows, max_iter, tol, take_last_step=True)
        model = climb.model
        n_iter += climb.n_iter

        # A shape stays at its bound for as long as the gradient points outward.
        still_held = {k for k, side in model.at_bounds().items() if last_gradient[k] * side > 0}
        if climb.converged and still_held == held:
            if has_collapsed(pilot.likelihood, model, pilot.least_log_scale(model), pilot.std):
                return None
            return Fit(model, climb.log_likelihood + likelihood.cost(model), n_iter)
        held = still_held
    return None
