"""The fast side: one plain AR, and the score series that say how its spectrum moves in time.

Their sum against a driver is the gradient of the driven AR's log-likelihood at the plain AR. One
step of Fisher scoring turns that into a change of the coefficients, and so of the log spectrum.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from .._fitting.least_squares import scaled_inverse, solve, triangle
from .._types import Floats, Mask
from ._recording import Recording

Complexes: TypeAlias = NDArray[np.complex128]

_ROWS_PER_COEFFICIENT = 5
_BLOCK_CELLS = 2**17


class Scores(NamedTuple):
    """Fourier coefficients at multiples of 1 / duration, with time 0 at the first sample."""

    series: Complexes  # (epochs, p + 1, bins): the scores of log variance and of each lag
    weight: Complexes  # (epochs, bins): 1 where the scores were observed, and 0 in gaps
    to_log_power: Floats  # (p + 1, fast): from the scores to the change at each fast frequency
    n_rows: int
    unexplained: float  # the share of the band's power that the plain AR cannot predict

    @classmethod
    def of(cls, recording: Recording, fs: float, edge: float, slowest: float, fast: Floats,
           p: int) -> "Scores":
        """Of the band from `edge` to `edge` past the fast frequencies."""
        n_times = recording.values.shape[1]
        duration = n_times / fs
        first = int(np.ceil(2 * duration * edge))
        m = min(fft.next_fast_len(int(np.ceil(2 * duration * fast.max())), True), n_times - first)
        is_clean = _clean(recording.missing, m)
        is_row = _whole_windows(is_clean, p)

        # Sliding the band down to 0 Hz decimates it, and leaves no hole to waste poles on.
        y = fft.idct(fft.dct(recording.values)[:, first : first + m])
        y = _levelled(y, is_clean, 0.5 / slowest / duration)
        polynomial, variance, covariance = _plain_ar(y, is_row, p)

        bins = np.arange(min(int(edge * duration), m // 2) + 1)
        # The cosine transform puts a sample in the middle of its interval, at either rate.
        centring = np.exp(-1j * np.pi * bins * (1 / m - 1 / n_times)) / m
        series = _series(y, is_row, polynomial, variance)
        spectra = np.stack([fft.rfft(one)[:, : len(bins)] * centring for one in series], axis=1)

        omega = np.pi * (2 * duration * fast - first) / m
        waves = np.exp(-1j * np.outer(np.arange(p + 1), omega))
        lags = scaled_inverse(covariance) @ (2 * (waves[1:] / (polynomial @ waves)).real)
        to_log_power = np.vstack([np.ones(len(fast)), lags])
        return cls(spectra[:, 1:], spectra[:, 0], to_log_power, int(is_row.sum()), variance)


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
    """Divided by its running RMS, so that bursts do not outweigh the rest.

    `spread` is the standard deviation of the Gaussian window, as a share of the epoch.
    """
    window = np.exp(-0.5 * (np.pi * spread * np.arange(y.shape[1])).clip(max=30) ** 2)
    y = y * is_clean / np.abs(y).max()
    power = fft.idct(fft.dct(y**2) * window)
    if not is_clean.all():
        power /= fft.idct(fft.dct(is_clean.astype(float)) * window).clip(1e-6)
    # The transforms' rounding can leave a silent stretch below zero.
    floor = 1e-14 * power.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return y / np.sqrt(np.maximum(power, floor))


def _plain_ar(y: Floats, is_row: Mask, p: int) -> tuple[Floats, float, Floats]:
    """Forward and backward least squares: A, the residual variance and the lags' covariance."""
    windows, rows = sliding_window_view(y.ravel(), p + 1), np.pad(is_row, ((0, 0), (0, p)))
    starts, step = np.flatnonzero(rows), _BLOCK_CELLS // (p + 1)

    def blocks() -> Iterator[Floats]:
        for at in range(0, len(starts), step):
            block = windows[starts[at : at + step]]
            yield block.T
            yield np.ascontiguousarray(block.T[::-1])

    factor = triangle(blocks) / np.sqrt(2 * len(starts))
    solution = solve(factor)
    lags = factor[:, -2::-1]  # the nearest first
    return np.r_[1.0, -solution.coef[::-1]], float(solution.sum_of_squares), lags.T @ lags


def _series(y: Floats, is_row: Mask, polynomial: Floats, variance: float) -> Iterator[Floats]:
    """The weight, then e² / s² and each e[t] y[t - i], centred and zero in gaps.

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

    def centred(score: Floats) -> Floats:
        # Epoch by epoch, or a difference between epochs would take the shape of their gaps.
        return score - weight * (score.sum(axis=1) / totals)[:, None]

    yield (weight := averaged(is_row * 1.0, is_row * 1.0))
    totals = weight.sum(axis=1).clip(1)
    yield centred(averaged(forward**2, backward**2) / variance)
    for i in range(1, p + 1):
        yield centred(averaged(forward * at[p - i], backward * at[i]))
