"""The forecaster: a blend of regressions and forests."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._base.estimator import SeriesEstimator, no_past_warning, require_future, scored_rows
from .._base.fitted import commit, warn_of
from .._base.forecast import Forecast
from .._base.restating import with_checkpoint
from .._base.scored import Scored
from .._base.series_model import OneStep
from .._core.limits import MAX_FORECASTER_ROWS
from .._core.types import Data, Floats, Seed
from .._inputs import arrays, frames, parameters
from .._inputs.columns import Columns
from .._inputs.placing import PlacedHistory, SeriesState
from .._inputs.reading import Series, read, required, warn_of_absent_dates, with_absent_dates
from .._inputs.time.wall_clock import candidate_periods
from .._inputs.warnings import kept_notes
from .components import components_of, forecast_components
from .ensemble import Ensemble
from .examples import Examples, Share
from .fitted import Forecaster, Timetable
from .holidays import Holidays
from .members.base import Steps
from .past_only import PastOnly, with_unknown_columns, without_columns
from .slow_season import SlowSeason
from .summary import ForecasterSummary, explain
from .training import EnsembleSettings, train


@dataclass(eq=False, repr=False)
class DrivenForecaster(SeriesEstimator):
    """A forecast over a horizon, with seasons, drivers and a transformation chosen for you.

    It blends regressions with seasonal ARIMA errors with forests and small networks that learn
    each lead directly, weighted by their recent errors. With g a Box-Cox transformation, drivers x
    and other regressors z, each regression is::

        g(y[t]) = seasons[t] + Σ c_l(x[t-l]) + β·z[t] + u[t]

    Small counts get whole quantiles and draws, and a 0/1 column under which y was always 0 marks
    closed rows, which are forecast as 0.

    Later rows may show that the series has opened, closed or moved to a level that the fit never
    saw. Regressions are then fitted to its last rows, and take over as far as they do better.

    Parameters
    ----------
    seasons : "auto" or list of float, default="auto"
        Periods in rows, such as [24, 168]; they may be fractional. One of which the data hold
        little more than one cycle, or less, is dropped with a warning. "auto" takes candidates from
        the dates, or from the data where there are none, and keeps those that the data support.
    power : "auto", float or None, default="auto"
        The Box-Cox exponent, with 0 for the logarithm; None for no transformation. "auto"
        averages over several.
    drivers : "auto" or list of str or int, default="auto"
        The columns whose effect may be curved and delayed; by default every numeric one with more
        than two values. Other numeric columns are linear. Text and categorical columns get one
        effect for each category.
    past_only : list of str or int, optional
        The columns whose future is never known, such as measured weather. `forecast` does not ask
        for them, and forecasts them from their past. It ignores their values in `X_future`, so a
        backtest cannot read them, and follows them in `scenarios`. A column that is y delayed is
        treated so without being named, beyond the steps that its delay covers.
    members : {"auto", "regression"}, default="auto"
        "auto" is the most accurate: it adds trees and networks from 400 rows, or 20 of rare sales.
        "regression" is the regressions alone: the quickest, and the smallest to store.
    holidays : dates, or mapping from date to name, optional
        Such as a calendar of the `holidays` package. The days before and after count too. It must
        cover the forecast's dates as well.
    bounds : "auto" or (low, high), default="auto"
        The range of y, with None for no bound. "auto" is a floor at 0 while the series has never
        been negative.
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
    past_only: Sequence[str | int] | None = None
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
            The signal, with NaN in gaps. Dates come from X's index, or else from y's. Absent
            dates are read as gaps, with a warning.

        Returns
        -------
        self
        """
        commit(self, self._draft(X, y, None, None).attributes)
        return self

    def components(
        self, X: Data = None, y: Data = None, *, horizon: int | None = None
    ) -> dict[str, Floats]:
        """Split y, or its forecast, into the seasons, each column's effect, and the rest.

        Parameters
        ----------
        X, y : array-like, optional
            As in `fit`. Without y, X is the future, as in `forecast`.
        horizon : int, optional
            The number of steps of the forecast, for a model that needs no future X.

        Returns
        -------
        dict of ndarray
            In y's units, under names such as `season_24`, the columns' names, and `rest`. They sum
            to y, or to the forecast's mean, where an unknown driver has the effect of its own mean
            forecast. Seasons and effects have mean 0 on the training rows, before the
            transformation is undone, so the level, the trend and the errors are in the rest.
        """
        if y is None:
            mean = self.forecast(X, horizon=horizon).mean
            with kept_notes():  # the forecast has warned of these rows
                future = self._seen.place_future(self._read_future(X, horizon))
            return forecast_components(self._fitted, self._seen, future, mean)
        if horizon is not None:
            raise ValueError("horizon is for the components of a forecast. Pass it or y, not both.")
        state, series = self._placed(self._read(X, y))
        filtered = self._fitted.filter(state, replace(series, given=None))
        return components_of(self._fitted, filtered, series)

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
        components, steps = self.components(X, required(y)), self._steps(X, y)
        return explain(
            components, self._one_step(X, y), steps, self._fitted, self._seen.state, self._columns()
        )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if self.holidays is not None and "_fitted" in state:
            state["holidays"] = plain_holidays(self.holidays, [self])
        return state

    def _regression_errors(self, X: Data, y: Data) -> Floats:
        """The standardised one-step errors of the regressions, which are quick to compute."""
        state, series = self._placed(self._read_series(X, y, self._series_columns()))
        predicted = self._fitted.training_regressions().one_step(state, series)
        errors = predicted.y - predicted.mean
        return errors / np.where(predicted.std > 0, predicted.std, np.nan)

    def _read_series(self, X: Data, y: Data, columns: Columns, **keywords: Any) -> Series:
        series = read(X, y, columns, in_time=False, **keywords)
        return with_absent_dates(series, frames.dates_of(X, y), self._seen.calendar)

    def _read(self, X: Data, y: Data) -> Series:
        return self._read_series(X, y, self._columns())

    def _position_of(self, series: Series) -> int | None:
        """Seasons need labels on the training grid. Without any, other labels start anew."""
        return self._seen.position_of(series, require_grid=self._fitted.has_seasons)

    def _placed(self, series: Series) -> tuple[Any, Series]:
        """Return the state just before these rows, and the rows with their position."""
        start = self._position_of(series)
        if start is None:
            start = self._seen.length  # bare rows come next
        series = replace(series, start=start)
        return self._fitted.state_before(self._seen, series), series

    def _one_step(self, X: Data, y: Data) -> OneStep:
        state, series = self._placed(self._read(X, y))
        return self._fitted.one_step(state, series)

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        state, series = self._placed(self._read(X, required(y)))
        predicted = self._fitted.one_step(state, series)
        return scored_rows(predicted, X, y, sample_weight, has_past=state is not None)

    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        if y is not None:
            return self._one_step(X, y)
        state, future = self._placed(self._read(X, None))
        forecast, warnings = self._fitted.forecast_placed(self._seen, state, future)
        if state is None:
            warnings.append(no_past_warning(future))
        warn_of(warnings)
        return forecast

    def _after_history(self, series: Series, history: Any) -> SeriesState:
        start = history.start if isinstance(history, PlacedHistory) else None
        if start is None:
            start = self._position_of(series)
        if start is None and self._fitted.has_seasons:
            raise ValueError(
                "Nothing shows where this history lies in the seasons. Give it an index of the "
                "kind that the training series had, or begin it with the whole training series. "
                "If its rows come right after those seen so far, pass them to update instead."
            )
        if start is None:
            start = self._seen.length
        return self._fitted.after(self._seen, replace(series, start=start))

    def _forecast(self, past: SeriesState | None, X: Data, horizon: int | None) -> Forecast:
        return self._continued(self._fitted, past, self._read_future(X, horizon))

    def _forecast_scenario(
        self, past: SeriesState | None, X: Data, horizon: int | None
    ) -> Forecast:
        fitted = replace(self._fitted, past_only=self._fitted.past_only.supposed())
        return self._continued(fitted, past, self._read_future(X, horizon))

    def _continued(self, fitted: Forecaster, past: SeriesState | None, future: Series) -> Forecast:
        if past is None:
            _, placed = self._placed(future)
            past = SeriesState(length=placed.start)
        return fitted.continuation(past, future)

    def _read_future(self, X: Data, horizon: int | None) -> Series:
        """Read future rows, which may leave out the columns that are known only in the past."""
        columns, past_only = self._series_columns(), self._fitted.past_only
        if X is None:
            require_future(without_columns(columns, list(past_only.columns)))
        absent = past_only.absent_from(X, columns)
        if not absent:
            return super()._read_future(X, horizon)
        given = without_columns(columns, absent)
        future = self._read_series(X, None, given, name="X_future", horizon=horizon)
        return with_unknown_columns(future, columns, absent)

    def _draft(self, X: Data, y: Data, columns: Columns | None, share: Share | None) -> "Draft":
        """A whole fit or, for a series with a `share` in a pool, all of it but the trees."""
        if hasattr(y, "__len__") and len(y) > MAX_FORECASTER_ROWS:
            raise ValueError(
                f"y has {len(y):,} rows, and the limit is {MAX_FORECASTER_ROWS:,}. Fit on the "
                "latest rows, or on means over longer steps."
            )
        columns = columns or Columns.with_categories(X)
        series = read(X, required(y), columns, in_time=False)
        series = with_absent_dates(series, frames.dates_of(X, y), None)
        arrays.require_observed(series.y)
        timetable = Timetable.of(series, self.holidays)
        past_only = PastOnly.of(self.past_only, columns, series)
        steps = timetable.steps(series)
        trained = train(self._settings(), series, steps, columns, share)
        warn_of_absent_dates(series)
        seed, labels = parameters.seed(self.random_state), tuple(columns.labels)
        seen = SeriesState.of(series, trained.end)
        slow_season = SlowSeason.of(steps, candidate_periods(series.index) or [], len(seen.tail))
        target = frames.signal_name(y)
        engine = Forecaster(
            trained.ensemble, timetable, target, seed, labels, past_only, slow_season
        )
        seen = with_checkpoint(engine.without_trees(), seen, series)
        return Draft(engine, seen, columns, trained.examples)

    def _settings(self) -> EnsembleSettings:
        return EnsembleSettings(self.seasons, self.power, self.drivers, self.members, self.bounds)

    def _steps(self, X: Data, y: Data) -> Steps:
        series = self._placed(self._read(X, required(y)))[1]
        return self._fitted.timetable.steps(series).rows(series.own(np.arange(len(series))))


def plain_holidays(holidays: Any, models: Sequence[DrivenForecaster]) -> Any:
    """A calendar as built-in values, for the years of these fitted models and those after."""
    spans = [model._fitted.timetable.span_of(model._seen.length) for model in models]
    dates = np.sort(np.concatenate(spans))
    if not len(dates):
        return holidays
    try:
        return Holidays.of(holidays, dates).to_dict()
    except ValueError:  # it was set after the fit, and the next fit will say what is wrong
        return holidays


class Draft(NamedTuple):
    """The results of a fit, to which trees may still be added."""

    engine: Forecaster
    seen: SeriesState
    columns: Columns
    examples: Examples | None

    def with_trees(self, ensemble: Ensemble) -> "Draft":
        return self._replace(engine=replace(self.engine, ensemble=ensemble), examples=None)

    @property
    def attributes(self) -> dict[str, Any]:
        seasons = list(self.engine.ensemble.regressions.terms.seasons)
        return {
            "_fitted": self.engine,
            "_seen": self.seen,
            "seasons_": seasons,
            **self.columns.attributes,
        }
