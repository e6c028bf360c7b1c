"""Coupling between rhythms: how the phase of a slow one moves the power of a fast one."""

from ._comodulogram import Comodulogram
from ._comparison import Comparison, compare
from ._driver import extract_driver

__all__ = ["Comodulogram", "Comparison", "compare", "extract_driver"]
