"""What a fit should not learn from: the rows before a launch, runs of outliers, and steps."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._core.types import Floats, Mask
from .errors import Errors

_OUTLIER, _SUSPECT, _STEP = 6.0, 3.5, 10.0  # in standard deviations
_BOTH_EDGES = 1.1  # a run must explain this much more than a step at either end does
_LONGEST_RUN, _RUN_SHARE = 120, 1 / 5  # in rows, and of the series
_MANY_ROWS, _SHORT_RUN = 5000, 6  # among so many rows, longer runs are holidays, and belong
_UNDECIDED = 3  # rows at the end that are too few to be a step
_FEWEST_ROWS = 12
_TAIL_SHARE, _TAIL_ROWS = 0.03, 10  # of the largest sizes, which may all be faults
_CHANCE = 1e-4  # below which a constant start is not like the rest


class Faults(NamedTuple):
    outliers: Mask
    suspects: Mask  # the likeliest run, if it is short of proof
    steps: Floats  # what lifts each tick to the last level


def launch(y: Floats) -> int:
    """The row at which y leaves a constant start that is unlike the rest, or else 0."""
    rows = np.flatnonzero(~np.isnan(y))
    is_same = y[rows] == y[rows[0]]
    n_same = int(is_same.argmin())
    rest = y[rows[n_same:]]
    if n_same < 4 or len(rest) < _FEWEST_ROWS / 2:
        return 0
    # How long the rest keeps a value tells a launch from rare sales, and from a list price.
    stays = np.append(rest[1:] == rest[:-1], [True, False]).mean()
    return int(rows[n_same]) if stays ** (n_same - 1) < _CHANCE else 0


def find_faults(errors: Errors, u: Floats, counted: Floats, periods: tuple[float, ...]) -> Faults:
    """Test each run of ticks, and each step, as one more column of the regression."""
    n, e, is_seen = len(u), errors.whiten(u) * counted, counted > 0
    faults = Faults(np.zeros(n, bool), np.zeros(n, bool), np.zeros(n))
    if is_seen.sum() < _FEWEST_ROWS:
        return faults
    # The whitened column of a step at each tick: its product with e, and its sum of squares.
    tails = np.append(np.cumsum(errors.whiten(e[::-1]))[::-1], 0)
    edge = np.cumsum(errors.taps(n))
    squares = np.cumsum(edge**2)[::-1]
    steps = np.append(np.abs(tails[:-1]) / np.sqrt(squares), 0)
    (best, sizes), lengths = np.zeros((2, n)), np.ones(n, np.intp)
    longest = min(_LONGEST_RUN, int(_RUN_SHARE * n)) if n <= _MANY_ROWS else _SHORT_RUN
    for length in range(1, longest + 1):
        column, m = edge - np.append(np.zeros(length), edge[:-length]), n - length + 1
        products, norms = tails[:m] - tails[length:], np.cumsum(column**2)[::-1][:m]
        run = np.abs(products) / np.sqrt(norms)
        if length == 1:
            typical = _typical(run[is_seen])
        edges = np.maximum(steps[:m], steps[length:])
        if length <= _UNDECIDED:
            edges[[0, -1]] = 0
        run *= (run > _BOTH_EDGES * edges) * counted[:m] * counted[length - 1 :]
        at = np.flatnonzero(run > best[:m])
        best[at], sizes[at], lengths[at] = run[at], products[at] / norms[at], length

    # A huge fault bends the fit, so that sound rows look like small ones until it is gone.
    limit = max(_OUTLIER * typical, max(best.max(), steps.max()) / 4)
    is_near = np.zeros(n + 1, bool)
    for start in np.argsort(-best)[: np.count_nonzero(best > _SUSPECT * typical)]:
        stop = start + lengths[start]
        if is_near[start : stop + 1].any():
            continue
        if not _stands_out(u, start, stop, sizes[start], periods):
            continue
        if best[start] <= limit:
            faults.suspects[start:stop] = stop - start > 1 and not is_near.any()
            break
        faults.outliers[start:stop] = is_near[start : stop + 1] = True
    if not is_near.any():
        limit = max(_STEP * np.quantile(steps[:-1][is_seen], 0.68) + 1e-6, steps.max() / 2)
        is_peak = steps[1:-1] > np.maximum(np.maximum(steps[:-2], steps[2:]), limit)
        for tick in np.flatnonzero(is_peak[: n - 1 - _UNDECIDED]) + 1:
            faults.steps[:tick] += tails[tick] / squares[tick]
    return faults


def _typical(sizes: Floats) -> float:
    """A standard deviation by the median or, where large sizes are common, by the tail."""
    shares = np.array([0.5, max(1 - _TAIL_SHARE - _TAIL_ROWS / len(sizes), 0.5)])
    return float((np.quantile(sizes, shares) / ndtri((1 + shares) / 2)).max()) + 1e-7


def _stands_out(u: Floats, start: int, stop: int, size: float, periods: tuple[float, ...]) -> bool:
    """Whether a run of this size lies apart from the rows around it, and is in no other cycle."""
    if stop - start == 1:
        return True

    def heights(at: int) -> Floats:
        """Over the rows before and those after: the lower quartile, the median and the upper."""
        end, reach = at + stop - start, min(stop - start + 1, 7)
        sides = [np.median(v) for v in (u[max(at - reach, 0) : at], u[end : end + reach]) if len(v)]
        return np.subtract.outer(np.quantile(u[at:end], [0.25, 0.5, 0.75]), sides) / size

    others = [round(start + k * s) for s in periods for k in (-1, 1) if s > stop - start]
    inside = [at for at in others if 0 <= at <= len(u) - (stop - start)]
    return heights(start).min() > 0.5 and not any(heights(at)[1].min() > 0.5 for at in inside)
