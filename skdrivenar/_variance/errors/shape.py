"""The shape: a smooth law for z, the errors in units of their scale.

The constants were set on simulated normal, t and exponential errors of 10 to 1,000 rows, so that
intervals cover as they say at 50%, 90% and 99%.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._core.sample import quantiles
from ..._core.types import Floats
from ..bounds import Bounds
from ..shapes import Kernels
from .rows import effective_count

_KERNELS_PER_ROOT = 0.8  # times the square root of the rows
_FEWEST_KERNELS, _MOST_KERNELS = 3, 16
_OUTER_ROWS = 1.5  # lie beyond the outermost centre, so that one wild error cannot move it
_LEAST_TAIL = 0.002  # and at least this share of the rows does
_WIDTH = 0.65  # of a kernel, over the distance to its neighbours
_LEAST_WIDTH = 0.02  # over the mean distance, for where many errors are equal
_BEYOND_BOUND = 0.3  # of the mean |z|, which is more than a central kernel's width
_EM_STEPS = 20
_LEAST_KEPT = 0.25  # of a row's law, so that no row stands for more than three unseen draws
_PRIOR_ROWS = 0.25  # that each kernel keeps, so that none dies out
_UNSEEN_ROWS = 3.0  # the weight of one broad kernel, for errors beyond all that were seen
_WIDENING = 20.0  # over the square of the rows: 20% for 10 rows, and 1% for 45


class ShapeFit(NamedTuple):
    kernels: Kernels
    weights: Floats  # of the kernels, over all rows
    memberships: Floats  # (rows, kernels): the draws from each kernel that a row stands for


class StandardErrors(NamedTuple):
    """Each row's z, and its bounds in the same units."""

    z: Floats
    low: Floats
    high: Floats
    bounds: Bounds

    def uncensored(self) -> Floats:
        """Return z, with those on a bound moved beyond it, so that their kernels lie there too."""
        step = _BEYOND_BOUND * np.abs(self.z).mean()
        z = np.where(self.z <= self.low, self.z - step, self.z)
        return np.where(self.z >= self.high, z + step, z)

    def cut_off(self, kernels: Kernels) -> Floats:
        """Return the mass of each kernel that truncation takes from each row."""
        mass = np.zeros((len(self.z), len(kernels.centres)))
        if np.isfinite(self.bounds.low) and not self.bounds.reaches_low:
            mass += kernels.cdf(self.low)
        if np.isfinite(self.bounds.high) and not self.bounds.reaches_high:
            mass += 1 - kernels.cdf(self.high)
        return mass


def fit_shape(errors: StandardErrors, row_weights: Floats) -> ShapeFit:
    """Put kernels at quantiles of z, and weigh them by maximum likelihood."""
    z = errors.uncensored()
    n = effective_count(row_weights)
    n_kernels = int(np.clip(np.ceil(_KERNELS_PER_ROOT * n**0.5), _FEWEST_KERNELS, _MOST_KERNELS))
    edge = ndtri(max(_OUTER_ROWS / n, _LEAST_TAIL))
    centres = quantiles(z, row_weights, ndtr(np.linspace(edge, -edge, n_kernels)))
    span = np.ptp(centres) or np.abs(z).max() or 1.0
    widths = np.maximum(_WIDTH * np.gradient(centres), _LEAST_WIDTH * span / n_kernels)
    kernels = Kernels(centres, widths)
    counts = row_weights * n / row_weights.sum()
    weights, memberships = _maximise(kernels.density(z), errors.cut_off(kernels), counts)

    median = quantiles(z, row_weights, [0.5])[0]
    widening = 1 + _WIDENING / n**2
    centres = median + widening * (np.append(centres, median) - median)
    widths = widening * np.append(widths, span / 2)
    unseen = _UNSEEN_ROWS / (n + _UNSEEN_ROWS)
    return ShapeFit(
        Kernels(centres, widths),
        np.append((1 - unseen) * weights, unseen),
        np.column_stack([(1 - unseen) * memberships, np.full(len(z), unseen)]),
    )


def _maximise(densities: Floats, cut_off: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the kernels' weights and the rows' memberships, by expectation-maximisation.

    Under truncation, a row also stands for the draws beyond its bounds, which are never seen.
    """
    weights = np.full(densities.shape[1], 1 / densities.shape[1])
    for _ in range(_EM_STEPS):
        memberships = densities * weights
        memberships /= memberships.sum(axis=1, keepdims=True)
        kept = np.maximum(1 - cut_off @ weights, _LEAST_KEPT)
        memberships += cut_off * weights / kept[:, None]
        weights = counts @ memberships + _PRIOR_ROWS
        weights /= weights.sum()
    return weights, memberships
