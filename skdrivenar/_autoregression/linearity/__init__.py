"""Tests of whether a driver moves an autoregression. The driven model is never fitted."""

from .function import linearity_test

__all__ = ["linearity_test"]
