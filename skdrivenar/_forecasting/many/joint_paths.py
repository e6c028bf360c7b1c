"""Paths of series that move together, each with its own distribution.

All series follow the same scenario on a path. Within it they are joined by a Gaussian copula,
whose shocks are correlated as the series' recent one-step errors were.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._base.forecast import Forecast
from ..._core.limits import check_cells
from ..._core.prediction.equations import overflow_allowed, require_finite
from ..._core.prediction.sources import Source
from ..._core.types import Floats, Ints
from ..._storage import stored

_SLOW_ROWS = 10  # over which errors are averaged to show how the lasting shocks move together
_FEWEST_SHOCKS = 4096  # that are drawn once for each series, and then picked from at each step
_PROBES = 600  # a series' own paths, which show how its steps are correlated
_PRIOR_DATES = 10  # for which the others' usual correlation counts in that of a young series


@stored("drawn paths")
@dataclass(frozen=True)
class Drawn(Source):
    """Paths that were drawn once, and their exact mean."""

    values: Floats  # (steps, paths)
    mean: Floats

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        yield self.values[:, rng.integers(self.values.shape[1], size=n)]

    def fixed_paths(self) -> Iterator[Floats]:
        yield self.values

    def moments(self) -> Floats:
        return np.array([self.mean, self.values.std(axis=1)])


def joint_paths(
    forecasts: Sequence[Forecast],
    dates: Sequence[Ints],
    errors: Floats,
    n: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield each forecast's paths, of shape (steps, n), one series at a time to save memory.

    `dates` numbers each forecast's steps on one scale. `errors` has a row for each series: its
    recent standardised one-step errors on common dates, with NaN where it has none.
    """
    n_dates = 1 + max(own.max() for own in dates)
    check_cells("The joint paths", n_dates * max(n_dates, n), "Shorten the horizon")
    fast = _completed(errors, rng)
    slow = uniform_filter1d(fast, _SLOW_ROWS, mode="constant")
    n_shocks = max(_FEWEST_SHOCKS, n)
    weights = rng.standard_normal((2, errors.shape[1], n_shocks))
    picks = rng.integers(n_shocks, size=(n_dates, n))
    scenarios = rng.integers(2**40, size=n)
    for place, (forecast, own_dates) in enumerate(zip(forecasts, dates, strict=True)):
        with overflow_allowed():
            root, fast_share = _dependence_in_time(forecast._source.within_scenario(), rng)
            fast_shocks = _standardised(fast[place] @ weights[0])[picks[own_dates]]
            slow_shocks = _standardised(slow[place] @ weights[1])[picks[own_dates]]
            shocks = np.sqrt(fast_share) * fast_shocks + np.sqrt(1 - fast_share) * slow_shocks
            paths = forecast._source.values_at(root @ shocks, scenarios, forecast._moments)
        require_finite("The forecast", paths)
        yield paths


def _standardised(values: Floats) -> Floats:
    """With mean 0 and variance 1 along the last axis, unless they are constant."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / (centred.std(axis=-1, keepdims=True) + 1e-300)


def _completed(errors: Floats, rng: np.random.Generator) -> Floats:
    """Errors of unit size, with the missing ones drawn from what the other series had in common.

    Zeros in their place would make a young series look unrelated to the old ones.
    """
    is_seen = ~np.isnan(errors) & np.nan_to_num(errors).any(axis=1, keepdims=True)
    counts = is_seen.sum(axis=1, keepdims=True)
    known = np.where(is_seen, errors, 0.0)
    known /= np.sqrt((known**2).sum(axis=1, keepdims=True) / counts.clip(min=1)) + 1e-300
    others = known.sum(axis=0) - known
    others /= np.sqrt((others**2).mean(axis=1, keepdims=True)) + 1e-300
    products = (known * others).sum(axis=1, keepdims=True)
    usual = products.sum() / max(counts.sum(), 1)
    correlation = ((products + _PRIOR_DATES * usual) / (counts + _PRIOR_DATES)).clip(-0.99, 0.99)
    drawn = correlation * others + np.sqrt(1 - correlation**2) * rng.standard_normal(errors.shape)
    return np.where(is_seen, known, drawn)


def _dependence_in_time(source: Source, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A causal square root of the steps' correlation, and each step's share of fast shocks.

    What a step's variance has over the first step's comes from shocks that last.
    """
    probes = np.concatenate(list(source.paths(_PROBES, rng)))
    standard = _standardised(probes)
    # The identity keeps the matrix regular, with more steps than probes or a certain step.
    root = np.linalg.cholesky(standard @ standard.T + np.eye(len(probes)))
    variances = probes.var(axis=1, keepdims=True) + 1e-300
    fast_share = (variances[0] / variances).clip(max=1)
    return root / np.linalg.norm(root, axis=1, keepdims=True), fast_share
