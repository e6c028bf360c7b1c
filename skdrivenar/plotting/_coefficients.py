"""Coefficients and σ against a driver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._autoregression.process import process_of
from .._core.model.model import Model
from .._core.types import Data, Floats
from ._common import Display, Subject, at_most, legend_above, literal

_LAGS_SHOWN = 6


@dataclass(repr=False, eq=False)
class CoefficientDisplay(Display):
    """The AR coefficients and σ against a driver, with confidence bands and a rug of the data.

    Attributes
    ----------
    grid : ndarray of shape (n_points,)
        Driver values.
    lags : list of int
        The lags that are drawn.
    coefficients : ndarray of shape (n_lags, 3, n_points)
        Each a_i, its lower bound and its upper bound.
    sigma : ndarray of shape (3, n_points)
        Likewise for σ.
    ax_, figure_
        The two axes, and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import load_seattle
    >>> from skdrivenar.plotting import CoefficientDisplay
    >>> X, y = load_seattle(return_X_y=True)
    >>> CoefficientDisplay.from_estimator(DrivenARRegressor(p=2).fit(X, y), X, y).lags
    [1, 2]
    """

    grid: Floats
    lags: list[int]
    coefficients: Floats
    sigma: Floats
    rug: Floats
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
        lags: Sequence[int] | None = None,
        coverage: float = 0.95,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model, with pointwise bands from its sandwich covariance.

        Parameters
        ----------
        estimator : fitted estimator
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            The training data.
        driver : int or str, default=0
            The one to vary. Any others stand at their median.
        lags : list of int, optional
            By default the model's first six.
        coverage : float, default=0.95
            Of the bands.
        ax : two matplotlib axes, optional

        Returns
        -------
        CoefficientDisplay
        """
        subject = Subject.of(estimator, X, driver, y)
        fitted, (grid, points) = subject.model._fitted, subject.grid()
        own = fitted.model.design.ar.lags
        lags = list(own[:_LAGS_SHOWN] if lags is None else lags)
        if not set(lags) <= set(own):
            raise ValueError(f"lags must be among the model's, {list(own)}. Got {lags}.")

        def curves(model: Model) -> Floats:
            process = process_of(model, fitted.layout)
            a = process.ar_coefficients(points).T[[lag - 1 for lag in lags]]
            return np.vstack([a, np.log(process.sigma(points))])

        bands = subject.bands(curves, y, coverage)
        rug = subject.shown[at_most(1000, len(subject.shown))]
        return cls(
            grid, lags, bands[:-1], np.exp(bands[-1]), rug, subject.name, fitted.target
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on two given axes or on a new figure."""
        left, right = self._axes(ax, 1, 2)
        curves = [
            (left, band, f"$a_{{{lag}}}$")
            for lag, band in zip(self.lags, self.coefficients, strict=True)
        ]
        for axis, (middle, lower, upper), label in [*curves, (right, self.sigma, None)]:
            (line,) = axis.plot(self.grid, middle, label=label)
            axis.fill_between(self.grid, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
        for axis in (left, right):
            heights = np.full(len(self.rug), 0.02)
            axis.plot(self.rug, heights, "|k", alpha=0.15, transform=axis.get_xaxis_transform())
            axis.set_xlabel(literal(self.driver_name))
        left.axhline(0, color="0.6", lw=0.8)
        left.set_ylabel(f"AR coefficient of {literal(self.signal_name)}  ($a = -\\varphi$)")
        right.set_ylabel(f"σ of {literal(self.signal_name)}")
        right.set_ylim(bottom=0)
        if self.lags:
            legend_above(left, _LAGS_SHOWN)
        return self
