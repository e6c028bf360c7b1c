"""The lines of a forecaster's summary that are in words."""

from collections.abc import Iterator

import numpy as np

from .._base.series_model import OneStep
from .._core.types import Floats, Mask
from .._inputs.columns import Columns
from .ensemble import Ensemble, EnsembleState
from .members.errors import Errors
from .members.regression import Regressions

_TROUGH_AND_PEAK = (0.05, 0.95)  # quantiles of a season's effect, which odd cycles do not move
_LOW_AND_HIGH = (0.2, 0.8)  # quantiles of a column, with enough rows beyond each for a mean
_RECENT_CYCLES = 10  # on which the accuracy is judged
_FEWEST_RECENT_ROWS = 30


def of_seasons(periods: tuple[float, ...], effects: Floats, target: str) -> Iterator[str]:
    """Yield how far each season moves y."""
    if not periods:
        yield "There is no season."
    for period, effect in zip(periods, effects, strict=True):
        trough, peak = np.nanquantile(effect, _TROUGH_AND_PEAK)
        size = _amount(peak - trough)
        yield f"A season of {period:g} rows moves {target} by about {size} from trough to peak."


def of_columns(columns: Columns, x: Floats, effects: Floats, target: str) -> Iterator[str]:
    """Yield, for each column, the gap between its values with the least and the largest effect."""
    described = zip(columns.labels, columns.categories or (), strict=True)
    for place, (name, categories) in enumerate(described):
        inputs = x[columns.owners == place]
        if categories:
            groups = dict(zip(map(repr, categories), inputs == 1, strict=True))
        else:
            groups = _low_and_high_rows(inputs[0])
        effect = effects[place]
        means = sorted((effect[rows].mean(), label) for label, rows in groups.items() if rows.any())
        if len(means) < 2:
            yield f"{name} does not vary."
            continue
        least, low = means[0]
        most, high = means[-1]
        size = _amount(most - least)
        yield f"{target} is {size} higher where {name} is {high} than where it is {low}."


def of_weights(ensemble: Ensemble, state: EnsembleState) -> Iterator[str]:
    """Yield each kind of member's weight, at the first and the last lead."""
    weighting = ensemble.weighting
    if weighting is None:
        yield "The regressions have all the weight."
        return
    scores = weighting.held_out if state.recent_scores is None else state.recent_scores
    leads = weighting.leads[[0, -1]]
    weights = weighting.weights(scores[..., None], leads, weighting.constants[:, None])[0]
    names = np.array(["regressions", *(member.name for member in ensemble.others)])
    totals = {name: weights[names == name].sum(axis=0) for name in names}
    shares = (f"{name} {near:.0%} and {far:.0%}" for name, (near, far) in totals.items())
    yield f"Weights at {leads[0]} and {leads[1]} steps ahead: {', '.join(shares)}."


def of_accuracy(one_step: OneStep, season: int) -> Iterator[str]:
    """Yield the recent one-step error over the naive forecast's, unless that has none."""
    y = one_step.y
    own = np.abs(y - one_step.mean)[season:]
    naive = np.abs(y[season:] - y[:-season])
    n_recent = max(_RECENT_CYCLES * season, _FEWEST_RECENT_ROWS)
    rows = np.flatnonzero(~np.isnan(own + naive))[-n_recent:]
    if naive[rows].any():
        ratio = own[rows].sum() / naive[rows].sum()
        yield (
            f"On the last {len(rows)} rows, the one-step error is {ratio:.2f} times that of "
            f"the naive forecast, which repeats the value {season} row(s) before."
        )


def of_regressions(regressions: Regressions, target: str) -> Iterator[str]:
    """Yield each regression's weight, transformation and error model, the heaviest first."""
    for model in sorted(regressions.models, key=lambda model: -model.weight):
        transformed = _transformed(target, model.power.exponent)
        yield f"  {model.weight:4.0%}  {transformed}: {_equation(model.errors)}"


def _low_and_high_rows(x: Floats) -> dict[str, Mask]:
    """Return the rows in which a numeric column is low and is high, each under its mean there."""
    known = x[~np.isnan(x)]
    if not len(known):
        return {}
    low, high = np.quantile(known, _LOW_AND_HIGH)
    # Where most rows have one value, the others are compared with it.
    groups = [x <= low, x >= high] if low < high else [x < low, x == low, x > low]
    return {_amount(x[rows].mean()): rows for rows in groups if rows.any()}


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def _transformed(target: str, exponent: float) -> str:
    named = {1.0: target, 0.5: f"sqrt({target})", 0.0: f"log({target})"}
    return named.get(exponent, f"{target}^{exponent:g}")


def _equation(errors: Errors) -> str:
    """Return the error model in the lag operator B."""
    cycle = f"(a cycle of order {len(errors.cycle)})" if errors.cycle else ""
    left = _factors(errors.periods, errors.ar)
    right = _factors(errors.periods, errors.ma)
    return f"{cycle}{left} u = {right} e"


def _factors(periods: tuple[int, ...], values: Floats) -> str:
    factors = []
    for period, value in zip(periods, values, strict=True):
        if value == 0:
            continue
        sign = "-" if value > 0 else "+"
        size = "" if value == 1 else f"{abs(value):.2f}"
        lag = "B" if period == 1 else f"B^{period}"
        factors.append(f"(1{sign}{size}{lag})")
    return "".join(factors) or "1"
