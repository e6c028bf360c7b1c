"""Volatility clustering: the correlation that the sizes of nearby residuals have.

A sandwich covariance takes the rows' scores as uncorrelated. Those of the mean stay so under
clustering, and those of σ do not. Their correlation at lag k is modelled as

    share · persistence^k

which is the form that the squares of a GARCH(1, 1) series have. Two parameters are estimated far
more closely than a Newey-West sum of many lags, so a test that uses them keeps its power.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import orth
from scipy.signal import lfilter

from ..types import Floats

# The models that are tried: memories of about 1 to 50 rows, and shares in steps of a third.
_PERSISTENCES = np.array([0.3, 0.6, 0.8, 0.9, 0.95, 0.98])
_SHARES = np.geomspace(0.004, 1.0, 20)
# The spectrum is summed in this many bands, narrowest near frequency 0, where it is steepest.
_N_BANDS = 60
# Fewer rows than this cannot show clustering.
_FEWEST_ROWS = 20
# Chance reaches this likelihood ratio in about one series in sixty. On 1,000 rows of a usual
# GARCH series it is all but always reached.
_CLEAR = 7.0


class Clustering(NamedTuple):
    share: float = 0.0
    persistence: float = 0.0
    evidence: float = 0.0  # the likelihood-ratio statistic against no clustering

    @classmethod
    def of(cls, sizes: Floats, columns: Floats) -> "Clustering":
        """Fit what `columns` and a constant leave of `sizes`, by Whittle's likelihood."""
        n = len(sizes)
        if n < _FEWEST_ROWS + len(columns):
            return cls()
        power, counts, frequencies = _residual_spectrum(sizes, columns)
        if not power.sum() > 0:
            return cls()

        def deviance(spectrum: Floats) -> Floats:
            variance = (power / spectrum).sum(axis=-1) / counts.sum()
            return counts.sum() * np.log(variance) + np.log(spectrum) @ counts

        persistence = _PERSISTENCES[:, None]
        slow = (1 - persistence**2) / (1 - 2 * persistence * np.cos(frequencies) + persistence**2)
        share = _SHARES[:, None, None]
        gains = deviance(np.ones(len(power))) - deviance(1 - share + share * slow)
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, column] <= 0:
            return cls()
        return cls(_SHARES[row], _PERSISTENCES[column], gains[row, column])

    @property
    def is_clear(self) -> bool:
        return self.evidence > _CLEAR

    def cross_products(self, columns: Floats) -> Floats:
        """Return the sum of correlation(t - s) · columns[t] columns[s]' over all rows t ≠ s."""
        earlier = lfilter([0.0, self.persistence], [1.0, -self.persistence], columns)
        one_way = self.share * columns @ earlier.T
        return one_way + one_way.T


def _residual_spectrum(sizes: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each band's residual power, its degrees of freedom and its frequency in radians."""
    n = len(sizes)
    # The first cosine is the constant, so dropping it centres everything.
    cosines = fft.dct(np.vstack([sizes, columns]), norm="ortho")
    lengths = np.linalg.norm(cosines[1:], axis=1, keepdims=True)
    target = cosines[0, 1:]
    scaled = cosines[1:, 1:] / np.where(lengths > 0, lengths, 1.0)
    directions = scaled[np.linalg.norm(scaled, axis=1) > 1e-8]
    if len(directions):
        directions = orth(directions.T).T
    residuals = target - directions @ target @ directions
    # A slow driver uses up the low frequencies. Uncounted, that would hide clustering.
    freedom = 1 - (directions**2).sum(axis=0)

    edges = np.unique(np.geomspace(1, n, _N_BANDS).round().astype(int))
    starts = edges[:-1] - 1
    frequencies = np.pi * (edges[:-1] + edges[1:] - 1) / (2 * n)
    return np.add.reduceat(residuals**2, starts), np.add.reduceat(freedom, starts), frequencies
