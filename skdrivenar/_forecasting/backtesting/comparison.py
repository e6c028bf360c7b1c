"""Whether one forecast's loss is lower than another's: the test of Diebold and Mariano."""

import numpy as np
from scipy import fft, special

from ..._core.types import Floats, Ints


def mean_difference(differences: Floats, origins: Ints, steps: Ints) -> tuple[float, float, float]:
    """Return the mean difference in loss, its standard error, and the two-sided p-value.

    The forecasts from one origin share their shocks, so they count as one observation. Origins
    whose windows overlap share some too. The long-run variance over the origins is therefore the
    mean square of their lowest cosine components, and the statistic follows Student's t with
    that many degrees of freedom. With too few origins the last two results are NaN.
    """
    is_known = ~np.isnan(differences)
    if not is_known.any():
        return np.nan, np.nan, np.nan
    differences = differences[is_known]
    mean = float(differences.mean())
    starts, windows = np.unique(origins[is_known], return_inverse=True)
    df = _degrees_of_freedom(starts, int(steps[is_known].max()))
    if df < 1:
        return mean, np.nan, np.nan
    totals = np.bincount(windows, differences - mean)
    components = fft.dct(totals, norm="ortho")[1 : df + 1]
    error = float(np.sqrt(len(totals) * np.mean(components**2)) / len(differences))
    if error == 0:
        return mean, 0.0, 1.0 if mean == 0 else 0.0
    return mean, error, float(2 * special.stdtr(df, -abs(mean) / error))


def _degrees_of_freedom(origins: Ints, horizon: int) -> int:
    """The number of cosines whose waves are long beside the stretch that origins share."""
    n_origins = len(origins)
    if n_origins < 2:
        return 0
    n_sharing = np.ceil(horizon / np.median(np.diff(origins)))  # 1 where windows do not overlap
    # Up to this frequency the spectrum of such overlapping sums is within 7% of flat, on average.
    flat = n_origins / (2 * n_sharing - 1)
    # Losses persist for other reasons too, so ever more origins lengthen the waves.
    return int(min(flat, 2 * n_origins ** (2 / 3), n_origins - 1))
