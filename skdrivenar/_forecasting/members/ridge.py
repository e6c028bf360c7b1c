"""A ridge regression with seasonal ARIMA errors. The coefficients and the errors take turns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack
from scipy.optimize import minimize

from ..._core.types import Floats, Ints
from .error_losses import Loss, fft_size, lead_filter, lead_loss, parameter_gradient
from .errors import Errors

_EVIDENCE_STEPS = 8  # of the ridges, which have then all but settled
_CACHED_CELLS = 2**18  # transformed at once
_FREE = 1e-8  # the ridge of a coefficient that has none
_HYPERPRIOR = 1.0  # the coefficients of the expected size that each group is taken to have seen
_ROWS_PER_LEAD = 1 / 8  # errors overlap, so this many rows for each lead count as one
_RECENCY = 1.0  # the log of the last row's weight over the first's
_HUBER_LIMIT = 1.0  # standard deviations beyond which an error counts linearly in the coefficients
_SPIKE = 3.0  # standard deviations beyond which it does not shape the error process

_PARAMETER_BOUNDS = (-3, 4.5)  # on atanh: from -0.995 to 0.9998
_MOST_ITERATIONS = 20
_LEAST_GAIN = 0.01  # the search ends when a step adds less than this share to the gain so far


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

    def mode(self, loss: Loss, start: Errors) -> Errors:
        """Return the errors with the least sum of this loss and minus the log prior."""
        if not len(self.free):
            return start
        centre = self.position(self.centre)
        values = []

        def objective(position: Floats) -> tuple[float, Floats]:
            value, gradient = loss(self.errors(position))
            away = position - centre
            values.append(value + self.precision * float(away @ away) / 2)
            gradient = gradient[self.free] / np.cosh(position) ** 2 + self.precision * away
            return values[-1] - values[0], gradient

        best = minimize(
            objective,
            self.position(start),
            jac=True,
            method="L-BFGS-B",
            bounds=[_PARAMETER_BOUNDS] * len(centre),
            options={"maxiter": _MOST_ITERATIONS, "ftol": _LEAST_GAIN},
        )
        return self.errors(best.x)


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

    def fit(self, n_rounds: int) -> tuple[Errors, RidgeSolution]:
        """Return the errors and the coefficients. With no rounds, the errors stay at the prior."""
        errors = self.prior.centre
        solution, ridges = self._best_coefficients(errors, None, np.ones(self.groups.max() + 2))
        for _ in range(n_rounds):
            loss = self._lead_loss(errors, solution) if self.horizon else self._evidence(ridges)
            errors = self.prior.mode(loss, errors)
            solution, ridges = self._best_coefficients(errors, solution, ridges)
        return errors, solution

    def residuals(self, solution: RidgeSolution) -> Floats:
        """Return u, on every tick."""
        return np.append(-solution.coef, 1.0) @ self.data

    def _best_coefficients(
        self, errors: Errors, last: RidgeSolution | None, ridges: Floats
    ) -> tuple[RidgeSolution, Floats]:
        """Return the solution for these errors, and the ridges with the largest evidence."""
        if self.horizon and last is not None:
            gram, n = self._gram_ahead(errors, last)
        else:
            white = self._filtered(errors.taps(len(self.counted)))
            white = _across_gaps(white, self.counted, errors)
            gram, n = white @ white.T, self.counted.sum()
        for _ in range(_EVIDENCE_STEPS):
            solution = _solve(gram, self._penalty(ridges))
            ridges = self._better_ridges(ridges, solution, n)
        return solution, ridges

    def _gram_ahead(self, errors: Errors, last: RidgeSolution) -> tuple[Floats, float]:
        """Return the Gram matrix of the errors ahead, and the independent rows that it stands for.

        They are the one-step errors filtered again, so they are linear in the coefficients too.
        Huber's weights keep holidays and spikes from ruling the fit.
        """
        n_ticks = len(self.counted)
        e = errors.whiten(self.residuals(last)) * self.counted
        taps = np.convolve(errors.taps(n_ticks), lead_filter(e, errors.response(self.horizon)))
        ahead = self._filtered(taps)
        misses = np.append(-last.coef, 1.0) @ ahead
        weights = self.counted * _huber_weights(misses, self.counted, _HUBER_LIMIT)
        weights *= np.exp(np.linspace(-_RECENCY, 0, n_ticks))
        n_independent = self.counted.sum() / max(self.horizon * _ROWS_PER_LEAD, 1)
        ahead *= np.sqrt(weights * n_independent / weights.sum())
        return ahead @ ahead.T, n_independent

    @cached_property
    def _spectra(self) -> Floats:
        return fft.rfft(self.data, fft_size(len(self.counted)))

    def _filtered(self, taps: Floats) -> Floats:
        """Return the columns and the target after this filter."""
        n = len(self.counted)
        size = fft_size(n)
        gain = fft.rfft(taps[:n], size)
        filtered = np.empty(self.data.shape)
        step = max(_CACHED_CELLS // size, 2)
        for first in range(0, len(filtered), step):
            rows = slice(first, first + step)
            filtered[rows] = fft.irfft(self._spectra[rows] * gain, size)[:, :n]
        return filtered

    def _penalty(self, ridges: Floats) -> Floats:
        return np.where(self.groups < 0, _FREE, ridges[self.groups] / self.sizes**2)

    def _degrees_of_freedom(self, n_rows: float) -> float:
        return max(n_rows - np.count_nonzero(self.groups < 0), 1)

    def _better_ridges(self, ridges: Floats, solution: RidgeSolution, n: float) -> Floats:
        """Return MacKay's step toward the largest evidence. The hyperprior lets no group vanish."""
        variance = solution.sum_of_squares / self._degrees_of_freedom(n)
        decided = 1 - solution.penalty * solution.inverse.diagonal()
        places = self.groups % len(ridges)  # the columns without a ridge go to a spare last one
        counts = np.bincount(places, decided.clip(0), len(ridges))
        squares = np.bincount(places, (solution.coef / self.sizes) ** 2, len(ridges))
        return ((counts + _HYPERPRIOR) / (squares / variance + _HYPERPRIOR)).clip(min=1e-12)

    def _evidence(self, ridges: Floats) -> Loss:
        """Return minus the log-likelihood with the coefficients integrated out."""
        n = len(self.counted)
        size = fft_size(n)
        penalty = self._penalty(ridges)
        df = self._degrees_of_freedom(self.counted.sum())

        def loss(errors: Errors) -> tuple[float, Floats]:
            white = self._filtered(errors.taps(n))
            counted = white * self.counted
            solution = _solve(counted @ counted.T, penalty)
            mix = np.append(-solution.coef, 1.0)
            by_gram = np.outer(mix, mix) * df / solution.sum_of_squares
            by_gram[:-1, :-1] += solution.inverse
            products = fft.rfft(by_gram @ counted, size) * fft.rfft(white, size).conj()
            by_lag = fft.irfft(products.sum(axis=0), size)[:n]
            value = (df * np.log(solution.sum_of_squares) + solution.log_determinant) / 2
            return value, parameter_gradient(errors, by_lag)

        return loss

    def _lead_loss(self, errors: Errors, solution: RidgeSolution) -> Loss:
        """Return the loss over the leads for these coefficients, with spikes cut down."""
        u = self.residuals(solution)
        e = errors.whiten(u) * self.counted
        u -= e * (1 - _huber_weights(e, self.counted, _SPIKE))
        return lead_loss(u, self.counted, self.horizon)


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


def _huber_weights(e: Floats, counted: Floats, limit: float) -> Floats:
    """Return weights that bring each error within `limit` standard deviations."""
    std = np.sqrt(np.pi / 2) * np.average(np.abs(e), weights=counted) + 1e-100
    return 1 / np.maximum(np.abs(e) / (limit * std), 1)


def _solve(gram: Floats, penalty: Floats) -> RidgeSolution:
    """Return the ridge solution from the Gram matrix of the columns and the target."""
    # The jitter keeps columns that repeat each other apart, and an exact fit's logarithm finite.
    matrix = gram + np.diag(np.append(penalty, 1e-24) + 1e-12 * gram.diagonal())
    factor = np.linalg.cholesky(matrix).T
    root = lapack.dtrtri(factor[:-1, :-1])[0]
    return RidgeSolution(
        coef=root @ factor[:-1, -1],
        inverse=root @ root.T,
        sum_of_squares=factor[-1, -1] ** 2,
        log_determinant=2 * np.log(factor.diagonal()[:-1]).sum(),
        penalty=penalty,
    )
