"""Cycles without a fixed period, such as those of sunspots, as an autoregression of the errors."""

from collections.abc import Sequence

import numpy as np

from ..._core.types import Floats

_LARGEST_ORDER = 12  # sunspots need 9, and lynx 11
_ROWS_PER_COEFFICIENT = 10
_LEAST_MODULUS = 0.8  # of a root; a weaker swing has died out before it comes back
_SHORTEST_CYCLE = 3.0  # rows; a quicker swing is the zigzag that real first-order factors give
_FEWEST_CYCLES = 4  # a wandering level looks like two or three
_NEAR_A_SEASON = 0.15  # of the distance between a season's harmonics


def find_cycle(u: Floats, seasons: Sequence[float]) -> tuple[float, ...]:
    """Return a[1], …, a[p] of the polynomial 1 + Σ a[k] B^k if u has a cycle, and else nothing."""
    polynomial = _burg(u - u.mean(), min(_LARGEST_ORDER, len(u) // _ROWS_PER_COEFFICIENT))
    roots = np.roots(polynomial)
    if not len(roots):
        return ()
    strongest = roots[np.abs(roots).argmax()]
    frequency = abs(np.angle(strongest)) / (2 * np.pi)
    if abs(strongest) < _LEAST_MODULUS:
        return ()
    if not _FEWEST_CYCLES / len(u) <= frequency <= 1 / _SHORTEST_CYCLE:
        return ()
    harmonic = frequency * seasons[0] if seasons else 0.0
    if round(harmonic) >= 1 and abs(harmonic - round(harmonic)) < _NEAR_A_SEASON:
        return ()
    return tuple(polynomial[1:].tolist())


def _burg(u: Floats, largest_order: int) -> Floats:
    """Return Burg's polynomial, which is always stable, of the order with the least AIC."""
    forward, backward = u[1:], u[:-1]
    polynomial = best = np.ones(1)
    aic = least_aic = 0.0
    for _ in range(largest_order):
        energy = forward @ forward + backward @ backward
        if energy <= 1e-12 * (u @ u):  # nothing is left to explain
            break
        reflection = np.clip(-2 * (forward @ backward) / energy, -0.9999, 0.9999)
        padded = np.append(polynomial, 0.0)
        polynomial = padded + reflection * padded[::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        forward, backward = forward[1:], backward[:-1]
        aic += len(u) * np.log(1 - reflection**2) + 2
        if aic < least_aic:
            best = polynomial
            least_aic = aic
    return best
