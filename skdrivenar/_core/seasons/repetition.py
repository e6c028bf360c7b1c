"""Whether a season shows in a series that holds less than two of its cycles."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..types import Floats

FEWEST_CYCLES = 1.14  # with fewer, a season cannot be told from a trend; 14 months, or 60 weeks
_BLOCKS = 26  # to a long cycle: a fortnight each, in a year
_FEWEST_PAIRS = 2
_CAP = 4  # times the median size, so that one spike does not make all other values look alike
_CHANCE = 0.05  # for each of the two tests; together they fire on about 5% of noise


def repeats(y: Floats, period: float, known: Sequence[float]) -> bool:
    """Whether the part of a second cycle that y holds is closer to the first than by chance.

    The values are compared, and also their changes, which a trend does not disturb. Long periods
    are compared in blocks, which hold whole cycles of the known seasons.
    """
    if len(y) < FEWEST_CYCLES * period:
        return False
    shorter = round(max(known, default=1))
    block = shorter * max(round(period / shorter / _BLOCKS), 1)
    lag = round(period / block)
    if lag < 2:
        return False
    means = _block_means(y / np.nanmax(abs(y)), block)
    return min(_p_value(means, lag), _p_value(np.diff(means), lag)) < _CHANCE


def _block_means(y: Floats, block: int) -> Floats:
    """Return the means of blocks that end with y, and NaN for one without any value."""
    blocks = np.ma.masked_invalid(y[len(y) % block :].reshape(-1, block))
    return np.asarray(blocks.mean(axis=1).filled(np.nan))


def _p_value(values: Floats, lag: int) -> float:
    """Return the chance that unrelated values so far apart are as close, by an F test."""
    differences = values[lag:] - values[:-lag]
    differences = differences[~np.isnan(differences)]
    if len(differences) < _FEWEST_PAIRS:
        return 1.0
    values = values[~np.isnan(values)]
    sizes = abs(values - np.median(values))
    size = sizes.clip(max=_CAP * np.median(sizes)).mean()
    if size == 0:  # most values are equal, as rare sales are
        return 1.0
    # A difference of two unrelated values has twice their variance.
    ratio = (abs(differences).mean() / size) ** 2 / 2
    return float(special.fdtr(len(differences), len(values) - 1, ratio))
