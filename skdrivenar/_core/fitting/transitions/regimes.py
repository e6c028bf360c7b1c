"""Where transitions may lie, so that each regime keeps a share of the rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...basis.orthonormal import clipped
from ...sample import Sample
from ...types import Floats, Ints
from ..design import drivers_read
from ..spec import Spec

LEAST_SHARE = 0.15
_ENOUGH = LEAST_SHARE - 1e-9


def allowed_cuts(driver: Floats, at_most: int) -> Ints:
    """Where a sorted driver can split into two large enough regimes, thinned to `at_most`."""
    cuts, n = np.flatnonzero(np.diff(driver) > 0) + 1, len(driver)
    cuts = cuts[np.minimum(cuts, n - cuts) >= _ENOUGH * n]
    return cuts[:: len(cuts) // at_most + 1]


@dataclass(frozen=True)
class Regimes:
    values: Floats  # the driver's distinct values, sorted
    shares: Floats  # of the rows at or below each

    @classmethod
    def of(cls, sample: Sample, spec: Spec, bounds: Floats | None) -> "Regimes":
        few = sample.thinned(1_000_000)
        blocks = [np.unique(clipped(x, bounds)) for x in drivers_read(few, spec)]
        values = np.unique(np.concatenate(blocks))
        # Values that differ by rounding alone are one value: no cut may fall between them.
        values = values[np.append(np.diff(values) > 1e-12 * np.ptp(values), True)]
        x, weights = few.gather(partial(sample.rows.driver, 0))
        counts = np.bincount(values.searchsorted(clipped(x, bounds)[0]), weights, len(values))
        return cls(values, np.cumsum(counts) / weights.sum())

    def cuts(self, indices: Ints) -> Floats:
        """The points halfway from these values to the next."""
        return self.values[indices] + (self.values[indices + 1] - self.values[indices]) / 2

    def share_below(self, locations: Floats) -> Floats:
        return self.shares[np.maximum(self.values.searchsorted(locations, "right") - 1, 0)]

    def allowed(self, others: Floats) -> Ints:
        """The values after which one more transition may come."""
        taken = np.concatenate([[0.0, 1.0], self.share_below(others)])
        return np.flatnonzero(np.abs(self.shares - taken[:, None]).min(axis=0) >= _ENOUGH)

    def spread_out(self, count: int) -> Floats:
        """Allowed locations, about evenly spaced. An error if there are none."""
        for step in (1 / (count + 1), LEAST_SHARE):
            indices, share = [], 0.0
            for _ in range(count):
                index = int(self.shares[:-1].searchsorted(share + step - 1e-9))
                indices.append(index)
                share = self.shares[index]
            if step >= _ENOUGH and 1 - share >= _ENOUGH:
                return self.cuts(np.array(indices))
        raise ValueError(
            f"The driver's {len(self.values)} distinct value(s) cannot make {count + 1} regimes "
            f"with at least {LEAST_SHARE:.0%} of the rows in each. Lower M, or use "
            "basis='polynomial'."
        )

    def room(self, locations: Floats) -> Floats:
        """(low, high) for each location, within which all of them can move at once."""
        order = np.argsort(locations)
        shares = self.share_below(locations[order])
        middles = (shares[1:] + shares[:-1]) / 2
        least = np.concatenate([[_ENOUGH], middles + _ENOUGH / 2])
        most = np.concatenate([middles - _ENOUGH / 2, [1 - _ENOUGH]])
        low = self.values[self.shares.searchsorted(least)]
        high = np.nextafter(self.values[self.shares.searchsorted(most, "right")], -np.inf)
        ranks = np.argsort(order)
        low, high = np.minimum(low[ranks], locations), np.maximum(high[ranks], locations)
        return np.column_stack([low, high])

    def is_at_edge(self, location: float, others: Floats) -> bool:
        """Whether a location is at an end of its allowed range, unless that range is tiny."""
        allowed = self.allowed(others)
        index = self.values.searchsorted(location, "right") - 1
        return len(allowed) > 5 and not np.isin([index - 1, index + 1], allowed).all()

    @property
    def width(self) -> float:
        """About one standard deviation of the driver, whatever its tails."""
        low, high = self.values[self.shares.searchsorted([LEAST_SHARE, 1 - LEAST_SHARE])]
        return float(high - low or np.ptp(self.values)) / 2
