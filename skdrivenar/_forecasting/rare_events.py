"""Events that the regressions have measured, but that were too rare for trees or networks."""

from dataclasses import dataclass

import numpy as np

from .._core.types import Floats, Ints
from .._storage import stored
from .members.base import Steps
from .members.regression import Regressions

_FEWEST_DAYS = 25  # on which the other members must have seen an event, to learn it
_RARE = 0.1  # of the days; a more common value is no event, however short the series
_DATED = ("holidays", "each holiday", "recurring")


@stored("rare events")
@dataclass(frozen=True)
class RareEvents:
    """The regressions' columns that seldom leave their usual value."""

    columns: Ints
    usual: Floats
    effects: Floats  # of one unit of each, in standard deviations of the noise
    even_effect: float = 4.0  # the effect at which the regressions take half of the others' weight

    @classmethod
    def of(cls, regressions: Regressions, steps: Steps) -> "RareEvents | None":
        """Return the series' own. A pool shares its days, so more series teach little more."""
        terms = regressions.terms
        kinds = terms.each_column([group.kind for group in terms.layout])
        places = np.flatnonzero(np.isin(kinds, ("linear", *_DATED)))
        if not len(places):
            return None
        seen = np.flatnonzero(~np.isnan(steps.y))
        values = terms.columns(steps, None)[0][places][:, seen]
        usual = np.median(values, axis=1)
        days = seen if steps.dates is None else steps.dates[seen].astype("M8[D]")
        n_days = np.array([len(np.unique(days[own])) for own in values != usual[:, None]])
        is_rare = (n_days > 0) & (n_days < min(_FEWEST_DAYS, _RARE * len(np.unique(days))))
        if not is_rare.any():
            return None
        in_sigmas = [model.coef / np.exp(model.log_sigma[0]) for model in regressions.models]
        effects = regressions.weights @ in_sigmas
        return cls(places[is_rare], usual[is_rare], effects[places[is_rare]])

    def shares(self, regressions: Regressions, steps: Steps) -> Floats:
        """Return the part of the other members' weight that goes to the regressions, by row."""
        values = regressions.terms.columns(steps, None)[0][self.columns]
        squares = (self.effects @ (values - self.usual[:, None])) ** 2
        return squares / (squares + self.even_effect**2)
