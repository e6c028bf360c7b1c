"""Exponential averages, in which the old average keeps a share, the memory, at each new value."""

import numpy as np
from scipy.signal import lfilter

from ..._core.types import Floats


def exponential_averages(values: Floats, memory: float, first: Floats | float) -> Floats:
    """Return the average before each value and after the last, along the last axis."""
    averages = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    averages[..., 0] = first
    if values.size:
        carried = memory * averages[..., :1]
        averages[..., 1:] = lfilter([1 - memory], [1, -memory], values, zi=carried)[0]
    return averages


def averages_over_gaps(values: Floats, memory: float, first: float) -> Floats:
    """Return `exponential_averages` of one series, where a NaN leaves the average as it is."""
    is_seen = ~np.isnan(values)
    averages = exponential_averages(values[is_seen], memory, first)
    if len(averages) > len(values):
        return averages
    return averages[np.append(0, np.cumsum(is_seen))]
