"""From the forecaster's keywords and data to its seasons, power and drivers."""

from math import ceil
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._base.keywords import is_auto
from .._core.seasons import FEWEST_CYCLES, find_seasons, without_inputs
from .._core.types import Floats, Ints
from .._inputs import parameters
from .._inputs.columns import Columns
from .._inputs.time import wall_clock
from .members.base import Steps

_LARGEST_POWER = 2  # in size; the usual range of Box-Cox exponents


def seasons(given: Any, index: Any, series: Steps) -> tuple[list[float], list[str]]:
    """Return the seasons' periods, and a warning for each given one that the rows cannot show."""
    if is_auto(given):
        return found_seasons(series, wall_clock.candidate_periods(index)), []
    whole = _given_periods(given)
    n = len(series.y)
    notes = [
        f"The season of {period:g} rows was dropped, since {n} rows cannot tell it from a trend. "
        f"Use at least {ceil(FEWEST_CYCLES * period)} rows, or leave it out of seasons."
        for period in whole
        if n < FEWEST_CYCLES * period
    ]
    return [period for period in whole if n >= FEWEST_CYCLES * period], notes


def candidate_seasons(given: Any, index: Any) -> tuple[float, ...] | None:
    """Return the periods that more rows may support, or None if they must be searched for."""
    periods = wall_clock.candidate_periods(index) if is_auto(given) else _given_periods(given)
    return None if periods is None else tuple(periods)


def _given_periods(given: Any) -> list[float]:
    listed = [given] if isinstance(given, Real) else given
    if isinstance(listed, str) or not np.iterable(listed):
        raise ValueError(
            f"seasons must be 'auto' or a list of periods, such as [7]. Got {given!r}."
        )
    periods = {parameters.number("Each period in seasons", period, 2.0) for period in listed}
    return [int(period) if period.is_integer() else period for period in sorted(periods)]


def found_seasons(series: Steps, candidates: list[float] | None) -> list[float]:
    """Return the seasons of y, and those that show once the inputs and holidays are taken out."""

    def search(y: Floats) -> list[float]:
        by_tick = np.full(np.ptp(series.ticks) + 1, np.nan)
        by_tick[series.ticks - series.ticks.min()] = y
        return find_seasons(by_tick, candidates)

    found = search(series.y)
    # Periods that are searched for twice would differ a little, and both be kept.
    if found == candidates or (found and candidates is None):
        return found
    cleaned = without_inputs(series.y, series.inputs_and_holiday)
    return found if cleaned is None else sorted({*found, *search(cleaned)})


def power(given: Any, y: Floats) -> float | None:
    """Return the Box-Cox exponent: 1 for no transformation, and None where the members choose."""
    if is_auto(given):
        return None
    if given is None:
        return 1.0
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not (is_number and abs(float(given)) <= _LARGEST_POWER):
        raise ValueError(
            f"power must be 'auto', None, or a number from {-_LARGEST_POWER} to {_LARGEST_POWER}. "
            f"Got {given!r}."
        )
    exponent = float(given)
    least = np.nanmin(y)
    is_defined = least >= 0 if exponent > 0 else least > 0
    if exponent != 1 and not is_defined:
        raise ValueError(
            f"power={exponent:g} needs a positive y, but y falls to {least:g} in row "
            f"{np.nanargmin(y)}. Use power='auto' or None, or add a constant to y."
        )
    return exponent


def drivers(given: Any, columns: Columns, x: Floats) -> Ints:
    """Return the drivers' places among the encoded columns."""
    places = columns.owners.searchsorted(np.arange(columns.count))
    numeric = [i for i, categories in enumerate(columns.categories or ()) if categories is None]
    if is_auto(given):
        return places[[i for i in numeric if _can_curve(x[places[i]])]]
    is_list = np.iterable(given) and not isinstance(given, str)
    chosen = set()
    for column in given if is_list else [given]:
        is_position = isinstance(column, Integral) and not isinstance(column, bool)
        allowed = numeric if is_position else [columns.labels[i] for i in numeric]
        if column not in allowed:
            raise ValueError(
                f"drivers must be 'auto', or name numeric columns of X by name or position: "
                f"{column!r} is not among {allowed}."
            )
        chosen.add(numeric[allowed.index(column)])
    return places[sorted(chosen)]


def bounds(given: Any, y: Floats) -> tuple[float, float] | None:
    """Return the least and the largest value that y can take, or None for "auto"."""
    if is_auto(given):
        return None
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if not is_pair or not all(bound is None or isinstance(bound, Real) for bound in given):
        raise ValueError(
            f"bounds must be 'auto' or (low, high), with None for no bound. Got {given!r}."
        )
    low = -np.inf if given[0] is None else float(given[0])
    high = np.inf if given[1] is None else float(given[1])
    if not low < high:
        raise ValueError(f"bounds must be (low, high) with low under high. Got {given!r}.")
    is_outside = (y < low) | (y > high)
    if is_outside.any():
        raise ValueError(
            f"y is {y[is_outside][0]:g} in row {is_outside.argmax()}, outside bounds={given!r}. "
            "Widen the bounds, or clip y or set such values to NaN."
        )
    return low, high


def _can_curve(x: Floats) -> bool:
    """Return whether a column has more than two values, so that its effect need not be a line."""
    return len(np.unique(x[~np.isnan(x)])) > 2
