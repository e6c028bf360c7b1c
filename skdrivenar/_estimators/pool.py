"""One set of trees for the forecasters of many series."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engines.forecaster import Timetable
from .._forecaster import pooling
from .._forecaster.members.features import Outline
from .._series import frames
from .._series.columns import Columns
from .._series.long_frames import Part, concatenated
from .._series.reading import read
from .._time.wall_clock import candidate_periods
from .._types import Mask
from . import choices
from .fitted import commit
from .forecaster import Draft, DrivenForecaster

Outcomes = tuple[dict[Any, Any], dict[Any, str]]  # the results and the errors, by series
Each = Callable[[Callable[..., Any], dict[Any, tuple[Any, ...]]], Outcomes]


def fit_pooled(estimator: DrivenForecaster, parts: dict[Any, Part], each: Each) -> Outcomes:
    """Series with the same time step share their trees, if together they have enough rows."""
    everything = concatenated([part.X for part in parts.values()])
    columns = Columns.with_categories(everything)  # so that each knows the others' categories
    x = columns.read(everything, "X")
    is_flag = np.empty(0, bool) if x is None else pooling.find_flags(x.T)
    groups, shares = defaultdict(list), {}
    for key, part in parts.items():
        groups[_step_of(part)].append(key)
    for keys in groups.values():
        lengths = np.array([parts[key].y.count() for key in keys])
        if len(keys) > 1 and pooling.trees_can_help(np.concatenate([parts[key].y for key in keys])):
            outline = _outline(estimator, parts[keys[lengths.argmax()]], columns, is_flag)
            counts = np.ceil(pooling.POOLED_PAIRS * lengths / lengths.sum()).astype(int)
            shares |= {
                key: pooling.Share(outline, n, seed)
                for seed, (key, n) in enumerate(zip(keys, counts, strict=True))
            }

    tasks = {key: (estimator, part, columns, shares.get(key)) for key, part in parts.items()}
    drafts, errors = each(_draft, tasks)
    ensembles = {}
    for keys in groups.values():
        if pooled := [key for key in keys if key in shares and key in drafts]:
            ensembles |= zip(
                pooled, pooling.grow_forests([drafts[key].examples for key in pooled]), strict=True
            )
    fitted = {key: clone(estimator) for key in drafts}
    for key, draft in drafts.items():
        commit(fitted[key], draft.attributes(ensembles.get(key)))
    return fitted, errors


def _step_of(part: Part) -> tuple[float, ...] | None:
    """The calendar's seasons, which tell the step; None for series without regular dates."""
    periods = (
        candidate_periods(frames.dates_of(part.X)) if part.X.index.is_monotonic_increasing else None
    )
    return None if periods is None else tuple(periods)


def _outline(
    estimator: DrivenForecaster, longest: Part, columns: Columns, is_flag: Mask
) -> Outline:
    series = read(longest.X, longest.y, columns, in_time=False)
    series = replace(series, index=frames.dates_of(longest.X))
    steps = Timetable.of(series, None).steps(series)
    periods = estimator._periods(series, choices.seasons(estimator.seasons, series.index, steps)[0])
    return Outline.of(steps, periods, is_flag, is_pooled=True)


def _draft(
    estimator: DrivenForecaster, part: Part, columns: Columns, share: pooling.Share | None
) -> Draft:
    draft = estimator._draft(part.X, part.y, columns, share)
    return draft if share else draft.grown()
