"""Impulse responses at chosen values of a driver."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._autoregression.regressor import DrivenARRegressor
from .._autoregression.responses import frozen_response
from .._base.reports.regime_table import has_transitions, regime_of
from .._core.limits import MAX_FORECASTER_ROWS
from .._core.model.model import Model
from .._core.types import Data, Floats
from .._inputs import arrays, parameters
from ._common import Display, Subject, legend_above, literal

_LOW_USUAL_HIGH = (0.1, 0.5, 0.9)  # quantiles of the driver


@dataclass(repr=False, eq=False)
class ImpulseResponseDisplay(Display):
    """The response to a shock of one σ while a driver stands still, with confidence bands.

    Attributes
    ----------
    at : ndarray of shape (n_values,)
        The driver's values.
    responses : ndarray of shape (n_values, 3, horizon)
        Each response, its lower bound and its upper bound.
    ax_, figure_
        The axes and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import load_seattle
    >>> from skdrivenar.plotting import ImpulseResponseDisplay
    >>> X, y = load_seattle(return_X_y=True)
    >>> model = DrivenARRegressor(p=2).fit(X, y)
    >>> ImpulseResponseDisplay.from_estimator(model, X, y, at=[2, 5]).responses.shape
    (2, 3, 20)
    """

    at: Floats
    responses: Floats
    driver_name: str
    signal_name: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        y: Data,
        *,
        at: Data = None,
        horizon: int = 20,
        driver: int | str = 0,
        coverage: float = 0.95,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model, with pointwise bands from its sandwich covariance.

        Parameters
        ----------
        estimator : fitted DrivenARRegressor or AutoDrivenAR
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            The training data.
        at : array-like of shape (n_values,), optional
            The driver's values. By default its median in each regime or, without regimes, its 10%,
            50% and 90% quantiles.
        horizon : int, default=20
            The number of steps, from the one with the shock.
        driver : int or str, default=0
            The one to vary. Any others stand at their median.
        coverage : float, default=0.95
            Of the bands, which take a threshold as known.
        ax : matplotlib axes, optional

        Returns
        -------
        ImpulseResponseDisplay
        """
        subject = Subject.of(estimator, X, driver, y)
        if not isinstance(
            getattr(subject.model, "best_estimator_", subject.model), DrivenARRegressor
        ):
            raise TypeError(
                f"Expected a DrivenARRegressor, got {type(subject.model).__name__}. For a "
                "SelfExcitingAR, whose driver cannot stand still, plot its impulse_response."
            )
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        values = _typical_values(subject) if at is None else arrays.as_numbers(at, "at")
        values = np.array(values, dtype=float, ndmin=1)
        if values.ndim > 1 or not values.size or np.isnan(values).any():
            raise ValueError("at must list one or more values of the driver, with none missing.")
        fitted = subject.model._fitted
        points = subject.points_at(values)

        def curves(model: Model) -> Floats:
            return frozen_response(model, fitted.layout, points, horizon)

        responses = subject.bands(curves, y, coverage)
        return cls(values, responses, subject.name, fitted.target).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        steps = np.arange(self.responses.shape[2])
        for value, (middle, lower, upper) in zip(self.at, self.responses, strict=True):
            label = f"{literal(self.driver_name)} = {value:.4g}"
            (line,) = axis.plot(steps, middle, ".-", label=label)
            axis.fill_between(steps, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
        axis.axhline(0, color="0.3", lw=0.8)
        axis.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axis.set_xlabel("steps after a shock of one σ")
        axis.set_ylabel(f"response of {literal(self.signal_name)}")
        legend_above(axis, 3)
        return self


def _typical_values(subject: Subject) -> Floats:
    is_known = ~np.isnan(subject.shown)
    shown = subject.shown[is_known]
    model = subject.model._fitted.model
    if not has_transitions(model):
        return np.unique(np.quantile(shown, _LOW_USUAL_HIGH, method="lower"))
    regimes = regime_of(model, subject.drivers[is_known, 0])
    # An observed value is taken, since the outer regime of an exponential transition has a hole.
    return np.array(
        [np.quantile(shown[regimes == one], 0.5, method="lower") for one in np.unique(regimes)]
    )
