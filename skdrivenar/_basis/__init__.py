"""The functions f_m(x) of the drivers."""

from .families import TRANSITIONS, Family, Polynomial, Transformed, Transitions, count_monomials
from .orthonormal import Basis, orthonormalise

__all__ = [
    "TRANSITIONS",
    "Basis",
    "Family",
    "Polynomial",
    "Transformed",
    "Transitions",
    "count_monomials",
    "orthonormalise",
]
