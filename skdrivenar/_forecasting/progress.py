"""Long work in joblib's workers, with a line now and then on how far it has come."""

import sys
from collections.abc import Iterable
from time import monotonic
from typing import Any

from joblib import Parallel

from .._inputs import parameters

_SECONDS_BETWEEN_LINES = 5.0  # at verbose=1; higher values divide it


class Progress:
    """Counts the finished parts of a job, and prints the count and the time left."""

    def __init__(self, job: str, total: int, unit: str, verbose: int) -> None:
        self._job, self._total, self._unit = job, total, unit
        self.verbose = parameters.integer("verbose", int(verbose))
        self._done = 0
        self._started = monotonic()
        self._next_line = self._started

    def advance(self, count: int = 1) -> None:
        """Count finished parts. The first and the last are always printed."""
        self._done += count
        now = monotonic()
        is_finished = self._done >= self._total
        if not self.verbose or (now < self._next_line and not is_finished):
            return
        self._next_line = now + _SECONDS_BETWEEN_LINES / self.verbose
        elapsed = now - self._started
        left = elapsed * (self._total - self._done) / self._done
        print(
            f"{self._job}: Done {self._done} of {self._total} {self._unit} in "
            f"{_duration(elapsed)}, {_duration(left)} left",
            file=sys.stderr,
            flush=True,
        )

    def results(self, calls: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
        """The results of joblib's delayed calls, in order, each as soon as it is to be counted."""
        # Some backends for clusters can only return a list.
        return Parallel(n_jobs, return_as="generator" if self.verbose else "list")(calls)  # type: ignore[no-any-return]


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
