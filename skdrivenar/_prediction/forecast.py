"""The distribution of a series' future, from any source of paths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._inputs import frames, parameters
from .._limits import check_cells
from .._storage import Storable
from .._types import Floats, Seed
from .equations import overflow_allowed, require_finite

_PATHS = 10_000  # behind a moment or a quantile that has no formula


class Source:
    """Future paths in y's units. A source that knows its moments or quantiles overrides them."""

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Consecutive blocks of steps, each of shape (steps, n)."""
        raise NotImplementedError

    def moments(self) -> Floats:
        """The mean and the standard deviation, in two rows."""
        return np.hstack([[y.mean(axis=1), y.std(axis=1)] for y in self._fixed_paths()])

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        """A row for each step. `moments` are its own, which need not be computed again."""
        return np.vstack([np.quantile(y, probabilities, axis=1).T for y in self._fixed_paths()])

    def _fixed_paths(self) -> Iterator[Floats]:
        return self.paths(_PATHS, np.random.default_rng(0))


class Forecast(Storable):
    """The distribution of the next values of a series. `forecast` methods return it.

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
    _source: Source

    def interval(self, coverage: float = 0.95) -> Floats:
        """Central prediction intervals.

        History the first step, only normal noise without variance memory has a formula. Otherwise
        the bounds are quantiles of 10,000 simulated paths, the same ones at every call.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (horizon, 2)
            Lower and upper bounds.
        """
        probabilities = parameters.central(coverage)
        with overflow_allowed():
            bounds = self._source.quantiles(probabilities, np.array([self.mean, self.std]))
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
        n, rng = parameters.integer("n", n, 1), parameters.generator(random_state)
        check_cells("The sample", n * len(self.mean), "Draw fewer paths at a time")
        with overflow_allowed():
            values = np.concatenate(list(self._source.paths(n, rng))).T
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


def forecast_from(source: Source, index: Any) -> Forecast:
    result = Forecast()
    with overflow_allowed():
        result.mean, result.std = moments = source.moments()
    require_finite("The forecast", moments)
    result._source, result.index = source, index
    return result
