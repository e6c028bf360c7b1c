"""A series coloured by regime."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._autoregression.self_exciting_fitted import SelfExciting
from .._base.reports.regime_table import has_transitions, regime_labels, regime_of, regime_ranges
from .._core.types import Data, Floats, Ints
from .._inputs import frames
from .._inputs.time import dates
from ._common import Display, Subject, at_most, label_time, legend_above, literal, time_axis


@dataclass(repr=False, eq=False)
class RegimeDisplay(Display):
    """A series with each value coloured by the regime that made it, and the thresholds.

    An outside driver is drawn below the series, with the thresholds. In a self-exciting model the
    colours change `delay_` rows after the series crosses one.

    Attributes
    ----------
    regimes : ndarray of shape (n,)
        Each row's, as numbered in `regimes_`; -1 where the driver is unknown.
    ax_, figure_
        The axes and their figure.

    Examples
    --------
    >>> from skdrivenar import SelfExcitingAR
    >>> from skdrivenar.datasets import load_seattle
    >>> from skdrivenar.plotting import RegimeDisplay
    >>> y = load_seattle(signal="wind").target
    >>> model = SelfExcitingAR(p=1, delay=1).fit(None, y)
    >>> sorted(set(RegimeDisplay.from_estimator(model, None, y).regimes.tolist()))
    [-1, 0, 1]
    """

    times: Any
    values: Floats
    regimes: Ints
    labels: list[str]
    locations: Floats
    signal_name: str
    driver: Floats | None = None  # an outside one
    driver_name: str = ""

    @classmethod
    def from_estimator(cls, estimator: Any, X: Data, y: Data, *, ax: Any = None) -> Self:
        """Draw a series under a fitted model.

        Parameters
        ----------
        estimator : fitted SelfExcitingAR, or DrivenARRegressor with transitions
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            As in its `fit`.
        ax : matplotlib axes, optional
            Two for an outside driver.

        Returns
        -------
        RegimeDisplay
        """
        subject = Subject.of(estimator, X, 0, y)
        fitted = subject.model._fitted
        is_own_past = isinstance(fitted, SelfExciting)
        if not is_own_past and not has_transitions(fitted.model):
            raise ValueError(
                "This model has no regimes. Fit one with M of at least 1 and basis='threshold', "
                "'logistic', 'exponential' or 'normal', or see CoefficientDisplay."
            )
        driver = subject.drivers[:, 0]
        regimes = np.where(np.isnan(driver), -1, regime_of(fitted.model, driver))
        lower, upper = map(subject.in_user_units, regime_ranges(fitted.model))
        name = (
            f"{fitted.target}[t−{fitted.delay}]"
            if isinstance(fitted, SelfExciting)
            else subject.name
        )
        labels = regime_labels(lower, upper, name)
        locations = fitted.model.design.basis.family.attributes.get("locations_", np.empty(0))

        values = subject.model._rows(subject.X, y).y
        when = frames.dates_of(X, y)
        times = time_axis(when) if dates.shows_time(when) else np.arange(len(values))
        display = cls(
            times, values, regimes, labels, subject.in_user_units(locations), fitted.target
        )
        if not is_own_past:
            display.driver, display.driver_name = subject.shown, subject.name
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        panels = [(self.values, self.signal_name)]
        if self.driver is not None:
            panels.append((self.driver, self.driver_name))
        axes = self._axes(ax, len(panels))
        few = at_most(20_000, len(self.values))
        times, regimes = self.times[few], self.regimes[few]
        for axis, (values, name) in zip(axes, panels, strict=True):
            axis.plot(times, values[few], color="0.75", lw=0.8)
            for number, label in enumerate(self.labels):
                inside = regimes == number
                axis.plot(times[inside], values[few][inside], "o", ms=3, label=literal(label))
            label_time(axis, self.times)
            axis.set_ylabel(literal(name))
        for location in self.locations:
            axes[-1].axhline(location, color="0.3", lw=0.8, ls="--")
        legend_above(axes[0], 3)
        return self
