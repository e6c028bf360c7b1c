"""Starting points for a driven ARMA: the distinct minima of the conditional sum of squares."""

import numpy as np

from ...limits import TINY
from ...model.block import delayed
from ...model.model import Model
from ...types import Floats
from .conditional import Conditional

# A minimum may be this far behind the best in conditional log-likelihood, and still overtake it
# in the exact one. The two differ by the first rows, and on every row by a driven σ.
_ALLOWANCE = 8.0
_ALLOWANCE_PER_ROW = 0.01
_SAME_MINIMUM = 0.05  # two starts are one if no MA coefficient differs by more

# Extra peaks arise where AR and MA roots nearly cancel, close to the unit circle. So some starts
# have MA roots there: real ones at the frequencies 0 and π, and pairs at angles between.
_REAL_ROOTS = (0.95, -0.9)
_PAIR_ANGLES = np.pi * np.array([0.1, 0.3, 0.5, 0.75])
_PAIR_D1 = -1.9  # times the cosine of the angle
_PAIR_D2 = 0.9  # the squared modulus of the pair, which so lies at about 0.95


def contenders(conditional: Conditional, model: Model) -> list[Model]:
    """Return the distinct conditional minima that are close to the best, the best first."""
    minima = [conditional.descended(start) for start in _first_guesses(conditional, model)]
    squares = np.nan_to_num([conditional.sum_of_squares(m) for m in minima], nan=np.inf)
    n_rows = conditional.weight.sum()
    lost_log_likelihood = n_rows / 2 * np.log((squares + TINY) / (squares.min() + TINY))

    kept: list[Model] = []
    for i in np.argsort(squares, kind="stable"):
        is_close = lost_log_likelihood[i] < _ALLOWANCE + _ALLOWANCE_PER_ROW * n_rows
        if is_close and all(_are_distinct(minima[i], other) for other in kept):
            kept.append(minima[i])
    return kept


def _are_distinct(one: Model, other: Model) -> bool:
    ma = one.design.ma
    distance = np.abs(one.coef_of(ma) - other.coef_of(ma)).max(initial=0)
    return bool(distance > _SAME_MINIMUM)


def _first_guesses(conditional: Conditional, model: Model) -> list[Model]:
    """Return Hannan and Rissanen's estimate, the pure AR, and some nearly cancelling models."""
    guesses = [_hannan_rissanen(conditional, model)] if model.q else []
    n_common_roots = min(len(model.design.ar.lags), model.q)
    moving_averages: list[list[float]] = [[]]
    if n_common_roots >= 1:
        moving_averages += [[-root] for root in _REAL_ROOTS]
    if n_common_roots >= 2:
        for angle in _PAIR_ANGLES:
            moving_averages.append([_PAIR_D1 * np.cos(angle), _PAIR_D2])
    return guesses + [_given_moving_average(conditional, model, d) for d in moving_averages]


def _hannan_rissanen(conditional: Conditional, model: Model) -> Model:
    """Regress u on its lags and on past innovations, which a long autoregression estimates."""
    regressors = conditional.regressors(model, _long_ar_residuals(conditional, model))
    coef = conditional.regress(regressors, conditional.u)
    return model.with_coef(coef, *model.design.mean_parts, model.design.ma)


def _long_ar_residuals(conditional: Conditional, model: Model) -> Floats:
    u = conditional.u
    # The added lags grow a little faster than log n, but take at most a quarter of the rows.
    n_added = max(2 * (len(model.design.ar.lags) + model.q), int(np.log(len(u)) ** 1.5))
    n_added = min(n_added, len(u) // 4)
    added = [delayed(u, model.p + 1 + k) for k in range(n_added)]
    regressors = np.vstack([conditional.columns, *added])
    return u - conditional.regress(regressors, u) @ regressors


def _given_moving_average(conditional: Conditional, model: Model, d: list[float]) -> Model:
    """Return the model with these constant d_1, d_2, …, and the best mean given them."""
    design = model.design
    ma_coef = np.zeros((model.q, design.ma.width))
    ma_coef[: len(d), 0] = d
    model = model.with_coef(ma_coef.ravel(), design.ma)
    data = np.vstack([conditional.columns, conditional.u])
    filtered = conditional.without_moving_average(model, data)
    return model.with_coef(conditional.regress(filtered[:-1], filtered[-1]), *design.mean_parts)
