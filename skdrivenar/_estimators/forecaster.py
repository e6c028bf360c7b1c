"""The forecaster: regressions with seasonal ARIMA errors, averaged."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._forecaster.ensemble import Ensemble, Position
from .._forecaster.recipe import fit_ensemble
from .._forecaster.terms import Series
from .._limits import MAX_FORECASTER_ROWS
from .._prediction.forecast import Forecast, forecast_from, over_scenarios, split_history
from .._reports.forecaster_summary import ForecasterSummary, explain
from .._series import arrays, frames, parameters
from .._series.columns import Columns, split
from .._storage import stored
from .._time import dates
from .._types import Data, Floats, Seed
from . import choices
from .fitted import commit, warn_of
from .predictor import OneStep, Predictor
from .reading import check_columns, count_rows, fingerprint, read_signal, repeats_itself, required
from .timeline import Timeline, Window

_LEAD_IN = 1000  # unseen rows before a history that starts earlier than the training series


@stored("fitted forecaster")
@dataclass(frozen=True)
class _Fitted:
    ensemble: Ensemble
    position: Position
    timeline: Timeline
    columns: Columns
    target: str
    fingerprint: str
    seed: int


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
    random_state: Seed = None

    _fitted: ClassVar[_Fitted]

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
        columns = Columns.of(X)
        x, signal = _read(columns, split(X, "X"), X, required(y))
        arrays.require_observed(signal)
        index = dates.regular_dates(X, y)
        power, drivers = (
            choices.power(self.power, signal),
            choices.drivers(self.drivers, columns, x),
        )
        seed = parameters.seed(self.random_state)
        timeline = Timeline.of(index, signal)
        series = Series(timeline.ticks(0, len(signal)), x, signal)
        seasons, notes = choices.seasons(self.seasons, index, series)

        ensemble = fit_ensemble(series, seasons, columns.owners, drivers, power)
        position = ensemble.advance(ensemble.at_rest(), series)[1]
        target = frames.signal_name(y)
        fitted = _Fitted(ensemble, position, timeline, columns, target, fingerprint(x.T), seed)
        attributes = {"_fitted": fitted, "seasons_": seasons, "n_features_in_": len(columns.names)}
        if frames.feature_names(X):
            attributes["feature_names_in_"] = np.array(columns.names, dtype=object)
        warn_of(notes)
        commit(self, attributes)
        return self

    def update(self, X: Data, y: Data) -> Self:
        """Append rows to the series, without refitting.

        Parameters
        ----------
        X, y : array-like
            As in `fit`: the rows after those seen so far. Any that their index skips are a gap.

        Returns
        -------
        self
        """
        (x, signal), fitted = self._by_name(X, required(y), "X"), self._fitted
        start = fitted.timeline.labelled_start(index := dates.regular_dates(X, y))
        if start is not None and start < fitted.timeline.length:
            raise ValueError(
                f"These rows start at {index[0]}, which the model has already seen. Pass only the "
                "new rows to update, or the whole series as history=(X, y) to forecast."
            )
        position, series, _ = self._placed(x, signal, start)
        position = fitted.ensemble.advance(position, series)[1]
        fitted = replace(fitted, position=position, timeline=fitted.timeline.extended(series.y))
        commit(self, {**vars(self), "_fitted": fitted})
        return self

    def forecast(
        self,
        X_future: Data = None,
        *,
        horizon: int | None = None,
        history: tuple[Data, Data] | None = None,
        scenarios: Data = None,
    ) -> Forecast:
        """The distribution of the next values, in y's units.

        Parameters
        ----------
        X_future : array-like of shape (horizon, n_features), optional
            The future drivers and regressors. A frame's columns may come in any order.
        horizon : int, optional
            The number of steps, for a model without X.
        history : tuple (X, y), optional
            The series to continue; by default the rows of `fit` and `update`. Without an index
            that places it, it should hold the first or the last of those rows.
        scenarios : array of shape (members, horizon, n_features), or list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecast
        """
        check_is_fitted(self)
        fitted = self._fitted if history is None else self._after(history)

        def one(X: Data) -> Forecast:
            if X is None and fitted.columns.names:
                raise ValueError(
                    f"The model reads {list(fitted.columns.names)}, so it needs their future "
                    "values. Pass X_future, with NaN for what is unknown."
                )
            x, y = self._by_name(X, None, "X_future", horizon)
            return self._forecast(fitted, x, y, X)

        return over_scenarios(one, X_future, scenarios)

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
        x, signal, start = self._read_in_order(X, y)
        fitted, filled = self._fitted, signal
        if np.isnan(signal).any():
            filled = np.where(np.isnan(signal), self._one_step(X, y).mean, signal)
        first = fitted.timeline.length if start is None else start
        series = Series(fitted.timeline.ticks(first, len(signal)), x, signal)
        effects = fitted.ensemble.effects(series, filled)
        own = [f"season_{period:g}" for period in fitted.ensemble.terms.seasons] + ["rest"]
        names = [f"{name} (column)" if name in own else name for name in fitted.columns.names]
        values = [*effects, signal - effects.sum(axis=0)]
        return dict(zip([*own[:-1], *names, "rest"], values, strict=True))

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
        components, fitted = self.components(X, y), self._fitted
        return explain(
            fitted.ensemble, fitted.columns, fitted.target, components, self._one_step(X, y)
        )

    def _one_step(self, X: Data, y: Data) -> OneStep:
        x, signal, start = self._read_in_order(X, y)
        position, series, skipped = self._placed(x, signal, start)
        ensemble, end = self._fitted.ensemble, self._fitted.timeline.length
        blend = ensemble.blend(ensemble.advance(position, series)[0], slice(skipped, None))
        mean, std = blend.moments()
        has_past = start is None or start >= end
        return OneStep(
            signal, mean, std, blend.quantiles, lambda: blend.log_density(signal), has_past
        )

    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        if y is not None:
            return self._one_step(X, y)
        check_is_fitted(self)
        (x, unknown), fitted = self._in_order(X, None), self._fitted
        start = fitted.timeline.labelled_start(dates.regular_dates(X))
        if start is None and fingerprint(x.T) == fitted.fingerprint and not repeats_itself(x.T):
            start = 0
        if start is not None and start < fitted.timeline.length:
            warnings.warn(
                "X does not continue the training series (it starts within it), so it is predicted "
                "with no past. For one-step predictions pass y, as in predict(X, y).",
                UserWarning,
                stacklevel=3,
            )
        position, series, skipped = self._placed(x, unknown, start)
        return forecast_from(
            fitted.ensemble.forecast(position, series, skipped), np.arange(len(unknown))
        )

    def _forecast(self, fitted: _Fitted, x: Floats, unknown: Floats, X: Data) -> Forecast:
        timeline, index = fitted.timeline, dates.regular_dates(X)
        gap = timeline.calendar.gap_before(index) if timeline.calendar else None
        if gap is None:  # it raises or warns if the labels do not follow on
            index = dates.future_index(timeline.calendar, X, len(unknown))
        position, series, skipped = self._placed(x, unknown, timeline.length + (gap or 0), fitted)
        source = replace(fitted.ensemble.forecast(position, series, skipped), seed=fitted.seed)
        return forecast_from(
            source, timeline.length + np.arange(len(unknown)) if index is None else index
        )

    def _after(self, history: Any) -> _Fitted:
        """The model as it would stand at the end of another series."""
        (X, y), fitted = split_history(history), self._fitted
        (x, signal), timeline = self._by_name(X, y, "history's X"), fitted.timeline
        index = dates.regular_dates(X, y)
        start = history.start if isinstance(history, Window) else None
        start = self._start_of(index, signal) if start is None else start
        if start is None and fitted.ensemble.terms.seasons:
            warnings.warn(
                "Nothing shows where this history lies in the seasons, so it is taken to follow "
                "the training series. Give it an index, or start it at the first training row.",
                UserWarning,
                stacklevel=3,
            )
        position, series, _ = self._placed(x, signal, start)
        length = (timeline.length if start is None else start) + len(signal)
        calendar = timeline.calendar and timeline.calendar.extended(length - timeline.length)
        if dates.shows_time(index) and (calendar is None or calendar.is_default):
            calendar = dates.Calendar.of(index)
        timeline = replace(timeline, length=length, calendar=calendar)
        return replace(
            fitted, position=fitted.ensemble.advance(position, series)[1], timeline=timeline
        )

    def _placed(
        self, x: Floats, y: Floats, start: int | None, fitted: _Fitted | None = None
    ) -> tuple[Position, Series, int]:
        """A position before these rows, the rows from there on, and how many of them are unseen.

        Rows that nothing places are taken to come next.
        """
        fitted = fitted or self._fitted
        timeline = fitted.timeline
        start = timeline.length if start is None else start
        first = (
            timeline.length if start >= timeline.length else 0 if start >= 0 else start - _LEAD_IN
        )
        skipped = parameters.integer(
            "The gap before these rows", start - first, 0, MAX_FORECASTER_ROWS
        )
        ticks = timeline.ticks(first, skipped + len(y))
        x, y = (
            np.concatenate([np.full((*v.shape[:-1], skipped), np.nan), v], axis=-1) for v in (x, y)
        )
        position = (
            fitted.position if start >= timeline.length else fitted.ensemble.at_rest(ticks[0])
        )
        return position, Series(ticks, x, y), skipped

    def _start_of(self, index: Any, y: Floats) -> int | None:
        start = self._fitted.timeline.labelled_start(index)
        return self._fitted.timeline.recognised_start(y) if start is None else start

    def _read_in_order(self, X: Data, y: Data) -> tuple[Floats, Floats, int | None]:
        check_is_fitted(self)
        x, signal = self._in_order(X, required(y))
        return x, signal, self._start_of(dates.regular_dates(X, y), signal)

    def _in_order(self, X: Data, y: Data) -> tuple[Floats, Floats]:
        """By scikit-learn's rule: the training columns, in their order."""
        frames.check_names(X, getattr(self, "feature_names_in_", ()), "X")
        values = split(X, "X")
        check_columns(self, X, len(values))
        return _read(self._fitted.columns, values, X, y)

    def _by_name(
        self, X: Data, y: Data, name: str, horizon: int | None = None
    ) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        known, names = list(getattr(self, "feature_names_in_", ())), frames.feature_names(X) or []
        if sorted(names) != sorted(known):
            frames.check_names(X, known, name)
        values = split(X, name)
        if len(values) != self.n_features_in_:
            raise ValueError(
                f"{name} has {len(values)} column(s), but the model was fitted on "
                f"{self.n_features_in_}. Pass the columns of the training X."
            )
        values = [values[names.index(column)] for column in known] if names and known else values
        return _read(self._fitted.columns, values, X, y, horizon)


def _read(
    columns: Columns, values: list[Any], X: Data, y: Data, horizon: int | None = None
) -> tuple[Floats, Floats]:
    """The encoded inputs, a row for each, and y, which is NaN if it is not given."""
    n = count_rows(X, y, horizon, has_columns=bool(values))
    signal = np.full(n, np.nan) if y is None else read_signal(X, y, n).astype(float)
    return np.array(columns.encode(values)).reshape(-1, n), signal
