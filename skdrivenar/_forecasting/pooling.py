"""Training the direct members on one series or on many, and giving each series its weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.types import Floats, Mask
from .ensemble import Ensemble
from .examples import Examples, as_if_unseen
from .members.base import Prediction
from .members.direct import (
    DirectMember,
    Forest,
    LastYear,
    Learner,
    Network,
    Quantiles,
    TrainingSet,
    moved_to,
)
from .members.feature_config import FeatureConfig
from .members.pairs import Pairs

# The table's rows are pairs of an origin and a target. Its size sets the cost of a fit.
PAIRS = 32_000
POOLED_PAIRS = 60_000
_FEWEST_PAIRS = 30

# From these, trees help. One series needs more, since its rows are more alike.
FEWEST_ROWS = 400
FEWEST_POOLED_ROWS = 300
_FEWEST_SPARSE_ROWS = 20  # likewise, where zeros are common and the regressions are poor
_SPARSE = 0.25  # the share of zeros from which they are
_MOSTLY = 0.5  # the share of rare sales from which a pool is fitted for them

_LEAF_TARGETS = 1.5  # in the smallest leaves, not counting zeros
_FEWEST_SALES = 0.1  # the least share of the targets that is taken not to be 0
_LEAST_LEAF = 5  # pairs
_MOST_LEAVES = 8000  # over the table, which keeps a stored model under 5 MB
_EVIDENCE = 0.5  # standard errors by which small leaves must win
_SPARSE_EVIDENCE = 2.0  # more of them, since zeros at random leave so little to learn
_MIX_RIDGE = 50.0  # in targets

_AMPLE_TARGETS = 800  # at which the learners are still so unsure that the regressions count twice
_POOL_PAIRS = 100  # as many as the scores of all series count for in those of one
_LARGEST_LOSS = 20  # in a pair's scale, so that one spike does not set the weights


def trees_can_help(y: Floats, fewest_rows: int) -> bool:
    """Whether there are enough of these values, of one series or of many."""
    y = y[~np.isnan(y)]
    if len(y) < _FEWEST_SPARSE_ROWS or np.ptp(y) == 0:
        return False
    return bool(len(y) >= fewest_rows or np.mean(y == 0) > _SPARSE)


def find_flags(x: Floats) -> Mask:
    """Return which inputs hold only 0 and 1."""
    return np.all((x == 0) | (x == 1) | np.isnan(x), axis=1)


def grow_forests(pool: Sequence[Examples]) -> list[Ensemble]:
    """Return each series' ensemble, with the trees and networks that all of them share."""
    is_held = np.concatenate([own.is_held for own in pool])
    if not is_held.any() or (~is_held).sum() < _FEWEST_PAIRS:
        return [own.ensemble for own in pool]
    y = np.concatenate([own.y for own in pool])[is_held]
    members: list[DirectMember] = []
    scores = [np.concatenate([own.scores for own in pool], axis=-1)]
    for member, held_out in _trained_members(pool):
        members.append(member)
        scores.append(pool[0].weighting.scores(held_out, y))

    scales = np.concatenate([own.corrected.scale for own in pool])[is_held]
    mean_scores = _mean_scores(pool, np.array(scores), scales)
    scarcity = (_AMPLE_TARGETS / sum(own.n_targets for own in pool)) ** 2
    return [
        _with_members(own, members, held_out, scarcity)
        for own, held_out in zip(pool, mean_scores, strict=True)
    ]


def _trained_members(pool: Sequence[Examples]) -> Iterator[tuple[DirectMember, Prediction]]:
    """Yield each direct member, with its prediction of the held-out pairs."""
    y = np.concatenate([own.y for own in pool])
    is_held = np.concatenate([own.is_held for own in pool])
    is_sparse = np.concatenate([np.full(len(own.y), own.features.usual_sale > 0) for own in pool])
    draws = len(y) / sum(own.n_targets for own in pool)  # of each target
    leaf = round(_LEAF_TARGETS * draws / max(np.mean(y != 0), _FEWEST_SALES))
    leaf = max(leaf, len(y) // _MOST_LEAVES, _LEAST_LEAF)
    evidence = (_EVIDENCE + _SPARSE_EVIDENCE * is_sparse.mean()) * np.sqrt(draws)

    plain = Pairs.joined(own.plain for own in pool)
    corrected = Pairs.joined(own.corrected for own in pool)
    mix = None
    if (is_mixed := ~is_held & ~is_sparse).any():
        mix = plain.rows(is_mixed).best_mix(y[is_mixed], _MIX_RIDGE * draws)
        plain = plain._replace(base=np.where(is_sparse, plain.base, plain.mixed(mix).base))

    first = pool[0]
    leverage = np.concatenate([own.leverage for own in pool])
    for kind, corrects in _learner_kinds(float(is_sparse.mean())):
        pairs = corrected if corrects else plain
        untrained = kind.untrained(first.features, corrects, first.ensemble.noise)
        z = pairs.encode(y)
        learner, quantiles = untrained.trained(
            TrainingSet(pairs.table, z, is_held, leaf, evidence, first.day_of_month)
        )
        held_out: Prediction = Quantiles(learner.knots, pairs.rows(is_held).decode(quantiles))
        if corrects:
            held_out = as_if_unseen(held_out, y[is_held], leverage)
        yield replace(learner, mix=None if corrects else mix), held_out
        if kind is Forest and first.last_year is not None:
            last_year = np.concatenate([own.last_year for own in pool])
            yield LastYear(first.features, corrects=True), moved_to(held_out, last_year)


def _learner_kinds(sparse_share: float) -> list[tuple[type[Learner], bool]]:
    """Return each learner's class, and whether it corrects the regressions.

    Rare sales have only the forest, which needs the regressions' prediction. Elsewhere a forest
    that corrects it gains nothing.
    """
    kinds: list[tuple[type[Learner], bool]] = [(Forest, sparse_share > _MOSTLY)]
    if sparse_share < 1:
        kinds += [(Network, False), (Network, True)]
    return kinds


def _with_members(
    own: Examples, shared: Sequence[DirectMember], held_out: Floats, scarcity: float = 0.0
) -> Ensemble:
    """Return a series' ensemble with these members in its own units, and their first scores."""
    members = tuple(member.for_series(own.features, own.ensemble.noise) for member in shared)
    leads = own.weighting.leads
    is_sparse = own.features.usual_sale > 0
    priors = [own.ensemble.regressions.prior_weight(leads, is_sparse) * (1 + scarcity)]
    priors += [np.full(len(leads), member.prior_weight()) for member in members]
    weighting = replace(
        own.weighting,
        held_out=held_out,
        priors=np.column_stack(priors),
        needs_inputs=np.array([True, *(member.corrects for member in members)]),
    )
    return replace(own.ensemble, others=members, weighting=weighting, rare_events=own.events)


def shared_outline(ensemble: Ensemble) -> FeatureConfig | None:
    """Return the configuration of its table if it shares its trees with other series."""
    for member in ensemble.others:
        if isinstance(member, DirectMember) and member.features.outline.is_pooled:
            return member.features.outline
    return None


def borrow_forests(own: Examples, donor: Any) -> Ensemble:
    """Return a series' ensemble with another's members, and their scores in its own units."""
    ratio = (own.features.size + 1e-300) / (donor.others[0].features.size or 1.0)
    return _with_members(own, donor.others, donor.weighting.held_out * [ratio, 1.0])


def _mean_scores(pool: Sequence[Examples], scores: Floats, scales: Floats) -> Iterator[Floats]:
    """Yield each series' mean scores by lead. Its own are few, so they lean on those of all."""
    scores[:, 0] = (scores[:, 0] / scales).clip(max=_LARGEST_LOSS)
    places = np.concatenate([own.lead_places for own in pool])
    is_at_lead = places[:, None] == np.arange(len(pool[0].weighting.leads))

    def means(rows: slice, prior: Floats, prior_count: int) -> Floats:
        sums = scores[..., rows] @ is_at_lead[rows] + prior_count * prior
        return sums / (is_at_lead[rows].sum(axis=0) + prior_count)

    overall = means(slice(None), scores.mean(axis=-1, keepdims=True), 1)
    start = 0
    for own in pool:
        rows = slice(start, start + len(own.lead_places))
        start = rows.stop
        found = means(rows, overall, _POOL_PAIRS).transpose(2, 0, 1)
        found[..., 0] *= scales[rows].mean() if len(own.lead_places) else own.features.least_scale
        yield found
