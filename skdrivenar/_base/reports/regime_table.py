"""The coefficients of a model with transitions, regime by regime."""

from typing import Any

import numpy as np

from ..._core.fitting.covariance import derivative
from ..._core.model.model import Model
from ..._core.model.units import coefficients
from ..._core.types import Floats, Ints
from ..._inputs import frames
from .formats import Report

_ERROR = "_std_error"


class RegimeTable(Report, dict[str, Floats]):
    """A dict of columns, with a value for each regime from the lowest.

    The columns are `lower` and `upper`, between which the driver lies (the upper end included);
    `share` of the fitted rows; `constant` and `lag1`, `lag2`, … of the regression of y on its own
    past, while the driver stays in the regime and any regressors are 0; and `sigma`. In a summary's
    `regimes`, each of those estimates is followed by `<name>_std_error`. `SelfExcitingAR.regimes_`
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
        def cell(name: str, regime: int) -> str:
            error = f" ({self[name + _ERROR][regime]:.3g})" if name + _ERROR in self else ""
            return f"{self[name][regime]:.4g}{error}"

        names = [name for name in self if not name.endswith(_ERROR)]
        cells = [[str(k), *(cell(name, k) for name in names)] for k in range(len(self["share"]))]
        return f"Regimes, by {self._driver}", [["regime", *names], *cells], list(self._notes)


def regime_of(model: Model, driver: Floats) -> Ints:
    """For each value of the driver, its row of the table."""
    made = model.design.basis.family(driver[None])[1:][_ascending(model)]
    if _is_symmetric(model):
        return np.where(made.min(axis=0) > 0.5, len(made), made.argmin(axis=0))
    return (made > 0.5).sum(axis=0)


def regime_table(model: Model, driver: Floats) -> RegimeTable:
    """`driver` holds its values in the fitted rows."""
    order, locations = _ascending(model), np.sort(_locations(model))
    lower, upper = np.append(-np.inf, locations), np.append(locations, np.inf)
    if _is_symmetric(model):
        half = np.sqrt(np.log(2) / model.design.basis.family.attributes["slopes_"][order])
        lower, upper = np.append(locations - half, -np.inf), np.append(locations + half, np.inf)
    share = np.bincount(regime_of(model, driver), minlength=len(lower)) / len(driver)
    return RegimeTable(lower=lower, upper=upper, share=share, **_estimates(model, order))


def with_errors(model: Model, driver: Floats, name: str, covariance: Floats) -> RegimeTable:
    """The table with standard errors, by the delta method from the parameters' covariance."""
    order, table = _ascending(model), RegimeTable()
    slopes = derivative(lambda moved: np.array([*_estimates(moved, order).values()]), model)
    variances = np.einsum("icr,ij,jcr->cr", slopes, covariance, slopes, optimize=True)
    roots = np.sqrt(np.where(variances >= 0, variances, np.nan))
    errors = dict(zip(_estimates(model, order), roots, strict=True))
    for column, values in regime_table(model, driver).items():
        table[column] = values
        if column in errors:
            table[column + _ERROR] = errors[column]
    table._driver, table._notes = name, _notes(model)
    return table


def has_transitions(model: Model) -> bool:
    return len(_locations(model)) > 0


def _estimates(model: Model, order: Ints) -> dict[str, Floats]:
    """The columns that follow from the parameters. `order` sorts the transitions."""
    design, found = model.design, coefficients(model)
    if _is_symmetric(model):
        functions = design.basis.family(np.append(_locations(model)[order], np.inf)[None])
    else:
        regimes = np.arange(len(order) + 1)
        functions = np.vstack([np.ones(len(regimes)), np.argsort(order)[:, None] < regimes])
    # A part of a lower order has only the first transitions. The level adds up over its lags.
    parts = -found["ar"], found["mean"].sum(axis=0), found["log_sigma"]
    phi, level, log_sigma = (c @ functions[: c.shape[-1]] for c in parts)
    return {
        "constant": level + design.offset * (1 - phi.sum(axis=0)),
        **{f"lag{lag}": values for lag, values in zip(design.ar.lags, phi, strict=True)},
        "sigma": np.exp(log_sigma),
    }


def _notes(model: Model) -> tuple[str, ...]:
    design, ar = model.design, model.design.ar
    notes = {
        "Standard errors are in brackets.": True,
        "Lags have the regression's sign.": bool(ar.lags),
        "The model reads past drivers, so a row holds once the driver has stayed in its regime.": (
            (ar.lagged and ar.width > 1) or design.level.reach > 0
        ),
        "The constant is for regressors at 0.": len(design.regressors.means) > 0,
        "σ also follows the signal's past, and is given for a typical one.": model.has_memory,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _locations(model: Model) -> Floats:
    return model.design.basis.family.attributes.get("locations_", np.empty(0))


def _ascending(model: Model) -> Ints:
    return np.argsort(_locations(model), kind="stable")


def _is_symmetric(model: Model) -> bool:
    return (
        has_transitions(model) and getattr(model.design.basis.family, "kind", "") == "exponential"
    )
