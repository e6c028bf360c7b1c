"""Confidence intervals for the locations of transitions, from their profile likelihood.

An interval spans the locations that a likelihood-ratio test accepts, with any other transitions
held. A standard error cannot serve. A threshold has none, and a smooth transition's is far too
small whenever the fit happens to be steep.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from ...._storage import stored
from ...model.model import Model
from ...sample import Sample
from ...types import Floats
from ..covariance import covariance
from ..spec import Spec
from .regimes import Regimes
from .thresholds import Switches, profile
from .trials import Step, Steps, Trials, for_trials, inserted, locations_of, steps_of, without

# All thresholds within this many values of the estimate are tried, and about as many of the others.
_NEAR = 500
# A threshold with a higher ratio is outside every interval up to a coverage of 1 - 4e-9.
_HIGHEST_RATIO = 40

# A smooth profile is followed until the root of its ratio is this: a coverage of 99.99%.
_HIGHEST_ROOT = 4.0
# Each stride aims to raise that root by this much. It is nearly linear, and is interpolated.
_ROOT_PER_STRIDE = 0.8
# Strides are within these shares of the driver's deviation, the first for each row in the sample.
_SHORTEST_STRIDE = 1.0
_LONGEST_STRIDE = 0.3
# After a stride, the best log slope is sought within this many of its standard errors.
_SLOPE_ERRORS = 4.0
# The sandwich may widen an interval by at most the root of this. Beyond, it is only noise.
_MOST_INFLATION = 4.0
# A step that fits worse than the estimate by this likelihood ratio is rejected at the 5% level.
_STEP_REJECTED = 3.84


def _threshold_critical_value(coverage: float) -> float:
    """Return Hansen's (2000) quantile of a threshold's likelihood ratio, which exceeds χ²'s."""
    return float(-2 * np.log(1 - np.sqrt(coverage)))


@stored("threshold profile")
@dataclass(frozen=True)
class ThresholdProfile:
    """The thresholds that can end an interval, and their likelihood ratios."""

    values: Floats
    ratios: Floats

    def interval(self, coverage: float) -> Floats:
        inside = self.values[self.ratios <= _threshold_critical_value(coverage)]
        return np.array([inside.min(), inside.max()])


@stored("location profile")
@dataclass(frozen=True)
class LocationProfile:
    """A smooth transition's locations, ascending, and the roots of their likelihood ratios."""

    values: Floats
    roots: Floats
    driver_range: Floats
    may_be_step: bool = False  # then the ratio is distributed as a threshold's, and not as χ²

    def interval(self, coverage: float) -> Floats:
        if self.may_be_step:
            critical_value = np.sqrt(_threshold_critical_value(coverage))
        else:
            critical_value = ndtri(0.5 + coverage / 2)
        critical_value = min(critical_value, _HIGHEST_ROOT)
        inside = np.flatnonzero(self.roots < critical_value)

        def crossing(inner: int, outer: int, unbounded: float) -> float:
            if not 0 <= outer < len(self.values):  # accepted as far as a transition may lie
                return unbounded
            ends = [inner, outer]
            return float(np.interp(critical_value, self.roots[ends], self.values[ends]))

        lowest, highest = self.driver_range
        lower = crossing(inside[0], inside[0] - 1, lowest)
        upper = crossing(inside[-1], inside[-1] + 1, highest)
        return np.array([lower, upper])


Profile = ThresholdProfile | LocationProfile


def location_profiles(
    sample: Sample, spec: Spec, model: Model, *, robust: bool = True
) -> tuple[Profile, ...]:
    """Return the profile of each transition of a fitted model, in the model's order.

    `robust` widens a smooth transition's as far as the sandwich widens its standard error.
    """
    design = model.design
    spec = replace(
        for_trials(spec),
        basis=design.basis.family.kind,  # type: ignore[attr-defined]
        M=design.ar.order,
        M_mean=design.level.order,
        M_var=design.sigma.order,
    )
    bounds = design.basis.bounds
    trials = Trials(sample, spec, bounds, Regimes.of(sample, spec, bounds), design)
    steps = steps_of(model)
    if spec.basis == "threshold":
        return tuple(_threshold_profile(trials, steps, slot) for slot in range(len(steps)))
    location_errors, slope_errors = _transition_errors(trials, model, robust=False)
    inflation = np.ones(len(steps))
    if robust:
        sandwich_errors, _ = _transition_errors(trials, model, robust=True)
        inflation = (sandwich_errors / location_errors) ** 2
        inflation = np.nan_to_num(inflation, nan=1.0).clip(1.0, _MOST_INFLATION)
    walks = (
        _SmoothProfile(trials, steps, m, location_errors[m], slope_errors[m], inflation[m])
        for m in range(len(steps))
    )
    return tuple(walk.traced() for walk in walks)


def _threshold_profile(trials: Trials, steps: Steps, slot: int) -> ThresholdProfile:
    regimes = trials.regimes
    others = without(steps, slot)
    switches = Switches.of(trials.spec, slot)
    null = trials.fit(others, switches.removed_from(trials.spec)).model

    own = regimes.place_of(steps[slot].location)
    places = np.union1d(regimes.allowed(locations_of(others)), [own])
    stride = len(places) // _NEAR + 1
    places = places[(np.abs(places - own) <= _NEAR) | (places % stride == 0)]
    log_likelihoods = profile(trials.sample, null, switches, regimes.locations(places))
    ratios = 2 * (log_likelihoods[places == own] - log_likelihoods).clip(0)
    if not trials.spec.M_var:  # Hansen's own form, n (S - S_min) / S_min
        n = trials.sample.total
        ratios = n * np.expm1(ratios / n)

    # A threshold can end an interval only if none further out has a lower ratio.
    can_be_lower = ratios <= np.minimum.accumulate(ratios)
    can_be_upper = ratios <= np.minimum.accumulate(ratios[::-1])[::-1]
    is_kept = (can_be_lower | can_be_upper) & (ratios < _HIGHEST_RATIO)
    # Every point up to the next observed value fits as well as the estimate does.
    end_of_gap = np.nextafter(regimes.values[own + 1], -np.inf)
    values = np.append(regimes.values[places[is_kept]], end_of_gap)
    return ThresholdProfile(values, np.append(ratios[is_kept], 0.0))


def _transition_errors(trials: Trials, model: Model, *, robust: bool) -> Floats:
    """Return the standard errors of the locations, and of the slopes. NaN where there is none."""
    matrix = covariance(model, trials.spec, trials.sample, robust=robust, exact=False)
    variances = matrix.diagonal()[model.in_solved.stop :].reshape(2, -1)
    return np.sqrt(np.where(variances > 0, variances, np.nan))


@dataclass(frozen=True)
class _SmoothProfile:
    """A walk from one transition's estimate to each side, with its slope refitted on the way."""

    trials: Trials
    steps: Steps
    slot: int
    location_error: float
    slope_error: float
    inflation: float  # of the likelihood ratio, by noise that the model does not describe

    def traced(self) -> LocationProfile:
        regimes = self.trials.regimes
        highest = self.trials.fit(self.steps).log_likelihood
        low, high = regimes.room(locations_of(self.steps))[self.slot]
        estimate = (self.steps[self.slot].location, 0.0)
        points = [*reversed(self._walk(low, highest)), estimate, *self._walk(high, highest)]
        values, roots = np.array(points).T
        return LocationProfile(values, roots, regimes.values[[0, -1]], self._may_be_step(highest))

    def _may_be_step(self, highest: float) -> bool:
        """Return whether the steepest transition at this location fits about as well."""
        trials = self.trials
        step = Step(self.steps[self.slot].location, trials.transition.limits[1] * trials.slope_unit)
        steepest = trials.fit(inserted(without(self.steps, self.slot), self.slot, step))
        return bool(2 * (highest - steepest.log_likelihood) / self.inflation < _STEP_REJECTED)

    def _walk(self, end: float, highest: float) -> list[tuple[float, float]]:
        """Return locations toward `end` with their roots, until one is rejected at every level."""
        width = self.trials.regimes.width
        limits = width * _SHORTEST_STRIDE / self.trials.sample.size, width * _LONGEST_STRIDE
        stride = np.nan_to_num(_ROOT_PER_STRIDE * self.location_error, nan=np.inf)
        step = self.steps[self.slot]
        root = 0.0
        points = []
        while step.location != end and root < _HIGHEST_ROOT:
            stride = np.clip(stride, *limits)
            location = float(np.clip(end, step.location - stride, step.location + stride))
            if location == step.location:  # the stride is lost in rounding
                location = end
            step, log_likelihood = self._best_at(location, step.slope)
            before = root
            root = np.sqrt(max(2 * (highest - log_likelihood), 0.0) / self.inflation)
            points.append((location, root))
            # The stride at most doubles, so that it does not leap over a rise.
            stride *= _ROOT_PER_STRIDE / max(root - before, _ROOT_PER_STRIDE / 2)
        return points

    def _best_at(self, location: float, last_slope: float) -> tuple[Step, float]:
        """Return the best transition at this location, and its log-likelihood."""
        trials = self.trials
        others = without(self.steps, self.slot)

        def loss(log_slope: float) -> float:
            step = Step(location, np.exp(log_slope))
            return -trials.fit(inserted(others, self.slot, step)).log_likelihood

        log_error = np.nan_to_num(self.slope_error / self.steps[self.slot].slope, nan=1e3)
        nearby = np.log(last_slope) + _SLOPE_ERRORS * log_error * np.array([-1, 1])
        allowed = np.log(trials.transition.limits) + np.log(trials.slope_unit)
        # A tenth of a standard error from its best, the slope loses 0.01 in the ratio.
        options = {"xatol": 0.3 * min(log_error, 0.5)}
        found = minimize_scalar(loss, bounds=nearby.clip(*allowed), options=options)
        return Step(location, np.exp(found.x)), -found.fun
