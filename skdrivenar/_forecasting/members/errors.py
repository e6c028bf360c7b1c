"""The error process u: a product of first-order factors, one for each time scale.

    Π_k (1 - a_k B^s_k) / (1 - b_k B^s_k) u[t] = e[t]

A series with a cycle has a further autoregressive polynomial on the left. A factor with a = 1 is a
difference. It starts from rest, and regressors absorb the true start.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve, lfilter

from ..._core.types import Floats, Ints
from ..._storage import stored
from .guards import ErrorState, FixedGuard, Guard, remember

_CHUNK = 512  # rows that are filtered again after an outlier


class Run(NamedTuple):
    """Each row's prediction from the rows before it, and then that of one row more."""

    mean: Floats  # (series, rows + 1)
    variance: Floats
    lead: Ints  # the steps since the last observed row
    shocks: Floats  # the part of the first series' error that moves the later predictions
    levels: Floats  # its level before each row
    scales: Floats  # above 1, the factor on σ that its recent errors call for
    state: ErrorState


@stored("errors")
@dataclass(frozen=True)
class Errors:
    periods: tuple[int, ...]
    ar: Floats
    ma: Floats
    guard: Guard | FixedGuard = Guard()
    cycle: tuple[float, ...] = ()  # c[1], c[2], … of the polynomial 1 + Σ c[k] B^k

    @cached_property
    def polynomials(self) -> tuple[Floats, Floats]:
        ar = np.array([1.0, *self.cycle])
        ma = np.ones(1)
        for s, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            zeros = np.zeros(s)
            ar = np.append(ar, zeros) - a * np.append(zeros, ar)
            ma = np.append(ma, zeros) - b * np.append(zeros, ma)
        return ar, ma

    def whiten(self, u: Floats) -> Floats:
        """e from u, along the last axis. A factor costs the same whatever its period."""
        n = u.shape[-1]
        if self.cycle:
            u = lfilter([1, *self.cycle], [1], u)
        for s, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            if s == 1:
                u = lfilter([1, -a], [1, -b], u)
                continue
            cycles = np.zeros((*u.shape[:-1], -(-n // s), s))
            cycles.reshape(*u.shape[:-1], -1)[..., :n] = u
            u = lfilter([1, -a], [1, -b], cycles, axis=-2).reshape(*u.shape[:-1], -1)[..., :n]
        return u

    def taps(self, n: int) -> Floats:
        """The first n weights of `whiten`, as a filter."""
        return self.whiten(np.eye(1, n)[0])

    def response(self, n: int) -> Floats:
        """ψ: what one unit of e adds to u, from then on."""
        psi = Errors(self.periods, ar=self.ma, ma=self.ar).taps(n)
        return lfilter([1], [1, *self.cycle], psi) if self.cycle else psi

    def season_in(self, u: Floats, period: float) -> Floats:
        """The part of a season that changes from cycle to cycle, which its factor carries."""
        if period not in self.periods or len(u) < 2 * period:
            return np.zeros(len(u))
        place, size = self.periods.index(int(period)), int(period)
        pattern = u - uniform_filter1d(u, size, mode="nearest")
        factor = Errors((size,), self.ar[[place]], self.ma[[place]])
        # Each direction of time predicts a row from one side, so their mean does not lag.
        left = factor.whiten(pattern) + factor.whiten(pattern[::-1])[::-1]
        sides = np.full(len(u), 2.0)
        sides[:size] -= 1
        sides[-size:] -= 1
        return (2 * pattern - left) / sides

    def at_rest(self, n_series: int) -> ErrorState:
        delays = np.zeros((n_series, sum(self.periods) + len(self.cycle)))
        outlier_errors = np.zeros(max(self.periods))
        return ErrorState(delays, np.empty(0), np.zeros(n_series), outlier_errors)

    def run(self, state: ErrorState, u: Floats, sigma: Floats) -> Run:
        """Filter rows of u. The first series, whose noise has this σ, sets gaps and outliers."""
        (ar, ma), before = self.polynomials, len(state.unseen)
        u = np.hstack([np.full((len(u), before), np.nan), u, np.full((len(u), 1), np.nan)])
        sigma = np.concatenate([state.unseen, sigma])
        n, missing = u.shape[1], np.isnan(u[0])
        mean, variance, lead = np.empty_like(u), sigma**2, np.ones(n, np.intp)
        edges = np.append(np.flatnonzero(np.diff(missing)) + 1, n)
        psi = self.response(int(np.diff(edges, prepend=0)[1 - missing[0] :: 2].max()) + 1)
        (shocks, levels, scales), t = np.zeros((3, n)), 0
        while True:
            stop = int(edges[edges.searchsorted(t, "right")])
            if not missing[t]:
                rows = slice(t, min(stop, t + (1 if state.streak else _CHUNK)))
                seen = self.guard.observe(state, u[:, rows], sigma[rows], (ar, ma), self.periods)
                rows, t = slice(t, t + len(seen.shocks)), t + len(seen.shocks)
                e, shocks[rows], levels[rows], scales[rows], state = seen
                mean[:, rows] = u[:, rows] - e
                continue
            rows = slice(t, min(stop + 1, n))
            size, squares = rows.stop - t, sigma[rows] ** 2
            path = lfilter(ma, ar, np.zeros((len(u), size)), zi=-state.delays)[0]
            levels[rows], scales[rows] = state.level.value, self.guard.scale(state.size)
            mean[:, rows], lead[rows] = path, np.arange(1, size + 1)
            mean[0, rows] += state.level.value
            convolve = np.convolve if size < 500 else fftconvolve
            variance[rows] = convolve(psi[:size] ** 2, squares)[:size].clip(squares)
            if stop == n:
                new = (v[before:] for v in (variance, lead, shocks, levels, scales))
                return Run._make([mean[:, before:], *new, replace(state, unseen=sigma[t:-1])])
            error, shares = u[:, stop] - mean[:, stop], psi[:size][::-1] * squares / variance[stop]
            error[0], recent = self.guard.end_gap(state, error[0], np.sqrt(variance[stop]))
            shocks[stop], state = self._cross(replace(state, size=recent), path, error, shares)
            t = stop + 1

    def _cross(
        self, state: ErrorState, path: Floats, error: Floats, shares: Floats
    ) -> tuple[float, ErrorState]:
        """The last shock and the state, after a gap with this predicted path and final error.

        The error is shared among the gap's unseen e, as its mean given that error. Where a gap
        comes back each cycle, nothing would correct those guesses and they could grow without
        end. It is bridged by a straight line instead, as in the fit.
        """
        (ar, ma), size, end = self.polynomials, len(shares), path[:, -1] + error
        outlier_errors = remember(state.outlier_errors, np.append(np.full(size - 1, np.nan), 0))
        if any(
            np.isnan(state.outlier_errors[-s:][: size - 1]).any() for s in self.periods if s >= size
        ):
            line = np.linspace(state.last, end, size + 1, axis=1)[:, 1:]
            e, delays = lfilter(ar, ma, line, zi=state.delays)
        else:
            e = np.outer(error, shares)
            delays = -lfilter(ma, ar, e, zi=-state.delays)[1]
        return e[0, -1], replace(
            state, delays=delays, last=end, outlier_errors=outlier_errors, streak=()
        )
