"""Training the direct members on one series or on many, and giving each series its weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.limits import MAX_FORECASTER_ROWS
from .._core.types import Floats, Ints, Mask
from .ensemble import Ensemble, EnsembleState
from .members.base import Steps
from .members.direct import (
    FINE_LEVELS,
    LEVELS,
    DirectMember,
    Forest,
    Network,
    Pairs,
    Quantiles,
    TrainingSet,
)
from .members.features import FeatureConfig, Features
from .rare_events import RareEvents
from .weights import Weighting

# The table's rows are pairs of an origin and a target. Its size sets the cost of a fit.
PAIRS = 40_000
POOLED_PAIRS = 60_000
_PAIRS_PER_TARGET = 8
_LAST_ROWS = 24_000  # of one series, which may be targets
_FEWEST_PAIRS = 30
_HELD_OUT = 0.15  # the share of the last rows on which the members are first compared

_FEWEST_ROWS = 300  # from which trees help
_FEWEST_SPARSE_ROWS = 20  # likewise, where zeros are common and the regressions are poor
_SPARSE = 0.25  # the share of zeros from which they are

# In a pool, short excerpts stand for new series, of which the table would hold too few.
_EXCERPT_SHARE = 0.1
_PAIRS_PER_EXCERPT = 60

_LEAF_TARGETS = 1.5  # in the smallest leaves
_MOST_LEAVES = 8000  # over the table, which keeps a stored model under 5 MB
_EVIDENCE = 0.5  # standard errors by which small leaves must win
_SPARSE_EVIDENCE = 2.0  # more of them, since zeros at random leave so little to learn
_MIX_RIDGE = 50.0  # in targets

_JUDGED_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_POOL_PAIRS = 100  # as many as the scores of all series count for in those of one
_LARGEST_LOSS = 20  # in a pair's scale, so that one spike does not set the weights
_TRUSTED_ROWS = 70.0  # in a pool, a series of this length gives its regressions half their weight
_MEMORY_BLOCKS = 10  # that the members' scores remember
_LEAST_MEMORY = 100  # rows


class Examples(NamedTuple):
    """One series' share of the table."""

    ensemble: Ensemble  # of the regressions alone
    members: tuple[DirectMember, ...]  # before they have learned
    weighting: Weighting  # without its held-out scores
    events: RareEvents | None  # all of them, rare or not
    end: EnsembleState  # after the training rows
    plain: Pairs  # for the members that learn y
    corrected: Pairs  # for those that correct the regressions
    y: Floats
    is_held: Mask
    lead_places: Ints  # each held-out pair's nearest among the weighting's leads
    scores: Floats  # the regressions', on those pairs
    n_targets: int

    @property
    def features(self) -> Features:
        return self.members[0].features


class Share(NamedTuple):
    """What a series is to give to the table."""

    outline: FeatureConfig
    n_pairs: int  # at most
    seed: int = 0


def trees_can_help(y: Floats) -> bool:
    """Whether there are enough of these values, of one series or of many."""
    y = y[~np.isnan(y)]
    if len(y) < _FEWEST_SPARSE_ROWS or np.ptp(y) == 0:
        return False
    return bool(len(y) >= _FEWEST_ROWS or np.mean(y == 0) > _SPARSE)


def find_flags(x: Floats) -> Mask:
    """Return which inputs hold only 0 and 1."""
    return np.all((x == 0) | (x == 1) | np.isnan(x), axis=1)


def draw_examples(ensemble: Ensemble, steps: Steps, share: Share) -> Examples:
    """Return a series' pairs of an origin and a target, and all else that the pool needs of it."""
    filtered = ensemble.advance(ensemble.at_rest(0), steps)
    rows = filtered.steps
    rng = np.random.default_rng(share.seed)
    features = Features.of(share.outline, rows)
    members = _untrained_members(ensemble, features)
    weighting = _initial_weighting(ensemble, rows, members)
    first_held = len(rows.y) - int(_HELD_OUT * min(len(rows.y), _LAST_ROWS))
    n_targets = min(int(np.count_nonzero(~np.isnan(rows.y))), _LAST_ROWS)
    n_pairs = min(share.n_pairs, _PAIRS_PER_TARGET * n_targets)
    excerpts = _excerpts(rows.rows(slice(first_held)), share.outline, n_pairs, rng)

    signals, plain, corrected = [], [], []
    for own in (rows, *excerpts):
        count = n_pairs if own is rows else _PAIRS_PER_EXCERPT
        origins, targets = _draw_pairs(own, count, share.outline.max_lead, rng)
        prediction = ensemble.regressions.predict(own, origins, targets)
        table = features.table(own, origins, targets)
        signals.append(own.y[targets])
        plain.append(Pairs.of(table, features, None))
        corrected.append(Pairs.of(table, features, prediction))
        if own is rows:
            is_held = targets >= first_held
            leads = (targets - origins)[is_held]
            scores = weighting.scores(prediction, own.y[targets])[:, is_held]
    y = np.concatenate(signals)
    recent = replace(ensemble, others=members, weighting=weighting).recent_rows(rows)
    return Examples(
        ensemble,
        members,
        weighting,
        RareEvents.of(ensemble.regressions, rows),
        replace(filtered.end, recent=recent),
        Pairs.joined(plain),
        Pairs.joined(corrected),
        y,
        np.pad(is_held, (0, len(y) - len(is_held))),
        np.abs(np.log(leads[:, None] / weighting.leads)).argmin(axis=1),
        scores,
        n_targets,
    )


def _untrained_members(ensemble: Ensemble, features: Features) -> tuple[DirectMember, ...]:
    tree_levels = FINE_LEVELS if features.usual_sale else LEVELS
    quantile = ensemble.noise.quantile
    return (
        Forest(features, False, tree_levels, quantile(tree_levels), {}),
        Network(features, False, LEVELS, quantile(LEVELS), {}),
        Network(features, True, LEVELS, quantile(LEVELS), {}),
    )


def _excerpts(
    rows: Steps, outline: FeatureConfig, n_pairs: int, rng: np.random.Generator
) -> list[Steps]:
    """Return short stretches of a pooled series, each to be read as a series of its own."""
    length = 3 * outline.block + 2
    if not outline.is_pooled or len(rows.y) <= length:
        return []
    count = rng.poisson(_EXCERPT_SHARE * n_pairs / _PAIRS_PER_EXCERPT)
    starts = rng.integers(len(rows.y) - length + 1, size=count)
    return [rows.rows(slice(start, start + length)) for start in starts]


def _draw_pairs(
    rows: Steps, count: int, max_lead: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return origins and targets. The log of the lead is uniform, and recent rows are likelier."""
    last_seen = rows.origins
    usable = np.flatnonzero(~np.isnan(rows.y) & (last_seen >= 0))[-_LAST_ROWS:]
    if not len(usable):
        return usable, usable
    odds = 0.3 + np.exp(-3 * np.linspace(1, 0, len(usable)))  # about four times those of the first
    targets = np.sort(rng.choice(usable, count, p=odds / odds.sum()))
    leads = np.exp(rng.random(count) * np.log(max_lead + 1)).astype(np.intp)
    origins = last_seen[(targets - leads + 1).clip(0)]
    return origins[origins >= 0], targets[origins >= 0]


def _initial_weighting(
    ensemble: Ensemble, rows: Steps, members: Sequence[DirectMember]
) -> Weighting:
    """Return the initial weighting; held-out scores are added later."""
    outline = members[0].features.outline
    is_sparse = bool(members[0].features.usual_sale)
    leads = np.unique(np.geomspace(1, 0.6 * outline.max_lead, 4).round().astype(np.intp))
    x = np.ma.masked_invalid(rows.x)
    varies_elsewhere = (x.max(axis=1) == x.min(axis=1)).filled(False) & outline.varies
    # The regressions have seen the held-out rows, which flatters them on a short series.
    n_rows = np.count_nonzero(~np.isnan(rows.y))
    trust = n_rows**2 / (n_rows**2 + _TRUSTED_ROWS**2) if outline.is_pooled else 1.0
    return Weighting(
        leads=leads,
        held_out=np.empty(0),
        priors=_prior_weights(ensemble, members, leads),
        needs_inputs=np.array([True, *(member.corrects for member in members)]),
        constants=np.where(varies_elsewhere, x.max(axis=1).filled(np.nan), np.nan),
        trust=trust,
        max_lead=MAX_FORECASTER_ROWS if is_sparse else outline.max_lead,
        first_tick=int(rows.ticks[-1]) + 1,
        memory=1 - 1 / max(_MEMORY_BLOCKS * outline.block, _LEAST_MEMORY),
        levels=_JUDGED_LEVELS,
        response=0.0 if is_sparse else Weighting.response,
        shocks=ensemble.noise.quantile(_JUDGED_LEVELS),
    )


def grow_forests(pool: Sequence[Examples]) -> list[Ensemble]:
    """Return each series' ensemble, with the trees and networks that all of them share."""
    y = np.concatenate([own.y for own in pool])
    is_held = np.concatenate([own.is_held for own in pool])
    if not is_held.any() or (~is_held).sum() < _FEWEST_PAIRS:
        return [own.ensemble for own in pool]
    is_sparse = np.concatenate([np.full(len(own.y), own.features.usual_sale > 0) for own in pool])
    draws = len(y) / sum(own.n_targets for own in pool)  # of each target
    leaf = max(round(_LEAF_TARGETS * draws / max(np.mean(y != 0), 0.1)), len(y) // _MOST_LEAVES, 5)
    evidence = (_EVIDENCE + _SPARSE_EVIDENCE * is_sparse.mean()) * np.sqrt(draws)

    plain = Pairs.joined(own.plain for own in pool)
    corrected = Pairs.joined(own.corrected for own in pool)
    mix = None
    if (is_mixed := ~is_held & ~is_sparse).any():
        mix = plain.rows(is_mixed).best_mix(y[is_mixed], _MIX_RIDGE * draws)
        plain = plain._replace(base=np.where(is_sparse, plain.base, plain.mixed(mix).base))

    trained = []
    scores = [np.hstack([own.scores for own in pool])]
    for member in pool[0].members:
        pairs = corrected if member.corrects else plain
        training = TrainingSet(pairs.table, pairs.encode(y), is_held, leaf, evidence)
        learned, z = member.trained(training)
        held_out = Quantiles(member.knots, pairs.rows(is_held).decode(z))
        scores.append(pool[0].weighting.scores(held_out, y[is_held]))
        trained.append(replace(learned, mix=None if member.corrects else mix))

    mean_scores = _mean_scores(pool, np.array(scores), corrected.scale[is_held])
    n_inputs = len(pool[0].weighting.constants)
    input_days = np.sum([own.events.n_days[:n_inputs] for own in pool if own.events], axis=0)
    return [
        replace(
            own.ensemble,
            others=_with_learning(own.members, trained),
            weighting=replace(own.weighting, held_out=held_out),
            rare_events=own.events and own.events.in_pool(input_days, len(pool)),
        )
        for own, held_out in zip(pool, mean_scores, strict=True)
    ]


def _with_learning(
    members: Sequence[DirectMember], trained: Sequence[DirectMember]
) -> tuple[DirectMember, ...]:
    """Return a series' members, which keep its units, with what the pool has learned."""
    return tuple(
        replace(own, arrays=other.arrays, mix=other.mix)
        for own, other in zip(members, trained, strict=True)
    )


def shared_outline(ensemble: Ensemble) -> Any:
    """Return the outline of its trees if it shares them with other series, or else None."""
    for member in ensemble.others:
        if isinstance(member, DirectMember) and member.features.outline.is_pooled:
            return member.features.outline
    return None


def borrow_forests(own: Examples, donor: Any) -> Ensemble:
    """Return a series' ensemble with another's members, and their scores in its own units."""
    # The donor may have been stored with other kinds of member than a fit now makes.
    members = []
    for member in donor.others:
        like = next(m for m in own.members if type(m) is type(member))
        members.append(replace(member, features=own.features, levels=like.levels, knots=like.knots))
    ratio = (own.features.size + 1e-300) / (donor.others[0].features.size or 1.0)
    weighting = replace(
        own.weighting,
        held_out=donor.weighting.held_out * [ratio, 1.0],
        priors=_prior_weights(own.ensemble, members, own.weighting.leads),
        needs_inputs=donor.weighting.needs_inputs,
    )
    return replace(own.ensemble, others=tuple(members), weighting=weighting)


def _prior_weights(ensemble: Ensemble, members: Sequence[DirectMember], leads: Ints) -> Floats:
    """Return the weights at equal losses, as (leads, members)."""
    is_sparse = bool(members[0].features.usual_sale)
    weights = [ensemble.regressions.prior_weight(leads, is_sparse)]
    weights += [np.full(len(leads), member.prior_weight(is_sparse)) for member in members]
    return np.column_stack(weights)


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
