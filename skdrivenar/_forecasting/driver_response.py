"""How the forecast responds to paths of its drivers: as the regressions do.

The members forecast once, on the drivers' mean path. Each other path moves and stretches that
forecast by as much as it would the regressions', which takes no filter and no tree.

Here x has the shape (inputs, steps, paths), and its first path is the mean.
"""

from dataclasses import replace

import numpy as np

from .._core.prediction.driver_mixture import LEAST_STRETCH, DriverMixture
from .._core.prediction.sources import Source
from .._core.rows import spans
from .._core.types import Floats, Ints, Mask
from .blend import BlendedPaths
from .ensemble import Ensemble, EnsembleState
from .limited import Limited
from .members.base import Steps
from .members.inputs import InputState
from .members.regression import Regressions
from .members.terms import Terms
from .support import ValueLimits

_BLOCK_CELLS = 2**13  # steps times paths, whose columns then fit in the processor's cache


def over_driver_paths(
    ensemble: Ensemble,
    state: EnsembleState,
    steps: Steps,
    tables: Floats,
    given: Ints | None,
    central: BlendedPaths,
) -> Source:
    """Return the forecast on the mean path, mixed over the other paths, at the `given` steps.

    `tables` is X on the mean path and on each other, of shape (paths, steps, inputs).
    """
    kept = slice(None) if given is None else given
    free = replace(central, blend=replace(central.blend, limits=ValueLimits.none()))
    moments = free.moments()
    median = free.quantiles(np.array([0.5]), moments)

    x = tables.transpose(2, 1, 0)
    regressions = ensemble.regressions
    standard = _standardised(regressions.terms, steps.ticks, x)
    effects = _mean_effects(regressions, state.regressions.inputs, steps.ticks, standard)
    sigma_effects = _sigma_effects(regressions, standard)
    changes = _from_mean_path(effects)[:, kept]
    sigma_factors = np.exp(_from_mean_path(sigma_effects))[:, kept]

    move = np.zeros(changes.shape[1:])
    stretch = np.zeros(changes.shape[1:])
    for model, change, factor in zip(regressions.models, changes, sigma_factors, strict=True):
        power = model.power
        moved = power.inverse(power(median) + change)
        move += model.weight * (moved - power.inverse(power(median)))
        stretch += model.weight * factor * power.slope(median) / power.slope(moved)
    shift = median + move - stretch * median

    is_closed = _is_closed(ensemble, state, steps, x)[kept, 1:]
    shift[is_closed] = 0.0
    stretch[is_closed] = LEAST_STRETCH
    mixture = DriverMixture(free, moments, shift, stretch)
    return Limited(mixture, mixture.moments(), central.blend.limits, central.seed)


def _from_mean_path(effects: Floats) -> Floats:
    """Return each other path's effects less those of the mean path."""
    return effects[..., 1:] - effects[..., :1]


def _standardised(terms: Terms, ticks: Ints, x: Floats) -> Floats:
    """Return x as the regressions read it. An input that no path has counts as its mean."""
    n_inputs, _, n_paths = x.shape
    on_paths = Steps(ticks.repeat(n_paths), x.reshape(n_inputs, -1), np.empty(0))
    standard = terms.inputs.standardise(terms.inputs.limits.hold(on_paths))
    return np.nan_to_num(standard).reshape(x.shape)


def _mean_effects(
    regressions: Regressions, state: InputState | None, ticks: Ints, x: Floats
) -> Floats:
    """Return the standardised inputs' effect on g(y), of shape (models, steps, paths)."""
    terms = regressions.terms
    n_inputs, n_steps, n_paths = x.shape
    coef = np.array([model.coef for model in regressions.models])
    kinds = terms.each_column([group.kind for group in terms.layout])
    first_column = list(kinds).index("linear")
    averages = None if state is None else state.averages.repeat(n_paths, axis=0)
    effects = np.zeros((len(coef), n_steps, n_paths))
    for span in spans(0, n_steps, max(_BLOCK_CELLS // n_paths, 1)):
        block = x[:, span]
        before_each, averages = _averages_on_paths(terms, block, averages)
        block_ticks = ticks[span].repeat(n_paths)
        start = first_column
        for group in terms.input_groups(block_ticks, block.reshape(n_inputs, -1), before_each):
            stop = start + len(group.columns)
            effect = coef[:, start:stop] @ group.columns
            effects[:, span] += effect.reshape(len(coef), -1, n_paths)
            start = stop
    return effects


def _averages_on_paths(terms: Terms, x: Floats, first: Floats | None) -> tuple[Floats, Floats]:
    """Return the drivers' averages before each step of each path, and those after the last step.

    The former have the shape (drivers, averages, steps × paths). The latter, like `first`, have a
    row for each path of each driver.
    """
    _, n_steps, n_paths = x.shape
    n_drivers = len(terms.drivers)
    by_path = x[terms.drivers].transpose(0, 2, 1).reshape(-1, n_steps)
    averages = terms.driver_averages(by_path, first)
    n_averages = averages.shape[1]
    before = averages[..., :-1].reshape(n_drivers, n_paths, n_averages, n_steps)
    by_step = before.transpose(0, 2, 3, 1).reshape(n_drivers, n_averages, n_steps * n_paths)
    return by_step, averages[..., -1]


def _sigma_effects(regressions: Regressions, x: Floats) -> Floats:
    """Return the standardised inputs' effect on log σ, of shape (models, steps, paths)."""
    columns = regressions.terms.sigma_columns_of_drivers(x.reshape(len(x), -1))
    log_sigmas = np.array([model.log_sigma for model in regressions.models])
    slopes = log_sigmas[:, log_sigmas.shape[1] - len(columns) :]
    return (slopes @ columns).reshape(len(slopes), *x.shape[1:])


def _is_closed(ensemble: Ensemble, state: EnsembleState, steps: Steps, x: Floats) -> Mask:
    """Return where a flag that was drawn closes the row, of shape (steps, paths)."""
    n_inputs, n_steps, n_paths = x.shape
    on_paths = steps.rows(np.arange(n_steps).repeat(n_paths))._replace(x=x.reshape(n_inputs, -1))
    closer = ensemble.support.follow(state.rules, on_paths)[1]
    return closer.reshape(n_steps, n_paths) >= 0
