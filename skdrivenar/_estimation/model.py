"""A design and its coefficients."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._storage import stored
from .._types import Floats
from .block import Block
from .noise import Noise, Normal
from .terms import Design, columns, combine


@stored("model")
@dataclass(frozen=True)
class Model:
    """Coefficients on the design's own columns. `plain.py` turns them into the user's."""

    design: Design
    mean_coef: Floats
    scale_coef: Floats  # of the log of the noise's scale, which is σ for a normal
    noise: Noise = field(default_factory=Normal)
    ma: Floats = field(default_factory=lambda: np.empty((0, 1)))  # (q, functions)

    @property
    def p(self) -> int:
        return max(self.design.ar.lags, default=0)

    @property
    def q(self) -> int:
        return len(self.ma)

    @property
    def reach(self) -> int:
        return max(self.design.reach, self.q)

    @property
    def n_level(self) -> int:
        return self.design.n_mean - len(self.design.ar.ridge)

    @property
    def phi(self) -> Floats:
        """-a_i on the basis, a row for each lag."""
        return self.mean_coef[self.n_level :].reshape(-1, self.design.ar.width)

    @property
    def is_linear_gaussian(self) -> bool:
        return isinstance(self.noise, Normal) and not self.design.feedback

    def mean(self, block: Block) -> Floats:
        """E u[t] given the past, where the lags are known and q = 0."""
        groups = columns(self.design.mean_parts, block)
        return combine(groups, self.mean_coef, block.terms(0).shape[1])

    def level(self, block: Block) -> Floats:
        """The part of the mean that does not depend on u."""
        n_rows = block.terms(0).shape[1]
        if self.design.level.width == 1 and not len(self.design.regressors.means):
            return np.broadcast_to(self.mean_coef[: self.n_level].sum(), n_rows)
        return combine(columns(self.design.mean_parts[:-1], block), self.mean_coef, n_rows)

    def sigma(self, block: Block) -> Floats:
        n_rows = block.terms(0).shape[1]
        if len(self.scale_coef) == 1:
            return np.broadcast_to(np.exp(self.scale_coef) * self.noise.deviation, n_rows)
        log_scale = combine(columns(self.design.scale_parts, block), self.scale_coef, n_rows)
        return np.exp(log_scale) * self.noise.deviation

    def parameters(self) -> Floats:
        return np.concatenate([self.mean_coef, self.scale_coef, self.ma.ravel(), self.noise.shape])

    def with_parameters(self, values: Floats) -> "Model":
        first = len(self.mean_coef)
        second = first + len(self.scale_coef)
        third = second + self.ma.size
        return replace(
            self,
            mean_coef=values[:first],
            scale_coef=values[first:second],
            ma=values[second:third].reshape(self.ma.shape),
            noise=self.noise.with_shape(values[third:]),
        )
