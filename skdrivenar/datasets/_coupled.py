"""A simulated brain recording whose coupling is known."""

import numpy as np
from scipy import fft

from .._core.limits import MAX_RESULT_CELLS
from .._core.types import Floats, Seed
from .._inputs import parameters
from .._storage import public

# The full widths of the rhythms at half power, in Hz, and their standard deviations.
_SLOW_WIDTH, _FAST_WIDTH = 1.0, 15.0
_FAST_SIZE, _HUM_SIZE = 0.5, 0.3


@public
def make_coupled_signal(
    n_samples: int = 12_000,
    *,
    fs: float = 400.0,
    slow: float = 6.0,
    fast: float = 70.0,
    modulation: float = 0.8,
    phase: float = 0.0,
    delay: float = 0.0,
    noise: float = 1.0,
    uncoupled: float | None = 10.0,
    mains: float | None = 50.0,
    random_state: Seed = None,
) -> Floats:
    """Simulate a fast rhythm whose amplitude follows the phase of a slow one, among distractions.

    The rhythms are bands of noise, so their amplitudes and frequencies wander. The slow ones are
    1 Hz wide, with a standard deviation of 1. The fast one is 15 Hz wide, with 0.5, and is then
    multiplied by 1 + modulation · cos(φ(t - delay) - phase), where φ is the slow rhythm's phase.

    Parameters
    ----------
    n_samples : int, default=12_000
        The length.
    fs : float, default=400.0
        The sampling rate, in Hz.
    slow, fast : float, default=6.0 and 70.0
        The centres of the coupled rhythms, in Hz.
    modulation : float, default=0.8
        From 0, for no coupling, to 1, where the fast rhythm falls silent once in each cycle.
    phase : float, default=0.0
        The preferred phase, in radians: 0 at the slow rhythm's peak, rising with time.
    delay : float, default=0.0
        The seconds by which the modulation follows the slow rhythm. It adds 2π · slow · delay to
        the phase that is observed.
    noise : float, default=1.0
        The standard deviation of pink noise, whose power falls as 1 / f above 1 Hz.
    uncoupled : float or None, default=10.0
        The centre of a second slow rhythm, which modulates nothing. None leaves it out.
    mains : float or None, default=50.0
        The frequency of a hum with a standard deviation of 0.3. None leaves it out.
    random_state : int, Generator or RandomState, optional
        Makes the signal repeatable.

    Returns
    -------
    ndarray of shape (n_samples,)

    Examples
    --------
    >>> from skdrivenar.datasets import make_coupled_signal
    >>> make_coupled_signal(4000, phase=1.0, random_state=0).shape
    (4000,)
    """
    n = parameters.integer("n_samples", n_samples, 1, MAX_RESULT_CELLS // 10)
    fs = parameters.number("fs", fs, 2.0)
    for name, value in {"slow": slow, "fast": fast, "uncoupled": uncoupled, "mains": mains}.items():
        if value is not None or name in ("slow", "fast"):
            parameters.number(f"{name} (in Hz, below fs / 2)", value, 0, fs / 2)
    if parameters.number("modulation", modulation) > 1:
        raise ValueError(f"modulation must lie between 0 and 1, got {modulation!r}.")
    phase = parameters.number("phase", phase, -1e6, 1e6)
    delay = parameters.number("delay", delay, -n / fs, n / fs)
    noise = parameters.number("noise", noise)
    rng = parameters.generator(random_state)

    # The signal is cut from a longer one, or its end would join its start as no recording's does.
    size = fft.next_fast_len(n + int(min(fs * (abs(delay) + 4), 4 * n)) + 4)
    hertz = fft.rfftfreq(size, 1 / fs)

    def spectrum(gains: Floats) -> Floats:
        """Of an analytic signal whose real part has variance 1."""
        draws = rng.standard_normal(len(hertz)) + 1j * rng.standard_normal(len(hertz))
        return draws * gains * size / np.linalg.norm(gains)

    def band(centre: float, width: float) -> Floats:
        distance = ((hertz - centre) / width) ** 2
        return spectrum(np.exp(-2 * np.log(2) * (distance - distance.min())))

    def in_time(coefficients: Floats) -> Floats:
        return fft.ifft(coefficients, size)[:n]

    rhythm = band(slow, _SLOW_WIDTH)
    angle = np.angle(in_time(rhythm * np.exp(-2j * np.pi * hertz * delay)))
    envelope = _FAST_SIZE * (1 + modulation * np.cos(angle - phase))
    signal = in_time(rhythm).real + envelope * in_time(band(fast, _FAST_WIDTH)).real
    signal += noise * in_time(spectrum(hertz.clip(1.0) ** -0.5)).real
    if uncoupled is not None:
        signal += in_time(band(uncoupled, _SLOW_WIDTH)).real
    if mains is not None:
        cycles = mains * np.arange(n) / fs + rng.random()
        signal += _HUM_SIZE * np.sqrt(2) * np.cos(2 * np.pi * cycles)
    return signal
