"""What `update` learns from later rows: one shift and one factor for every row's law."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from .._core.types import Floats
from .._storage import stored
from .laws import RowLaws

_HALF_LIFE = 100  # rows; the weights then count as 290 rows, which place a 90% interval to 2%
KEPT_ROWS = 7 * _HALF_LIFE  # older ones have under 1% of the weight
_PRIOR_ROWS = 15.0  # the fit's own law counts as so many, so that a few rows move it little
_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_LEVEL_WEIGHTS = 1 / (_LEVELS * (1 - _LEVELS))  # each level counts about alike
_LEAST_FACTOR = 0.1  # a run of exact predictions does not close the intervals


@stored("recalibration")
@dataclass(frozen=True)
class Recalibration:
    """z becomes shift + factor · z. The arrays hold the latest rows, under the fit's own laws."""

    z: Floats
    quantiles: Floats  # (rows, levels)
    edges: Floats  # (rows, 2): the bounds of z
    shift: float = 0.0
    factor: float = 1.0

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0), np.empty((0, len(_LEVELS))), np.empty((0, 2)))

    def applied(self, laws: RowLaws) -> RowLaws:
        centre = laws.bounds.clip(laws.centre + self.shift * laws.scale)
        return replace(laws, centre=centre, scale=self.factor * laws.scale)

    def after(self, laws: RowLaws, y: Floats) -> Self:
        """Return the recalibration once these rows have been seen, of which some may lack y."""
        is_seen = ~np.isnan(y)
        if not is_seen.any():
            return self

        def appended(old: Floats, new: Floats) -> Floats:
            return np.concatenate([old, new[is_seen]])[-KEPT_ROWS:].copy()

        longer = replace(
            self,
            z=appended(self.z, laws.standardised(y)),
            quantiles=appended(self.quantiles, laws.standard_quantile(_LEVELS)),
            edges=appended(self.edges, np.column_stack(laws.edges)),
        )
        shift, factor = longer._best()
        return replace(longer, shift=shift, factor=factor)

    def _best(self) -> tuple[float, float]:
        """Return the shift and factor of least quantile loss, with more weight on later rows."""
        weights = 0.5 ** (np.arange(len(self.z))[::-1] / _HALF_LIFE)
        width = float(np.median(np.ptp(self.quantiles, axis=1)))

        z = self.z
        if len(z) < _PRIOR_ROWS:  # among so few rows, one mistyped y would set the quantiles
            z = z.clip(self.quantiles[:, 0] - width, self.quantiles[:, -1] + width)

        def loss(point: Floats) -> float:
            moved = width * point[0] + np.exp(point[1]) * self.quantiles
            gaps = z[:, None] - moved.clip(self.edges[:, :1], self.edges[:, 1:])
            losses = np.maximum(_LEVELS * gaps, (_LEVELS - 1) * gaps)
            return float(weights @ losses @ _LEVEL_WEIGHTS / width)

        simplex = [[0, 0], [0.1, 0], [0, 0.2]]
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
        shift, log_factor = minimize(loss, [0, 0], method="Nelder-Mead", options=options).x
        belief = weights.sum() / (weights.sum() + _PRIOR_ROWS)
        factor = 1 + belief * (np.exp(log_factor) - 1)
        return float(belief * width * shift), float(max(factor, _LEAST_FACTOR))
