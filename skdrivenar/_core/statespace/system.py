"""The equations of a stretch of rows, and what is known of the past before them.

    u[t] = level[t] + Σ_i φ_i[t] u[t-i] + Σ_j d_j[t] ε[t-j] + ε[t],    ε[t] ~ N(0, σ[t]²)

The state is (u[t-1], …, u[t-p], ε[t-1], …, ε[t-q]). It holds what the paper's state holds,
but both timings share one form, and an observed u has exactly no variance.
"""

from typing import NamedTuple

import numpy as np

from ..types import Floats, Ints, Where


class System(NamedTuple):
    """The coefficients of that equation on each row."""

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
        """Return the equations of some of the rows."""
        return System(
            self.lags, self.phi[:, where], self.ma[:, where], self.level[where], self.sigma[where]
        )


class State(NamedTuple):
    """A batch of normal distributions: state = mean + root @ white noise."""

    mean: Floats  # (batch, p + q)
    root: Floats  # (batch, p + q, any)

    @classmethod
    def known(cls, values: Floats) -> "State":
        """Return states without any uncertainty."""
        return cls(values, np.empty((*values.shape, 0)))


def carried(system: System, past: Floats) -> Floats:
    """Return what a state, or each column of a matrix of them, adds to the first equations."""
    n = min(system.order, len(system.sigma))
    added = np.zeros((n, *past.shape[1:]))
    of_u = past, system.lags, system.phi
    of_noise = past[system.p :], range(1, system.q + 1), system.ma
    for values, lags, coefficients in (of_u, of_noise):
        for lag, coefficient in zip(lags, coefficients, strict=True):
            # At this lag the first rows read the state, and row t reads its place lag - 1 - t.
            n_reading = min(lag, n)
            read = values[lag - n_reading : lag][::-1]
            added[:n_reading] += (coefficient[:n_reading] * read.T).T
    return added


def ar_residuals(system: System, u: Floats) -> Floats:
    """Return u[t] - level[t] - Σ φ_i[t] u[t-i], with nothing before the first row."""
    residuals = u - system.level
    for lag, phi in zip(system.lags, system.phi, strict=True):
        residuals[lag:] -= phi[lag:] * u[:-lag]
    return residuals


def interpolated(u: Floats) -> Floats:
    """Return the series with a straight line across each gap, or zeros if nothing was observed."""
    missing = np.flatnonzero(np.isnan(u))
    if not len(missing):
        return u
    neighbours = (missing[:, None] + [-1, 1]).ravel().clip(0, len(u) - 1)
    sides = np.sort(neighbours[~np.isnan(u[neighbours])])
    filled = u.copy()
    filled[missing] = np.interp(missing, sides, u[sides]) if len(sides) else 0.0
    return filled


def influence(system: System, missing: Ints) -> tuple[Ints, Floats]:
    """Return the rows whose residual each missing value enters, and its coefficient there.

    Both have a line for lag 0 and then one for each lag. A residual is in units of its row's σ, and
    so is a missing value. Past the last row the coefficient is 0.
    """
    n = len(system.sigma)
    rows = np.concatenate([[0], system.lags])[:, None] + missing
    is_inside = rows < n
    rows = np.minimum(rows, n - 1)
    coefficients = np.ones(rows.shape)
    for i, phi in enumerate(system.phi, 1):
        coefficients[i] = -phi[rows[i]]
    coefficients[~is_inside] = 0.0
    return rows, coefficients * (system.sigma[missing] / system.sigma[rows])


def after_complete_runs(u: Floats, length: int) -> Ints:
    """Return a line for each run of at least `length` observed rows.

    It holds the row after the run's first `length`, and the row after the whole run.
    """
    gaps = np.concatenate([[-1], np.flatnonzero(np.isnan(u)), [len(u)]])
    starts = gaps[:-1] + 1 + length
    stops = gaps[1:]
    return np.column_stack([starts, stops])[starts <= stops]


def companion_form(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """Return F, G and H of the paper's equations (5) and (6), as (3) and (4) spell them out.

    Row t of `a` holds a_1(t), a_2(t), …, and that of `b` holds b_0(t), b_1(t), ….
    """
    n, order = a.shape
    F = np.tile(np.eye(order, k=1), (n, 1, 1))
    F[:, :, :1] = -a[:, :, None]
    G = b[:, 1:] - a * b[:, :1]  # the paper's β_i(t)
    H = np.eye(1, order)[0]
    return F, G, H
