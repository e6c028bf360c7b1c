"""The seasons as columns of cosines and sines."""

from collections.abc import Sequence

import numpy as np

from ..._core.types import Floats, Ints

LONGEST_CYCLE = 2100  # rows; a longer season, like a fractional one, is smooth
_ROUNDING = 1e-9


def has_cycles(period: float) -> bool:
    """Return whether rows repeat at this period, so that the errors can too.

    A year of weeks or of days does not, even if its period is given as a whole number.
    """
    return period == round(period) and period <= LONGEST_CYCLE and period not in (52, 365)


def own_harmonics(period: float, most: int, shorter_periods: Sequence[float]) -> Floats:
    """Return a season's first harmonics, without those that a shorter season has."""
    harmonics = np.arange(1.0, min(period // 2, most) + 1)
    for shorter in shorter_periods:
        multiples = harmonics * shorter / period
        harmonics = harmonics[np.abs(multiples - multiples.round()) > _ROUNDING]
    return harmonics


def waves(ticks: Ints, period: float, harmonics: Floats) -> Floats:
    """Return a cosine and a sine for each harmonic, but for the sine that is always 0."""
    if period == round(period) and period < len(ticks):
        one_cycle = waves(np.arange(int(period)), period, harmonics)
        return one_cycle.take(ticks % int(period), axis=1)
    angles = harmonics[:, None] * (2 * np.pi / period * (ticks % period))
    columns = np.empty((2 * len(harmonics), len(ticks)))
    columns[0::2] = np.cos(angles)
    columns[1::2] = np.sin(angles)
    if len(harmonics) and 2 * harmonics[-1] == period:
        return columns[:-1]
    return columns


def first_waves(ticks: Ints, seasons: Sequence[float], count: int) -> Floats:
    """Return up to `count` harmonics of each season, or one of a season of four rows or fewer."""
    parts: list[Floats] = [np.empty((0, len(ticks)))]
    for period in seasons:
        n_harmonics = min(count, period // 2) if period > 4 else 1
        parts.append(waves(ticks, period, np.arange(1.0, n_harmonics + 1)))
    return np.concatenate(parts)
