"""The models that the automatic search compares, and how each is judged."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..model.model import Model
from ..rows import Rows
from ..sample import Sample, without_left_out
from ..statespace.stationary import is_stable
from ..types import Floats, Ints
from .bases import learn_basis, least_count
from .fit import fit, fit_on_basis
from .orders import ROWS_PER_COEFFICIENT, with_order
from .spec import Spec

DRIVERLESS = {"M": 0, "M_var": 0, "M_mean": 0, "alpha": 0.0}
# (M, M_var, M_mean) of the driven candidates, each under a strong and a weak ridge on the mean.
_ORDERS = ((0, 1, 2), (1, 1, 1), (2, 2, 2))
_ALPHAS = (100.0, 1.0)
# Any real ridge would hide the effect of a smooth driver's changes, which are small.
_LINEAR = (0, 1, 1, 0.001)
MANY_ROWS = 200  # on fewer, each further choice adds more noise than it finds signal
_FOLD_EDGES = (0.4, 0.6, 0.8, 1.0)
_EVIDENCE = 1.5  # standard errors by which the driver must win to be kept
_SIGNIFICANCE = 0.002  # or the p-value that it must reach on all rows
_LEAST_REVERSIONS = 20  # n (1 - ρ) of a driver; a random walk stays below it 99 times in 100
_SEASONAL_EVIDENCE = 0.5  # standard errors by which seasonal lags must win
_NEAR_ERRORS, _NEAR_CRITERION = 2.0, 4.0  # how far behind a stable model may be, and still win
_UNIT_ROOT = 1.01  # the modulus up to which a root is a unit root, not an explosive one
_ALWAYS_TRIED = 100  # coefficients, which a ridge can hold together on few rows
_SEARCH_TOL = 1e-4  # far below the noise of a held-out score

Fold = tuple[Sample, Sample]


class Outcome(NamedTuple):
    score: float  # a held-out mean log-density, or an information criterion
    error: str | None = None
    densities: Floats = np.empty(0)  # of the held-out rows
    is_regular: bool = False  # every fold was fitted without a note


def validation_candidates(max_M: int, n_rows: float) -> list[dict[str, Any]]:
    """The one without the driver comes first."""
    orders = [tuple(min(order, max_M) for order in triple) for triple in _ORDERS]
    orders += [(M, M, M) for M in range(3, max_M + 1)]
    driven = [(*triple, alpha) for triple in dict.fromkeys(orders) for alpha in _ALPHAS]
    driven = [_LINEAR] * (n_rows >= MANY_ROWS) + driven if max_M else []
    return [DRIVERLESS] + [dict(zip(DRIVERLESS, values, strict=True)) for values in driven]


def affordable_lags(rows: Rows, weights: Floats | None, most: int) -> int:
    """The longest run of lags, up to `most`, that keeps most of the rows that one lag keeps."""

    def rows_left(p: int) -> float:
        return with_order(Spec(), p).sample(rows, weights).total

    least = rows_left(min(most, 1)) * 0.75
    return next(p for p in range(most, -1, -1) if rows_left(p) >= least > 0 or not p)


def forward_folds(sample: Sample) -> Iterator[tuple[Ints, Ints]]:
    """Train on the first 40, 60 and 80% of the complete rows, and test on the next 20%."""
    rows = np.flatnonzero(sample.chosen)
    edges = [round(share * len(rows)) for share in _FOLD_EDGES]
    for middle, end in zip(edges[:-1], edges[1:], strict=True):
        yield rows[:middle], rows[middle:end]


def validate(specs: list[Spec], folds: list[Fold]) -> list[Outcome]:
    """Candidates that share each fold's basis: they differ in their ridge, or have no driver."""
    specs = [replace(spec, tol=max(spec.tol, _SEARCH_TOL)) for spec in specs]
    densities: list[list[Floats]] = [[] for _ in specs]
    noted: set[int] = set()
    try:
        for train, test in folds:
            _check_affordable(specs[0], train, max(fold[0].total for fold in folds))
            basis = learn_basis(train, specs[0], roughly=True)[0]
            for i, spec in enumerate(specs):
                result = fit_on_basis(train, spec, basis)
                densities[i] += _held_out(result.model, test)
                if result.notes:
                    noted.add(i)
    except (ValueError, ArithmeticError) as error:
        return [Outcome(np.nan, str(error))] * len(specs)
    weights = _held_out_weights(folds)
    return [
        Outcome(float(np.average(values, weights=weights)), None, values, i not in noted)
        if np.isfinite(values).all()
        else Outcome(np.nan, "The held-out log-density is not finite.")
        for i, values in enumerate(map(np.concatenate, densities))
    ]


def _check_affordable(spec: Spec, sample: Sample, n_rows: float) -> None:
    """Many drivers have so many products that a fit would be slow, and could not win."""
    layout = sample.rows.layout
    size = spec.n_coefficients(least_count(spec, layout.n_drivers), layout.n_exog)
    if spec.order > 1 and size > max(_ALWAYS_TRIED, n_rows / ROWS_PER_COEFFICIENT):
        raise ValueError(f"Not tried: {size:,} coefficients are too many for {n_rows:,.0f} rows.")


def _held_out(model: Model, test: Sample) -> Iterator[Floats]:
    for where, weight in test.blocks():
        block = model.design.block(test.rows, where)
        with np.errstate(all="ignore"):
            values = model.noise.log_density_of(
                block.filled(0) - model.mean(block), model.sigma(block)
            )
        yield without_left_out(values, weight)


def judge(specs: list[Spec], sample: Sample, criterion: str) -> list[Outcome]:
    try:
        return [Outcome(fit(sample, spec).criterion(criterion)) for spec in specs]
    except (ValueError, ArithmeticError) as error:
        return [Outcome(np.nan, str(error))] * len(specs)


def _ranked(outcomes: list[Outcome], sign: int) -> list[int]:
    ranked = [i for i, outcome in enumerate(outcomes) if not outcome.error]
    if not ranked:
        raise ValueError(f"Every candidate failed. The first said: {outcomes[0].error}")
    return sorted(ranked, key=lambda i: -sign * outcomes[i].score)


def judged_choices(outcomes: list[Outcome]) -> list[int]:
    """The least criterion, then those that are near it."""
    ranked = _ranked(outcomes, -1)
    return [i for i in ranked if outcomes[i].score <= outcomes[ranked[0]].score + _NEAR_CRITERION]


def _leads(first: Outcome, second: Outcome, folds: list[Fold], errors: float) -> bool:
    """Whether the first scores higher, by more than this many standard errors."""
    lead, weights = first.score - second.score, _held_out_weights(folds)
    spread = np.sqrt(weights @ (first.densities - second.densities - lead) ** 2)
    return bool(lead > errors * spread / weights.sum())


def seasons_help(seasonal: Spec, ordinary: Spec, folds: list[Fold]) -> bool:
    """Whether seasonal lags predict better, and not by fitting exact repeats until σ collapses."""
    if not folds:
        return False
    first, second = validate([seasonal, ordinary], folds)
    return first.is_regular and _leads(first, second, folds, _SEASONAL_EVIDENCE)


def validated_choices(
    specs: list[Spec], outcomes: list[Outcome], folds: list[Fold], sample: Sample
) -> list[int]:
    """Those that the best leads by no more than chance, in the order of preference.

    The driverless one comes first, unless the folds or a test on all rows speak for the driver.
    """
    # A σ that collapses under the driver can win by luck.
    ranked = [i for i in _ranked(outcomes, 1) if outcomes[i].is_regular >= outcomes[0].is_regular]
    best = outcomes[ranked[0]]
    near = [i for i in ranked if not _leads(best, outcomes[i], folds, _NEAR_ERRORS)]
    driven = [i for i in near if i]
    if 0 not in near or not driven or _leads(best, outcomes[0], folds, _EVIDENCE):
        return near
    return [*driven, 0] if _is_significant(specs[driven[0]], specs[0], sample) else [0, *driven]


def _is_significant(driven: Spec, driverless: Spec, sample: Sample) -> bool:
    """A likelihood-ratio test. It sees a weak driver that the folds have too few rows to show."""
    if sample.total < MANY_ROWS:
        return False
    try:
        full, null = (
            fit(sample, replace(spec, tol=max(spec.tol, _SEARCH_TOL), widen=False))
            for spec in (driven, driverless)
        )
    except (ValueError, ArithmeticError):
        return False
    if sample.total * (1 - full.model.design.persistence) < _LEAST_REVERSIONS:
        return False  # the regression may be spurious
    ratio, extra = full.log_likelihood - null.log_likelihood, full.n_parameters - null.n_parameters
    return bool(special.chdtrc(max(extra, 1.0), 2 * max(ratio, 0.0)) < _SIGNIFICANCE)


def is_explosive(model: Model, rows: Rows) -> bool:
    """Whether errors grow exponentially at some of the training drivers."""
    drivers = rows.driver(0, np.linspace(0, len(rows) - 1, min(len(rows), 500)).astype(np.intp))
    shrink = _UNIT_ROOT ** -np.arange(1.0, model.p + 1)
    return not is_stable(model.frozen(drivers)[0] * shrink).all()


def _held_out_weights(folds: list[Fold]) -> Floats:
    return np.concatenate([weight[weight > 0] for _, test in folds for _, weight in test.blocks()])
