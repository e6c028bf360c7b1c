"""Where transitions may lie, so that each regime keeps a share of the rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...basis.orthonormal import clipped
from ...sample import Sample
from ...types import Floats, Ints
from ..design import drivers_read
from ..spec import Spec
from .cuts import LEAST_SHARE, ROUNDING

_ENOUGH = LEAST_SHARE - ROUNDING
# The driver's distribution is read from this many rows at most, which bounds the sort.
_MOST_ROWS = 1_000_000
# Values that are closer than this share of the driver's range differ by rounding alone.
_SAME_VALUE = 1e-12
# With no more allowed places than this, as for a driver of few values, the edge is no surprise.
_FEW_PLACES = 5


@dataclass(frozen=True)
class Regimes:
    """The driver's distribution. A place is the gap after one of its values, named by its index."""

    values: Floats  # the driver's distinct values, sorted
    shares: Floats  # of the rows at or below each

    @classmethod
    def of(cls, sample: Sample, spec: Spec, bounds: Floats | None) -> "Regimes":
        few = sample.thinned(_MOST_ROWS)
        blocks = [np.unique(clipped(x, bounds)) for x in drivers_read(few, spec)]
        values = np.unique(np.concatenate(blocks))
        is_distinct = np.append(np.diff(values) > _SAME_VALUE * np.ptp(values), True)
        values = values[is_distinct]

        x, weights = few.gather(partial(sample.rows.driver, 0))
        places = values.searchsorted(clipped(x, bounds)[0])
        counts = np.bincount(places, weights, len(values))
        return cls(values, np.cumsum(counts) / weights.sum())

    @property
    def width(self) -> float:
        """About one standard deviation of the driver, whatever its tails.

        The 15% and 85% quantiles of a normal distribution are two deviations apart.
        """
        low, high = self.values[self.shares.searchsorted([LEAST_SHARE, 1 - LEAST_SHARE])]
        return float(high - low or np.ptp(self.values)) / 2

    def locations(self, places: Ints) -> Floats:
        """Return the middle of each of these gaps."""
        return self.values[places] + (self.values[places + 1] - self.values[places]) / 2

    def place_of(self, location: float) -> int:
        return int(self.values.searchsorted(location, "right")) - 1

    def share_below(self, locations: Floats) -> Floats:
        places = self.values.searchsorted(locations, "right") - 1
        return self.shares[np.maximum(places, 0)]

    def allowed(self, others: Floats) -> Ints:
        """Return the places for one more transition, beside those at the `others` locations."""
        borders = np.concatenate([[0.0, 1.0], self.share_below(others)])
        to_nearest = np.abs(self.shares - borders[:, None]).min(axis=0)
        return np.flatnonzero(to_nearest >= _ENOUGH)

    def grid(self, others: Floats, size: int) -> Floats:
        """Return up to `size` allowed locations, with about as many values between each pair."""
        return self.locations(evenly(self.allowed(others), size))

    def spread_out(self, count: int) -> Floats:
        """Return allowed locations that make regimes of about one size, or raise if none exist."""
        # Tied values can push equal regimes past the end. The smallest allowed ones may still fit.
        for regime_share in (1 / (count + 1), LEAST_SHARE):
            places = []
            share = 0.0
            for _ in range(count):
                place = int(self.shares[:-1].searchsorted(share + regime_share - ROUNDING))
                places.append(place)
                share = self.shares[place]
            if regime_share >= _ENOUGH and 1 - share >= _ENOUGH:
                return self.locations(np.array(places))
        raise ValueError(
            f"The driver's {len(self.values)} distinct value(s) cannot make {count + 1} regimes "
            f"with at least {LEAST_SHARE:.0%} of the rows in each. Lower M, or use "
            "basis='polynomial'."
        )

    def room(self, locations: Floats) -> Floats:
        """Return (low, high) for each location, within which all of them can move at once."""
        order = np.argsort(locations)
        shares = self.share_below(locations[order])
        # Neighbours stay half a regime away from the point midway between them.
        middles = (shares[1:] + shares[:-1]) / 2
        least_shares = np.concatenate([[_ENOUGH], middles + _ENOUGH / 2])
        most_shares = np.concatenate([middles - _ENOUGH / 2, [1 - _ENOUGH]])
        low = self.values[self.shares.searchsorted(least_shares)]
        too_high = self.values[self.shares.searchsorted(most_shares, "right")]
        high = np.nextafter(too_high, -np.inf)

        ranks = np.argsort(order)
        low = np.minimum(low[ranks], locations)
        high = np.maximum(high[ranks], locations)
        return np.column_stack([low, high])

    def is_at_edge(self, location: float, others: Floats) -> bool:
        """Return whether a location is at an end of its allowed range."""
        allowed = self.allowed(others)
        place = self.place_of(location)
        can_move_both_ways = np.isin([place - 1, place + 1], allowed).all()
        return len(allowed) > _FEW_PLACES and not can_move_both_ways


def evenly(places: Ints, size: int) -> Ints:
    """Return at most `size` of these places, with the first and the last."""
    if len(places) <= size:
        return places
    return places[np.linspace(0, len(places) - 1, size).round().astype(np.intp)]
