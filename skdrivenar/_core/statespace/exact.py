"""The exact log-likelihood (paper 4.3)."""

from collections.abc import Sequence

import numpy as np

from ..types import Floats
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
    # The systems differ only in their coefficients, so the gaps split the series alike for all.
    first, n_seen = systems[0], int(np.count_nonzero(~np.isnan(u)))
    runs = after_complete_runs(u, max(first.order, 1))
    n_head = int(runs[0, 0]) if len(runs) else len(u)
    if n_head == len(u) or (first.q and n_seen < len(u) and runs_compiled(first)):
        return _by_filter(systems, u, init)
    values = []
    for system in systems:
        if (value := _by_bands(system, u, init, n_head, n_seen)) is None:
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


def _by_bands(system: System, u: Floats, init: str, n_head: int, n_seen: int) -> float | None:
    """Filter the first rows, until the past u are all known. Banded algebra takes the rest."""
    head, rest = slice(n_head), slice(n_head, len(u))
    start = initial_state(system.rows(slice(1)), u, init)
    first = filter_series(system.rows(head), u[head], *start)
    deviance = banded.deviance(system.rows(rest), u[rest], first.end)
    if deviance is None:
        return None
    n_rest = n_seen - np.count_nonzero(~np.isnan(u[head]))
    return float(_summed(first, u[head])[0] - 0.5 * (deviance + n_rest * np.log(2 * np.pi)))


def _summed(filtered: Filtered, u: Floats) -> Floats:
    mean, variance = filtered.mean.reshape(-1, len(u)), filtered.variance.reshape(-1, len(u))
    terms = np.log(2 * np.pi * variance) + (u - mean) ** 2 / variance
    return -0.5 * np.where(np.isnan(u), 0.0, terms).sum(axis=1)
