"""What "auto" stands for in `p`, `M_mean`, `mean_lags`, `alpha` and `variance_memory`."""

from dataclasses import replace
from typing import Any

from .._base.keywords import is_auto
from .._core.fitting.bases import is_searched
from .._core.fitting.candidates import affordable_lags
from .._core.fitting.levels import Choice, choose_level
from .._core.fitting.orders import choose_order, highest_default_order, with_order
from .._core.fitting.spec import Spec
from .._inputs.training import Training

MEMORY_LAGS = 8  # which hold seven changes of y: a week of days
_LEVEL_ORDERS = (0, 1, 2)  # none, a line, and a curve such as that of heating and cooling
_LEVEL_LAGS = (0, 1)  # with its lag, the level can also follow the driver's change
_CHANGE = Choice(1, 1, mean_of_change=True)
# In rows' worth of evidence, so that it fades on a long series. From 100 to 300 served alike.
_ALPHA_WITHOUT_DYNAMICS = 100.0


def with_chosen_orders(estimator: Any, spec: Spec, training: Training) -> Spec:
    """Resolve the estimator's "auto". A plain AR and the paper's model get no level effect."""
    rows, weights = training.rows, training.weights
    if is_auto(getattr(estimator, "variance_memory", 0)):
        spec = replace(
            spec, variance_memory=max(affordable_lags(rows, weights, MEMORY_LAGS) - 1, 0)
        )
    max_p = highest_default_order(rows) if is_auto(estimator.p) else None
    may_choose = spec.M > 0 and spec.intercept
    chooses_order = is_auto(estimator.M_mean) and may_choose
    has_lag = not rows.layout.is_table or 1 in rows.layout.driver_lags
    chooses_lags = is_auto(estimator.mean_lags) and may_choose and has_lag
    orders = _LEVEL_ORDERS if chooses_order else (spec.M_mean,)
    lags = _LEVEL_LAGS if chooses_lags else (spec.mean_lags,)

    if is_searched(spec):
        level = _switching_level(training, spec, orders, lags, max_p)
    else:
        level = _best_level(training, spec, orders, lags, max_p, may_follow_change=True)
    spec = replace(
        spec, M_mean=level.M_mean, mean_lags=level.mean_lags, mean_of_change=level.mean_of_change
    )
    if max_p is None:
        return spec
    if chooses_order and level.p is not None:
        p = level.p
        if is_auto(estimator.alpha) and p > 0 and not level.has_dynamics:
            spec = replace(spec, alpha_ar=_ALPHA_WITHOUT_DYNAMICS)
    else:
        p = choose_order(rows, weights, spec, max_p)
    return with_order(spec, rows.layout.first_lags(p))


def _best_level(
    training: Training,
    spec: Spec,
    orders: tuple[int, ...],
    lags: tuple[int, ...],
    max_p: int | None,
    *,
    may_follow_change: bool = False,
) -> Choice:
    levels = [Choice(order, lag) for order in orders for lag in (lags if order else lags[:1])]
    if len(levels) == 1:
        return levels[0]
    # Transitions are searched with a free level at each lag, so they cannot follow the change.
    if may_follow_change and len(orders) > 1 and len(lags) > 1:
        levels.insert(1, _CHANGE)
    return choose_level(training.rows, training.weights, spec, levels, max_p)


def _switching_level(
    training: Training,
    spec: Spec,
    orders: tuple[int, ...],
    lags: tuple[int, ...],
    max_p: int | None,
) -> Choice:
    """Transitions are costly to search, so polynomials say whether the level switches too."""
    stand_in = replace(spec, basis="polynomial", M=min(spec.M, 1), M_var=min(spec.M_var, 1))
    if len(orders) == 1:
        capped = (min(orders[0], _LEVEL_ORDERS[-1]),)
        return Choice(orders[0], _best_level(training, stand_in, capped, lags, max_p).mean_lags)
    found = _best_level(training, stand_in, orders, lags, max_p)
    return Choice(spec.M if found.M_mean else 0, found.mean_lags)
