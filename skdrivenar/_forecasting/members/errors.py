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
from .error_state import ErrorState, Polynomials
from .fixed_guard import FixedGuard
from .guards import Guard

# These three change the time that a call takes, and not its answer.
_CHUNK = 512  # rows filtered at once, and so the most that an outlier wastes
_FEW_PRODUCTS = 20_000  # values times lags, up to which one filter beats one for each factor
_FFT_ROWS = 500  # from which a convolution is faster by FFT


class Run(NamedTuple):
    """Each row's prediction from the rows before it."""

    mean: Floats  # (series, rows)
    variance: Floats
    lead: Ints  # the steps since the last observed row
    shocks: Floats  # the part of the first series' error that moves the later predictions
    levels: Floats  # its level before each row
    scales: Floats  # above 1, the factor on σ that its recent errors call for
    state: ErrorState


@stored("errors")
@dataclass(frozen=True)
class Errors:
    """Each factor's period s and parameters a and b, and the filter that they make."""

    periods: tuple[int, ...]
    ar: Floats
    ma: Floats
    guard: Guard | FixedGuard = Guard()
    cycle: tuple[float, ...] = ()  # c[1], c[2], … of the polynomial 1 + Σ c[k] B^k

    @property
    def order(self) -> int:
        """The longest lag."""
        return sum(self.periods) + len(self.cycle)

    @cached_property
    def polynomials(self) -> Polynomials:
        """The factors multiplied out."""
        ar = _multiplied((1.0, *self.cycle), self.periods, self.ar)
        ma = _multiplied((1.0,), self.periods, self.ma)
        return ar, ma

    def whiten(self, u: Floats) -> Floats:
        """Return e from u, along the last axis."""
        if u.size * self.order <= _FEW_PRODUCTS:
            return lfilter(*self.polynomials, u)
        if self.cycle:
            u = lfilter([1, *self.cycle], [1], u)
        for period, a, b in zip(self.periods, self.ar, self.ma, strict=True):
            u = _through_factor(u, period, a, b)
        return u

    def taps(self, n: int) -> Floats:
        """Return the first n weights of `whiten`, as a filter."""
        return self.whiten(_impulse(n))

    def response(self, n: int) -> Floats:
        """Return ψ: what one unit of e adds to u, at that row and the n - 1 after it."""
        if n * self.order <= _FEW_PRODUCTS:
            ar, ma = self.polynomials
            return lfilter(ma, ar, _impulse(n))
        psi = Errors(self.periods, ar=self.ma, ma=self.ar).taps(n)
        return lfilter([1], [1, *self.cycle], psi) if self.cycle else psi

    def season_in(self, u: Floats, period: float) -> Floats:
        """Return the part of a season that changes from cycle to cycle, as its factor finds it."""
        if period not in self.periods or len(u) < 2 * period:
            return np.zeros(len(u))
        size = int(period)
        place = self.periods.index(size)
        a = self.ar[place]
        b = self.ma[place]
        pattern = u - uniform_filter1d(u, size, mode="nearest")
        # Each direction of time predicts a row from one side, so their mean does not lag.
        from_earlier = pattern - _through_factor(pattern, size, a, b)
        from_later = pattern - _through_factor(pattern[::-1], size, a, b)[::-1]
        n_sides = np.full(len(u), 2.0)
        n_sides[:size] -= 1
        n_sides[-size:] -= 1
        return (from_earlier + from_later) / n_sides

    def at_rest(self, n_series: int) -> ErrorState:
        """Return the state before any row."""
        return ErrorState(
            delays=np.zeros((n_series, self.order)),
            unseen=np.empty(0),
            last=np.zeros(n_series),
            outlier_errors=np.zeros(max(self.periods)),
        )

    def run(self, state: ErrorState, u: Floats, sigma: Floats) -> Run:
        """Return the prediction of each row of u, and then that of one row more.

        u has the shape (series, rows). Its first series sets the gaps and the outliers, and `sigma`
        is the σ of that one's noise, in each row and the one more.
        """
        # A gap that was open at the end of the last run goes on in this one.
        n_unseen = len(state.unseen)
        sigma = np.concatenate([state.unseen, sigma])
        n = len(sigma)
        padded = np.full((len(u), n), np.nan)
        padded[:, n_unseen:-1] = u
        is_missing = np.isnan(padded[0])
        changes = np.flatnonzero(is_missing[1:] != is_missing[:-1]) + 1

        pieces = []
        start = 0
        for end in changes.tolist():
            if is_missing[end - 1]:
                pieces.append(self._across_gap(state, padded[:, end], sigma[start : end + 1]))
                state = pieces[-1].state
                start = end + 1
            while start < end:
                rows = slice(start, min(end, start + (1 if state.streak else _CHUNK)))
                pieces.append(self._observed(state, padded[:, rows], sigma[rows]))
                state = pieces[-1].state
                start += len(pieces[-1].lead)
        pieces.append(self._ahead(state, sigma[start:]))

        *by_field, _ = zip(*pieces, strict=True)
        joined = [np.concatenate(parts, axis=-1)[..., n_unseen:] for parts in by_field]
        return Run._make([*joined, replace(state, unseen=sigma[start:-1])])

    def _observed(self, state: ErrorState, u: Floats, sigma: Floats) -> Run:
        """Return the run over observed rows, as far as the guard takes it."""
        rows = self.guard.observe(state, u, sigma, self.polynomials, self.periods)
        n = len(rows.shocks)
        mean = u[:, :n] - rows.errors
        lead = np.ones(n, np.intp)
        return Run(mean, sigma[:n] ** 2, lead, rows.shocks, rows.levels, rows.scales, rows.state)

    def _ahead(self, state: ErrorState, sigma: Floats) -> Run:
        """Return the forecast of the rows that follow the state, which stays as it is."""
        ar, ma = self.polynomials
        n = len(sigma)
        if n == 1:
            mean = -state.delays[:, :1]
            variance = sigma**2
        else:
            mean = lfilter(ma, ar, np.zeros((len(state.delays), n)), zi=-state.delays)[0]
            convolve = np.convolve if n < _FFT_ROWS else fftconvolve
            variance = np.maximum(convolve(self.response(n) ** 2, sigma**2)[:n], sigma**2)
        mean[0] += state.level.value
        return Run(
            mean,
            variance,
            lead=np.arange(1, n + 1),
            shocks=np.zeros(n),
            levels=np.full(n, state.level.value),
            scales=np.full(n, self.guard.scale(state.size)),
            state=state,
        )

    def _across_gap(self, state: ErrorState, row: Floats, sigma: Floats) -> Run:
        """Return the run over a gap and the observed row that ends it.

        That row's error is shared among the gap's unseen e, as their mean given the error. Where a
        gap comes back each cycle, nothing would correct those guesses and they could grow without
        end. It is bridged by a straight line instead, as in the fit.
        """
        ar, ma = self.polynomials
        n = len(sigma)
        ahead = self._ahead(state, sigma)
        error = row - ahead.mean[:, -1]
        error[0], size = self.guard.end_gap(state, error[0], np.sqrt(ahead.variance[-1]))
        last = ahead.mean[:, -1] + error
        last[0] -= state.level.value

        if self._is_regular_gap(state, n - 1):
            line = np.linspace(state.last, last, n + 1, axis=1)[:, 1:]
            e, delays = lfilter(ar, ma, line, zi=state.delays)
        else:
            shares = self.response(n)[::-1] * sigma**2 / ahead.variance[-1]
            e = np.outer(error, shares)
            delays = -lfilter(ma, ar, e, zi=-state.delays)[1]

        outlier_errors = state.outlier_errors_after(np.append(np.full(n - 1, np.nan), 0.0))
        after = replace(
            state, delays=delays, last=last, outlier_errors=outlier_errors, streak=(), size=size
        )
        return ahead._replace(shocks=np.append(np.zeros(n - 1), e[0, -1]), state=after)

    def _is_regular_gap(self, state: ErrorState, length: int) -> bool:
        """Return whether any of the next rows was missing one cycle before, too."""
        return any(
            np.isnan(state.outlier_errors[-period:][:length]).any()
            for period in self.periods
            if period > length
        )


def _multiplied(start: tuple[float, ...], periods: tuple[int, ...], values: Floats) -> Floats:
    """Return the polynomial `start` times 1 - value B^period, for each period and value."""
    product = np.zeros(len(start) + sum(periods))
    product[: len(start)] = start
    for period, value in zip(periods, values.tolist(), strict=True):
        product[period:] -= value * product[:-period]
    return product


def _through_factor(u: Floats, period: int, a: float, b: float) -> Floats:
    """Return (1 - a B^period) / (1 - b B^period) u, at a cost that the period does not raise."""
    if period == 1:
        return lfilter([1, -a], [1, -b], u)
    *others, n = u.shape
    n_cycles = -(-n // period)
    padded = np.zeros((*others, n_cycles * period))
    padded[..., :n] = u
    by_cycle = lfilter([1, -a], [1, -b], padded.reshape(*others, n_cycles, period), axis=-2)
    return by_cycle.reshape(padded.shape)[..., :n]


def _impulse(n: int) -> Floats:
    impulse = np.zeros(n)
    impulse[:1] = 1.0
    return impulse
