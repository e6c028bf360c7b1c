"""The specification of a fit: the estimators' keywords, checked and resolved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..._storage import stored
from ..model.noise import Noise, Normal
from ..rows import Rows
from ..sample import Sample, complete_rows
from ..types import Floats


@stored("spec")
@dataclass(frozen=True)
class Spec:
    """What to fit. A field without a comment is the keyword of `DrivenARRegressor`."""

    lags: tuple[int, ...] = ()  # of the autoregression, in increasing order
    M: int = 0
    M_var: int = 0
    M_mean: int = 0
    K: int | None = None
    mean_lags: int = 0
    variance_memory: int = 0
    variance_level: bool = False
    # A family's name, or a function that fits a transformer to (drivers, weights).
    basis: str | Callable[[Floats, Floats], Any] = "polynomial"
    lagged: bool = True  # whether lag i reads x[t - i], or x[t]
    intercept: bool = True  # `fit_intercept`
    clip: float | None = 0.0
    alpha: float = 0.0
    alpha_var: float = 0.0
    noise: Noise = field(default_factory=Normal)  # the distribution, at its starting shape
    widen: bool = False
    max_iter: int = 100
    tol: float = 1e-8
    extrapolate_level: bool = False
    mean_of_change: bool = False  # whether the level at lag 1 is minus that at lag 0
    alpha_ar: float = 0.0  # like `alpha`, but on the driven terms of the lags alone

    @cached_property
    def order(self) -> int:
        """The highest order in the drivers that any part uses."""
        ar_order = self.M if self.lags else 0
        return max(ar_order, self.M_var, self.M_mean)

    @cached_property
    def memory_depths(self) -> list[int]:
        """The `depth` of each `Memory` in log σ."""
        depths = []
        if self.variance_memory:
            depths.append(self.variance_memory)
        if self.variance_level:
            depths.append(0)
        return depths

    @cached_property
    def signal_lags(self) -> list[int]:
        """The lags at which a row reads y."""
        lags = set(self.lags)
        for depth in self.memory_depths:
            lags.update(range(1, depth + 2))
        return sorted(lags)

    @cached_property
    def driver_lags(self) -> list[int]:
        """The lags at which a row reads the drivers, from 0 on."""
        lags = {0}
        if self.M_mean:
            lags.update(range(self.mean_lags + 1))
        if self.lagged:
            lags.update(self.lags)
        return sorted(lags)

    @cached_property
    def reach(self) -> int:
        """The longest lag that a row reads."""
        return max([*self.signal_lags, *self.driver_lags])

    def n_coefficients(self, count: Callable[[int], int], n_exog: int) -> int:
        """Return the number of parameters, if a part of order k has `count(k)` functions."""
        n_level = (count(self.M_mean) - 1) * (self.mean_lags + 1)
        if self.intercept:
            n_level += 1
        n_ar = len(self.lags) * count(self.M)
        n_scale = count(self.M_var) + len(self.memory_depths)
        return n_level + n_exog + n_ar + n_scale + len(self.noise.shape)

    def sample(self, rows: Rows, weights: Floats | None = None) -> Sample:
        """Return the rows on which this model can be fitted: those that lack nothing."""
        return complete_rows(rows, weights, self.signal_lags, self.driver_lags)

    def require_rows(self, sample: Sample) -> None:
        """Raise an error if the sample is empty."""
        if not sample.size:
            raise ValueError(
                f"No complete row among the {len(sample.rows)} sample(s): a row needs y, its "
                f"drivers and regressors, and their values at each lag up to {self.reach}. Use "
                "more data or fewer lags, or fill some gaps."
            )
