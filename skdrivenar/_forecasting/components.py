"""y, or its forecast, as a sum of seasons, effects of columns, and a rest."""

from dataclasses import replace

import numpy as np

from .._core.types import Floats
from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .ensemble import FilterResult
from .fitted import Forecaster


def components_of(fitted: Forecaster, filtered: FilterResult, series: Series) -> dict[str, Floats]:
    """Split the y of rows that have all been filtered, and keep those that the caller gave."""
    ensemble = fitted.ensemble
    terms = ensemble.regressions.terms
    steps = filtered.steps.rows(filtered.new)
    filled = ensemble.filled(filtered)
    effects = ensemble.regressions.effects(steps, filled)
    names = terms.component_names(fitted.labels)
    # What a closed row does not sell is the effect of its flag, or of the holidays.
    for place in set(filtered.closer) - {-1}:
        is_input = place < len(steps.x)
        owner = len(terms.seasons) + terms.owners[place] if is_input else names.index("holidays")
        is_closed = filtered.closer == place
        effects[owner, is_closed] -= filled[is_closed]
    rest = series.y - effects.sum(axis=0)
    return dict(zip([*names, "rest"], map(series.own, [*effects, rest]), strict=True))


def forecast_components(
    fitted: Forecaster, seen: SeriesState, future: Series, mean: Floats
) -> dict[str, Floats]:
    """Split the mean forecast of placed rows, as if it were y. Unknown drivers take their mean.

    The last rows go before them, since effects are delayed and seasons change.
    """
    future = fitted.past_only.hidden_in(future, seen)
    if (paths := fitted.driver_paths(seen, future)) is not None:
        future = paths.mean_future(future)
    past = seen.tail.between(seen.length - len(seen.tail), seen.length, seen.length)
    places = future.start - past.start + np.arange(len(future))

    X = np.full((places[-1] + 1, future.X.shape[1]), np.nan)
    y = np.full(len(X), np.nan)
    if len(past):
        X[: len(past)], y[: len(past)] = past.X, past.y
    X[places] = future.X
    y[future.own(places)] = mean
    whole = Series(X, y, start=past.start)
    regressions = replace(fitted, ensemble=fitted.ensemble.explaining(seen.state)[0])
    rest = regressions.ensemble.at_rest(fitted.timetable.steps(whole).ticks[0])
    filtered = regressions.filter(replace(rest, rules=seen.state.rules), whole)
    return components_of(regressions, filtered, replace(whole, given=future.own(places)))
