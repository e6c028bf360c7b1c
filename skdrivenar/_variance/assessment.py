"""How wide the intervals of some rows are, and whether they hold y."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.types import Floats, Ints, Mask
from .._inputs import parameters
from .._storage import stored
from .laws import RowLaws

REPORTED_COVERAGE = 0.9  # of the intervals whose widths are reported


@stored("assessment")
@dataclass(frozen=True)
class Assessment:
    rows: Ints  # their positions in X
    prediction: Floats
    width: Floats
    least_coverage: Floats  # of the narrowest central interval that holds y

    @classmethod
    def of(cls, laws: RowLaws, y: Floats, rows: Ints) -> Self:
        """Assess the rows that have a y."""
        lower, upper = laws.quantile(parameters.central(REPORTED_COVERAGE)).T
        seen = ~np.isnan(y)
        if not seen.any():
            raise ValueError("Every value of y is missing (NaN). Pass rows with observed values.")
        width = upper - lower
        return cls(rows[seen], laws.prediction[seen], width[seen], laws.least_coverage(y)[seen])

    def is_inside(self, coverage: float) -> Mask:
        return self.least_coverage <= coverage
