"""Whether the rows of a recording share their noise, as channels do and epochs do not."""

import numpy as np
from scipy import fft

from .._core.types import Floats
from ._recording import Recording

# Dependence is judged on this many rows at most, and this many frequencies at least.
_ROWS_COMPARED = 32
_LOUDEST = 40
# A pair's correlation counts if it is this many standard errors from 0.
_CLEAR = 4.0
# A variance that is too low by this share moves a level of 5% to about 6%.
_HARMLESS = 0.05


def has_dependent_rows(recording: Recording) -> bool:
    """Return whether taking the rows as independent would overstate the evidence.

    A row's statistic is its slow band times the square of its fast band. So rows that are
    correlated by r have statistics that are correlated by about r³.
    """
    rows = np.flatnonzero((~recording.missing).sum(axis=1) > 2)
    if len(rows) < 2:
        return False
    cosines = _levelled_cosines(recording.values[rows[:_ROWS_COMPARED]])
    correlations = np.abs(cosines @ cosines.T)[np.triu_indices(len(cosines), 1)]
    std_error = np.linalg.norm((cosines**2).mean(axis=0))
    clear = np.where(correlations > _CLEAR * std_error, correlations, 0.0)
    return bool((len(rows) - 1) * np.mean(clear**3) > _HARMLESS)


def _levelled_cosines(rows: Floats) -> Floats:
    """Return each row's cosine transform at unit length, with the loudest frequencies lowered.

    Otherwise a rhythm, hum or an evoked response, which hold only a few frequencies, would make
    independent epochs look alike.
    """
    # Fading the ends keeps a strong rhythm from leaking into all the other frequencies.
    fade = (3 * np.hanning(rows.shape[1] + 2)[1:-1]).clip(max=1)
    cosines = fft.dct(rows * fade)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    power = (cosines**2).mean(axis=0)
    level = np.sort(power)[-min(_LOUDEST, len(power))]
    cosines /= np.sqrt(power.clip(max(level, 1e-12)))
    return cosines / np.linalg.norm(cosines, axis=1, keepdims=True)
