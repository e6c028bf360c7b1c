"""Find a model's transitions, and say where they ran to the edge of their range."""

import numpy as np

from ...basis.families import Transitions
from ...sample import Sample
from ...types import Floats
from ..design import learn_design, orthonormal_basis
from ..spec import Spec
from .cuts import LEAST_SHARE
from .regimes import Regimes
from .sharp import best_thresholds
from .smooth import best_smooth
from .thresholds import Switches
from .trials import Steps, Trials, for_trials, locations_of, simplified, without

# The climb may stop just short of a limit, so a slope within this share of one counts as at it.
_NEAR_LIMIT = 0.01


def search_transitions(
    sample: Sample, spec: Spec, bounds: Floats | None, roughly: bool
) -> tuple[Transitions, list[str]]:
    """Return the transitions of highest likelihood, and what to warn of.

    `roughly` takes them from a grid, under normal noise: enough to compare models by.
    """
    n_drivers = sample.rows.layout.n_drivers
    if n_drivers > 1:
        raise ValueError(
            f"basis={spec.basis!r} takes one driver, and X has {n_drivers}. Keep one, move the "
            "others to n_exog, or use basis='polynomial' or a transformer."
        )
    regimes = Regimes.of(sample, spec, bounds)
    even = regimes.spread_out(spec.order)
    spec = simplified(for_trials(spec)) if roughly else for_trials(spec)
    # A design needs some basis to be built on. Each trial replaces it.
    basis = orthonormal_basis(sample, spec, Transitions("threshold", even, even), bounds)
    trials = Trials(sample, spec, bounds, regimes, learn_design(sample, spec, basis))

    if spec.basis == "threshold":
        steps = best_thresholds(trials, even)
    else:
        steps = best_smooth(trials, even, roughly)
    steps = _in_order(steps, spec)
    return trials.family(steps), _edge_notes(trials, steps)


def _in_order(steps: Steps, spec: Spec) -> Steps:
    """Sort by location the transitions that enter the same parts, which are interchangeable."""
    n_parts = [Switches.of(spec, slot).count(True) for slot in range(len(steps))]
    slots = sorted(range(len(steps)), key=lambda slot: (-n_parts[slot], steps[slot]))
    return tuple(steps[slot] for slot in slots)


def _edge_notes(trials: Trials, steps: Steps) -> list[str]:
    flattest, steepest = np.array(trials.transition.limits) * trials.slope_unit
    notes = []
    for slot, (location, slope) in enumerate(steps):
        is_flattest = slope <= (1 + _NEAR_LIMIT) * flattest
        is_steepest = slope >= (1 - _NEAR_LIMIT) * steepest
        if trials.regimes.is_at_edge(location, locations_of(without(steps, slot))):
            notes.append(
                f"The transition at {location:.6g} ran to the edge of its range, where a "
                f"regime has only {LEAST_SHARE:.0%} of the rows. The data may hold fewer "
                "regimes: lower M, or use basis='polynomial'."
            )
        elif trials.spec.basis != "threshold" and (is_flattest or is_steepest):
            simpler = "polynomial" if is_flattest else "threshold"
            notes.append(
                f"The slope of the transition at {location:.6g} ran to the edge of its "
                f"range ({slope:.3g}). basis={simpler!r} may say the same more simply."
            )
    return notes
