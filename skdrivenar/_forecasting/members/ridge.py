"""A ridge regression with seasonal ARIMA errors. The coefficients and the errors take turns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack, toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter

from ..._core.types import Floats, Ints
from .errors import Errors

_EVIDENCE_STEPS = 8
_ERROR_ROWS = 18_000  # the last ones, which are enough to shape the error process
_CACHED_CELLS = 2**18  # transformed at once
_FREE = 1e-8  # the ridge of a coefficient that has none
_HYPERPRIOR = 1.0  # the coefficients of the expected size that each group is taken to have seen
_ROWS_PER_LEAD = 1 / 8  # errors overlap, so this many rows for each lead count as one
_RECENCY = 1.0  # the log of the last row's weight over the first's
_SPIKE = 3.0  # standard deviations beyond which an error does not shape the error process


@dataclass(frozen=True)
class Prior:
    """Normal on atanh of each parameter. Those at 0 or 1 stay there."""

    centre: Errors
    precision: float

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(np.append(self.centre.ar, self.centre.ma) % 1)

    def position(self, errors: Errors) -> Floats:
        return np.arctanh(np.append(errors.ar, errors.ma)[self.free])

    def errors(self, position: Floats) -> Errors:
        values = np.append(self.centre.ar, self.centre.ma)
        values[self.free] = np.tanh(position)
        ar, ma = values.reshape(2, -1)
        return replace(self.centre, ar=ar, ma=ma)


class RidgeSolution(NamedTuple):
    coef: Floats
    inverse: Floats  # of the penalised Gram matrix: the coefficients' covariance over the variance
    sum_of_squares: float  # with the penalty
    log_determinant: float
    penalty: Floats  # on each squared coefficient


@dataclass(frozen=True)
class Regression:
    """It is fitted to its errors up to `horizon` steps ahead, or with none by its evidence."""

    data: Floats  # the columns and then the target, without gaps
    counted: Floats  # 0 where a gap was filled
    groups: Ints  # for each column, its ridge; -1 for none
    sizes: Floats  # the coefficients' expected sizes, in standard deviations of e
    prior: Prior
    horizon: int = 0

    def fit(self, n_rounds: int = 3) -> tuple[Errors, RidgeSolution]:
        """With no rounds, the errors stay at the prior's centre."""
        errors, ridges = self.prior.centre, np.ones(self.groups.max() + 2)
        coef: Floats = np.zeros(0)
        first, recent = np.flatnonzero(self.counted)[-_ERROR_ROWS:][0], self
        if self.counted.sum() > _ERROR_ROWS:
            recent = replace(self, data=self.data[:, first:], counted=self.counted[first:])
        for _ in range(n_rounds):
            solution, ridges = recent._best_coefficients(errors, coef, ridges)
            coef = solution.coef
            loss = recent._lead_loss(errors, coef) if self.horizon else recent._evidence(ridges)
            errors = self._better_errors(errors, loss)
        return errors, self._best_coefficients(errors, coef, ridges)[0]

    def _best_coefficients(
        self, errors: Errors, coef: Floats, ridges: Floats
    ) -> tuple[RidgeSolution, Floats]:
        gram, n = self._gram(errors, coef)
        for _ in range(_EVIDENCE_STEPS):
            solution = _solve(gram, self._penalty(ridges))
            ridges = self._better_ridges(ridges, solution, n)
        return solution, ridges

    @cached_property
    def _fft_size(self) -> int:
        """Long enough that no filter wraps round."""
        return int(fft.next_fast_len(2 * len(self.counted), real=True))

    @cached_property
    def _spectra(self) -> Floats:
        return fft.rfft(self.data, self._fft_size)

    def _penalty(self, ridges: Floats) -> Floats:
        return np.where(self.groups < 0, _FREE, ridges[self.groups] / self.sizes**2)

    def _filtered(self, taps: Floats) -> Floats:
        n, size, spectra = len(self.counted), self._fft_size, self._spectra
        gain, filtered = fft.rfft(taps[:n], size), np.empty((len(spectra), n))
        step = max(_CACHED_CELLS // size, 2)
        for at in range(0, len(spectra), step):
            filtered[at : at + step] = fft.irfft(spectra[at : at + step] * gain, size)[:, :n]
        return filtered

    def _gram(self, errors: Errors, coef: Floats) -> tuple[Floats, float]:
        """Of the filtered data, and the number of independent rows that it stands for.

        Errors further ahead are the one-step errors filtered again, so they are linear in the
        coefficients too. Huber's weights keep holidays and spikes from ruling the fit.
        """
        taps, n = errors.taps(len(self.counted)), self.counted.sum()
        if not self.horizon or not len(coef):
            white = _across_gaps(self._filtered(taps), self.counted, errors)
            return white @ white.T, n
        mix = np.append(-coef, 1.0)
        e = errors.whiten(mix @ self.data) * self.counted
        ahead = self._filtered(np.convolve(taps, _lead_filter(e, errors.response(self.horizon))))
        weights = self.counted * _huber(mix @ ahead, self.counted, 1.0)
        weights *= np.exp(np.linspace(-_RECENCY, 0, len(weights)))
        n_independent = n / max(self.horizon * _ROWS_PER_LEAD, 1)
        ahead *= np.sqrt(weights * n_independent / weights.sum())
        return ahead @ ahead.T, n_independent

    def _better_ridges(self, ridges: Floats, solution: RidgeSolution, n: float) -> Floats:
        """MacKay's update toward the largest evidence. The hyperprior lets no group vanish."""
        variance = solution.sum_of_squares / max(n - (self.groups < 0).sum(), 1)
        decided = 1 - self._penalty(ridges) * solution.inverse.diagonal()
        places = self.groups % len(ridges)
        counts = np.bincount(places, decided.clip(0), len(ridges))
        squares = np.bincount(places, (solution.coef / self.sizes) ** 2, len(ridges))
        return ((counts + _HYPERPRIOR) / (squares / variance + _HYPERPRIOR)).clip(min=1e-12)

    def _evidence(self, ridges: Floats) -> Callable[[Errors], tuple[float, Floats]]:
        """Minus the log-likelihood with the coefficients integrated out, and its gradient."""
        n, size, penalty = len(self.counted), self._fft_size, self._penalty(ridges)
        dof = max(self.counted.sum() - (self.groups < 0).sum(), 1)

        def loss(errors: Errors) -> tuple[float, Floats]:
            white = self._filtered(errors.taps(n))
            counted = white * self.counted
            solution = _solve(counted @ counted.T, penalty)
            weights = np.append(-solution.coef, 1.0)
            pull = np.outer(weights, weights) * dof / solution.sum_of_squares
            pull[:-1, :-1] += solution.inverse
            products = fft.rfft(pull @ counted, size) * fft.rfft(white, size).conj()
            by_lag = fft.irfft(products.sum(axis=0), size)[:n]
            value = (dof * np.log(solution.sum_of_squares) + solution.log_determinant) / 2
            return value, _slopes(errors, by_lag)[self.prior.free]

        return loss

    def _lead_loss(self, start: Errors, coef: Floats) -> Callable[[Errors], tuple[float, Floats]]:
        """The mean over leads of the log of the squared errors, and its gradient."""
        u, n = np.append(-coef, 1.0) @ self.data, self.counted.sum()
        e = start.whiten(u) * self.counted
        u -= e * (1 - _huber(e, self.counted, _SPIKE))

        leads, size = np.arange(self.horizon), self._fft_size
        later, apart = np.maximum.outer(leads, leads), toeplitz(leads)

        def loss(errors: Errors) -> tuple[float, Floats]:
            white, psi = errors.whiten(u), errors.response(self.horizon)
            e = white * self.counted
            products = _lag_products(e, self.horizon)
            squares = _lead_squares(products, psi)
            # To first order, the loss is the sum of weights[i, j] ψ[i] ψ[j] products[|i - j|].
            weights = np.cumsum(n / 2 / self.horizon / squares[::-1])[::-1][later]
            taps = np.bincount(apart.ravel(), (weights * np.outer(psi, psi)).ravel())
            taps = np.concatenate([taps[:0:-1], 2 * taps[:1], taps[1:]])
            by_e = np.convolve(e, taps)[self.horizon - 1 :][: len(e)] * self.counted
            by_psi = 2 * (weights * products[apart]) @ psi
            by_lag = fft.irfft(fft.rfft(by_e, size) * fft.rfft(white, size).conj(), size)[: len(e)]
            by_lag[: self.horizon] -= np.correlate(by_psi, psi, "full")[self.horizon - 1 :]
            return float(n / 2 * np.log(squares).mean()), _slopes(errors, by_lag)[self.prior.free]

        return loss

    def _better_errors(
        self, errors: Errors, loss: Callable[[Errors], tuple[float, Floats]]
    ) -> Errors:
        prior = self.prior
        if not len(prior.free):
            return errors
        centre = prior.position(prior.centre)

        def objective(position: Floats) -> tuple[float, Floats]:
            (value, slopes), away = loss(prior.errors(position)), position - centre
            slopes = slopes / np.cosh(position) ** 2 + prior.precision * away
            return value + prior.precision * float(away @ away) / 2, slopes

        options = {"maxiter": 20, "gtol": 1e-2, "ftol": 0}
        bounds, start = [(-3, 4.5)] * len(centre), prior.position(errors)
        best = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return prior.errors(best.x)


def _across_gaps(white: Floats, counted: Floats, errors: Errors) -> Floats:
    """Return the standardised prediction error of each observed tick, from the one before it.

    After a gap that is Σ ψ[k] e[t - k] over the gap, however it was filled. Without it, whatever
    changes only in gaps, as the weekday does while a shop is closed, would seem to have no effect.
    """
    seen = np.flatnonzero(counted)
    if len(seen) == len(counted):
        return white
    ticks = np.arange(seen[-1] + 1)
    ages = seen[seen.searchsorted(ticks)] - ticks
    psi = errors.response(ages.max() + 1)[ages]
    starts = np.append(0, seen[:-1] + 1)
    sums = np.add.reduceat(white[:, : len(ticks)] * psi, starts, axis=1)
    return sums / np.sqrt(np.add.reduceat(psi**2, starts))


def _huber(e: Floats, counted: Floats, limit: float) -> Floats:
    """Weights that bring each error within `limit` standard deviations."""
    std = np.sqrt(np.pi / 2) * np.average(np.abs(e), weights=counted) + 1e-100
    return 1 / np.maximum(np.abs(e) / (limit * std), 1)


def _slopes(errors: Errors, by_lag: Floats) -> Floats:
    """A loss's gradient in the AR and MA parameters, from that in each lag of the filtered data.

    A parameter moves the filtered data by a sum of their own past, at its period.
    """
    return np.array(
        [
            sign * _discounted(by_lag[s::s], value)
            for sign, values in ((-1, errors.ar), (1, errors.ma))
            for s, value in zip(errors.periods, values, strict=True)
        ]
    )


def _discounted(values: Floats, factor: float) -> float:
    """Σ values[k] factor^k. A filter is the faster way only for many."""
    if len(values) < 500:
        return float(values @ factor ** np.arange(len(values)))
    return float(lfilter([1], [1, -factor], values[::-1])[-1])


def _lag_products(e: Floats, n_lags: int) -> Floats:
    return np.correlate(np.append(e, np.zeros(n_lags - 1)), e)


def _lead_squares(by_lag: Floats, psi: Floats) -> Floats:
    """The sum of squared errors at each lead. That at lead k is e filtered by the first k of ψ."""
    added = psi * (2 * np.convolve(psi, by_lag)[: len(psi)] - psi * by_lag[0])
    return np.cumsum(added) + 1e-100


def _lead_filter(e: Floats, psi: Floats) -> Floats:
    """One causal filter of e whose squares sum to those of all leads, the far ones counting most.

    Its power spectrum is the sum of theirs, and the cepstrum gives the taps of that spectrum.
    """
    horizon, size = len(psi), 1024
    shares = np.arange(1, horizon + 1) / _lead_squares(_lag_products(e, horizon), psi)
    each_lead = np.tril(np.tile(psi, (horizon, 1)))
    spectrum = shares @ np.abs(fft.rfft(each_lead, size)) ** 2
    cepstrum = fft.irfft(np.log(spectrum))[: size // 2]
    cepstrum[0] = 0  # makes the first tap 1
    return fft.irfft(np.exp(fft.rfft(cepstrum, size)))[:horizon]


def _solve(gram: Floats, penalty: Floats) -> RidgeSolution:
    # The jitter keeps columns that repeat each other apart, and an exact fit's logarithm finite.
    matrix = gram + np.diag(np.append(penalty, 1e-24) + 1e-12 * gram.diagonal())
    factor = np.linalg.cholesky(matrix).T
    root = lapack.dtrtri(factor[:-1, :-1])[0]
    log_determinant = 2 * np.log(factor.diagonal()[:-1]).sum()
    return RidgeSolution(
        root @ factor[:-1, -1], root @ root.T, factor[-1, -1] ** 2, log_determinant, penalty
    )
