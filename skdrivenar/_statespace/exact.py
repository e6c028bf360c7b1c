"""The exact log-likelihood (paper 4.3)."""

from collections.abc import Sequence

import numpy as np

from .._types import Floats
from . import banded
from .kalman import Filtered, filter_series, filter_stretches, runs_compiled
from .stationary import stationary_state
from .system import State, System, after_complete_runs

INITS = ("diffuse", "stationary")


def initial_state(first_rows: System, u: Floats, init: str) -> tuple[State, float]:
    """The state before each of these rows, and the paper's λ, or 0 for a stationary start."""
    if init == "stationary":
        return stationary_state(first_rows, strict=True), 0.0
    seen = u[~np.isnan(u)] if np.isnan(u.sum()) else u
    at_rest = State.known(np.zeros((len(first_rows.sigma), first_rows.p + first_rows.q)))
    return at_rest, 1000 * float(seen @ seen) / len(seen)


def log_likelihoods(systems: Sequence[System], u: Floats, init: str) -> Floats:
    """Of one series under each system: all by banded algebra, or else all by the filter."""
    values = []
    for system in systems:
        if (value := _by_bands(system, u, init)) is None:
            return _by_filter(systems, u, init)
        values.append(value)
    return np.array(values)


def _by_filter(systems: Sequence[System], u: Floats, init: str) -> Floats:
    """The reference. NumPy runs many systems side by side at little more than the cost of one."""
    if len(systems) == 1 or runs_compiled(systems[0]):
        filtered = (filter_series(s, u, *initial_state(s.rows(slice(1)), u, init)) for s in systems)
        return np.concatenate([_summed(one, u) for one in filtered])
    lags, *parts = zip(*systems, strict=True)
    joined = System(lags[0], *(np.concatenate(part, axis=-1) for part in parts))
    firsts, lengths = len(u) * np.arange(len(systems)), np.full(len(systems), len(u))
    start = initial_state(joined.rows(firsts), u, init)
    return _summed(filter_stretches(joined, np.tile(u, len(systems)), firsts, lengths, *start), u)


def _by_bands(system: System, u: Floats, init: str) -> float | None:
    """Filter until the past u are all known, then hand the rest to banded algebra."""
    n, n_missing = len(u), np.count_nonzero(np.isnan(u))
    runs = after_complete_runs(u, max(system.order, 1))
    if not len(runs) or runs[0, 0] == n or (system.q and n_missing and runs_compiled(system)):
        return None
    head, rest = slice(runs[0, 0]), slice(runs[0, 0], n)
    start = initial_state(system.rows(slice(1)), u, init)
    first = filter_series(system.rows(head), u[head], *start)
    deviance = banded.deviance(system.rows(rest), u[rest], first.end)
    if deviance is None:
        return None
    n_seen = n - n_missing - np.count_nonzero(~np.isnan(u[head]))
    return float(_summed(first, u[head])[0] - 0.5 * (deviance + n_seen * np.log(2 * np.pi)))


def _summed(filtered: Filtered, u: Floats) -> Floats:
    mean, variance = filtered.mean.reshape(-1, len(u)), filtered.variance.reshape(-1, len(u))
    terms = np.log(2 * np.pi * variance) + (u - mean) ** 2 / variance
    return -0.5 * np.where(np.isnan(u), 0.0, terms).sum(axis=1)
