"""Transitions by profile likelihood: search one at a time, then refine smooth ones together."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from scipy.optimize import minimize

from ...basis.families import TRANSITIONS, Transitions
from ...model.model import Design, Model
from ...model.noise import Normal
from ...sample import Sample
from ...types import Floats, Ints
from ..design import learn_design, orthonormal_basis, with_basis
from ..likelihood import Likelihood
from ..result import Fit
from ..solvers import maximise
from ..spec import Spec
from .regimes import LEAST_SHARE, Regimes
from .thresholds import Switches, profile

_MAX_SWEEPS, _FINALISTS, _GRID_ROWS = 5, 3, 10_000

Step = tuple[float, float]  # location, slope
Steps = tuple[Step, ...]


def search_transitions(
    sample: Sample, spec: Spec, bounds: Floats | None, roughly: bool
) -> tuple[Transitions, list[str]]:
    n_drivers = sample.rows.layout.n_drivers
    if n_drivers > 1:
        raise ValueError(
            f"basis={spec.basis!r} takes one driver, and X has {n_drivers}. Keep one, move the "
            "others to n_exog, or use basis='polynomial' or a transformer."
        )
    regimes = Regimes.of(sample, spec, bounds)
    even = regimes.spread_out(spec.order)
    loose = replace(spec, alpha=0.0, alpha_var=0.0, K=None, max_iter=50, tol=1e-7)
    loose = _simplified(loose) if roughly else loose
    basis = orthonormal_basis(sample, loose, Transitions("threshold", even, even), bounds)
    search = _Search(sample, loose, bounds, regimes, learn_design(sample, loose, basis))
    is_sharp = spec.basis == "threshold"
    steps = search.best_thresholds(even) if is_sharp else search.best_smooth(even, roughly)

    # Transitions that enter the same parts are interchangeable, so they are sorted.
    slots = sorted(range(len(steps)), key=lambda j: (-sum(Switches.of(spec, j)), steps[j]))
    family = search.family(tuple(steps[j] for j in slots))
    return family, search.edge_notes(family)


def fit_transitions(
    sample: Sample, spec: Spec, design: Design, family: Transitions, bounds: Floats | None
) -> Fit:
    """The unpenalised fit of a design whose transitions are held at `family`."""
    design = with_basis(design, spec, orthonormal_basis(sample, spec, family, bounds))
    return maximise(Likelihood.unpenalised(sample, design), spec)


def _simplified(spec: Spec) -> Spec:
    return replace(spec, noise=Normal(), variance_memory=0, variance_level=False)


@dataclass(frozen=True)
class _Search:
    sample: Sample
    spec: Spec
    bounds: Floats | None
    regimes: Regimes
    design: Design  # all that does not depend on the basis
    _known: dict[tuple[Steps, int], list[Fit]] = field(default_factory=dict, init=False)

    def family(self, steps: Steps) -> Transitions:
        locations, slopes = np.array(steps).reshape(-1, 2).T.copy()
        return Transitions(str(self.spec.basis), locations, slopes)

    @property
    def slope_unit(self) -> float:
        return self.regimes.width ** -TRANSITIONS[str(self.spec.basis)].power

    def trial(self, steps: Steps, spec: Spec | None = None, tol: float | None = None) -> Fit:
        spec = replace(spec or self.spec, tol=tol or self.spec.tol)
        return fit_transitions(self.sample, spec, self.design, self.family(steps), self.bounds)

    def best_thresholds(self, even: Floats) -> Steps:
        starts = [(), tuple((location, np.inf) for location in even)]
        if len(even) > 1:  # one at a time can stall, so the first is also tried across the range
            starts += [((location, np.inf),) for location in self._grid(np.empty(0), 7)]
        return _steps(_best([trial for start in starts for trial in self._descend(start)])[0])

    def best_smooth(self, even: Floats, roughly: bool) -> Steps:
        """The best smooth transitions: found on a grid under normal noise, and then refined."""
        few = replace(self, sample=self.sample.thinned(_GRID_ROWS))
        rough = replace(few, spec=_simplified(self.spec), design=replace(self.design, memory=()))
        slopes = np.array(TRANSITIONS[str(self.spec.basis)].slopes) * self.slope_unit
        starts = [_steps(trial) for trial in rough._descend((), sweeps=int(not roughly))]
        starts.append(tuple((location, slopes[2]) for location in even))
        if roughly:
            return starts[0]
        if self.spec.basis != "exponential":  # a steep transition is nearly a threshold
            sharp = replace(few, spec=replace(self.spec, basis="threshold")).best_thresholds(even)
            starts += [
                tuple((at, slope) for at, _ in sharp) for slope in (slopes[2], 5 * slopes[4])
            ]
        best = _steps(_best([few._refined(steps) for steps in starts])[0])
        return best if few.sample is self.sample else _steps(self._refined(best))

    def _descend(self, steps: Steps, sweeps: int = _MAX_SWEEPS) -> list[Fit]:
        """Add the missing transitions, then move each in turn. The last few best trials."""
        best = [self.trial(steps)] if len(steps) == self.spec.order else []
        for slot in range(len(steps), self.spec.order):
            if not (best := self._insertions(steps, slot)):
                return []
            steps = _steps(best[0])
        for _ in range(sweeps):
            before = best[0].log_likelihood
            for slot in range(self.spec.order):
                steps = _steps(best[0])
                best = _best(best + self._insertions(steps[:slot] + steps[slot + 1 :], slot))
            if best[0].log_likelihood <= before:
                break
        return best

    def _insertions(self, others: Steps, slot: int) -> list[Fit]:
        """The best few ways to put one more transition among `others`."""
        if (others, slot) not in self._known:
            is_sharp = self.spec.basis == "threshold"
            steps = self._scan(others, slot) if is_sharp else self._smooth_grid(others)
            tol = self.spec.tol if is_sharp else 1e-5
            trials = [self.trial((*others[:slot], step, *others[slot:]), tol=tol) for step in steps]
            self._known[others, slot] = _best(trials)
        return self._known[others, slot]

    def _grid(self, taken: Floats, size: int) -> Floats:
        return self.regimes.cuts(_evenly(self.regimes.allowed(taken), size))

    def _smooth_grid(self, others: Steps) -> list[Step]:
        locations = self._grid(self.family(others).locations, 13)
        slopes = TRANSITIONS[str(self.spec.basis)].slopes
        return [(at, slope * self.slope_unit) for at in locations for slope in slopes]

    def _scan(self, others: Steps, slot: int) -> list[Step]:
        """The most promising thresholds: from a wide grid, then ever closer around its best."""
        allowed = self.regimes.allowed(self.family(others).locations)
        if not len(allowed):
            return []
        switches = Switches.of(self.spec, slot)
        model = self.trial(others, switches.removed_from(self.spec)).model
        size = int(np.clip(2e6 / (self.design.n_mean + 1) ** 2, 100, 2000))
        # The scan is exact only where least squares is.
        n_best = _FINALISTS if model.is_least_squares else 4 * _FINALISTS
        while True:
            tried = _evenly(allowed, size)
            values = profile(self.sample, model, switches, self.regimes.cuts(tried))
            best = tried[np.argsort(-values, kind="stable")[:n_best]]
            if len(tried) == len(allowed):
                return [(location, np.inf) for location in self.regimes.cuts(best)]
            distance = np.abs(np.arange(len(allowed)) - allowed.searchsorted(best)[:, None])
            allowed = allowed[distance.min(axis=0) <= 2 * len(allowed) / size]

    def _refined(self, steps: Steps) -> Fit:
        """Climb in all locations and log slopes together."""
        start, count = self.family(steps), len(steps)
        width, unit = self.regimes.width, self.slope_unit

        def moved(position: Floats) -> Steps:
            locations = (start.locations + width * position[:count]).clip(*room.T)
            return tuple(zip(locations, unit * np.exp(position[count:]), strict=True))

        def value_of(model: Model, position: Floats) -> float:
            model = model.with_family(self.family(moved(position)))
            return Likelihood.unpenalised(self.sample, model.design).at(model).value

        def loss(position: Floats) -> tuple[float, Floats]:
            trials.append(self.trial(moved(position), tol=1e-10))
            # At their maximum the coefficients' own change adds nothing to the slope.
            model, size = trials[-1].model, np.where(position + 1e-6 > limits[:, 1], -1e-6, 1e-6)
            nearby = [value_of(model, position + step) for step in np.diag(size)]
            return -trials[-1].log_likelihood, (value_of(model, position) - np.array(nearby)) / size

        trials: list[Fit] = []
        room = self.regimes.room(start.locations)
        slope_range = np.log(TRANSITIONS[start.kind].limits)
        limits = np.vstack([(room - start.locations[:, None]) / width, *[slope_range] * count])
        position = np.concatenate([np.zeros(count), np.log(start.slopes / unit)]).clip(*limits.T)
        options = {"maxfun": 40 * count, "ftol": 1e-12, "gtol": 1e-4, "maxls": 8}
        minimize(loss, position, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return _best(trials)[0]

    def edge_notes(self, family: Transitions) -> list[str]:
        notes = []
        for j, (location, slope) in enumerate(zip(family.locations, family.slopes, strict=True)):
            if self.regimes.is_at_edge(location, np.delete(family.locations, j)):
                notes.append(
                    f"The transition at {location:.6g} ran to the edge of its range, where a "
                    f"regime has only {LEAST_SHARE:.0%} of the rows. The data may hold fewer "
                    "regimes: lower M, or use basis='polynomial'."
                )
            elif family.kind != "threshold":
                low, high = np.array(TRANSITIONS[family.kind].limits) * self.slope_unit
                if not 1.01 * low < slope < 0.99 * high:
                    simpler = "polynomial" if slope < 2 * low else "threshold"
                    notes.append(
                        f"The slope of the transition at {location:.6g} ran to the edge of its "
                        f"range ({slope:.3g}). basis={simpler!r} may say the same more simply."
                    )
        return notes


def _steps(trial: Fit) -> Steps:
    family = cast(Transitions, trial.model.design.basis.family)
    return tuple(zip(family.locations, family.slopes, strict=True))


def _best(trials: list[Fit]) -> list[Fit]:
    distinct = {_steps(trial): trial for trial in trials}
    return sorted(distinct.values(), key=lambda trial: -trial.log_likelihood)[:_FINALISTS]


def _evenly(indices: Ints, size: int) -> Ints:
    if len(indices) <= size:
        return indices
    return indices[np.linspace(0, len(indices) - 1, size).round().astype(np.intp)]
