"""Coordinate search: transitions are added one at a time, and then each is moved in turn."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..result import Fit
from .trials import Step, Steps, Trials, finalists, inserted, steps_of, without

# Sweeps end as soon as one gains nothing. This only bounds a slow zigzag.
MOST_SWEEPS = 5


@dataclass(frozen=True)
class Descent:
    trials: Trials
    # From the other transitions and a slot among them, to the steps worth trying in that slot.
    propose: Callable[[Steps, int], list[Step]]
    tol: float  # of each trial
    _known: dict[tuple[Steps, int], list[Fit]] = field(default_factory=dict)

    def starting_at(self, steps: Steps, n_sweeps: int = MOST_SWEEPS) -> list[Fit]:
        """Return the best few fits, or none if the given steps leave no room for the others."""
        best = self._completed(steps)
        if not best:
            return []
        for _ in range(n_sweeps):
            before = best[0].log_likelihood
            for slot in range(self.trials.spec.order):
                others = without(steps_of(best[0].model), slot)
                best = finalists(best + self._insertions(others, slot))
            if best[0].log_likelihood <= before:
                break
        return best

    def _completed(self, steps: Steps) -> list[Fit]:
        """Return the best few fits after each missing transition is put where it gains most."""
        order = self.trials.spec.order
        if len(steps) == order:
            return [self.trials.fit(steps)]
        for slot in range(len(steps), order):
            best = self._insertions(steps, slot)
            if not best:
                break
            steps = steps_of(best[0].model)
        return best

    def _insertions(self, others: Steps, slot: int) -> list[Fit]:
        """Return the best few ways to put one more transition among `others`."""
        if (others, slot) not in self._known:
            spec = replace(self.trials.spec, tol=self.tol)
            proposals = [inserted(others, slot, step) for step in self.propose(others, slot)]
            fits = [self.trials.fit(steps, spec) for steps in proposals]
            self._known[others, slot] = finalists(fits)
        return self._known[others, slot]
