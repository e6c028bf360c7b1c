"""The distribution of a series' future, from any source of paths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.limits import check_cells
from .._core.prediction.equations import overflow_allowed, require_finite
from .._core.prediction.sources import Mixture, Source
from .._core.types import Data, Floats, Seed
from .._inputs import arrays, frames, parameters
from .._storage import Storable


class Forecast(Storable):
    """The distribution of the next values of a series. `forecast` methods return it.

    Attributes
    ----------
    mean, std, median : ndarray of shape (horizon,)
        In y's units. What has no formula comes from 10,000 simulated paths, the same ones at
        every call.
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

    @property
    def median(self) -> Floats:
        """The value that each step is as likely to exceed as not."""
        return self.quantile(0.5)

    def quantile(self, levels: Data) -> Floats:
        """The values that each step stays below with given probabilities.

        Parameters
        ----------
        levels : float or array-like of shape (n_levels,)
            Between 0 and 1.

        Returns
        -------
        ndarray of shape (horizon, n_levels), or (horizon,) for one float
        """
        with overflow_allowed():
            values = self._source.quantiles(
                parameters.probabilities("levels", levels), self._moments
            )
        require_finite("The forecast", values)
        return values if np.ndim(levels) else values[:, 0]

    def cdf(self, values: Data) -> Floats:
        """The probability that each step is at most a given value.

        Parameters
        ----------
        values : float, or array-like of shape (horizon,), (horizon, k) or (1, k)
            One value for all steps, one for each, or several in a row.

        Returns
        -------
        ndarray of shape (horizon,), or (horizon, k)
        """
        points, horizon = np.array(arrays.as_floats(values, "values"), ndmin=1), len(self.mean)
        if points.ndim > 2 or len(points) not in (1, horizon):
            raise ValueError(
                f"values has shape {points.shape}, and the forecast has {horizon} steps. Pass one "
                "value, one for each step, or [[a, b, …]] for several at every step."
            )
        table = points.reshape(len(points), -1)
        with overflow_allowed():
            found = self._source.cdf(
                np.broadcast_to(table, (horizon, table.shape[1])), self._moments
            )
        return found if points.ndim == 2 else found[:, 0]

    def sum(self) -> "Forecast":
        """The total over all steps, whose errors are correlated.

        Returns
        -------
        Forecast
            Of one step, which has the last step's label.
        """
        with overflow_allowed():
            return forecast_from(self._source.total(self._moments), self.index[-1:])

    def interval(self, coverage: float = 0.95) -> Floats:
        """Central prediction intervals.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (horizon, 2)
            Lower and upper bounds.
        """
        return self.quantile(parameters.central(coverage))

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

    def to_frame(self, coverage: float = 0.95, *, quantiles: Data = None) -> Any:
        """The forecast as a pandas frame.

        Parameters
        ----------
        coverage : float, default=0.95
            The probability of each interval.
        quantiles : list of float, optional
            Levels between 0 and 1, each of which adds a column such as `q0.9`.

        Returns
        -------
        pandas.DataFrame
            Columns `mean`, `std`, `lower` and `upper`, on `index`.
        """
        return frames.pandas_frame(self._columns(coverage, quantiles), self.index)

    def _columns(self, coverage: float, quantiles: Data) -> dict[str, Floats]:
        levels = [] if quantiles is None else list(parameters.probabilities("quantiles", quantiles))
        values = self.quantile([*parameters.central(coverage), *levels]).T
        names = ["lower", "upper", *map(quantile_name, levels)]
        return {"mean": self.mean, "std": self.std, **dict(zip(names, values, strict=True))}

    @property
    def _moments(self) -> Floats:
        return np.array([self.mean, self.std])

    def __repr__(self) -> str:
        return f"Forecast({len(self.mean)} steps, from {self.index[0]} to {self.index[-1]})"


def forecast_from(source: Source, index: Any) -> Forecast:
    result = Forecast()
    with overflow_allowed():
        result.mean, result.std = moments = source.moments()
    require_finite("The forecast", moments)
    result._source, result.index = source, index
    return result


def quantile_name(level: float) -> str:
    return f"q{level:.10g}"


def over_scenarios(
    forecast: Callable[[Data], Forecast], X_future: Data, scenarios: Data
) -> Forecast:
    """The forecast for known future drivers, or the mixture of those for each scenario."""
    if scenarios is None:
        return forecast(X_future)
    is_listed = isinstance(scenarios, list | tuple) or getattr(scenarios, "ndim", 0) == 3
    if X_future is not None or not is_listed or not len(scenarios):
        raise ValueError(
            "scenarios takes the place of X_future. Pass it alone, as an array of shape (members, "
            "steps, columns) or as a list of frames, with at least one member."
        )
    first, *others = members = [forecast(scenario) for scenario in scenarios]
    for number, other in enumerate(others, 1):
        if len(other.mean) != len(first.mean) or other.index[0] != first.index[0]:
            raise ValueError(
                f"Scenario {number} gives {other}, and scenario 0 gives {first}. Give all of them "
                "the same rows."
            )
    moments = np.array([member._moments for member in members])
    return forecast_from(Mixture(tuple(m._source for m in members), moments), first.index)
