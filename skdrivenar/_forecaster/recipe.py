"""Which members there are, and how each is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.rows import Layout, Rows
from .._fitting.fit import fit
from .._fitting.spec import Spec
from .._model.units import coefficients
from .._types import Floats, Ints
from .ensemble import Ensemble, member_inputs
from .errors import Errors
from .member import Inputs, Member
from .power import Power
from .regression import Prior, Regression
from .terms import Series, Terms, has_cycles

_LONG = 700  # rows from which a fit aims at errors several steps ahead
_OUTLIER, _OUTLIER_ROUNDS = 6.0, 2


class Recipe(NamedTuple):
    exponent: float  # where it is free to choose
    is_differenced: bool
    has_trend: bool


_MEMBERS = (
    Recipe(0.5, True, True),
    Recipe(1.0, True, False),
    Recipe(1.0, False, True),
    Recipe(0.5, False, False),
)


def fit_ensemble(
    series: Series, seasons: Sequence[float], owners: Ints, drivers: Ints, power: float | None
) -> Ensemble:
    """`power` is a Box-Cox exponent, or None to average several."""
    terms = Terms.learn(series, seasons, owners, drivers)
    inputs, _ = member_inputs(terms, series, None, 0)
    is_positive = power != 1 and np.nanmin(series.y) >= 0
    if power is None and not is_positive:
        power = 1.0
    recipes = [r if power is None else r._replace(exponent=power) for r in _MEMBERS]
    # Rows that lack an input would teach a wrong effect, unless they are too many to do without.
    lacking = inputs.unknown.any(axis=0) & ~np.isnan(series.y)
    if lacking.sum() < 0.5 * np.count_nonzero(~np.isnan(series.y)):
        inputs = inputs._replace(y=np.where(lacking, np.nan, series.y))

    members = [_fit_member(terms, inputs, recipes[0])]
    for _ in range(_OUTLIER_ROUNDS):
        if not (is_outlier := _outliers(members[0], inputs)).any():
            break
        inputs = inputs._replace(y=np.where(is_outlier, np.nan, inputs.y))
        members = [_fit_member(terms, inputs, recipes[0])]
    members += [_fit_member(terms, inputs, recipe) for recipe in recipes[1:]]
    members = [replace(member, weight=1 / len(members)) for member in members]
    return Ensemble(terms, tuple(members), 0.0 if is_positive else -np.inf)


def _prior(terms: Terms, recipe: Recipe) -> Prior:
    cycles = [int(s) for s in terms.seasons if has_cycles(s) and terms.length >= 3 * s]
    ar = [0.3, 1.0 if recipe.is_differenced else 0.9] + [0.99] * len(cycles)
    ma = [0.0, 0.6 if recipe.is_differenced else 0.3] + [0.7] * len(cycles)
    return Prior(Errors((1, 1, *cycles), np.array(ar), np.array(ma)), 8.0)


def _leads(terms: Terms) -> list[int]:
    horizon = int(min(terms.seasons[0], 24)) if terms.seasons else 8
    return sorted({max(horizon // k, 1) for k in (4, 2, 1)}) if terms.length > _LONG else []


def _by_tick(values: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
    """Rows of values on every tick, drawn straight across gaps in y, and which are real."""
    seen = inputs.is_new & ~np.isnan(inputs.y)
    slots, rows = inputs.slots[seen], np.flatnonzero(seen)
    place = np.interp(np.arange(inputs.slots.max() + 1), slots, np.arange(len(rows)))
    filled, gaps = values[:, rows[place.astype(np.intp)]], np.flatnonzero(place % 1)
    filled[:, gaps] += (
        place[gaps] % 1 * (values[:, rows[place[gaps].astype(np.intp) + 1]] - filled[:, gaps])
    )
    return filled, np.isin(np.arange(len(place)), slots).astype(float)


def _fit_member(terms: Terms, inputs: Inputs, recipe: Recipe) -> Member:
    power, layout = Power.of(recipe.exponent, inputs.y), terms.layout
    kinds = terms.each_column([group.kind for group in layout])
    used = (kinds != "trend") | recipe.has_trend
    groups = np.where(kinds == "level", -1, terms.each_column(range(len(layout))))
    sizes = np.concatenate([np.broadcast_to(g.sizes, len(g.columns)) for g in layout])
    z = power(inputs.y)
    centre = np.nanmean(z)
    data, counted = _by_tick(np.vstack([inputs.columns[used], z - centre]), inputs)
    leads = _leads(terms)
    errors, solution = Regression(
        data, counted, groups[used], sizes[used], _prior(terms, recipe), leads
    ).fit()

    coef, root = np.zeros(len(used)), np.zeros((0 if leads else used.sum(), len(used)))
    coef[used] = solution.coef
    coef[kinds == "level"] += centre
    e = errors.whiten(np.append(-solution.coef, 1.0) @ data)
    variance = solution.sum_of_squares / max(counted.sum() - 1, 1)
    if not leads:
        root[:, used] = np.sqrt(variance) * np.linalg.cholesky(solution.inverse).T
    seen = inputs.is_new & ~np.isnan(inputs.y)
    log_sigma = _log_sigma(e[inputs.slots[seen]], inputs.sigma_columns[:, seen])
    if not leads:  # fitted errors are smaller than new ones
        log_sigma[0] += np.log(variance / (np.mean(e[counted > 0] ** 2) + 1e-300)).clip(0, 5) / 2
    log_sigma[0] = max(log_sigma[0], np.log(1e-9 if counted.sum() > 3 else 0.1))

    effects = terms.membership * coef @ inputs.columns
    variances = (effects.var(axis=1)[len(terms.seasons) :] / np.bincount(terms.owners))[
        terms.owners
    ]
    inflation = _inflation(errors, e, counted, leads)
    return Member(
        power, errors, coef, root, log_sigma, effects.mean(axis=1), variances, inflation, 1.0
    )


def _log_sigma(e: Floats, columns: Floats) -> Floats:
    """The paper's variance model, under a ridge."""
    e = e.clip(*np.array([-5, 5]) * np.sqrt(np.mean(e**2)))
    rows = Rows(
        columns.T if len(columns) else np.zeros((len(e), 1)), e, Layout(max(len(columns), 1))
    )
    spec = Spec(M_var=int(len(columns) > 0), intercept=False, alpha_var=200.0, tol=1e-5)
    log_sigma = coefficients(fit(spec.sample(rows), spec).model)["log_sigma"]
    return log_sigma if e.any() else np.append(-50.0, np.zeros(len(columns)))


def _inflation(errors: Errors, e: Floats, counted: Floats, leads: list[int]) -> Floats:
    if not leads or not e.any():
        return np.ones(1)
    psi, error, ratios = errors.response(2 * leads[-1]), np.zeros(len(e)), []
    for k, weight in enumerate(psi):
        error[k:] += weight * e[: len(e) - k]
        ratios.append(counted @ error**2 / (psi[: k + 1] @ psi[: k + 1]))
    return np.array(ratios) / ratios[0]


def _outliers(member: Member, inputs: Inputs) -> Floats:
    """Rows that a lone spike would explain far better than the model does."""
    values = member.power(inputs.y) - member.coef @ inputs.columns
    (u,), counted = _by_tick(values[None], inputs)
    e, n = member.errors.whiten(u) * counted, len(u)
    taps = member.errors.whiten(np.eye(1, n)[0])
    statistic = np.abs(member.errors.whiten(e[::-1]) / np.sqrt(np.cumsum(taps**2)))[::-1] * counted
    typical = 1.48 * np.median(statistic[counted > 0])
    is_peak = (statistic >= np.append(0, statistic[:-1])) & (
        statistic >= np.append(statistic[1:], 0)
    )
    is_outlier = is_peak & (statistic > _OUTLIER * typical + 1e-6)
    if counted.sum() < 12 or np.mean(inputs.y == 0) > 0.25 or is_outlier.mean() > 0.05:
        is_outlier[:] = False
    return is_outlier[inputs.slots]
