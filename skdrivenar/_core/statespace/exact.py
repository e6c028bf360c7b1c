"""The exact log-likelihood (paper 4.3), from the innovations ε[t] and their variances Γ[t].

log L = -1/2 Σ_t (log 2π Γ[t] + ε[t]² / Γ[t])
"""

from collections.abc import Sequence

import numpy as np

from ..types import Floats
from . import banded
from .kalman import Filtered, filter_series, filter_stretches, runs_compiled
from .stationary import stationary_state
from .system import State, System, after_complete_runs

INITS = ("diffuse", "stationary")
_DIFFUSE = 1000  # the paper's λ over the mean of u² (section 4.2)


def initial_state(first_rows: System, u: Floats, init: str) -> tuple[State, float]:
    """Return the state before each of these rows, and the paper's λ, which is 0 if stationary."""
    if init == "stationary":
        return stationary_state(first_rows, strict=True), 0.0
    seen = u[~np.isnan(u)] if np.isnan(u.sum()) else u
    at_rest = State.known(np.zeros((len(first_rows.sigma), first_rows.p + first_rows.q)))
    return at_rest, _DIFFUSE * float(seen @ seen) / len(seen)


def log_likelihoods(systems: Sequence[System], u: Floats, init: str) -> Floats:
    """Return that of one series under each system, all by banded algebra or all by the filter.

    One method for all keeps the differences smooth, which numerical derivatives need.
    """
    # The systems differ only in their coefficients, so the gaps split the series alike for all.
    first = systems[0]
    runs = after_complete_runs(u, max(first.order, 1))
    n_head = int(runs[0, 0]) if len(runs) else len(u)
    n_seen = _count_observed(u)
    has_gaps = n_seen < len(u)
    is_filter_faster = first.q > 0 and has_gaps and runs_compiled(first)
    if n_head == len(u) or is_filter_faster:
        return _by_filter(systems, u, init)

    values = []
    for system in systems:
        value = _by_bands(system, u, init, n_head, n_seen)
        if value is None:
            return _by_filter(systems, u, init)
        values.append(value)
    return np.array(values)


def _by_filter(systems: Sequence[System], u: Floats, init: str) -> Floats:
    """Return the log-likelihoods by the Kalman filter, which is the reference."""
    if len(systems) == 1 or runs_compiled(systems[0]):
        return np.concatenate([_summed(_filtered(system, u, init), u) for system in systems])

    # NumPy runs many systems side by side at little more than the cost of one.
    lags, *coefficients = zip(*systems, strict=True)
    joined = System(lags[0], *(np.concatenate(values, axis=-1) for values in coefficients))
    firsts = len(u) * np.arange(len(systems))
    lengths = np.full(len(systems), len(u))
    start, diffuse = initial_state(joined.rows(firsts), u, init)
    filtered = filter_stretches(joined, np.tile(u, len(systems)), firsts, lengths, start, diffuse)
    return _summed(filtered, u)


def _filtered(system: System, u: Floats, init: str) -> Filtered:
    start, diffuse = initial_state(system.rows(slice(1)), u, init)
    return filter_series(system, u, start, diffuse)


def _by_bands(system: System, u: Floats, init: str, n_head: int, n_seen: int) -> float | None:
    """Filter the first rows, until the past u are all known. Banded algebra takes the rest."""
    head = slice(n_head)
    rest = slice(n_head, len(u))
    start, diffuse = initial_state(system.rows(slice(1)), u, init)
    filtered = filter_series(system.rows(head), u[head], start, diffuse)
    deviance = banded.deviance(system.rows(rest), u[rest], filtered.end)
    if deviance is None:
        return None
    n_rest = n_seen - _count_observed(u[head])
    return float(_summed(filtered, u[head])[0] - 0.5 * (deviance + n_rest * np.log(2 * np.pi)))


def _count_observed(u: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(u)))


def _summed(filtered: Filtered, u: Floats) -> Floats:
    """Return log L for each copy of u that was filtered."""
    mean = filtered.mean.reshape(-1, len(u))
    variance = filtered.variance.reshape(-1, len(u))
    terms = np.log(2 * np.pi * variance) + (u - mean) ** 2 / variance
    return -0.5 * np.where(np.isnan(u), 0.0, terms).sum(axis=1)
