"""The spectrum against a driver, or against its phase."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core.types import Data, Floats
from ._common import GRID_SIZE, PHASE_TICKS, Display, Subject, literal


@dataclass(repr=False, eq=False)
class SpectrumDisplay(Display):
    """The frozen model's spectrum, as an image over a driver and frequency.

    Attributes
    ----------
    grid : ndarray of shape (n_points,)
        Driver values, or phases in radians.
    frequencies : ndarray of shape (n_frequencies,)
    decibels : ndarray of shape (n_points, n_frequencies)
    ax_, figure_, mesh_
        The axes, their figure, and the image.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import make_driven_ar
    >>> from skdrivenar.plotting import SpectrumDisplay
    >>> X, y = make_driven_ar(random_state=0)
    >>> SpectrumDisplay.from_estimator(DrivenARRegressor(p=2).fit(X, y), X).decibels.shape
    (200, 256)
    """

    grid: Floats
    frequencies: Floats
    decibels: Floats
    relative: bool
    driver_name: str
    signal_name: str
    is_phase: bool = False
    is_per_row: bool = False  # the frequencies are in cycles per row

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        fs: float = 1.0,
        frequencies: Data = None,
        driver: int | str = 0,
        phase: bool = False,
        relative: bool = False,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model over the range of its driver.

        Parameters
        ----------
        estimator, driver
            As in `CoefficientDisplay.from_estimator`.
        X : array-like
            Data whose drivers set the range.
        fs : float, default=1.0
            The sampling rate.
        frequencies : array-like, optional
            By default 256, from 0 to fs / 2.
        phase : bool, default=False
            Take two drivers as a cosine and a sine, and go round at their median amplitude.
        relative : bool, default=False
            Subtract each frequency's mean, which leaves what the driver changes.
        ax : matplotlib axes, optional

        Returns
        -------
        SpectrumDisplay
        """
        subject = Subject.of(estimator, X, driver)
        (grid, points), name = subject.grid(), subject.name
        if phase:
            if points.shape[1] != 2:
                raise ValueError(
                    f"phase=True needs two drivers in quadrature, not {points.shape[1]}. Use the "
                    "real and imaginary parts of scipy.signal.hilbert(driver)."
                )
            grid, name = np.linspace(-np.pi, np.pi, GRID_SIZE), "phase of the driver (rad)"
            amplitude = np.nanmedian(np.linalg.norm(subject.drivers, axis=1))
            points = amplitude * np.column_stack([np.cos(grid), np.sin(grid)])
        if frequencies is None:
            frequencies = np.linspace(0, fs / 2, 256)
        frequencies = np.asarray(frequencies)
        decibels = 10 * np.log10(subject.model.process_.spectrum(points, frequencies, fs=fs))
        if relative:
            decibels -= decibels.mean(axis=0)
        signal_name = subject.model._fitted.target
        display = cls(grid, frequencies, decibels, relative, name, signal_name, phase, fs == 1)
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        limit = np.abs(self.decibels).max()
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if self.relative else {}
        self.mesh_ = axis.pcolormesh(
            self.grid, self.frequencies, self.decibels.T, rasterized=True, **colours
        )
        unit = "dB from its mean" if self.relative else "dB"
        label = f"power of {literal(self.signal_name)} ({unit})"
        self.figure_.colorbar(self.mesh_, ax=axis, label=label)
        axis.set_xlabel(literal(self.driver_name))
        axis.set_ylabel("frequency (cycles per row)" if self.is_per_row else "frequency")
        if self.is_phase:
            axis.set_xticks(list(PHASE_TICKS), list(PHASE_TICKS.values()))
        return self
