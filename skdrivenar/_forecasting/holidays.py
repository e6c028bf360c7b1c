"""A user's holidays, as days and the numbers of their names."""

import datetime
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._core.types import Floats, Ints
from .._inputs.time.clocks import DAY, Ticks
from .._storage import stored

_YEARS_AHEAD = 20  # for which a calendar that computes its holidays is asked


@stored("holidays")
@dataclass(frozen=True)
class Holidays:
    days: Ticks  # ascending
    codes: Ints  # for each day, 1 + the place of its name
    names: tuple[str, ...]

    @classmethod
    def of(cls, given: Any, dates: Ticks) -> "Holidays":
        """From dates, or a mapping from date to name, for a series with these dates."""
        if isinstance(given, Mapping):
            # A calendar of the holidays package fills in a year when it is asked about one.
            given, years = deepcopy(given), dates[[0, -1]].astype("M8[Y]").astype(int) + 1970
            for year in range(years[0] - 1, years[1] + _YEARS_AHEAD + 1):
                given.get(datetime.date(year, 1, 1))
        named = by_day(given)
        names, codes = np.unique(list(named.values()), return_inverse=True)
        return cls(np.array(list(named), "M8[D]"), codes + 1, tuple(names.tolist()))

    def to_dict(self) -> dict[datetime.date, str]:
        names = (self.names[code - 1] for code in self.codes)
        return dict(zip(self.days.tolist(), names, strict=True))

    def warnings(self, dates: Ticks) -> list[str]:
        """A note if the list seems to have ended before these dates."""
        if dates[-1] <= self.days[-1] + 366 * DAY:
            return []
        return [
            f"The last of the holidays is on {self.days[-1]}, so the forecast has none. "
            "List the later ones too."
        ]

    def around(self, dates: Ticks) -> Ints:
        """The codes of the day before each date, of its own day and of the next; 0 for none."""
        days = dates.astype("M8[D]") + np.arange(-1, 2)[:, None] * DAY
        places = self.days.searchsorted(days).clip(max=len(self.days) - 1)
        return np.where(self.days[places] == days, self.codes[places], 0)

    def within(self, edges: Ticks) -> Ints:
        """A code for each span from one edge up to the next; 0 for none.

        Of several holidays, it is the one whose date moves most, which no season can stand for.
        """
        spans = edges.astype("M8[D]").searchsorted(self.days, "right") - 1
        day = (self.days - self.days.astype("M8[Y]")).astype(float)
        turns = np.exp(2j * np.pi * day / 365.25)
        sums = np.bincount(self.codes, turns.real) + 1j * np.bincount(self.codes, turns.imag)
        steadiness = np.abs(sums)[self.codes] / np.bincount(self.codes)[self.codes]
        order = np.lexsort((self.codes, steadiness.round(3)))
        order = order[(spans[order] >= 0) & (spans[order] < len(edges) - 1)]
        rows, first = np.unique(spans[order], return_index=True)
        codes = np.zeros(len(edges) - 1, np.intp)
        codes[rows] = self.codes[order[first]]
        return codes

    def fall_before(self, dates: Ticks, y: Floats) -> bool:
        """Whether rows of a week or more end on their dates, rather than start on them.

        Months show it by their dates. Weeks are labelled either way, so y decides: it should
        stand out in the rows that hold the holidays.
        """
        seen, days = ~np.isnan(y), dates.astype("M8[D]")
        if len(days) < 2 or np.diff(days).min() > 21 * DAY:
            return bool((days - days.astype("M8[M]") >= 24 * DAY).all())
        sizes, step = np.zeros(len(y)), days[1] - days[0]
        sizes[seen] = np.abs(y[seen] - median_filter(y[seen], 9, mode="mirror"))
        sizes[seen] -= sizes[seen].mean()
        starting = self.within(np.append(days, days[-1] + step)) > 0
        ending = self.within(np.append(days[0] - step, days) + DAY) > 0
        return bool(sizes[ending].sum() > sizes[starting].sum())


def by_day(given: Any) -> dict[datetime.date, str]:
    """Each holiday's name, in the order of the days."""
    if isinstance(given, str) or not np.iterable(given) or hasattr(given, "columns"):
        raise ValueError(
            "holidays must be dates, or a mapping from date to name such as "
            f"holidays.country_holidays('US'). Got {type(given).__name__}."
        )
    # A pandas column may hold the dates, or the names on an index of dates.
    pairs = list(given.items()) if hasattr(given, "items") else []
    if all(isinstance(key, int) for key, _ in pairs):
        pairs = [(day, "holiday") for day in given]
    if not (named := {_day(day): str(name) for day, name in pairs}):
        raise ValueError("holidays is empty. List at least one date, or leave it at None.")
    return dict(sorted(named.items()))


def _day(label: Any) -> datetime.date:
    """The day on the label's own wall clock."""
    try:
        return datetime.date.fromisoformat(str(label)[:10])
    except ValueError as error:
        raise ValueError(
            f"holidays holds {label!r}, which is no date. Pass dates, or text such as '2024-12-25'."
        ) from error
