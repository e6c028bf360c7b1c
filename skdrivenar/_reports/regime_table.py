"""A threshold model's coefficients, regime by regime."""

from typing import Any

import numpy as np

from .._model.model import Model
from .._model.units import coefficients
from .._series import frames
from .._types import Floats, Ints
from .formats import Report


class RegimeTable(Report, dict[str, Floats]):
    """`SelfExcitingAR.regimes_`: a dict of columns, with a value for each regime from the lowest.

    The columns are `lower` and `upper`, between which the delayed y lies (the upper end included);
    `share` of the fitted rows; `constant` and `lag1`, `lag2`, … of the regression of y on its own
    past; and `sigma`. A smooth transition's regimes are its limits. An exponential one has an inner
    regime, where the transition is under a half, and an outer one.

    Examples
    --------
    >>> from skdrivenar import SelfExcitingAR
    >>> from skdrivenar.datasets import load_seattle
    >>> y = load_seattle(signal="wind").target
    >>> list(SelfExcitingAR(p=1, delay=1).fit(None, y).regimes_)
    ['lower', 'upper', 'share', 'constant', 'lag1', 'sigma']
    """

    def to_frame(self) -> Any:
        """A pandas frame with a row for each regime."""
        return frames.pandas_frame(dict(self), None).rename_axis("regime")

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        rows = enumerate(zip(*self.values(), strict=True))
        cells = [[str(number), *(f"{value:.4g}" for value in row)] for number, row in rows]
        return "Regimes, by the delayed signal", [["regime", *self], *cells], []


def regime_of(model: Model, driver: Floats) -> Ints:
    """For each value of the driver, the number of transitions that are more than half made."""
    return (model.design.basis.family(driver[None])[1:] > 0.5).sum(axis=0)


def regime_table(model: Model, driver: Floats, is_symmetric: bool) -> RegimeTable:
    """`is_symmetric` marks one exponential transition."""
    family, found = model.design.basis.family, coefficients(model)
    locations = family.attributes.get("locations_", np.empty(0))
    lower, upper = np.append(-np.inf, np.sort(locations)), np.append(np.sort(locations), np.inf)
    functions = np.vstack([np.ones(len(lower)), locations[:, None] <= lower])
    if is_symmetric and len(locations):
        half = np.sqrt(np.log(2) / family.attributes["slopes_"])
        lower, upper = np.append(locations - half, -np.inf), np.append(locations + half, np.inf)
    phi, level, log_sigma = (
        c @ functions[: c.shape[-1]] for c in (-found["ar"], found["mean"][0], found["log_sigma"])
    )
    return RegimeTable(
        lower=lower,
        upper=upper,
        share=np.bincount(regime_of(model, driver), minlength=len(lower)) / len(driver),
        constant=level + model.design.offset * (1 - phi.sum(axis=0)),
        **{f"lag{lag}": values for lag, values in zip(model.design.ar.lags, phi, strict=True)},
        sigma=np.exp(log_sigma),
    )
