"""The parts of the mean: the level, the regressors, the lags and the moving average."""

from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..basis.orthonormal import Basis
from ..types import Floats
from .block import Block, delayed
from .part import Names, Part, driven_names


@stored("level")
@dataclass(eq=False)
class Level(Part):
    """Σ_l c_l(x[t - l]). Only lag 0 has a constant, since the others would repeat it."""

    order: int
    width: int  # the number of basis functions that this order uses
    n_lags: int = 0
    at_zero: Floats | None = None  # without an intercept, the constant inside each function
    extrapolates: bool = False  # it carries on linearly where the drivers are clipped
    label = "mean"

    def __post_init__(self) -> None:
        driven = [1.0] * (self.width - 1) * (self.n_lags + 1)
        self.reach = self.n_lags if self.width > 1 else 0
        self.ridge = np.array([0.0] * (self.at_zero is None) + driven)

    def columns(self, block: Block) -> list[Floats]:
        terms = [block.terms(lag)[: self.width] for lag in range(self.reach + 1)]
        if self.extrapolates and self.width > 1:
            terms = [f + block.beyond(lag)[: self.width] for lag, f in enumerate(terms)]
        if self.at_zero is None:
            return [terms[0], *(f[1:] for f in terms[1:])]
        return [f[1:] - self.at_zero[1:, None] for f in terms if self.width > 1]

    def by_lag(self, coef: Floats) -> Floats:
        """The coefficients on the basis, a row for each lag."""
        intercept = int(self.at_zero is None)
        by_lag = np.zeros((self.n_lags + 1, self.width))
        by_lag[0, :intercept] = coef[:intercept]
        by_lag[:, 1:] = coef[intercept:].reshape(len(by_lag), self.width - 1)
        return by_lag

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        values = self.by_lag(coef) @ basis.to_user(self.order).T
        constant, values[:, 0] = values[:, 0].sum(), 0.0
        values[0, 0] = constant if self.at_zero is None else 0.0
        return values

    def names(self, basis: Basis, names: Names) -> list[str]:
        found = driven_names("mean", basis, self.order, names.drivers)
        found[0] *= self.at_zero is None
        for lag in range(1, self.n_lags + 1):
            drivers = [f"{name}_lag{lag}" for name in names.drivers]
            found += ["", *driven_names("mean", basis, self.order, drivers)[1:]]
        return found


@stored("regressors")
@dataclass(eq=False)
class Regressors(Part):
    """β·z[t]. A missing value takes the training mean."""

    means: Floats
    origin: Floats  # the means again, when an intercept can absorb them
    covariance: Floats | None = None  # format 1 did not keep it
    label = "exog"

    def __post_init__(self) -> None:
        self.ridge = np.zeros(len(self.means))

    def columns(self, block: Block) -> list[Floats]:
        if not len(self.means):
            return []
        z = block.rows.exog(block.where)
        return [np.where(np.isnan(z), self.means[:, None], z) - self.origin[:, None]]

    def unknown_variance(self, coef: Floats, block: Block) -> Floats:
        if self.covariance is None:
            return np.zeros(len(block))
        hidden = np.isnan(block.rows.exog(block.where)) * coef[:, None]
        return (hidden * (self.covariance @ hidden)).sum(axis=0).clip(0)

    def names(self, basis: Basis, names: Names) -> list[str]:
        return list(names.regressors)


@stored("autoregression")
@dataclass(eq=False)
class Lags(Part):
    """-Σ_i a_i(x) u[t - i]. Coefficients have the regression's sign, and go lag by lag."""

    order: int
    width: int
    lags: tuple[int, ...]
    lagged: bool  # lag i reads x[t - i], not x[t]
    variance: float = 1.0  # of u, which makes the penalty free of units
    label, sign = "ar", -1

    def __post_init__(self) -> None:
        self.reach = max(self.lags, default=0)
        self.ridge = np.array(([0.0] + [self.variance] * (self.width - 1)) * len(self.lags))

    def terms(self, block: Block, lag: int) -> Floats:
        """The functions that the coefficient of this lag depends on."""
        return block.terms(lag if self.lagged and self.width > 1 else 0)[: self.width]

    def columns(self, block: Block) -> list[Floats]:
        if self.lagged:
            return block.products(self.lags, self.width)
        return [self.terms(block, lag) * block.filled(lag) for lag in self.lags]

    def on_rows(self, coef: Floats, block: Block) -> Floats:
        """The weight of each lag in each row's equation: its share of the linear recursion."""
        if self.width == 1:
            return np.broadcast_to(coef[:, None], (len(self.lags), len(block)))
        values = np.empty((len(self.lags), len(block)))
        for row, weights, lag in zip(values, coef.reshape(-1, self.width), self.lags, strict=True):
            np.matmul(weights, self.terms(block, lag), out=row)
        return values

    def frozen(self, coef: Floats, terms: Floats) -> Floats:
        """Its polynomial's coefficients after the leading 1, a row for each column of `terms`."""
        values = np.zeros((terms.shape[1], self.reach))
        driven = coef.reshape(-1, self.width) @ terms[: self.width]
        values[:, np.array(self.lags, dtype=int) - 1] = self.sign * driven.T
        return values

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        matrix = basis.to_user(self.order).T
        return self.sign * coef.reshape(len(self.lags), len(matrix)) @ matrix

    def names(self, basis: Basis, names: Names) -> list[str]:
        prefixes = (f"{self.label}[{lag}]" for lag in self.lags)
        return [n for p in prefixes for n in driven_names(p, basis, self.order, names.drivers)]


@stored("moving average")
@dataclass(eq=False)
class MovingAverage(Lags):
    """Σ_j d_j(x) ε[t - j]. The data do not hold ε, so it has derivatives and no columns."""

    label, sign = "ma", 1

    def columns(self, block: Block) -> list[Floats]:
        return []

    def derivatives(self, block: Block, innovations: Floats) -> list[Floats]:
        return [self.terms(block, lag) * delayed(innovations, lag) for lag in self.lags]
