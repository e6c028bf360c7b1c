"""Real series with a driver, and a simulator."""

from ._real import load_jfk, load_seattle, load_us_macro
from ._simulated import make_driven_ar

__all__ = ["load_jfk", "load_seattle", "load_us_macro", "make_driven_ar"]
