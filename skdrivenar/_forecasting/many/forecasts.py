"""The forecasts of many series, and their totals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import itemgetter
from typing import Any

import numpy as np

from ..._base.forecast import Forecast, forecast_from
from ..._core.limits import check_cells
from ..._core.types import Data, Floats, Seed
from ..._inputs import parameters
from ..._inputs.warnings import warn
from ..._storage import Storable
from .joint_paths import Drawn, joint_paths
from .long_frames import as_index, joined, key_names, listed, long_frame
from .recent_errors import DatedErrors, on_common_dates

_TOTAL_PATHS = 2_000  # which set the width of a total's interval to about 2%


class Forecasts(Storable, dict[Any, Forecast]):
    """What `ManySeries.forecast` returns: a dict from each series' name to its `Forecast`.

    Attributes
    ----------
    errors : dict
        With `on_error="skip"`, the cause for each series that has no forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdrivenar import DrivenForecaster, ManySeries
    >>> X = pd.DataFrame({"shop": list("aaabbb")})
    >>> model = ManySeries(DrivenForecaster(), by="shop").fit(X, [1, 1, 1, 5, 5, 5])
    >>> model.forecast(horizon=1)["b"].median.round(3)
    array([5.])
    """

    errors: dict[Any, str]
    _by: Any
    _time: str
    _recent: dict[Any, DatedErrors] | None = None
    _absent: tuple[Any, ...] = ()  # series of the model that the future rows did not name

    def to_frame(self, coverage: float = 0.95, *, quantiles: Data = None) -> Any:
        """All the forecasts as one long pandas frame.

        Parameters
        ----------
        coverage, quantiles
            As in `Forecast.to_frame`.

        Returns
        -------
        pandas.DataFrame
            The columns that name the series and the time, and then those of `Forecast.to_frame`.
        """
        parts = [{self._time: f.index, **f._columns(coverage, quantiles)} for f in self.values()]
        return long_frame(self._by, list(self), parts)

    def sample(self, n: int = 1, *, random_state: Seed = None) -> dict[Any, Floats]:
        """Draw joint paths of all the series.

        On a path, all series meet the same scenario and the same future of a shared unknown
        driver. Their errors are correlated as they were on the last 240 dates.

        Parameters
        ----------
        n : int, default=1
            The number of paths.
        random_state : int, Generator or RandomState, optional
            Makes the paths repeatable.

        Returns
        -------
        dict
            From each series' name to an array of shape (n, horizon). Row i of every array belongs
            to the same path.
        """
        n = parameters.integer("n", n, 1)
        n_steps = sum(len(forecast.mean) for forecast in self.values())
        check_cells("The sample", n * n_steps, "Draw fewer paths at a time")
        return {key: own.T for key, own in self._paths(n, parameters.generator(random_state))}

    def sum(self, by: Any = None) -> "Forecast | Forecasts":
        """Add up the series at each date, along joint paths as `sample` draws them.

        A series of the model that the future rows left out is an error here, since the total would
        be short of it. With `on_error="skip"` it is a warning.

        Parameters
        ----------
        by : str, list of str or mapping, optional
            The part of the series' key to keep, or a mapping from each series to its group. By
            default all series are added up.

        Returns
        -------
        Forecast or Forecasts
            The total, or the total of each group. It has the dates that all its series have.
        """
        self._require_errors()
        group_of = self._grouping(by)
        groups = defaultdict(list)
        for key in self:
            groups[group_of[key]].append(key)
        if lost := [key for key in self._absent if key in group_of and group_of[key] in groups]:
            raise ValueError(
                f"{listed(lost)}: not among the rows that were forecast, so a total would be short "
                "of it. Add its rows or, to total the others, pass by= a mapping of only those, as "
                "dict.fromkeys(forecasts, 'total')."
            )
        if self.errors:
            warn(f"{listed(list(self.errors))}: no forecast, so it is left out of the total.")
        totals = self._totals(groups)
        if by is None:
            return totals[None]
        result = Forecasts(totals)
        result.errors = {}
        result._by = "group" if _is_mapping(by) else by
        result._time = self._time
        return result

    def _grouping(self, by: Any) -> dict[Any, Any]:
        """The group of each series, and of each absent one that has a group."""
        keys = [*self, *self._absent]
        if by is None:
            return dict.fromkeys(keys)
        if _is_mapping(by):
            if lacking := [key for key in self if key not in by]:
                raise ValueError(f"by has no group for {listed(lacking)}. Give every series one.")
            return {key: by[key] for key in keys if key in by}
        names = key_names(self._by)
        if not key_names(by) or not set(key_names(by)) <= set(names):
            raise ValueError(
                f"by must be among {names}, or a mapping from each series. Got {by!r}. For totals "
                "over time, call sum on the result, as in forecasts.sum().sum('W')."
            )
        if len(names) == 1:
            return {key: key for key in keys}
        pick = itemgetter(*map(names.index, key_names(by)))
        return {key: pick(key) for key in keys}

    def _totals(self, groups: dict[Any, list[Any]]) -> dict[Any, Forecast]:
        """The total of one series is its own forecast."""
        dates = {group: self._common_dates(keys) for group, keys in groups.items() if len(keys) > 1}
        group_of = {key: group for group in dates for key in groups[group]}
        values = {group: np.zeros((len(own), _TOTAL_PATHS)) for group, own in dates.items()}
        means = {group: np.zeros(len(own)) for group, own in dates.items()}
        for key, paths in self._paths(_TOTAL_PATHS, np.random.default_rng(0)) if dates else ():
            if key in group_of:
                group = group_of[key]
                steps = as_index(self[key].index).get_indexer(dates[group])
                values[group] += paths[steps]
                means[group] += self[key].mean[steps]
        totals = {group: self[keys[0]] for group, keys in groups.items()}
        for group, index in dates.items():
            totals[group] = forecast_from(Drawn(values[group], means[group]), index)
        return totals

    def _common_dates(self, keys: list[Any]) -> Any:
        indexes = [as_index(self[key].index) for key in keys]
        common = reduce(lambda a, b: a if a.equals(b) else a.intersection(b), indexes)
        if odd := [key for key in keys if len(self[key].index) > len(common)]:
            problem = f"{listed(odd)}: other series lack some of its forecast dates"
            remedy = "Pass X_future with the same dates for all."
            if not len(common):
                raise ValueError(f"{problem}, and no date is common to all. {remedy}")
            warn(f"{problem}, which are left out of the total. {remedy}")
        return common

    def _paths(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Any, Floats]]:
        recent = self._require_errors()
        errors = on_common_dates([recent.get(key) for key in self])
        indexes = [as_index(forecast.index) for forecast in self.values()]
        all_dates = joined(indexes).unique()
        dates = [all_dates.get_indexer(index) for index in indexes]
        return zip(self, joint_paths(list(self.values()), dates, errors, n, rng), strict=True)

    def _require_errors(self) -> dict[Any, DatedErrors]:
        if self._recent is None or self._recent.keys().isdisjoint(self):
            raise ValueError(
                "These forecasts do not know how their series move together: they are totals, or "
                "their model was stored by an earlier release. Use the single series' forecasts, "
                "from a new fit if need be."
            )
        return self._recent


def _is_mapping(by: Any) -> bool:
    """A pandas column counts as one."""
    return isinstance(by, Mapping) or hasattr(by, "iloc")
