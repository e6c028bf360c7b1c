"""Fits with the transitions held, from which their profile likelihood is read."""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ...basis.families import TRANSITIONS, Transition, Transitions
from ...model.design import Design
from ...model.model import Model
from ...model.noise import Normal
from ...sample import Sample
from ...types import Floats
from ..design import orthonormal_basis, with_basis
from ..likelihood import Likelihood
from ..result import Fit
from ..solvers import maximise
from ..spec import Spec
from .regimes import Regimes

# A trial only has to rank transitions, so it stops a little sooner than a final fit does.
_TRIAL_ROUNDS = 50
_TRIAL_TOL = 1e-7
# The runners-up are kept, since the best start need not lead to the best end.
N_FINALISTS = 3


class Step(NamedTuple):
    """One transition."""

    location: float
    slope: float = np.inf


Steps = tuple[Step, ...]  # a part of order k uses the first k


@dataclass(frozen=True)
class Trials:
    """What all the trials of one search share."""

    sample: Sample
    spec: Spec
    bounds: Floats | None
    regimes: Regimes
    design: Design  # all that does not depend on the basis

    @property
    def transition(self) -> Transition:
        return TRANSITIONS[str(self.spec.basis)]

    @property
    def slope_unit(self) -> float:
        """The slope of a transition that is about as wide as the driver's deviation."""
        return self.regimes.width**-self.transition.power

    def family(self, steps: Steps) -> Transitions:
        locations, slopes = np.array(steps).reshape(-1, 2).T.copy()
        return Transitions(str(self.spec.basis), locations, slopes)

    def fit(self, steps: Steps, spec: Spec | None = None) -> Fit:
        """Return the unpenalised fit with the transitions held at `steps`."""
        spec = spec or self.spec
        basis = orthonormal_basis(self.sample, spec, self.family(steps), self.bounds)
        design = with_basis(self.design, spec, basis)
        return maximise(Likelihood.unpenalised(self.sample, design), spec)


def for_trials(spec: Spec) -> Spec:
    return replace(spec, alpha=0.0, alpha_var=0.0, K=None, max_iter=_TRIAL_ROUNDS, tol=_TRIAL_TOL)


def simplified(spec: Spec) -> Spec:
    """Return the model with normal noise and no memory in σ, which is several times faster."""
    return replace(spec, noise=Normal(), variance_memory=0, variance_level=False)


def steps_of(model: Model) -> Steps:
    family = cast(Transitions, model.design.basis.family)
    return tuple(map(Step, family.locations, family.slopes))


def locations_of(steps: Steps) -> Floats:
    return np.array([step.location for step in steps])


def without(steps: Steps, slot: int) -> Steps:
    return steps[:slot] + steps[slot + 1 :]


def inserted(steps: Steps, slot: int, step: Step) -> Steps:
    return (*steps[:slot], step, *steps[slot:])


def finalists(fits: list[Fit]) -> list[Fit]:
    """Return the best few fits with distinct transitions, the best first."""
    distinct = {steps_of(fit.model): fit for fit in fits}
    return sorted(distinct.values(), key=lambda fit: -fit.log_likelihood)[:N_FINALISTS]
