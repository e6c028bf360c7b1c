"""Threshold and smooth-transition autoregressions, driven by the signal's own past."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._basis.families import TRANSITIONS
from .._data.rows import Rows
from .._fitting.fit import fit
from .._fitting.spec import Spec
from .._fitting.transitions.delays import choose_lags, self_driven
from .._fitting.transitions.intervals import ThresholdProfile, threshold_profiles
from .._limits import MAX_FORECASTER_ROWS, MAX_LAG, MAX_RESULT_CELLS
from .._prediction.equations import overflow_allowed, require_finite
from .._prediction.feedback import BURN_IN, FeedbackPaths, recent_rows
from .._prediction.forecast import Forecast, forecast_from, over_scenarios, split_history
from .._prediction.one_step import one_step
from .._reports.regime_table import RegimeTable, regime_table
from .._series import arrays, frames, parameters
from .._storage import stored
from .._time import dates
from .._time.dates import Calendar
from .._types import Data, Floats, Seed
from .base import Autoregressor
from .fitted import commit, fitted_attributes, warn_of
from .keywords import is_auto, spec_from, suited_to
from .predictor import OneStep
from .reading import check_columns, count_rows, fingerprint, read_signal, repeats_itself, required
from .training import Training

_EXPLODED = 10.0  # times the spread that a random walk with steps as large as y's spread would have


@stored("recent rows")
@dataclass(frozen=True)
class _Past:
    """The end of a series."""

    exog: Floats
    y: Floats
    length: int
    calendar: Calendar | None

    def up_to(self, index: Any) -> "_Past | None":
        """With unknown rows up to these labels, if they show that they follow."""
        gap = self.calendar.gap_before(index) if self.calendar else None
        if gap is None:
            return None
        unknown = np.full((min(gap, 10 * BURN_IN), self.exog.shape[1] + 1), np.nan)
        return replace(
            self, exog=np.vstack([self.exog, unknown[:, 1:]]), y=np.append(self.y, unknown[:, 0])
        )


@dataclass(eq=False, repr=False)
class SelfExcitingAR(Autoregressor):
    """An autoregression whose regime is set by its own past: SETAR, LSTAR and ESTAR models.

    It is `DrivenARRegressor` with the driver x[t] = y[t - delay], in which the constant and every
    AR coefficient switch together. Its forecasts are paths that feed back, so they may be skewed
    or have two modes.

    Parameters
    ----------
    p : int, list of int or "auto", default="auto"
        The order, or the lags. "auto" chooses by BIC on common rows, from 1 up to 12.
    delay : int or "auto", default="auto"
        The lag of y that sets the regime. "auto" chooses it with p, over the same range.
    basis : {"threshold", "logistic", "exponential", "normal"}, default="threshold"
        The shape of the transitions.
    M : int, default=1
        The number of transitions, which is one less than the number of regimes.
    M_var : int, default=0
        How many of the transitions change σ too. `M_var=M` gives each regime its own.
    random_state : int, Generator or RandomState, optional
        Seeds the paths behind forecasts and impulse responses. None gives a fixed seed.

    Attributes
    ----------
    p_, delay_ : int
        The longest lag, and the delay.
    locations_, slopes_ : ndarray of shape (M,)
        Of the transitions. A threshold lies halfway between two observed values.
    regimes_ : RegimeTable
        Each regime's range, share, constant, coefficients and σ.
    ar_coef_, mean_coef_, exog_coef_, log_sigma_coef_, offset_, log_likelihood_, aic_, bic_
        As in `DrivenARRegressor`.

    Examples
    --------
    >>> from skdrivenar import SelfExcitingAR
    >>> from skdrivenar.datasets import load_us_macro
    >>> y = load_us_macro(signal="unemp").target
    >>> model = SelfExcitingAR(p=2, delay=1).fit(None, y[1:] - y[:-1])
    >>> model.forecast(horizon=8).interval(0.9).shape
    (8, 2)
    """

    p: int | Sequence[int] | str = "auto"
    delay: int | str = "auto"
    _: KW_ONLY
    basis: str = "threshold"
    M: int = 1
    M_var: int = 0
    random_state: Seed = None

    delay_: ClassVar[int]
    locations_: ClassVar[Floats]
    regimes_: ClassVar[RegimeTable]
    _recent: ClassVar[_Past]
    _profiles: ClassVar[tuple[ThresholdProfile, ...]]
    _seed: ClassVar[int]

    def fit(self, X: Data, y: Data) -> Self:
        """Choose the order and the delay, and maximise the conditional likelihood.

        Parameters
        ----------
        X : array-like of shape (n, n_regressors), or None
            Regressors for the level, common to all regimes. For a search without any, pass a frame
            with y's index and no columns.
        y : array-like of shape (n,)
            The signal, with NaN in gaps.

        Returns
        -------
        self
        """
        spec = self._spec()
        delay = None if is_auto(self.delay) else parameters.integer("delay", self.delay, 1, MAX_LAG)
        exog, signal = _read(X, required(y))
        arrays.require_observed(signal)
        index, names, target = (
            dates.regular_dates(X, y),
            frames.feature_names(X),
            frames.signal_name(y),
        )
        training = Training(self_driven(exog, signal, 1), None, None, target, index, None, [])
        spec, delay = choose_lags(
            exog, signal, suited_to(spec, training)[0], is_auto(self.p), delay
        )

        columns = [f"{target}_lag{delay}", *(names or (f"x{i}" for i in range(exog.shape[1])))]
        training = replace(training, rows=self_driven(exog, signal, delay), columns=columns)
        sample = spec.sample(training.rows)
        result = fit(sample, spec)
        attributes, model = fitted_attributes(result, spec, training), result.model
        del attributes["feature_names_in_"]
        has_thresholds = spec.order and spec.basis == "threshold"
        attributes |= {
            **({"feature_names_in_": np.array(names, dtype=object)} if names else {}),
            "n_features_in_": exog.shape[1],
            "delay_": delay,
            "regimes_": regime_table(
                model, training.rows.X[sample.chosen, 0], spec.basis == "exponential"
            ),
            "_fitted": replace(attributes["_fitted"], fingerprint=fingerprint(exog)),
            "_recent": _Past(
                *recent_rows(exog, signal, max(model.p, delay)), len(signal), Calendar.of(index)
            ),
            "_profiles": threshold_profiles(sample, spec, model) if has_thresholds else (),
            "_seed": parameters.seed(self.random_state),
        }
        warn_of([], result)
        commit(self, {"locations_": np.empty(0), "slopes_": np.empty(0), **attributes})
        return self

    def forecast(  # type: ignore[override]
        self,
        X_future: Data = None,
        *,
        horizon: int | None = None,
        history: tuple[Data, Data] | None = None,
        scenarios: Data = None,
    ) -> Forecast:
        """The distribution of the next values, from 20,000 paths that are the same at every call.

        Parameters
        ----------
        X_future : array-like of shape (horizon, n_regressors), optional
            The future regressors.
        horizon : int, optional
            The number of steps, for a model without X.
        history : tuple (X, y), optional
            The series to continue; by default the training series. It may end in a gap.
        scenarios : array of shape (members, horizon, n_regressors), or list of frames, optional
            In place of `X_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecast
        """
        past = self._past(history)

        def one(X: Data) -> Forecast:
            exog, index = self._checked(X, None, horizon)[0], dates.regular_dates(X)
            if (start := past.up_to(index)) is None:
                start, index = past, dates.future_index(past.calendar, X, len(exog))
            return self._forecast(start, exog, index)

        return over_scenarios(one, X_future, scenarios)

    def simulate(self, n: int, *, X: Data = None, random_state: Seed = None) -> Floats:
        """Draw a new series, which has run long enough to forget its start.

        Parameters
        ----------
        n : int
            Its length.
        X : array-like of shape (n, n_regressors), optional
            The regressors, if the model has any.
        random_state : int, Generator or RandomState, optional
            Makes the series repeatable.

        Returns
        -------
        ndarray of shape (n,)
        """
        n = parameters.integer("n", n, 1, MAX_RESULT_CELLS)
        exog = (
            np.empty((n, 0))
            if X is None and not self._past(None).exog.shape[1]
            else self._checked(X, None, n)[0]
        )
        source = FeedbackPaths(self._fitted.model, self.delay_, exog, np.empty(0))
        with overflow_allowed():
            y = np.concatenate(list(source.paths(1, parameters.generator(random_state))))[:, 0]
        require_finite("The simulation", y)
        return y

    def impulse_response(
        self, horizon: int, *, shock: float = 1.0, history: tuple[Data, Data] | None = None
    ) -> Floats:
        """The generalised impulse response of Koop, Pesaran and Potter (1996).

        It is the mean forecast when the next step's noise is `shock`, less the ordinary one. It
        depends on the shock's sign and size, and on the history. Regressors keep their last value.

        Parameters
        ----------
        horizon : int
            The number of steps, from the one with the shock.
        shock : float, default=1.0
            In standard deviations of that step's noise.
        history : tuple (X, y), optional
            As in `forecast`.

        Returns
        -------
        ndarray of shape (horizon,)
        """
        past, shock = self._past(history), parameters.number("shock", shock, -1e100, 1e100)
        future = past.exog[-1:].repeat(
            parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS), axis=0
        )
        source = self._source(past, future)
        with overflow_allowed():
            pairs = zip(source.fixed_paths(shock), source.fixed_paths(), strict=True)
            response = np.concatenate(
                [(shocked - ordinary).mean(axis=1) for shocked, ordinary in pairs]
            )
        require_finite("The response", response)
        return response

    def threshold_interval(self, coverage: float = 0.95) -> Floats:
        """Hansen's (2000) likelihood-ratio confidence interval for each threshold.

        It spans every threshold that the test accepts, with the order, the delay and any other
        thresholds held. It tends to cover more often than asked.

        Parameters
        ----------
        coverage : float, default=0.95
            The confidence level.

        Returns
        -------
        ndarray of shape (2,), or (M, 2) for several thresholds, ascending
            Lower and upper bounds.
        """
        check_is_fitted(self)
        parameters.central(coverage)
        if not self._profiles:
            raise ValueError(
                "threshold_interval needs basis='threshold' and M of at least 1. For the location "
                "of a smooth transition, read summary."
            )
        bounds = np.array([profile.interval(coverage) for profile in self._profiles])
        return bounds[0] if len(bounds) == 1 else bounds

    @property
    def exact_log_likelihood(self) -> Any:  # type: ignore[override]
        """There is none: the Kalman filter needs a driver that is known in the gaps."""
        raise AttributeError("A self-exciting model has no exact likelihood. Use log_density.")

    def _spec(self) -> Spec:
        parameters.option("basis", self.basis, TRANSITIONS)
        spec = spec_from({**vars(self), "M_mean": self.M, "timing": "current"})
        if spec.M_var > spec.M or (spec.basis == "exponential" and spec.M > 1):
            raise ValueError(
                f"M={spec.M} and M_var={spec.M_var} do not fit basis={spec.basis!r}: M_var may be "
                "at most M, and an exponential transition stands alone. Lower them."
            )
        return spec

    def _checked(self, X: Data, y: Data, horizon: int | None = None) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        frames.check_names(X, getattr(self, "feature_names_in_", ()), "X")
        exog, signal = _read(X, y, horizon)
        check_columns(self, X, exog.shape[1])
        return exog, signal

    def _rows(self, X: Data, y: Data) -> Rows:
        exog, signal = self._checked(X, required(y))
        dates.regular_dates(X, y)
        return self_driven(exog, signal, self.delay_)

    def _drivers(self, X: Data, y: Data) -> Floats:
        if y is None:  # a display of the frozen process needs only their range
            return self._fitted.model.design.basis.bounds  # type: ignore[return-value]
        return self._rows(X, y).X[:, :1]

    def _one_step(self, X: Data, y: Data) -> OneStep:
        rows, model = self._rows(X, y), self._fitted.model
        joined, own = rows, slice(-len(rows), None)
        if past := self._recent.up_to(dates.dates_of(X, y)):
            joined = self_driven(
                np.vstack([past.exog, rows.X[:, 1:]]), np.append(past.y, rows.y), self.delay_
            )
        mean, std = one_step(model, joined)
        return OneStep.of(model.noise, rows.y, mean[own], std[own], past is not None)

    def _predictive(self, X: Data, y: Data) -> OneStep | Forecast:
        if y is not None:
            return self._one_step(X, y)
        exog, index, past = self._checked(X, None)[0], dates.regular_dates(X), self._recent
        if dates.shows_time(index) and past.calendar is not None:
            start = past.up_to(index)
        else:
            is_training = fingerprint(exog) == self._fitted.fingerprint and not repeats_itself(exog)
            start = None if is_training else past
        if start is None:
            warnings.warn(
                "X does not continue the training series, so it is predicted with no past. For "
                "one-step predictions pass y, as in predict(X, y).",
                UserWarning,
                stacklevel=3,
            )
        return self._forecast(start or _Past(exog[:0], np.empty(0), 0, None), exog, None)

    def _past(self, history: Any) -> _Past:
        check_is_fitted(self)
        if history is None:
            return self._recent
        X, y = split_history(history)
        exog, signal = self._checked(X, y)
        recent = recent_rows(exog, signal, max(self._fitted.model.p, self.delay_))
        return _Past(*recent, len(signal), Calendar.of(dates.regular_dates(X, y)))

    def _source(self, past: _Past, future: Floats) -> FeedbackPaths:
        exog = np.vstack([past.exog, future])
        return FeedbackPaths(self._fitted.model, self.delay_, exog, past.y, self._seed)

    def _forecast(self, past: _Past, future: Floats, index: Any) -> Forecast:
        index = past.length + np.arange(len(future)) if index is None else index
        result, design = forecast_from(self._source(past, future), index), self._fitted.model.design
        drift = np.hypot(result.mean - result.mean[0], result.std)
        if (drift > _EXPLODED * np.sqrt(design.ar.variance * np.arange(1, len(future) + 1))).any():
            warnings.warn(
                "The forecast explodes: paths reach a regime that is unstable and does not lead "
                "back. See regimes_; shorten the horizon, lower p or M, or model y's differences.",
                UserWarning,
                stacklevel=5,
            )
        return result


def _read(X: Data, y: Data, horizon: int | None = None) -> tuple[Floats, Floats]:
    """The regressors, of which there may be none, and y, which is NaN if it is not given."""
    is_empty = X is None or frames.column_names(X) == []
    values = None if is_empty else arrays.as_matrix(X).astype(float)
    n = count_rows(X, y, horizon, has_columns=not is_empty)
    signal = np.full(n, np.nan) if y is None else read_signal(X, y, n).astype(float)
    return np.empty((n, 0)) if values is None else values, signal
