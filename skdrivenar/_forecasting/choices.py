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


def seasons(given: Any, index: Any, series: Steps) -> tuple[list[float], list[str]]:
    if is_auto(given):
        return found_seasons(series, wall_clock.candidate_periods(index)), []
    listed = [given] if isinstance(given, Real) else given
    if isinstance(listed, str) or not np.iterable(listed):
        raise ValueError(
            f"seasons must be 'auto' or a list of periods, such as [7]. Got {given!r}."
        )
    periods = {parameters.number("Each period in seasons", period, 2.0) for period in listed}
    whole = [int(period) if period.is_integer() else period for period in sorted(periods)]
    n = len(series.y)
    notes = [
        f"The season of {period:g} rows was dropped, since {n} rows cannot tell it from a trend. "
        f"Use at least {ceil(FEWEST_CYCLES * period)} rows, or leave it out of seasons."
        for period in whole
        if n < FEWEST_CYCLES * period
    ]
    return [period for period in whole if n >= FEWEST_CYCLES * period], notes


def found_seasons(series: Steps, candidates: list[float] | None) -> list[float]:
    """The seasons of y, and those that show once the inputs and holidays are taken out."""

    def search(y: Floats) -> list[float]:
        by_tick = np.full(np.ptp(series.ticks) + 1, np.nan)
        by_tick[series.ticks - series.ticks.min()] = y
        return find_seasons(by_tick, candidates)

    found, x = search(series.y), series.x
    # Periods that are searched for twice would differ a little, and both be kept.
    if found == candidates or (found and candidates is None):
        return found
    x = x if series.holidays is None else np.vstack([x, series.holidays[1] > 0])
    cleaned = without_inputs(series.y, x)
    return found if cleaned is None else sorted({*found, *search(cleaned)})


def power(given: Any, y: Floats) -> float | None:
    """The exponent: 1 for no transformation, and None where the members choose."""
    if is_auto(given) or given is None:
        return None if given else 1.0
    if isinstance(given, bool) or not isinstance(given, Real) or not -2 <= float(given) <= 2:
        raise ValueError(f"power must be 'auto', None, or a number from -2 to 2. Got {given!r}.")
    exponent, least = float(given), np.nanmin(y)
    if exponent != 1 and (least < 0 or (least == 0 and exponent <= 0)):
        raise ValueError(
            f"power={exponent:g} needs a positive y, but y falls to {least:g} in row "
            f"{np.nanargmin(y)}. Use power='auto' or None, or add a constant to y."
        )
    return exponent


def drivers(given: Any, columns: Columns, x: Floats) -> Ints:
    """Their places among the encoded columns."""
    places = columns.owners.searchsorted(np.arange(columns.count))
    numeric = [i for i, categories in enumerate(columns.categories or ()) if categories is None]
    if is_auto(given):
        return places[
            [i for i in numeric if len(np.unique(x[places[i]][~np.isnan(x[places[i]])])) > 2]
        ]
    chosen = set()
    for column in given if np.iterable(given) and not isinstance(given, str) else [given]:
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
    """The least and the largest value; None for "auto"."""
    if is_auto(given):
        return None
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if not is_pair or not all(bound is None or isinstance(bound, Real) for bound in given):
        raise ValueError(
            f"bounds must be 'auto' or (low, high), with None for no bound. Got {given!r}."
        )
    low, high = (
        float(far if v is None else v) for v, far in zip(given, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"bounds must be (low, high) with low under high. Got {given!r}.")
    if (is_outside := (y < low) | (y > high)).any():
        raise ValueError(
            f"y is {y[is_outside][0]:g} in row {is_outside.argmax()}, outside bounds={given!r}. "
            "Widen the bounds, or clip y or set such values to NaN."
        )
    return low, high
