"""Growing the forests on one series or on many, and giving each series its members' weights."""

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
from .weights import Weighting

PAIRS, POOLED_PAIRS = 40_000, 60_000  # in the trees' table
_DRAWS, _LAST_ROWS = 8, 24_000  # pairs for each target, and the targets of one series
_FEWEST_ROWS, _FEWEST_SPARSE = 300, 20  # from which trees help; the second where zeros are common
_EVIDENCE, _SPARSE_EVIDENCE = 0.5, 2.0  # standard errors by which small leaves must win
_MIX_RIDGE = 50.0  # in targets
_YOUNG, _YOUNG_PAIRS = 0.1, 60  # the share of a pool's pairs from excerpts, and those of one
_FEWEST_PAIRS = 30
_MOST_LEAVES = 8000  # over the table, which keeps a stored model under 5 MB
_LEANING = 100  # pairs, as many as the scores of all series count for in those of one
_HELD_OUT = 0.15  # the share of the last rows on which the members are first compared
_JUDGED = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_LEAF = 1.5  # targets in the smallest leaves
_MEMBERS = (Forest, False), (Forest, True), (Network, False), (Network, True)


class Examples(NamedTuple):
    """One series' share of the table."""

    ensemble: Ensemble  # of the regressions alone
    forests: tuple[DirectMember, ...]  # without their trees
    weighting: Weighting  # without its held-out scores
    end: EnsembleState  # after the training rows
    pairs: tuple[Pairs, ...]  # of the members that learn y, and of those that correct
    y: Floats
    is_held: Mask
    places: Ints  # each held-out pair's nearest among the weighting's leads
    scores: Floats  # the regressions', on those pairs
    n_targets: int


class Share(NamedTuple):
    """What a series is to give to the table."""

    outline: FeatureConfig
    n_pairs: int  # at most
    seed: int = 0


def trees_can_help(y: Floats) -> bool:
    """Whether there are enough of these values, of one series or of many."""
    y = y[~np.isnan(y)]
    is_sparse = len(y) >= _FEWEST_SPARSE and np.mean(y == 0) > 0.25
    return bool((is_sparse or len(y) >= _FEWEST_ROWS) and np.ptp(y) > 0)


def find_flags(x: Floats) -> Mask:
    """Which inputs hold only 0 and 1."""
    return np.all((x == 0) | (x == 1) | np.isnan(x), axis=1)


def draw_examples(ensemble: Ensemble, steps: Steps, share: Share) -> Examples:
    """Pairs of an origin and a target, more of them recent or at short leads."""
    passage = ensemble.advance(ensemble.at_rest(0), steps)
    rows, outline, rng = passage.steps, share.outline, np.random.default_rng(share.seed)
    features = Features.of(outline, rows)
    levels = {Forest: FINE_LEVELS if features.usual_sale else LEVELS, Network: LEVELS}
    forests = tuple(
        kind(features, corrects, levels[kind], ensemble.noise.quantile(levels[kind]), {})
        for kind, corrects in _MEMBERS
    )
    weighting, parts = _weighting(ensemble, rows, features), []
    first_held = len(rows.y) - int(_HELD_OUT * min(len(rows.y), _LAST_ROWS))
    n_targets = min(int(np.count_nonzero(~np.isnan(rows.y))), _LAST_ROWS)
    n_pairs, young = min(share.n_pairs, _DRAWS * n_targets), 3 * outline.block + 2
    # In a pool, short excerpts stand for new series, of which the table would hold too few.
    n_excerpts = (
        rng.poisson(_YOUNG * n_pairs / _YOUNG_PAIRS)
        if outline.is_pooled and first_held > young
        else 0
    )
    excerpts = (
        [
            rows.rows(slice(at, at + young))
            for at in rng.integers(first_held - young + 1, size=n_excerpts)
        ]
        if n_excerpts
        else []
    )
    for own in (rows, *excerpts):
        origins, targets = _draw_pairs(
            own, n_pairs if own is rows else _YOUNG_PAIRS, outline.max_lead, rng
        )
        first, table = (
            ensemble.regressions.predict(own, origins, targets),
            features.table(own, origins, targets),
        )
        parts.append((own.y[targets], *(forest.pairs(table, first) for forest in forests[:2])))
        if own is rows:
            is_held = targets >= first_held
            places = np.abs(np.log((targets - origins)[is_held, None] / weighting.leads)).argmin(
                axis=1
            )
            scores = weighting.scores(first, own.y[targets])[:, is_held]
    signals, *pairs = zip(*parts, strict=True)
    y = np.concatenate(signals)
    recent = replace(ensemble, others=forests, weighting=weighting).recent_rows(rows)
    end, is_held = replace(passage.end, recent=recent), np.pad(is_held, (0, len(y) - len(is_held)))
    return Examples(
        ensemble,
        forests,
        weighting,
        end,
        tuple(map(Pairs.joined, pairs)),
        y,
        is_held,
        places,
        scores,
        n_targets,
    )


def _draw_pairs(
    rows: Steps, count: int, max_lead: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    last = rows.origins
    usable = np.flatnonzero(~np.isnan(rows.y) & (last >= 0))[-_LAST_ROWS:]
    if not len(usable):
        return usable, usable
    odds = 0.3 + np.exp(-3 * np.linspace(1, 0, len(usable)))
    targets = np.sort(rng.choice(usable, count, p=odds / odds.sum()))
    leads = np.exp(rng.random(count) * np.log(max_lead + 1)).astype(np.intp)
    origins = last[(targets - leads + 1).clip(0)]
    return origins[origins >= 0], targets[origins >= 0]


def _weighting(ensemble: Ensemble, rows: Steps, features: Features) -> Weighting:
    """Still without the held-out scores."""
    outline, is_sparse = features.outline, bool(features.usual_sale)
    leads = np.unique(np.geomspace(1, 0.6 * outline.max_lead, 4).round().astype(np.intp))
    x, n = np.ma.masked_invalid(rows.x), np.count_nonzero(~np.isnan(rows.y))
    is_constant = (x.max(axis=1) == x.min(axis=1)).filled(False) & outline.varies
    # The regressions have seen the held-out rows, which flatters them on a short series.
    trust = n**2 / (n**2 + 70.0**2) if outline.is_pooled else 1.0
    smooth = float(not is_sparse)  # only trees can give a chance of exactly 0
    return Weighting(
        leads=leads,
        held_out=np.empty(0),
        priors=np.array(
            [
                [(0.03 + 0.8 / lead + 2.5 / lead**3) * smooth, 1.0, 0.5, smooth / 2, smooth / 2]
                for lead in leads
            ]
        ),
        needs_inputs=np.array([True, *(corrects for _, corrects in _MEMBERS)]),
        constants=np.where(is_constant, x.max(axis=1).filled(np.nan), np.nan),
        trust=trust,
        max_lead=MAX_FORECASTER_ROWS if is_sparse else outline.max_lead,
        first_tick=int(rows.ticks[-1]) + 1,
        memory=1 - 1 / max(10 * outline.block, 100),
        levels=_JUDGED,
        response=Weighting.response * smooth,
        shocks=ensemble.noise.quantile(_JUDGED),
    )


def grow_forests(pool: Sequence[Examples]) -> list[Ensemble]:
    """Each series' ensemble, with the trees that all of them share."""
    is_held, y = (
        np.concatenate(own) for own in zip(*((e.is_held, e.y) for e in pool), strict=True)
    )
    if not is_held.any() or (~is_held).sum() < _FEWEST_PAIRS:
        return [own.ensemble for own in pool]
    draws = len(y) / sum(own.n_targets for own in pool)
    leaf = max(round(_LEAF * draws / max(np.mean(y != 0), 0.1)), len(y) // _MOST_LEAVES, 5)
    # Zeros at random leave so little to learn that small leaves must win clearly.
    is_sparse = np.concatenate(
        [np.full(len(own.y), bool(own.forests[0].features.usual_sale)) for own in pool]
    )
    evidence = (_EVIDENCE + _SPARSE_EVIDENCE * is_sparse.mean()) * np.sqrt(draws)
    plain, corrected = map(Pairs.joined, zip(*(own.pairs for own in pool), strict=True))
    mix, known = None, ~is_held & ~is_sparse
    if known.any():
        mix = plain.rows(known).best_mix(y[known], _MIX_RIDGE * draws)
        plain = plain._replace(base=np.where(is_sparse, plain.base, plain.mixed(mix).base))
    grown, scores = [], [np.hstack([own.scores for own in pool])]
    for forest in pool[0].forests:
        pairs = corrected if forest.corrects else plain
        found, z = forest.trained(
            TrainingSet(pairs.table, pairs.encode(y), is_held, leaf, evidence)
        )
        held = pairs.rows(is_held)
        scores.append(pool[0].weighting.scores(Quantiles(forest.knots, held.decode(z)), y[is_held]))
        grown.append(replace(found, mix=None if forest.corrects else mix))
    return [
        replace(
            own.ensemble,
            others=_with_trees(own.forests, grown),
            weighting=replace(own.weighting, held_out=held_out),
        )
        for own, held_out in zip(pool, _held_out(pool, np.array(scores), held.scale), strict=True)
    ]


def _with_trees(
    forests: Sequence[DirectMember], grown: Sequence[DirectMember]
) -> tuple[DirectMember, ...]:
    return tuple(
        replace(own, arrays=other.arrays, mix=other.mix)
        for own, other in zip(forests, grown, strict=True)
    )


def shared_outline(ensemble: Ensemble) -> Any:
    """The outline of its trees if it shares them with other series, or else None."""
    outlines = (
        member.features.outline for member in ensemble.others if isinstance(member, DirectMember)
    )
    return next((outline for outline in outlines if outline.is_pooled), None)


def borrow_forests(own: Examples, donor: Any) -> Ensemble:
    """A series' ensemble with another's trees, and that one's held-out scores in its own units."""
    forests = _with_trees(own.forests, donor.others)
    ratio = (forests[0].features.size + 1e-300) / (donor.others[0].features.size or 1.0)
    weighting = replace(own.weighting, held_out=donor.weighting.held_out * [ratio, 1.0])
    return replace(own.ensemble, others=forests, weighting=weighting)


def _held_out(pool: Sequence[Examples], scores: Floats, scales: Floats) -> Iterator[Floats]:
    """Each series' mean scores by lead. Its own are few, so they lean on those of all."""
    scores[:, 0] = (scores[:, 0] / scales).clip(max=20)
    by_lead = np.concatenate([own.places for own in pool])[:, None] == np.arange(
        len(pool[0].weighting.leads)
    )

    def means(rows: slice, prior: Floats, count: int) -> Floats:
        return (scores[..., rows] @ by_lead[rows] + count * prior) / (
            by_lead[rows].sum(axis=0) + count
        )

    overall, end = means(slice(None), scores.mean(axis=-1, keepdims=True), 1), 0
    for own in pool:
        rows = slice(end, end := end + len(own.places))
        found = means(rows, overall, _LEANING).transpose(2, 0, 1)
        found[..., 0] *= (
            scales[rows].mean() if len(own.places) else own.forests[0].features.least_scale
        )
        yield found
