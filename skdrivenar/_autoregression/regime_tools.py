"""What the estimators with transitions share: their regimes, and intervals for the locations."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.reports.regime_table import has_transitions, regime_table
from .._core.fitting.spec import Spec
from .._core.fitting.transitions.intervals import location_profiles
from .._core.model.model import Model
from .._core.sample import Sample
from .._core.types import Floats
from .._inputs import parameters
from .autoregressor import Autoregressor


def regime_attributes(sample: Sample, spec: Spec, model: Model, name: str) -> dict[str, Any]:
    """Return what a fit with transitions keeps, since later calls are not given the data.

    `name` is the driver's.
    """
    drivers, weights = sample.gather(partial(sample.rows.driver, 0))
    profiles = location_profiles(sample, spec, model) if has_transitions(model) else ()
    locations = model.design.basis.family.attributes.get("locations_", np.empty(0))
    ascending = tuple(profiles[slot] for slot in np.argsort(locations))
    return {"regimes_": regime_table(model, drivers[0], name, weights), "_profiles": ascending}


class RegimeEstimator(Autoregressor):
    """An autoregression whose `fit` keeps `regime_attributes`."""

    def threshold_interval(self, coverage: float = 0.95) -> Floats:
        """A profile-likelihood confidence interval for the location of each transition.

        It spans every location that a likelihood-ratio test accepts, with the orders and any other
        transitions held. A threshold's is Hansen's (2000), which tends to cover more often than
        asked. A smooth transition's reaches to the end of the driver's range on a side where the
        data do not bound it.

        Parameters
        ----------
        coverage : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (2,), or (M, 2) for several transitions, ascending
            Lower and upper bounds.
        """
        check_is_fitted(self)
        parameters.central(coverage)
        if not has_transitions(self._fitted.model):
            raise ValueError(
                "threshold_interval needs a model with transitions. Fit one with M of at least 1 "
                "and basis='threshold', 'logistic', 'exponential' or 'normal'."
            )
        profiles = vars(self).get("_profiles")
        if not profiles:
            raise ValueError(
                "This model was stored by an earlier release, which kept no likelihood profile. "
                "Call fit again to get threshold_interval."
            )
        bounds = np.array([profile.interval(coverage) for profile in profiles])
        return bounds[0] if len(bounds) == 1 else bounds
