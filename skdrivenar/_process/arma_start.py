"""Starting points for a driven ARMA: Hannan-Rissanen, then conditional least squares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from .._estimation.block import Block
from .._estimation.least_squares import solve, triangle
from .._estimation.model import Model
from .._estimation.terms import columns
from .._types import Floats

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
        residual = self.block.filled(0) - model.mean_coef @ self.columns
        return self._unwound(model, residual[None])[0]

    def sum_of_squares(self, model: Model) -> float:
        return float(self.weight @ self.innovations(model) ** 2)

    def slopes(self, model: Model) -> Floats:
        """Minus the derivatives of the innovations in the mean's and the MA's coefficients."""
        return self._unwound(model, self._regressors(model, self.innovations(model)))

    def starts(self, model: Model) -> Iterator[Model]:
        """The likelihood has several peaks, often where an AR and an MA root nearly cancel."""
        u = self.block.filled(0)
        plain = self._moved(model, self._regress(self.columns, u))
        if model.q:
            regressors = self._regressors(model, self._long_ar_residuals(model))
            yield self._moved(model, self._regress(regressors, u))
        yield plain
        for factor in _common_factors(min(len(model.phi), model.q)):
            ma = np.zeros_like(model.ma)
            ma[: len(factor), 0] = factor
            start = replace(model, ma=ma)
            unwound = self._unwound(start, np.vstack([self.columns, u]))
            yield self._moved(start, self._regress(unwound[:-1], unwound[-1]))

    def descended(self, model: Model) -> Model:
        value = self.sum_of_squares(model)
        for _ in range(_MAX_STEPS if model.q and np.isfinite(value) else 0):
            step = self._regress(self.slopes(model), self.innovations(model))
            trials = (self._moved(model, step / 3**k) for k in range(6))
            valued = ((self.sum_of_squares(trial), trial) for trial in trials)
            before = value
            value, model = next((pair for pair in valued if pair[0] < before), (value, model))
            if self.weight.sum() * (before - value) <= 2 * _ENOUGH * value:
                break
        return model

    def _long_ar_residuals(self, model: Model) -> Floats:
        u = self.block.filled(0)
        order = min(max(2 * (len(model.phi) + model.q), int(np.log(len(u)) ** 1.5)), len(u) // 4)
        regressors = np.vstack(
            [self.columns, *(_delayed(u, lag) for lag in range(model.p + 1, model.p + 1 + order))]
        )
        return u - self._regress(regressors, u) @ regressors

    def _regressors(self, model: Model, innovations: Floats) -> Floats:
        ar, lags = model.design.ar, range(1, model.q + 1)
        return np.vstack(
            [self.columns, *(ar.terms(self.block, j) * _delayed(innovations, j) for j in lags)]
        )

    def _regress(self, regressors: Floats, target: Floats) -> Floats:
        data = np.vstack([regressors, target]) * self.weight
        if not np.isfinite((data**2).sum()):
            return np.zeros(len(regressors))
        return solve(triangle(lambda: [data])).coef

    def _unwound(self, model: Model, series: Floats) -> Floats:
        """Undo the moving average, for each row of `series`."""
        if not model.q:
            return series
        bands = np.zeros((series.shape[1], model.q + 1))
        for j, coefficient in enumerate(model.ma, 1):
            bands[:-j, j] = (coefficient @ model.design.ar.terms(self.block, j))[j:]
        return lapack.dtbtrs(bands.T, series.T, uplo="L", diag="U")[0].T

    @staticmethod
    def _moved(model: Model, step: Floats) -> Model:
        mean, ma = np.split(step, [len(model.mean_coef)])
        moved = model.ma + ma.reshape(model.ma.shape) if len(ma) else model.ma
        return replace(model, mean_coef=model.mean_coef + mean, ma=moved)


def _common_factors(order: int) -> list[list[float]]:
    """Moving averages with roots near the unit circle, at a few frequencies."""
    real = [[-0.95], [0.9]] if order >= 1 else []
    angles = np.pi * np.array([0.1, 0.3, 0.5, 0.75]) if order >= 2 else []
    return real + [[-1.9 * np.cos(angle), 0.9] for angle in angles]


def _delayed(values: Floats, lag: int) -> Floats:
    return np.concatenate([np.zeros(lag), values])[: len(values)]
