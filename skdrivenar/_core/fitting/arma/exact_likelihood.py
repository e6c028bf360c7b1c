"""The exact log-likelihood of a driven ARMA (paper 4.3), and its climb by BFGS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.model import Model
from ...statespace import exact
from ...statespace.stationary import NotStationary
from ...types import Floats
from ..least_squares import ones_for_zeros
from ..result import Fit
from ..solvers.quasi_newton import ascend
from ..spec import Spec
from .conditional import Conditional

_STEP = 1e-7  # of one-sided differences, along axes in which the curvature per row is about 1
_STEPS_PER_ROUND = 25  # of BFGS, before the Hessian is measured afresh
_FRESH_STEPS = 4  # a round that ends within this many steps had a Hessian that was still right
_TOL_SHARE = 0.1  # BFGS underrates what is left along a flat ridge, so it gets a tighter tolerance
_OUTRUN = 2.0  # a start this far behind in log-likelihood after a round is dropped
_EXPLODED = 1e8  # slopes this far above the columns show a moving average that is not invertible
_LEAST_CURVATURE = 1e-10  # keeps an axis finite where AR and MA roots cancel
_LOG_SIGMA_INFORMATION = 2.0  # per row, for each orthonormal function (paper 3.2)


@dataclass(frozen=True)
class ExactLikelihood:
    """The likelihood of all observed rows of one series, for the models of one design."""

    conditional: Conditional  # it holds the block, and gives the Hessian
    u: Floats  # with NaN in the gaps
    n_observed: int
    init: str

    def values(self, models: list[Model]) -> Floats:
        """Return each model's log-likelihood, or -inf for all if one has no stationary start."""
        systems = [model.system(self.conditional.block) for model in models]
        try:
            values = exact.log_likelihoods(systems, self.u, self.init)
        except NotStationary:
            return np.full(len(models), -np.inf)
        return np.where(np.isfinite(values), values, -np.inf)

    def maximise(self, starts: list[Model], spec: Spec) -> Fit:
        """Return the best maximum. All starts climb in rounds, and those far behind drop out."""

        def is_climbing(fit: Fit) -> bool:
            return not fit.converged and fit.n_iter < spec.max_iter

        fits = [Fit(start, -np.inf, n_iter=0, converged=False) for start in starts]
        while any(map(is_climbing, fits)):
            fits = [self._climb(fit, spec) if is_climbing(fit) else fit for fit in fits]
            best, *others = sorted(fits, key=lambda fit: -fit.log_likelihood)
            least = best.log_likelihood - _OUTRUN
            fits = [best, *(fit for fit in others if fit.log_likelihood > least)]
        return fits[0]

    def _climb(self, last: Fit, spec: Spec) -> Fit:
        """Return the fit after one more round of BFGS."""
        axes = self._axes(last.model)

        def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
            return self.values([model])[0], lambda: self._gradient(model, axes)

        max_iter = min(_STEPS_PER_ROUND, spec.max_iter - last.n_iter)
        fit = ascend(objective, last.model, axes, self.n_observed, max_iter, _TOL_SHARE * spec.tol)
        has_gained = fit.log_likelihood - last.log_likelihood > spec.tol * self.n_observed
        is_confirmed = fit.converged and fit.n_iter <= _FRESH_STEPS
        converged = is_confirmed or not has_gained
        return fit._replace(n_iter=last.n_iter + fit.n_iter, converged=converged)

    def _gradient(self, model: Model, axes: Floats) -> Floats:
        """Return forward differences along the axes, or backward ones next to a unit root."""
        for step in (_STEP, -_STEP):
            neighbours = [model.moved(step * axis, slice(None)) for axis in axes.T]
            values = self.values([model, *neighbours])
            if np.isfinite(values).all():
                return (values[1:] - values[0]) / step
        return np.full(len(axes), np.nan)

    def _axes(self, model: Model) -> Floats:
        """Return directions in which the conditional likelihood has unit information per row."""
        design = model.design
        slopes = self.conditional.slopes(model)
        size_of_columns = np.abs(self.conditional.columns).max(initial=1)
        is_invertible = np.abs(slopes).max(initial=0) < _EXPLODED * size_of_columns
        if not is_invertible:
            slopes = self.conditional.slopes(model.with_coef(0.0, design.ma))
        slopes = slopes / model.sigma(self.conditional.block)

        information = slopes @ slopes.T / len(self.u)
        units = np.sqrt(ones_for_zeros(information.diagonal()))
        curvatures, directions = np.linalg.eigh(information / units / units[:, None])
        curvatures = np.maximum(curvatures, _LEAST_CURVATURE)

        axes = np.eye(len(model.coef)) / np.sqrt(_LOG_SIGMA_INFORMATION)
        in_arma = design.span(*design.mean_parts, design.ma)
        axes[in_arma, in_arma] = directions / np.sqrt(curvatures) / units[:, None]
        return axes
