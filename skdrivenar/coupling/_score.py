"""The fast side: one plain AR, and the score series that say how its spectrum moves in time.

Their sum against a driver is the gradient of the driven AR's log-likelihood at the plain AR. One
step of Fisher scoring turns that into a change of the coefficients, and so of the log spectrum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core.types import Floats, Mask
from ._fourier import LEVELLING, Complexes, coefficients, smoothed
from ._recording import Recording

_ROWS_PER_COEFFICIENT = 5
_BLOCK_CELLS = 2**17
# The AR is fitted as if white noise had this share of the band's power. Without it, the AR spends
# its poles on a clean tone's sidebands, or on what leaks past a low-pass filter.
_NOISE_FLOOR = 1e-3


class Scores(NamedTuple):
    """Fourier coefficients at multiples of 1 / duration, with time 0 at the first sample."""

    series: Complexes  # (epochs, p + 1, bins): the scores of log variance and of each lag
    excess: (
        Floats  # (epochs, p + 1): each epoch's mean score over the pooled one, taken off `series`
    )
    weight: Complexes  # (epochs, bins): 1 where the scores were observed, and 0 in gaps
    energy: Complexes  # (epochs, bins): the square of the slow changes in log power
    to_log_power: Floats  # (p + 1, fast): from the scores to the change at each fast frequency
    n_rows: int
    is_noiseless: bool  # the floor makes up most of the residual variance

    @classmethod
    def of(
        cls, recording: Recording, fs: float, edge: float, slowest: float, fast: Floats, p: int
    ) -> "Scores":
        """Of the band from `edge` to `edge` past the fast frequencies."""
        n_times = recording.values.shape[1]
        duration = n_times / fs
        first = int(np.ceil(2 * duration * edge))
        m = min(fft.next_fast_len(int(np.ceil(2 * duration * fast.max())), True), n_times - first)
        is_clean = _clean(recording.missing, m)
        is_row = _whole_windows(is_clean, p)

        # Sliding the band down to 0 Hz decimates it, and leaves no hole to waste poles on.
        y = fft.idct(fft.dct(recording.values)[:, first : first + m])
        y = _levelled(y, is_clean, LEVELLING / slowest / duration)
        polynomial, variance, covariance, is_noiseless = _plain_ar(y, is_row, p)

        n_bins = min(int(edge * duration), m // 2) + 1
        weight, *scores = (
            coefficients(one, n_times, n_bins) for one in _series(y, is_row, polynomial, variance)
        )
        series = np.stack(scores, axis=1)
        means, shares = series[:, :, 0].real.copy(), weight[:, :1].real
        # Centred epoch by epoch, or a difference between epochs would take the shape of their gaps.
        series -= (means / shares.clip(1 / m))[:, :, None] * weight[:, None]
        excess = means - shares * means.sum(axis=0) / shares.sum()

        omega = np.pi * (2 * duration * fast - first) / m
        waves = np.exp(-1j * np.outer(np.arange(p + 1), omega))
        lags = np.linalg.solve(covariance, 2 * (waves[1:] / (polynomial @ waves)).real)
        to_log_power = np.vstack([np.ones(len(fast)), lags])
        energy = _energy(series, to_log_power)
        return cls(series, excess, weight, energy, to_log_power, int(is_row.sum()), is_noiseless)


def _clean(missing: Mask, m: int) -> Mask:
    """Which of m samples at the lower rate have no gap within one sample of them."""
    if not missing.any():
        return np.ones((len(missing), m), dtype=bool)
    n = missing.shape[1]
    count = np.pad(missing.cumsum(axis=1), ((0, 0), (1, 0)))
    start = np.floor((np.arange(m) - 0.5) * n / m).astype(int).clip(0, n)
    stop = np.ceil((np.arange(m) + 1.5) * n / m).astype(int).clip(0, n)
    return np.asarray(count[:, start] == count[:, stop])


def _whole_windows(is_clean: Mask, p: int) -> Mask:
    """The runs of p + 1 clean samples, by their first one."""
    count = np.pad((~is_clean).cumsum(axis=1), ((0, 0), (1, 0)))
    is_row = np.asarray(count[:, p + 1 :] == count[:, : -p - 1])
    if (found := is_row.sum()) < (needed := _ROWS_PER_COEFFICIENT * (p + 1)):
        raise ValueError(
            f"The signal is too short, or too broken by gaps, for p={p}: its fast band has "
            f"{found} runs of {p + 1} samples without a gap, and {needed} are needed. Use a longer "
            "signal, mark fewer samples as missing, or lower p."
        )
    return is_row


def _levelled(y: Floats, is_clean: Mask, spread: float) -> Floats:
    """Divided by its running RMS, so that bursts do not outweigh the rest."""
    y = y * is_clean / np.abs(y).max()
    power = smoothed(y**2, spread)
    if not is_clean.all():
        power /= smoothed(is_clean.astype(float), spread).clip(1e-6)
    # The transforms' rounding can leave a silent stretch below zero.
    floor = 1e-14 * power.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return y / np.sqrt(np.maximum(power, floor))


def _plain_ar(y: Floats, is_row: Mask, p: int) -> tuple[Floats, float, Floats, bool]:
    """Forward and backward least squares: A, s², the lags' covariance, and if s² is the floor's."""
    windows = sliding_window_view(y.ravel(), p + 1)
    starts, step = np.flatnonzero(np.pad(is_row, ((0, 0), (0, p)))), _BLOCK_CELLS // (p + 1)
    gram = np.zeros((p + 1, p + 1))
    for at in range(0, len(starts), step):
        block = windows[starts[at : at + step]]
        gram += block.T @ block
    gram = (gram + gram[::-1, ::-1]) / (2 * len(starts))
    # The floor also bounds the condition number, so the normal equations are safe.
    gram += (floor := _NOISE_FLOOR * gram[0, 0]) * np.eye(p + 1)
    polynomial = np.r_[1.0, -np.linalg.solve(gram[1:, 1:], gram[1:, 0])]
    variance = float(gram[0] @ polynomial)
    return polynomial, variance, gram[1:, 1:], bool(variance < 2 * floor * polynomial @ polynomial)


def _energy(series: Complexes, to_log_power: Floats) -> Complexes:
    """Summed over the fast frequencies, on a grid fine enough that the squares do not alias."""
    n_bins = series.shape[2]
    slow = fft.irfft(series, fft.next_fast_len(3 * n_bins, True))
    squares = np.einsum("eit,eit->et", to_log_power @ to_log_power.T @ slow, slow)
    return fft.rfft(squares)[:, :n_bins]


def _series(y: Floats, is_row: Mask, polynomial: Floats, variance: float) -> Iterator[Floats]:
    """The weight, then e² / s² and each e[t] y[t - i], all zero in gaps.

    Each is averaged over both directions of time. A model that only looks back notices a change
    late, which would bias the phase.
    """
    p, size = len(polynomial) - 1, is_row.shape[1]
    at = [y[:, i : i + size] for i in range(p + 1)]
    forward = is_row * sum(a * at[p - i] for i, a in enumerate(polynomial))
    backward = is_row * sum(a * at[i] for i, a in enumerate(polynomial))

    def averaged(last: Floats, first: Floats) -> Floats:
        total = np.zeros_like(y)
        total[:, p:] = last
        total[:, :size] += first
        return total / 2

    yield averaged(is_row * 1.0, is_row * 1.0)
    yield averaged(forward**2, backward**2) / variance
    for i in range(1, p + 1):
        yield averaged(forward * at[p - i], backward * at[i])
