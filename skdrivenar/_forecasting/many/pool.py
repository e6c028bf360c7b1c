"""One set of trees for the forecasters of many series."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._base.fitted import commit
from ..._inputs import frames
from ..._inputs.columns import Columns
from ..._inputs.reading import Series, read, with_absent_dates
from ..._inputs.time.wall_clock import candidate_periods
from ..._inputs.warnings import kept_notes
from .. import pooling
from ..fitted import Timetable
from ..forecaster import Draft, DrivenForecaster
from ..training import pool_shares
from .long_frames import OneSeries

Outcomes = tuple[dict[Any, Any], dict[Any, str]]  # the results and the errors, by series
Each = Callable[[Callable[..., Any], dict[Any, tuple[Any, ...]]], Outcomes]


def fit_pooled(
    estimator: DrivenForecaster,
    parts: dict[Any, OneSeries],
    each: Each,
    also: Callable[[Any, OneSeries], Any],
) -> Outcomes:
    """Each series' forecaster, and what `also` finds from its regressions.

    Series with the same time step share their trees, if together they have enough rows.
    """
    columns, groups = _survey(parts)
    shares = {key: share for group in groups for key, share in _shares(estimator, group).items()}
    tasks = {key: (estimator, part, columns, shares.get(key), also) for key, part in parts.items()}
    results, errors = each(_draft, tasks)
    drafts = {key: draft for key, (draft, _) in results.items()}
    for group in groups:
        if keys := [key for key in group if key in shares and key in drafts]:
            ensembles = pooling.grow_forests([drafts[key].examples for key in keys])
            drafts |= {
                key: drafts[key].with_trees(own) for key, own in zip(keys, ensembles, strict=True)
            }
    return {
        key: (_fitted(estimator, drafts[key]), found) for key, (_, found) in results.items()
    }, errors


def fit_like(estimator: Any, part: OneSeries, others: dict[Any, Any]) -> Any:
    """Fit one more series, with any trees that the others of its time step share."""
    pooled = (
        model
        for model in others.values()
        if type(model) is DrivenForecaster and pooling.shared_outline(model._fitted.ensemble)
    )
    periods = candidate_periods(frames.dates_of(part.X))
    donor = next((model for model in pooled if _has_periods(model, periods)), None)
    if donor is None:
        return clone(estimator).fit(part.X, part.y)
    ensemble = donor._fitted.ensemble
    draft = estimator._draft(
        part.X, part.y, donor._columns(), pooling.Share(pooling.shared_outline(ensemble), 1)
    )
    return _fitted(estimator, draft.with_trees(pooling.borrow_forests(draft.examples, ensemble)))


def _has_periods(model: DrivenForecaster, periods: list[float] | None) -> bool:
    calendar = model._seen.calendar
    return (calendar and candidate_periods(calendar.following(64))) == periods


def _fitted(estimator: DrivenForecaster, draft: Draft) -> DrivenForecaster:
    commit(fitted := clone(estimator), draft.attributes)
    return fitted  # type: ignore[no-any-return]


def _survey(parts: dict[Any, OneSeries]) -> tuple[Columns | None, list[dict[Any, Series]]]:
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
            with kept_notes():
                series = with_absent_dates(series, frames.dates_of(part.X), None)
            if not np.isnan(series.y).all():
                groups[tuple(candidate_periods(series.index) or ())][key] = series
    return columns, list(groups.values())


def _shares(estimator: DrivenForecaster, group: dict[Any, Series]) -> dict[Any, pooling.Share]:
    """Each series' share of the trees' table; empty if trees cannot help."""
    longest = max(group.values(), key=len)
    steps = Timetable.of(longest, None).steps(longest)
    shares = pool_shares(estimator._settings(), list(group.values()), longest, steps)
    return dict(zip(group, shares, strict=False))


def _draft(
    estimator: DrivenForecaster,
    part: OneSeries,
    columns: Columns | None,
    share: pooling.Share | None,
    also: Callable[[Any, OneSeries], Any],
) -> tuple[Draft, Any]:
    draft = estimator._draft(part.X, part.y, columns, share)
    return draft, also(_fitted(estimator, draft), part)
