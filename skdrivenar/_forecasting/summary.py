"""What a forecaster chose, and how much each of its inputs matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.reports.formats import Report
from .._base.reports.inference import portmanteau
from .._base.reports.summary import HypothesisTest
from .._base.series_model import OneStep
from .._core.types import Floats
from .._inputs import frames
from .._inputs.columns import Columns
from . import summary_lines
from .ensemble import EnsembleState
from .fitted import Forecaster
from .members.base import Steps
from .members.terms import Terms

_TESTED_LAGS = 10  # the usual choice for the Ljung-Box test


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
        The weight, the transformation and the error model of each regression.
    n_rows : int
        The observed rows.
    rmse : float
        Of their one-step predictions.
    ljung_box : HypothesisTest
        For correlation that is left in the standardised one-step errors.
    opening : tuple of str
        Plain lines on the seasons, each column, the members' weights and the recent accuracy.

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
    opening: tuple[str, ...] = ()

    def to_frame(self) -> Any:
        """Return a pandas frame with each component's `role`, `std`, `range` and `share`."""
        columns = {"role": self.roles, "std": self.stds, "range": self.ranges, "share": self.shares}
        return frames.pandas_frame(columns, self.names)

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        rows = zip(self.names, self.roles, self.stds, self.ranges, self.shares, strict=True)
        cells = [
            [name, role, f"{std:.4g}", f"{width:.4g}", f"{share:.1%}"]
            for name, role, std, width, share in rows
        ]
        lines = [
            f"Rows {self.n_rows}   One-step RMSE {self.rmse:.4g}   "
            f"Ljung-Box p = {self.ljung_box.pvalue:.3f}",
            "The regressions, by weight, with their errors in the lag operator B:",
            *self.members,
        ]
        return self.title, [["", "role", "std", "range", "share"], *cells], lines


def explain(
    components: dict[str, Floats],
    one_step: OneStep,
    steps: Steps,
    engine: Forecaster,
    state: EnsembleState,
    columns: Columns,
) -> ForecasterSummary:
    """Return the summary of some rows, from their components and their one-step predictions."""
    regressions = engine.ensemble.regressions
    seasons = regressions.terms.seasons
    target = engine.target
    effects = np.array(list(components.values()))
    variances = np.nanvar(effects, axis=1)
    errors = one_step.y - one_step.mean
    standard_errors = errors / np.where(one_step.std > 0, one_step.std, np.nan)
    return ForecasterSummary(
        title=f"DrivenForecaster of {target}",
        names=list(components),
        roles=_roles(regressions.terms, columns),
        stds=np.sqrt(variances),
        ranges=np.nanmax(effects, axis=1) - np.nanmin(effects, axis=1),
        shares=variances / (variances.sum() or 1.0),
        members=list(summary_lines.of_regressions(regressions, target)),
        n_rows=int(np.count_nonzero(~np.isnan(errors))),
        rmse=float(np.sqrt(np.nanmean(errors**2))),
        ljung_box=portmanteau(standard_errors, _TESTED_LAGS, 0),
        opening=(
            *summary_lines.of_seasons(seasons, effects[: len(seasons)], target),
            *summary_lines.of_columns(columns, steps.x, effects[len(seasons) :], target),
            *summary_lines.of_weights(engine.ensemble, state),
            *summary_lines.of_accuracy(one_step, round(seasons[0]) if seasons else 1),
        ),
    )


def _roles(terms: Terms, columns: Columns) -> list[str]:
    """Return what kind of thing each component is."""
    roles = ["season"] * len(terms.seasons)
    drivers = set(terms.owners[terms.drivers])
    for place, categories in enumerate(columns.categories or ()):
        if categories:
            roles.append("category")
        elif place in drivers:
            roles.append("driver")
        else:
            roles.append("linear")
    roles += ["dates"] * len(terms.dated_components)
    return [*roles, "level and errors"]
