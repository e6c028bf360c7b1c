"""Intervals around any regressor, and the paper's model of the variance (section 3)."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import RegressorTags, Tags, get_tags

from .._base.fitted import columns_of, commit, warn_of
from .._base.keywords import is_auto, spec_from, suited_to
from .._base.reports.inference import summarise
from .._base.reports.summary import Summary
from .._base.scored import SCORED_SHARE, Scored
from .._base.series_model import OneStep
from .._core.fitted import FittedModel
from .._core.fitting.spec import Spec
from .._core.model.model import Model
from .._core.prediction.one_step import one_step
from .._core.prediction.warnings import held_in_rows
from .._core.types import Data, Floats, Seed
from .._inputs import arrays, frames, parameters
from .._inputs.columns import Columns
from .._inputs.reading import read_signal, read_weights, required
from .._storage import Storable
from .._storage.digests import digest_of_signal
from . import drivers, paper
from .assessment import Assessment
from .bounds import Bounds
from .columns import RawTable, require_columns
from .errors.fit import fit_errors
from .errors.model import ErrorModel
from .errors.ridge import SCORING_STEPS
from .folds import AUTO_FOLDS, Splitting
from .laws import RowLaws
from .mean import MeanProblem, is_regressor_instance, predict_rows, require_regressor
from .recalibration import Recalibration
from .shapes import StandardNormal
from .summary import IntervalSummary, summarise_intervals


@dataclass(eq=False, repr=False)
class LogVarianceModel(Storable, BaseEstimator):
    """Prediction intervals around any regressor, or the paper's model of log σ.

    With a `mean`, it is a regressor. It learns from the mean's out-of-fold errors how large they
    are in each row, to which side they lean, and what shape they have. Quantiles, intervals,
    densities and σ are all read from that one distribution.

    Without a `mean`, y is normal noise around 0 whose log σ is a function of the columns, and
    `predict` gives σ.

    Parameters
    ----------
    M : int or "auto", default="auto"
        An integer is the paper's model: normal noise, with log σ of this order in the numeric
        columns. With a mean, "auto" is the flexible model of the errors, which reads any X and
        ignores `K`, `basis`, `clip`, `max_iter` and `tol`. Without a mean it is order 1, with a
        ridge if there are several columns and held-out rows ask for one.
    K : int, optional
        The slices of the starting point; four for each coefficient by default. A converged fit
        does not depend on it.
    mean : regressor, optional
        A clone of it predicts y. It gets X as you gave it, with any gaps, text or dates. A
        `FrozenEstimator` is not refitted and ignores `cv`, so give `fit` rows that it has not seen.
    cv : "auto", int, splitter, list of (train, test) or None, default="auto"
        The folds whose held-out errors are modelled. "auto" is five folds: by `groups` if they
        are given, blocks in row order if X has dates or `_lag` names, and otherwise shuffled. A
        number gives so many blocks, or folds by `groups`. None uses the fitted residuals, which
        suits only a rigid mean. With an integer M it also alternates with fits of the mean
        weighted by 1/σ², which for a linear mean reaches the joint maximum of the likelihood.
    bounds : "auto" or (low, high), default="auto"
        The range of y, with None for no bound. "auto" is a floor of 0 if y is never negative,
        and no bound for the paper's model.
    random_state : int, Generator or RandomState, optional
        Seeds the shuffled folds and the model of the errors. None gives the same fit each time.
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
    n_iter_ : int
        The solver's rounds. The attributes below belong to the paper's model alone.
    coef_ : ndarray of shape (n_functions,)
        Log σ, on powers of the drivers or on 1 and the basis's functions.
    initial_coef_ : ndarray of shape (n_functions,)
        The estimate from the slices.
    locations_, slopes_ : ndarray
        Of the transitions, for those bases.
    log_likelihood_, aic_, bic_ : float
        Of the residuals that σ was fitted to. The mean's parameters are not counted.
    converged_ : bool
        Whether the solver reached `tol`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skdrivenar import LogVarianceModel
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(1, 10, (1000, 1))
    >>> y = X[:, 0] * (10 + rng.normal(size=1000))
    >>> model = LogVarianceModel(mean=LinearRegression()).fit(X, y)
    >>> model.predict_interval([[2], [8]], coverage=0.9).round(-1)
    array([[20., 20.],
           [70., 90.]])

    The paper's model, of noise around 0:

    >>> model = LogVarianceModel().fit([[0], [0], [1], [1]], [1, -1, 2, -2])
    >>> model.predict([[0], [1]]).round(6)
    array([1., 2.])
    """

    __metadata_request__fit = {"groups": True}
    __metadata_request__predict = {"return_std": True}  # through Pipelines

    _model: ClassVar[Model | ErrorModel]
    _bounds: ClassVar[Bounds]
    _non_numeric: ClassVar[drivers.Places]  # the columns that the paper's model does not read
    _held_out: ClassVar[tuple[Any, Assessment] | None]  # with the digest of the training y
    _recalibration: ClassVar[Recalibration | None]

    M: int | str = "auto"
    K: int | None = None
    _: KW_ONLY
    mean: Any = None
    cv: Any = "auto"
    bounds: Any = "auto"
    random_state: Seed = None
    basis: Any = "polynomial"
    clip: float | None = 0.0
    max_iter: int = 100
    tol: float = 1e-8

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        if is_regressor_instance(self.mean):
            accepted = get_tags(self.mean).input_tags
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags(poor_score=True)  # `score` is no R²
            tags.input_tags.allow_nan = accepted.allow_nan
            tags.input_tags.positive_only = accepted.positive_only
            tags.input_tags.sparse = accepted.sparse and is_auto(self.M)
        return tags

    def fit(self, X: Data, y: Data, sample_weight: Data = None, groups: Data = None) -> Self:
        """Fit the mean, and the model of its errors. Rows whose y is NaN are left out.

        The paper's model of σ also leaves out rows that lack a driver.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            The drivers, or with a mean and `M="auto"`, anything that the mean takes.
        y : array-like of shape (n,)
            The target of `mean` or, without one, noise of mean 0, such as residuals.
        sample_weight : array-like of shape (n,), optional
            How much each row counts, for σ and for the mean. A mean that takes no weights draws
            a warning.
        groups : array-like of shape (n,), optional
            Labels for `cv`, such as patients. The intervals are then those of a new group.

        Returns
        -------
        self
        """
        splitting = Splitting(X, required(y), groups, parameters.seed(self.random_state))
        if self.mean is not None:
            require_regressor(self.mean)
            require_columns(X)
        if self.mean is not None and is_auto(self.M):
            attributes = self._fit_error_model(X, y, sample_weight, splitting)
        else:
            attributes = self._fit_paper_model(X, y, sample_weight, splitting)
        commit(self, {"_non_numeric": (), "_held_out": None, "_recalibration": None, **attributes})
        return self

    def _fit_error_model(
        self, X: Data, y: Data, sample_weight: Data, splitting: Splitting
    ) -> dict[str, Any]:
        table = RawTable(X)
        signal = read_signal(X, y, table.n_rows)
        weights = arrays.as_weights(sample_weight, table.n_rows)
        frames.check_same_index(X, sample_weight, "sample_weight")
        problem = MeanProblem.of(self.mean, X, signal, weights)
        bounds = Bounds.of(self.bounds, np.where(problem.usable, problem.y, np.nan), may_guess=True)
        result = fit_errors(problem, table, splitting, self.cv, bounds)
        warn_of(problem.weight_warnings())
        return {
            **Columns(table.n_columns, table.names).attributes,
            "mean_": result.mean,
            "n_iter_": SCORING_STEPS,
            "_model": result.model,
            "_bounds": result.bounds,
            "_held_out": (digest_of_signal(problem.y), result.held_out),
        }

    def _fit_paper_model(
        self, X: Data, y: Data, sample_weight: Data, splitting: Splitting
    ) -> dict[str, Any]:
        skipped = () if self.mean is None else drivers.non_numeric(X)
        training = drivers.training_rows(X, y, sample_weight, skipped)
        rows, weights = training.rows, training.weights
        order = 1 if is_auto(self.M) else self.M
        keywords = {**vars(self), "M": order, "M_var": order, "fit_intercept": False}
        spec, _ = suited_to(spec_from(keywords), training)
        bounds = Bounds.of(self.bounds, rows.y.astype(float), may_guess=False)
        sigma = paper.SigmaProblem(rows, weights, spec)

        if self.mean is None:
            mean = None
            if is_auto(self.M) and rows.layout.n_drivers > 1 and self.cv is not None:
                usable = np.zeros(len(rows), bool)
                usable[spec.sample(rows, weights).chosen] = True
                if np.count_nonzero(usable) >= AUTO_FOLDS:
                    sigma = paper.with_chosen_ridge(sigma, splitting.folds(self.cv, usable))
            result = sigma.fit()
            warnings = paper.centre_warnings(result.model, rows, weights)
        else:
            problem = MeanProblem.of(self.mean, X, rows.y, weights)
            mean = problem.fit()
            if self.cv is None and not problem.is_frozen:
                mean, sigma, result = paper.alternate(problem, mean, sigma)
            else:
                sigma = sigma.with_noise(self._errors(problem, mean, splitting))
                result = sigma.fit()
            warnings = problem.weight_warnings()

        warn_of(warnings, result)
        return {
            **training.columns.attributes,
            **sigma.attributes(result),
            "mean_": mean,
            "_bounds": bounds,
            "_non_numeric": skipped,
        }

    def _errors(self, problem: MeanProblem, mean: Any, splitting: Splitting) -> Floats:
        """Return the errors that the paper's model is fitted to."""
        if self.cv is None or problem.is_frozen:
            predictions = problem.predictions(mean)
        else:
            predictions = problem.out_of_fold(splitting.folds(self.cv, problem.usable))
        return predictions.pooled_errors(problem.y)

    def update(self, X: Data, y: Data) -> Self:
        """Recalibrate the intervals on later rows, without refitting anything.

        All intervals are moved and stretched to suit the recent errors. A row's weight halves with
        every 100 rows after it. The mean's predictions do not change.

        Parameters
        ----------
        X, y : array-like
            Rows that the model has not seen, the latest last.

        Returns
        -------
        self
        """
        laws, signal = self._fitted_laws(X, required(y))
        bounds = self._bounds.after(signal)
        earlier = self._recalibration or Recalibration.empty()
        recalibration = earlier.after(replace(laws, bounds=bounds), signal)
        self._bounds, self._recalibration = bounds, recalibration  # type: ignore[misc]
        return self

    def predict(self, X: Data, *, return_std: bool = False) -> Any:
        """Return the mean's prediction or, if there is no `mean`, σ.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            As in `fit`.
        return_std : bool, default=False
            With a mean, also return σ: the root of the expected square of the prediction's error.

        Returns
        -------
        prediction : ndarray of shape (n,)
        std : ndarray of shape (n,)
            Only if `return_std`.
        """
        columns = columns_of(self)
        return_std = parameters.flag("return_std", return_std)
        if self.mean_ is not None and not return_std:
            table = RawTable(X)
            table.require_like(columns)
            return predict_rows(self.mean_, X, np.arange(table.n_rows))
        if self.mean_ is None and return_std:
            raise ValueError("Without a mean, predict already gives σ. Leave out return_std.")
        laws, _ = self._laws(X)
        return (laws.prediction, laws.sigma()) if return_std else laws.sigma()

    def predict_quantile(self, X: Data, q: Data) -> Floats:
        """Return quantiles of y. They never cross, and keep to the bounds.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            As in `fit`.
        q : float or array-like of shape (n_levels,)
            Probabilities between 0 and 1.

        Returns
        -------
        ndarray of shape (n, n_levels)
        """
        levels = parameters.probabilities("q", q)
        return self._laws(X)[0].quantile(levels)

    def predict_interval(self, X: Data, *, coverage: float = 0.95) -> Floats:
        """Return central intervals, which leave equal chances below and above.

        Parameters
        ----------
        X : array-like of shape (n, n_features)
            As in `fit`.
        coverage : float, default=0.95
            The probability of each interval.

        Returns
        -------
        ndarray of shape (n, 2)
            Lower and upper bounds.
        """
        return self.predict_quantile(X, parameters.central(coverage))

    def residuals(self, X: Data, y: Data, *, standardize: bool = False) -> Floats:
        """Return y minus the prediction of `mean_`.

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
        laws, signal = self._laws(X, required(y))
        residuals = signal - laws.prediction
        return residuals / laws.sigma() if standardize else residuals

    def log_density(self, X: Data, y: Data) -> Floats:
        """Return the log-density of each row.

        On a bound that the training y reached, such as no rain, it is the log-probability.

        Parameters
        ----------
        X, y : array-like
            As in `fit`.

        Returns
        -------
        ndarray of shape (n,)
            NaN where y is NaN.
        """
        laws, signal = self._laws(X, required(y))
        return laws.log_density(signal)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the mean log-density, over the rows whose y is not NaN.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `fit`.

        Returns
        -------
        float
        """
        return self._scored(X, y, sample_weight).mean_log_density()

    def summary(
        self, X: Data, y: Data, *, robust: bool = True, groups: Data = None
    ) -> Summary | IntervalSummary:
        """Report what widens the intervals and how well they cover, or the paper's coefficients.

        Parameters
        ----------
        X, y : array-like
            The training rows, which are judged out of fold, each counting once. The paper's model
            fits the mean on each fold again, and its residual tests need rows in time order. The
            flexible model also takes rows that it has not seen.
        robust : bool, default=True
            For the paper's model, sandwich errors, which hold when the noise is not normal or its
            σ is misspecified.
        groups : array-like of shape (n,), optional
            For the paper's model, those of `fit`.

        Returns
        -------
        IntervalSummary or Summary
            The latter for the paper's model. Both print as a report, and have `to_frame()`.
        """
        columns = columns_of(self)
        robust = parameters.flag("robust", robust)
        if isinstance(self._model, ErrorModel):
            return self._interval_summary(X, y)
        rows = drivers.later_rows(X, required(y), columns, self._non_numeric)
        if self.mean_ is not None:
            problem = MeanProblem.of(self.mean_, X, rows.y, None)
            splitting = Splitting(X, y, groups, parameters.seed(self.random_state))
            rows = replace(rows, y=self._errors(problem, self.mean_, splitting))
        fitted = FittedModel(
            self._model,
            rows.layout,
            Spec(intercept=False),
            names=drivers.driver_names(columns.labels, self._non_numeric),
            target=frames.signal_name(y),
            n_parameters=round(self.aic_ / 2 + self.log_likelihood_),
        )
        return summarise(type(self).__name__, fitted, rows, robust)

    def _interval_summary(self, X: Data, y: Data) -> IntervalSummary:
        columns, table = columns_of(self), RawTable(X)
        table.require_like(columns)
        signal = read_signal(X, y, table.n_rows).astype(float)
        target = frames.signal_name(y)
        if self._held_out is not None and self._held_out[0] == digest_of_signal(signal):
            return summarise_intervals(self._held_out[1], table, target, is_out_of_fold=True)
        assessment = Assessment.of(self._laws(X)[0], signal, np.arange(table.n_rows))
        return summarise_intervals(assessment, table, target, is_out_of_fold=False)

    def _scored(self, X: Data, y: Data, sample_weight: Data) -> Scored:
        laws, signal = self._laws(X, required(y), least_share=SCORED_SHARE)
        rows = OneStep(
            signal, laws.prediction, laws.sigma(), laws.quantile, lambda: laws.log_density(signal)
        )
        return Scored.of(rows, read_weights(X, y, sample_weight, len(signal)))

    def _laws(self, X: Data, y: Data = None, least_share: float = 0.0) -> tuple[RowLaws, Floats]:
        """Return each row's distribution after any updates, and y as numbers."""
        laws, signal = self._fitted_laws(X, y, least_share)
        if self._recalibration is not None:
            laws = self._recalibration.applied(laws)
        return laws, signal

    def _fitted_laws(self, X: Data, y: Data, least_share: float = 0.0) -> tuple[RowLaws, Floats]:
        """Return the distributions as `fit` left them. `least_share` is that of `held_in_rows`."""
        columns, model = columns_of(self), self._model
        if isinstance(model, ErrorModel):
            table = RawTable(X)
            table.require_like(columns)
            n_rows = table.n_rows
            signal = np.full(n_rows, np.nan) if y is None else read_signal(X, y, n_rows)
            prediction = predict_rows(self.mean_, X, np.arange(n_rows))
            return model.laws(table, prediction, self._bounds), signal.astype(float)

        rows = drivers.later_rows(X, y, columns, self._non_numeric)
        warn_of(held_in_rows(model, rows, least_share))
        if self.mean_ is None:
            prediction = np.zeros(len(rows))
        else:
            prediction = predict_rows(self.mean_, X, np.arange(len(rows)))
        centre, std = self._bounds.clip(prediction), one_step(model, rows).std
        laws = RowLaws(prediction, centre, std, StandardNormal(), self._bounds)
        return laws, rows.y.astype(float)
