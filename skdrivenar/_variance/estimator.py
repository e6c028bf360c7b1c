"""The variance model (paper section 3), on its own or around the mean of any regressor."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import count
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._base.fitted import columns_of, commit, solver_attributes, warn_of
from .._base.keywords import spec_from, suited_to
from .._base.reports.inference import summarise
from .._base.reports.summary import Summary
from .._base.scored import SCORED_SHARE, Scored
from .._base.series_model import OneStep
from .._core.fitted import FittedModel
from .._core.fitting.fit import fit
from .._core.fitting.result import Fit
from .._core.fitting.spec import Spec
from .._core.fitting.starts import slice_start
from .._core.model.model import Model
from .._core.model.units import coefficients
from .._core.prediction.one_step import one_step
from .._core.prediction.warnings import held_in_rows
from .._core.rows import Layout, Rows
from .._core.types import Data, Floats, Mask, Numbers
from .._inputs import frames, parameters
from .._inputs.reading import Series, read, read_weights, required
from .._inputs.training import NO_DRIVER, Training, read_training
from .._storage import Storable
from .mean_regressor import MeanProblem, non_numeric, predict_accepted, require_regressor, zeroed

# A mean is clearly not 0 beyond this share of σ, which widens σ by 5%, and this many standard
# errors, both of y / σ and of y itself.
_OFF_CENTRE, _CERTAIN_SCALED, _CERTAIN_RAW = 0.3, 5.0, 3.0


@dataclass(eq=False, repr=False)
class LogVarianceModel(Storable, BaseEstimator):
    """Normal noise whose log standard deviation is a function of the drivers.

    The noise lies around 0, or around any regressor given as `mean`, whose predictions then get
    intervals that are narrow where its errors are small. `predict` gives σ in both cases.

    The fit starts from K slices of the sorted driver, and climbs by Newton-Raphson with step
    halving. Every numeric column of X is a driver. The order of the rows matters only to `cv`.

    Parameters
    ----------
    M : int, default=1
        The order of log σ.
    K : int, optional
        The slices of the starting point; four for each coefficient by default. A converged fit
        does not depend on it.
    mean : regressor, optional
        A clone of it predicts the mean of y, which is 0 by default. It gets X as you gave it,
        with any text, categories or dates. A `FrozenEstimator` is not refitted and ignores `cv`,
        so give `fit` rows that it has not seen.
    cv : int, splitter, list of (train, test) or None, default=5
        σ is fitted to the mean's errors on the held-out rows of these folds. A number gives
        unshuffled folds in row order. None uses the fitted residuals, which suits only a rigid
        mean, and alternates with fits of the mean weighted by 1/σ² if it takes weights. For a
        linear mean, that reaches the joint maximum of the likelihood.
    basis : str or transformer, default="polynomial"
        As in `DrivenARRegressor`.
    clip : float or None, default=0.0
        As in `DrivenARRegressor`.
    max_iter : int, default=100
        The most rounds of the solver, and of the alternation with the mean.
    tol : float, default=1e-8
        Stop when a round gains less than this in mean log-likelihood per row.

    Attributes
    ----------
    mean_ : regressor or None
        The clone of `mean`, fitted on all rows.
    coef_ : ndarray of shape (n_functions,)
        Log σ, on powers of the drivers or on 1 and the basis's functions.
    initial_coef_ : ndarray of shape (n_functions,)
        The estimate from the slices.
    locations_, slopes_ : ndarray
        Of the transitions, for those bases.
    log_likelihood_, aic_, bic_ : float
        Of the residuals that σ was fitted to. The mean's parameters are not counted.
    n_iter_ : int
        The solver's rounds.
    converged_ : bool
        Whether they reached `tol`.

    Examples
    --------
    >>> from skdrivenar import LogVarianceModel
    >>> model = LogVarianceModel().fit([[0], [0], [1], [1]], [1, -1, 2, -2])
    >>> model.predict([[0], [1]]).round(6)
    array([1., 2.])

    Intervals around a regressor:

    >>> from sklearn.linear_model import LinearRegression
    >>> model = LogVarianceModel(mean=LinearRegression(), cv=None)
    >>> model.fit([[0], [0], [1], [1]], [11, 9, 22, 18]).predict_interval([[0], [1]]).round(1)
    array([[ 8. , 12. ],
           [16.1, 23.9]])
    """

    _model: ClassVar[Model]
    _non_numeric: ClassVar[tuple[int, ...]] = ()  # the places of the columns that σ does not read

    M: int = 1
    K: int | None = None
    _: KW_ONLY
    mean: Any = None
    cv: Any = 5
    basis: Any = "polynomial"
    clip: float | None = 0.0
    max_iter: int = 100
    tol: float = 1e-8

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_model" in state:  # earlier releases had no mean
            self.__dict__.setdefault("mean_", None)

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Maximise the likelihood. Rows with anything missing are left out.

        A mean that accepts NaN in X still learns from those rows.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers)
            The drivers, and any other columns that the mean reads.
        y : array-like of shape (n,)
            The target of `mean` or, without one, noise of mean 0, such as residuals.
        sample_weight : array-like of shape (n,), optional
            How often each row counts, for σ and for the mean. A mean that takes no weights draws
            a warning.

        Returns
        -------
        self
        """
        if self.mean is not None:
            require_regressor(self.mean)
        others = {} if self.mean is None else non_numeric(X)
        training = read_training(zeroed(X, (*others,)), y, sample_weight, "all", 0, in_time=False)
        names = _driver_names(training.columns.labels, (*others,))
        training = replace(training, rows=_rows(training.series, (*others,)), names=names)
        keywords = {**vars(self), "M_var": self.M, "fit_intercept": False}
        spec, _ = suited_to(spec_from(keywords), training)
        if self.mean is None:
            mean, rows = None, training.rows
            result = fit(spec.sample(rows, training.weights), spec)
            notes = _centre_notes(result.model, rows, training.weights)
        else:
            mean, residuals, result, notes = self._fit_around_mean(X, training, spec, others)
            rows = replace(training.rows, y=residuals)
        model = result.model
        start, _ = slice_start(spec.sample(rows, training.weights), model, spec.K)
        coef, initial = (coefficients(m)["log_sigma"] for m in (model, start))
        attributes = {"_model": model, "coef_": coef, "initial_coef_": initial}
        attributes |= {"mean_": mean, "_non_numeric": (*others,)}
        warn_of(notes, result)
        commit(self, {**training.columns.attributes, **solver_attributes(result), **attributes})
        return self

    def _fit_around_mean(
        self, X: Data, training: Training, spec: Spec, others: dict[int, Numbers | None]
    ) -> tuple[Any, Floats, Fit, list[str]]:
        """The fitted mean, the residuals that σ is fitted to, that fit, and what to warn of."""
        rows, labels = training.rows, training.columns.labels
        problem = MeanProblem.of(self.mean, X, rows.y, training.weights)
        try:
            problem, mean = problem.fit_accepted(_complete(rows))
        except (TypeError, ValueError) as error:
            if others:
                error.add_note(
                    f"The mean gets X as it is, with text or dates in {[labels[j] for j in others]}"
                    ". Encode or drop them in its own Pipeline, with a ColumnTransformer."
                )
            raise
        notes = problem.weight_notes()
        if self.cv is None and not problem.is_frozen:
            mean, precision, result = _alternate(problem, mean, rows, spec)
            residuals = problem.residuals(mean)
            return mean, residuals, result, notes + problem.overfit_notes(residuals, precision)
        if problem.is_frozen:
            residuals = problem.residuals(mean)
        else:
            residuals = problem.out_of_fold(problem.folds(self.cv))
            columns = [others.get(j, values) for j, values in enumerate(training.series.X.T)]
            named = {repr(n): v for n, v in zip(labels, columns, strict=True) if v is not None}
            notes += problem.order_notes(self.cv, residuals, {**named, "y": problem.y})
        result = fit(spec.sample(replace(rows, y=residuals), training.weights), spec)
        return mean, residuals, result, notes

    def predict(self, X: Data) -> Floats:
        """The standard deviation σ(x). The mean is `mean_.predict(X)`.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers)
            The drivers.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._read(X, None)
        return one_step(self._model, rows).std

    def predict_interval(self, X: Data, *, coverage: float = 0.95) -> Floats:
        """Central normal intervals around the mean.

        Parameters
        ----------
        X : array-like of shape (n, n_drivers)
            As in `fit`.
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (n, 2)
            Lower and upper bounds. They are NaN, with a warning, where the mean refuses a NaN in X.
        """
        probabilities = parameters.central(coverage)
        return self._predictive(X, None).quantile(probabilities)

    def residuals(self, X: Data, y: Data, *, standardize: bool = False) -> Floats:
        """y minus the prediction of `mean_`.

        On its training rows, a flexible mean's residuals are smaller than σ says.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.
        standardize : bool, default=False
            Divide by σ.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        predicted = self._predictive(X, required(y))
        residuals = np.subtract(predicted.y, predicted.mean, dtype=float)
        return residuals / predicted.std if standardize else residuals

    def log_density(self, X: Data, y: Data) -> Floats:
        """The log-density of each row.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        return self._predictive(X, required(y)).log_density()

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """The mean log-density, over the rows whose y is not NaN.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `fit`.

        Returns
        -------
        float
        """
        return self._scored(X, y, sample_weight).mean_log_density()

    def summary(self, X: Data, y: Data, *, robust: bool = True) -> Summary:
        """The coefficients of log σ with standard errors, and checks of the residuals.

        The residuals are out of fold as in `fit`, so this fits the mean on each fold again.

        Parameters
        ----------
        X, y : array-like
            The training rows. Each counts once, whatever weights the fit had. The residual tests
            need them in time order.
        robust : bool, default=True
            Sandwich errors, which hold when the noise is not normal or its σ is misspecified.

        Returns
        -------
        Summary
            It prints as a report, and has `names`, `estimates`, `covariance` and `to_frame()`.
        """
        robust, rows = parameters.flag("robust", robust), self._read(X, required(y))
        if self.mean_ is not None:
            problem = MeanProblem.of(self.mean_, X, rows.y, None)
            if self.cv is None or problem.is_frozen:
                residuals = rows.y - self._centre(X, rows, problem.usable & _complete(rows))
            else:
                if not _complete(rows).all():
                    problem, _ = problem.fit_accepted(_complete(rows))
                residuals = problem.out_of_fold(problem.folds(self.cv))
            rows = replace(rows, y=residuals)
        fitted = FittedModel(
            _with_order(self._model, len(self.coef_)),
            rows.layout,
            Spec(intercept=False),
            names=_driver_names(columns_of(self).labels, self._non_numeric),
            target=frames.signal_name(y),
            n_parameters=round(self.aic_ / 2 + self.log_likelihood_),  # every release stored these
        )
        return summarise(type(self).__name__, fitted, rows, robust)

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        rows = self._predictive(X, required(y), least_share=SCORED_SHARE)
        rows = rows._replace(y=np.where(np.isnan(rows.mean), np.nan, rows.y))
        return Scored.of(rows, read_weights(X, y, sample_weight, len(rows.y)))

    def _read(self, X: Data, y: Data, least_share: float = 0.0) -> Rows:
        columns = columns_of(self)
        if self._non_numeric:  # text in the wrong place would hide the cause
            frames.check_names(frames.feature_names(X), columns.names or [], "X")
        series = read(zeroed(X, self._non_numeric), y, columns, in_time=False)
        rows = _rows(series, self._non_numeric)
        warn_of(held_in_rows(self._model, rows, least_share))
        return rows

    def _centre(self, X: Data, rows: Rows, wanted: Mask) -> Floats:
        if self.mean_ is None:
            return np.zeros(len(rows))
        return predict_accepted(self.mean_, X, wanted, _complete(rows))

    def _predictive(self, X: Data, y: Data, least_share: float = 0.0) -> OneStep:
        rows = self._read(X, y, least_share)
        mean = self._centre(X, rows, ~np.isnan(rows.y) | (y is None))
        return OneStep.of(self._model.noise, rows.y, mean, one_step(self._model, rows).std)


def _rows(series: Series, non_numeric: tuple[int, ...]) -> Rows:
    X = np.delete(series.X, non_numeric, axis=1) if non_numeric else series.X
    return replace(series, X=X).rows(Layout(X.shape[1] or 1))


def _driver_names(labels: list[str], non_numeric: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(name for j, name in enumerate(labels) if j not in non_numeric) or NO_DRIVER


def _complete(rows: Rows) -> Mask:
    return np.asarray(~np.isnan(rows.X).any(axis=1))


def _alternate(
    problem: MeanProblem, mean: Any, rows: Rows, spec: Spec
) -> tuple[Any, Floats | None, Fit]:
    """Fit σ to the residuals and the mean with weights 1/σ², while the likelihood rises.

    Returns the mean, the 1/σ² that it was fitted with, and the fit of σ.
    """

    def fit_sigma(mean: Any) -> Fit:
        return fit(spec.sample(replace(rows, y=problem.residuals(mean)), problem.weights), spec)

    precision, result = None, fit_sigma(mean)
    if not problem.takes_weights:
        return mean, precision, result
    for _ in range(spec.max_iter):
        std = one_step(result.model, rows).std
        new_precision = (std.min() / std) ** 2
        new_mean = problem.fit(precision=new_precision)
        new = fit_sigma(new_mean)
        gain = (new.log_likelihood - result.log_likelihood) / result.n_rows
        if gain > 0:
            mean, precision, result = new_mean, new_precision, new
        if gain <= spec.tol:
            return mean, precision, result
    return mean, precision, result._replace(n_iter=spec.max_iter, converged=False)


def _centre_notes(model: Model, rows: Rows, weights: Floats | None) -> list[str]:
    """Whether y, which was taken to have a mean of 0, clearly has another."""
    used = Spec().sample(rows, weights).chosen
    y = rows.y[used].astype(float)
    counts = np.ones(len(y)) if weights is None else weights[used] / weights[used].max()

    def is_significant(values: Floats, n_errors: float) -> bool:
        # The spread is taken around 0, not around the sample's mean, which keeps skewed noise
        # quiet. The ratio cannot pass √n, which keeps small samples quiet.
        return bool(abs(counts @ values) > n_errors * np.linalg.norm(counts * values))

    if not is_significant(y, _CERTAIN_RAW):
        return []
    scaled = y / one_step(model, rows).std[used]
    is_large = abs(np.average(scaled, weights=counts)) > _OFF_CENTRE
    if not (is_large and is_significant(scaled, _CERTAIN_SCALED)):
        return []
    return [
        f"y has a mean of {np.average(y, weights=counts):.3g}, but is taken to be noise of mean 0, "
        "so σ measures its distance from 0 and not its spread. Pass residuals, or a regressor as "
        "mean=, such as mean=LinearRegression()."
    ]


def _with_order(model: Model, n_functions: int) -> Model:
    """The model with the order of log σ, which format 1 did not store."""
    design = model.design
    order = next(k for k in count() if design.basis.family.count(k) >= n_functions)
    return replace(model, design=replace(design, sigma=replace(design.sigma, order=order)))
