"""The forecaster: regressions with seasonal ARIMA errors, averaged."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._engines.forecaster import Forecaster, Timetable
from .._forecaster import pooling
from .._forecaster.ensemble import Ensemble
from .._forecaster.members.base import Steps
from .._forecaster.members.features import Outline
from .._forecaster.members.recipe import fit_regressions
from .._forecaster.pooling import Share
from .._forecaster.support import Support, without_closed
from .._limits import MAX_FORECASTER_ROWS
from .._reports.forecaster_summary import ForecasterSummary, explain
from .._series import arrays, frames, parameters
from .._series.columns import Columns
from .._series.placing import Seen
from .._series.reading import Series, read, required
from .._time.wall_clock import candidate_periods
from .._types import Data, Floats, Seed
from . import choices
from .base import Predictor
from .fitted import commit, warn_of
from .keywords import is_auto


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
        commit(self, self._draft(X, y, None, None).grown().attributes(None))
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

    def _read_training(
        self, X: Data, y: Data, columns: Columns | None
    ) -> tuple[Columns, Series, Timetable]:
        if hasattr(y, "__len__") and len(y) > MAX_FORECASTER_ROWS:
            raise ValueError(
                f"y has {len(y):,} rows, and the limit is {MAX_FORECASTER_ROWS:,}. Fit on the "
                "latest rows, or on means over longer steps."
            )
        columns = columns or Columns.with_categories(X)
        series = read(X, required(y), columns)
        arrays.require_observed(series.y)
        return columns, series, Timetable.of(series, self.holidays)

    def _draft(self, X: Data, y: Data, columns: Columns | None, share: Share | None) -> "Draft":
        """All of a fit but the trees. A series of a pool is given its `share` of their table."""
        members = parameters.option("members", self.members, ("auto", "regression"))
        columns, series, timetable = self._read_training(X, y, columns)
        steps = timetable.steps(series)
        support = Support.of(steps, _bounds(self.bounds, steps.y))
        opened = without_closed(steps, support.follow(None, steps)[1])
        power = choices.power(self.power, opened.y)
        drivers = choices.drivers(self.drivers, columns, steps.x)
        seasons, notes = choices.seasons(self.seasons, series.index, opened)
        warn_of(notes)

        ensemble = Ensemble(
            fit_regressions(opened, seasons, columns.owners, drivers, power), support
        )
        seed, labels = parameters.seed(self.random_state), tuple(columns.labels)
        engine = Forecaster(ensemble, timetable, frames.signal_name(y), seed, labels)
        if share is None and members == "auto" and pooling.trees_can_help(opened.y):
            periods = self._periods(series, seasons)
            share = Share(
                Outline.of(steps, periods, pooling.find_flags(steps.x), is_pooled=False),
                pooling.PAIRS,
            )
        examples = share and pooling.draw_examples(ensemble, steps, share)
        state = examples.end if examples else engine.advance(None, series)
        return Draft(engine, Seen.of(series, state), columns, examples)

    def _periods(self, series: Series, seasons: Sequence[float]) -> list[float]:
        """The seasons that trees may use. They can ignore one, so they get all of the calendar's."""
        return [*seasons, *(candidate_periods(series.index) or [] if is_auto(self.seasons) else [])]

    def _steps(self, X: Data, y: Data) -> Steps:
        series = self._placed(self._read(X, required(y)))[1]
        return self._fitted.timetable.steps(series)


class Draft(NamedTuple):
    """A forecaster that still lacks its trees."""

    engine: Forecaster
    seen: Seen
    columns: Columns
    examples: pooling.Examples | None

    def grown(self) -> "Draft":
        """With trees of its own, if it has any examples."""
        if self.examples is None:
            return self
        engine = replace(self.engine, ensemble=pooling.grow_forests([self.examples])[0])
        return self._replace(engine=engine, examples=None)

    def attributes(self, ensemble: Ensemble | None) -> dict[str, Any]:
        engine, seen = replace(self.engine, ensemble=ensemble or self.engine.ensemble), self.seen
        if not engine.ensemble.others:
            seen = replace(seen, state=replace(seen.state, recent=None))
        seasons = list(engine.ensemble.regressions.terms.seasons)
        return {"_fitted": engine, "_seen": seen, "seasons_": seasons, **self.columns.attributes}


def _bounds(given: Any, y: Floats) -> tuple[float, float] | None:
    """The least and the largest value; None for "auto"."""
    if is_auto(given):
        return None
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if not is_pair or not all(bound is None or isinstance(bound, Real) for bound in given):
        raise ValueError(
            f"bounds must be 'auto' or (low, high), with None for no bound. Got {given!r}."
        )
    low, high = (
        float(far if v is None else v) for v, far in zip(given, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"bounds must be (low, high) with low under high. Got {given!r}.")
    if (is_outside := (y < low) | (y > high)).any():
        raise ValueError(
            f"y is {y[is_outside][0]:g} in row {is_outside.argmax()}, outside bounds={given!r}. "
            "Widen the bounds, or clip y or set such values to NaN."
        )
    return low, high
