"""The coefficients of a model with transitions, regime by regime."""

from typing import Any

import numpy as np

from ..._core.basis.families import Transitions
from ..._core.fitting.covariance import derivative
from ..._core.model.model import Model
from ..._core.model.units import coefficients
from ..._core.types import Floats, Ints
from ..._inputs import frames
from .formats import Report

_ERROR = "_std_error"
_DIGITS = ".4g"


class RegimeTable(Report, dict[str, Floats]):
    """A dict of columns, with a value for each regime from the lowest.

    The columns are `lower` and `upper`, between which the driver lies (the upper end included);
    `share` of the fitted rows; `constant` and `lag1`, `lag2`, … of the regression of y on its own
    past, while the driver stays in the regime and any regressors are 0; and `sigma`. In a summary's
    `regimes`, each of those estimates is followed by `<name>_std_error`. An estimator's `regimes_`
    has no errors.

    A smooth transition's regimes are its limits. Each exponential one has an inner regime, where it
    is under a half, with the coefficients at its location; the outer regime comes last.

    Examples
    --------
    >>> from skdrivenar import SelfExcitingAR
    >>> from skdrivenar.datasets import load_seattle
    >>> y = load_seattle(signal="wind").target
    >>> list(SelfExcitingAR(p=1, delay=1).fit(None, y).regimes_)
    ['lower', 'upper', 'share', 'constant', 'lag1', 'sigma']
    """

    _driver = "the delayed signal"
    _notes: tuple[str, ...] = ()

    def to_frame(self) -> Any:
        """A pandas frame with a row for each regime."""
        return frames.pandas_frame(dict(self), None).rename_axis("regime")

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        names = [name for name in self if not name.endswith(_ERROR)]
        regimes = range(len(self["share"]))
        cells = [[str(regime), *(self._cell(name, regime) for name in names)] for regime in regimes]
        return f"Regimes, by {self._driver}", [["regime", *names], *cells], list(self._notes)

    def _cell(self, name: str, regime: int) -> str:
        estimate = format(self[name][regime], _DIGITS)
        if name + _ERROR not in self:
            return estimate
        return f"{estimate} ({self[name + _ERROR][regime]:.3g})"


def regime_labels(lower: Floats, upper: Floats, driver: str) -> list[str]:
    """Return each regime's range in words, such as "0 < temp ≤ 5", with the table's digits."""
    if len(lower) == 1:
        return ["one regime"]
    labels = []
    for low, high in zip(lower, upper, strict=True):
        above = f"{low:{_DIGITS}} < " if np.isfinite(low) else ""
        below = f" ≤ {high:{_DIGITS}}" if np.isfinite(high) else ""
        labels.append(above + driver + below if above or below else "elsewhere")
    return labels


def has_transitions(model: Model) -> bool:
    return len(_locations(model)) > 0


def regime_of(model: Model, driver: Floats) -> Ints:
    """Return for each value of the driver its row of the table."""
    # How far each transition has gone, from 0 to 1. A regime ends where one is halfway.
    progress = model.design.basis.family(driver[None])[1:][_ascending(model)]
    if not _is_symmetric(model):
        return np.count_nonzero(progress > 0.5, axis=0)
    is_outside_all = progress.min(axis=0) > 0.5
    return np.where(is_outside_all, len(progress), progress.argmin(axis=0))


def regime_ranges(model: Model) -> tuple[Floats, Floats]:
    """Return the lower and the upper end of each regime."""
    order = _ascending(model)
    locations = _locations(model)[order]
    if not _is_symmetric(model):
        return np.append(-np.inf, locations), np.append(locations, np.inf)
    slopes = model.design.basis.family.attributes["slopes_"][order]
    halfway = np.sqrt(np.log(2) / slopes)  # where 1 - exp(-slope · distance²) is ½
    return np.append(locations - halfway, -np.inf), np.append(locations + halfway, np.inf)


def regime_table(
    model: Model, driver: Floats, name: str, weights: Floats | None = None
) -> RegimeTable:
    """Return the table without errors. `driver` holds its values in the fitted rows."""
    lower, upper = regime_ranges(model)
    counts = np.bincount(regime_of(model, driver), weights, minlength=len(lower))
    share = counts / counts.sum()
    estimates = _estimates(model, _ascending(model))
    table = RegimeTable(lower=lower, upper=upper, share=share, **estimates)
    table._driver = name
    return table


def with_errors(model: Model, driver: Floats, name: str, covariance: Floats) -> RegimeTable:
    """Return the table with standard errors, by the delta method from the parameters'."""
    order = _ascending(model)  # held, so that a small move cannot swap two regimes

    def estimates(moved: Model) -> Floats:
        return np.array(list(_estimates(moved, order).values()))

    slopes = derivative(estimates, model)  # (parameters, columns, regimes)
    variances = np.einsum("icr,ij,jcr->cr", slopes, covariance, slopes, optimize=True)
    roots = np.sqrt(np.where(variances >= 0, variances, np.nan))
    errors = dict(zip(_estimates(model, order), roots, strict=True))

    table = RegimeTable()
    for column, values in regime_table(model, driver, name).items():
        table[column] = values
        if column in errors:
            table[column + _ERROR] = errors[column]
    table._driver = name
    table._notes = _notes(model)
    return table


def _estimates(model: Model, order: Ints) -> dict[str, Floats]:
    """Return the columns that follow from the parameters. `order` sorts the transitions."""
    design = model.design
    found = coefficients(model)
    functions = _functions_by_regime(model, order)

    def by_regime(coef: Floats) -> Floats:
        """A part of a lower order has only the first transitions."""
        return coef @ functions[: coef.shape[-1]]

    phi = by_regime(-found["ar"])
    level = by_regime(found["mean"].sum(axis=0))  # the driver has been in the regime at every lag
    return {
        "constant": level + design.offset * (1 - phi.sum(axis=0)),
        **{f"lag{lag}": values for lag, values in zip(design.ar.lags, phi, strict=True)},
        "sigma": np.exp(by_regime(found["log_sigma"])),
    }


def _functions_by_regime(model: Model, order: Ints) -> Floats:
    """Return the constant and each transition's value, as (functions, regimes)."""
    if _is_symmetric(model):
        centres = np.append(_locations(model)[order], np.inf)
        return model.design.basis.family(centres[None])
    regimes = np.arange(len(order) + 1)
    is_passed = np.argsort(order)[:, None] < regimes
    return np.vstack([np.ones(len(regimes)), is_passed])


def _notes(model: Model) -> tuple[str, ...]:
    design = model.design
    notes = ["Standard errors are in brackets."]
    if design.ar.lags:
        notes.append("Lags have the regression's sign.")
    if (design.ar.lagged and design.ar.width > 1) or design.level.reach > 0:
        notes.append(
            "The model reads past drivers, so a row holds once the driver has stayed in its regime."
        )
    if len(design.regressors.means):
        notes.append("The constant is for regressors at 0.")
    if model.has_memory:
        notes.append("σ also follows the signal's past, and is given for a typical one.")
    return tuple(notes)


def _locations(model: Model) -> Floats:
    return model.design.basis.family.attributes.get("locations_", np.empty(0))


def _ascending(model: Model) -> Ints:
    return np.argsort(_locations(model), kind="stable")


def _is_symmetric(model: Model) -> bool:
    """Return whether each transition is a dip round its location, and not a step."""
    family = model.design.basis.family
    return isinstance(family, Transitions) and family.kind == "exponential"
