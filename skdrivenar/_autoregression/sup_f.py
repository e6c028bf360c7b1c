"""Hansen's (1996) sup-F test of one regime against two."""

import numpy as np

from .._core.fitting.least_squares import scaled_inverse
from .._core.fitting.transitions.regimes import LEAST_SHARE, allowed_cuts
from .._core.types import Floats

_MOST_CUTS, _CELLS = 2_000, 2**24


def sup_f(
    driver: Floats,
    switching: Floats,
    directions: Floats,
    residuals: Floats,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """The largest n (S₀ - S₁) / S₁ over the thresholds: for the data, then for each bootstrap draw.

    `switching` are the columns whose coefficients change, and `directions` orthonormal rows that
    span those of the one regime. A draw keeps the columns, and gives each residual a random sign.
    """
    order, n = np.argsort(driver, kind="stable"), len(driver)
    switching, directions, residuals = switching[:, order], directions[:, order], residuals[order]
    cuts = allowed_cuts(driver[order], _MOST_CUTS)
    if not len(cuts):
        raise ValueError(
            f"No threshold leaves {LEAST_SHARE:.0%} of the rows on each side. Use another method."
        )
    pieces = [slice(start, stop) for start, stop in zip([0, *cuts], cuts, strict=False)]
    grams = np.cumsum([switching[:, rows] @ switching[:, rows].T for rows in pieces], axis=0)
    shared = np.cumsum([switching[:, rows] @ directions[:, rows].T for rows in pieces], axis=0)
    inverses = [scaled_inverse(g - c @ c.T, 1e-10) for g, c in zip(grams, shared, strict=True)]

    def statistics(targets: Floats) -> Floats:
        targets = targets - directions.T @ (directions @ targets)
        sums, most = np.zeros((len(switching), targets.shape[1])), np.zeros(targets.shape[1])
        for rows, inverse in zip(pieces, inverses, strict=True):
            sums += switching[:, rows] @ targets[rows]
            most = np.maximum(most, (sums * (inverse @ sums)).sum(axis=0))
        return n * most / np.maximum((targets**2).sum(axis=0) - most, 1e-300)

    size, found = max(_CELLS // n, 1), [statistics(residuals[:, None])]
    for first in range(0, draws, size):
        signs = rng.choice([-1.0, 1.0], (n, min(size, draws - first)))
        found.append(statistics(residuals[:, None] * signs))
    return np.concatenate(found)
