"""The direct members' table: what is known at an origin about a later row, free of y's units.

Averages run over a number of blocks, which are the days of hourly rows and the weeks of daily ones.
Stored members depend on each column's formula and place.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Ints, Numbers
from ..._storage import stored
from .base import Steps
from .feature_config import DAY, FeatureConfig
from .guesses import Leads, from_cycles
from .windows import known_mean, known_median, moving_mean, moving_sum, take

_PRICE_CHANGE = 0.05  # in a pool, an input that has never moved here is judged in such shares
# The least scale of y, as shares of its typical spread and of its standard deviation.
_SPREAD_SHARE = 0.2
_STD_SHARE = 0.01
_RANDOM_ZEROS = 0.25  # the chance of a zero one cycle after a sale, from which sales are rare
_PRIOR_CHANGES = 2  # that the pool's slopes count for: those into and out of one promotion
_HUBER_ROUNDS = 3
_HUBER_LIMIT = 2.0  # mean absolute errors


class Table(NamedTuple):
    """The columns for pairs of an origin and a target."""

    guesses: Floats  # (columns, pairs): of y at the target
    others: Floats  # (columns, pairs), free of units; the first is the log of the lead
    centre: Floats  # y's level at the origin
    scale: Floats  # and its spread
    last_year: Floats | None  # one of the guesses, with NaN where it is unknown
    day_of_month: int | None  # that column's place among the others


@stored("features")
@dataclass(frozen=True)
class Features:
    """A configuration, with one series' units."""

    outline: FeatureConfig
    least_scale: float  # without it, a few sales after a run of zeros would look enormous
    size: float  # of y, by which the trees can tell the series apart
    usual_sale: float  # the mean size of the values that are not 0, if zeros come at random; else 0
    x_centre: Floats
    x_scale: Floats
    slopes: Floats | None = None  # of y on the standardised inputs

    @classmethod
    def of(cls, config: FeatureConfig, steps: Steps) -> "Features":
        y = steps.y
        x = np.ma.masked_invalid(config.inputs(steps))
        centre = x.mean(axis=1).filled(0.0)
        scale = x.std(axis=1).filled(0.0)
        if config.is_pooled:
            scale = scale + _PRICE_CHANGE * np.abs(centre)
        scale[scale <= 1e-6 * np.abs(centre)] = np.inf  # it has never varied
        centre = np.where(config.is_flag, 0.0, centre)
        scale = np.where(config.is_flag, 1.0, scale)

        size = float(np.nanmean(np.abs(y)))
        least = _SPREAD_SHARE * config.typical_spread(y) + _STD_SHARE * np.nanstd(y) + 1e-9 * size
        standard = _standardised(config.inputs(steps), centre, scale)
        slopes = _slopes(standard, y, config.block, size * config.usual_slopes * np.ones(len(x)))
        return cls(
            config, float(least) or 1e-9, size, _usual_sale(y, config), centre, scale, slopes
        )

    def table(self, steps: Steps, origins: Ints, targets: Ints) -> Table:
        config = self.outline
        b = config.block
        y = steps.y
        x = _standardised(config.inputs(steps), self.x_centre, self.x_scale)
        leads = Leads(steps.ticks, origins, targets)
        centres, scales, zeros = self._level_and_scale(y)
        centre = centres[origins]
        scale = scales[origins]
        relative = (y - centres) / scales

        found = [moving_mean(y, size)[origins] for size in (1, b // 3 + 1, b, 4 * b, 20 * b)]
        changes = np.abs(np.diff(y, prepend=np.nan))
        others = [
            np.log((targets - origins).clip(1, config.max_lead)),
            zeros[origins],
            np.arcsinh(centre / scale),
            np.log(moving_mean(np.abs(relative), b)[origins] + 0.1),
            np.log(moving_mean(changes, b)[origins] / scale + 0.03),
        ]
        day_of_month = None if steps.dates is None else len(others) + 2
        others += _calendar(steps, targets, config)
        others += self._input_columns(x, leads)

        for period, cycles in config.seasons:
            rows = leads.at_target_phase(period, cycles)
            past = take(y, rows)
            usual = known_mean(past)
            shapes = take(np.arcsinh(relative), rows)
            anomaly = leads.anomaly(y, period, cycles)
            found += [
                past[0],
                usual,
                usual + anomaly,
                centre + scale * np.sinh(known_mean(shapes)),
                known_median(past),
                known_median(self._at_present_level(y, rows, leads, period, scale)),
                config.guesser.from_like_cycles(y, self._kinds(x, steps.holidays), rows, targets),
            ]
            disagreement = known_mean(np.abs(past - usual))
            others += [shapes[0], np.arcsinh(anomaly / scale), np.arcsinh(disagreement / scale)]
        if 0 < len(x) <= config.most_detailed:
            found += self._from_inputs(x, y, leads)
        if config.is_pooled:
            others += [
                np.full(len(targets), np.log(self.size + 1e-9)),
                np.full(len(targets), self.usual_sale > 0),
                np.log(moving_sum(~np.isnan(y), 20 * b)[origins] + 1),
            ]

        last_year = None
        if config.is_adjusted:
            assert self.slopes is not None
            effect = self.slopes @ np.nan_to_num(x)
            found += [own + effect[targets] for own in self._adjusted(y - effect, leads)]
            if len(x):
                others.append(
                    np.arcsinh((effect[targets] - moving_mean(effect, b)[origins]) / scale)
                )
            if config.n_years:
                last_year = config.guesser.from_earlier_years(
                    y - effect, leads, config.n_years, scale
                )
                last_year += effect[targets]
                found.append(last_year)
        filled = np.where(np.isnan(found), centre, found)
        return Table(filled, np.array(others), centre, scale, last_year, day_of_month)

    def _level_and_scale(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the level, the scale and the share of zeros, each up to every row."""
        b = self.outline.block
        prior = self.outline.prior_count
        centres, spreads, zeros = self.outline.level_and_spread(y)
        if self.usual_sale:
            count = moving_sum(np.abs(y) > 0, 20 * b) + prior
            total = moving_sum(np.abs(np.nan_to_num(y)), 20 * b) + prior * self.usual_sale
            return centres, total / count, zeros
        if self.outline.usual_spread:  # a young series does not know its own yet
            n_seen = moving_sum(~np.isnan(y), 10 * b)
            borrowed = (prior / (n_seen + prior - 1)) ** 2
            spreads += borrowed * (self.outline.usual_spread * np.abs(centres) - spreads)
        return centres, spreads + self.least_scale, zeros

    def _at_present_level(
        self, y: Floats, rows: Ints, leads: Leads, period: int, scale: Floats
    ) -> Floats:
        """Return y in earlier cycles, brought from the level that it had a lead before to now."""
        level = moving_mean(y, self.outline.block)
        lead = leads.targets - leads.origins
        then = take(level, np.where(lead <= period, rows - lead, rows))
        return self.outline.guesser.at_new_level(take(y, rows), then, level[leads.origins], scale)

    def _kinds(self, x: Floats, holidays: Ints | None) -> Floats:
        """Return what makes rows alike. A flag that differs counts as two standard deviations."""
        kinds = np.nan_to_num(x * np.where(self.outline.is_flag, 2, 1)[:, None])
        kinds = kinds[: self.outline.most_detailed]
        if holidays is None:
            return kinds
        return np.vstack([kinds, np.where(holidays[1] > 0, 2.0, 0.0)])

    def _from_inputs(self, x: Floats, y: Floats, leads: Leads) -> list[Floats]:
        """Return the guesses that follow the inputs' recent effects, where the inputs are known."""
        guesser = self.outline.guesser
        size = guesser.local_blocks * self.outline.block
        known = np.nan_to_num(x)
        found = guesser.from_local_regression(known, y, leads, size)
        found.append(guesser.from_analogues(known, y, leads, min(size, self.outline.n_analogues)))
        is_lacking = np.isnan(x[:, leads.targets]).any(axis=0)
        return [np.where(is_lacking, np.nan, own) for own in found]

    def _adjusted(self, u: Floats, leads: Leads) -> Iterator[Floats]:
        """Yield guesses of u, which is y less its inputs' effects.

        Unlike y's own past, they do not carry last week's promotion or holiday into the next.
        """
        config = self.outline
        if len(config.is_flag):
            for size in (1, config.block, 4 * config.block):
                yield moving_mean(u, size)[leads.origins]
            for period, cycles in config.seasons:
                yield from from_cycles(u, leads, period, cycles)
        if config.seasons and config.seasons[0][0] == config.block:
            yield from config.guesser.from_profile(u, leads, config.block)

    def _input_columns(self, standard: Floats, leads: Leads) -> Iterator[Floats]:
        """Yield each input and its changes. An unknown one takes its last values at that phase."""
        config = self.outline
        _, origins, targets = leads
        last_cycle = origins
        if config.seasons:
            last_cycle = leads.at_target_phase(config.seasons[0][0], 1)[0]
        for x, is_flag in zip(standard, config.is_flag, strict=True):
            earlier = take(x, last_cycle)
            usual = moving_mean(x, 4 * config.block)[origins]
            stand_in = usual if is_flag else (earlier + usual) / 2
            now = np.where(np.isnan(x[targets]), stand_in, x[targets])
            yield now
            yield now - usual
            if len(standard) > config.most_detailed:
                continue
            yield now - earlier
            yield now - x[targets - 1]
            if not is_flag:
                yield now - x[origins]
                yield moving_mean(x, config.block)[targets] - usual


def _standardised(x: Floats, centre: Floats, scale: Floats) -> Floats:
    """Return x within five standard deviations, beyond which no member has learned anything."""
    return ((x - centre[:, None]) / scale[:, None]).clip(-5, 5)


def _slopes(x: Floats, y: Floats, lag: int, prior: Floats) -> Floats:
    """Return Huber's regression of y on x, in changes over a block, which lack level and season."""
    changes = y[lag:] - y[:-lag]
    is_seen = ~np.isnan(changes)
    changes = changes[is_seen]
    design = np.nan_to_num(x[:, lag:] - x[:, :-lag])[:, is_seen]
    slopes = prior
    weights: Floats = np.ones(len(changes))
    for _ in range(_HUBER_ROUNDS if len(x) and len(changes) else 0):
        gram = design * weights @ design.T + _PRIOR_CHANGES * np.eye(len(x))
        slopes = np.linalg.solve(gram, design @ (weights * changes) + _PRIOR_CHANGES * prior)
        sizes = np.abs(changes - slopes @ design) + 1e-300
        weights = np.minimum(_HUBER_LIMIT * sizes.mean(), sizes) / sizes
    return slopes


def _usual_sale(y: Floats, config: FeatureConfig) -> float:
    """Return the mean sale if zeros come at random, and not at fixed times or before a launch."""
    lag = config.seasons[0][0] if config.seasons else 1
    is_sale = np.abs(y) > 0
    after_sale = y[lag:][is_sale[:-lag] & ~np.isnan(y[lag:])]
    is_random = np.mean(after_sale == 0) > _RANDOM_ZEROS if len(after_sale) else (y == 0).any()
    if not is_random:
        return 0.0
    return float(np.abs(y[is_sale]).mean()) if is_sale.any() else 1.0


def _calendar(steps: Steps, targets: Ints, config: FeatureConfig) -> Iterator[Numbers]:
    """Yield the time of day, the weekday, the days of the month and the year, and the holidays."""
    if steps.dates is None:
        yield from (steps.ticks[targets] % period for period, _ in config.seasons)
        return
    dates = steps.dates[targets]
    days = dates.astype("M8[D]")
    yield (dates - days) / DAY
    yield (days.astype(int) + 3) % 7  # 1970 began on a Thursday
    yield (days - days.astype("M8[M]")) / DAY
    if config.has_year:
        yield (days - days.astype("M8[Y]")) / DAY
    if steps.holidays is not None:
        yield from steps.holidays[:, targets] > 0
