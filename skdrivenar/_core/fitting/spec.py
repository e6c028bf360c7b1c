"""What to fit: the estimators' keywords, checked and resolved."""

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
    lags: tuple[int, ...] = ()
    M: int = 0
    M_var: int = 0
    M_mean: int = 0
    K: int | None = None
    mean_lags: int = 0
    variance_memory: int = 0
    variance_level: bool = False
    # A family's name, or a function that fits a transformer to (drivers, weights).
    basis: str | Callable[[Floats, Floats], Any] = "polynomial"
    lagged: bool = True
    intercept: bool = True
    clip: float | None = 0.0
    alpha: float = 0.0
    alpha_var: float = 0.0
    noise: Noise = field(default_factory=Normal)
    widen: bool = False
    max_iter: int = 100
    tol: float = 1e-8
    extrapolate_level: bool = False
    accelerate: bool = True

    @cached_property
    def order(self) -> int:
        return max(self.M if self.lags else 0, self.M_var, self.M_mean)

    @cached_property
    def signal_lags(self) -> list[int]:
        memory = self.variance_memory + 1 if self.variance_memory else int(self.variance_level)
        return sorted({*self.lags, *range(1, memory + 1)})

    @cached_property
    def driver_lags(self) -> list[int]:
        level = range(self.mean_lags + 1 if self.M_mean else 1)
        return sorted({*level, *(self.lags if self.lagged else ())})

    @cached_property
    def reach(self) -> int:
        return max([*self.signal_lags, *self.driver_lags])

    def n_coefficients(self, count: Callable[[int], int], n_exog: int) -> int:
        """How many there are, when a part of order k has `count(k)` functions."""
        level = self.intercept + (count(self.M_mean) - 1) * (self.mean_lags + 1)
        scale = count(self.M_var) + bool(self.variance_memory) + self.variance_level
        return level + n_exog + len(self.lags) * count(self.M) + scale + len(self.noise.shape)

    def sample(self, rows: Rows, weights: Floats | None = None) -> Sample:
        """The rows on which this model can be fitted."""
        return complete_rows(rows, weights, self.signal_lags, self.driver_lags)

    def require_rows(self, sample: Sample) -> None:
        if not sample.size:
            raise ValueError(
                f"No complete row among the {len(sample.rows)} sample(s): a row needs y, its "
                f"drivers and regressors, and their values at each lag up to {self.reach}. Use "
                "more data or fewer lags, or fill some gaps."
            )
