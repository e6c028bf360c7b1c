"""Proof that a column is the past of another, up to an affine map: values that rows share."""

import numpy as np

from .._core.types import Floats, Ints, Numbers

Map = tuple[float, float]  # present = gain * past + shift
IDENTITY: Map = (1.0, 0.0)


def line(values: Floats, images: Floats) -> Map | None:
    """The map under which most images are their values. Each distinct value has one vote."""
    known = ~np.isnan(values + images)
    values, images = values[known], images[known]
    if (values == images).all():
        return IDENTITY
    levels, first, codes = np.unique(values, return_index=True, return_inverse=True)
    if not (half := len(levels) // 2):
        return None
    rise = images[first[-half:]] - images[first[:half]]
    slope = np.sort(rise / (levels[-half:] - levels[:half]))[half // 2]
    fitted = (1 / slope, np.sort(levels - images[first] / slope)[half]) if slope else IDENTITY
    for gain, shift in (IDENTITY, fitted):
        agrees = np.abs(gain * images + shift - values) <= tolerance(levels, shift)
        if np.mean(np.bincount(codes, agrees) / np.bincount(codes)) > (0.6 if half > 2 else 0.85):
            return float(gain), float(shift)
    return None


def follows(present: Floats, past: Floats) -> Map | None:
    """Rows in time order: the map that takes each row's past to the row before's present."""
    moves = np.diff(present, prepend=np.nan) != 0  # inside a long run, any delay agrees
    rows = np.flatnonzero((moves[:-1] | moves[1:]) & ~np.isnan(present[:-1] + past[1:]))[:300]
    found = line(present[rows], past[rows + 1])
    if found is None or len(rows) < (3 if found == IDENTITY else 6):
        return None
    is_varied = len(rows) >= 30 or len(set(present[rows])) >= min(len(rows), 6)
    # Any straight trend is a map of any other, in the same row as well.
    is_trend = found != IDENTITY and line(present[rows], past[rows]) is not None
    return found if is_varied and not is_trend else None


def overlap(present: Numbers, past: Numbers) -> float:
    """By how many standard deviations two columns' counts of each value agree better than chance.

    For separate samples (a - b)² / (a + b) averages 1 or more. Shared rows bring it towards 0.
    """
    moved = present != past
    codes = np.unique(np.append(present[moved], past[moved]), return_inverse=True)[1]
    total = np.bincount(codes)
    gap = 2 * np.bincount(codes[: moved.sum()], minlength=len(total)) - total
    return float(np.sum(1 - gap**2 / total) / np.sqrt(max(np.sum(2 - 2 / total), 1)))


def snapped(past: Floats, units: Map, levels: Floats) -> Floats:
    """The past in the present's units, equal to one of its `levels` if only rounding differs."""
    mapped = units[0] * past + units[1]
    near = _nearest(mapped, levels)
    return np.where(np.abs(near - mapped) <= tolerance(levels, units[1]), near, mapped)


def likeliest_map(present: Numbers, past: Numbers, rows: Ints, depth: int) -> Map | None:
    """Rows in any order: the best map that pins one of `depth` extreme values at each end."""
    values, images = _tails(present, rows), _tails(past, rows)
    if not (depth := min(depth, len(values) // 2, len(images) // 2)):
        return IDENTITY
    i, j, k, m = np.indices((depth,) * 4).reshape(4, -1)
    gain = (values[-1 - i] - values[j]) / (images[-1 - k] - images[m])
    shift = values[j] - gain * images[m]
    # A hash table, with cells as wide as rounding, counts the other values that each map hits.
    cell, table = tolerance(values, shift[0]), np.zeros(2**16, dtype=np.int8)
    table[(values / cell + [[-1], [0], [1]]).astype(np.int64) & 0xFFFF] = 1
    probes = np.union1d(images[: depth + 6], images[-depth - 6 :])[:, None]
    hits = table[(probes * (gain / cell) + shift / cell).astype(np.int64) & 0xFFFF].sum(axis=0)
    best = np.flatnonzero(hits >= 0.6 * hits.max())
    mapped = probes * gain[best] + shift[best]  # counted again exactly, since hashes collide
    hits = (np.abs(_nearest(mapped, values) - mapped) <= cell).sum(axis=0)
    best = best[hits >= max(min(7, len(probes) - 1), 0.6 * hits.max())]
    if not len(best):
        return None
    # On a grid many maps hit. The true one also brings the mean and the spread close.
    now, before = present[rows].astype(float), past[rows].astype(float)
    miss = np.hypot(gain * before.mean() + shift - now.mean(), gain * before.std() - now.std())
    best = best[np.unique(np.round(miss[best] / (100 * cell)), return_index=True)[1][:8]]
    maps, levels = [(float(gain[b]), float(shift[b])) for b in best], np.unique(now)
    return max(maps, key=lambda units: overlap(now, snapped(before, units, levels)))


def _nearest(points: Floats, levels: Floats) -> Floats:
    return levels[((levels[1:] + levels[:-1]) / 2).searchsorted(points)]


def _tails(column: Numbers, rows: Ints) -> Floats:
    """The outermost distinct values of the whole column, since a sample may share none of them."""
    levels = np.unique(column[rows])
    if len(levels) > 100:
        levels = np.unique(column[(column <= levels[50]) | (column >= levels[-50])])
    return np.union1d(levels[:50], levels[-50:]).astype(float)


def tolerance(levels: Floats, shift: float) -> float:
    """Float32 rounding, in either column."""
    size = max(abs(levels[0]), abs(levels[-1])) + abs(shift)
    return float(min(3e-7 * size, 1e-3 * (levels[-1] - levels[0])))
