"""Whether a season shows in a series that holds less than two of its cycles."""

from collections.abc import Sequence

import numpy as np

from ..types import Floats

FEWEST_CYCLES = 1.2  # with fewer, a season cannot be told from a trend
_BLOCKS = 26  # to a long cycle: a fortnight each, in a year
_FEWEST_PAIRS = 3
_TO_REPEAT = 1.5  # standard errors of Fisher's z
_SHORT_PERIOD = 12  # most real series have such a season, so any agreement is enough
_LARGEST_AGREEMENT = 0.999  # keeps Fisher's z finite


def repeats(y: Floats, period: float, known: Sequence[float]) -> bool:
    """Whether the changes in the part of a second cycle that y holds follow those in the first.

    Long periods are compared in blocks, which hold whole cycles of the known seasons.
    """
    shorter = round(max(known, default=1))
    block = shorter * max(round(period / shorter / _BLOCKS), 1)
    seen = np.flatnonzero(np.isfinite(y))
    y = np.interp(np.arange(seen[0], seen[-1] + 1), seen, y[seen] / abs(y[seen]).max())
    lag = round(period / block)
    changes = np.diff(y[len(y) % block :].reshape(-1, block).mean(axis=1))
    n_pairs = len(changes) - lag
    if lag < 2 or n_pairs < _FEWEST_PAIRS:
        return False
    changes -= np.median(changes)
    first = changes[:-lag]
    second = changes[lag:]
    # Unlike a correlation, this also asks that the two be of one size.
    agreement = 2 * (first @ second) / (first @ first + second @ second + 1e-20)
    score = np.arctanh(np.clip(agreement, 0, _LARGEST_AGREEMENT)) * np.sqrt(n_pairs - 1)
    return bool(score > (_TO_REPEAT if period > _SHORT_PERIOD else 0))
