"""A driven autoregression that tunes itself."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import chain, groupby
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._base.fitted import commit, warn_of
from .._base.keywords import is_auto, spec_from, suited_to
from .._base.wrappers import splitter
from .._core.fitting import candidates, orders
from .._core.fitting.bases import highest_order
from .._core.fitting.candidates import Fold, Outcome
from .._core.fitting.orders import DEFAULT_MAX_P, affordable_order, choose_order, with_order
from .._core.fitting.result import Fit
from .._core.fitting.spec import Spec
from .._core.limits import MAX_LAG
from .._core.rows import spans
from .._core.sample import Sample
from .._core.seasons import find_seasons
from .._core.types import Data
from .._inputs import frames, parameters
from .._inputs.placing import SeriesState
from .._inputs.time.wall_clock import candidate_periods
from .._inputs.training import Training, read_training
from .autoregressor import Autoregressor
from .regressor import DrivenARRegressor

_PASSED_ON = ("K", "basis", "timing", "n_drivers", "n_exog", "fit_intercept", "max_iter", "tol")
# What "auto" stands for: the robust recipe under validation, and maximum likelihood.
_RECIPE = {"distribution": "t", "clip": 0.01, "alpha_var": 200.0, "max_df": 10.0, "widen": True}
_RECIPE["extrapolate_level"] = True
_RECIPE_LAGS = 8  # lags, which hold a variance memory of 7
_UNTUNED = {"distribution": "normal", "clip": 0.0, "mean_lags": 0, "variance_memory": 0}
_FEWEST_ROWS = 25  # complete ones, below which there is nothing to validate on
_SEASON_ROWS = 20_000  # the last ones, in which seasons are sought

Params = dict[str, Any]
Found = tuple[list[Params], list[Outcome], list[int]]  # candidates, how they did, the near best


@dataclass(eq=False, repr=False)
class AutoDrivenAR(Autoregressor):
    """A driven autoregression whose orders and shrinkage are chosen for you.

    By default it aims at the best one-step density. To forecast over a horizon, use
    `DrivenForecaster` instead.

    It takes p from a plain AR's AICc, and gives every candidate t noise, a σ that follows the
    signal's recent past, and a ridge. Validation on later rows then decides on seasonal lags, and
    how much the driver does. A driver without clear evidence is given up, and an explosive model
    gives way to a stable one that scores nearly as well. Past the drivers' range the level carries
    on linearly. With an information criterion, unpenalised fits are compared over p and M, on
    common rows.

    Parameters
    ----------
    max_p : int, optional
        The highest lag; by default 20 (400 if seasonal), or a table's. Short data lower it.
    max_M : int, default=2
        The highest order in the driver.
    criterion : {"cv", "bic", "aic", "aicc"}, default="cv"
        How candidates are judged.
    cv : splitter, iterable of (train, test), or int, optional
        By default: train on the first 40, 60 and 80% of the rows, and score the next 20%. An int
        means that many folds of `TimeSeriesSplit`.
    n_jobs : int, optional
        The candidates to fit at once, through joblib.
    verbose : int, default=0
        Above 0, print each candidate as it finishes.
    distribution, clip, mean_lags, variance_memory : default="auto"
        As in `DrivenARRegressor`. Under validation "auto" means "t", 0.01, 2 and 7, as far as
        the data allow. Under an information criterion it means the regressor's defaults.
    K, basis, timing, n_drivers, n_exog, fit_intercept, max_iter, tol
        As in `DrivenARRegressor`.

    Attributes
    ----------
    best_estimator_ : DrivenARRegressor
        The chosen model, refitted on all rows. Its fitted attributes are also this estimator's.
    best_params_ : dict
        The chosen `p`, `M`, `M_var`, `M_mean` and `alpha`. With seasonal lags, `p` is a list.
    results_ : dict of list
        For each candidate those five, its `score` (the held-out mean log-density, where higher
        is better, or the criterion, where lower is), whether it was `chosen`, and the `error` if
        it failed. `pandas.DataFrame(results_)` makes a frame of it.

    Examples
    --------
    >>> from skdrivenar import AutoDrivenAR
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(2000, random_state=0)
    >>> best = AutoDrivenAR(max_p=5, criterion="bic").fit(X, y).best_params_
    >>> best["p"], best["M"]
    (2, 1)
    """

    max_p: int | None = None
    max_M: int = 2
    _: KW_ONLY
    criterion: str = "cv"
    cv: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    distribution: str = "auto"
    clip: float | str | None = "auto"
    mean_lags: int | str = "auto"
    variance_memory: int | str = "auto"
    K: int | None = None
    basis: Any = "polynomial"
    timing: str = "lagged"
    n_drivers: int | str = "auto"
    n_exog: int = 0
    fit_intercept: bool = True
    max_iter: int = 100
    tol: float = 1e-8

    def fit(self, X: Data, y: Data, sample_weight: Data = None, groups: Data = None) -> Self:
        """Judge the candidates, and refit the best on all rows.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in `DrivenARRegressor.fit`. The weights count in scoring too.
        groups : array-like of shape (n,), optional
            For a splitter that needs them.

        Returns
        -------
        self
        """
        parameters.option("criterion", self.criterion, ("cv", "bic", "aic", "aicc"))
        training = read_training(X, y, sample_weight, self.n_drivers, self.n_exog)
        frames.check_same_index(X, groups, "groups", on_mismatch="warn")
        shared = self._shared_params(training)
        if self.criterion == "cv":
            found = self._validate(training, shared, (X, y, groups))
        else:
            found = self._compare(training, shared)
        notes = training.notes
        if found is None:
            shared, found = self._simplest(training)
            notes = (
                *notes,
                "There are too few complete rows to compare models, so the simplest one is used: "
                "a plain AR without the driver. Use more data, or a cv whose folds hold rows.",
            )
        tried, outcomes, choices = found

        def refitted(number: int) -> tuple[int, DrivenARRegressor, Fit, dict[str, Any]]:
            estimator = DrivenARRegressor(**shared, **tried[number])
            return number, estimator, *estimator._solve(training)

        first = refitted(choices[0])
        fits = chain([first], map(refitted, choices[1:]))
        stable = (fit for fit in fits if not candidates.is_explosive(fit[2].model, training.rows))
        chosen, best, result, attributes = next(stable, first)
        commit(best, attributes)
        results = {name: [params[name] for params in tried] for name in tried[0]}
        results["score"] = [outcome.score for outcome in outcomes]
        results["chosen"] = [number == chosen for number in range(len(tried))]
        results["error"] = [outcome.error for outcome in outcomes]
        warn_of(notes, result)
        search = {"best_estimator_": best, "best_params_": tried[chosen], "results_": results}
        commit(self, {**attributes, **search})
        return self

    def _keep(self, seen: SeriesState) -> None:
        self._seen = self.best_estimator_._seen = seen  # type: ignore[attr-defined]

    def _shared_params(self, training: Training) -> Params:
        """The regressor's keywords that all candidates have in common."""
        n_lags = training.rows.layout.n_lags
        defaults: Params = dict(_UNTUNED)
        if self.criterion == "cv":
            # The recipe's lags must leave most rows complete, in short or gappy data too.
            most = _RECIPE_LAGS if n_lags is None else min(n_lags, _RECIPE_LAGS)
            max_lag = candidates.affordable_lags(training.rows, training.weights, most)
            is_long = Spec().sample(training.rows, training.weights).total >= candidates.MANY_ROWS
            defaults = {
                **_RECIPE,
                "mean_lags": min(max_lag, 2 if is_long else 1),
                "variance_memory": max(max_lag - 1, 0),
            }
            defaults["variance_level"] = max_lag > 0 and self.variance_memory != 0
        return {**defaults, **self._given_params()}

    def _given_params(self) -> Params:
        given = {name: getattr(self, name) for name in (*_PASSED_ON, *_UNTUNED)}
        return {name: v for name, v in given.items() if name in _PASSED_ON or not is_auto(v)}

    def _limits(self, training: Training, shared: Params) -> tuple[Spec, int, int]:
        """The simplest candidate, and the highest p and M that the data can serve."""
        max_M, n_lags = parameters.integer("max_M", self.max_M), training.rows.layout.n_lags
        max_p = DEFAULT_MAX_P if n_lags is None else n_lags
        if self.max_p is not None:
            max_p = parameters.integer("max_p", self.max_p, 0, MAX_LAG)
        base = suited_to(spec_from({**shared, "p": max_p}), training)[0]
        max_p, base = len(base.lags), replace(base, lags=())
        widest = suited_to(spec_from({**shared, "M_var": max_M}), training)[0]
        return base, max_p, highest_order(widest.sample(training.rows, training.weights), widest)

    def _validate(self, training: Training, shared: Params, data: tuple[Data, ...]) -> Found | None:
        rows, weights = training.rows, training.weights
        base, max_p, max_M = self._limits(training, shared)
        linear = Spec(lagged=base.lagged, intercept=base.intercept)
        p = choose_order(rows, weights, linear, max_p, "aicc")  # BIC's orders predict worse
        sample = with_order(replace(base, M_mean=max_M), p).sample(rows, weights)
        if sample.total < _FEWEST_ROWS:
            return None
        splits = None if self.cv is None else list(splitter(self.cv).split(*data))
        lags: int | list[int] = p
        max_lag = (
            max_p if self.max_p is not None or rows.layout.is_table else orders.MAX_SEASONAL_LAG
        )
        if seasonal := orders.seasonal_lags(
            sample, with_order(linear, p), _seasons(training), max_lag
        ):
            both = with_order(replace(base, M_mean=max_M), sorted({*seasonal, *range(1, p + 1)}))
            common = both.sample(rows, weights)
            rivals = with_order(base, seasonal), with_order(base, p)
            if candidates.seasons_help(*rivals, _folds(common, splits)):
                lags, sample = seasonal, common
        if not (folds := _folds(sample, splits)):
            return None
        tried = [
            {"p": lags, **params}
            for params in candidates.validation_candidates(max_M, sample.total)
        ]
        outcomes = self._run(candidates.validate, base, tried, folds)
        choices = candidates.validated_choices(_specs(base, tried), outcomes, folds, sample)
        return tried, outcomes, choices

    def _compare(self, training: Training, shared: Params) -> Found | None:
        rows, weights = training.rows, training.weights
        base, max_p, max_M = self._limits(training, shared)
        max_p = affordable_order(rows, weights, base, max_p)
        sample = with_order(base, max_p).sample(rows, weights)
        if sample.total < _FEWEST_ROWS:
            return None
        tried = []
        for M in range(max_M + 1):
            spec = replace(base, M=M, M_var=M)
            highest = min(affordable_order(rows, weights, spec, max_p), max_p)
            tried += [
                {"p": p, **candidates.DRIVERLESS, "M": M, "M_var": M} for p in range(highest + 1)
            ]
        outcomes = self._run(candidates.judge, base, tried, sample, self.criterion)
        return tried, outcomes, candidates.judged_choices(outcomes)

    def _simplest(self, training: Training) -> tuple[Params, Found]:
        shared = self._given_params()
        p = choose_order(
            training.rows, training.weights, Spec(), min(1, self._limits(training, shared)[1])
        )
        params = {"p": p, **candidates.DRIVERLESS}
        return {**shared, "widen": True}, ([params], [Outcome(np.nan)], [0])

    def _run(self, task: Any, base: Spec, tried: list[Params], *data: Any) -> list[Outcome]:
        specs = _specs(base, tried)
        groups = [list(same) for _, same in groupby(specs, lambda spec: replace(spec, alpha=0.0))]
        outcomes: list[Outcome] = []
        # Not every joblib backend hands over results as they come, so progress is shown in rounds.
        size = effective_n_jobs(self.n_jobs) if self.verbose else len(groups)
        with Parallel(self.n_jobs) as parallel:
            for span in spans(0, len(groups), size):
                done = len(outcomes)
                outcomes += chain(*parallel(delayed(task)(group, *data) for group in groups[span]))
                for i in range(done, len(outcomes) if self.verbose else 0):
                    verdict = outcomes[i].error or f"{self.criterion} {outcomes[i].score:.4f}"
                    print(f"[AutoDrivenAR] {i + 1}/{len(tried)} {tried[i]}: {verdict}", flush=True)
        return outcomes


def _specs(base: Spec, tried: list[Params]) -> list[Spec]:
    return [
        replace(with_order(base, params["p"]), **{k: params[k] for k in candidates.DRIVERLESS})
        for params in tried
    ]


def _folds(sample: Sample, splits: list[Any] | None) -> list[Fold]:
    pairs = candidates.forward_folds(sample) if splits is None else splits
    folds = [(sample.within(train), sample.within(test)) for train, test in pairs]
    return [(train, test) for train, test in folds if train.size and test.size]


def _seasons(training: Training) -> list[float]:
    """The calendar's periods that y supports, or else those that y shows by itself."""
    y = np.asarray(training.series.y[-_SEASON_ROWS:], dtype=float)
    periods = candidate_periods(training.series.index)
    dated = find_seasons(y, periods) if periods else []
    return [period for period in dated if period < orders.MAX_SEASONAL_LAG] or find_seasons(y, None)
