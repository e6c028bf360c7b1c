"""The law of a series' future, for known future drivers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._estimation.model import Model
from .._estimation.noise import interval
from .._estimation.sample import BLOCK_ROWS
from .._inputs import frames, parameters
from .._lags import Layout, Rows, as_rows, spans
from .._statespace.kalman import filter_series
from .._storage import Storable, public
from .._types import Floats, Seed
from .equations import overflow_allowed, require_finite, system_on
from .past import Past
from .paths import paths

# Simulated paths behind an interval, and behind a deviation, where there is no formula.
_INTERVAL_PATHS, _DEVIATION_PATHS = 10_000, 2_000


@public
class Forecast(Storable):
    """The law of the next values of a series. `forecast` methods return it.

    Attributes
    ----------
    mean, std : ndarray of shape (horizon,)
        Exact for the fitted parameters, whose own uncertainty is left out. Where σ depends on
        the signal's past, `std` uses simulation with a fixed seed.
    index : ndarray or pandas.Index of shape (horizon,)
        The future dates, or else the positions that continue the series.

    Examples
    --------
    >>> from skdrivenar import DrivenARMA
    >>> process = DrivenARMA(ar=[[-0.5, -0.25]], log_sigma=[0.0])
    >>> forecast = process.forecast([0.0, 0.0], history=([1.0], [2.0]))
    >>> forecast.mean
    array([1.5 , 0.75])
    >>> forecast.interval(0.9).round(2)
    array([[-0.14,  3.14],
           [-1.09,  2.59]])
    """

    mean: Floats
    std: Floats
    index: Any
    _model: Model
    _past: Past
    _future: Floats

    def interval(self, coverage: float = 0.95) -> Floats:
        """Central prediction intervals.

        Past the first step, t noise and variance memory have no formula. The bounds are then
        quantiles of 10,000 simulated paths, the same ones at every call.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (horizon, 2)
            Lower and upper bounds.
        """
        level = parameters.upper_level(coverage)
        bounds = interval(self._model.noise, self.mean, self.std, level)
        if not self._model.is_linear_gaussian and len(bounds) > 1:
            with overflow_allowed():
                blocks = self._paths(_INTERVAL_PATHS, np.random.default_rng(0))
                simulated = [np.quantile(u, [1 - level, level], axis=1).T for u, _ in blocks]
            bounds[1:] = np.concatenate(simulated)[1:] + self._model.design.offset
        require_finite("The forecast", bounds)
        return bounds

    def sample(self, n: int = 1, *, random_state: Seed = None) -> Floats:
        """Draw whole future paths.

        Parameters
        ----------
        n : int, default=1
            The number of paths.
        random_state : int, Generator or RandomState, optional
            Makes the paths repeatable.

        Returns
        -------
        ndarray of shape (n, horizon)
        """
        blocks = self._paths(parameters.integer("n", n, 1), parameters.generator(random_state))
        with overflow_allowed():
            values = np.concatenate([u for u, _ in blocks]).T + self._model.design.offset
        require_finite("The forecast", values)
        return values

    def to_frame(self, coverage: float = 0.95) -> Any:
        """The forecast as a pandas frame.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        pandas.DataFrame
            Columns `mean`, `std`, `lower` and `upper`, on `index`.
        """
        lower, upper = self.interval(coverage).T
        columns = {"mean": self.mean, "std": self.std, "lower": lower, "upper": upper}
        return frames.pandas_frame(columns, self.index)

    def __repr__(self) -> str:
        return f"Forecast({len(self.mean)} steps, from {self.index[0]} to {self.index[-1]})"

    def _rows(self) -> tuple[Rows, slice]:
        n_exog = len(self._model.design.regressors.means)
        layout = Layout(self._future.shape[1] - n_exog, n_exog)
        return self._past.joined(as_rows(self._future, None, layout))

    def _paths(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        past, noise = self._past, self._model.noise
        states = past.mean[:, None] + past.root @ noise.draw(rng, (past.root.shape[1], n))

        def draw(span: slice) -> Floats:
            return noise.draw(rng, (span.stop - span.start, n))

        return paths(self._model, *self._rows(), states, draw)

    def _moments(self) -> tuple[Floats, Floats]:
        """The filter with nothing observed. It is linear in σ², so a mean σ² is all it needs."""
        (rows, future), state, sigma = self._rows(), self._past.state, None
        if self._model.design.feedback:
            blocks = self._paths(_DEVIATION_PATHS, np.random.default_rng(0))
            sigma = np.concatenate([np.sqrt((block**2).mean(axis=1)) for _, block in blocks])
        mean, variance = np.empty((2, len(self._future)))
        for span in spans(0, len(mean), BLOCK_ROWS):
            where = slice(future.start + span.start, future.start + span.stop)
            system, u = system_on(self._model, rows, where)
            system = system if sigma is None else system._replace(sigma=sigma[span])
            mean[span], variance[span], state, _ = filter_series(system, u, state)
            require_finite("The forecast", mean[span], variance[span])
        return mean + self._model.design.offset, np.sqrt(variance)


def forecast(model: Model, past: Past, future: Rows, index: Any = None) -> Forecast:
    result = Forecast()
    result._model, result._past, result._future = model, past, np.array(future.X, dtype=float)
    with overflow_allowed():
        result.mean, result.std = result._moments()
    result.index = past.length + np.arange(len(future)) if index is None else index
    return result
