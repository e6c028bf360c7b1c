"""Least squares on blocks of rows, which are never all in memory (paper 2.1 and 2.2).

The paper solves the normal equations ZᵀZ θ = Zᵀu. Here a problem is held as its *factor*: the
upper triangle R with RᵀR = [Z u]ᵀ[Z u]. Then R[:-1, :-1] θ = R[:-1, -1] gives the coefficients,
and R[-1, -1]² is the residual sum of squares.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..types import Floats

EXACT_FIT = 1e-12  # residuals below this share of the signal's size are rounding
# Reciprocal condition numbers of the Gram matrix, with its columns scaled to length 1.
_CHOLESKY_IS_ENOUGH = 1e-8  # above it, Cholesky keeps half of the digits
_MAY_BE_SINGULAR = 1e-20  # below it, the rank is worth a singular value decomposition
_RANK_CUTOFF = 1e-13  # a singular value below this share of the largest is rounding

# A function that gives the blocks anew at each call. Each is (columns, rows), with u last.
Blocks = Callable[[], Iterable[Floats]]


class Solution(NamedTuple):
    """The solution of a least-squares problem."""

    coef: Floats
    rank: int
    sum_of_squares: float


def triangle(blocks: Blocks) -> Floats:
    """Return the factor R of the data.

    Cholesky is several times faster than QR but squares the condition number, so QR takes over
    where the columns are nearly collinear.
    """
    gram: Floats = sum(block @ block.T for block in blocks())  # type: ignore[assignment]
    factor, failed = lapack.dpotrf(gram)
    if not failed and _conditioning(factor / np.sqrt(gram.diagonal())) > _CHOLESKY_IS_ENOUGH:
        return factor
    return triangle_by_qr(blocks)


def triangle_by_qr(blocks: Blocks) -> Floats:
    """Return the factor R by QR, folding in one block at a time."""
    factor: Floats | None = None
    for block in blocks():
        if factor is None:  # zeros keep it square, even with fewer rows than columns
            factor = np.zeros((len(block), len(block)))
        factor = reduced(np.concatenate([factor, block.T]))
    return np.asarray(factor)


def reduced(rows: Floats) -> Floats:
    """Return the R of a QR factorisation."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def with_ridge(factor: Floats, penalty: Floats, coef: Floats) -> Floats:
    """Return the factor with Σ penalty · (coef + solution)² added to the sum of squares."""
    if not penalty.any():
        return factor
    root = np.sqrt(penalty)
    penalty_rows = np.column_stack([np.diag(root), -root * coef])
    return reduced(np.concatenate([factor, penalty_rows]))


def solve(factor: Floats) -> Solution:
    """Regress the last column on the others. Of equally good solutions, take the shortest."""
    columns = factor[:-1, :-1]
    target = factor[:-1, -1]
    sum_of_squares = factor[-1, -1] ** 2
    if len(columns) == 0:
        return Solution(np.empty(0), 0, sum_of_squares)

    # Columns of length 1 make the rank independent of their units.
    lengths = ones_for_zeros(np.sqrt((columns**2).sum(axis=0)))
    scaled = columns / lengths
    if _conditioning(scaled) > _MAY_BE_SINGULAR:
        coef, _ = lapack.dtrtrs(scaled, target)
        return Solution(coef / lengths, len(lengths), sum_of_squares)

    coef, _, rank, _ = np.linalg.lstsq(scaled, target, rcond=_RANK_CUTOFF)
    unexplained = target - scaled @ coef
    return Solution(coef / lengths, int(rank), sum_of_squares + unexplained @ unexplained)


def scaled_inverse(matrix: Floats, cutoff: float = 1e-15) -> Floats:
    """Return the pseudo-inverse of a symmetric matrix, whatever the units of its rows."""
    lengths = ones_for_zeros(np.sqrt(matrix.diagonal().clip(min=0)))
    units = np.outer(lengths, lengths)
    return np.linalg.pinv(matrix / units, rcond=cutoff, hermitian=True) / units


def ones_for_zeros(lengths: Floats) -> Floats:
    """Return lengths that are safe to divide by."""
    return np.where(lengths > 0, lengths, 1.0)


def _conditioning(scaled_factor: Floats) -> float:
    """Return an estimate of the reciprocal condition number of RᵀR."""
    reciprocal, _ = lapack.dpocon(scaled_factor, 1.0)
    return float(reciprocal)
