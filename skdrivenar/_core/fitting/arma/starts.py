"""Starting points for a driven ARMA: Hannan-Rissanen, then conditional least squares."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.block import Block, delayed
from ...model.model import Model
from ...model.part import columns
from ...statespace.recursion import inverse_filter
from ...types import Floats
from ..least_squares import solve, triangle

_MAX_STEPS, _ENOUGH = 30, 1e-2  # Gauss-Newton stops when it gains this little log-likelihood


@dataclass(frozen=True)
class Conditional:
    """The sum of squared innovations of a gap-free series, with zeros before it."""

    block: Block
    columns: Floats  # of the mean
    weight: Floats  # 0 on the first p rows and where y was filled in

    @classmethod
    def of(cls, model: Model, block: Block, observed: Floats) -> "Conditional":
        groups = columns(model.design.mean_parts, block)
        stacked = np.concatenate([np.empty((0, len(observed))), *groups])
        counted = observed * (np.arange(len(observed)) >= model.p)
        return cls(block, stacked, counted if counted.any() else observed)

    def innovations(self, model: Model) -> Floats:
        residual = self.block.filled(0) - model.coef[model.design.in_mean] @ self.columns
        return self._unwound(model, residual[None])[0]

    def sum_of_squares(self, model: Model) -> float:
        return float(self.weight @ self.innovations(model) ** 2)

    def slopes(self, model: Model) -> Floats:
        """Minus the derivatives of the innovations in the mean's and the MA's coefficients."""
        return self._unwound(model, self._regressors(model, self.innovations(model)))

    def starts(self, model: Model) -> Iterator[Model]:
        """Starts near the likelihood's several peaks, often where AR and MA roots nearly cancel."""
        u, design = self.block.filled(0), model.design
        if model.q:
            regressors = self._regressors(model, self._long_ar_residuals(model))
            yield model.with_coef(self._regress(regressors, u), *design.mean_parts, design.ma)
        for factor in [[], *_common_factors(min(len(design.ar.lags), model.q))]:
            ma = np.zeros((model.q, design.ma.width))
            ma[: len(factor), 0] = factor
            start = model.with_coef(ma.ravel(), design.ma)
            unwound = self._unwound(start, np.vstack([self.columns, u]))
            yield start.with_coef(self._regress(unwound[:-1], unwound[-1]), *design.mean_parts)

    def descended(self, model: Model) -> Model:
        value, design = self.sum_of_squares(model), model.design
        where = design.span(*design.mean_parts, design.ma)
        for _ in range(_MAX_STEPS if model.q and np.isfinite(value) else 0):
            step = self._regress(self.slopes(model), self.innovations(model))
            trials = (model.moved(step / 3**k, where) for k in range(6))
            valued = ((self.sum_of_squares(trial), trial) for trial in trials)
            before = value
            value, model = next((pair for pair in valued if pair[0] < before), (value, model))
            if self.weight.sum() * (before - value) <= 2 * _ENOUGH * value:
                break
        return model

    def _long_ar_residuals(self, model: Model) -> Floats:
        u = self.block.filled(0)
        order = max(2 * (len(model.design.ar.lags) + model.q), int(np.log(len(u)) ** 1.5))
        lags = range(model.p + 1, model.p + 1 + min(order, len(u) // 4))
        regressors = np.vstack([self.columns, *(delayed(u, lag) for lag in lags)])
        return u - self._regress(regressors, u) @ regressors

    def _regressors(self, model: Model, innovations: Floats) -> Floats:
        return np.vstack([self.columns, *model.design.ma.derivatives(self.block, innovations)])

    def _regress(self, regressors: Floats, target: Floats) -> Floats:
        data = np.vstack([regressors, target]) * self.weight
        if not np.isfinite((data**2).sum()):
            return np.zeros(len(regressors))
        return solve(triangle(lambda: [data])).coef

    def _unwound(self, model: Model, series: Floats) -> Floats:
        """Undo the moving average, for each row of `series`."""
        if not model.q:
            return series
        ma = model.design.ma
        return inverse_filter(ma.lags, ma.on_rows(model.coef_of(ma), self.block), series.T).T


def _common_factors(order: int) -> list[list[float]]:
    """Moving averages with roots near the unit circle, at a few frequencies."""
    real = [[-0.95], [0.9]] if order >= 1 else []
    angles = np.pi * np.array([0.1, 0.3, 0.5, 0.75]) if order >= 2 else []
    return real + [[-1.9 * np.cos(angle), 0.9] for angle in angles]
