"""How the forecast responds to paths of its drivers: as the regressions do.

The members forecast once, on the drivers' mean path. Each other path moves and stretches that
forecast by as much as it would the regressions', which takes no filter and no tree.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from .._core.prediction.driver_mixture import LEAST_STRETCH, DriverMixture
from .._core.prediction.sources import SCORES, Source
from .._core.rows import spans
from .._core.types import Floats, Ints, Mask
from .._storage import stored
from .blend import BlendedPaths
from .ensemble import Ensemble, EnsembleState
from .members.base import Steps
from .members.inputs import InputState
from .members.regression import Regressions
from .support import ValueLimits

_BLOCK_CELLS = 2**13  # steps times paths, whose columns then fit in the processor's cache
_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


@stored("limited")
@dataclass(frozen=True)
class Limited(Source):
    """Another source, whose values are then held to those that y can take."""

    source: Source
    source_moments: Floats
    limits: ValueLimits
    seed: int

    def paths(self, n: int, rng: np.random.Generator) -> Iterator[Floats]:
        yield self.limits.apply(np.concatenate(list(self.source.paths(n, rng))))

    def moments(self) -> Floats:
        """The source's, corrected for what the limits do to its quantiles."""
        free = self.source.quantiles(ndtr(SCORES), self.source_moments)
        limited = self.limits.apply(free)
        is_moved = np.abs(limited - free) @ _WEIGHTS > 1e-3 * self.source_moments[1]
        mean = limited @ _WEIGHTS
        std = np.sqrt((limited - mean[:, None]) ** 2 @ _WEIGHTS)
        is_certain = np.ptp(limited, axis=1) == 0
        return np.where(is_moved | is_certain, [mean, std], self.source_moments)

    def quantiles(self, probabilities: Floats, moments: Floats) -> Floats:
        return self.limits.apply(self.source.quantiles(probabilities, self.source_moments))

    def values_at(self, scores: Floats, scenarios: Ints, moments: Floats) -> Floats:
        return self.limits.apply(self.source.values_at(scores, scenarios, self.source_moments))

    def within_scenario(self) -> Source:
        return self.source.within_scenario()


def over_driver_paths(
    ensemble: Ensemble,
    state: EnsembleState,
    steps: Steps,
    tables: Floats,
    given: Ints | None,
    central: BlendedPaths,
) -> Source:
    """Mix the forecast on the mean path over the others, and keep the `given` steps.

    `tables` is X on the mean path and on each other, of shape (paths + 1, steps, inputs).
    """
    kept = slice(None) if given is None else given
    limits = central.blend.limits
    far = np.full((1, 1), np.inf)
    everything = ValueLimits(-far, far, is_whole=np.zeros((1, 1), bool), least=np.zeros((1, 1)))
    free = replace(central, blend=replace(central.blend, limits=everything))
    moments = free.moments()
    median = free.quantiles(np.array([0.5]), moments)

    x = tables.transpose(2, 1, 0)
    regressions = ensemble.regressions
    move, stretch = np.zeros((2, len(median), len(tables) - 1))
    effects = _effects(regressions, state.regressions.inputs, steps, x)[:, :, kept]
    for model, change, log_sigma in zip(regressions.models, *effects, strict=True):
        power = model.power
        moved = power.inverse(power(median) + change)
        move += model.weight * (moved - power.inverse(power(median)))
        stretch += model.weight * np.exp(log_sigma) * power.slope(median) / power.slope(moved)
    shift = median + move - stretch * median

    is_closed = _closed(ensemble, state, steps, x)[kept]
    shift[is_closed] = 0.0
    stretch[is_closed] = LEAST_STRETCH
    mixture = DriverMixture(free, moments, shift, stretch)
    return Limited(mixture, mixture.moments(), limits, central.seed)


def _effects(regressions: Regressions, state: InputState | None, steps: Steps, x: Floats) -> Floats:
    """(2, models, steps, paths): what each path changes in g(y) and in log σ, from the mean path.

    x has the shape (inputs, steps, paths + 1).
    """
    terms, models = regressions.terms, regressions.models
    n_inputs, n_steps, n_paths = x.shape
    on_paths = Steps(steps.ticks.repeat(n_paths), x.reshape(n_inputs, -1), np.empty(0))
    standard = terms.inputs.standardise(terms.inputs.limits.hold(on_paths))
    standard = np.nan_to_num(standard).reshape(x.shape)

    n_drivers = len(terms.drivers)
    averages = None if state is None else state.averages.repeat(n_paths, axis=0)
    coef = np.array([model.coef for model in models])
    first = list(terms.each_column([group.kind for group in terms.layout])).index("linear")
    changes = np.zeros((len(models), n_steps, n_paths))
    for span in spans(0, n_steps, max(_BLOCK_CELLS // n_paths, 1)):
        block = standard[:, span]
        n_rows = block.shape[1]
        by_path = block[terms.drivers].transpose(0, 2, 1).reshape(-1, n_rows)
        running = terms._averages(by_path, averages)
        averages = running[..., -1]
        earlier = running[..., :-1].reshape(n_drivers, n_paths, running.shape[1], n_rows)
        before = earlier.transpose(0, 2, 3, 1).reshape(
            n_drivers, running.shape[1], n_rows * n_paths
        )
        ticks, place = steps.ticks[span].repeat(n_paths), first
        for group in terms._input_groups(ticks, block.reshape(n_inputs, -1), before):
            own = coef[:, place : place + len(group.columns)]
            changes[:, span] += (own @ group.columns).reshape(len(models), n_rows, n_paths)
            place += len(group.columns)

    log_sigmas = np.zeros(changes.shape)
    if n_drivers:
        held = standard[terms.drivers].clip(terms.knots[:, :1, None], terms.knots[:, -1:, None])
        slopes = np.array([model.log_sigma[-2 * n_drivers :] for model in models])
        log_sigmas = np.tensordot(slopes, np.concatenate([held, np.abs(held)]), 1)
    effects = np.array([changes, log_sigmas])
    return effects[..., 1:] - effects[..., :1]


def _closed(ensemble: Ensemble, state: EnsembleState, steps: Steps, x: Floats) -> Mask:
    """(steps, paths): where a flag that was drawn closes the row."""
    n_inputs, n_steps, n_paths = x.shape
    on_paths = steps.rows(np.arange(n_steps).repeat(n_paths))._replace(x=x.reshape(n_inputs, -1))
    closer = ensemble.support.follow(state.rules, on_paths)[1]
    return closer.reshape(n_steps, n_paths)[:, 1:] >= 0
