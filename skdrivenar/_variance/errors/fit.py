"""From a regressor and its rows to the fitted regressor and the model of its errors."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..assessment import Assessment
from ..bounds import Bounds
from ..columns import RawTable
from ..folds import Splitting
from ..laws import RowLaws
from ..mean import MeanProblem, Predictions
from .model import ErrorModel, fit_error_model
from .rows import effective_count

FEWEST_ROWS = 10  # with fewer errors, even the 80% interval lies beyond all that were seen
# The errors' model learns from a sample of a long table, which is smaller if the table is wide.
_MOST_ROWS, _MOST_WIDE_ROWS, _MOST_CELLS = 20_000, 3500, 600_000
# A tail of this probability is crowded if it holds twice as many rows, and more by so many
# standard errors.
_TAIL, _CERTAIN = 0.05, 3.0


class ErrorFit(NamedTuple):
    mean: Any
    model: ErrorModel
    bounds: Bounds
    held_out: Assessment


def fit_errors(
    problem: MeanProblem, table: RawTable, splitting: Splitting, cv: Any, bounds: Bounds
) -> ErrorFit:
    _require_rows(int(problem.usable.sum()), "have a y and a weight")
    is_refitted = cv is not None and not problem.is_frozen
    folds = splitting.folds(cv if is_refitted else "auto", problem.usable)
    mean = problem.fit()
    if is_refitted:
        predictions = problem.out_of_fold(folds).first_of_each_row()
        _require_rows(len(predictions.rows), "are held out by cv")
    else:  # the folds serve only the model of the errors
        predictions = problem.predictions(mean, np.concatenate([test for _, test in folds]))
        if not problem.is_frozen:
            _require_residuals(problem, predictions)

    most = np.clip(_MOST_CELLS // max(table.n_columns, 1), _MOST_WIDE_ROWS, _MOST_ROWS)
    rng = np.random.default_rng(splitting.seed)
    chosen = np.sort(rng.permutation(len(predictions.rows))[:most])
    rows, values = predictions.rows[chosen], predictions.values[chosen]
    weights = np.ones(len(rows)) if problem.weights is None else _trimmed(problem.weights[rows])
    y = problem.y[rows]
    sample = table.take(rows)
    model, laws = fit_error_model(sample, y, values, weights, bounds, splitting.seed)
    if (crowded := _with_crowded_bounds(laws, y)) != bounds:
        model, laws = fit_error_model(sample, y, values, weights, crowded, splitting.seed)
    return ErrorFit(mean, model, laws.bounds, Assessment.of(laws, y, rows))


def _trimmed(weights: Floats) -> Floats:
    """Where a few rows outweigh all others, lower them until enough rows count."""
    if effective_count(weights) >= FEWEST_ROWS:
        return weights
    return np.minimum(weights, np.sort(weights)[-FEWEST_ROWS])


def _with_crowded_bounds(laws: RowLaws, y: Floats) -> Bounds:
    """Count a bound as reached if y crowds closer to it than the truncated laws can follow.

    A y that spans many powers of ten does so: beside its errors, most values are all but 0.
    """
    bounds, levels = laws.bounds, laws.level(y)
    most = _TAIL + max(_TAIL, _CERTAIN * np.sqrt(_TAIL * (1 - _TAIL) / len(y)))
    if np.isfinite(bounds.low) and np.mean(levels < _TAIL) > most:
        bounds = replace(bounds, reaches_low=True)
    if np.isfinite(bounds.high) and np.mean(levels > 1 - _TAIL) > most:
        bounds = replace(bounds, reaches_high=True)
    return bounds


def _require_rows(n_rows: int, which: str) -> None:
    if n_rows < FEWEST_ROWS:
        raise ValueError(
            f"Intervals need the errors of at least {FEWEST_ROWS} rows, but only {n_rows} "
            f"sample(s) {which}. Use more data, or M=0 to assume normal errors of one size."
        )


def _require_residuals(problem: MeanProblem, predictions: Predictions) -> None:
    y = problem.y[predictions.rows]
    if np.ptp(y) > 0 and np.array_equal(y, predictions.values):
        raise ValueError(
            "The mean repeats its training rows exactly, so with cv=None its residuals say "
            "nothing of its errors on new rows. Pass cv='auto'."
        )
