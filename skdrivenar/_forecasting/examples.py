"""One series' share of the table from which the direct members learn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.types import Floats, Ints, Mask
from .ensemble import Ensemble, EnsembleState
from .members.base import Prediction, Steps
from .members.direct import DirectMember, Shifted, median_of
from .members.feature_config import FeatureConfig
from .members.features import Features
from .members.linear import TransformedMoments
from .members.pairs import Pairs
from .rare_events import RareEvents
from .weights import Weighting

_PAIRS_PER_TARGET = 8  # more would only repeat the same errors
_LAST_ROWS = 24_000  # of one series, which may be targets
_HELD_OUT = 0.15  # the share of the last rows on which the members are first compared
# A row's odds of being a target are a floor plus a term that grows to 1 at the last row, so that
# the last are about four times as likely as the first.
_LEAST_ODDS = 0.3
_ODDS_GROWTH = 3

# In a pool, short excerpts stand for new series, of which the table would hold too few.
_EXCERPT_SHARE = 0.1
_PAIRS_PER_EXCERPT = 60
_EXCERPT_BLOCKS = 2  # an excerpt's length; a longer one gives few examples of a very young series

# At a given lead, n rows hold only n / lead separate errors. So each coefficient that is learned
# from those adds lead / n to the leverage.
_SLOW_COEFFICIENTS = 1.5  # the level, and the trend that only some regressions have
_LARGEST_LEVERAGE = 0.3  # the estimate is rough, and would otherwise rule the regressions out


class Share(NamedTuple):
    """What a series is to give to the table."""

    outline: FeatureConfig
    n_pairs: int  # at most
    seed: int = 0


class Examples(NamedTuple):
    """One series' pairs of an origin and a target, and all else that the pool needs of it."""

    ensemble: Ensemble  # of the regressions alone
    features: Features
    weighting: Weighting  # without its members' priors and scores
    events: RareEvents | None
    end: EnsembleState  # after the training rows
    plain: Pairs  # for the members that learn y
    corrected: Pairs  # for those that correct the regressions
    day_of_month: int | None  # that column's place
    y: Floats
    is_held: Mask
    lead_places: Ints  # each held-out pair's nearest among the weighting's leads
    leverage: Floats  # the regressions', on those pairs
    scores: Floats  # likewise
    last_year: Floats | None  # that guess, on those pairs
    n_targets: int


def draw_examples(ensemble: Ensemble, steps: Steps, share: Share) -> Examples:
    """Filter the training rows, and draw pairs from them."""
    filtered = ensemble.advance(ensemble.at_rest(0), steps)
    rows = filtered.steps
    config = share.outline
    rng = np.random.default_rng(share.seed)
    features = Features.of(config, rows)
    weighting = Weighting.initial(rows, features, ensemble.noise)
    first_held = len(rows.y) - int(_HELD_OUT * min(len(rows.y), _LAST_ROWS))
    n_targets = min(int(np.count_nonzero(~np.isnan(rows.y))), _LAST_ROWS)
    n_pairs = min(share.n_pairs, _PAIRS_PER_TARGET * n_targets)

    origins, targets = _draw_pairs(rows, n_pairs, config.max_lead, rng)
    signals = [rows.y[targets]]
    table = features.table(rows, origins, targets)
    prediction = ensemble.regressions.predict(rows, origins, targets)
    plain = [Pairs.of(table, features, None)]
    corrected = [Pairs.of(table, features, prediction)]

    is_held = targets >= first_held
    leads = targets - origins
    leverage = _leverage(ensemble, rows, leads)
    scores = weighting.scores(as_if_unseen(prediction, signals[0], leverage), signals[0])
    last_year = None if table.last_year is None else table.last_year[is_held]

    for excerpt in _excerpts(rows.rows(slice(first_held)), config, n_pairs, rng):
        origins, targets = _draw_pairs(excerpt, _PAIRS_PER_EXCERPT, config.max_lead, rng)
        signals.append(excerpt.y[targets])
        table = features.table(excerpt, origins, targets)
        plain.append(Pairs.of(table, features, None))
        prediction = ensemble.regressions.predict(excerpt, origins, targets)
        corrected.append(Pairs.of(table, features, prediction))

    y = np.concatenate(signals)
    reader = DirectMember(features, corrects=False)
    recent = replace(ensemble, others=(reader,), weighting=weighting).recent_rows(rows)
    n_guesses = plain[0].guesses.shape[1]
    return Examples(
        ensemble=ensemble,
        features=features,
        weighting=weighting,
        events=RareEvents.of(ensemble.regressions, rows),
        end=replace(filtered.end, recent=recent),
        plain=Pairs.joined(plain),
        corrected=Pairs.joined(corrected),
        day_of_month=table.day_of_month and n_guesses + table.day_of_month,
        y=y,
        is_held=np.pad(is_held, (0, len(y) - len(is_held))),
        lead_places=np.abs(np.log(leads[is_held, None] / weighting.leads)).argmin(axis=1),
        leverage=leverage[is_held],
        scores=scores[:, is_held],
        last_year=last_year,
        n_targets=n_targets,
    )


def _leverage(ensemble: Ensemble, rows: Steps, leads: Ints) -> Floats:
    """Return the share of an error at each lead that the regressions' coefficients took in."""
    assert rows.filtered is not None
    is_seen = ~np.isnan(rows.y)
    shares = []
    for own in rows.filtered:
        moments = TransformedMoments(*own[:, is_seen])
        shares.append(np.median(1 - moments.noise_variance / moments.variance))
    leverage = ensemble.regressions.weights @ shares
    return (leverage + _SLOW_COEFFICIENTS * leads / is_seen.sum()).clip(max=_LARGEST_LEVERAGE)


def as_if_unseen(prediction: Prediction, y: Floats, leverage: Floats) -> Prediction:
    """Return a prediction of training rows whose errors are e / (1 - h), as left-out rows' are.

    Otherwise the regressions, and the members that correct them, would look better than they are.
    """
    errors = y - median_of(prediction)
    return Shifted(prediction, errors - errors / (1 - leverage))


def _excerpts(
    rows: Steps, config: FeatureConfig, n_pairs: int, rng: np.random.Generator
) -> list[Steps]:
    """Return short stretches of a pooled series, each to be read as a series of its own."""
    length = _EXCERPT_BLOCKS * config.block + 2
    if not config.is_pooled or len(rows.y) <= length:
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
    odds = _LEAST_ODDS + np.exp(-_ODDS_GROWTH * np.linspace(1, 0, len(usable)))
    targets = np.sort(rng.choice(usable, count, p=odds / odds.sum()))
    leads = np.exp(rng.random(count) * np.log(max_lead + 1)).astype(np.intp)
    origins = last_seen[(targets - leads + 1).clip(0)]
    return origins[origins >= 0], targets[origins >= 0]
