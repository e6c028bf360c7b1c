"""Columns that are only y's own past, so that their future would give the answer away."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import correlate

from .._core.rows import Layout, as_rows
from .._core.types import Floats, Ints, Numbers
from .._inputs.self_driven import own_delay

_LONGEST_WINDOW = 36  # lags: a rolling month of days, a few days late
_CHECKED_ROWS = 400
_ROWS_PER_LAG = 5
_UNEXPLAINED = 1e-3  # of a column's variance: what rounding it to a few digits may leave
_LEAST_WEIGHT = 0.05  # of the largest, from which a lag counts as read
_MATCHED_ROWS = 2_000  # the latest ones, in which a column's ups and downs are matched with y's
_FEWEST_TURNS = 20  # from up to down or back; by chance, so many match one time in a billion
_FEWEST_VALUES = 5  # flags and quarters can follow a strong season of y without being made of it


def signal_delays(X: Numbers, y: Numbers) -> dict[int, int]:
    """For each column that is y delayed, or an average of y's past, the least lag that it reads."""
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    delays = {}
    for place in range(X.shape[1]):
        column = X[:, place]
        delay = own_delay(as_rows(column[:, None], y, Layout(1)))
        delay = delay or _filter_delay(column, y) or _monotone_delay(column, y)
        if delay:
            delays[place] = delay
    return delays


def _filter_delay(x: Floats, y: Floats) -> int | None:
    """The least lag of y, if x[t] follows from those and x[t-1], but not from x's own lags."""
    n_lags = min(len(y) // _ROWS_PER_LAG, _LONGEST_WINDOW)
    if n_lags < 3:
        return None
    x_lags, y_lags = (
        sliding_window_view(values[-_CHECKED_ROWS:], n_lags + 1)[:, ::-1] for values in (x, y)
    )
    is_complete = ~np.isnan(x_lags + y_lags).any(axis=1)
    if is_complete.sum() < 3 * n_lags:
        return None
    x_lags, y_lags = (_standardised(lags[is_complete]) for lags in (x_lags, y_lags))
    now = x_lags[:, 0]
    coef, left = _least_squares(np.column_stack([y_lags[:, 1:], x_lags[:, 1]]), now)
    if left > _UNEXPLAINED:
        return None
    own_left = _least_squares(x_lags[:, 1:], now)[1]
    # A calendar or a trend follows from its own past too, up to rounding.
    if own_left < 1e-8 or left > _UNEXPLAINED * 10 * own_left:
        return None
    weights = np.abs(coef[:-1])
    return int(np.argmax(weights > _LEAST_WEIGHT * weights.max())) + 1


def _monotone_delay(x: Floats, y: Floats) -> int | None:
    """The lag of y with which x always rises and falls, as a logarithm or a rounding of it does.

    A calendar can do so too where y has little noise. But its moves repeat, or they match those of
    y's present or future as well.
    """
    x, y = x[-_MATCHED_ROWS:], y[-_MATCHED_ROWS:]
    if len(np.unique(x[~np.isnan(x)])) < _FEWEST_VALUES:
        return None
    moves = np.sign(np.diff(x))
    lags = _matching_lags(moves, np.sign(np.diff(y)))
    if not len(lags) or lags[0] <= 0 or _matching_lags(moves, moves).any():
        return None
    return int(lags[0])


def _matching_lags(moves: Floats, other: Floats) -> Ints:
    """The lags at which `other` is known to move with every move, or against every one."""
    is_known = ~np.isnan(other)
    moves, other = np.nan_to_num(moves), np.nan_to_num(other)
    is_turn = np.zeros(len(moves))
    moving = np.flatnonzero(moves)
    is_turn[moving[1:]] = np.diff(moves[moving]) != 0

    def at_each_lag(now: Floats, earlier: Numbers) -> Floats:
        return correlate(now, earlier.astype(float), method="fft").round()

    always_agree = np.abs(at_each_lag(moves, other)) == at_each_lag(np.abs(moves), is_known)
    is_telling = at_each_lag(is_turn, is_known) >= _FEWEST_TURNS
    return np.flatnonzero(always_agree & is_telling) - (len(moves) - 1)


def _standardised(lags: Floats) -> Floats:
    centred = lags - lags.mean(axis=0)
    return centred / (centred.std() or 1.0)


def _least_squares(design: Floats, target: Floats) -> tuple[Floats, float]:
    """The coefficients, and the mean square that they leave."""
    gram = design.T @ design + 1e-9 * np.eye(design.shape[1])
    coef = np.linalg.solve(gram, design.T @ target)
    return coef, float(np.mean((target - design @ coef) ** 2))
