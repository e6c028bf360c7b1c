"""One piece of work for each series, with its failures and warnings brought back by name."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from joblib import delayed
from sklearn import config_context, get_config

from ..._inputs.warnings import Note, kept_notes, warn
from ..progress import Progress
from .long_frames import listed

Tasks = dict[Any, tuple[Any, ...]]  # the arguments of the work, by series
Outcomes = tuple[dict[Any, Any], dict[Any, str]]  # the results and the errors, by series


def run_each(
    work: Callable[..., Any],
    tasks: Tasks,
    n_jobs: int | None,
    progress: Progress,
    *,
    skips: bool,
    may_all_fail: bool,
) -> Outcomes:
    """A failure is an error unless it `skips`. Series with the same warning share one."""
    calls = (delayed(_attempt)(work, key, task, skips, get_config()) for key, task in tasks.items())
    results, errors = {}, {}
    warned = defaultdict[Any, dict[Any, int]](dict)
    for key, (result, error, notes) in zip(tasks, progress.results(calls, n_jobs), strict=True):
        if error is None:
            results[key] = result
        else:
            errors[key] = error
        for message, category, amount in notes:
            warned[message, category][key] = amount or 0
        progress.advance()
    if not results and not may_all_fail:
        key, cause = next(iter(errors.items()), ("", "they were all skipped"))
        raise ValueError(f"No series is left. The first cause: {key} {cause}")
    for (message, category), amounts in warned.items():
        warn(f"{listed(list(amounts))}: {message}", category, sum(amounts.values()) or None)
    return results, errors


def _attempt(
    work: Callable[..., Any], key: Any, task: tuple[Any, ...], skips: bool, config: dict[str, Any]
) -> tuple[Any, str | None, list[Note]]:
    """Return the result, the cause of a failure, and the warnings."""
    # scikit-learn's own Parallel would pass the config on, but resets the warning filters too.
    with config_context(**config), kept_notes() as notes:
        try:
            return work(*task), None, notes
        except Exception as error:
            if not skips:
                raise ValueError(f"Series {key!r} failed: {error}") from error
            cause = f"{type(error).__name__}: {error}"
            return None, cause, [Note(f"Skipped, because of {cause}", UserWarning, None)]
