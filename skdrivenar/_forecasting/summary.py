"""What a forecaster chose, and how much each of its inputs matters."""

from collections.abc import Iterator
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
from .ensemble import Ensemble, EnsembleState
from .fitted import Forecaster
from .members.base import Steps
from .members.errors import Errors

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
        opening=(
            *_seasons(terms.seasons, values, target),
            *_effects(columns, steps.x, values[len(terms.seasons) :], target),
            _weights(engine.ensemble, state),
            *_accuracy(one_step, round(terms.seasons[0]) if terms.seasons else 1),
        ),
    )


def _seasons(periods: tuple[float, ...], effects: Floats, target: str) -> list[str]:
    sizes = (np.subtract(*np.nanquantile(effect, [0.95, 0.05])) for effect in effects)
    return [
        f"A season of {period:g} rows moves {target} by about {_amount(size)} from trough to peak."
        for period, size in zip(periods, sizes, strict=False)
    ] or ["There is no season."]


def _effects(columns: Columns, x: Floats, effects: Floats, target: str) -> Iterator[str]:
    """For each column, the mean effect at its high values against that at its low ones."""
    for place, (name, categories) in enumerate(
        zip(columns.labels, columns.categories or (), strict=True)
    ):
        own, effect = x[columns.owners == place], effects[place]
        if categories:
            groups = {
                repr(c): row == 1
                for c, row in zip(categories, own, strict=True)
                if (row == 1).any()
            }
        else:
            known = own[0][~np.isnan(own[0])]
            low, high = np.quantile(known, [0.2, 0.8]) if len(known) else (0, 0)
            ends = (
                (own[0] <= low, own[0] >= high)
                if low < high
                else (own[0] < low, own[0] == low, own[0] > low)
            )
            groups = {_amount(own[0][rows].mean()): rows for rows in ends if rows.any()}
        means = sorted((effect[rows].mean(), label) for label, rows in groups.items())
        if len(means) < 2:
            yield f"{name} does not vary."
        else:
            (least, low), (most, high) = means[0], means[-1]
            size = _amount(most - least)
            yield f"{target} is {size} higher where {name} is {high} than where it is {low}."


def _weights(ensemble: Ensemble, state: EnsembleState) -> str:
    if (weighting := ensemble.weighting) is None:
        return "The regressions have all the weight."
    scores, leads = (
        weighting.held_out if state.recent_scores is None else state.recent_scores,
        weighting.leads[[0, -1]],
    )
    weights = weighting.weights(scores[..., None], leads, weighting.constants[:, None])[0]
    names = np.array(["regressions", *(member.name for member in ensemble.others)])
    totals = {name: weights[names == name].sum(axis=0) for name in names}
    shares = (f"{name} {near:.0%} and {far:.0%}" for name, (near, far) in totals.items())
    return f"Weights at {leads[0]} and {leads[1]} steps ahead: {', '.join(shares)}."


def _accuracy(one_step: OneStep, season: int) -> list[str]:
    y = one_step.y
    errors = np.abs([(y - one_step.mean)[season:], y[season:] - y[:-season]])
    errors = errors[:, ~np.isnan(errors.sum(axis=0))][:, -max(10 * season, 30) :]
    if not errors[1].any():
        return []
    ratio = errors[0].sum() / errors[1].sum()
    return [
        f"On the last {errors.shape[1]} rows, the one-step error is {ratio:.2f} times that of "
        f"the naive forecast, which repeats the value {season} row(s) before."
    ]


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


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

    cycle = f"(a cycle of order {len(errors.cycle)})" if errors.cycle else ""
    return f"{cycle}{product(errors.ar)} u = {product(errors.ma)} e"
