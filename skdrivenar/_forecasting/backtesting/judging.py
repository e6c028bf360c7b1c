"""One series' forecasts set beside what happened, and beside the naive forecast."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._base.forecast import Forecast, quantile_name
from ..._core.limits import MAX_FORECASTER_ROWS
from ..._core.types import Floats, Ints
from ..._inputs.time import dates
from ..many.long_frames import joined
from .naive import naive_forecast, naive_season
from .results import LEVELS, judged
from .splits import Split

Records = dict[str, Any]  # arrays by name, each with an entry for every forecast


class Options(NamedTuple):
    bounds: Floats  # the levels of the interval
    levels: Floats  # of the quantiles that were asked for
    refit: int  # after so many windows; 0 for never
    season: int | None
    n_jobs: int | None
    verbose: int
    hidden: tuple[int, ...] = ()  # the columns of X whose future is not shown


class Truth:
    """One series, on which forecasts are judged. `rows` are its places in the caller's data."""

    def __init__(self, y: Floats, index: Any, rows: Ints) -> None:
        self.y, self.index, self.rows = y, index, rows
        self._season = 0  # the first forecast that is judged sets it
        with_absent_dates = dates.filled(index, None, MAX_FORECASTER_ROWS)
        self._all_dates, self._positions = with_absent_dates or (index, np.arange(len(y)))
        dates.check_regular(self._all_dates)

    def past(self, split: Split) -> Floats:
        """The training rows, with a gap wherever the splitter skipped some."""
        past = self.y[split.past]
        if len(split.skipped):
            past = past.copy()
            past[split.skipped - split.first] = np.nan
        return past

    def judge(self, forecast: Forecast, split: Split, model: Any, options: Options) -> Records:
        """The records of the test rows, from a forecast of every row after the origin."""
        past = self._past_on_all_dates(split)
        self._season = self._season or options.season or naive_season(self._all_dates, past, model)
        steps = self._positions[split.test] - self._positions[split.origin]
        places = split.test - split.origin - 1
        actual = self.y[split.test]

        levels = np.concatenate([options.bounds, LEVELS])
        table = forecast.quantile([*levels, *options.levels])[places]
        quantiles, asked = np.split(table, [len(levels)], axis=1)
        naive, naive_std, scale = naive_forecast(past, steps, self._season)
        naive_quantiles = naive[:, None] + naive_std[:, None] * ndtri(levels)
        of_model = judged(actual, forecast.mean[places], quantiles, scale)
        of_naive = judged(actual, naive, naive_quantiles, scale)
        return {
            "origin": np.full(len(steps), split.origin),
            "step": steps,
            "y": actual,
            "mean": forecast.mean[places],
            "lower": of_model[1],
            "upper": of_model[2],
            **dict(zip(map(quantile_name, options.levels), asked.T.copy(), strict=True)),
            "naive": naive,
            "judged": np.stack([of_model.T, of_naive.T], axis=1),
            "row": self.rows[split.test],
            "window": np.full(len(steps), split.number),
        }

    def dated(self, records: Records) -> Records:
        origins = records["origin"]
        return {
            **records,
            "date": self._all_dates[self._positions[origins] + records["step"]],
            "origin_date": self.index[origins],
        }

    def _past_on_all_dates(self, split: Split) -> Floats:
        positions, given = self._positions[split.past], self.past(split)
        length = positions[-1] - positions[0] + 1
        if length == len(given):
            return given
        past = np.full(length, np.nan)
        past[positions - positions[0]] = given
        return past


def stacked(pieces: list[Records]) -> Records:
    return {name: joined([piece[name] for piece in pieces]) for name in pieces[0]}


def in_window_order(pieces: list[Records]) -> list[Records]:
    return sorted(pieces, key=lambda piece: piece["window"][0])
