"""The slow side: each band of the slow rhythm, summed against the scores at every shift."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Floats, Ints
from ._fourier import LEVELLING, REACH, Complexes, coefficients, gain, smoothed
from ._recording import Recording
from ._score import Scores

# The periodogram is smoothed by a Gaussian whose standard deviation is this many widths.
_SMOOTHING = 0.75
# Stretches with less than this share of the usual power, such as gaps, are not raised to it.
_QUIET = 0.1


class SlowChannel(NamedTuple):
    """The channel that holds the slow rhythm, on the scores' bins."""

    spectrum: Complexes  # (epochs, bins)
    flat: Complexes  # level in time and in frequency, so that no burst or strong rhythm outweighs
    duration: float
    width: float

    @classmethod
    def of(
        cls, recording: Recording, fs: float, slowest: float, width: float, n_bins: int
    ) -> "SlowChannel":
        n_times = recording.values.shape[1]
        duration, m = n_times / fs, min(fft.next_fast_len(2 * n_bins, True), n_times)
        cosines = fft.dct(recording.values)[:, :m]
        cosines /= np.abs(cosines).max()
        spectrum = coefficients(fft.idct(cosines), n_times, n_bins)

        cosines[:, : int(slowest * duration)] = 0.0  # drift, below slowest / 2, would set the level
        slow = fft.idct(cosines)
        power = smoothed(slow**2, LEVELLING / slowest / duration).clip(0)
        is_seen = np.logical_or.reduceat(~recording.missing, np.arange(m) * n_times // m, axis=1)
        floor = max(_QUIET * np.median(power[is_seen]), 1e-12 * power.max())
        level = coefficients(slow / np.sqrt(power + floor), n_times, n_bins)

        periodogram = (np.abs(level) ** 2).mean(axis=0)
        smooth = smoothed(periodogram, _SMOOTHING * width * duration / n_bins)
        return cls(spectrum, level / np.sqrt(smooth.clip(1e-12 * smooth.max())), duration, width)

    @property
    def bins_per_band(self) -> int:
        return min(int(2 * REACH * self.width * self.duration) + 2, self.spectrum.shape[1] - 1)


class Bands(NamedTuple):
    """Some slow frequencies, each on its own run of bins."""

    bins: Ints  # (slow, band)
    driver: Complexes  # (epochs, slow, band)
    flat: Complexes  # likewise, from the flattened source
    series: Complexes  # (epochs, slow, p + 1, band)
    scores: Scores

    @classmethod
    def of(cls, source: SlowChannel, scores: Scores, slow: Floats) -> "Bands":
        size = source.bins_per_band
        start = ((slow - REACH * source.width) * source.duration).astype(int)
        bins = start.clip(1, source.spectrum.shape[1] - size)[:, None] + np.arange(size)
        gains = gain(bins / source.duration - slow[:, None], source.width)
        driver = source.spectrum[:, bins] * gains
        # This scale keeps the strength of an uncoupled cell level as the recording grows.
        scale = np.sqrt(scores.n_rows / source.width / source.duration) / len(driver)
        flat = source.flat[:, bins] * (scale * gains)
        return cls(bins, driver, flat, scores.series[:, :, bins].swapaxes(1, 2), scores)

    def statistic(self) -> Complexes:
        """S, of shape (slow, fast)."""
        sums = np.einsum("esb,esib->si", self.flat.conj(), self.series)
        return sums @ self.scores.to_log_power

    def largest_shifted(self, shifts: Ints) -> Floats:
        """The largest |S| for each column of `shifts`, which is (epochs, n) in nths of an epoch."""
        n = shifts.shape[1]
        sums = _shifted(self.flat.conj()[:, :, None] * self.series, shifts)
        # A band's bins count from its first, whose own turn matters between epochs.
        turns = np.exp(-2j * np.pi / n * np.arange(n))[self.bins[:, :1] * shifts[:, None] % n]
        sums = np.einsum("esik,esk->sik", sums, turns)
        parts = np.stack([sums.real, sums.imag], axis=1)
        # One slow frequency at a time stays in the cache.
        by_slow = (self.scores.to_log_power.T @ part for part in parts)
        largest = np.array([(real**2 + imag**2).max(axis=0) for real, imag in by_slow])
        # Unshifted, the driver's bursts and gaps meet those of the scores, so the sum varies more
        # than a shifted one even without coupling. Each shift is scaled to the unshifted variance.
        energy = _shifted(_overlap(self.flat, self.scores.energy), shifts).real.sum(axis=0)
        energy = np.maximum(energy, 1e-6 * energy.max(axis=1, keepdims=True))
        return np.sqrt((largest * energy[:, :1] / energy).max(axis=0))

    def delay(self, column: int, duration: float, reach: float) -> float:
        """The lag within `reach` seconds at which the first band best matches a fast frequency."""
        power = self.scores.to_log_power[:, column] @ self.series[:, 0]
        cross = (self.driver[:, 0].conj() * power).sum(axis=0)
        n = fft.next_fast_len(16 * len(cross))
        match, lags = np.abs(fft.ifft(cross, n)), fft.fftfreq(n, 1 / duration)
        best = np.where(np.abs(lags) <= reach, match, -1).argmax()
        before, at, after = match[[best - 1, best, (best + 1) % n]]
        is_summit = at > max(before, after)
        vertex = (after - before) / (2 * at - before - after) / 2 if is_summit else 0.0
        return float(lags[best] + vertex * duration / n)


def _overlap(driver: Complexes, weight: Complexes) -> Complexes:
    """Fourier terms whose real sum is the mean over time of the weight times |driver|²."""
    size = driver.shape[2]
    n = fft.next_fast_len(2 * size)
    envelope = n * fft.rfft(np.abs(fft.ifft(driver, n)) ** 2)[..., :size]
    envelope[..., 1:] *= 2
    return envelope.conj() * weight[:, None, :size]


def _shifted(terms: Complexes, shifts: Ints) -> Complexes:
    """Sums over the last axis at each epoch's shifts. Bins that are n apart turn alike."""
    n = shifts.shape[1]
    folded = np.zeros((*terms.shape[:-1], n), dtype=complex)
    whole = terms.shape[-1] // n * n
    folded[..., : terms.shape[-1] - whole] = terms[..., whole:]
    if whole:
        folded += terms[..., :whole].reshape(*terms.shape[:-1], -1, n).sum(axis=-2)
    sums = fft.fft(folded, overwrite_x=True)
    return np.stack([epoch[..., order] for epoch, order in zip(sums, shifts, strict=True)])
