"""The forests' table: what is known at an origin about a later row, free of the series' units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.rows import spans
from ..._core.types import Floats, Ints, Mask, Numbers
from ..._storage import stored
from .base import Steps

_LONGEST_CYCLES = 1400  # rows, over which a season's past is averaged
_DAY = np.timedelta64(1, "D")


@stored("outline")
@dataclass(frozen=True)
class FeatureConfig:
    """Which columns there are. Series that share their trees share this.

    Stored trees depend on each column's formula, so a new formula needs a field to turn it on.
    """

    block: int  # a day's rows for finer data, a week's for days, and otherwise 4
    seasons: tuple[tuple[int, int], ...]  # each one's period in whole rows, and the cycles to read
    max_lead: int
    has_year: bool  # whether there are enough dates to learn from the place in the year
    is_flag: Mask  # for each input: whether its values mean the same in every series
    usual_spread: float | None = None  # in a pool, of a series as a share of its size
    varies: Mask | bool = False  # for each input: whether it does in the pool
    n_analogues: int = 200  # the most rows among which like inputs are sought
    most_detailed: int = 12  # inputs; with more, each gets fewer columns
    ignored: tuple[int, ...] = ()  # inputs, which `is_flag` leaves out too

    @classmethod
    def of(cls, steps: Steps, periods: Sequence[float], is_flag: Mask) -> "FeatureConfig":
        n, days, step = len(steps.y), 0.0, np.nan
        if steps.dates is not None:
            days = (steps.dates[-1] - steps.dates[0]) / _DAY
            step = days / max(n - 1, 1)
        whole = {364 if period == 365.25 else round(period) for period in periods}
        lags = sorted(lag for lag in whole if lag <= min(0.8 * n, _LONGEST_CYCLES))
        block = lags[0] if lags and lags[0] not in (12, 52) else 4
        seasons = tuple((lag, min(4, _LONGEST_CYCLES // lag)) for lag in lags[:3])
        lead = 14 / step if step < 0.9 else max(366 / step, 24) if step > 0 else 14 * block
        return cls(block, seasons, int(max(min(lead, n / 3), 2)), days >= 400, is_flag)

    def ignoring(self, inputs: tuple[int, ...]) -> "FeatureConfig":
        """Without these inputs. From columns of noise, a network would learn each row by heart."""
        return replace(self, ignored=inputs, is_flag=np.delete(self.is_flag, inputs))

    def inputs(self, steps: Steps) -> Floats:
        return np.delete(steps.x, self.ignored, axis=0)

    def pooled(self, signals: Sequence[Floats], x: Floats) -> "FeatureConfig":
        """For a pool of these series, with all their inputs."""
        longest = sorted(signals, key=len)[-200:]
        shares = [_spread(y, self.block) / (np.nanmean(np.abs(y)) or 1.0) for y in longest]
        varies = np.fmin.reduce(x, axis=1) < np.fmax.reduce(x, axis=1)
        return replace(self, usual_spread=float(np.median(shares)), varies=varies)

    @property
    def is_pooled(self) -> bool:
        return self.usual_spread is not None

    @property
    def n_recent(self) -> int:
        """The rows up to an origin that the columns read. A clock change adds a few."""
        return (
            max([6 * self.block, *(lag * cycles for lag, cycles in self.seasons)]) + 21 * self.block
        )


class Table(NamedTuple):
    """For pairs of an origin and a target."""

    guesses: Floats  # (columns, pairs): at the target, in y's units
    others: Floats  # (columns, pairs), free of units
    centre: Floats  # y's level at the origin
    scale: Floats  # and its spread


@stored("features")
@dataclass(frozen=True)
class Features:
    """An outline, with one series' units."""

    outline: FeatureConfig
    least_scale: float  # without it, a few sales after a run of zeros would look enormous
    size: float  # of y, by which the trees can tell the series apart
    usual_sale: float  # the mean size of the values that are not 0, if zeros come at random; else 0
    x_centre: Floats
    x_scale: Floats

    @classmethod
    def of(cls, outline: FeatureConfig, steps: Steps) -> "Features":
        x, y = np.ma.masked_invalid(outline.inputs(steps)), steps.y
        centre, scale = x.mean(axis=1).filled(0.0), x.std(axis=1).filled(0.0)
        # A price that has never moved in this series is judged by its relative change.
        scale = scale + 0.05 * np.abs(centre) * outline.is_pooled
        scale[scale <= 1e-6 * np.abs(centre)] = np.inf
        units = np.where(outline.is_flag, 0.0, centre), np.where(outline.is_flag, 1.0, scale)
        spread = _spread(y, outline.block)
        size = float(np.nanmean(np.abs(y)))
        least = float(0.2 * spread + 0.01 * np.nanstd(y) + 1e-9 * size) or 1e-9
        return cls(outline, least, size, _usual_sale(y, outline), *units)

    def table(self, steps: Steps, origins: Ints, targets: Ints) -> Table:
        b, y = self.outline.block, steps.y
        centres, scales, zeros = self._level_and_scale(y)
        centre, scale, relative = centres[origins], scales[origins], (y - centres) / scales
        x = ((self.outline.inputs(steps) - self.x_centre[:, None]) / self.x_scale[:, None]).clip(
            -5, 5
        )
        guesses = [_means(y, size)[origins] for size in (1, b // 3 + 1, b, 4 * b, 20 * b)]
        others = [
            np.log((targets - origins).clip(1, self.outline.max_lead)),
            zeros[origins],
            np.arcsinh(centre / scale),
            np.log(_means(np.abs(relative), b)[origins] + 0.1),
            np.log(_means(np.abs(np.diff(y, prepend=np.nan)), b)[origins] / scale + 0.03),
            *_calendar(steps, targets, self.outline),
            *self._inputs(x, steps.ticks, origins, targets),
        ]
        for lag, cycles in self.outline.seasons:
            ahead = _same_phase(steps.ticks, origins, targets, lag, cycles)
            behind = _same_phase(steps.ticks, origins - 1, origins, lag, cycles)
            past, shape = _take(y, ahead), _take(np.arcsinh(relative), ahead)
            usual, anomaly = _mean(past), y[origins] - _mean(_take(y, behind))
            guesses += [past[0], usual, usual + anomaly, centre + scale * np.sinh(_mean(shape))]
            guesses += [
                _median(past),
                _median(_moved(past, _means(y, b), ahead, origins, targets, lag, scale)),
            ]
            guesses.append(_mean(past, self._likeness(x, steps.holidays, ahead, targets)))
            others += [shape[0], *np.arcsinh([anomaly, _mean(np.abs(past - usual))] / scale)]
        if 0 < len(x) <= self.outline.most_detailed:
            known, is_lacking = np.nan_to_num(x), np.isnan(x[:, targets]).any(axis=0)
            local = _local_regression(known, y, origins, targets, 14 * b)
            local.append(
                _analogues(known, y, origins, targets, min(14 * b, self.outline.n_analogues))
            )
            guesses += [np.where(is_lacking, np.nan, own) for own in local]
        if self.outline.is_pooled:
            others += [
                np.full(len(targets), v) for v in (np.log(self.size + 1e-9), bool(self.usual_sale))
            ]
            others.append(np.log(_sums(~np.isnan(y), 20 * b)[origins] + 1))
        return Table(np.where(np.isnan(guesses), centre, guesses), np.array(others), centre, scale)

    def _level_and_scale(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        b = self.outline.block
        centres, spreads, zeros = _level_and_spread(y, b)
        if self.usual_sale:
            count, total = _sums(np.abs(y) > 0, 20 * b), _sums(np.abs(np.nan_to_num(y)), 20 * b)
            return centres, (total + 3 * self.usual_sale) / (count + 3), zeros
        if typical := self.outline.usual_spread:  # a young series does not know its own yet
            spreads += (typical * np.abs(centres) - spreads) * (
                3 / (_sums(~np.isnan(y), 10 * b) + 2)
            ) ** 2
        return centres, spreads + self.least_scale, zeros

    def _likeness(self, x: Floats, holidays: Ints | None, rows: Ints, targets: Ints) -> Floats:
        """A weight for each of these earlier cycles: the more like the target and the later."""
        kinds = np.nan_to_num(x * (1 + self.outline.is_flag[:, None]))[: self.outline.most_detailed]
        kinds = kinds if holidays is None else np.vstack([kinds, 2.0 * (holidays[1] > 0)])
        distances = ((kinds[:, rows] - kinds[:, None, targets]) ** 2).sum(axis=0)
        return 0.7 ** np.arange(len(rows))[:, None] / (0.3 + distances) ** 2

    def _inputs(
        self, standard: Floats, ticks: Ints, origins: Ints, targets: Ints
    ) -> Iterator[Floats]:
        """Each input and its changes. An unknown one takes its recent values at that phase."""
        b, seasons = self.outline.block, self.outline.seasons
        before = _same_phase(ticks, origins, targets, seasons[0][0], 1)[0] if seasons else origins
        for x, is_flag in zip(standard, self.outline.is_flag, strict=True):
            earlier, usual = _take(x, before), _means(x, 4 * b)[origins]
            now = np.where(
                np.isnan(x[targets]), usual if is_flag else (earlier + usual) / 2, x[targets]
            )
            yield from (now, now - usual)
            if len(standard) <= self.outline.most_detailed:
                yield from (now - earlier, now - x[targets - 1])
                yield from () if is_flag else (now - x[origins], _means(x, b)[targets] - usual)


def _spread(y: Floats, block: int) -> float:
    return float(np.nanmedian(np.append(_level_and_spread(y, block)[1], 0)))


def _moved(
    past: Floats, level: Floats, rows: Ints, origins: Ints, targets: Ints, lag: int, scale: Floats
) -> Floats:
    """Earlier cycles' values, brought from the level that they had a lead before to today's."""
    leads = targets - origins
    then, now = _take(level, np.where(leads <= lag, rows - leads, rows)), level[origins]
    ratio = ((now + 0.3 * scale) / (np.abs(then) + 0.3 * scale)).clip(0.2, 5)
    return np.where((then >= 0) & (now >= 0), past * ratio, past + now - then)


def _usual_sale(y: Floats, outline: FeatureConfig) -> float:
    """Zeros at fixed times, or before a launch, do not come at random."""
    lag, sales = outline.seasons[0][0] if outline.seasons else 1, np.abs(y[np.abs(y) > 0])
    after_sale = y[lag:][(np.abs(y[:-lag]) > 0) & ~np.isnan(y[lag:])]
    is_random = np.mean(after_sale == 0) > 0.25 if len(after_sale) else (y == 0).any()
    return float(sales.mean() if len(sales) else 1.0) * bool(is_random)


def _local_regression(
    x: Floats, y: Floats, origins: Ints, targets: Ints, size: int
) -> list[Floats]:
    """y by a ridge on the inputs over the last rows: from their mean, and from the origin."""
    (ends, which), is_seen = np.unique(origins, return_inverse=True), ~np.isnan(y)
    data, n = np.vstack([x, np.nan_to_num(y)]) * is_seen, _sums(is_seen, size)[ends].clip(1)
    means = np.array([_sums(row, size)[ends] for row in data]) / n
    sums = np.array([[_sums(a * b, size)[ends] for b in data] for a in data[:-1]])
    gram = (sums - n * means[:-1, None] * means).transpose(2, 0, 1)
    ridge = (0.02 * n + 0.5)[:, None, None] * np.eye(len(x))
    slopes = np.linalg.solve(gram[..., :-1] + ridge, gram[..., -1:])[which, :, 0].T
    starts = (means[:-1, which], means[-1, which]), (x[:, origins], y[origins])
    return [level + (slopes * (x[:, targets] - inputs)).sum(axis=0) for inputs, level in starts]


def _analogues(x: Floats, y: Floats, origins: Ints, targets: Ints, size: int) -> Floats:
    """The mean of y over the last rows, weighted by how like the target's their inputs are."""
    x, found = x.astype(np.float32), np.empty(len(origins))
    for span in spans(0, len(origins), 1000):
        rows = (origins[span, None] - np.arange(size)).clip(-1)
        distances = np.linspace(0.05, 0.25, size, dtype=np.float32)  # the older, the less alike
        for own in x:
            distances = distances + (own[rows] - own[targets[span], None]) ** 2
        past = _take(y, rows)
        weights = ~np.isnan(past) / (distances * distances * distances)
        found[span] = np.nansum(weights * past, axis=1) / (
            weights.sum(axis=1, dtype=float) + 1e-300
        )
    return found


def _level_and_spread(y: Floats, block: int) -> tuple[Floats, Floats, Floats]:
    """Up to each row, and the share of zeros. Rare sales need the slower average."""
    zeros, slow = _means(np.where(np.isnan(y), np.nan, y == 0), 4 * block), _means(y, 4 * block)
    centre = np.where(zeros > 0.3, slow, (slow + _means(y, block)) / 2)
    return centre, _means(np.abs(y - centre), 10 * block), zeros


def _calendar(steps: Steps, targets: Ints, outline: FeatureConfig) -> Iterator[Numbers]:
    ticks = steps.ticks[targets]
    if steps.dates is None:
        yield from (ticks % lag for lag, _ in outline.seasons)
        return
    dates = steps.dates[targets]
    days = dates.astype("M8[D]")
    yield from (
        (dates - days) / _DAY,
        (days.astype(int) + 3) % 7,
        (days - days.astype("M8[M]")) / _DAY,
    )
    if outline.has_year:
        yield (days - days.astype("M8[Y]")) / _DAY
    if steps.holidays is not None:
        yield from steps.holidays[:, targets] > 0


def _same_phase(ticks: Ints, origins: Ints, targets: Ints, lag: int, cycles: int) -> Ints:
    """(cycles, pairs): the last rows up to each origin at its target's phase, or -1."""
    rising = np.maximum.accumulate(ticks)
    back = -((rising[origins] - ticks[targets]) // lag) + np.arange(cycles)[:, None]
    wanted = ticks[targets] - back.clip(1) * lag
    rows = rising.searchsorted(wanted).clip(max=len(ticks) - 1)
    return np.where((ticks[rows] == wanted) & (rows <= origins), rows, -1)


def _take(values: Floats, rows: Ints) -> Floats:
    return np.where(rows < 0, np.nan, values[rows])


def _sums(values: Numbers, size: int) -> Floats:
    totals = np.cumsum(values, dtype=float)
    totals[size:] -= totals[:-size].copy()
    return totals


def _means(values: Floats, size: int) -> Floats:
    """Of the known ones among the last `size` values up to each row."""
    is_known = ~np.isnan(values)
    counts = _sums(is_known, size)
    return _sums(np.where(is_known, values, 0.0), size) / np.where(counts > 0, counts, np.nan)


def _mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    total = (weights * ~np.isnan(values)).sum(axis=0)
    return np.nansum(weights * values, axis=0) / np.where(total > 0, total, np.nan)


def _median(values: Floats) -> Floats:
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    return np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]).clip(0), 0).mean(
        axis=0
    )
