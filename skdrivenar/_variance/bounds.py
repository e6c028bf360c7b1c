"""The range of y."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from .._base.keywords import is_auto
from .._core.types import Floats
from .._storage import stored


@stored("bounds of y")
@dataclass(frozen=True)
class Bounds:
    """A bound that y has reached has a probability of its own, as 0 has for rain."""

    low: float = -np.inf
    high: float = np.inf
    is_guessed: bool = False  # whether the floor is 0 only because y has not been negative
    reaches_low: bool = False
    reaches_high: bool = False

    @classmethod
    def of(cls, keyword: Any, y: Floats, *, may_guess: bool) -> Self:
        if not is_auto(keyword):
            return cls(*_pair(keyword)).after(y)
        return cls(low=0.0, is_guessed=True).after(y) if may_guess else cls()

    def after(self, y: Floats) -> Self:
        """Return the bounds once these values have been seen, of which some may be NaN."""
        is_outside = (y < self.low) | (y > self.high)
        if is_outside.any() and self.is_guessed:
            return type(self)()
        if is_outside.any():
            raise ValueError(
                f"y is {y[is_outside][0]:g} in row {is_outside.argmax()}, outside the bounds "
                f"({self.low:g}, {self.high:g}). Widen them, or clip y or set such values to NaN."
            )
        return replace(
            self,
            reaches_low=self.reaches_low or bool((y == self.low).any()),
            reaches_high=self.reaches_high or bool((y == self.high).any()),
        )

    def clip(self, values: Floats) -> Floats:
        return values.clip(self.low, self.high)


def _pair(keyword: Any) -> tuple[float, float]:
    is_pair = isinstance(keyword, tuple | list | np.ndarray) and len(keyword) == 2
    if not is_pair or not all(bound is None or isinstance(bound, Real) for bound in keyword):
        raise ValueError(
            f"bounds must be 'auto' or (low, high), with None for no bound. Got {keyword!r}."
        )
    low = -np.inf if keyword[0] is None else float(keyword[0])
    high = np.inf if keyword[1] is None else float(keyword[1])
    if not low < high:
        raise ValueError(f"bounds must be (low, high) with low under high. Got {keyword!r}.")
    return low, high
