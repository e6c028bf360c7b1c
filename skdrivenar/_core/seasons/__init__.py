"""Which seasons a series has: lines in its periodogram that stand above their neighbours."""

from .choice import find_seasons
from .evidence import count_cycles
from .preparation import without_inputs
from .repetition import FEWEST_CYCLES

__all__ = ["FEWEST_CYCLES", "count_cycles", "find_seasons", "without_inputs"]
