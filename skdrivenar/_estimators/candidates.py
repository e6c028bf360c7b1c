"""The models that the automatic search compares, and how each is judged."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._data.sample import Sample, without_left_out
from .._fitting.fit import fit
from .._fitting.orders import with_order
from .._fitting.spec import Spec
from .._types import Floats, Ints
from .training import Training

DRIVERLESS = {"M": 0, "M_var": 0, "M_mean": 0, "alpha": 0.0}
# (M, M_var, M_mean) of the driven candidates, each under a strong and a weak ridge on the mean.
_ORDERS = ((0, 1, 2), (1, 1, 1), (2, 2, 2))
_ALPHAS = (100.0, 1.0)
_FOLD_EDGES = (0.4, 0.6, 0.8, 1.0)
_EVIDENCE = 1.5  # standard errors by which the driver must win to be kept
_SEARCH_TOL = 1e-4  # far below the noise of a held-out score

Fold = tuple[Sample, Sample]


class Outcome(NamedTuple):
    score: float  # a held-out mean log-density, or an information criterion
    error: str | None = None
    densities: Floats | None = None  # of the held-out rows


def validation_candidates(max_M: int) -> list[dict[str, Any]]:
    """The one without the driver comes first."""
    orders = [tuple(min(order, max_M) for order in triple) for triple in _ORDERS]
    orders += [(M, M, M) for M in range(3, max_M + 1)]
    driven = [(*triple, alpha) for triple in dict.fromkeys(orders) for alpha in _ALPHAS if max_M]
    return [DRIVERLESS] + [dict(zip(DRIVERLESS, values, strict=True)) for values in driven]


def affordable_reach(training: Training, most: int) -> int:
    """The longest run of lags, up to `most`, that keeps most of the rows that one lag keeps."""

    def rows_left(reach: int) -> float:
        return with_order(Spec(), reach).sample(training.rows, training.weights).total

    least = rows_left(min(most, 1)) * 0.75
    return next(
        reach for reach in range(most, -1, -1) if rows_left(reach) >= least > 0 or not reach
    )


def forward_folds(sample: Sample) -> Iterator[tuple[Ints, Ints]]:
    """Train on the first 40, 60 and 80% of the complete rows, and test on the next 20%."""
    rows = np.flatnonzero(sample.chosen)
    edges = [round(share * len(rows)) for share in _FOLD_EDGES]
    for middle, end in zip(edges[:-1], edges[1:], strict=True):
        yield rows[:middle], rows[middle:end]


def validate(spec: Spec, folds: list[Fold]) -> Outcome:
    spec, densities = replace(spec, tol=max(spec.tol, _SEARCH_TOL)), []
    try:
        for train, test in folds:
            model = fit(train, spec).model
            for where, weight in test.blocks():
                block = model.design.block(test.rows, where)
                with np.errstate(all="ignore"):
                    residual, std = block.filled(0) - model.mean(block), model.sigma(block)
                    values = model.noise.log_density_of(residual, std)
                densities.append(without_left_out(values, weight))
    except (ValueError, ArithmeticError) as error:
        return Outcome(np.nan, str(error))
    values = np.concatenate(densities)
    if not np.isfinite(values).all():
        return Outcome(np.nan, "The held-out log-density is not finite.")
    return Outcome(float(np.average(values, weights=_held_out_weights(folds))), None, values)


def judge(spec: Spec, sample: Sample, criterion: str) -> Outcome:
    try:
        return Outcome(fit(sample, spec).criterion(criterion))
    except (ValueError, ArithmeticError) as error:
        return Outcome(np.nan, str(error))


def best_of(outcomes: list[Outcome], sign: int = 1) -> int:
    if all(outcome.error for outcome in outcomes):
        raise ValueError(f"Every candidate failed. The first said: {outcomes[0].error}")
    return int(np.nanargmax([sign * outcome.score for outcome in outcomes]))


def validated_choice(outcomes: list[Outcome], folds: list[Fold]) -> int:
    """The best score, unless it leads the first, driverless candidate by no more than chance."""
    best = best_of(outcomes)
    held, challenger = outcomes[0], outcomes[best]
    if held.densities is None or challenger.densities is None:
        return best
    weights, lead = _held_out_weights(folds), challenger.score - held.score
    spread = np.sqrt(weights @ (challenger.densities - held.densities - lead) ** 2)
    return best if lead > _EVIDENCE * spread / weights.sum() else 0


def _held_out_weights(folds: list[Fold]) -> Floats:
    return np.concatenate([weight[weight > 0] for _, test in folds for _, weight in test.blocks()])
