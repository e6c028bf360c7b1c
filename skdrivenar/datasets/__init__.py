"""Real series with a driver, and simulators."""

from ._coupled import make_coupled_signal
from ._real import load_jfk, load_seattle, load_us_macro
from ._simulated import make_driven_ar

__all__ = ["load_jfk", "load_seattle", "load_us_macro", "make_coupled_signal", "make_driven_ar"]
