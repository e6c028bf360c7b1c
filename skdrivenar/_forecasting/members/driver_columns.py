"""The columns of a driver's delayed and curved effects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints
from .base import ColumnBlock
from .waves import first_waves

# The coefficients' expected sizes, in standard deviations of e. A finer effect is likely smaller.
_DELAY_SIZE = 0.3
_CURVE_SIZE = 0.1
_BY_SEASON_SIZE = 0.03


class Driver(NamedTuple):
    """One standardised driver on some rows."""

    x: Floats
    past: Floats  # (4, rows): its last value, and a fast, a middling and a slow average up to that
    swings: Floats  # (4, rows): averages of its distance from those
    knots: Floats  # its least training value, the bends, and its largest

    def held(self, values: Floats) -> Floats:
        """Return values within the training range, beyond which no curve is known."""
        return values.clip(self.knots[0], self.knots[-1])

    def bent(self, values: Floats) -> Floats:
        """Return a linear spline's columns: the distance from each bend."""
        return np.abs(self.held(values) - self.knots[1:-1, None])


def main_blocks(driver: Driver, ticks: Ints, seasons: Sequence[float]) -> Iterator[ColumnBlock]:
    """Yield the effects that every driver has: a delay, a curve, and a slope by season."""
    _, _, middling, _ = driver.past
    yield ColumnBlock("past", driver.past, _DELAY_SIZE)
    yield ColumnBlock("bends", driver.bent(driver.x), _CURVE_SIZE)
    yield ColumnBlock("bends of the past", driver.bent(middling), _CURVE_SIZE)
    n_bends = len(driver.knots) - 2
    if n_bends > 1:
        x = driver.held(driver.x)
        columns = _products([x, np.abs(x)], first_waves(ticks, seasons, 1))
        yield ColumnBlock("products", columns, _BY_SEASON_SIZE)


def finer_blocks(driver: Driver, ticks: Ints, seasons: Sequence[float]) -> Iterator[ColumnBlock]:
    """Yield the effects of a driver's changes, which only a long series can show."""
    past = driver.held(driver.past)
    _, fast, middling, slow = past
    departures = driver.held(driver.x) - past
    swings = np.minimum(driver.swings, driver.knots[-1] - driver.knots[0])
    waves = first_waves(ticks, seasons[:1], 2)
    columns = {
        "fast bends": driver.bent(fast),
        "slow bends": driver.bent(slow),
        "swings": swings,
        "departures": np.abs(departures),
        "changes by level": _products([*departures, *swings], slow[None]),
        "departures by season": _products(departures[1:], waves),
        "swings by season": _products(swings[1:3], waves),
        "past by season": _products([middling, np.abs(middling), slow], waves),
    }
    for kind, own in columns.items():
        yield ColumnBlock(kind, own, _CURVE_SIZE)


def _products(left: Sequence[Floats] | Floats, right: Floats) -> Floats:
    """Return each of the left columns times each of the right ones."""
    return np.concatenate([column * right for column in left])
