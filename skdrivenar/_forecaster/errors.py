"""The error process u: a product of first-order factors, one for each time scale.

    Π_k (1 - a_k B^s_k) / (1 - b_k B^s_k) u[t] = e[t]

A factor with a = 1 is a difference. It starts from rest, and regressors absorb the true start.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import convolve, lfilter

from .._storage import stored
from .._types import Floats, Ints

_OUTLIER = 5.0  # standard deviations beyond which a lone error moves the state no further
_CHUNK = 512  # rows that are filtered again after an outlier


@stored("error state")
@dataclass(frozen=True)
class ErrorState:
    """After the last observed row, for each of several series that are filtered alike."""

    delays: Floats  # (series, order), as `scipy.signal.lfilter` keeps them
    unseen: Floats  # σ of the rows since then
    was_large: bool = False  # whether its error was past the limit


class Run(NamedTuple):
    """Each row's prediction from the rows before it, and then that of one row more."""

    mean: Floats  # (series, rows + 1)
    variance: Floats
    lead: Ints  # the steps since the last observed row
    state: ErrorState


@stored("errors")
@dataclass(frozen=True)
class Errors:
    periods: tuple[int, ...]
    ar: Floats
    ma: Floats

    @cached_property
    def polynomials(self) -> tuple[Floats, Floats]:
        ar, ma = np.ones(1), np.ones(1)
        for s, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            ar, ma = (
                np.append(p, [0] * s) - c * np.append([0] * s, p) for p, c in ((ar, a), (ma, b))
            )
        return ar, ma

    def whiten(self, u: Floats) -> Floats:
        """e from u, along the last axis. A factor costs the same whatever its period."""
        n = u.shape[-1]
        for s, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            if s == 1:
                u = lfilter([1, -a], [1, -b], u)
                continue
            cycles = np.zeros((*u.shape[:-1], -(-n // s), s))
            cycles.reshape(*u.shape[:-1], -1)[..., :n] = u
            u = lfilter([1, -a], [1, -b], cycles, axis=-2).reshape(*u.shape[:-1], -1)[..., :n]
        return u

    def response(self, n: int) -> Floats:
        """ψ: what one unit of e adds to u, from then on."""
        return replace(self, ar=self.ma, ma=self.ar).whiten(np.eye(1, n)[0])

    def at_rest(self, n_series: int) -> ErrorState:
        return ErrorState(np.zeros((n_series, sum(self.periods))), np.empty(0))

    def run(self, state: ErrorState, u: Floats, sigma: Floats) -> Run:
        """Filter rows of u. The first series, whose noise has this σ, sets the gaps and outliers.

        The error that ends a gap is shared among the gap's unseen e, as its mean given that error.
        """
        (ar, ma), before = self.polynomials, len(state.unseen)
        u = np.hstack([np.full((len(u), before), np.nan), u, np.full((len(u), 1), np.nan)])
        sigma = np.concatenate([state.unseen, sigma])
        n, missing = u.shape[1], np.isnan(u[0])
        mean, variance, lead = np.empty_like(u), sigma**2, np.ones(n, np.intp)
        edges = np.append(np.flatnonzero(np.diff(missing)) + 1, n)
        psi = self.response(int(np.diff(edges, prepend=0)[1 - missing[0] :: 2].max()) + 1)
        delays, was_large, t = state.delays, state.was_large, 0
        while True:
            stop = int(edges[edges.searchsorted(t, "right")])
            if not missing[t]:
                rows = slice(t, min(stop, t + _CHUNK))
                e, after = lfilter(ar, ma, u[:, rows], zi=delays)
                is_large = np.abs(e[0]) > _OUTLIER * sigma[rows]
                lone = np.flatnonzero(is_large & ~np.append(was_large, is_large[:-1]))
                mean[:, rows] = u[:, rows] - e
                if len(lone):  # a second large error in a row is a shift, and counts in full
                    last, rows = t + lone[0], slice(t, t + lone[0] + 1)
                    u[0, last] = mean[0, last] + np.copysign(_OUTLIER * sigma[last], e[0, lone[0]])
                    after = lfilter(ar, ma, u[:, rows], zi=delays)[1]
                delays, was_large, t = after, bool(is_large[rows.stop - t - 1]), rows.stop
                continue
            rows = slice(t, min(stop + 1, n))
            size, squares = rows.stop - t, sigma[rows] ** 2
            mean[:, rows] = lfilter(ma, ar, np.zeros((len(u), size)), zi=-delays)[0]
            method = "direct" if size < 500 else "fft"
            variance[rows] = convolve(psi[:size] ** 2, squares, method=method)[:size].clip(squares)
            lead[rows] = np.arange(1, size + 1)
            if stop == n:
                end = ErrorState(delays, sigma[t:-1], was_large)
                return Run(mean[:, before:], variance[before:], lead[before:], end)
            shares = psi[:size][::-1] * squares / variance[stop]
            shocks = np.outer(u[:, stop] - mean[:, stop], shares)
            delays, was_large, t = -lfilter(ma, ar, shocks, zi=-delays)[1], False, stop + 1
