"""The loss over several leads that an error process is fitted by, and gradients in its parameters.

A parameter at period s moves the filtered data by a sum of their own past at multiples of s. So a
gradient follows from that with respect to each lag of the filtered data.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from ..._core.types import Floats
from .errors import Errors

# From an error process to a loss, and its gradient in the AR and then the MA parameters.
Loss: TypeAlias = Callable[[Errors], tuple[float, Floats]]

_SPECTRUM_SIZE = 1024  # frequencies, far more than any horizon has leads
_NEGLIGIBLE = 40  # minus the log of a discount under which terms are left out


def lead_loss(u: Floats, counted: Floats, horizon: int) -> Loss:
    """Return n / 2 times the mean, over the leads, of the log of u's squared forecast errors."""
    n = counted.sum()
    size = fft_size(len(u))
    leads = np.arange(horizon)
    later = np.maximum.outer(leads, leads)
    apart = toeplitz(leads)

    def loss(errors: Errors) -> tuple[float, Floats]:
        white = errors.whiten(u)
        psi = errors.response(horizon)
        e = white * counted
        products = _lag_products(e, horizon)
        squares = _lead_squares(products, psi)
        # To first order, the loss is the sum of weights[i, j] ψ[i] ψ[j] products[|i - j|].
        weights = np.cumsum(n / 2 / horizon / squares[::-1])[::-1][later]
        taps = np.bincount(apart.ravel(), (weights * np.outer(psi, psi)).ravel())
        taps = np.concatenate([taps[:0:-1], 2 * taps[:1], taps[1:]])
        by_e = np.convolve(e, taps)[horizon - 1 :][: len(e)] * counted
        by_psi = 2 * (weights * products[apart]) @ psi
        by_lag = fft.irfft(fft.rfft(by_e, size) * fft.rfft(white, size).conj(), size)[: len(e)]
        by_lag[:horizon] -= np.correlate(by_psi, psi, "full")[horizon - 1 :]
        return float(n / 2 * np.log(squares).mean()), parameter_gradient(errors, by_lag)

    return loss


def lead_filter(e: Floats, psi: Floats) -> Floats:
    """Return a causal filter of e whose squares sum to those of all leads, the far ones most.

    Its power spectrum is the sum of theirs, and the cepstrum gives the taps of that spectrum.
    """
    horizon = len(psi)
    shares = np.arange(1, horizon + 1) / _lead_squares(_lag_products(e, horizon), psi)
    each_lead = np.tril(np.tile(psi, (horizon, 1)))
    spectrum = shares @ np.abs(fft.rfft(each_lead, _SPECTRUM_SIZE)) ** 2
    cepstrum = fft.irfft(np.log(spectrum))[: _SPECTRUM_SIZE // 2]
    cepstrum[0] = 0  # makes the first tap 1
    return fft.irfft(np.exp(fft.rfft(cepstrum, _SPECTRUM_SIZE)))[:horizon]


def parameter_gradient(errors: Errors, by_lag: Floats) -> Floats:
    """Return a loss's gradient in the AR and MA parameters, from that in each lag."""
    periods = errors.periods
    by_ar = [-_discounted(by_lag[s::s], a) for s, a in zip(periods, errors.ar, strict=True)]
    by_ma = [_discounted(by_lag[s::s], b) for s, b in zip(periods, errors.ma, strict=True)]
    return np.array(by_ar + by_ma)


def fft_size(n_rows: int) -> int:
    """Return a quick length at which no filter wraps round."""
    return int(fft.next_fast_len(2 * n_rows, real=True))


def _discounted(values: Floats, factor: float) -> float:
    """Return Σ values[k] factor^k."""
    if abs(factor) < 1:  # later powers would underflow, which is slow
        values = values[: 1 + int(_NEGLIGIBLE / (1 - abs(factor)))]
    return float(values @ factor ** np.arange(len(values)))


def _lag_products(e: Floats, n_lags: int) -> Floats:
    return np.correlate(np.append(e, np.zeros(n_lags - 1)), e)


def _lead_squares(products: Floats, psi: Floats) -> Floats:
    """Return the sum of squared errors at each lead k, which are e filtered by the first k of ψ."""
    added = psi * (2 * np.convolve(psi, products)[: len(psi)] - psi * products[0])
    return np.cumsum(added) + 1e-100
