"""One set of trees for the forecasters of many series."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engines.forecaster import Timetable
from .._forecaster import pooling
from .._forecaster.members.features import Outline
from .._series import frames
from .._series.columns import Columns
from .._series.long_frames import Part
from .._series.reading import Series, read
from .._time.wall_clock import candidate_periods
from . import choices
from .fitted import commit
from .forecaster import Draft, DrivenForecaster

Outcomes = tuple[dict[Any, Any], dict[Any, str]]  # the results and the errors, by series
Each = Callable[[Callable[..., Any], dict[Any, tuple[Any, ...]]], Outcomes]


def fit_pooled(estimator: DrivenForecaster, parts: dict[Any, Part], each: Each) -> Outcomes:
    """Series with the same time step share their trees, if together they have enough rows."""
    columns, groups = _survey(parts)
    shares = {key: share for group in groups for key, share in _shares(estimator, group).items()}
    drafts, errors = each(
        _draft, {k: (estimator, part, columns, shares.get(k)) for k, part in parts.items()}
    )
    for group in groups:
        if keys := [key for key in group if key in shares and key in drafts]:
            ensembles = pooling.grow_forests([drafts[key].examples for key in keys])
            drafts |= {
                key: drafts[key].with_trees(own) for key, own in zip(keys, ensembles, strict=True)
            }
    fitted = {key: clone(estimator) for key in drafts}
    for key, draft in drafts.items():
        commit(fitted[key], draft.attributes)
    return fitted, errors


def _survey(parts: dict[Any, Part]) -> tuple[Columns | None, list[dict[Any, Series]]]:
    """The columns with the categories of all series, and the series grouped by their step.

    A series that cannot be read is passed over here, and fails in its own fit.
    """
    found, groups = [], defaultdict[Any, dict[Any, Series]](dict)
    for part in parts.values():
        with suppress(ValueError):
            found.append(Columns.with_categories(part.X))
    columns = Columns.merged(found) if found else None
    for key, part in parts.items():
        with suppress(ValueError):
            series = read(part.X, part.y, columns, in_time=False)
            series = replace(series, index=frames.dates_of(part.X))
            if part.X.index.is_monotonic_increasing and not np.isnan(series.y).all():
                groups[tuple(candidate_periods(series.index) or ())][key] = series
    return columns, list(groups.values())


def _shares(estimator: DrivenForecaster, group: dict[Any, Series]) -> dict[Any, pooling.Share]:
    """Each series' share of the table. The longest sets its columns."""
    y = np.concatenate([series.y for series in group.values()])
    if len(group) < 2 or not pooling.trees_can_help(y):
        return {}
    longest = max(group.values(), key=len)
    steps = Timetable.of(longest, None).steps(longest)
    seasons = choices.seasons(estimator.seasons, longest.index, steps)[0]
    is_flag = pooling.find_flags(np.vstack([series.X for series in group.values()]).T)
    outline = Outline.of(steps, estimator._periods(longest, seasons), is_flag, is_pooled=True)
    return {
        key: pooling.Share(outline, -(-pooling.POOLED_PAIRS * len(series) // len(y)), seed)
        for seed, (key, series) in enumerate(group.items())
    }


def _draft(
    estimator: DrivenForecaster, part: Part, columns: Columns | None, share: pooling.Share | None
) -> Draft:
    return estimator._draft(part.X, part.y, columns, share)
