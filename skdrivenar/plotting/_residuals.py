"""Checks of the standardised residuals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.reports.residual_tests import autocorrelations
from .._core.types import Data, Floats
from .._inputs import frames, parameters
from .._inputs.time import dates
from ._common import Display, Subject, at_most, label_time, literal, time_axis


@dataclass(repr=False, eq=False)
class ResidualDisplay(Display):
    """Standardised residuals over time and against a driver, their correlation and quantiles.

    Attributes
    ----------
    residuals : ndarray of shape (n,)
    correlations : ndarray of shape (2, n_lags)
        Of the residuals and of their squares, from lag 1.
    quantiles : ndarray of shape (2, n_points)
        Those of the model's noise, and those observed.
    ax_, figure_
        The four axes, and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import make_driven_ar
    >>> from skdrivenar.plotting import ResidualDisplay
    >>> X, y = make_driven_ar(random_state=0)
    >>> ResidualDisplay.from_estimator(DrivenARRegressor(p=2).fit(X, y), X, y).ax_.shape
    (2, 2)
    """

    times: Any
    residuals: Floats
    driver: Floats
    correlations: Floats
    quantiles: Floats
    driver_name: str
    signal_name: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        y: Data,
        *,
        driver: int | str = 0,
        n_lags: int = 30,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model's residuals on any data.

        Parameters
        ----------
        estimator : fitted estimator
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            In time order.
        driver : int or str, default=0
            The one to draw against.
        n_lags : int, default=30
            Of the autocorrelation.
        ax : four matplotlib axes, optional

        Returns
        -------
        ResidualDisplay
        """
        subject = Subject.of(estimator, X, driver, y)
        fitted, z = subject.model._fitted, subject.model.residuals(subject.X, y, standardize=True)
        n_lags = min(parameters.integer("n_lags", n_lags, 1), len(z) - 1)
        correlations = np.array([autocorrelations(values, n_lags) for values in (z, z**2)])
        ordered = np.sort(z[~np.isnan(z)])
        ranks = np.unique(np.linspace(0, len(ordered) - 1, 5000).astype(int))
        expected = fitted.model.noise.quantile((ranks + 0.5) / len(ordered))
        when = frames.dates_of(X, y)
        times = time_axis(when) if dates.shows_time(when) else np.arange(len(z))
        quantiles = np.array([expected, ordered[ranks]])
        return cls(
            times, z, subject.shown, correlations, quantiles, subject.name, fitted.target
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on four given axes or on a new figure."""
        over_time, by_driver, by_lag, by_quantile = self._axes(ax, 2, 2)
        few = at_most(20_000, len(self.residuals))
        for axis, values in ((over_time, self.times), (by_driver, self.driver)):
            axis.plot(values[few], self.residuals[few], ".", ms=2, alpha=0.5)
            axis.axhline(0, color="0.3", lw=0.8)
        over_time.set_ylabel(f"standardised residual of {literal(self.signal_name)}")
        label_time(over_time, self.times)
        by_driver.set_xlabel(literal(self.driver_name))

        lags = np.arange(1, self.correlations.shape[1] + 1)
        chance = 1.96 / np.sqrt(np.count_nonzero(~np.isnan(self.residuals)))
        by_lag.axhspan(-chance, chance, color="0.88", label="95% by chance")
        by_lag.bar(lags - 0.2, self.correlations[0], 0.4, label="residuals")
        by_lag.bar(lags + 0.2, self.correlations[1], 0.4, label="squares")
        by_lag.set(xlabel="lag", ylabel="autocorrelation")
        by_lag.legend()

        by_quantile.plot(*self.quantiles, ".", ms=3)
        by_quantile.axline((0, 0), slope=1, color="0.3", lw=0.8)
        by_quantile.set(xlabel="quantile of the model's noise", ylabel="observed quantile")
        return self
