"""The models that the automatic search compares, and how each is judged."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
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
from .levels import LEAST_REVERSIONS
from .orders import ROWS_PER_COEFFICIENT, with_order
from .spec import Spec

DRIVERLESS = {"M": 0, "M_var": 0, "M_mean": 0, "alpha": 0.0}
# (M, M_var, M_mean) of the driven candidates, each under a strong and a weak ridge on the mean.
_ORDERS = ((0, 1, 2), (1, 1, 1), (2, 2, 2))
_ALPHAS = (100.0, 1.0)
# Any real ridge would hide the effect of a smooth driver's changes, which are small.
_LINEAR = (0, 1, 1, 0.001)
_LEVEL_ONLY = (0, 0, 1)  # for drivers that are too many to drive anything else
MANY_ROWS = 200  # on fewer, each further choice adds more noise than it finds signal
_FOLD_EDGES = (0.4, 0.6, 0.8, 1.0)  # so that the first fit has twice the rows that it is scored on
_KEPT_ROWS = 0.75  # the share of the complete rows that further lags must leave complete
_EVIDENCE = 1.5  # standard errors by which the driver must win to be kept
_SIGNIFICANCE = 0.002  # or the p-value that it must reach on all rows
_SEASONAL_EVIDENCE = 0.5  # standard errors by which seasonal lags must win
_NEAR_ERRORS, _NEAR_CRITERION = 2.0, 4.0  # how far behind a stable model may be, and still win
_UNIT_ROOT = 1.01  # the modulus up to which a root is a unit root, not an explosive one
_ROOT_ROWS = 500  # at whose drivers the roots are checked
_ALWAYS_TRIED = 100  # coefficients, which a ridge can hold together on few rows
_SEARCH_TOL = 1e-4  # far below the noise of a held-out score
_CHECKED_ROWS = 5_000  # on which a law of the noise is checked
_LARGEST_BIAS = 0.1  # of the errors' deviation, which adds 1% to their mean square
_CERTAIN = 3.0  # standard errors of a bias or of a coverage
_INTERVAL, _LEAST_COVERAGE = np.array([0.025, 0.975]), 0.9

Fold = tuple[Sample, Sample]


class Outcome(NamedTuple):
    score: float  # a held-out mean log-density, or an information criterion
    error: str | None = None
    densities: Floats = np.empty(0)  # of the held-out rows
    is_regular: bool = False  # every fold was fitted without a warning


def validation_candidates(base: Spec, max_M: int, sample: Sample) -> list[dict[str, Any]]:
    """Return the keywords that candidates add to `base`. The one without the driver is first."""
    if not max_M:
        return [DRIVERLESS]
    orders = [tuple(min(order, max_M) for order in triple) for triple in _ORDERS]
    orders += [(M, M, M) for M in range(3, max_M + 1)]
    driven = [(*triple, alpha) for triple in dict.fromkeys(orders) for alpha in _ALPHAS]
    if sample.total >= MANY_ROWS:
        driven.insert(0, _LINEAR)
    if not is_affordable(replace(base, M=1, M_var=1, M_mean=1), sample):
        driven += [(*_LEVEL_ONLY, alpha) for alpha in _ALPHAS]
    return [DRIVERLESS, *(dict(zip(DRIVERLESS, values, strict=True)) for values in driven)]


def affordable_lags(rows: Rows, weights: Floats | None, most: int) -> int:
    """Return the longest run of lags, up to `most`, that keeps most of the rows that one keeps."""

    def rows_left(p: int) -> float:
        return with_order(Spec(lagged=not rows.layout.is_table), p).sample(rows, weights).total

    while rows.layout.first_lags(most) != tuple(range(1, most + 1)):  # a table may lack some
        most -= 1
    least = _KEPT_ROWS * rows_left(min(most, 1))
    return next((p for p in range(most, 0, -1) if rows_left(p) >= least > 0), 0)


def is_calibrated(spec: Spec, sample: Sample) -> bool:
    """Whether a fit's mean is that of y, and its 95% intervals cover, on the fitted rows.

    Heavy tails make a robust fit, which centres on the mode. Where y is skewed, or is mostly one
    value, that is far from the mean, although its density is the best.
    """
    sample = sample.thinned(_CHECKED_ROWS)
    try:
        model = fit(sample, _for_search(spec)).model
    except (ValueError, ArithmeticError):
        return False

    def read(where: Any) -> Floats:
        block = model.design.block(sample.rows, where)
        return np.array([block.filled(0) - model.mean(block), model.sigma(block)])

    (errors, sigma), weights = sample.gather(read)
    chance = _CERTAIN / np.sqrt(sample.total)
    size = np.sqrt(np.average(errors**2, weights=weights))
    is_biased = abs(np.average(errors, weights=weights)) > max(_LARGEST_BIAS, chance) * size
    lower, upper = model.noise.quantiles_of(np.zeros(len(sigma)), sigma, _INTERVAL).T
    coverage = np.average((lower <= errors) & (errors <= upper), weights=weights)
    least = min(_LEAST_COVERAGE, 0.95 - chance * np.sqrt(0.95 * 0.05))
    return bool(not is_biased and coverage >= least)


def forward_folds(sample: Sample) -> Iterator[tuple[Ints, Ints]]:
    """Train on the first 40, 60 and 80% of the complete rows, and test on the next 20%."""
    rows = np.flatnonzero(sample.chosen)
    edges = [round(share * len(rows)) for share in _FOLD_EDGES]
    for middle, end in pairwise(edges):
        yield rows[:middle], rows[middle:end]


def validate(specs: list[Spec], folds: list[Fold]) -> list[Outcome]:
    """Score candidates that share each fold's basis: they differ in a ridge, or have no driver."""
    densities: list[list[Floats]] = [[] for _ in specs]
    is_regular = [True] * len(specs)
    try:
        longest = max((train for train, _ in folds), key=lambda train: train.total)
        require_affordable(specs[0], longest)
        for train, test in folds:
            basis = learn_basis(train, _for_search(specs[0]), roughly=True)[0]
            for i, spec in enumerate(specs):
                result = fit_on_basis(train, _for_search(spec), basis)
                densities[i] += _held_out_densities(result.model, test)
                is_regular[i] &= not result.notes
    except (ValueError, ArithmeticError) as error:
        return [Outcome(np.nan, str(error))] * len(specs)
    weights = _held_out_weights(folds)

    def outcome(values: Floats, is_regular: bool) -> Outcome:
        if not np.isfinite(values).all():
            return Outcome(np.nan, "The held-out log-density is not finite.")
        return Outcome(float(np.average(values, weights=weights)), None, values, is_regular)

    return list(map(outcome, map(np.concatenate, densities), is_regular))


def judge(specs: list[Spec], sample: Sample, criterion: str) -> list[Outcome]:
    """Score candidates by an information criterion."""
    try:
        require_affordable(specs[0], sample)
        return [Outcome(fit(sample, spec).criterion(criterion)) for spec in specs]
    except (ValueError, ArithmeticError) as error:
        return [Outcome(np.nan, str(error))] * len(specs)


def is_affordable(spec: Spec, sample: Sample) -> bool:
    """Many drivers have so many terms that a fit would be slow, and could not win."""
    if not spec.M and not spec.M_var and spec.M_mean <= 1:
        return True
    return _size(spec, sample) <= max(_ALWAYS_TRIED, sample.total / ROWS_PER_COEFFICIENT)


def require_affordable(spec: Spec, sample: Sample) -> None:
    if not is_affordable(spec, sample):
        size = _size(spec, sample)
        raise ValueError(
            f"Not tried: {size:,} coefficients are too many for {sample.total:,.0f} rows."
        )


def judged_choices(outcomes: list[Outcome]) -> list[int]:
    """Return the candidate with the least criterion, and then those that are near it."""
    ranked = _ranked(outcomes, highest_first=False)
    limit = outcomes[ranked[0]].score + _NEAR_CRITERION
    return [i for i in ranked if outcomes[i].score <= limit]


def seasons_help(seasonal: Spec, ordinary: Spec, folds: list[Fold]) -> bool:
    """Whether seasonal lags predict better, and not by fitting exact repeats until σ collapses."""
    if not folds:
        return False
    first, second = validate([seasonal, ordinary], folds)
    return first.is_regular and _leads(first, second, folds, _SEASONAL_EVIDENCE)


def validated_choices(
    specs: list[Spec], outcomes: list[Outcome], folds: list[Fold], sample: Sample
) -> list[int]:
    """Return the candidates that the best leads by no more than chance, the preferred first.

    The driverless one comes first, unless the folds or a test on all rows speak for the driver.
    """
    driverless = outcomes[0]
    ranked = _ranked(outcomes, highest_first=True)
    if driverless.is_regular:  # a σ that collapses under the driver can win by luck
        ranked = [i for i in ranked if outcomes[i].is_regular]
    best = outcomes[ranked[0]]
    near = [i for i in ranked if not _leads(best, outcomes[i], folds, _NEAR_ERRORS)]
    driven = [i for i in near if i != 0]
    if 0 not in near or not driven or _leads(best, driverless, folds, _EVIDENCE):
        return near
    if _is_significant(specs[driven[0]], specs[0], sample):
        return [*driven, 0]
    return [0, *driven]


def is_explosive(model: Model, rows: Rows) -> bool:
    """Whether errors grow exponentially at some of the training drivers."""
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), _ROOT_ROWS)).astype(np.intp)
    ar = model.frozen(rows.driver(0, chosen))[0]
    shrunk = ar * _UNIT_ROOT ** -np.arange(1.0, model.p + 1)  # divides every root by _UNIT_ROOT
    return not is_stable(shrunk).all()


def _for_search(spec: Spec) -> Spec:
    return replace(spec, tol=max(spec.tol, _SEARCH_TOL))


def _size(spec: Spec, sample: Sample) -> int:
    layout = sample.rows.layout
    return spec.n_coefficients(least_count(spec, layout.n_drivers), layout.n_exog)


def _ranked(outcomes: list[Outcome], *, highest_first: bool) -> list[int]:
    usable = [i for i, outcome in enumerate(outcomes) if not outcome.error]
    if not usable:
        raise ValueError(f"Every candidate failed. The first said: {outcomes[0].error}")
    return sorted(usable, key=lambda i: outcomes[i].score, reverse=highest_first)


def _leads(first: Outcome, second: Outcome, folds: list[Fold], errors: float) -> bool:
    """Whether the first scores higher, by more than this many standard errors."""
    weights = _held_out_weights(folds)
    lead = first.score - second.score
    deviations = first.densities - second.densities - lead
    standard_error = np.sqrt(weights @ deviations**2) / weights.sum()
    return bool(lead > errors * standard_error)


def _is_significant(driven: Spec, driverless: Spec, sample: Sample) -> bool:
    """A likelihood-ratio test. It sees a weak driver that the folds have too few rows to show."""
    if sample.total < MANY_ROWS:
        return False
    try:
        full = fit(sample, replace(_for_search(driven), widen=False))
        null = fit(sample, replace(_for_search(driverless), widen=False))
    except (ValueError, ArithmeticError):
        return False
    if sample.total * (1 - full.model.design.persistence) < LEAST_REVERSIONS:
        return False  # the regression may be spurious
    statistic = 2 * max(full.log_likelihood - null.log_likelihood, 0.0)
    df = max(full.n_parameters - null.n_parameters, 1.0)
    return bool(special.chdtrc(df, statistic) < _SIGNIFICANCE)


def _held_out_densities(model: Model, test: Sample) -> Iterator[Floats]:
    for where, weight in test.blocks():
        block = model.design.block(test.rows, where)
        with np.errstate(all="ignore"):
            errors = block.filled(0) - model.mean(block)
            values = model.noise.log_density_of(errors, model.sigma(block))
        yield without_left_out(values, weight)


def _held_out_weights(folds: list[Fold]) -> Floats:
    return np.concatenate([weight[weight > 0] for _, test in folds for _, weight in test.blocks()])
