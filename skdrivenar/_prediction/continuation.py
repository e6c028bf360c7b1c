"""The future of a series under a model, for known future drivers."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.rows import Layout, Rows, as_rows, spans
from .._data.sample import BLOCK_ROWS
from .._limits import check_cells
from .._model.model import Model
from .._statespace.kalman import filter_series
from .._storage import stored
from .._time import dates
from .._time.dates import Calendar
from .._types import Data, Floats
from .doubts import doubts
from .equations import overflow_allowed, require_finite, system_on
from .forecast import Forecast, forecast_from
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


def forecast(model: Model, history: History, future: Rows, index: Any = None) -> Forecast:
    index = history.length + np.arange(len(future)) if index is None else index
    result = forecast_from(Continuation(model, history, np.array(future.X, dtype=float)), index)
    with overflow_allowed():
        notes = doubts(model, *history.joined(replace(future, y=result.mean)), result.std)
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=6)
    return result


def past_of(
    model: Model, history: History | None, calendar: Calendar | None, rows: Rows, index: Any
) -> History | None:
    """The history carried up to these rows, if their index shows that they follow it."""
    if history is None or calendar is None or not dates.shows_time(index):
        return None
    gap = calendar.gap_before(index)
    return None if gap is None else history.after_gap(model, gap, rows.layout)


def forecast_after(
    model: Model, history: History, calendar: Calendar | None, future: Rows, X_future: Data
) -> Forecast:
    """Through any gap that the future's own index shows."""
    index = dates.dates_of(X_future)
    if past := past_of(model, history, calendar, future, index):
        return forecast(model, past, future, index)
    return forecast(model, history, future, dates.future_index(calendar, X_future, len(future)))
