"""The future of a series under a model, for known future drivers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..limits import check_cells
from ..model.model import Model
from ..rows import Layout, Rows, as_rows, spans
from ..sample import BLOCK_ROWS
from ..statespace.kalman import filter_series
from ..types import Floats
from .equations import require_finite, system_on
from .history import History
from .paths import paths
from .sources import NormalValue, Source

_EXACT_TOTAL = 2_000  # steps; the work grows with their square
_SIGMA_PATHS = 2_000  # behind the mean σ², where σ follows the path


@stored("continuation")
@dataclass(frozen=True)
class Continuation(Source):
    model: Model
    history: History
    future: Floats  # the drivers and regressors

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (u + self.model.design.offset for u, _ in self._paths(n, rng))

    def moments(self) -> Floats:
        """The filter with nothing observed. It is linear in σ², so a mean σ² is all it needs."""
        (rows, future), state, sigma = self._rows(), self.history.state, None
        if self.model.has_memory:
            blocks = self._paths(_SIGMA_PATHS, np.random.default_rng(0))
            sigma = np.concatenate([np.sqrt((block**2).mean(axis=1)) for _, block in blocks])
        mean, variance = np.empty((2, len(self.future)))
        for span in spans(0, len(mean), BLOCK_ROWS):
            where = slice(future.start + span.start, future.start + span.stop)
            system, u = system_on(self.model, rows, where)
            system = system if sigma is None else system._replace(sigma=sigma[span])
            mean[span], variance[span], state, _ = filter_series(system, u, state)
            require_finite("The forecast", mean[span], variance[span])
        return np.array([mean + self.model.design.offset, np.sqrt(variance)])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """The first step has the noise's own distribution, and so has every Gaussian one."""
        exact = self.model.noise.quantiles_of(moments[0], moments[1], probabilities)
        if not self.model.is_linear_gaussian and len(exact) > 1:
            exact[1:] = super().quantiles(probabilities, moments)[1:]
        return exact

    def total(self, moments: Floats) -> Source:
        """A Gaussian total is exact: each shock in turn is set to 1, and the others to 0."""
        (rows, future), root = self._rows(), self.history.root
        if not self.model.is_linear_gaussian or len(self.future) > _EXACT_TOTAL:
            return super().total(moments)
        units = np.eye(root.shape[1] + len(self.future), root.shape[1] + len(self.future) + 1)
        shocks = np.vstack([np.zeros((future.start, units.shape[1])), units[root.shape[1] :]])
        blocks = paths(self.model, rows, future, root @ units[: root.shape[1]], shocks.__getitem__)
        totals = np.sum([u.sum(axis=0) for u, _ in blocks], axis=0)
        return NormalValue(float(moments[0].sum()), float(np.linalg.norm(totals - totals[-1])))

    def _rows(self) -> tuple[Rows, slice]:
        n_exog = len(self.model.design.regressors.means)
        layout = Layout(self.future.shape[1] - n_exog, n_exog)
        return self.history.joined(as_rows(self.future, None, layout))

    def _paths(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        history, noise = self.history, self.model.noise
        check_cells("The paths' states", n * len(history.mean), "Draw fewer paths at a time")
        states = history.mean[:, None] + history.root @ noise.draw(rng, (history.root.shape[1], n))
        rows, future = self._rows()
        return paths(
            self.model, rows, future, states, lambda t: noise.draw(rng, (t.stop - t.start, n))
        )
