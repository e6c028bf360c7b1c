"""The checked grid of frequencies, and the steps that a fit and a comparison share."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.limits import check_cells
from .._core.rows import spans
from .._core.types import Floats
from .._inputs import parameters
from .._inputs.warnings import warn
from ._bands import Bands, SlowChannel
from ._fourier import REACH
from ._recording import Recording, frequencies, positive
from ._score import Scores

MAX_ORDER, MAX_SURROGATES = 100, 100_000
BLOCK_CELLS = 2**16
_NOISELESS = (
    "The fast band has almost no noise: it is nearly all steady tones, or nearly empty over part "
    "of its range. The peak may be misplaced and the depth too low. Remove strong hum, keep "
    "max(fast) well below any low-pass filter, or add noise to a simulation."
)


class FrequencyGrid(NamedTuple):
    fs: float
    slow: Floats
    fast: Floats
    width: float
    p: int
    edge: float

    @classmethod
    def of(cls, estimator: Any) -> "FrequencyGrid":
        """Check a comodulogram's keywords."""
        fs, width = positive("fs", estimator.fs), positive("width", estimator.width)
        slow = frequencies("slow", estimator.slow, fs)
        fast = frequencies("fast", estimator.fast, fs)
        edge = _edge(slow, fast, fs, width)
        p = parameters.integer("p", estimator.p, 1, MAX_ORDER)
        check_cells("The results", 6 * len(slow) * len(fast), "Use a coarser grid")
        return cls(fs, slow, fast, width, p, edge)

    def transform(self, recording: Recording, source: Recording) -> tuple[SlowChannel, Scores]:
        """The slow rhythms of the source, and the scores of the recording's fast band."""
        slowest = self.slow.min()
        scores = Scores.of(recording, self.fs, self.edge, slowest, self.fast, self.p)
        if scores.is_noiseless:
            warn(_NOISELESS)
        return SlowChannel.of(source, self.fs, slowest, self.width, scores.weight.shape[1]), scores

    def bands(self, source: SlowChannel, scores: Scores, cells: int = 0) -> Iterator[Bands]:
        """The slow bands in blocks that fit the cache, if the caller needs `cells` for each."""
        per_epoch = max((self.p + 1) * source.bins_per_band, len(self.fast))
        size = max(1, BLOCK_CELLS // max(cells, len(scores.series) * per_epoch))
        for rows in spans(0, len(self.slow), size):
            yield Bands.of(source, scores, self.slow[rows])


def corrected_pvalues(observed: Floats, largest: Floats) -> Floats:
    """The share of surrogates whose largest value on the grid reaches each observed one.

    The data count as one more, and so does a surrogate that ties but for rounding.
    """
    below = np.searchsorted(np.sort(largest), observed * (1 - 1e-9))
    return (len(largest) + 1 - below) / (len(largest) + 1)


def _edge(slow: Floats, fast: Floats, fs: float, width: float) -> float:
    """The frequency at which the slow bands end and the modelled band begins."""
    edge = float(slow.max() + REACH * width)
    if fast.min() < edge:
        raise ValueError(
            f"The fast frequencies start at {fast.min():g} Hz and overlap the slow bands, which "
            f"reach max(slow) + 2 * width = {edge:g} Hz. Start fast there or higher, or lower "
            "slow or width."
        )
    if fs / 2 - edge < slow.max():
        raise ValueError(
            f"Between the slow bands and the Nyquist frequency lie {fs / 2 - edge:g} Hz, too few "
            f"to carry a modulation at {slow.max():g} Hz. Lower slow or width, or check fs."
        )
    return edge
