"""Least squares on blocks of rows (paper 2.1 and 2.2), never holding them all."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..types import Floats

# Reciprocal condition numbers of the scaled Gram matrix.
_CHOLESKY_IS_ENOUGH = 1e-8
_MAY_BE_SINGULAR = 1e-20
# Directions whose singular value is below this share of the largest are left at zero.
_RANK_CUTOFF = 1e-13

Blocks = Callable[[], Iterable[Floats]]  # each (columns, rows), with the target last


class Solution(NamedTuple):
    coef: Floats
    rank: int
    sum_of_squares: float


def triangle(blocks: Blocks) -> Floats:
    """The upper triangle R whose columns have the inner products of the data's.

    Cholesky is several times faster than QR, but squares the condition number.
    """
    gram: Floats = sum(block @ block.T for block in blocks())  # type: ignore[assignment]
    factor, failed = lapack.dpotrf(gram)
    if not failed and _conditioning(factor / np.sqrt(gram.diagonal())) > _CHOLESKY_IS_ENOUGH:
        return factor
    return triangle_by_qr(blocks)


def triangle_by_qr(blocks: Blocks) -> Floats:
    factor: Floats | None = None
    for block in blocks():
        factor = np.zeros((len(block), len(block))) if factor is None else factor
        factor = reduced(np.concatenate([factor, block.T]))
    return np.asarray(factor)


def reduced(rows: Floats) -> Floats:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def with_ridge(factor: Floats, penalty: Floats, coef: Floats) -> Floats:
    """Add Σ penalty · (coef + solution)² to the problem."""
    if not penalty.any():
        return factor
    root = np.sqrt(penalty)
    rows = np.column_stack([np.diag(root), -root * coef])
    return reduced(np.concatenate([factor, rows]))


def solve(factor: Floats) -> Solution:
    """Regress the last column on the others. Where they are collinear, take the least norm."""
    columns, target = factor[:-1, :-1], factor[:-1, -1]
    if not len(columns):
        return Solution(np.empty(0), 0, factor[-1, -1] ** 2)
    norms = _nonzero(np.sqrt((columns**2).sum(axis=0)))
    scaled = columns / norms
    if _conditioning(scaled) > _MAY_BE_SINGULAR:
        return Solution(lapack.dtrtrs(scaled, target)[0] / norms, len(norms), factor[-1, -1] ** 2)
    coef, _, rank, _ = np.linalg.lstsq(scaled, target, rcond=_RANK_CUTOFF)
    unexplained = target - scaled @ coef
    return Solution(coef / norms, int(rank), factor[-1, -1] ** 2 + unexplained @ unexplained)


def scaled_inverse(matrix: Floats, cutoff: float = 1e-15) -> Floats:
    """The pseudo-inverse of a symmetric matrix, whatever the units of its rows."""
    norms = _nonzero(np.sqrt(matrix.diagonal().clip(0)))
    norms = np.outer(norms, norms)
    return np.linalg.pinv(matrix / norms, rcond=cutoff, hermitian=True) / norms


def _conditioning(scaled_factor: Floats) -> float:
    return float(lapack.dpocon(scaled_factor, 1.0)[0])


def _nonzero(norms: Floats) -> Floats:
    return np.where(norms > 0, norms, 1.0)
