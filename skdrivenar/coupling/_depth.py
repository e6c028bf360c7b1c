"""The depth of modulation: a regression on the slow band, less the noise's share, with its error.

The regression's coefficient is complex, so its size has a Rice distribution, whose mean is above
the true depth. The noise is measured from each moment's influence on the coefficient. That series
sums to 0, and its Fourier terms near 0 Hz vary as the coefficient itself does. With many epochs the
terms at 0 Hz are enough, which is the jackknife over epochs.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chndtr, chndtrix, ndtri, stdtrit

from .._core.types import Floats, Ints
from .._inputs import parameters
from ._bands import Bands, SlowChannel
from ._fourier import Complexes
from ._grid import FrequencyGrid
from ._score import Scores

# From a Fourier coefficient of log power to decibels between its peak and its trough.
_DECIBELS = 4 * 10 / np.log(10)
# The noise is read from this many terms, if they lie within this many widths of 0 Hz.
_TERMS, _NEAR = 64, 1.5


class Sums(NamedTuple):
    """Fourier terms of the regression's products, for each epoch. At 0 Hz they are its means."""

    cross: Complexes  # (epochs, terms, slow, fast): the driver's conjugate times log power, in dB
    energy: Complexes  # (epochs, terms, slow, 1): |driver|² where it was observed
    weight: Complexes  # (epochs, terms, 1, 1): what was observed

    @classmethod
    def of(cls, bands: Bands, n_side: int) -> "Sums":
        """The terms from -n_side to n_side, with the driver scaled to a mean square of 1."""
        scores, size = bands.scores, bands.bins.shape[1]
        terms = np.arange(-n_side, n_side + 1)
        n = fft.next_fast_len(size + 2 * n_side)
        wider = _at(scores.series, bands.bins[:, :1] - n_side + np.arange(size + 2 * n_side))
        products = fft.fft(wider, n) * fft.fft(bands.driver, n).conj()[:, None]
        cross = fft.ifft(products, overwrite_x=True)[..., : len(terms)].transpose(0, 3, 2, 1)

        n = fft.next_fast_len(2 * size)
        observed = fft.irfft(scores.weight[:, None, :size], n, norm="forward")
        power = observed * np.abs(fft.ifft(bands.driver, n, norm="forward")) ** 2
        energy = _at(fft.rfft(power, norm="forward"), terms).swapaxes(1, 2)[..., None]
        weight = _at(scores.weight, terms)[..., None, None]
        mean_square = energy[:, n_side].real.sum(axis=0) / weight[:, n_side].real.sum()
        cross = np.tensordot(cross * (_DECIBELS / np.sqrt(mean_square)), scores.to_log_power, 1)
        return cls(cross, energy / mean_square, weight)

    def pooled(self) -> "Sums":
        """The sums of all epochs, as one."""
        return Sums(*(terms.sum(axis=0, keepdims=True) for terms in self))


class Depth(NamedTuple):
    raw: Floats  # (slow, fast): the size of the coefficient
    noise: Floats  # the standard error of its real or its imaginary part
    std_error: Floats  # along the coefficient, which is less where the modulation is deep
    df: Floats  # (slow, 1): the errors' degrees of freedom

    @classmethod
    def of(
        cls, grid: FrequencyGrid, source: SlowChannel, scores: Scores, *, as_one: bool = False
    ) -> "Depth":
        """With `as_one`, the rows are dependent, so their influences are added before squaring."""
        n_epochs = int(np.count_nonzero(scores.weight[:, 0]))
        n_independent = 1 if as_one else n_epochs
        n_side = min(
            _TERMS // (2 * n_independent), max(1, int(_NEAR * grid.width * source.duration))
        )
        n_terms = 2 * n_side + 1
        levels = _at(scores.series, np.arange(n_side + 1))
        levels[:, :, 0] = scores.excess
        level = (levels.swapaxes(1, 2) @ scores.to_log_power)[:, :, None]
        if as_one:
            level = level.sum(axis=0, keepdims=True)

        blocks = []
        for bands in grid.bands(source, scores, n_epochs * n_terms * len(grid.fast)):
            sums = Sums.of(bands, n_side)
            cross, energy, weight = sums.pooled() if as_one else sums
            total = weight[:, n_side].real.sum()
            coefficient = cross[:, n_side].sum(axis=0) / total
            raw = np.abs(coefficient)
            residual = cross - coefficient * energy
            # The coefficient is relative to the driver's RMS and to the mean fast power, and each
            # moment moves those too. A real series' negative terms repeat its positive ones.
            cross *= np.exp(-1j * np.angle(coefficient))
            along = 0.5 * (cross[:, n_side:] + cross[:, n_side::-1].conj())
            along -= raw * ((energy + weight)[:, n_side:] / 2 + level)
            squares = _squares(residual) / 2, 2 * _squares(along) - _squares(along[:, :1])
            # A driver whose power is uneven in time leaves fewer independent terms.
            unevenness = _squares(energy) / total**2
            df = (n_terms / unevenness - 1).clip(1)
            scale = 1 / (df * unevenness * total**2)
            blocks.append((raw, *np.sqrt(scale * squares), df))
        raw, noise, error, df = map(np.concatenate, zip(*blocks, strict=True))
        # The influence is of first order. In simulations of deep modulation its error is a tenth
        # too small, and the noise up to a third too large. For weak modulation the two agree.
        return cls(raw, noise, (2 * error + noise) / 3, df)

    @property
    def estimate(self) -> Floats:
        """The raw size, less a function of it whose mean is close to the Rice distribution's bias.

        No estimate is unbiased at every depth, and a closer one scatters more. These constants
        keep the bias between -0.2 and 0.25 times `noise`, and at 0.1 times it without coupling.
        The usual root of raw² - 2 noise² falls short by twice as much on weak coupling.
        """
        square = (self.raw / self.noise.clip(1e-100)) ** 2
        return self.raw - 5.5 * self.noise * (1 - 0.6 * square) * np.exp(-square / 1.4)


def interval(
    estimate: Floats, raw: Floats, std_error: Floats, df: Floats, coverage: float
) -> Floats:
    """The depths under which the raw size is likely, by its Rice distribution.

    A depth accepts sizes from z errors below it up to where they hold `coverage`. Unlike equal
    tails, that never leaves the interval empty.
    """
    level = parameters.central(coverage)[1]
    z = ndtri(level)
    unit = std_error * stdtrit(df, level) / z
    depths = np.r_[np.linspace(0, 10, 101), 15, 25, 50]
    too_low = chndtr((depths - z).clip(0) ** 2, 2, depths**2)
    highest = np.sqrt(chndtrix(too_low + coverage, 2, depths**2))
    lower = (raw - unit * np.interp(raw / unit, highest, highest - depths)).clip(0)
    return np.stack([np.minimum(lower, estimate), np.maximum(raw + z * unit, estimate)], axis=-1)


def _squares(terms: Complexes) -> Floats:
    """Squared sizes, summed over the epochs and the terms."""
    parts = np.ascontiguousarray(terms).view(float)
    sums = np.einsum("eksf,eksf->sf", parts, parts)
    return sums[:, ::2] + sums[:, 1::2]


def _at(spectrum: Complexes, bins: Ints) -> Complexes:
    """A real series' Fourier terms, also at negative bins. Those past the last one are 0."""
    values = spectrum.take(np.abs(bins), axis=-1, mode="clip")
    values.imag *= np.where(bins < 0, -1.0, 1.0)
    values[..., np.abs(bins) >= spectrum.shape[-1]] = 0
    return values
