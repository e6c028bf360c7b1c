"""The slow rhythm as a driver, and the signal without it."""

import numpy as np
from scipy import fft

from .._core.types import Data, Floats, Seed
from .._inputs import parameters
from .._storage import public
from ._fourier import REACH, gain
from ._recording import positive, read_channels, require_below_nyquist

_MEDIAN_OF_ABS_NORMAL = 0.6745


@public
def extract_driver(
    signal: Data,
    fs: float,
    frequency: float,
    *,
    width: float = 2.0,
    cutoff: float | None = None,
    random_state: Seed = None,
) -> tuple[Floats, Floats]:
    """Split a recording into a slow driver and the rest, for `DrivenARRegressor(n_drivers=2)`.

    A model would find the driver in the signal that it came from. So y keeps only what lies above
    `cutoff`, and noise fills the emptied band, or the model would spend its lags on the hole.

    Parameters
    ----------
    signal : array-like of shape (times,), (epochs, times) or (epochs, 1, times)
        One channel. NaN and masked samples mark artefacts.
    fs : float
        The sampling rate, in Hz.
    frequency : float
        The centre of the slow band, in Hz.
    width : float, default=2.0
        The full width of that band at half power, in Hz.
    cutoff : float, optional
        `frequency + 2 * width` by default, and at least `frequency + width`. To compare the
        likelihoods of several bands, give them one cutoff and one seed, so that they share y.
    random_state : int, Generator or RandomState, optional
        Makes the noise repeatable.

    Returns
    -------
    X : ndarray of shape (epochs * times, 2)
        The slow rhythm and its Hilbert transform, in the signal's units; NaN at artefacts. The
        phase is `np.arctan2(X[:, 1], X[:, 0])`: 0 at the rhythm's peak, rising with time.
    y : ndarray of shape (epochs * times,)
        NaN at artefacts, and at the first sample of each epoch after the first, so that no lag
        reaches from one epoch into another.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.coupling import extract_driver
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> X, y = extract_driver(make_coupled_signal(random_state=0), 400, 6.0, random_state=0)
    >>> driven = DrivenARRegressor(p=10, M=1, n_drivers=2, timing="current").fit(X, y)
    >>> plain = DrivenARRegressor(p=10, M=0, n_drivers=2).fit(X, y)
    >>> driven.bic_ < plain.bic_
    True
    """
    fs, width = positive("fs", fs), positive("width", width)
    frequency = positive("frequency", frequency)
    require_below_nyquist("frequency", frequency, fs)
    cutoff = frequency + REACH * width if cutoff is None else positive("cutoff", cutoff)
    require_below_nyquist("cutoff (by default frequency + 2 * width)", cutoff, fs)
    if cutoff < frequency + width:
        raise ValueError(
            f"cutoff={cutoff:g} Hz would leave the driver's band in y. Raise it to at least "
            f"frequency + width = {frequency + width:g} Hz."
        )
    rng = parameters.generator(random_state)
    values, missing = read_channels(signal, None, fs, frequency, width)[0]

    # The cosine transform mirrors each epoch, so its two ends do not leak into each other.
    cosines = fft.dct(values, norm="ortho")
    hertz = np.arange(cosines.shape[1]) * fs / (2 * cosines.shape[1])
    band = cosines * gain(hertz - frequency, width)
    band[:, 0] = 0.0
    sines = np.roll(band, -1, axis=1)  # the sine transform starts one bin higher
    X = np.stack([fft.idct(band, norm="ortho"), fft.idst(sines, norm="ortho")], axis=-1)

    first = min(int(np.searchsorted(hertz, cutoff)), len(hertz) - 1)
    # A median, so that mains hum just above the cutoff does not set the level.
    level = np.median(np.abs(cosines[:, first : first + first // 2]), axis=1, keepdims=True)
    level /= _MEDIAN_OF_ABS_NORMAL * np.sqrt((~missing).mean(axis=1, keepdims=True).clip(1e-12))
    cosines[:, :first] = level * rng.standard_normal((len(cosines), first))
    y = fft.idct(cosines, norm="ortho")

    X[missing], y[missing], y[1:, 0] = np.nan, np.nan, np.nan
    return X.reshape(-1, 2), y.ravel()
