"""The forecaster: regressions with seasonal ARIMA errors, averaged."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._engines.forecaster import Forecaster, Timetable
from .._forecaster.ensemble import Ensemble
from .._forecaster.members.base import Steps
from .._forecaster.members.recipe import fit_regressions
from .._limits import MAX_FORECASTER_ROWS
from .._reports.forecaster_summary import ForecasterSummary, explain
from .._series import arrays, frames, parameters
from .._series.columns import Columns
from .._series.placing import Seen
from .._series.reading import read, required
from .._types import Data, Floats, Seed
from . import choices
from .base import Predictor
from .fitted import commit, warn_of


@dataclass(eq=False, repr=False)
class DrivenForecaster(Predictor):
    """A forecast over a horizon, with seasons, drivers and a transformation chosen for you.

    With g a Box-Cox transformation, drivers x and other regressors z::

        g(y[t]) = seasons[t] + Σ c_l(x[t-l]) + β·z[t] + u[t]

    u is a seasonal ARMA process that may be integrated, and whose log σ is driven by x and the
    season. The forecast averages a few such models. Unlike in `DrivenARRegressor`, an effect is on
    y itself, and is not filtered by the lags.

    Parameters
    ----------
    seasons : "auto" or list of float, default="auto"
        Periods in rows, such as [24, 168]; they may be fractional. One that the data do not hold
        twice is dropped with a warning. "auto" takes candidates from the dates, or from the data
        where there are none, and keeps those that the data support.
    power : "auto", float or None, default="auto"
        The Box-Cox exponent, with 0 for the logarithm; None for no transformation. "auto"
        averages over several, and gives no negative quantile if y was never negative.
    drivers : "auto" or list of str or int, default="auto"
        The columns whose effect may be curved and delayed; by default every numeric one with more
        than two values. Other numeric columns are linear. Text and categorical columns get one
        effect for each category.
    random_state : int, Generator or RandomState, optional
        Seeds the paths behind `Forecast.sum`. The fit and the quantiles are not random.

    Attributes
    ----------
    seasons_ : list of float
        The periods that are used, ascending.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> from skdrivenar import DrivenForecaster
    >>> from skdrivenar.datasets import load_jfk
    >>> X, y = load_jfk(return_X_y=True, as_frame=True, signal="temp", drivers="humid")
    >>> model = DrivenForecaster().fit(X[:1000], y[:1000])
    >>> model.seasons_
    [24]
    >>> model.forecast(X[1000:1024]).quantile([0.05, 0.5, 0.95]).shape
    (24, 3)
    """

    seasons: Sequence[float] | str = "auto"
    _: KW_ONLY
    power: float | str | None = "auto"
    drivers: Sequence[str | int] | str = "auto"
    members: str = "auto"
    holidays: Any = None
    bounds: tuple[float | None, float | None] | str = "auto"
    random_state: Seed = None

    _fitted: ClassVar[Forecaster]  # type: ignore[misc]

    def fit(self, X: Data, y: Data) -> Self:
        """Choose the seasons, and fit the members.

        Parameters
        ----------
        X : array-like of shape (n, n_features), or None
            A series of drivers and other regressors. For a search without any, pass a frame
            with y's index and no columns.
        y : array-like of shape (n,)
            The signal, with NaN in gaps. Dates come from X's index, or else from y's.

        Returns
        -------
        self
        """
        if hasattr(y, "__len__") and len(y) > MAX_FORECASTER_ROWS:
            raise ValueError(
                f"y has {len(y):,} rows, and the limit is {MAX_FORECASTER_ROWS:,}. Fit on the "
                "latest rows, or on means over longer steps."
            )
        columns = Columns.with_categories(X)
        series = read(X, required(y), columns)
        arrays.require_observed(series.y)
        timetable, seed = Timetable.of(series, self.holidays), parameters.seed(self.random_state)
        steps = timetable.steps(series)
        power = choices.power(self.power, steps.y)
        drivers = choices.drivers(self.drivers, columns, steps.x)
        seasons, notes = choices.seasons(self.seasons, series.index, steps)

        regressions = fit_regressions(steps, seasons, columns.owners, drivers, power)
        floor = 0.0 if power != 1 and np.nanmin(steps.y) >= 0 else -np.inf
        ensemble = Ensemble(regressions, (), np.ones(1), floor)
        engine = Forecaster(ensemble, timetable, frames.signal_name(y), seed, tuple(columns.labels))
        seen = Seen.of(series, engine.advance(None, series))
        warn_of(notes)
        commit(self, {"_fitted": engine, "_seen": seen, "seasons_": seasons, **columns.attributes})
        return self

    def components(self, X: Data, y: Data) -> dict[str, Floats]:
        """Split y into its seasons, each column's effect, and the rest.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.

        Returns
        -------
        dict of ndarray
            In y's units, under names such as `season_24`, the columns' names, and `rest`. They sum
            to y. Seasons and effects have mean 0 on the training rows, before the transformation
            is undone, so the level, the trend and the errors are in the rest.
        """
        steps, regressions = self._steps(X, y), self._fitted.ensemble.regressions
        filled = steps.y
        if np.isnan(steps.y).any():
            filled = np.where(np.isnan(steps.y), self._one_step(X, y).mean, steps.y)
        effects = regressions.effects(steps, filled)
        names = regressions.terms.component_names(self._columns().labels)
        values = [*effects, steps.y - effects.sum(axis=0)]
        return dict(zip([*names, "rest"], values, strict=True))

    def summary(self, X: Data, y: Data) -> ForecasterSummary:
        """What was chosen, and how much each season and column matters.

        Parameters
        ----------
        X, y : array-like
            As in `fit`; usually the training series.

        Returns
        -------
        ForecasterSummary
            It prints as a report, and has `to_frame()`.
        """
        return explain(self.components(X, y), self._one_step(X, y), self._fitted, self._columns())

    def _steps(self, X: Data, y: Data) -> Steps:
        series = self._placed(self._read(X, required(y)))[1]
        return self._fitted.timetable.steps(series)
