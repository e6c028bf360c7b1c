"""The future of a series under a model, for known future drivers.

A forecast is the Kalman filter (paper 4.2) on rows where nothing is observed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._storage import stored
from ..limits import check_cells
from ..model.model import Model
from ..rows import Layout, Rows, spans
from ..sample import BLOCK_ROWS
from ..statespace.kalman import filter_series, predict_row
from ..types import Floats
from .equations import require_finite, system_on
from .history import History
from .paths import paths
from .sources import NormalValue, Source

_EXACT_TOTAL = 2_000  # the most steps in an exact total, whose work grows with their square
_SIGMA_PATHS = 2_000  # paths behind the mean σ², where σ follows the signal's own past


@stored("continuation")
@dataclass(frozen=True)
class Continuation(Source):
    """The distribution of the rows that follow a history."""

    model: Model
    history: History
    future: Floats  # the drivers and regressors

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (u + self.model.design.offset for u, _ in self._paths(n, rng))

    def moments(self) -> Floats:
        if len(self.future) == 1 and not self.model.has_memory:
            mean, variance = self._next_row()
        else:
            mean, variance = self._filtered()
        return np.array([mean + self.model.design.offset, np.sqrt(variance)])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """Return the noise's own quantiles at the first step, and at all if the model is normal."""
        mean, std = moments
        quantiles = self.model.noise.quantiles_of(mean, std, probabilities)
        if not self.model.is_linear_gaussian and len(quantiles) > 1:
            simulated = super().quantiles(probabilities, moments)
            quantiles[1:] = simulated[1:]
        return quantiles

    def total(self, moments: Floats) -> Source:
        """Return the sum over all steps, which is exact if the model is linear and normal."""
        if not self.model.is_linear_gaussian or len(self.future) > _EXACT_TOTAL:
            return super().total(moments)
        return NormalValue(float(moments[0].sum()), self._std_of_total())

    def _next_row(self) -> Floats:
        """Return the mean and variance of one step. A stream asks for this at every row."""
        system, _ = system_on(self.model, *self._rows())
        return np.array(predict_row(system, self.history.state))[:, None]

    def _filtered(self) -> Floats:
        """Return the mean and the variance of u at each step."""
        rows, future = self._rows()
        state = self.history.state
        # The variances are linear in each σ², so where σ is random its mean square is enough.
        sigma = self._root_mean_square_sigma() if self.model.has_memory else None

        moments = np.empty((2, len(self.future)))
        for span in spans(0, len(self.future), BLOCK_ROWS):
            where = slice(future.start + span.start, future.start + span.stop)
            system, u = system_on(self.model, rows, where)
            if sigma is not None:
                system = system._replace(sigma=sigma[span])
            filtered = filter_series(system, u, state)
            require_finite("The forecast", filtered.mean, filtered.variance)
            moments[:, span] = filtered.mean, filtered.variance
            state = filtered.end
        return moments

    def _root_mean_square_sigma(self) -> Floats:
        blocks = self._paths(_SIGMA_PATHS, np.random.default_rng(0))
        return np.concatenate([np.sqrt((sigma**2).mean(axis=1)) for _, sigma in blocks])

    def _std_of_total(self) -> float:
        """Return the norm of the total's loadings on the white noises of the state and the future.

        Path j has noise j at 1 and the others at 0. The last path has them all at 0.
        """
        rows, future = self._rows()
        root = self.history.root
        n_of_state = root.shape[1]
        n_noises = n_of_state + len(self.future)
        noises = np.eye(n_noises, n_noises + 1)

        def draw(span: slice) -> Floats:
            shift = n_of_state - future.start
            return noises[span.start + shift : span.stop + shift]

        blocks = paths(self.model, rows, future, root @ noises[:n_of_state], draw)
        totals = np.sum([u.sum(axis=0) for u, _ in blocks], axis=0)
        return float(np.linalg.norm(totals - totals[-1]))

    def _rows(self) -> tuple[Rows, slice]:
        """Return the history's rows and then the future's, and the place of the future."""
        n_rows, n_columns = self.future.shape
        n_exog = len(self.model.design.regressors.means)
        layout = Layout(n_columns - n_exog, n_exog)
        return self.history.joined(Rows(self.future, np.full(n_rows, np.nan), layout))

    def _paths(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Return blocks of u and of σ on n paths, each from its own draw of the state."""
        history = self.history
        noise = self.model.noise
        check_cells("The paths' states", n * len(history.mean), "Draw fewer paths at a time")
        white = noise.draw(rng, (history.root.shape[1], n))
        states = history.mean[:, None] + history.root @ white

        def draw(span: slice) -> Floats:
            return noise.draw(rng, (span.stop - span.start, n))

        rows, future = self._rows()
        return paths(self.model, rows, future, states, draw)
