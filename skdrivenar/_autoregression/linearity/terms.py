"""The columns that a test adds to a plain autoregression, or allows for in its null model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.basis.families import Polynomial, count_monomials
from ..._core.basis.orthonormal import Basis
from ..._core.fitting.bases import learn_basis
from ..._core.fitting.spec import Spec
from ..._core.rows import Rows
from ..._core.sample import Sample
from ..._core.types import Floats, Ints
from .regression import Projection

# A level effect is looked for this many rows after the driver, besides at the AR's own lags.
_LONGEST_DELAY = 12


@dataclass(frozen=True)
class AuxiliaryTerms:
    """The columns on a sample's rows, with a row for each variable."""

    sample: Sample
    spec: Spec
    is_own_past: bool  # the driver is a lag of y

    @property
    def rows(self) -> Rows:
        return self.sample.rows

    @cached_property
    def where(self) -> Ints:
        return np.flatnonzero(self.sample.chosen)

    @cached_property
    def signal(self) -> Floats:
        """u[t], and then u at each lag."""
        values = np.array([self.rows.signal(lag, self.where) for lag in (0, *self.spec.lags)])
        return values - _series_mean(values)

    @property
    def past(self) -> Floats:
        return self.signal[1:]

    @property
    def regressors(self) -> Floats:
        """The columns of X that only add to the level, centred."""
        return _centred(self.rows.exog(self.where).astype(float))

    @cached_property
    def plain(self) -> Projection:
        """The plain AR, with a constant and the regressors."""
        columns = np.vstack([_centred(self.past), self.regressors])
        return Projection.on_constant(self.signal[0]).extended(columns)

    @cached_property
    def _basis(self) -> Basis:
        return learn_basis(self.sample, self.spec)[0]

    def powers(self, lag: int) -> Floats:
        """Return the drivers' polynomials up to degree M at this lag, without the constant."""
        return self._basis(self.rows.driver(lag, self.where))[1:]

    @cached_property
    def ar_factors(self) -> list[tuple[Floats, Floats]]:
        """For each lag, the driver's powers and the u that they multiply."""
        lags = zip(self.spec.lags, self.past, strict=True)
        return [(self.powers(lag if self.spec.lagged else 0), u) for lag, u in lags]

    @property
    def driven_ar(self) -> Floats:
        products = [powers * u for powers, u in self.ar_factors]
        return np.vstack([np.empty((0, len(self.where))), *products])

    @cached_property
    def level_lags(self) -> list[int]:
        """The lags at which X holds the driver, and a level effect is looked for."""
        if self.is_own_past:
            return [0]
        lags = {*range(_LONGEST_DELAY + 1), *self.spec.lags}
        if self.rows.layout.is_table:
            lags &= {0, *self.rows.layout.driver_lags}
        return sorted(lags)

    @cached_property
    def drivers(self) -> dict[int, Floats]:
        """The standardised drivers at each of those lags, with a missing value at the mean."""
        x = np.array([self.rows.driver(lag, self.where) for lag in self.level_lags])
        spread = x[0].std(axis=1, keepdims=True)
        x = (x - x[0].mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1.0)
        return dict(zip(self.level_lags, np.where(np.isnan(x), 0.0, x), strict=True))

    @property
    def near_lags(self) -> list[int]:
        """The lags at which the level may have any shape: 0 and, if X holds it, 1."""
        return [lag for lag in self.level_lags if lag <= 1]

    def level(self, degree: int, lags: list[int]) -> Floats:
        """Return the drivers' polynomials up to this degree, at each of these lags."""
        n_drivers = self.rows.layout.n_drivers
        family = Polynomial(degree, np.zeros(n_drivers), np.ones(n_drivers))
        return np.vstack([family(self.drivers[lag])[1:] for lag in lags])

    def level_size(self, degree: int) -> int:
        """Return the number of columns of `level` at the near lags."""
        count = count_monomials(self.rows.layout.n_drivers, degree) - 1
        return count * len(self.near_lags)


def _centred(columns: Floats) -> Floats:
    return columns - columns.mean(axis=1, keepdims=True)


def _series_mean(signal: Floats) -> float:
    """Return the mean of y, with the first values of each run, which appear only as lags.

    A row opens a run if its lags are not some other row's value and shorter lags. A random mixture
    stands for those values, so that a table gives the same mean in any order of its rows.
    """
    mixture = np.random.default_rng(0).random(len(signal) - 1)[:, None]
    own_past = (mixture * signal[1:]).sum(axis=0)
    past_of_next_row = (mixture * signal[:-1]).sum(axis=0)
    opens_run = ~np.isin(own_past, past_of_next_row)
    return float(np.append(signal[0], signal[1:, opens_run]).mean())
