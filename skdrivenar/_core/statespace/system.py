"""The equations of a stretch of rows, and what is known of the past before them.

    u[t] = level[t] + Σ_i φ_i[t] u[t-i] + Σ_j d_j[t] ε[t-j] + ε[t],    ε[t] ~ N(0, σ[t]²)

The state is (u[t-1], …, u[t-p], ε[t-1], …, ε[t-q]). It holds what the paper's state holds,
but both timings share one form, and an observed u has exactly no variance.
"""

from typing import NamedTuple

import numpy as np

from ..types import Floats, Ints, Where


class System(NamedTuple):
    lags: Ints
    phi: Floats  # (lags, rows), each column the coefficients of that row's equation
    ma: Floats  # (q, rows)
    level: Floats
    sigma: Floats

    @property
    def p(self) -> int:
        """The number of past u in the state, which always keeps the last."""
        return int(self.lags[-1]) if len(self.lags) else 1

    @property
    def q(self) -> int:
        return len(self.ma)

    @property
    def order(self) -> int:
        """The size of the paper's state."""
        return max(self.p if len(self.lags) else 0, self.q)

    @property
    def taps(self) -> Ints:
        """The places in the state that φ and then d multiply."""
        return np.concatenate([self.lags - 1, self.p + np.arange(self.q)])

    def rows(self, where: Where) -> "System":
        return System(self.lags, *(values[..., where] for values in self[1:]))


class State(NamedTuple):
    """A batch of normal distributions: state = mean + root @ white noise."""

    mean: Floats  # (batch, p + q)
    root: Floats  # (batch, p + q, any)

    @classmethod
    def known(cls, values: Floats) -> "State":
        return cls(values, np.empty((*values.shape, 0)))


def carried(system: System, past: Floats) -> Floats:
    """What a state, or each column of a matrix of them, adds to the first rows' equations."""
    n = min(system.order, len(system.sigma))
    added = np.zeros((n, *past.shape[1:]))
    series = [
        (past, system.lags, system.phi),
        (past[system.p :], range(1, system.q + 1), system.ma),
    ]
    for values, lags, coefficients in series:
        for lag, coefficient in zip(lags, coefficients, strict=True):
            count = min(lag, n)
            added[:count] += (coefficient[:count] * values[lag - count : lag][::-1].T).T
    return added


def ar_residuals(system: System, u: Floats) -> Floats:
    """u[t] - level[t] - Σ φ_i[t] u[t-i], with nothing before the first row."""
    residuals = u - system.level
    for lag, phi in zip(system.lags, system.phi, strict=True):
        residuals[lag:] -= phi[lag:] * u[:-lag]
    return residuals


def interpolated(u: Floats) -> Floats:
    """The series with a straight line across each gap, or zeros if nothing was observed."""
    missing = np.flatnonzero(np.isnan(u))
    if not len(missing):
        return u
    sides = (missing[:, None] + [-1, 1]).ravel().clip(0, len(u) - 1)
    sides = np.sort(sides[~np.isnan(u[sides])])
    filled = u.copy()
    filled[missing] = np.interp(missing, sides, u[sides]) if len(sides) else 0.0
    return filled


def influence(system: System, missing: Ints) -> tuple[Ints, Floats]:
    """The rows that each missing value enters, and its coefficient there, both scaled by σ."""
    n = len(system.sigma)
    rows = np.concatenate([[0], system.lags])[:, None] + missing
    inside = rows < n
    rows = np.minimum(rows, n - 1)
    values = np.ones(rows.shape)
    for i, phi in enumerate(system.phi, 1):
        values[i] = -phi[rows[i]]
    return rows, values * inside * (system.sigma[missing] / system.sigma[rows])


def after_complete_runs(u: Floats, length: int) -> Ints:
    """For each stretch of at least `length` observed rows: where that many end, and its end."""
    gaps = np.concatenate([[-1], np.flatnonzero(np.isnan(u)), [len(u)]])
    runs = np.column_stack([gaps[:-1] + 1 + length, gaps[1:]])
    return runs[runs[:, 0] <= runs[:, 1]]


def companion_form(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """F, G and H of the paper's equations (3) and (4), from a_i(t) and b_0(t), b_i(t) in rows."""
    n, order = a.shape
    F = np.tile(np.eye(order, k=1), (n, 1, 1))
    F[:, :, :1] = -a[:, :, None]
    return F, b[:, 1:] - a * b[:, :1], np.eye(1, order)[0]
