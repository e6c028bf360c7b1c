"""Growing the forests on one series or on many, and giving each series its members' weights."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints, Mask
from .ensemble import Ensemble, EnsembleState
from .members import trees
from .members.base import Steps
from .members.features import Features, Outline
from .members.forest import LEVELS, Forest, Pairs, Quantiles
from .weights import Weighting

PAIRS, POOLED_PAIRS = 40_000, 60_000  # in the trees' table
_DRAWS, _LAST_ROWS = 8, 24_000  # pairs for each target, and the targets of one series
_FEWEST_ROWS, _FEWEST_SPARSE = 300, 20  # from which trees help; the second where zeros are common
_HELD_OUT = 0.15  # the share of the last rows on which the members are first compared
_JUDGED = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LEAF = 1.5


class Examples(NamedTuple):
    """One series' share of the table."""

    ensemble: Ensemble  # with forests that have no trees yet
    end: EnsembleState  # after the training rows
    pairs: tuple[Pairs, ...]  # for each forest
    y: Floats
    is_held: Mask
    places: Ints  # each held-out pair's nearest among the weighting's leads
    losses: Floats  # the regressions', on those pairs
    n_targets: int


class Share(NamedTuple):
    """What a series is to give to the table."""

    outline: Outline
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
    last = rows.origins
    usable = np.flatnonzero(~np.isnan(rows.y) & (last >= 0))[-_LAST_ROWS:]
    targets = origins = usable
    if len(usable):
        odds = 0.3 + np.exp(-3 * np.linspace(1, 0, len(usable)))
        targets = np.sort(
            rng.choice(usable, min(share.n_pairs, _DRAWS * len(usable)), p=odds / odds.sum())
        )
        leads = np.exp(rng.random(len(targets)) * np.log(outline.max_lead + 1)).astype(np.intp)
        origins = last[(targets - leads + 1).clip(0)]
        targets, origins = targets[origins >= 0], origins[origins >= 0]

    features, knots = Features.of(outline, rows), ensemble.noise.quantile(LEVELS)
    forests = tuple(Forest(features, corrects, LEVELS, knots, {}) for corrects in (False, True))
    weighting = _weighting(ensemble, rows, outline)
    ensemble = replace(ensemble, others=forests, weighting=weighting)
    is_held = targets >= len(rows.y) - _HELD_OUT * min(len(rows.y), _LAST_ROWS)
    first, y = ensemble.regressions.predict(rows, origins, targets), rows.y[targets]
    return Examples(
        ensemble,
        replace(passage.end, recent=ensemble.recent_rows(rows)),
        tuple(forest.pairs(rows, origins, targets, first) for forest in forests),
        y,
        is_held,
        np.abs(np.log((targets - origins)[is_held, None] / weighting.leads)).argmin(axis=1),
        weighting.losses(first, y)[is_held],
        len(usable),
    )


def _weighting(ensemble: Ensemble, rows: Steps, outline: Outline) -> Weighting:
    """Still without the held-out losses."""
    leads = np.unique(np.geomspace(1, 0.6 * outline.max_lead, 4).round().astype(np.intp))
    x, n = np.ma.masked_invalid(rows.x), np.count_nonzero(~np.isnan(rows.y))
    is_constant = (x.max(axis=1) == x.min(axis=1)).filled(False) & outline.is_pooled
    # The regressions have seen the held-out rows, which flatters them on a short series.
    trust = n**2 / (n**2 + 100.0**2) if outline.is_pooled else 1.0
    return Weighting(
        leads=leads,
        held_out=np.ones((len(leads), 3)),
        priors=np.array([0.15 * trust, 1.0, trust]),
        needs_inputs=np.array([True, False, True]),
        constants=np.where(is_constant, x.max(axis=1).filled(np.nan), np.nan),
        max_lead=outline.max_lead,
        first_tick=int(rows.ticks[-1]) + 1,
        memory=1 - 1 / max(10 * outline.block, 100),
        levels=_JUDGED,
        shocks=ensemble.noise.quantile(_JUDGED),
    )


def grow_forests(pool: Sequence[Examples]) -> list[Ensemble]:
    """Each series' ensemble, with the trees that all of them share."""
    is_held = np.concatenate([own.is_held for own in pool])
    weighting = pool[0].ensemble.weighting
    if weighting is None or not is_held.any() or (~is_held).sum() < 30:
        return [replace(own.ensemble, others=(), weighting=None) for own in pool]
    y, draws = (
        np.concatenate([own.y for own in pool]),
        len(is_held) / sum(own.n_targets for own in pool),
    )
    grown, losses = [], [np.concatenate([own.losses for own in pool])]
    for forest, *parts in zip(pool[0].ensemble.others, *(own.pairs for own in pool), strict=True):
        pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
        found, z = trees.grow(
            pairs.table, pairs.encode(y), is_held, max(round(LEAF * draws), 5), LEVELS
        )
        held = Pairs(*(values[is_held] for values in pairs))
        losses.append(weighting.losses(Quantiles(forest.knots, held.decode(z)), y[is_held]))
        grown.append(found)

    # A series' own losses are few, so they lean on those of all, in units of each one's spread.
    places = np.concatenate([own.places for own in pool])
    by_lead = places == np.arange(len(weighting.leads))[:, None]
    scaled = (np.array(losses) / held.scale).clip(max=20)
    overall = (by_lead @ scaled.T + scaled.mean(axis=1)) / (by_lead.sum(axis=1)[:, None] + 1)
    ends, ensembles = np.cumsum([len(own.places) for own in pool]), []
    for own, end in zip(pool, ends, strict=True):
        rows = slice(end - len(own.places), end)
        means = (by_lead[:, rows] @ scaled[:, rows].T + 100 * overall) / (
            by_lead[:, rows].sum(axis=1)[:, None] + 100
        )
        unit = (
            held.scale[rows].mean()
            if len(own.places)
            else own.ensemble.others[0].features.least_scale
        )
        forests = tuple(
            replace(f, trees=t) for f, t in zip(own.ensemble.others, grown, strict=True)
        )
        ensembles.append(
            replace(
                own.ensemble,
                others=forests,
                weighting=replace(own.ensemble.weighting, held_out=unit * means),
            )
        )
    return ensembles
