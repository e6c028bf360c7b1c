"""The search for thresholds. Their likelihood is a step function, so it is scanned, not climbed."""

from functools import partial

import numpy as np

from ...types import Floats
from .descent import Descent
from .regimes import evenly
from .thresholds import Switches, profile
from .trials import N_FINALISTS, Step, Steps, Trials, finalists, locations_of, steps_of

# Moving one threshold at a time can stall, so the first of several starts from this many places.
_N_STARTS = 7
# A scan holds a Gram matrix for each candidate. This many numbers take 16 MB.
_SCAN_CELLS = 2e6
_FEWEST_SCANNED = 100
_MOST_SCANNED = 2000
# Where the scan is only approximate, this many of its best candidates are fitted in full.
_N_APPROXIMATE = 12


def best_thresholds(trials: Trials, even: Floats) -> Steps:
    """Return the thresholds of highest likelihood. `even` are locations that are allowed."""
    starts: list[Steps] = [(), tuple(map(Step, even))]
    if len(even) > 1:
        starts += [(Step(first),) for first in trials.regimes.grid(np.empty(0), _N_STARTS)]
    descent = Descent(trials, partial(_scan, trials), trials.spec.tol)
    fits = [fit for start in starts for fit in descent.starting_at(start)]
    return steps_of(finalists(fits)[0].model)


def _scan(trials: Trials, others: Steps, slot: int) -> list[Step]:
    """Return the most promising thresholds: from a wide grid, then ever closer around its best."""
    regimes = trials.regimes
    places = regimes.allowed(locations_of(others))
    if not len(places):
        return []
    switches = Switches.of(trials.spec, slot)
    model = trials.fit(others, switches.removed_from(trials.spec)).model
    gram_size = (trials.design.n_mean + 1) ** 2
    n_scanned = int(np.clip(_SCAN_CELLS / gram_size, _FEWEST_SCANNED, _MOST_SCANNED))
    n_best = N_FINALISTS if model.is_least_squares else _N_APPROXIMATE
    while True:
        tried = evenly(places, n_scanned)
        log_likelihoods = profile(trials.sample, model, switches, regimes.locations(tried))
        best = tried[np.argsort(-log_likelihoods, kind="stable")[:n_best]]
        if len(tried) == len(places):
            return list(map(Step, regimes.locations(best)))
        # The next round looks within two strides of the best.
        stride = len(places) / n_scanned
        distances = np.abs(np.arange(len(places)) - places.searchsorted(best)[:, None])
        places = places[distances.min(axis=0) <= 2 * stride]
