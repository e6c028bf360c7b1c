"""Fitting the ensemble: its choices, its regressions, and the examples for its trees."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.fitted import warn_of
from .._base.keywords import is_auto
from .._core.types import Floats
from .._inputs import parameters
from .._inputs.columns import Columns
from .._inputs.reading import Series
from .._inputs.time.wall_clock import candidate_periods
from . import choices, pooling
from .ensemble import Ensemble, EnsembleState
from .examples import Examples, Share, draw_examples
from .members.base import Steps
from .members.feature_config import FeatureConfig
from .members.features import Features
from .members.outliers import launch
from .members.recipe import fit_regressions
from .members.windows import known_median
from .restart import Restarter
from .support import Support, without_closed

_SERIES_FOR_SLOPES = 200  # the longest of a pool, which are enough for a median


class EnsembleSettings(NamedTuple):
    """The forecaster's parameters that shape the ensemble, as the user gave them."""

    seasons: Any
    power: Any
    drivers: Any
    members: Any
    bounds: Any


class TrainedEnsemble(NamedTuple):
    ensemble: Ensemble
    end: EnsembleState  # after the training rows
    examples: Examples | None  # where a pool has yet to grow the trees


def train(
    settings: EnsembleSettings, series: Series, steps: Steps, columns: Columns, share: Share | None
) -> TrainedEnsemble:
    """Fit the whole ensemble or, for a series with a `share` in a pool, all but the trees."""
    members = parameters.option("members", settings.members, ("auto", "regression"))
    support = Support.of(steps, choices.bounds(settings.bounds, steps.y))
    opened = without_closed(steps, support.follow(None, steps)[1])
    launched = opened.rows(slice(launch(opened.y), None))
    power = choices.power(settings.power, opened.y)
    drivers = choices.drivers(settings.drivers, columns, steps.x)
    seasons, warnings = choices.seasons(settings.seasons, series.index, launched)
    warn_of(warnings)
    regressions = fit_regressions(opened, seasons, columns.owners, drivers, power)
    candidates = choices.candidate_seasons(settings.seasons, series.index)
    restarter = Restarter.of(opened, regressions, candidates, power)
    ensemble = Ensemble(regressions, support, restarter=restarter)

    if share is not None:
        examples = draw_examples(ensemble, steps, share)
        return TrainedEnsemble(ensemble, examples.end, examples)
    if members == "regression" or not pooling.trees_can_help(launched.y, pooling.FEWEST_ROWS):
        end = ensemble.advance(ensemble.at_rest(steps.ticks[0]), steps).end
        return TrainedEnsemble(ensemble, end, None)
    periods = _tree_periods(settings, series, seasons)
    config = FeatureConfig.of(steps, periods, pooling.find_flags(steps.x))
    config = config.ignoring(regressions.weak_inputs)
    examples = draw_examples(ensemble, steps, Share(config, pooling.PAIRS))
    (ensemble,) = pooling.grow_forests([examples])
    return TrainedEnsemble(ensemble, examples.end, None)


def pool_shares(
    settings: EnsembleSettings, group: Sequence[Series], longest: Series, steps: Steps
) -> list[Share]:
    """Return each series' share of the trees' table, or none if pooled trees cannot help.

    The longest series, whose rows are `steps`, sets the table's columns.
    """
    y = np.concatenate([series.y for series in group])
    if len(group) < 2 or not pooling.trees_can_help(y, pooling.FEWEST_POOLED_ROWS):
        return []
    seasons = choices.seasons(settings.seasons, longest.index, steps)[0]
    x = np.vstack([series.X for series in group]).T
    periods = _tree_periods(settings, longest, seasons)
    config = FeatureConfig.of(steps, periods, pooling.find_flags(x))
    config = config.pooled([series.y for series in group], x)
    config = replace(config, usual_slopes=_usual_slopes(config, group))
    return [
        Share(config, -(-pooling.POOLED_PAIRS * len(series) // len(y)), seed)
        for seed, series in enumerate(group)
    ]


def _usual_slopes(config: FeatureConfig, group: Sequence[Series]) -> Floats:
    """Return each input's median effect, over the size of the series in which it varies."""
    shares = []
    for series in sorted(group, key=len)[-_SERIES_FOR_SLOPES:] if len(config.is_flag) else ():
        steps = Steps(np.arange(len(series)), series.X.T, series.y.astype(float))
        features = Features.of(config, steps)
        assert features.slopes is not None
        shares.append(
            np.where(features.slopes == 0, np.nan, features.slopes / (features.size or 1))
        )
    return np.nan_to_num(known_median(np.array(shares))) if shares else np.zeros(0)


def _tree_periods(
    settings: EnsembleSettings, series: Series, seasons: Sequence[float]
) -> list[float]:
    """The seasons that trees may use: all of the calendar's, since they can ignore one."""
    if not is_auto(settings.seasons):
        return list(seasons)
    return [*seasons, *(candidate_periods(series.index) or [])]
