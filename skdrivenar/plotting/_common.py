"""What the displays share: axes, and a model's drivers under the user's names."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from .._autoregression.autoregressor import Autoregressor
from .._base.reports.inference import fitted_sample, parameter_covariance
from .._base.wrappers import innermost
from .._core.fitting.covariance import derivative
from .._core.model.model import Model
from .._core.types import Data, Floats
from .._inputs import arrays, frames, parameters
from .._storage import Public

GRID_SIZE = 200
PHASE_TICKS = {-np.pi: "−π", -np.pi / 2: "−π/2", 0.0: "0", np.pi / 2: "π/2", np.pi: "π"}


class Display(metaclass=Public):
    ax_: Any
    figure_: Any

    def _axes(self, ax: Any, rows: int = 1, columns: int = 1) -> list[Any]:
        """The given axes or new ones, which also become `ax_` and `figure_`."""
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError(
                "Plots need matplotlib, which comes with the extra skdrivenar[plot]. In a clone, "
                'run: pip install ".[plot]"'
            ) from error
        if ax is None:
            size = (7, 4) if columns == 1 else (5 * columns, 1 + 2.8 * rows)
            ax = plt.subplots(rows, columns, figsize=size, layout="constrained")[1]
        axes = list(np.ravel(ax))
        if len(axes) != rows * columns:
            raise ValueError(f"ax must hold {rows * columns} axes, and it holds {len(axes)}.")
        self.ax_, self.figure_ = ax, axes[0].figure
        return axes


def literal(text: Any) -> str:
    """Return a user's name for any label, title or tick, so that it is drawn as it was written.

    matplotlib reads what lies between two dollar signs as a formula.
    """
    return str(text).replace("$", r"\$")


def legend_above(axis: Any, columns: int) -> None:
    """Put the legend above the axes, where it covers no curve."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1)}
    axis.legend(ncols=columns, frameon=False, columnspacing=1, handlelength=1.5, **place)


class Subject(NamedTuple):
    """A fitted model and one of its drivers."""

    model: Autoregressor
    X: Data  # as it reaches the model
    drivers: Floats  # (rows, drivers), likewise
    column: int
    name: str
    shown: Floats  # the chosen driver in the user's units

    @classmethod
    def of(cls, estimator: Any, X: Data, driver: int | str, y: Data = None) -> "Subject":
        model, (inner,) = innermost(estimator, X)
        if not isinstance(model, Autoregressor):
            raise TypeError(f"Expected a driven autoregression, got {type(model).__name__}.")
        check_is_fitted(model)
        drivers = model._drivers(inner, y)
        names = list(model._fitted.names[: drivers.shape[1]])
        shown = drivers
        if inner is not X and (original := _before_scaling(X, drivers)) is not None:
            shown, names = original, (frames.feature_names(X) or names)[: len(names)]
        if isinstance(driver, str):
            driver = names.index(parameters.option("driver", driver, names))
        column = parameters.integer("driver", driver, 0, len(names) - 1)
        return cls(model, inner, drivers, column, names[column], shown[:, column])

    def grid(self) -> tuple[Floats, Floats]:
        """The driver's range in the user's units, and for the model with the others at median."""
        values = self.drivers[:, self.column]
        low, high = np.nanargmin(values), np.nanargmax(values)
        points = np.tile(np.nanmedian(self.drivers, axis=0), (GRID_SIZE, 1))
        points[:, self.column] = np.linspace(values[low], values[high], GRID_SIZE)
        return np.linspace(self.shown[low], self.shown[high], GRID_SIZE), points

    def points_at(self, values: Floats) -> Floats:
        """The model's drivers where the chosen one has these values in the user's units."""
        grid, points = self.grid()
        shares = (values - grid[0]) / (grid[-1] - grid[0] or 1.0)
        return points[0] + np.outer(shares, points[-1] - points[0])

    def in_user_units(self, values: Floats) -> Floats:
        """Return values of the chosen driver as they were before any scaler."""
        if np.array_equal(self.shown, self.drivers[:, self.column], equal_nan=True):
            return values
        grid, points = self.grid()
        low, high = points[[0, -1], self.column]
        return grid[0] + (values - low) * (grid[-1] - grid[0]) / (high - low)

    def bands(self, curves: Callable[[Model], Floats], y: Data, coverage: float) -> Floats:
        """Return curves with their bounds, as (curves, 3, points), by the sandwich covariance."""
        fitted = self.model._fitted
        z = ndtri(parameters.central(coverage)[1])
        sample = fitted_sample(fitted, self.model._rows(self.X, y))
        slopes = derivative(curves, fitted.model)
        spread = np.tensordot(parameter_covariance(fitted, sample, robust=True), slopes, 1)
        half = z * np.sqrt(np.abs((slopes * spread).sum(axis=0)))
        return curves(fitted.model)[:, None] + half[:, None] * np.array([[0], [-1], [1]])


def _before_scaling(X: Data, drivers: Floats) -> Floats | None:
    """The first columns of X, if the steps in front of the model have only rescaled them."""
    try:
        original = arrays.as_matrix(X)[:, : drivers.shape[1]].astype(float)
    except ValueError:  # the steps also encode text or dates
        return None
    if original.shape != drivers.shape:
        return None
    before, after = (v - np.nanmean(v, axis=0) for v in (original, drivers))
    crossed = before * np.nanstd(after, axis=0), after * np.nanstd(before, axis=0)
    tolerance = 1e-5 * np.nanmax(np.abs(crossed[0]))
    return original if np.allclose(*crossed, rtol=0, atol=tolerance, equal_nan=True) else None


def at_most(count: int, n: int) -> slice:
    """A slice that thins n points to at most `count`, so that a long series draws quickly."""
    return slice(None, None, -(-n // count))


def time_axis(index: Any) -> Any:
    """Labels as matplotlib draws them: dates, integers, or timedeltas as floats, in seconds."""
    if hasattr(index, "to_timestamp"):
        return index.to_timestamp()
    if index.dtype.kind == "m":
        return np.asarray(index) / np.timedelta64(1, "s")
    return index if index.dtype.kind == "M" else np.asarray(index)


def in_axis_units(ax: Any, times: Any) -> Any:
    """Return dates as periods, if pandas drew these axes. Old matplotlib would count days."""
    if hasattr(ax, "freq") and times.dtype.kind == "M":
        return np.asarray(ax.xaxis.convert_units(times), dtype=float)
    return times


def label_time(ax: Any, times: Any) -> None:
    if times.dtype.kind != "M":
        ax.set_xlabel("time (s)" if times.dtype.kind == "f" else "row")
        return
    if hasattr(ax, "freq"):
        # pandas drew these axes. They count its periods, and it has fixed their limits at its
        # own series.
        ax.autoscale(axis="x")
        return
    from matplotlib import dates

    zone = getattr(times, "tz", None)
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=zone))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
