"""The conditional sum of squares of a driven ARMA, and its descent by Gauss-Newton."""

from dataclasses import dataclass

import numpy as np

from ...model.block import Block
from ...model.model import Model
from ...model.part import columns
from ...statespace.recursion import inverse_filter
from ...types import Floats
from ..least_squares import solve, triangle

# The descent only gives a start, so it stops early.
_MAX_STEPS = 30
_ENOUGH = 1e-2  # a gain in log-likelihood that no test could notice
# A step that does not gain is divided by three, until it is under 1% of Gauss-Newton's.
_STEP_DIVISORS = (1, 3, 9, 27, 81, 243)


@dataclass(frozen=True)
class Conditional:
    """The sum of squared innovations of a series without gaps, given zeros before it."""

    block: Block
    columns: Floats  # of the mean
    weight: Floats  # 0 on the first p rows and where y was filled in, and 1 elsewhere

    @classmethod
    def of(cls, model: Model, block: Block, observed: Floats) -> "Conditional":
        """Return the problem of this model's design. `observed` is 1 where y is real, or else 0."""
        no_columns = np.empty((0, len(observed)))
        mean_columns = np.concatenate([no_columns, *columns(model.design.mean_parts, block)])
        weight = observed.copy()
        if weight[model.p :].any():
            weight[: model.p] = 0.0
        return cls(block, mean_columns, weight)

    @property
    def u(self) -> Floats:
        return self.block.filled(0)

    def innovations(self, model: Model) -> Floats:
        """Return ε."""
        residual = self.u - model.coef[model.design.in_mean] @ self.columns
        return self.without_moving_average(model, residual[None])[0]

    def sum_of_squares(self, model: Model) -> float:
        return float(self.weight @ self.innovations(model) ** 2)

    def slopes(self, model: Model) -> Floats:
        """Return minus the derivatives of ε in the coefficients of the mean and of the MA."""
        return self.without_moving_average(model, self.regressors(model, self.innovations(model)))

    def regressors(self, model: Model, innovations: Floats) -> Floats:
        """Return the mean's columns, and the moving average's if these were the true ε."""
        return np.vstack([self.columns, *model.design.ma.derivatives(self.block, innovations)])

    def without_moving_average(self, model: Model, series: Floats) -> Floats:
        """Return each line of `series` filtered by the inverse of the model's moving average."""
        if model.q == 0:
            return series
        ma = model.design.ma
        d = ma.on_rows(model.coef_of(ma), self.block)
        return inverse_filter(ma.lags, d, series.T).T

    def regress(self, regressors: Floats, target: Floats) -> Floats:
        """Return least-squares coefficients on the counted rows, or zeros after an overflow."""
        data = np.vstack([regressors, target]) * self.weight
        if not np.isfinite((data**2).sum()):
            return np.zeros(len(regressors))
        return solve(triangle(lambda: [data])).coef

    def descended(self, model: Model) -> Model:
        """Return the model near the closest minimum, by Gauss-Newton."""
        squares = self.sum_of_squares(model)
        if model.q == 0 or not np.isfinite(squares):
            return model
        for _ in range(_MAX_STEPS):
            before = squares
            model, squares = self._gauss_newton_step(model, squares)
            # The log-likelihood gains about n/2 times the relative fall in the squares.
            if self.weight.sum() * (before - squares) <= 2 * _ENOUGH * squares:
                break
        return model

    def _gauss_newton_step(self, model: Model, squares: float) -> tuple[Model, float]:
        """Return a better model and its sum of squares, or else the given ones."""
        design = model.design
        where = design.span(*design.mean_parts, design.ma)
        step = self.regress(self.slopes(model), self.innovations(model))
        for divisor in _STEP_DIVISORS:
            trial = model.moved(step / divisor, where)
            trial_squares = self.sum_of_squares(trial)
            if trial_squares < squares:
                return trial, trial_squares
        return model, squares
