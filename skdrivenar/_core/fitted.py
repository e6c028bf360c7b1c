"""A fitted model, with the description of its fit that summaries need."""

from dataclasses import dataclass, field

import numpy as np

from .._storage import stored
from .fitting.spec import Spec
from .model.model import Model
from .rows import Layout


@stored("fitted model")
@dataclass(frozen=True)
class FittedModel:
    model: Model
    layout: Layout
    # The rest describes the fit, if there was one.
    spec: Spec = field(default_factory=Spec)  # with the orders that were chosen
    names: tuple[str, ...] = ()  # of the drivers and the other regressors
    target: str = "y"
    n_parameters: float = np.nan
    init: str | None = None  # the start of the exact likelihood, if that is what was maximised

    @property
    def lacks_level(self) -> bool:
        """Whether `M_mean` could add an effect of the drivers on the level."""
        has_mean = bool(self.spec.intercept or self.spec.lags)  # a variance model has none
        return has_mean and not self.spec.M_mean
