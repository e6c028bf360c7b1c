"""One set of trees for the forecasters of many series, which may end a Pipeline."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._base.fitted import commit
from ..._base.keywords import is_auto
from ..._base.wrappers import innermost, last_step
from ..._inputs import frames
from ..._inputs.columns import Columns
from ..._inputs.reading import Series, read, with_absent_dates
from ..._inputs.time.wall_clock import candidate_periods
from ..._inputs.warnings import kept_notes
from .. import pooling
from ..examples import Share
from ..fitted import Timetable
from ..forecaster import Draft, DrivenForecaster
from ..training import pool_shares
from . import one_series
from .long_frames import OneSeries
from .recent_errors import DatedErrors, last_errors
from .running import Outcomes, Tasks

Each = Callable[[Callable[..., Any], Tasks], Outcomes]
Periods = tuple[float, ...]  # the calendar's seasons, which tell the time steps apart


def can_pool(estimator: Any) -> bool:
    """Whether it is a forecaster with trees. A subclass may have a fit of its own."""
    if type(estimator) is Pipeline:
        return can_pool(estimator.steps[-1][1])
    return type(estimator) is DrivenForecaster and is_auto(estimator.members)


def fit_pooled(estimator: Any, parts: dict[Any, OneSeries], each: Each) -> Outcomes:
    """Return each series' fitted estimator and its last errors.

    Series with the same time step share their trees, if together they have enough rows.
    """
    template = _with_fitted_steps(clone(estimator), list(parts.values()))
    forecaster = last_step(template)
    columns, groups = _survey(template, parts)
    shares = {key: share for group in groups for key, share in _shares(forecaster, group).items()}
    tasks = {key: (template, part, columns, shares.get(key)) for key, part in parts.items()}
    results, errors = each(_draft, tasks)
    drafts = {key: draft for key, (draft, _) in results.items()}
    for group in groups:
        if keys := [key for key in group if key in shares and key in drafts]:
            ensembles = pooling.grow_forests([drafts[key].examples for key in keys])
            for key, ensemble in zip(keys, ensembles, strict=True):
                drafts[key] = drafts[key].with_trees(ensemble)
    fitted = {key: (_fitted(template, drafts[key]), own) for key, (_, own) in results.items()}
    return fitted, errors


def donors(estimators: dict[Any, Any]) -> dict[Periods, Any]:
    """For each time step, one fitted estimator whose trees are pooled."""
    found: dict[Periods, Any] = {}
    for estimator in filter(can_pool, estimators.values()):
        model = last_step(estimator)
        if pooling.shared_outline(model._fitted.ensemble):
            calendar = model._seen.calendar
            found.setdefault(_periods(calendar and calendar.following(64)), estimator)
    return found


def fit_newcomer(
    estimator: Any, part: OneSeries, donors: dict[Periods, Any]
) -> tuple[Any, DatedErrors]:
    """Fit one more series, with any trees that the others of its time step share."""
    donor = donors.get(_periods(frames.dates_of(part.X)))
    if donor is None:
        return one_series.fit(estimator, part)
    model = last_step(donor)
    ensemble = model._fitted.ensemble
    outline = pooling.shared_outline(ensemble)
    assert outline is not None
    share = Share(outline, 1)
    draft, errors = _draft(donor, part, model._columns(), share)
    assert draft.examples is not None
    draft = draft.with_trees(pooling.borrow_forests(draft.examples, ensemble))
    return _fitted(donor, draft), errors


def _periods(index: Any) -> Periods:
    return tuple(candidate_periods(index) or ())


def _with_fitted_steps(estimator: Any, parts: list[OneSeries]) -> Any:
    """Fit a Pipeline's transformers on all series, so that a column means the same in each."""
    import pandas as pd

    inputs = [part.X for part in parts]
    y = pd.concat([part.y for part in parts])
    final = estimator
    while isinstance(final, Pipeline):
        *steps, final = (step for _, step in final.steps)
        for step in steps:
            if step is None or step == "passthrough":
                continue
            if isinstance(inputs[0], np.ndarray):
                step.fit(np.concatenate(inputs), y)
            else:
                step.fit(nw.concat([nw.from_native(X) for X in inputs]).to_native(), y)
            inputs = [step.transform(X) for X in inputs]
    return estimator


def _fitted(template: Any, draft: Draft) -> Any:
    """A copy of the template that ends in this fit. Its transformers are shared."""
    if isinstance(template, Pipeline):
        pipeline = copy(template)
        name, final = template.steps[-1]
        pipeline.steps = [*template.steps[:-1], (name, _fitted(final, draft))]
        return pipeline
    forecaster = clone(template)
    commit(forecaster, draft.attributes)
    return forecaster


def _survey(
    template: Any, parts: dict[Any, OneSeries]
) -> tuple[Columns | None, list[dict[Any, Series]]]:
    """Return the columns with the categories of all series, and the series grouped by step.

    A series that cannot be read is passed over here, and fails in its own fit.
    """
    inputs, found = {}, []
    for key, part in parts.items():
        with suppress(ValueError):
            (inputs[key],) = innermost(template, part.X)[1]
            found.append(Columns.with_categories(inputs[key]))
    columns = Columns.merged(found) if found else None
    groups = defaultdict[Periods, dict[Any, Series]](dict)
    for key, X in inputs.items():
        with suppress(ValueError), kept_notes():
            series = read(X, parts[key].y, columns, in_time=False)
            series = with_absent_dates(series, frames.dates_of(X), None)
            if not np.isnan(series.y).all():
                groups[_periods(series.index)][key] = series
    return columns, list(groups.values())


def _shares(estimator: DrivenForecaster, group: dict[Any, Series]) -> dict[Any, Share]:
    """Each series' share of the trees' table; empty if trees cannot help."""
    longest = max(group.values(), key=len)
    steps = Timetable.of(longest, None).steps(longest)
    shares = pool_shares(estimator._settings(), list(group.values()), longest, steps)
    return dict(zip(group, shares, strict=False))


def _draft(
    template: Any, part: OneSeries, columns: Columns | None, share: Share | None
) -> tuple[Draft, DatedErrors]:
    forecaster, (X,) = innermost(template, part.X)
    draft = forecaster._draft(X, part.y, columns, share)
    return draft, last_errors(_fitted(template, draft), part)
