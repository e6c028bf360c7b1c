"""Whether a season shows in a series that holds less than two of its cycles."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..types import Floats

FEWEST_CYCLES = 1.14  # with fewer, a season cannot be told from a trend; 14 months, or 60 weeks
_BLOCKS = 26  # to a long cycle: a fortnight each, in a year
_FEWEST_PAIRS = 2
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
    of_values = _p_value(means, lag, n_capped=1)
    of_changes = _p_value(np.diff(means), lag, n_capped=2)
    return min(of_values, of_changes) < _CHANCE


def _block_means(y: Floats, block: int) -> Floats:
    """Return the means of blocks that end with y, and NaN for one without any value."""
    blocks = np.ma.masked_invalid(y[len(y) % block :].reshape(-1, block))
    return np.asarray(blocks.mean(axis=1).filled(np.nan))


def _p_value(values: Floats, lag: int, n_capped: int) -> float:
    """Return the chance that unrelated values so far apart are as close, by an F test.

    The largest values are capped, or one spike would make all the others look alike.
    """
    differences = values[lag:] - values[:-lag]
    differences = differences[~np.isnan(differences)]
    if len(differences) < _FEWEST_PAIRS:
        return 1.0
    values = values[~np.isnan(values)]
    squares = np.sort((values - np.median(values)) ** 2)
    squares[-n_capped:] = squares[-n_capped - 1]
    if np.median(squares) == 0:  # most values are equal, as rare sales are
        return 1.0
    # A difference of two unrelated values has twice their variance.
    ratio = np.mean(differences**2) / (2 * squares.mean())
    return float(special.fdtr(len(differences), len(values) - 1, ratio))
