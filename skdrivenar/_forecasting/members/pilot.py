"""A quick first regression, which finds the useless columns, the faults and the exponent."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from .base import Steps
from .design import TrainingDesign, all_coefficients, by_tick, design_of, regression_of
from .errors import Errors
from .linear import Inputs, LinearModel
from .outliers import Faults, find_faults
from .power import Power
from .screening import weak_components
from .spread import errors_by_lead
from .terms import Terms

PILOT_EXPONENT = 0.5  # midway between the logarithm and no transformation

_FAULT_ROUNDS = 4  # each can uncover faults that larger ones hid
_MOST_OUTLIERS = 0.25  # of the rows; with more, they are no faults
_MOST_ZEROS = 0.25  # likewise; among rare sales, each would be an outlier

_EXPONENT_ROWS = 100  # the most that count as evidence for an exponent
# As the errors of log y grow over this range, the least exponent rises to one that keeps the mean
# in bounds.
_WILD_ERRORS = (0.25, 0.6)
_SAFE_EXPONENT = 0.33


class MeanModel(NamedTuple):
    """A regression without its spread."""

    power: Power
    errors: Errors
    coef: Floats


def screened(series: Steps, design: TrainingDesign, exponent: float) -> TrainingDesign:
    """Return a design in which the columns of X that show no effect are linear, and shrunk."""
    terms = design.terms
    regression, used, _ = regression_of(
        design, design.recipes[0], Power.of(exponent, design.inputs.y)
    )
    solution = regression.fit(n_rounds=0)[1]
    n_rows = regression.counted.sum()
    components = terms.each_column([group.owner for group in terms.layout])[used]
    of_inputs = len(terms.seasons) + terms.owners
    candidates = np.setdiff1d(of_inputs, design.weak).tolist()
    weak = [*design.weak, *weak_components(solution, n_rows, components, candidates)]
    drivers = terms.drivers[~np.isin(of_inputs[terms.drivers], weak)]
    narrower = Terms.learn(series, terms.seasons, terms.owners, drivers)
    return design_of(series, narrower)._replace(weak=tuple(weak))


def without_faults(design: TrainingDesign, exponent: float) -> tuple[MeanModel, TrainingDesign]:
    """Return a quick first model, and the design without the outliers and steps that it finds."""
    pilot = _pilot(design, exponent)
    if np.mean(design.inputs.y == 0) > _MOST_ZEROS:
        return pilot, design
    fewest_rows = (1 - _MOST_OUTLIERS) * np.isfinite(design.inputs.y).sum()
    for _ in range(_FAULT_ROUNDS):
        found = _faults(pilot, design)
        cleaned = design.without(found.outliers)
        if found.outliers.any() and np.isfinite(cleaned.inputs.y).sum() >= fewest_rows:
            design = cleaned
        elif found.steps.any():
            lifted = pilot.power(design.inputs.y) + found.steps[design.inputs.slots]
            design = design.with_y(pilot.power.inverse(lifted))
        else:
            break
        pilot = _pilot(design, exponent)
    return pilot, design


def suited_exponent(pilot: MeanModel, inputs: Inputs) -> float:
    """Return the exponent under which the pilot's errors are most even, by Laplace's likelihood."""
    if np.nanmin(inputs.y) <= 0:  # zeros would decide the likelihood alone
        return PILOT_EXPONENT
    (y,), (fitted,) = training_forecasts(pilot, inputs, 1)
    exponents = np.linspace(0, 1, 5)
    powers = [Power.of(float(exponent), y) for exponent in exponents]
    sizes = np.array([np.abs(g(y) - g(fitted)).mean() for g in powers])
    losses = np.log(sizes + 1e-9) - [np.log(g.slope(y)).mean() for g in powers]
    odds = np.exp(min(len(y), _EXPONENT_ROWS) * (losses.min() - losses))
    least = np.interp(sizes[0], _WILD_ERRORS, (0, _SAFE_EXPONENT))
    return round(float(max(np.average(exponents, weights=odds), least)), 2)


def residuals(model: MeanModel | LinearModel, inputs: Inputs) -> tuple[Floats, Floats]:
    """Return u on every tick, and 1 where it was observed."""
    u = model.power(inputs.y) - model.coef @ inputs.columns
    filled, counted = by_tick(u[None], inputs)
    return filled[0], counted


def training_forecasts(
    model: MeanModel | LinearModel, inputs: Inputs, horizon: int
) -> tuple[Floats, Floats]:
    """Return the observed y as one row, and its forecasts from each lead."""
    z = model.power(inputs.y)
    (z, u), counted = by_tick(np.array([z, z - model.coef @ inputs.columns]), inputs)
    is_seen = counted > 0
    misses = errors_by_lead(model.errors, model.errors.whiten(u) * counted, horizon)
    z = z[None, is_seen]
    return model.power.inverse(z), model.power.inverse(z - misses[:, is_seen])


def _pilot(design: TrainingDesign, exponent: float) -> MeanModel:
    """Return the first regression, with its errors left at the prior's centre."""
    power = Power.of(exponent, design.inputs.y)
    regression, used, centre = regression_of(design, design.recipes[0], power)
    errors, solution = regression.fit(n_rounds=0)
    return MeanModel(power, errors, all_coefficients(design.terms, solution.coef, used, centre))


def _faults(model: MeanModel, design: TrainingDesign) -> Faults:
    u, counted = residuals(model, design.inputs)
    return find_faults(model.errors, u, counted, design.terms.seasons)
