"""The distribution of a series' future, from any source of paths."""

from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np

from .._core.limits import check_cells
from .._core.prediction.equations import overflow_allowed, require_finite
from .._core.prediction.sources import Mixture, Source, Totals
from .._core.types import Data, Floats, Ints, Seed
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
    n_steps : ndarray of shape (horizon,), or None
        For the result of `sum(every)`, the number of steps in each total.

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
    n_steps: Ints | None = None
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
        points = np.array(arrays.as_floats(values, "values"), ndmin=1)
        horizon = len(self.mean)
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

    def sum(self, every: int | str | None = None) -> "Forecast":
        """The total over all steps, or over each run of steps. It allows for their correlation.

        Parameters
        ----------
        every : int or str, optional
            A number of steps, or a pandas frequency such as "W" or "MS". A run that the forecast
            covers only in part, such as a first or last week, is the total of the steps that it
            has; the result's `n_steps` counts them.

        Returns
        -------
        Forecast
            With a step for each total. Its label is that of pandas' `resample` for a frequency,
            and otherwise that of the run's last step.

        Examples
        --------
        >>> from skdrivenar import DrivenARMA
        >>> process = DrivenARMA(ar=[[-0.5]], log_sigma=[0.0])
        >>> totals = process.forecast(horizon=5, history=([0.0], [32.0])).sum(2)
        >>> totals.mean.tolist(), totals.n_steps.tolist()
        ([24.0, 6.0, 1.0], [2, 2, 1])
        """
        if every is None:
            with overflow_allowed():
                return forecast_from(self._source.total(self._moments), self.index[-1:])
        ends, labels = _runs(self.index, every)
        is_each_step = len(ends) == len(self.mean)
        source = self._source if is_each_step else Totals.of(self._source, self._moments, ends)
        totals = forecast_from(source, labels)
        totals.n_steps = np.diff(ends, prepend=0)
        return totals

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
        n = parameters.integer("n", n, 1)
        rng = parameters.generator(random_state)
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
            Columns `mean`, `std`, `lower` and `upper`, on `index`; after `sum(every)`, `n_steps`
            too.
        """
        return frames.pandas_frame(self._columns(coverage, quantiles), self.index)

    def _columns(self, coverage: float, quantiles: Data) -> dict[str, Any]:
        levels = [] if quantiles is None else list(parameters.probabilities("quantiles", quantiles))
        values = self.quantile([*parameters.central(coverage), *levels]).T
        names = ["lower", "upper", *map(quantile_name, levels)]
        columns = {"mean": self.mean, "std": self.std, **dict(zip(names, values, strict=True))}
        return columns if self.n_steps is None else {**columns, "n_steps": self.n_steps}

    @property
    def _moments(self) -> Floats:
        return np.array([self.mean, self.std])

    def __repr__(self) -> str:
        return f"Forecast({len(self.mean)} steps, from {self.index[0]} to {self.index[-1]})"


def _runs(index: Any, every: int | str) -> tuple[Ints, Any]:
    """Return the number of steps up to the end of each run, and the runs' labels."""
    if isinstance(every, Number):
        size = parameters.integer("every", every, 1)
        ends = np.append(np.arange(size, len(index), size), len(index))
        return ends, index[ends - 1]
    dates = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if dates.dtype.kind not in "mM":
        raise ValueError(
            f"every={every!r} needs a forecast with dates, and this one has none. Pass a number "
            "of steps, or fit on a series with an index of dates."
        )
    sizes = frames.pandas_frame({}, dates).resample(every).size()
    sizes = sizes[sizes > 0]
    return sizes.to_numpy().cumsum(), sizes.index


def forecast_from(source: Source, index: Any) -> Forecast:
    """Return the forecast of a source's steps, which have these labels."""
    result = Forecast()
    with overflow_allowed():
        moments = source.moments()
    require_finite("The forecast", moments)
    result.mean, result.std = moments
    result.index = index
    result._source = source
    return result


def quantile_name(level: float) -> str:
    """Return the name of a quantile's column."""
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
    members = [forecast(scenario) for scenario in scenarios]
    first, *others = members
    for number, other in enumerate(others, 1):
        if len(other.mean) != len(first.mean) or other.index[0] != first.index[0]:
            raise ValueError(
                f"Scenario {number} gives {other}, and scenario 0 gives {first}. Give all of them "
                "the same rows."
            )
    moments = np.array([member._moments for member in members])
    return forecast_from(Mixture(tuple(m._source for m in members), moments), first.index)
