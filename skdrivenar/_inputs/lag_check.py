"""Is a column the previous value of another, up to an affine map?

Rows may be shuffled or thinned, so three kinds of evidence are tried, strongest first.
"""

import numpy as np

from .._types import Floats

Map = tuple[float, float]  # present = gain * past + shift
IDENTITY: Map = (1.0, 0.0)

_TOLERANCE = 3e-7  # of the values' size: float32 rounding
_ANCHORS = 8  # extreme values tried at each end, since a subset may lack the outermost


def exact_map(present: Floats, past: Floats) -> Map | None:
    """The map under which `past` repeats values of `present`, if there is one."""
    return _ordered_map(present[:5000], past[:5000]) or _shuffled_map(present, past)


def _ordered_map(present: Floats, past: Floats) -> Map | None:
    """Rows in time order: each row's past is the row before's present, but at gaps and seams."""
    known = ~np.isnan(present[:-1] + past[1:])
    values, first = np.unique(present[:-1][known], return_index=True)
    images, half = past[1:][known][first], len(values) // 2
    if len(values) < 4:
        return None
    if np.mean(values == images) > 0.6:
        return IDENTITY
    slope = np.median((images[-half:] - images[:half]) / (values[-half:] - values[:half]))
    if slope == 0:
        return None
    found = (float(1 / slope), float(np.median(values - images / slope)))
    misfit = np.abs(found[0] * images + found[1] - values)
    # A few values agree with any line, and most values with a line through a dense clump.
    agrees = misfit <= _tolerance(values, images, found[0])
    return _tidied(found, values) if agrees.sum() > max(0.6 * len(values), 3) else None


def _shuffled_map(present: Floats, past: Floats) -> Map | None:
    """Rows in any order: the two columns still share many of their values."""
    present, past = present[~np.isnan(present)], past[~np.isnan(past)]
    values, images = np.unique(present), np.unique(past)
    if len(values) < 2 or len(images) < 2:
        return IDENTITY if np.isin(images, values).all() else None
    # On a grid, such as counts, values coincide anyway. Their frequencies must agree too.
    on_grid = len(values) < 0.9 * len(present)
    is_shared = np.isin(images, values).sum() >= max(2, 0.02 * len(images))
    if is_shared and (not on_grid or distance(present, past) < _chance(present, past, 0.6)):
        return IDENTITY

    for gain, shift in _anchored_maps(values, images, on_grid):
        if not on_grid or distance(present, _snapped(gain * past + shift, values)) < _chance(
            present, past, 0.5
        ):
            return _tidied((gain, shift), values)
    return IDENTITY if on_grid and distance(present, past) < _chance(present, past, 1.0) else None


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
        needed = min(6, len(probes) - on_grid)
        best = np.lexsort((i + j + k + m, -hits))[:5]
        maps += [(hits[b], float(gain[b]), float(shift[b])) for b in best if hits[b] >= needed]
    return [(gain, shift) for _, gain, shift in sorted(maps, key=lambda found: -found[0])]


def plausible_map(signal: list[Floats]) -> Map | None:
    """For rows too far apart to share values: y and its lags look like one process."""
    stacked = np.array(signal[:3])
    stacked = stacked[:, ~np.isnan(stacked).any(axis=0)]
    n = stacked.shape[1]
    if n < 8 or not np.ptp(stacked, axis=1).all():
        return None
    present, past = stacked[:2]
    correlations = np.corrcoef(stacked).diagonal(1)
    strength = np.arctanh(correlations.clip(-0.999999, 0.999999)) * np.sqrt(n)
    if abs(strength[0]) < 3 or np.ptp(strength) > 6:
        return None
    if distance(present, past) < _chance(present, past, 1.0):
        return IDENTITY
    gain = present.std() / past.std()
    shift = present.mean() - gain * past.mean()
    is_alike = len(stacked) > 2 and distance(present, gain * past + shift) < _chance(
        present, past, 1.0
    )
    return (float(gain), float(shift)) if is_alike else None


def distance(first: Floats, second: Floats) -> float:
    """The largest gap between two empirical distribution functions."""
    points = np.concatenate([first, second])
    shares = [np.sort(v).searchsorted(points, "right") / len(v) for v in (first, second)]
    return float(np.abs(shares[0] - shares[1]).max())


def _chance(first: Floats, second: Floats, deviations: float) -> float:
    """The scale of `distance` between independent samples. Shared rows bring it far lower."""
    return float(1.5 * deviations * np.sqrt(1 / len(first) + 1 / len(second)))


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
