"""Fitting where a threshold or a smooth transition lies."""

from .search import fitted_transitions

__all__ = ["fitted_transitions"]
