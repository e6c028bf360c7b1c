"""The forecasts of many series, and their totals."""

from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..._base.forecast import Forecast, forecast_from
from ..._core.types import Data, Floats
from ..._inputs.warnings import warn
from ..._storage import Storable
from .long_frames import as_index, key_names, listed, long_frame
from .totals import total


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
    _recent: dict[Any, Floats] | None = None  # each series' last errors, on common dates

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

    def sum(self, by: Any = None) -> "Forecast | Forecasts":
        """Add up the series at each date, with intervals that know that they move together.

        How they do is read from their one-step errors on the last training dates.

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
        if self._recent is None:
            raise ValueError(
                "These forecasts do not know how their series move together: they are totals, or "
                "their model was stored by an earlier release. Sum those of a new fit."
            )
        if self.errors:
            warn(f"{listed(list(self.errors))}: no forecast, so it is left out of the total.")
        if by is None:
            return self._total(list(self))
        groups, names = defaultdict(list), key_names(self._by)
        is_mapped = isinstance(by, Mapping) or hasattr(by, "index") and hasattr(by, "items")
        if not is_mapped and not set(key_names(by)) <= set(names):
            raise ValueError(
                f"by must be among {names}, or a mapping from each series. Got {by!r}."
            )
        if is_mapped and (lacking := [key for key in self if key not in by]):
            raise ValueError(f"by has no group for {listed(lacking)}. Give every series one.")
        for key in self:
            parts = dict(zip(names, key if len(names) > 1 else [key], strict=True))
            kept = (by[key],) if is_mapped else tuple(parts[name] for name in key_names(by))
            groups[kept if len(kept) > 1 else kept[0]].append(key)
        result = Forecasts({group: self._total(keys) for group, keys in groups.items()})
        result.errors, result._by, result._time = {}, "group" if is_mapped else by, self._time
        return result

    def _total(self, keys: list[Any]) -> Forecast:
        forecasts, recent = [self[key] for key in keys], self._recent or {}
        if len(keys) == 1:
            return forecasts[0]
        indexes = [as_index(forecast.index) for forecast in forecasts]
        common = reduce(lambda a, b: a if a.equals(b) else a.intersection(b), indexes)
        if odd := [
            key for key, index in zip(keys, indexes, strict=True) if len(index) > len(common)
        ]:
            problem = f"{listed(odd)}: other series lack some of its forecast dates"
            remedy = "Pass X_future with the same dates for all."
            if not len(common):
                raise ValueError(f"{problem}, and no date is common to all. {remedy}")
            warn(f"{problem}, which are left out of the total. {remedy}")
        size = max(map(len, recent.values()), default=1)
        errors = np.array([recent.get(key, np.full(size, np.nan)) for key in keys], dtype=float)
        return forecast_from(
            total(forecasts, [index.get_indexer(common) for index in indexes], errors), common
        )
