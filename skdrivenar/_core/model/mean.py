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
    """The intercept and the drivers' effect on the level: Σ_l c_l(x[t - l]).

    The coefficients are the intercept, if any, and then the driven terms lag by lag.
    Only lag 0 has a constant, since those of the other lags would repeat it. A level that
    follows the drivers' change is c(x[t]) - c(x[t - 1]), and has the coefficients of lag 0 alone.
    """

    order: int
    width: int
    n_lags: int = 0
    # Without an intercept, the constant inside each basis function, which must be taken out.
    at_zero: Floats | None = None
    extrapolates: bool = False  # whether it carries on linearly where the drivers are clipped
    follows_change: bool = False  # only with an intercept and one lag
    label = "mean"

    def __post_init__(self) -> None:
        self.reach = self.n_lags if self.width > 1 else 0
        intercept = [0.0] if self.has_intercept else []
        n_free_lags = 1 if self.follows_change else self.n_lags + 1
        n_driven = (self.width - 1) * n_free_lags
        self.ridge = np.array(intercept + [1.0] * n_driven)

    @property
    def has_intercept(self) -> bool:
        return self.at_zero is None

    def columns(self, block: Block) -> list[Floats]:
        by_lag = [self._terms(block, lag) for lag in range(self.reach + 1)]
        if self.follows_change:
            return [by_lag[0][:1], by_lag[0][1:] - by_lag[-1][1:]]
        if self.at_zero is None:
            return [by_lag[0], *(terms[1:] for terms in by_lag[1:])]
        if self.width == 1:
            return []
        return [terms[1:] - self.at_zero[1:, None] for terms in by_lag]

    def _terms(self, block: Block, lag: int) -> Floats:
        terms = block.terms(lag)[: self.width]
        if self.extrapolates and self.width > 1:
            return terms + block.beyond(lag)[: self.width]
        return terms

    def by_lag(self, coef: Floats) -> Floats:
        """Return the coefficients as a table of lags by basis functions."""
        table = np.zeros((self.n_lags + 1, self.width))
        if self.has_intercept:
            table[0, 0] = coef[0]
            coef = coef[1:]
        if self.follows_change:
            coef = np.append(coef, -coef)
        table[:, 1:] = coef.reshape(self.n_lags + 1, self.width - 1)
        return table

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        table = self.by_lag(coef) @ basis.to_user(self.order).T
        # The change of basis gives each lag a constant. Together they are the intercept.
        intercept = table[:, 0].sum()
        table[:, 0] = 0.0
        if self.has_intercept:
            table[0, 0] = intercept
        return table

    def names(self, basis: Basis, names: Names) -> list[str]:
        found = driven_names("mean", basis, self.order, names.drivers)
        if not self.has_intercept:
            found[0] = ""
        for lag in range(1, self.n_lags + 1):
            drivers = [f"{name}_lag{lag}" for name in names.drivers]
            _, *driven = driven_names("mean", basis, self.order, drivers)
            found += ["", *driven]
        return found


@stored("regressors")
@dataclass(eq=False)
class Regressors(Part):
    """The other regressors' term β·z[t]. A missing value takes its training mean."""

    means: Floats
    origin: Floats  # subtracted from z: the means if an intercept can absorb them, or else 0
    covariance: Floats | None = None  # of z in training; format 1 did not keep it
    label = "exog"

    def __post_init__(self) -> None:
        self.ridge = np.zeros(len(self.means))

    def columns(self, block: Block) -> list[Floats]:
        if len(self.means) == 0:
            return []
        z = block.rows.exog(block.where)
        filled = np.where(np.isnan(z), self.means[:, None], z)
        return [filled - self.origin[:, None]]

    def unknown_variance(self, coef: Floats, block: Block) -> Floats:
        """Return the variance of the terms of β·z[t] whose regressor is missing."""
        if self.covariance is None:
            return np.zeros(len(block))
        is_missing = np.isnan(block.rows.exog(block.where))
        beta = np.where(is_missing, coef[:, None], 0.0)
        variance = (beta * (self.covariance @ beta)).sum(axis=0)
        return variance.clip(min=0)

    def names(self, basis: Basis, names: Names) -> list[str]:
        return list(names.regressors)


@stored("autoregression")
@dataclass(eq=False)
class Lags(Part):
    """The autoregression Σ_i φ_i(x) u[t - i] of the paper's equation (1).

    The coefficients go lag by lag. They have a regression's sign, so φ_i is the paper's -a_i.
    """

    order: int
    width: int
    lags: tuple[int, ...]
    lagged: bool  # whether lag i reads x[t - i], as in the paper, or x[t]
    variance: float = 1.0  # of u, which frees the penalty of units
    label = "ar"
    sign = -1  # from our coefficients to the paper's

    def __post_init__(self) -> None:
        self.reach = max(self.lags, default=0)
        one_lag = [0.0] + [self.variance] * (self.width - 1)
        self.ridge = np.array(one_lag * len(self.lags))

    def driver_lag(self, lag: int) -> int:
        """Return the lag at which the coefficient of this lag reads the drivers."""
        return lag if self.lagged else 0

    def by_lag(self, coef: Floats) -> Floats:
        """Return the coefficients as a table of lags by basis functions."""
        return coef.reshape(len(self.lags), self.width)

    def terms(self, block: Block, lag: int) -> Floats:
        """Return the basis functions on which the coefficient of this lag depends."""
        if self.width == 1:  # the constant is the same at every lag
            return block.terms(0)[:1]
        return block.terms(self.driver_lag(lag))[: self.width]

    def columns(self, block: Block) -> list[Floats]:
        if self.lagged:
            return block.products(self.lags, self.width)
        return [self.terms(block, lag) * block.filled(lag) for lag in self.lags]

    def on_rows(self, coef: Floats, block: Block) -> Floats:
        """Return φ_i[t], the weight of each lag in each row's equation, as (lags, rows)."""
        shape = (len(self.lags), len(block))
        if not self.lags:
            return np.empty(shape)
        if self.width == 1:
            return np.broadcast_to(coef[:, None], shape)
        phi = np.empty(shape)
        table = self.by_lag(coef)
        for i, lag in enumerate(self.lags):
            np.matmul(table[i], self.terms(block, lag), out=phi[i])
        return phi

    def frozen(self, coef: Floats, terms: Floats) -> Floats:
        """Return (a_1, …, a_p) for each column of basis functions in `terms`.

        These have the paper's sign, and are 0 at the lags that the model skips.
        """
        driven = self.by_lag(coef) @ terms[: self.width]
        polynomials = np.zeros((terms.shape[1], self.reach))
        polynomials[:, np.array(self.lags, dtype=int) - 1] = self.sign * driven.T
        return polynomials

    def to_user(self, coef: Floats, basis: Basis) -> Floats:
        change_of_basis = basis.to_user(self.order).T
        table = coef.reshape(len(self.lags), len(change_of_basis))
        return self.sign * table @ change_of_basis

    def names(self, basis: Basis, names: Names) -> list[str]:
        found = []
        for lag in self.lags:
            found += driven_names(f"{self.label}[{lag}]", basis, self.order, names.drivers)
        return found


@stored("moving average")
@dataclass(eq=False)
class MovingAverage(Lags):
    """The moving average Σ_j d_j(x) ε[t - j]. In the paper's section 4.1, b_j is d_j σ.

    The data do not hold ε, so this part has no columns of its own.
    """

    label = "ma"
    sign = 1

    def columns(self, block: Block) -> list[Floats]:
        return []

    def derivatives(self, block: Block, innovations: Floats) -> list[Floats]:
        """Return the columns that it would have if these innovations were the true ε."""
        return [self.terms(block, lag) * delayed(innovations, lag) for lag in self.lags]
