"""A user's holidays, as days and the codes of their names."""

import datetime
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._core.types import Floats, Ints
from .._inputs.categories import spelling_key, usual_spellings
from .._inputs.time.clocks import DAY, Ticks, time_of_day
from .._storage import stored

_YEARS_AHEAD = 20  # for which a calendar that computes its holidays is asked
_LONGEST_YEAR = 366 * DAY
_DAYS_A_YEAR = 365.25
_LONGEST_WEEKS = 21 * DAY  # longer rows are months
_END_OF_MONTH = 24 * DAY  # from the 25th on, which takes in every last weekday of a month
_ROWS_AROUND = 9  # whose median is a row's usual level: a holiday spoils fewer than half
_WEEKS_AROUND = np.array([-2, -1, 1, 2]) * 7 * DAY  # the days that a holiday is compared with
_QUARTER_HOUR = np.timedelta64(15, "m")  # every offset from UTC is a multiple
# As in "Eid al-Fitr (estimated)" and "Eid al-Fitr (observed, estimated)".
_ESTIMATED = re.compile(r"\s*\(estimated\)|,\s*estimated(?=\))", re.IGNORECASE)


@stored("holidays")
@dataclass(frozen=True)
class Holidays:
    """An entry for each holiday on each day. Of several on one day, the first has the effect."""

    days: Ticks  # ascending
    codes: Ints  # for each entry, 1 + the place of its name
    names: tuple[str, ...]

    @classmethod
    def of(cls, given: Any, dates: Ticks) -> "Holidays":
        """Read dates, or a mapping from date to name, for a series with these dates."""
        if isinstance(given, Mapping) and type(given) is not dict:
            given = _with_years_filled_in(given, dates)
        days, names = zip(*_entries(given), strict=True)
        distinct_names, places = np.unique(names, return_inverse=True)
        holidays = cls(np.array(days, "M8[D]"), places + 1, tuple(distinct_names.tolist()))
        return holidays._each_day_ordered_by(holidays._steadiness())

    def strongest_first(self, dates: Ticks, y: Floats) -> "Holidays":
        """Give a day with several holidays to the one that moved y most on its days alone."""
        is_alone = self._is_alone()
        if is_alone.all():
            return self
        departures = _departures(self.days, dates, y)
        is_evidence = is_alone & ~np.isnan(departures)
        codes = self.codes[is_evidence]
        totals = np.bincount(codes, departures[is_evidence], minlength=len(self.names) + 1)
        n_days = np.bincount(codes, minlength=len(self.names) + 1)
        sizes = np.abs(totals) / n_days.clip(min=1)
        return self._each_day_ordered_by(-sizes[self.codes])

    def _each_day_ordered_by(self, keys: Floats) -> "Holidays":
        """Sort the entries of each day. Those with equal keys keep their order."""
        order = np.lexsort((keys, self.days))
        return replace(self, days=self.days[order], codes=self.codes[order])

    def _steadiness(self) -> Floats:
        """Return for each entry how little its holiday's date moves: 1 for a fixed date.

        It is the length of the mean of its dates, as points on the circle of the year. A season
        can stand for a steady holiday, so a moving one has more need of an effect of its own.
        Only its days alone count, since shared ones are what this settles. A holiday that has
        none could learn no effect, and counts as fixed.
        """
        day_of_year = (self.days - self.days.astype("M8[Y]")).astype(float)
        angles = 2 * np.pi * day_of_year / _DAYS_A_YEAR
        is_alone = self._is_alone()
        cosines = np.bincount(self.codes, np.cos(angles) * is_alone)
        sines = np.bincount(self.codes, np.sin(angles) * is_alone)
        n_days = np.bincount(self.codes, is_alone)
        lengths = np.where(n_days > 0, np.hypot(cosines, sines) / n_days.clip(min=1), 1.0)
        return lengths[self.codes].round(3)  # so that leap years do not rank the fixed dates

    def _is_alone(self) -> Any:
        """Return for each entry whether its day has no other holiday."""
        _, day_numbers, counts = np.unique(self.days, return_inverse=True, return_counts=True)
        return counts[day_numbers] == 1

    def to_dict(self) -> dict[datetime.date, str]:
        """Return each day's name as built-in values, with several joined by "; "."""
        names = defaultdict(list)
        for day, code in zip(self.days.tolist(), self.codes, strict=True):
            names[day].append(self.names[code - 1])
        return {day: "; ".join(own) for day, own in names.items()}

    def warnings(self, dates: Ticks) -> list[str]:
        """Return a warning if the list seems to have ended before these dates."""
        if dates[-1] <= self.days[-1] + _LONGEST_YEAR:
            return []
        return [
            f"The last of the holidays is on {self.days[-1]}, so the forecast has none. "
            "List the later ones too."
        ]

    def around(self, dates: Ticks) -> Ints:
        """Return the codes of the day before each date, of its day and of the next; 0 for none."""
        days = dates.astype("M8[D]") + np.array([[-1], [0], [1]]) * DAY
        entries = self.days.searchsorted(days).clip(max=len(self.days) - 1)
        return np.where(self.days[entries] == days, self.codes[entries], 0)

    def within(self, edges: Ticks) -> Ints:
        """Return a code for each span from one edge up to the next; 0 for none.

        Of several holidays in a span, it is the one whose date moves most.
        """
        n_spans = len(edges) - 1
        spans = edges.astype("M8[D]").searchsorted(self.days, "right") - 1
        entries = np.lexsort((self.codes, self._steadiness()))
        entries = entries[(spans[entries] >= 0) & (spans[entries] < n_spans)]
        with_holiday, first = np.unique(spans[entries], return_index=True)
        codes = np.zeros(n_spans, np.intp)
        codes[with_holiday] = self.codes[entries[first]]
        return codes

    def fall_before(self, dates: Ticks, y: Floats) -> bool:
        """Whether rows of a week or more end on their dates, rather than start on them.

        Months usually show it by their dates. Otherwise y decides: it should stand out in the
        rows that hold the holidays.
        """
        days = dates.astype("M8[D]")
        are_months = len(days) < 2 or np.diff(days).min() > _LONGEST_WEEKS
        if are_months and not _may_be_first_days_in_utc(dates):
            return bool((days - days.astype("M8[M]") >= _END_OF_MONTH).all())

        step = days[1] - days[0]
        codes_if_starting = self.within(np.append(days, days[-1] + step))
        codes_if_ending = self.within(np.append(days[0] - step, days) + DAY)
        oddness = _oddness(y)
        return bool(oddness[codes_if_ending > 0].sum() > oddness[codes_if_starting > 0].sum())


def _may_be_first_days_in_utc(dates: Ticks) -> bool:
    """Whether dates lie late on months' last days, as the first does in UTC east of Greenwich."""
    times = time_of_day(dates)
    is_last_day = (dates + DAY).astype("M8[M]") > dates.astype("M8[M]")
    is_like_an_offset = times.astype(bool) & ~(times % _QUARTER_HOUR).astype(bool)
    return len(dates) > 1 and bool((is_last_day & is_like_an_offset).all())


def _oddness(y: Floats) -> Floats:
    """Return how much further than usual each y is from its neighbours; 0 where it is missing."""
    is_observed = ~np.isnan(y)
    observed = y[is_observed]
    distances = np.abs(observed - median_filter(observed, _ROWS_AROUND, mode="mirror"))
    oddness = np.zeros(len(y))
    oddness[is_observed] = distances - distances.mean()
    return oddness


def _departures(holidays: Ticks, dates: Ticks, y: Floats) -> Floats:
    """Return y's mean on each day, less its median on that weekday in the weeks around.

    It is NaN for a day without an observed row.
    """
    is_observed = ~np.isnan(y)
    days, day_numbers = np.unique(dates[is_observed].astype("M8[D]"), return_inverse=True)
    means = np.bincount(day_numbers, y[is_observed]) / np.bincount(day_numbers)

    def mean_on(wanted: Ticks) -> Any:
        places = days.searchsorted(wanted).clip(max=len(days) - 1)
        return np.ma.array(means[places], mask=days[places] != wanted)

    usual = np.ma.median(mean_on(holidays[:, None] + _WEEKS_AROUND), axis=1)
    return (mean_on(holidays) - usual).filled(np.nan)


def _with_years_filled_in(calendar: Any, dates: Ticks) -> Any:
    """Return a copy of a calendar that, as in the holidays package, computes years on demand."""
    calendar = deepcopy(calendar)
    first_year, last_year = (date.year for date in dates[[0, -1]].astype("M8[D]").tolist())
    for year in range(first_year, last_year + 1):
        calendar.get(datetime.date(year, 1, 1))
    # A calendar may warn that it does not reach these years, which the user did not ask for.
    with warnings.catch_warnings(action="ignore"):
        for year in [first_year - 1, *range(last_year + 1, last_year + _YEARS_AHEAD + 1)]:
            calendar.get(datetime.date(year, 1, 1))
    return calendar


def _entries(given: Any) -> list[tuple[datetime.date, str]]:
    """Return each day with each of its holidays, in order, and with one spelling for each."""
    estimated_forms = _estimated_forms(given)
    entries = []
    for label, joined_names in _labels_and_names(given):
        for name in str(joined_names).split(";"):
            entries.append((_day_of(label), _without_estimate(name.strip(), estimated_forms)))
    if not entries:
        raise ValueError("holidays is empty. List at least one date, or leave it at None.")
    spellings = usual_spellings(name for _, name in entries)
    return sorted({(day, spellings[spelling_key(name)]) for day, name in entries})


def _labels_and_names(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, str) or not np.iterable(given) or hasattr(given, "columns"):
        raise ValueError(
            "holidays must be dates, or a mapping from date to name such as "
            f"holidays.country_holidays('US'). Got {type(given).__name__}."
        )
    # A pandas column may hold names on an index of dates, or dates on an index of row numbers.
    pairs = list(given.items()) if hasattr(given, "items") else []
    if all(isinstance(key, int) for key, _ in pairs):
        return [(label, "holiday") for label in given]
    return pairs


def _estimated_forms(calendar: Any) -> list[tuple[str, str]]:
    """Return how a calendar of the holidays package words estimated names, in its language.

    Each pair is such a wording and the certain one, with "%s" for the name.
    """
    forms = []
    if hasattr(calendar, "observed_estimated_label") and hasattr(calendar, "observed_label"):
        observed = calendar.tr(calendar.observed_label)
        forms.append((calendar.tr(calendar.observed_estimated_label), observed))
    if hasattr(calendar, "estimated_label"):
        forms.append((calendar.tr(calendar.estimated_label), "%s"))
    return forms


def _without_estimate(name: str, estimated_forms: list[tuple[str, str]]) -> str:
    """Return a name without its note that the date is estimated, as future lunar dates are."""
    for estimated, certain in estimated_forms:
        before, _, after = estimated.partition("%s")
        if name.startswith(before) and name.endswith(after):
            return certain.replace("%s", name.removeprefix(before).removesuffix(after))
    return _ESTIMATED.sub("", name)


def _day_of(label: Any) -> datetime.date:
    """Return the day on the label's own wall clock."""
    try:
        return datetime.date.fromisoformat(str(label).strip()[: len("2024-12-25")])
    except ValueError as error:
        raise ValueError(
            f"holidays holds {label!r}, which is no date. Pass dates, or text such as '2024-12-25'."
        ) from error
