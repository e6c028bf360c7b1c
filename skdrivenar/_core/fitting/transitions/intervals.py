"""Hansen's (2000) likelihood-ratio intervals for thresholds."""

from dataclasses import dataclass, replace

import numpy as np

from ...._storage import stored
from ...basis.families import Transitions
from ...model.model import Model
from ...sample import Sample
from ...types import Floats
from ..spec import Spec
from .regimes import Regimes
from .search import fit_transitions
from .thresholds import Switches, profile

_NEAR = 500  # candidates on each side of the estimate, beyond which they are thinned


@stored("threshold profile")
@dataclass(frozen=True)
class ThresholdProfile:
    """The candidates that can bound an interval: those with no lower ratio further out."""

    values: Floats
    ratios: Floats

    def interval(self, coverage: float) -> Floats:
        inside = self.values[self.ratios <= -2 * np.log(1 - np.sqrt(coverage))]
        return np.array([inside.min(), inside.max()])


def threshold_profiles(sample: Sample, spec: Spec, model: Model) -> tuple[ThresholdProfile, ...]:
    """The likelihood-ratio profile of each threshold, in ascending order, with the others held."""
    basis, n = model.design.basis, sample.total
    locations = basis.family.attributes["locations_"]
    regimes = Regimes.of(sample, spec, basis.bounds)
    found = []
    for slot in np.argsort(locations):
        others, switches = np.delete(locations, slot), Switches.of(spec, slot)
        fewer = replace(switches.removed_from(spec), K=None)
        held = Transitions("threshold", others, others)
        null = fit_transitions(sample, fewer, model.design, held, basis.bounds).model

        own = regimes.values.searchsorted(locations[slot], "right") - 1
        tried = np.union1d(regimes.allowed(others), [own])
        tried = tried[(np.abs(tried - own) <= _NEAR) | (tried % (len(tried) // _NEAR + 1) == 0)]
        values = profile(sample, null, switches, regimes.cuts(tried))
        ratios = 2 * (values[tried == own] - values).clip(0)
        ratios = ratios if spec.M_var else n * np.expm1(ratios / n)  # as sums of squares
        is_bound = ratios <= np.minimum.accumulate(ratios)
        is_bound |= ratios <= np.minimum.accumulate(ratios[::-1])[::-1]
        is_bound &= ratios < 40
        # Every point up to the next observed value fits as well as the estimate does.
        end = np.nextafter(regimes.values[own + 1], -np.inf)
        bounds = np.append(regimes.values[tried[is_bound]], end)
        found.append(ThresholdProfile(bounds, np.append(ratios[is_bound], 0.0)))
    return tuple(found)
