"""The error process u: a product of first-order factors, one for each time scale.

    Π_k (1 - a_k B^s_k) / (1 - b_k B^s_k) u[t] = e[t]

A factor with a = 1 is a difference. It starts from rest, and regressors absorb the true start.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import convolve, lfilter

from ..._storage import stored
from ..._types import Floats, Ints

_CHUNK = 512  # rows that are filtered again after an outlier


@stored("error state")
@dataclass(frozen=True)
class ErrorState:
    """After the last observed row, for each of several series that are filtered alike."""

    delays: Floats  # (series, order), as `scipy.signal.lfilter` keeps them
    unseen: Floats  # σ of the rows since then
    streak: tuple[float, ...] = ()  # the last errors, while they are past the limit on one side
    level: float = 0.0  # the sum of the first series' shifts


class Run(NamedTuple):
    """Each row's prediction from the rows before it, and then that of one row more."""

    mean: Floats  # (series, rows + 1)
    variance: Floats
    lead: Ints  # the steps since the last observed row
    shocks: Floats  # the part of the first series' error that moves the later predictions
    levels: Floats  # the sum of its shifts before each row
    state: ErrorState


@stored("errors")
@dataclass(frozen=True)
class Errors:
    periods: tuple[int, ...]
    ar: Floats
    ma: Floats
    outlier: float = 5.0  # standard deviations beyond which a lone error moves the state no further
    shift_rows: int = 4  # so many such errors in a row, on one side, are a new level

    @cached_property
    def polynomials(self) -> tuple[Floats, Floats]:
        ar, ma = np.ones(1), np.ones(1)
        for s, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            zeros = np.zeros(s)
            ar = np.append(ar, zeros) - a * np.append(zeros, ar)
            ma = np.append(ma, zeros) - b * np.append(zeros, ma)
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

    def taps(self, n: int) -> Floats:
        """The first n weights of `whiten`, as a filter."""
        return self.whiten(np.eye(1, n)[0])

    def response(self, n: int) -> Floats:
        """ψ: what one unit of e adds to u, from then on."""
        return replace(self, ar=self.ma, ma=self.ar).taps(n)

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
        delays, streak, levels, t = state.delays, state.streak, np.full(n, state.level), 0
        u[0] -= state.level
        moves = np.zeros(n)
        while True:
            stop = int(edges[edges.searchsorted(t, "right")])
            if not missing[t]:
                rows = slice(t, min(stop, t + (1 if streak else _CHUNK)))
                e, delays, streak = self._observe(delays, streak, u[:, rows], sigma[rows])
                rows, t = slice(t, t + e.shape[1]), t + e.shape[1]
                mean[:, rows], moves[rows] = u[:, rows] - e, e[0]
                moves[t - 1] = streak[-1] if streak else moves[t - 1]
                if len(streak) == self.shift_rows:
                    moves[t - 1] -= sum(streak)
                    (shift, delays), streak = self._shift(delays, streak), ()
                    u[0, t:] -= shift
                    levels[t:] += shift
                continue
            rows = slice(t, min(stop + 1, n))
            size, squares = rows.stop - t, sigma[rows] ** 2
            mean[:, rows] = lfilter(ma, ar, np.zeros((len(u), size)), zi=-delays)[0]
            method = "direct" if size < 500 else "fft"
            variance[rows] = convolve(psi[:size] ** 2, squares, method=method)[:size].clip(squares)
            lead[rows] = np.arange(1, size + 1)
            if stop == n:
                mean[0] += levels
                end = ErrorState(delays, sigma[t:-1], streak, float(levels[-1]))
                return Run(
                    mean[:, before:], *(v[before:] for v in (variance, lead, moves, levels)), end
                )  # type: ignore[call-arg,arg-type]
            moves[stop] = (u[0, stop] - mean[0, stop]) * squares[-1] / variance[stop]
            shares = psi[:size][::-1] * squares / variance[stop]
            shocks = np.outer(u[:, stop] - mean[:, stop], shares)
            delays, streak, t = -lfilter(ma, ar, shocks, zi=-delays)[1], (), stop + 1

    def _observe(
        self, delays: Floats, streak: tuple[float, ...], u: Floats, sigma: Floats
    ) -> tuple[Floats, Floats, tuple[float, ...]]:
        """The errors up to the first large one, and the delays and the streak after them."""
        e, after = lfilter(*self.polynomials, u, zi=delays)
        large = np.flatnonzero(np.abs(e[0]) > self.outlier * sigma)
        if not len(large):
            return e, after, ()
        last = large[0]
        error, u = float(e[0, last]), u[:, : last + 1].copy()
        if not streak:  # a second large error in a row is no spike, and counts in full
            error = float(np.copysign(self.outlier * sigma[last], error))
            u[0, last] += error - e[0, last]
        streak = (*streak, error) if streak and streak[-1] * error > 0 else (error,)
        return e[:, : last + 1], lfilter(*self.polynomials, u, zi=delays)[1], streak

    def _shift(self, delays: Floats, streak: tuple[float, ...]) -> tuple[float, Floats]:
        """How far the streak has taken u, and the delays as they would be without it."""
        ar, ma = self.polynomials
        strayed, traces = lfilter(ma, ar, streak, zi=np.zeros(delays.shape[1]))
        return float(strayed[1:].mean()), np.vstack([delays[0] + traces, delays[1:]])
