"""The exact log-likelihood (paper 4.3)."""

import numpy as np

from .._types import Floats
from . import banded
from .kalman import Filtered, filter_series, runs_compiled
from .stationary import stationary_state
from .system import State, System, after_complete_runs

INITS = ("diffuse", "stationary")


def initial_state(system: System, u: Floats, init: str) -> tuple[State, float]:
    """The state before the first row, and the paper's λ, or 0 for a stationary start."""
    if init == "stationary":
        return stationary_state(system.rows(slice(1)), strict=True), 0.0
    seen = u[~np.isnan(u)] if np.isnan(u.sum()) else u
    at_rest = State.known(np.zeros((1, system.p + system.q)))
    return at_rest, 1000 * float(seen @ seen) / len(seen)


def log_likelihood(system: System, u: Floats, init: str) -> float:
    """Filter until the past u are all known, then hand the rest to banded algebra."""
    start, diffuse = initial_state(system, u, init)
    n, n_missing = len(u), int(np.count_nonzero(np.isnan(u)))
    runs = after_complete_runs(u, max(system.order, 1))
    head = int(runs[0, 0]) if len(runs) else n
    if system.q and n_missing and runs_compiled(system):
        head = n
    first = filter_series(system.rows(slice(head)), u[:head], start, diffuse)
    value = _summed(first, u[:head])
    if head == n:
        return value
    n_seen = n - n_missing - np.count_nonzero(~np.isnan(u[:head]))
    system, u = system.rows(slice(head, n)), u[head:]
    deviance = banded.deviance(system, u, first.end)
    if deviance is None:
        return value + _summed(filter_series(system, u, first.end), u)
    return value - 0.5 * float(deviance + n_seen * np.log(2 * np.pi))


def _summed(filtered: Filtered, u: Floats) -> float:
    terms = np.log(2 * np.pi * filtered.variance) + (u - filtered.mean) ** 2 / filtered.variance
    return -0.5 * float(np.where(np.isnan(u), 0.0, terms).sum())
