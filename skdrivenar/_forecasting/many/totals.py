"""Totals over series that move together, by a Gaussian copula on their recent errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from ..._base.forecast import Forecast
from ..._core.limits import check_cells
from ..._core.prediction.sources import Source
from ..._core.types import Floats, Ints
from ..._storage import stored

_PATHS, _FACTORS = 2_000, 12
_SLOW = 10  # rows, over which errors are averaged to show how the lasting shocks move together
_SCORES = np.linspace(-4.5, 4.5, 451)  # at which each forecast's quantiles are taken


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


def total(forecasts: Sequence[Forecast], steps: Sequence[Ints], errors: Floats) -> Drawn:
    """The sum of these steps of each forecast, one series at a time.

    `errors` has a row for each series: its recent standardised one-step errors, on common dates.
    """
    horizon, rng = len(steps[0]), np.random.default_rng(0)
    check_cells(
        "The total's paths", horizon * max(horizon, 2 * _FACTORS * _PATHS), "Shorten the horizon"
    )
    few = [
        (forecasts[i], steps[i]) for i in np.unique(np.linspace(0, len(steps) - 1, 5).astype(int))
    ]
    root = _root_in_time([forecast.sample(1000, random_state=0)[:, own] for forecast, own in few])
    factors = root @ rng.standard_normal((2, _FACTORS, horizon, _PATHS))
    errors = errors.clip(-4, 4)
    loadings = (
        _loadings(errors),
        _loadings(uniform_filter1d(np.nan_to_num(errors), _SLOW, mode="constant")),
    )
    # What a step's variance has over the first step's comes from shocks that last.
    growth = np.median(
        [
            (f.std[0] + 1e-100) / (f.std[own] + 1e-100)
            for f, own in zip(forecasts, steps, strict=True)
        ],
        axis=0,
    )
    shares = np.array([growth.clip(max=1) ** 2, 1 - growth.clip(max=1) ** 2])[..., None]

    values, mean = np.zeros((horizon, _PATHS)), np.zeros(horizon)
    for forecast, own, *weights in zip(forecasts, steps, *loadings, strict=True):
        shared = np.sqrt(shares) * np.einsum("kf,kfhn->khn", weights, factors)
        left = 1 - (shares * np.square(weights).sum(axis=1)[:, None, None]).sum(axis=0)
        scores = shared.sum(axis=0) + np.sqrt(left.clip(0)) * (
            root @ rng.standard_normal((horizon, _PATHS))
        )
        places = _SCORES.searchsorted(scores - (_SCORES[1] - _SCORES[0]) / 2).clip(
            max=len(_SCORES) - 1
        )
        values += np.take_along_axis(forecast.quantile(ndtr(_SCORES))[own], places, axis=1)
        mean += forecast.mean[own]
    return Drawn(values, mean)


def _loadings(errors: Floats) -> Floats:
    """(series, factors): the main directions of the correlations."""
    known = np.nan_to_num(errors)
    known /= np.linalg.norm(known, axis=1, keepdims=True) + 1e-300
    directions = np.linalg.eigh(known.T @ known)[1][:, -_FACTORS:]
    return np.pad(known @ directions, [(0, 0), (0, _FACTORS - directions.shape[1])])


def _root_in_time(samples: list[Floats]) -> Floats:
    """A square root of the correlation between the steps of these paths."""
    paths = np.vstack([(own - own.mean(axis=0)) / (own.std(axis=0) + 1e-100) for own in samples])
    covariance = paths.T @ paths + np.eye(paths.shape[1])
    root = np.linalg.cholesky(covariance)
    return root / np.linalg.norm(root, axis=1, keepdims=True)
