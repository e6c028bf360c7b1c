"""Threshold and smooth-transition autoregressions, driven by the signal's own past."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import commit, warn_of
from .._base.keywords import is_auto, spec_from, suited_to
from .._base.reports.regime_table import RegimeTable
from .._core.basis.families import TRANSITIONS
from .._core.fitting.fit import fit
from .._core.fitting.spec import Spec
from .._core.fitting.transitions.delays import choose_lags, self_driven
from .._core.limits import MAX_FORECASTER_ROWS, MAX_LAG, MAX_RESULT_CELLS
from .._core.prediction.equations import overflow_allowed, require_finite
from .._core.types import Data, Floats, Seed
from .._inputs import arrays, frames, parameters
from .._inputs.columns import Columns
from .._inputs.reading import read, required
from .._inputs.training import Training
from .autoregressor import fitted_attributes
from .process import DrivenARMA, process_of
from .regime_tools import RegimeEstimator, regime_attributes
from .self_exciting_fitted import SelfExciting


@dataclass(eq=False, repr=False)
class SelfExcitingAR(RegimeEstimator):
    """An autoregression whose regime is set by its own past: SETAR, LSTAR and ESTAR models.

    It is `DrivenARRegressor` with the driver x[t] = y[t - delay], in which the constant and every
    AR coefficient switch together. Its forecasts are 20,000 paths that feed back, the same at every
    call, so they may be skewed or have two modes.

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
        Each regime's range, share, constant, coefficients and σ. `summary` adds their errors.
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
    n_features_in_: ClassVar[int]
    locations_: ClassVar[Floats]
    regimes_: ClassVar[RegimeTable]
    _fitted: ClassVar[SelfExciting]  # type: ignore[misc]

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
        series = read(X, required(y))
        arrays.require_observed(series.y)
        exog = series.X.astype(float)
        signal = series.y.astype(float)
        columns = Columns(exog.shape[1], frames.feature_names(X))
        target = frames.signal_name(y)
        training = Training(series, columns, self_driven(exog, signal, 1), (), target)
        spec, _ = suited_to(spec, training)
        spec, delay = choose_lags(exog, signal, spec, is_auto(self.p), delay)

        names = f"{target}_lag{delay}", *columns.labels
        training = replace(training, rows=self_driven(exog, signal, delay), names=names)
        sample = spec.sample(training.rows)
        result = fit(sample, spec)
        kind = partial(SelfExciting, delay=delay, seed=parameters.seed(self.random_state))
        attributes = {
            "locations_": np.empty(0),  # these two stay so if M is 0
            "slopes_": np.empty(0),
            **fitted_attributes(result, spec, training, kind=kind),
            **regime_attributes(sample, spec, result.model, names[0]),
            "delay_": delay,
        }
        warn_of([], result)
        commit(self, attributes)
        return self

    @property
    def process_(self) -> DrivenARMA:
        """The fitted model as a `DrivenARMA`, whose driver is the delayed y."""
        check_is_fitted(self)
        return process_of(self._fitted.model, self._fitted.layout)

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
        columns = self._series_columns()
        if X is None and not columns.count:
            exog = np.empty((n, 0))
        else:
            exog = read(X, None, columns, horizon=n).X
        source = self._fitted.paths(None, exog)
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
        check_is_fitted(self)
        horizon = parameters.integer("horizon", horizon, 1, MAX_FORECASTER_ROWS)
        shock = parameters.number("shock", shock, -1e100, 1e100)
        seen = self._history(history)
        state = seen.state if seen else None
        last = state.exog[-1:] if state else np.full((1, self.n_features_in_), np.nan)
        source = self._fitted.paths(state, last.repeat(horizon, axis=0))
        with overflow_allowed():
            blocks = zip(source.fixed_paths(shock), source.fixed_paths(), strict=True)
            changes = [(shocked - ordinary).mean(axis=1) for shocked, ordinary in blocks]
        response = np.concatenate(changes)
        require_finite("The response", response)
        return response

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

    def _drivers(self, X: Data, y: Data) -> Floats:
        if y is None:  # a display of the frozen process needs only their range
            return self._fitted.model.design.basis.bounds  # type: ignore[return-value]
        return self._rows(X, y).X[:, :1]
