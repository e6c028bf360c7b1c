"""The filters and transforms that the slow and the fast side share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._core.types import Floats

Complexes: TypeAlias = NDArray[np.complex128]

# A band ends this many widths from its centre, where its gain is 0.4%.
REACH = 2.0
# The standard deviation of the running RMS's window, in cycles of the slowest rhythm. It follows
# bursts, but less than 1% of a modulation at that rhythm.
LEVELLING = 0.5


def gain(offset: Floats, width: float) -> Floats:
    """A Gaussian band, whose power halves at width / 2 from its centre."""
    return np.exp(-2 * np.log(2) * (offset / width) ** 2)


def smoothed(values: Floats, spread: float) -> Floats:
    """By a Gaussian, whose standard deviation is `spread` times the last axis's length."""
    window = np.exp(-0.5 * (np.pi * spread * np.arange(values.shape[-1])).clip(max=30) ** 2)
    return fft.idct(fft.dct(values) * window)


def coefficients(decimated: Floats, n_times: int, n_bins: int) -> Complexes:
    """At multiples of 1 / duration, with time 0 at the first of the original `n_times` samples.

    The cosine transform that decimated them puts a sample in the middle of its interval.
    """
    m = decimated.shape[-1]
    centring = np.exp(-1j * np.pi * np.arange(n_bins) * (1 / m - 1 / n_times))
    return fft.rfft(decimated)[..., :n_bins] * (centring / m)
