"""Products with the autoregression's columns Z on a series, without forming Z.

In the paper's notation (section 1.1) the columns are Y[t-1], …, Y[t-p], which are all shifts of
the one vector signal Y[t] = f(x[t]) u[t]. So only Y is held in memory.
"""

from typing import Protocol

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from ...compiled import jit, lag_sums
from ...model.block import SeriesBlock
from ...model.mean import Lags
from ...types import Floats

_COMPILED_ROWS = 20_000  # smaller fits gain too little to load numba for


class LagColumns(Protocol):
    """The two products that a gradient needs."""

    def subtract(self, coef: Floats, residual: Floats) -> None:
        """Take coef @ Z from the residual, in place."""

    def correlate(self, values: Floats) -> Floats:
        """Return Z @ values."""


def lag_columns(ar: Lags, block: SeriesBlock, n_fitted_rows: int) -> LagColumns:
    """Return the fastest form of the lags' columns on this block."""
    if not ar.lagged:
        return _SharedTerms(ar, block)
    if n_fitted_rows >= _COMPILED_ROWS and jit.is_available():
        return _CompiledShifts(ar, block)
    return _Shifts(ar, block)


class _Shifts:
    """Each column is an entry of Y at an offset, which BLAS reads in place."""

    def __init__(self, ar: Lags, block: SeriesBlock) -> None:
        Y = block.all_products[: ar.width]
        self._columns = [(entry, block.reach - lag) for lag in ar.lags for entry in Y]

    def subtract(self, coef: Floats, residual: Floats) -> None:
        n_rows = len(residual)
        for (entry, offset), weight in zip(self._columns, coef.tolist(), strict=True):
            daxpy(entry, residual, n_rows, -weight, offset)

    def correlate(self, values: Floats) -> Floats:
        n_rows = len(values)
        return np.array([ddot(entry, values, n_rows, offset) for entry, offset in self._columns])


class _CompiledShifts:
    """The sums of `_Shifts`, in numba. The lags are padded to fill the loops' last group."""

    def __init__(self, ar: Lags, block: SeriesBlock) -> None:
        self._Y = block.all_products[: ar.width]
        self._n_lags = len(ar.lags)
        n_padding = -self._n_lags % lag_sums.LAGS_AT_ONCE
        self._lags = np.array(ar.lags + (0,) * n_padding, np.intp)

    def subtract(self, coef: Floats, residual: Floats) -> None:
        phi = np.zeros((len(self._lags), len(self._Y)))
        phi[: self._n_lags] = coef.reshape(self._n_lags, -1)
        jit.compiled(lag_sums.subtract_lags)(self._lags, self._Y, phi, residual)

    def correlate(self, values: Floats) -> Floats:
        sums = jit.compiled(lag_sums.correlate)(self._lags, self._Y, values)
        return sums[: self._n_lags].ravel()


class _SharedTerms:
    """The columns f_m(x[t]) u[t - i] of `timing="current"`, where all lags share the functions."""

    def __init__(self, ar: Lags, block: SeriesBlock) -> None:
        self._past = np.array([block.filled(lag) for lag in ar.lags])
        self._terms = ar.terms(block, 0)

    def subtract(self, coef: Floats, residual: Floats) -> None:
        by_function = coef.reshape(len(self._past), -1).T @ self._past
        residual -= (by_function * self._terms).sum(axis=0)

    def correlate(self, values: Floats) -> Floats:
        return (self._past @ (self._terms * values).T).ravel()
