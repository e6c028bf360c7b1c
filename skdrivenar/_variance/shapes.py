"""The laws of standardised errors z: the paper's normal, and a mixture for each row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._core.types import Floats
from .._storage import stored

_FAR = 1e12  # stands for infinity, at which the formulas below are 0/0
# A kernel's points in the table from which quantiles start, in units of its width.
_NEAR_POINTS = np.linspace(-2, 2, 9)
_TAIL_POINTS = np.geomspace(2, 1e5, 60)
_NEWTON_STEPS = 4  # from that table, they reach about ten digits
_BLOCK = 100_000  # values of a temporary array, which then stays in the processor's cache


class StandardNormal:
    def cdf(self, z: Floats) -> Floats:
        return ndtr(z)

    def log_density(self, z: Floats) -> Floats:
        return -(z**2 + np.log(2 * np.pi)) / 2

    def quantile(self, levels: Floats) -> Floats:
        return ndtri(levels)

    def partial_moments(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the integrals of t f(t) and of t² f(t), up to z."""
        z = z.clip(-_FAR, _FAR)
        density = np.exp(self.log_density(z))
        return -density, ndtr(z) - z * density


@stored("kernels")
@dataclass(frozen=True)
class Kernels:
    """Student's t laws with 4 degrees of freedom, side by side.

    Their tails are heavy enough for real errors, their variance is finite, and their integrals are
    polynomials in s = t / √(4 + t²). Each method adds a last axis, with an entry for each kernel.
    """

    centres: Floats
    widths: Floats

    def cdf(self, z: Floats) -> Floats:
        s = self._s(z)
        return (1 + s) ** 2 * (2 - s) / 4

    def density(self, z: Floats) -> Floats:
        ratio = 4 / (4 + self._t(z) ** 2)
        return 3 / 8 * ratio**2 * np.sqrt(ratio) / self.widths

    def partial_moments(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the integrals of u f(u) and of u² f(u), up to z."""
        s, mass = self._s(z), self.cdf(z)
        first = -self.widths * (1 - s**2) ** 1.5 / 2  # both around the kernel's centre
        second = self.widths**2 * (1 + s**3)
        centres = self.centres
        return centres * mass + first, centres**2 * mass + 2 * centres * first + second

    def grid(self) -> Floats:
        """Return points between which any mixture's distribution function is nearly straight."""
        near = self.centres[:, None] + self.widths[:, None] * _NEAR_POINTS
        tail = self.widths.max() * _TAIL_POINTS
        return np.unique(
            [*near.ravel(), *(self.centres.min() - tail), *(self.centres.max() + tail)]
        )

    def _t(self, z: Floats) -> Floats:
        return ((z[..., None] - self.centres) / self.widths).clip(-_FAR, _FAR)

    def _s(self, z: Floats) -> Floats:
        t = self._t(z)
        return t / np.sqrt(4 + t**2)


class KernelMixture(NamedTuple):
    """For each row, a mixture of the same kernels. Arguments have the rows on their first axis."""

    kernels: Kernels
    weights: Floats  # (rows, kernels)

    def cdf(self, z: Floats) -> Floats:
        return self._mixed(self.kernels.cdf(z))

    def density(self, z: Floats) -> Floats:
        return self._mixed(self.kernels.density(z))

    def log_density(self, z: Floats) -> Floats:
        return np.log(self.density(z))

    def partial_moments(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the integrals of u f(u) and of u² f(u), up to z."""
        first, second = self.kernels.partial_moments(z)
        return self._mixed(first), self._mixed(second)

    def quantile(self, levels: Floats) -> Floats:
        """Return the quantiles at levels of shape (rows, levels)."""
        grid = self.kernels.grid()
        of_kernels = self.kernels.cdf(grid).T
        n_rows = max(_BLOCK // (len(grid) * max(levels.shape[1], 1)), 1)
        blocks = []
        for start in range(0, len(levels), n_rows):
            rows = slice(start, start + n_rows)
            block = KernelMixture(self.kernels, self.weights[rows])
            blocks.append(block._solve(levels[rows], grid, block.weights @ of_kernels))
        return np.concatenate(blocks)

    def _solve(self, levels: Floats, grid: Floats, table: Floats) -> Floats:
        """Find each level's cell in a table of the distribution functions, then use Newton's."""
        cells = (table[:, None, 1:-1] < levels[..., None]).sum(axis=-1)
        left, right = grid[cells], grid[cells + 1]
        z = (left + right) / 2
        for _ in range(_NEWTON_STEPS):
            z = (z - (self.cdf(z) - levels) / self.density(z)).clip(left, right)
        return z

    def _mixed(self, values: Floats) -> Floats:
        return np.einsum("r...k,rk->r...", values, self.weights)
