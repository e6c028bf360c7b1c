"""Type names that all rooms share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]  # always float64
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = NDArray[Any]  # any real dtype, as the caller gave it
Where: TypeAlias = slice | Ints  # consecutive rows, or rows by position
Data: TypeAlias = Any  # a caller's array, list, frame or column
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
