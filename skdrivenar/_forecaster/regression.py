"""A ridge regression with seasonal ARIMA errors. The coefficients and the errors take turns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack
from scipy.optimize import minimize

from .._types import Floats, Ints
from .errors import Errors

_ROUNDS, _EVIDENCE_STEPS = 3, 8
_FREE = 1e-8  # the ridge of a coefficient that has none


class Prior(NamedTuple):
    """Normal on atanh of each parameter. Those at 0 or 1 stay there."""

    centre: Errors
    precision: float

    @property
    def free(self) -> Ints:
        return np.flatnonzero(np.append(self.centre.ar, self.centre.ma) % 1)

    def position(self, errors: Errors) -> Floats:
        return np.arctanh(np.append(errors.ar, errors.ma)[self.free])

    def errors(self, position: Floats) -> Errors:
        values = np.append(self.centre.ar, self.centre.ma)
        values[self.free] = np.tanh(position)
        return Errors(self.centre.periods, *values.reshape(2, -1))


class Solution(NamedTuple):
    coef: Floats
    inverse: (
        Floats  # of the penalised Gram matrix: times the variance, the coefficients' covariance
    )
    sum_of_squares: float  # with the penalty
    log_determinant: float


@dataclass(frozen=True)
class Regression:
    """With `leads`, it is fitted to the errors that many steps ahead, and else by its evidence."""

    data: Floats  # the columns and then the target, without gaps
    counted: Floats  # 0 where a gap was filled
    groups: Ints  # for each column, its ridge; -1 for none
    sizes: Floats  # the prior standard deviations within a group
    prior: Prior
    leads: Sequence[int] = ()

    def fit(self) -> tuple[Errors, Solution]:
        errors, ridges = self.prior.centre, np.ones(self.groups.max() + 2)
        spectra = fft.rfft(self.data, fft.next_fast_len(2 * len(self.counted), real=True))
        coef = np.zeros(0)
        for step in range(_ROUNDS + 1):
            gram, n = self._gram(spectra, errors, coef)
            for _ in range(_EVIDENCE_STEPS):
                solution = _solve(gram, self._penalty(ridges))
                ridges = self._better_ridges(ridges, solution, n)
            coef = solution.coef
            if step < _ROUNDS:
                loss = self._lead_loss(coef) if self.leads else self._evidence(spectra, ridges)
                errors = self._better_errors(errors, loss)
        return errors, solution

    def _penalty(self, ridges: Floats) -> Floats:
        return np.where(self.groups < 0, _FREE, ridges[self.groups] / self.sizes**2)

    def _filtered(self, spectra: Floats, taps: Floats) -> Floats:
        n = len(self.counted)
        size = fft.next_fast_len(2 * n, real=True)
        return fft.irfft(spectra * fft.rfft(taps[:n], size), size)[:, :n]

    def _gram(self, spectra: Floats, errors: Errors, coef: Floats) -> tuple[Floats, float]:
        """Of the filtered data, and the number of independent rows that it stands for.

        The error k steps ahead is the one-step error filtered by the first k of ψ, so it is
        linear in the coefficients too. Each k is scaled by its own variance.
        """
        taps, n = errors.whiten(np.eye(1, len(self.counted))[0]), self.counted.sum()
        if not self.leads or not len(coef):
            white = self._filtered(spectra, taps) * self.counted
            return white @ white.T, n
        psi, weights, total = errors.response(max(self.leads)), np.append(-coef, 1.0), 0.0
        for lead in self.leads:
            ahead = self._filtered(spectra, np.convolve(taps, psi[:lead])) * self.counted
            gram = ahead @ ahead.T
            total = total + gram / (weights @ gram @ weights + 1e-300)
        one_step = np.sum((errors.whiten(weights @ self.data) * self.counted) ** 2)
        return total * one_step / len(self.leads) / self.leads[0], n / self.leads[0]

    def _better_ridges(self, ridges: Floats, solution: Solution, n: float) -> Floats:
        """MacKay's update of each group's ridge toward the largest evidence."""
        variance = solution.sum_of_squares / max(n - (self.groups < 0).sum(), 1)
        decided = 1 - self._penalty(ridges) * solution.inverse.diagonal()
        places = self.groups % len(ridges)
        counts = np.bincount(places, decided.clip(0), len(ridges))
        squares = np.bincount(places, (solution.coef / self.sizes) ** 2, len(ridges))
        return (counts * variance / (squares + 1e-300)).clip(1e-6, 1e8)

    def _evidence(
        self, spectra: Floats, ridges: Floats
    ) -> Callable[[Errors], tuple[float, Floats]]:
        """Minus the log-likelihood with the coefficients integrated out, and its gradient."""
        n, penalty = len(self.counted), self._penalty(ridges)
        dof, size = (
            max(self.counted.sum() - (self.groups < 0).sum(), 1),
            fft.next_fast_len(2 * n, True),
        )

        def loss(errors: Errors) -> tuple[float, Floats]:
            white = self._filtered(spectra, errors.whiten(np.eye(1, n)[0]))
            counted = white * self.counted
            solution = _solve(counted @ counted.T, penalty)
            weights = np.append(-solution.coef, 1.0)
            pull = np.outer(weights, weights) * dof / solution.sum_of_squares
            pull[:-1, :-1] += solution.inverse
            # A parameter moves the filtered data by a sum of their own past, at its period.
            products = fft.rfft(pull @ counted, size) * fft.rfft(white, size).conj()
            by_lag = fft.irfft(products.sum(axis=0), size)[:n]
            slopes = [
                sign * by_lag[s::s] @ value ** np.arange(len(by_lag[s::s]))
                for sign, values in ((-1, errors.ar), (1, errors.ma))
                for s, value in zip(errors.periods, values, strict=True)
            ]
            value = (dof * np.log(solution.sum_of_squares) + solution.log_determinant) / 2
            return value, np.array(slopes)[self.prior.free]

        return loss

    def _lead_loss(self, coef: Floats) -> Callable[[Errors], tuple[float, Floats]]:
        """The errors' own parameters are fitted to one step ahead."""
        u, n = np.append(-coef, 1.0) @ self.data, self.counted.sum()

        def value(errors: Errors) -> float:
            return n / 2 * np.log(self.counted @ errors.whiten(u) ** 2 + 1e-300)

        def loss(errors: Errors) -> tuple[float, Floats]:
            values, here = np.append(errors.ar, errors.ma), value(errors)
            nearby = (values - 1e-7 * np.eye(len(values))[self.prior.free]).reshape(
                -1, 2, len(errors.ar)
            )
            slopes = [(here - value(replace(errors, ar=a, ma=b))) / 1e-7 for a, b in nearby]
            return here, np.array(slopes)

        return loss

    def _better_errors(
        self, errors: Errors, loss: Callable[[Errors], tuple[float, Floats]]
    ) -> Errors:
        prior = self.prior
        centre = prior.position(prior.centre)

        def objective(position: Floats) -> tuple[float, Floats]:
            (value, slopes), away = loss(prior.errors(position)), position - centre
            slopes = slopes / np.cosh(position) ** 2 + prior.precision * away
            return value + prior.precision * (away @ away) / 2, slopes

        options = {"maxiter": 20, "gtol": 1e-2, "ftol": 0}
        bounds, start = [(-3, 4.5)] * len(centre), prior.position(errors)
        best = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return prior.errors(best.x)


def _solve(gram: Floats, penalty: Floats) -> Solution:
    # The jitter keeps columns that repeat each other apart, and an exact fit's logarithm finite.
    matrix = gram + np.diag(np.append(penalty, 1e-24) + 1e-12 * gram.diagonal())
    factor = np.linalg.cholesky(matrix).T
    root = lapack.dtrtri(factor[:-1, :-1])[0]
    log_determinant = 2 * np.log(factor.diagonal()[:-1]).sum()
    return Solution(root @ factor[:-1, -1], root @ root.T, factor[-1, -1] ** 2, log_determinant)
