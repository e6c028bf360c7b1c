"""The public face of a model with known parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.fitted import warn_of
from .._base.forecast import Forecast, over_scenarios
from .._core.basis.families import Polynomial
from .._core.basis.orthonormal import Basis
from .._core.limits import MAX_LAG, check_cells
from .._core.model.mean import Lags, Level, MovingAverage, Regressors
from .._core.model.model import Design, Model
from .._core.model.noise import Normal
from .._core.model.variance import DrivenSigma
from .._core.prediction.equations import exact_log_likelihood, overflow_allowed, require_finite
from .._core.prediction.one_step import Moments, one_step, smoothed
from .._core.prediction.paths import paths
from .._core.prediction.warnings import held_in_parts, held_in_rows
from .._core.rows import Layout, Rows, as_rows, spans
from .._core.statespace.exact import INITS
from .._core.statespace.system import companion_form
from .._core.types import Data, Floats, Seed
from .._inputs import arrays, frames, parameters
from .._inputs.columns import Columns
from .._inputs.placing import SeriesState
from .._inputs.reading import read, split_history
from .._storage import Public, Storable
from .fitted import Autoregression

_Matrices = NamedTuple("_Matrices", [("F", Floats), ("G", Floats), ("H", Floats), ("b0", Floats)])  # noqa: UP014


class StateSpace(_Matrices, metaclass=Public):
    """A named tuple for X[t+1] = F[t] X[t] + G[t] e[t] and u[t] = H X[t] + b0[t] e[t].

    Examples
    --------
    >>> from skdrivenar import DrivenARMA
    >>> DrivenARMA(ar=[[-0.6]], log_sigma=[0.0]).state_space([0.0]).F
    array([[[0.6]]])
    """


class DrivenARMA(Storable):
    """A driven ARMA process with known parameters. It is immutable.

    With u = y - offset and white e of unit variance::

        u[t] + Σ a_i(x[t-i]) u[t-i] = c(x[t]) + σ[t] e[t] + Σ d_j(x[t-j]) σ[t-j] e[t-j]

    Before the first row the driver stands at x[0]. A fitted estimator's `process_` is of this
    class. Its `x` has a column for each driver, and then one for each other regressor.

    Parameters
    ----------
    ar : array-like of shape (p, M + 1)
        Row i - 1 holds a_i, in powers of x. The signs are those of `scipy.signal.lfilter`.
    log_sigma : array-like of shape (M_var + 1,)
        log σ, in powers of x.
    ma : array-like of shape (q, M + 1), optional
        Row j - 1 holds d_j.
    mean : array-like of shape (M_mean + 1,), optional
        The level c, in powers of x.
    offset : float, default=0.0
        Added to u.
    timing : {"lagged", "current"}, default="lagged"
        Whether lag i reads the driver at t - i or at t.

    Examples
    --------
    >>> import numpy as np
    >>> from skdrivenar import DrivenARMA
    >>> process = DrivenARMA(ar=[[-0.5]], log_sigma=[0.0])
    >>> mean, std = process.filter(np.zeros(3), [1.0, np.nan, 2.0])
    >>> float(mean[-1]), round(float(std[-1]) ** 2, 6)
    (0.25, 1.25)
    """

    _model: Model
    _layout: Layout
    _names: tuple[str, ...] = ()  # of the training columns, if they had names

    def __init__(
        self,
        ar: Data,
        log_sigma: Data,
        *,
        ma: Data = None,
        mean: Data = None,
        offset: float = 0.0,
        timing: str = "lagged",
    ) -> None:
        model = _model_from(
            _coefficients("ar", ar, 2),
            _coefficients("ma", [] if ma is None else ma, 2),
            _coefficients("mean", [0.0] if mean is None else mean, 1),
            _coefficients("log_sigma", log_sigma, 1),
            parameters.number("offset", offset, -np.finfo(float).max),
            parameters.is_lagged(timing),
        )
        vars(self).update(_model=model, _layout=Layout(1))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A DrivenARMA is immutable. Build a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        timing = "lagged" if self._model.design.ar.lagged else "current"
        return f"DrivenARMA(p={self._model.p}, q={self._model.q}, timing={timing!r})"

    def simulate(self, x: Data, *, random_state: Seed = None, innovations: Data = None) -> Floats:
        """Draw a series, starting from rest.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_columns)
            The driver.
        random_state : int, Generator or RandomState, optional
            Makes the series repeatable.
        innovations : array-like of shape (n,), optional
            The noise e, before it is scaled by σ. By default it is drawn.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows, model = self._rows(x), self._model
        if innovations is None:
            noise = model.noise.draw(parameters.generator(random_state), (len(rows),))
        else:
            noise = arrays.as_vector(innovations, len(rows), "innovations").astype(float)
            frames.check_same_index(x, innovations, "innovations", on_mismatch="warn")
            if np.isnan(noise).any():
                raise ValueError("innovations has missing values. Give a number for each row.")
        at_rest = np.zeros((max(model.p, 1) + model.q, 1))
        with overflow_allowed():
            blocks = paths(
                model, rows, slice(0, len(rows)), at_rest, lambda span: noise[span, None]
            )
            y = np.concatenate([u[:, 0] + model.design.offset for u, _ in blocks])
        require_finite("The simulation", y)
        return y

    def log_likelihood(self, x: Data, y: Data, *, init: str = "diffuse") -> float:
        """The exact Gaussian log-likelihood of the observed y (paper 4.3).

        Parameters
        ----------
        x, y : array-like of shape (n,)
            The driver, and the signal with NaN in gaps.
        init : {"diffuse", "stationary"}, default="diffuse"
            The paper's start, a state of 0 with covariance 1000 mean(u²) I, whose values do not
            compare across orders; or the distribution of the process frozen at x[0].

        Returns
        -------
        float
        """
        rows = self._rows(x, y)
        arrays.require_observed(rows.y)
        return exact_log_likelihood(self._model, rows, parameters.option("init", init, INITS))

    def filter(self, x: Data, y: Data) -> Moments:
        """The distribution of each y[t] given the earlier ones.

        Parameters
        ----------
        x, y : array-like of shape (n,)
            The driver, and the signal with NaN in gaps.

        Returns
        -------
        Moments
            `mean` and `std`, each of shape (n,).
        """
        return one_step(self._model, self._rows(x, y))

    def smooth(self, x: Data, y: Data) -> Moments:
        """The distribution of each missing y[t] given all the observed ones.

        Parameters
        ----------
        x, y : array-like of shape (n,)
            The driver, and the signal with NaN in gaps.

        Returns
        -------
        Moments
            `mean` and `std`, each of shape (n,). An observed row has its own value and 0.
        """
        return smoothed(self._model, self._rows(x, y))

    def forecast(
        self,
        x_future: Data = None,
        *,
        horizon: int | None = None,
        history: tuple[Data, Data],
        scenarios: Data = None,
    ) -> Forecast:
        """The distribution of the values that follow a series.

        Parameters
        ----------
        x_future : array-like of shape (horizon,) or (horizon, n_columns)
            The driver's next values.
        horizon : int, optional
            The number of steps, for a process that does not depend on its driver.
        history : tuple (x, y)
            The series so far. It may be short, and may end in a gap.
        scenarios : array of shape (members, horizon, n_columns), or list, optional
            In place of `x_future`: equally likely futures, which the paths mix.

        Returns
        -------
        Forecast
        """
        fitted, (x, y) = Autoregression(self._model, self._layout), split_history(history)
        columns = self._columns(any_order=True)
        seen = (
            fitted.on_its_own(read(x, y, columns, name="x"))
            if np.size(y) or np.size(x)
            else SeriesState()
        )

        def one(x: Data) -> Forecast:
            own = None if x is None and not fitted.reads_columns else columns
            return fitted.continuation(seen, read(x, None, own, name="x_future", horizon=horizon))

        return over_scenarios(one, x_future, scenarios)

    def state_space(self, x: Data) -> StateSpace:
        """The paper's state equations (3) and (4), for the part of u that the noise causes.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_drivers)
            The driver. With `timing="current"` it is held at its last value past the end.

        Returns
        -------
        StateSpace
            `F` (n, r, r), `G` (n, r), `H` (r,) and `b0` (n,), where r = max(p, q).
        """
        model, sigma = self._model, self.sigma(x)
        order, n = max(model.p, model.q), len(sigma)
        check_cells("F", n * order**2, "Pass fewer driver values at a time")
        a, d = (np.pad(c, [(0, 0), (0, order - c.shape[1])]) for c in self._polynomials(x))
        if not model.design.ar.lagged:  # u[t] meets its lag-i coefficient at t + i
            later = np.minimum(np.arange(n)[:, None] + np.arange(1, order + 1), n - 1)
            a, d = np.take_along_axis(a, later, 0), np.take_along_axis(d, later, 0)
        b = np.column_stack([np.ones(n), d]) * sigma[:, None]
        return StateSpace(*companion_form(a, b), sigma)

    def ar_coefficients(self, x: Data) -> Floats:
        """The coefficients a_i at each driver value.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_drivers)
            Driver values.

        Returns
        -------
        ndarray of shape (n, p)
            Column i - 1 holds a_i. A lag that is not in the model has 0.
        """
        return self._polynomials(x)[0]

    def sigma(self, x: Data) -> Floats:
        """The noise's standard deviation at each driver value, after typical movement.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_drivers)
            Driver values.

        Returns
        -------
        ndarray of shape (n,)
        """
        drivers, design = self._drivers(x), self._model.design
        warn_of(held_in_parts(self._model, drivers, design.sigma))
        rows = as_rows(drivers.T, None, Layout(len(drivers)))
        return self._model.sigma(design.block(rows, np.arange(len(rows)))).copy()

    def spectrum(self, x: Data, frequencies: Data, *, fs: float = 1.0) -> Floats:
        """The two-sided power spectral density of the process frozen at each driver value.

        It is `σ² |D / A|² / fs`, whose integral from -fs/2 to fs/2 is the variance.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_drivers)
            Driver values.
        frequencies : array-like of shape (n_frequencies,)
            In the units of `fs`.
        fs : float, default=1.0
            The sampling rate.

        Returns
        -------
        ndarray of shape (n, n_frequencies)
        """
        fs = parameters.number("fs", fs, np.finfo(float).tiny)
        angles = 2 * np.pi * _coefficients("frequencies", frequencies, 1) / fs
        sigma = self.sigma(x)
        size = max(len(sigma), self._model.design.reach) * len(angles)
        check_cells("The spectra", size, "Pass fewer driver values or frequencies at a time")
        a, d = (
            np.abs(1 + c @ np.exp(-1j * np.outer(np.arange(1, c.shape[1] + 1), angles))) ** 2
            for c in self._polynomials(x)
        )
        with np.errstate(divide="ignore"):  # a unit root has infinite power
            return sigma[:, None] ** 2 * d / a / fs

    def spectral_radius(self, x: Data) -> Floats:
        """The largest modulus of an AR root at each driver value. Below 1 is stable.

        Parameters
        ----------
        x : array-like of shape (n,) or (n, n_drivers)
            Driver values.

        Returns
        -------
        ndarray of shape (n,)
        """
        a, inverse = np.unique(self.ar_coefficients(x), axis=0, return_inverse=True)
        radius = np.zeros(len(a))
        for span in spans(0, len(a) * bool(a.size), 2**20 // (a.shape[1] ** 2 + 1) + 1):
            F = companion_form(a[span], np.zeros((len(a[span]), a.shape[1] + 1)))[0]
            radius[span] = np.abs(np.linalg.eigvals(F)).max(axis=1)
        return radius[inverse.ravel()]

    def _polynomials(self, x: Data) -> tuple[Floats, Floats]:
        drivers, order = self._drivers(x), max(self._model.p, self._model.q)
        check_cells(
            "The coefficients", drivers.shape[1] * order, "Pass fewer driver values at a time"
        )
        warn_of(held_in_parts(self._model, drivers, self._model.design.ar, self._model.design.ma))
        return self._model.frozen(drivers)

    def _columns(self, count: int | None = None, *, any_order: bool = False) -> Columns:
        names = list(self._names[:count]) or None
        return Columns(
            count or self._layout.n_present,
            names,
            is_strict=False,
            any_order=any_order,
            on_mismatch="warn",
        )

    def _drivers(self, x: Data) -> Floats:
        """(drivers, rows), from x with or without the other regressors."""
        n_drivers = self._layout.n_drivers
        columns = self._columns(n_drivers if (*np.shape(x), 1, 1)[1] == n_drivers else None)
        return read(x, None, columns, name="x", in_time=False).X[:, :n_drivers].T.astype(float)

    def _rows(self, x: Data, y: Data = None) -> Rows:
        rows = read(x, y, self._columns(), name="x").rows(self._layout)
        warn_of(held_in_rows(self._model, rows))
        return rows


def process_of(model: Model, layout: Layout, names: Sequence[str] = ()) -> DrivenARMA:
    process = DrivenARMA.__new__(DrivenARMA)
    vars(process).update(_model=model, _layout=layout.as_series(), _names=tuple(names))
    return process


def _coefficients(name: str, data: Data, ndim: int) -> Floats:
    values = np.array(arrays.as_numbers(data, name), dtype=float, ndmin=1)
    if ndim == 2 and not values.size:
        return np.empty((0, 1))
    if values.ndim != ndim or not values.size or np.isnan(values).any():
        form = "a vector" if ndim == 1 else "2-D, a row for each lag and a column for each power,"
        raise ValueError(f"{name} must be {form} with no NaN. Got shape {values.shape}.")
    if ndim == 2:
        parameters.integer(f"len({name})", len(values), 0, MAX_LAG)
    return values


def _model_from(
    ar: Floats, ma: Floats, mean: Floats, log_sigma: Floats, offset: float, lagged: bool
) -> Model:
    width = max(ar.shape[1], ma.shape[1])
    degree = max(width, len(mean), len(log_sigma)) - 1
    ar, ma = (np.pad(c, [(0, 0), (0, width - c.shape[1])]) for c in (ar, ma))
    # Zero rows cost nothing, but the last stays: p sets the size of the diffuse start.
    used = ar.any(axis=1) | (np.arange(len(ar)) == len(ar) - 1)
    design = Design(
        basis=Basis.unfitted(Polynomial(degree, np.zeros(1), np.ones(1)), degree),
        offset=offset,
        level=Level(len(mean) - 1, len(mean)),
        regressors=Regressors(np.empty(0), np.empty(0)),
        ar=Lags(width - 1, width, tuple((np.flatnonzero(used) + 1).tolist()), lagged),
        ma=MovingAverage(width - 1, width, tuple(range(1, len(ma) + 1)), lagged),
        sigma=DrivenSigma(len(log_sigma) - 1, len(log_sigma)),
    )
    model = Model.at_zero(design, Normal()).with_coef(mean, design.level)
    model = model.with_coef(-ar[used].ravel(), design.ar).with_coef(ma.ravel(), design.ma)
    return model.with_coef(log_sigma, design.sigma)
