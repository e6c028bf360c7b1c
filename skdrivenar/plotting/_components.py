"""A forecaster's seasons and response curves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.wrappers import innermost
from .._core.types import Data, Floats
from .._forecasting.forecaster import DrivenForecaster
from .._inputs.columns import split
from .._inputs.objects import is_missing
from ._common import Display, at_most

_MOST_BINS, _MOST_COLUMNS = 20, 3


@dataclass(repr=False, eq=False)
class ComponentsDisplay(Display):
    """One cycle of each season, and each column's effect against its value, in y's units.

    A driver's dots are its effect in each row. They scatter around the curve where its effect
    also depends on its past, or on the season. Holidays and other dates are drawn row by row.

    Attributes
    ----------
    curves : dict
        From each component's name to its grid and its mean effect there.
    ax_, figure_
        The axes, one for each component, and their figure.

    Examples
    --------
    >>> from skdrivenar import DrivenForecaster
    >>> from skdrivenar.datasets import load_us_macro
    >>> from skdrivenar.plotting import ComponentsDisplay
    >>> X, y = load_us_macro(return_X_y=True, as_frame=True)
    >>> list(ComponentsDisplay.from_estimator(DrivenForecaster([4]).fit(X, y), X, y).curves)
    ['season_4', 'unemp']
    """

    curves: dict[str, tuple[Any, Floats]]
    points: dict[str, Floats]
    labels: dict[str, str]
    signal_name: str

    @classmethod
    def from_estimator(cls, estimator: Any, X: Data, y: Data, *, ax: Any = None) -> Self:
        """Draw a fitted forecaster's components on these data.

        Parameters
        ----------
        estimator : fitted DrivenForecaster
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            As in its `fit`.
        ax : matplotlib axes, one for each component but the rest, optional

        Returns
        -------
        ComponentsDisplay
        """
        model, (inner,) = innermost(estimator, X)
        if not isinstance(model, DrivenForecaster):
            raise TypeError(f"Expected a DrivenForecaster, got {type(model).__name__}.")
        effects = list(model.components(inner, y).items())[:-1]
        if not effects:
            raise ValueError("The model has no season and no column to draw. See ForecastDisplay.")
        fitted, count = model._fitted, len(model.seasons_)
        ticks = model._steps(inner, y).ticks
        curves, points, labels = {}, {}, {}
        for (name, effect), period in zip(effects, model.seasons_, strict=False):
            steps, phases = np.unique((ticks % period).astype(int), return_inverse=True)
            curves[name] = steps, _means(effect, phases)
            labels[name] = f"row in the season of {period:g}, from the first training row"
        columns = split(inner, "X")
        for (name, effect), values in zip(effects[count:], columns, strict=False):
            known = ~np.array([is_missing(value) for value in values.tolist()])
            values, effect, labels[name] = values[known], effect[known], name
            if values.dtype == object or len(np.unique(values)) <= 2:
                texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values.tolist()]
                grid, bins = np.unique(texts, return_inverse=True)
            else:
                edges = np.linspace(values.min(), values.max(), _MOST_BINS + 1)[1:-1]
                bins = np.unique(edges.searchsorted(values), return_inverse=True)[1]
                grid, points[name] = _means(values, bins), np.array([values, effect])
            curves[name] = grid, _means(effect, bins)
        for name, effect in effects[count + len(columns) :]:
            curves[name], labels[name] = (np.arange(len(effect)), effect), f"{name}, by row"
        return cls(curves, points, labels, fitted.target).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        count = len(self.curves)
        wrapped = 2 if count == 4 else min(count, _MOST_COLUMNS)
        columns = wrapped if ax is None else count
        axes = self._axes(ax, -(-count // columns), columns)
        for axis, (name, (grid, curve)) in zip(axes, self.curves.items(), strict=False):
            if name in self.points:
                few = self.points[name][:, at_most(3000, self.points[name].shape[1])]
                axis.plot(*few, ".", color="0.6", ms=2, alpha=0.5)
            (axis.bar if grid.dtype.kind == "U" else axis.plot)(grid, curve)
            axis.axhline(0, color="0.3", lw=0.8)
            axis.set(xlabel=self.labels[name], ylabel=f"effect on {self.signal_name}")
        for axis in axes[count:]:
            axis.set_visible(False)
        return self


def _means(values: Floats, bins: Any) -> Floats:
    return np.bincount(bins, values) / np.bincount(bins)
