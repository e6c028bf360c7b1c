"""One row of coefficients for each trial of a recording."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import commit, warn_of
from .._base.keywords import spec_from
from .._core.basis.orthonormal import Basis
from .._core.fitting.bases import learn_basis, least_count
from .._core.fitting.fit import fit_on_basis
from .._core.fitting.result import Fit
from .._core.fitting.spec import Spec
from .._core.limits import check_coefficient_count
from .._core.rows import Layout, Rows
from .._core.types import Data, Floats, Numbers
from .._inputs import arrays, parameters
from .._storage import Storable


@dataclass(eq=False, repr=False)
class TrialCoefficients(Storable, TransformerMixin, BaseEstimator):
    """From trials to the coefficients of a driven autoregression fitted on each.

    `fit` learns one polynomial basis f_0 = 1, f_1, …, orthonormal on the drivers of all the
    trials, so that rows compare. The features are `ar1_f0`, `ar1_f1`, … in the paper's sign,
    then `log_sigma_f0`, …. An `f0` is the value on average over the training drivers.

    Parameters
    ----------
    p : int or list of int
        The order, or the lags.
    M : int, default=1
        The degree in the drivers.
    M_var, timing, clip, alpha, alpha_var, max_iter, tol
        As in `DrivenARRegressor`.
    n_jobs : int, optional
        The trials to fit at once, through joblib.

    Attributes
    ----------
    n_drivers_ : int
        All channels but the last.

    Examples
    --------
    >>> import numpy as np
    >>> from skdrivenar import TrialCoefficients
    >>> trials = np.random.default_rng(0).normal(size=(10, 2, 200))
    >>> TrialCoefficients(p=2).fit_transform(trials).shape
    (10, 6)
    """

    _basis: ClassVar[Basis]
    _spec: ClassVar[Spec]

    p: int | Sequence[int]
    M: int = 1
    _: KW_ONLY
    M_var: int | None = None
    timing: str = "lagged"
    clip: float | None = 0.0
    alpha: float = 0.0
    alpha_var: float = 0.0
    max_iter: int = 100
    tol: float = 1e-8
    n_jobs: int | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn the common basis.

        Parameters
        ----------
        X : array-like of shape (n_trials, n_drivers + 1, n_times), or a list of 2-D trials
            The signal is the last channel. Trials in a list may differ in length.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        spec = spec_from({**vars(self), "p": parameters.lags(self.p) or 0})
        trials = _read_trials(X)
        n_drivers = trials[0].layout.n_drivers
        check_coefficient_count(spec.n_coefficients(least_count(spec, n_drivers), 0))
        drivers = np.concatenate([trial.X for trial in trials])
        pooled = Spec(M_var=spec.order, clip=spec.clip)
        sample = pooled.sample(Rows(drivers, np.zeros(len(drivers)), Layout(n_drivers)))
        basis, notes = learn_basis(sample, pooled)
        warn_of(notes)
        commit(self, {"_basis": basis, "_spec": spec, "n_drivers_": n_drivers})
        return self

    def transform(self, X: Data) -> Floats:
        """Fit each trial on the common basis.

        Parameters
        ----------
        X : array-like of shape (n_trials, n_drivers + 1, n_times), or a list of 2-D trials
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_trials, n_features_out)
        """
        check_is_fitted(self)
        trials = _read_trials(X, self.n_drivers_)
        fits = Parallel(self.n_jobs)(
            delayed(_fit_trial)(number, trial, self._spec, self._basis)
            for number, trial in enumerate(trials)
        )
        warn_of([], *fits)
        models = (fit.model for fit in fits)
        return np.array([[*-m.coef_of(m.design.ar), *m.coef_of(m.design.sigma)] for m in models])

    def get_feature_names_out(self, input_features: Data = None) -> Numbers:
        """The names of the features.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        parts = [(f"ar{lag}", self._spec.M) for lag in self._spec.lags]
        parts.append(("log_sigma", self._spec.M_var))
        names = [f"{part}_f{m}" for part, order in parts for m in range(self._basis.width(order))]
        return np.array(names, dtype=object)


def _read_trials(X: Data, n_drivers: int | None = None) -> list[Rows]:
    is_listed = isinstance(X, list | tuple) or getattr(X, "dtype", None) == np.dtype(object)
    trials = []
    for number, trial in enumerate(X if is_listed else np.atleast_1d(arrays.as_numbers(X, "X"))):
        values = arrays.as_numbers(trial, f"Trial {number}")
        if values.ndim != 2 or len(values) < 2 or not values.size:
            raise ValueError(
                "X must have shape (trials, drivers + signal, times), with at least one driver and "
                f"the signal last. Trial {number} has shape {values.shape}."
            )
        n_drivers = n_drivers or len(values) - 1
        if len(values) != n_drivers + 1:
            raise ValueError(
                f"Trial {number} has {len(values)} channels, not {n_drivers + 1}. Give all trials "
                "the same channels."
            )
        trials.append(Rows(values[:-1].T, values[-1], Layout(n_drivers)))
    if not trials:
        raise ValueError("X is empty. Pass at least one trial.")
    return trials


def _fit_trial(number: int, trial: Rows, spec: Spec, basis: Basis) -> Fit:
    sample = spec.sample(trial)
    if not sample.size:
        raise ValueError(f"Trial {number} has no complete row. Drop it, or lower p.")
    fit = fit_on_basis(sample, spec, basis)
    return fit._replace(notes=tuple(f"Trial {number}: {note}" for note in fit.notes))
