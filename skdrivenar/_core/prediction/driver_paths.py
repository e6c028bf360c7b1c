"""Equally likely paths of the drivers whose future is unknown, given all values that are known."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from ..limits import check_cells
from ..statespace.system import interpolated
from ..types import Floats, Ints, Mask
from .driver_model import DriverModel, fit_driver_model

_DRAWS = 384  # from which the paths take their covariance, to about 4% of a deviation
_POOL = 512  # the last errors, from which shocks are made
_HALF_LIFE = 150  # rows, of an error's weight among them, since a driver's noise changes
_FEWEST_VALUES = 8  # from which a driver's past says more than the model's own fallback
_MOST_DRIVERS = 16  # that are drawn; the work grows with their square
_MOST_BRIDGED = 1_500  # unknown values that lead up to a known one; the work grows with their cube
_FARTHEST = 1e3  # standard deviations, at which a path that explodes is held


def drawn_columns(past: Floats, future: Floats) -> Ints:
    """The columns that lack a future value, and whose past has something to tell.

    Of too many, those with more than two values go first.
    """
    lacking = np.flatnonzero(np.isnan(future).any(axis=0))
    counts = np.count_nonzero(~np.isnan(past[:, lacking]), axis=0)
    columns = lacking[counts >= _FEWEST_VALUES]
    if len(columns):
        columns = columns[np.nanmin(past[:, columns], axis=0) < np.nanmax(past[:, columns], axis=0)]
    if len(columns) > _MOST_DRIVERS:
        order = np.argsort(_is_flag(past[:, columns]), kind="stable")
        columns = np.sort(columns[order[:_MOST_DRIVERS]])
    return columns


def draw_paths(
    x: Floats,
    n_future: int,
    known: Floats,
    ticks: Ints,
    periods: Sequence[float],
    slow: Floats,
    n_paths: int,
) -> Floats:
    """Return paths of shape (n_future, drivers, n_paths), which agree with x where it is given.

    x holds the past rows and then the future ones. `known` has other columns on the same rows,
    and `slow` is a part of x that is known in advance, from a season too long for these rows.
    """
    n_past = len(x) - n_future
    centre, spread = _location_and_scale((x - slow)[:n_past])
    standard = (x - slow - centre) / spread
    known_centre, known_spread = _location_and_scale(known[:n_past])
    known = _bridged((known - known_centre) / known_spread)

    is_seen = ~np.isnan(standard)
    filled = _bridged(standard[:n_past])
    model = fit_driver_model(filled, is_seen[:n_past], known, ticks, periods)
    # A gap at the end of the past is as unknown as the future.
    gap = is_seen[:n_past][::-1].argmax(axis=0).max()
    first = max(n_past - gap, model.lags[-1])
    standard[:first] = filled[:first]
    draws = _draw(model, standard, first)[-n_future:]

    departures = centre[:, None] + spread[:, None] * _balanced(draws, n_paths)
    paths = _in_support(slow[n_past:, :, None] + departures, x[:n_past])
    return np.where(is_seen[n_past:, :, None], x[n_past:, :, None], paths)


def _location_and_scale(x: Floats) -> tuple[Floats, Floats]:
    is_seen = ~np.isnan(x)
    counts = is_seen.sum(axis=0).clip(min=1)
    mean = np.where(is_seen, x, 0.0).sum(axis=0) / counts
    std = np.sqrt((np.where(is_seen, x - mean, 0.0) ** 2).sum(axis=0) / counts)
    return mean, np.where(std > 1e-12 * np.abs(mean), std, np.abs(mean) + 1.0)


def _bridged(x: Floats) -> Floats:
    """Return the columns with a straight line across each gap. An empty one becomes 0."""
    bridged = x.copy()
    for place in np.flatnonzero(np.isnan(x).any(axis=0)):
        bridged[:, place] = interpolated(x[:, place])
    return bridged


def _is_flag(past: Floats) -> Mask:
    low, high = np.nanmin(past, axis=0), np.nanmax(past, axis=0)
    return np.all((past == low) | (past == high) | np.isnan(past), axis=0)


def _draw(model: DriverModel, x: Floats, first: int) -> Floats:
    """Draws of the rows from `first` on, of shape (rows, drivers, _DRAWS)."""
    reach = model.lags[-1]
    n_rows, n_drivers = x[first:].shape
    check_cells("The drivers' paths", 4 * _DRAWS * n_rows * n_drivers, "Shorten the horizon")
    pool = _shock_pool(model.errors)
    scale = model.scale[first:]
    shocks = _shocks(pool, model.errors, first, n_rows)
    forcing = model.level[first:, :, None] + scale[:, :, None] * shocks
    values = np.empty((reach + n_rows, n_drivers, _DRAWS))
    values[:] = np.nan_to_num(x[first - reach :, :, None])

    is_unknown = np.isnan(x[first:])
    bound = _rows_bound_by_values(is_unknown)
    _run_freely(model, values, forcing, range(bound.start))
    if bound.stop:
        with_their_past = values[bound.start : reach + bound.stop]
        _condition(model, with_their_past, is_unknown[bound], forcing[bound], scale[bound], pool)
    _run_freely(model, values, forcing, range(bound.stop, n_rows))
    return values[reach:]


def _rows_bound_by_values(is_unknown: Mask) -> slice:
    """Return the rows up to the last known value, from not too far before the first."""
    rows_with_values = np.flatnonzero(~is_unknown.all(axis=1))
    if not len(rows_with_values):
        return slice(0, 0)
    lead_in = _MOST_BRIDGED // is_unknown.shape[1]
    return slice(max(rows_with_values[0] - lead_in, 0), rows_with_values[-1] + 1)


def _run_freely(model: DriverModel, values: Floats, forcing: Floats, steps: range) -> None:
    """Fill these steps by the model's equation. `values` begins with the rows before step 0."""
    reach = model.lags[-1]
    coef = model.coef.reshape(len(model.coef), -1)
    for step in steps:
        earlier = values[reach + step - model.lags].reshape(-1, _DRAWS)
        values[reach + step] = (coef @ earlier + forcing[step]).clip(-_FARTHEST, _FARTHEST)


def _shock_pool(errors: Floats) -> Floats:
    """Nearly normal shocks of shape (_POOL, drivers), with the recent errors' covariance.

    Each is a sum of those errors with weights that depend only on their age. So shocks are
    correlated as the errors were: between the drivers of one series, and also between those of
    different series, though each draws its paths alone.
    """
    latest_first = errors[::-1].copy()
    for column, gap in zip(latest_first.T, np.isnan(latest_first).argmin(axis=0), strict=True):
        if gap > _HALF_LIFE:  # without a recent error, the last ones must serve
            column[:] = np.roll(column, -gap)
    latest_first = latest_first[:_POOL]
    ages = np.arange(len(latest_first))
    weights = ~np.isnan(latest_first) * 0.5 ** (ages / _HALF_LIFE)[:, None]
    weights /= weights.sum(axis=0) + 1e-300
    terms = np.nan_to_num(latest_first) * np.sqrt(_POOL * weights) * _signs()[ages, None]
    return fft.dct(terms, n=_POOL, axis=0, norm="ortho")


@cache
def _signs() -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], _POOL)


def _shocks(pool: Floats, errors: Floats, first: int, n_rows: int) -> Floats:
    """(rows, drivers, _DRAWS). The second half mirrors the first, so that their mean is exact."""
    rng, half = np.random.default_rng(1), _DRAWS // 2
    # The estimated constant has an error too, which lasts along the whole path.
    lasting = pool[rng.integers(_POOL, size=half)] / np.sqrt(len(errors))
    picks = rng.integers(_POOL, size=(n_rows, half))
    # A future row gets the same pick whatever gap lies before it.
    picks = np.roll(picks, len(errors) - first, axis=0)
    picked = pool[picks]
    # At each step they get the pool's variance exactly, which so few draws would miss by 10%.
    picked *= np.sqrt((pool**2).mean(axis=0) / ((picked**2).mean(axis=1, keepdims=True) + 1e-300))
    shocks = (picked + lasting).transpose(0, 2, 1)
    return np.concatenate([shocks, -shocks], axis=2)


def _condition(
    model: DriverModel,
    values: Floats,
    is_unknown: Mask,
    forcing: Floats,
    scale: Floats,
    pool: Floats,
) -> None:
    """Fill the unknown values, which are 0 so far, with draws given the known ones around them.

    The equations of these rows cannot all hold, and their generalised least-squares solution
    has the conditional distribution.
    """
    (n_rows, n_drivers), reach = is_unknown.shape, model.lags[-1]
    # A row of `equations` is one driver's equation at one step, and a column is one of the values.
    steps, own, lags, other = np.nonzero(np.broadcast_to(model.coef, (n_rows, *model.coef.shape)))
    places = steps * n_drivers + own, (reach + steps - model.lags[lags]) * n_drivers + other
    shape = n_rows * n_drivers, len(values) * n_drivers
    lagged = sparse.csc_matrix((model.coef[own, lags, other], places), shape)
    equations = sparse.eye(*shape, k=reach * n_drivers, format="csc") - lagged

    covariance = pool.T @ pool / _POOL
    covariance += np.diag(1e-6 * covariance.diagonal() + 1e-12)  # categories add up to 1
    blocks = np.linalg.inv(covariance) / (scale[:, :, None] * scale[:, None, :])
    # The errors of different steps are independent, so their precision has a block for each.
    precision = sparse.bsr_matrix((blocks, np.arange(n_rows), np.arange(n_rows + 1)))

    cells = values.reshape(-1, _DRAWS)
    unknown = reach * n_drivers + np.flatnonzero(is_unknown)
    misses = forcing.reshape(-1, _DRAWS) - equations @ cells
    weighted = equations[:, unknown].T @ precision
    solution = splu((weighted @ equations[:, unknown]).tocsc()).solve(weighted @ misses)
    cells[unknown] = solution.clip(-_FARTHEST, _FARTHEST)


def _balanced(draws: Floats, n_paths: int) -> Floats:
    """The first draws, moved so that at each step they are as evenly spread as all of them.

    Their ranks become normal scores, which get the mean and the covariance of all the draws.
    """
    mean = draws.mean(axis=2, keepdims=True)
    deviations = draws - mean
    root, inverse_root = _roots(deviations)
    ranks = (inverse_root @ deviations[..., :n_paths]).argsort(axis=2).argsort(axis=2)
    scores = ndtri((np.arange(n_paths) + 0.5) / n_paths)[ranks]
    return mean + root @ _roots(scores)[1] @ scores


def _roots(deviations: Floats) -> tuple[Floats, Floats]:
    """At each step, the symmetric square root of the covariance, and its inverse."""
    variances, axes = np.linalg.eigh(deviations @ deviations.swapaxes(1, 2) / deviations.shape[2])
    stds = np.sqrt(variances.clip(min=0))[:, None]
    back = axes.swapaxes(1, 2)
    return (axes * stds) @ back, (axes / (stds + 1e-9)) @ back


def _in_support(paths: Floats, past: Floats) -> Floats:
    """Flags take their two values, and a driver that has never been negative is not."""
    lows, highs, is_flag = np.nanmin(past, axis=0), np.nanmax(past, axis=0), _is_flag(past)
    for driver, (low, high) in enumerate(zip(lows, highs, strict=True)):
        own = paths[:, driver]
        if is_flag[driver]:
            chance = (own.mean(axis=1, keepdims=True) - low) / (high - low)
            levels = (own.argsort(axis=1).argsort(axis=1) + 0.5) / own.shape[1]
            paths[:, driver] = np.where(levels > 1 - chance, high, low)
        elif low >= 0:
            crosses_zero = own.min(axis=1) < 0
            paths[crosses_zero, driver] = _as_gamma(own[crosses_zero]).clip(max=2 * high)
    return paths


def _as_gamma(normal: Floats) -> Floats:
    """Gamma values with each row's mean and about its variance, by Wilson and Hilferty's cube."""
    mean = normal.mean(axis=1, keepdims=True)
    deviations = normal - mean
    std = normal.std(axis=1, keepdims=True) + 1e-300
    # Past 1 the cube would be 0 on nearly every path.
    third = std / np.maximum(3 * mean, std)
    cubes = (1 - third**2 + third * deviations / std).clip(min=0) ** 3
    return mean.clip(min=0) * cubes / (cubes.mean(axis=1, keepdims=True) + 1e-300)
