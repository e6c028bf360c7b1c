"""Hansen's (1996) sup-F test of one regime against two."""

import numpy as np

from ..._core.fitting.transitions.cuts import LEAST_SHARE, Cuts, SwitchingRegression
from ..._core.rows import spans
from ..._core.types import Floats
from .regression import Projection

# Neighbours among this many thresholds give almost the same statistic.
_MOST_CUTS = 2_000
# Bootstrap draws are taken in batches of about this many numbers, which bounds the memory.
_BATCH_CELLS = 2**22


def sup_f(
    null: Projection, driver: Floats, switching: Floats, n_draws: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Return the largest n (S₀ - S₁) / S₁ over the thresholds, and those of a wild bootstrap.

    `switching` are the columns whose coefficients change. A draw keeps all columns, and gives each
    residual a random sign.
    """
    n = len(driver)
    cuts = Cuts.of(driver).thinned(_MOST_CUTS)
    if not len(cuts):
        raise ValueError(
            f"No threshold leaves {LEAST_SHARE:.0%} of the rows on each side. Use another method."
        )
    search = SwitchingRegression.of(cuts, switching, null.directions)

    def statistics(residuals: Floats) -> Floats:
        gain = search.gains(residuals).max(axis=0)
        left = (residuals**2).sum(axis=1) - gain
        return n * gain / np.maximum(left, 1e-300)

    drawn = np.empty(n_draws)
    cells_per_draw = n + len(cuts) * len(switching)
    for batch in spans(0, n_draws, max(_BATCH_CELLS // cells_per_draw, 1)):
        signs = rng.choice([-1.0, 1.0], (batch.stop - batch.start, n))
        drawn[batch] = statistics(null.unexplained(null.residuals * signs))
    return float(statistics(null.residuals[None])[0]), drawn
