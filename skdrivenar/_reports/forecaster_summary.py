"""What a forecaster chose, and how much each of its inputs matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engines.base import OneStep
from .._engines.forecaster import Forecaster
from .._forecaster.members.errors import Errors
from .._series import frames
from .._series.columns import Columns
from .._types import Floats
from .formats import Report
from .inference import portmanteau
from .summary import HypothesisTest

_TESTED_LAGS = 10


@dataclass(frozen=True, repr=False, eq=False)
class ForecasterSummary(Report):
    """What `DrivenForecaster.summary` returns. Print it, or read its parts.

    Attributes
    ----------
    names, roles : list of str
        Each component, and whether it is a season, a driver, linear, a category, dates or the
        rest.
    stds, ranges : ndarray
        Each component's standard deviation, and its largest value less its least, in y's units.
    shares : ndarray
        Each one's variance over the sum of them all.
    members : list of str
        The weight, the transformation and the error model of each model in the average.
    n_rows : int
        The observed rows.
    rmse : float
        Of their one-step predictions.
    ljung_box : HypothesisTest
        For correlation that is left in the standardised one-step errors.

    Examples
    --------
    >>> from skdrivenar import DrivenForecaster
    >>> from skdrivenar.datasets import load_us_macro
    >>> X, y = load_us_macro(return_X_y=True, as_frame=True)
    >>> DrivenForecaster([4]).fit(X, y).summary(X, y).names
    ['season_4', 'unemp', 'rest']
    """

    title: str
    names: list[str]
    roles: list[str]
    stds: Floats
    ranges: Floats
    shares: Floats
    members: list[str]
    n_rows: int
    rmse: float
    ljung_box: HypothesisTest

    def to_frame(self) -> Any:
        """A pandas frame with each component's `role`, `std`, `range` and `share`."""
        columns = {"role": self.roles, "std": self.stds, "range": self.ranges, "share": self.shares}
        return frames.pandas_frame(columns, self.names)

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        rows = zip(self.names, self.roles, self.stds, self.ranges, self.shares, strict=True)
        cells = [
            [name, role, f"{a:.4g}", f"{b:.4g}", f"{share:.1%}"] for name, role, a, b, share in rows
        ]
        lines = [
            f"Rows {self.n_rows}   One-step RMSE {self.rmse:.4g}   "
            f"Ljung-Box p = {self.ljung_box.pvalue:.3f}",
            "Members, by weight, with their errors in the lag operator B:",
            *self.members,
        ]
        return self.title, [["", "role", "std", "range", "share"], *cells], lines


def explain(
    components: dict[str, Floats], one_step: OneStep, engine: Forecaster, columns: Columns
) -> ForecasterSummary:
    regressions, target = engine.ensemble.regressions, engine.target
    terms, values = regressions.terms, np.array(list(components.values()))
    curved = set(terms.owners[terms.drivers])
    roles = [
        "category" if categories else "driver" if place in curved else "linear"
        for place, categories in enumerate(columns.categories or ())
    ]
    roles += ["dates"] * len(terms.dated_components)
    members = [
        f"  {m.weight:4.0%}  {_transformed(target, m.power.exponent)}: {_factors(m.errors)}"
        for m in sorted(regressions.models, key=lambda member: -member.weight)
    ]
    errors, variances = one_step.y - one_step.mean, np.nanvar(values, axis=1)
    return ForecasterSummary(
        title=f"DrivenForecaster of {target}",
        names=list(components),
        roles=["season"] * len(terms.seasons) + roles + ["level and errors"],
        stds=np.sqrt(variances),
        ranges=np.nanmax(values, axis=1) - np.nanmin(values, axis=1),
        shares=variances / (variances.sum() or 1.0),
        members=members,
        n_rows=int(np.count_nonzero(~np.isnan(errors))),
        rmse=float(np.sqrt(np.nanmean(errors**2))),
        ljung_box=portmanteau(
            errors / np.where(one_step.std > 0, one_step.std, np.nan), _TESTED_LAGS, 0
        ),
    )


def _transformed(target: str, exponent: float) -> str:
    return {1: target, 0.5: f"sqrt({target})", 0: f"log({target})"}.get(
        exponent, f"{target}^{exponent:g}"
    )


def _factors(errors: Errors) -> str:
    def product(values: Floats) -> str:
        lags = ("B" if period == 1 else f"B^{period}" for period in errors.periods)
        sizes = ("" if value == 1 else f"{abs(value):.2f}" for value in values)
        factors = zip(values, sizes, lags, strict=True)
        return (
            "".join(f"(1{'-' if v > 0 else '+'}{size}{lag})" for v, size, lag in factors if v)
            or "1"
        )

    return f"{product(errors.ar)} u = {product(errors.ma)} e"
