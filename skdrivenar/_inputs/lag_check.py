"""Is a column the previous value of another, up to an affine map?

Rows may be shuffled or thinned, so three kinds of evidence are tried, strongest first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats

Map = tuple[float, float]  # present = gain * past + shift
IDENTITY: Map = (1.0, 0.0)

_TOLERANCE = 3e-7  # of the values' size: float32 rounding
_ANCHORS = 8  # extreme values tried at each end, since a subset may lack the outermost


class Evidence(NamedTuple):
    units: Map
    is_certain: bool


def repeated_values(present: Floats, past: Floats) -> Evidence | None:
    """The map under which `past` repeats values of `present`, if there is one."""
    ordered = _ordered_map(present[:5000], past[:5000])
    return _shuffled_map(present, past) if ordered is None else Evidence(ordered, True)


def _ordered_map(present: Floats, past: Floats) -> Map | None:
    """Rows in time order: each row's past is the row before's present, but at gaps and seams."""
    known = ~np.isnan(present[:-1] + past[1:])
    values, images = present[:-1][known], past[1:][known]
    # One pair for each change of value, or long runs of zeros would agree with anything.
    changes = np.flatnonzero(np.diff(values, prepend=np.nan))
    order = changes[np.argsort(values[changes], kind="stable")]
    values, images, half = values[order], images[order], len(order) // 2
    if len(values) < 5:
        return None
    rise, run = images[-half:] - images[:half], values[-half:] - values[:half]
    slope = 1.0 if np.mean(values == images) > 0.6 else np.median(rise[run > 0] / run[run > 0])
    if slope == 0:
        return None
    gain, shift = float(1 / slope), float(np.median(values - images / slope))
    agrees = np.abs(gain * images + shift - values) <= _tolerance(values, images, gain)
    # Two values agree with any line, so a signal with few values must agree far more often.
    is_rich = len(np.unique(values[agrees])) >= 5
    is_lag = agrees.mean() > 0.6 if is_rich else agrees.mean() > 0.85 and len(values) >= 30
    return _tidied((gain, shift), values) if is_lag else None


def _shuffled_map(present: Floats, past: Floats) -> Evidence | None:
    """Rows in any order: the two columns still share many of their values."""
    present, past = present[~np.isnan(present)], past[~np.isnan(past)]
    values, images = np.unique(present), np.unique(past)
    if len(values) < 2 or len(images) < 2:
        return Evidence(IDENTITY, False) if np.isin(images, values).all() else None
    # On a grid, such as counts, values coincide anyway. Their frequencies must agree too.
    on_grid = len(values) < 0.5 * len(present)

    def maps() -> Iterator[Map]:
        if np.isin(images, values).sum() >= max(2, 0.02 * len(images)):
            yield IDENTITY
        yield from _anchored_maps(values, images, on_grid)

    loose = []
    for gain, shift in maps():
        gap = distance(present, _snapped(gain * past + shift, values)) / _chance(present, past)
        found = Evidence(_tidied((gain, shift), values), len(values) >= 10 and gap < 0.3)
        if not on_grid or gap < 0.3:
            return found
        if gap < 1:
            loose.append((found.units != IDENTITY, gap, found))  # unscaled is likelier
    return min(loose)[-1] if loose else None


def _anchored_maps(values: Floats, images: Floats, on_grid: bool) -> list[Map]:
    """Maps that pin two extreme images on two extreme values, and hit other values as well."""
    count = min(_ANCHORS, len(values) // 2, len(images) // 2)
    i, j, k, m = np.indices((count,) * 4).reshape(4, -1)
    probes = np.unique(np.concatenate([images[:16], images[-16:]]))
    maps = []
    for ordered in (images, images[::-1]):
        gain = (values[-1 - i] - values[j]) / (ordered[-1 - k] - ordered[m])
        shift = values[j] - gain * ordered[m]
        mapped = gain[:, None] * probes + shift[:, None]
        tolerance = _tolerance(values, images, gain[:, None])
        hits = (np.abs(_snapped(mapped, values) - mapped) <= tolerance).sum(axis=1)
        # Where values lie as close as the tolerance, some hits come by chance.
        spacing = np.diff(values)[values.searchsorted(mapped).clip(1, len(values) - 1) - 1]
        by_chance = np.minimum(2 * tolerance / spacing, 1).sum(axis=1)
        needed = np.minimum(6 + np.floor(4 * by_chance), len(probes) - on_grid - len(probes) // 8)
        best = np.lexsort((i + j + k + m, -hits))[:5]
        maps += [(hits[b], float(gain[b]), float(shift[b])) for b in best if hits[b] >= needed[b]]
    return [(gain, shift) for _, gain, shift in sorted(maps, key=lambda found: -found[0])]


def likeness(signal: list[Floats]) -> Evidence | None:
    """For rows too far apart to share values: y and its lags look like one process."""
    stacked = np.array(signal)
    stacked = stacked[:, ~np.isnan(stacked).any(axis=0)]
    n = stacked.shape[1]
    if n < 8 or not np.ptp(stacked, axis=1).all():
        return None
    present, past = stacked[:2]
    correlations = np.diagonal(np.corrcoef(stacked), 1)
    strength = np.arctanh(correlations.clip(-0.999999, 0.999999)) * np.sqrt(n)
    if abs(strength[0]) < 3 or np.ptp(strength) > 6:
        return None
    gain = float(present.std() / past.std())
    # One lag in other units would be any correlated column, so it takes two to allow them.
    maps = [IDENTITY, (gain, float(present.mean() - gain * past.mean()))][: len(stacked) - 1]
    for gain, shift in maps:
        if distance(present, gain * past + shift) < _chance(present, past):
            return Evidence((gain, shift), False)
    return None


def distance(first: Floats, second: Floats) -> float:
    """The largest gap between two empirical distribution functions."""
    points = np.concatenate([first, second])
    shares = [np.sort(v).searchsorted(points, "right") / len(v) for v in (first, second)]
    return float(np.abs(shares[0] - shares[1]).max())


def _chance(first: Floats, second: Floats) -> float:
    """A `distance` that independent samples seldom exceed. Shared rows bring it far lower."""
    return float(1.5 * np.sqrt(1 / len(first) + 1 / len(second)))


def _snapped(points: Floats, values: Floats) -> Floats:
    above = values.searchsorted(points).clip(1, len(values) - 1)
    low, high = values[above - 1], values[above]
    return np.where(points - low < high - points, low, high)


def _tolerance(values: Floats, images: Floats, gain: Floats | float) -> Floats:
    size = np.maximum(np.abs(values).max(), np.abs(gain) * np.abs(images).max())
    return np.minimum(_TOLERANCE * size, 1e-3 * np.ptp(values))


def _tidied(found: Map, values: Floats) -> Map:
    """The identity, if only rounding tells the map from it."""
    gain, shift = found
    ends = values[[0, -1]]
    is_same = np.abs(gain * ends + shift - ends).max() <= 4 * _tolerance(values, values, 1.0)
    return IDENTITY if is_same else found
