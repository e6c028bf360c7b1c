"""A driven autoregression that tunes itself."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import chain, groupby
from typing import Any, NamedTuple, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._base.fitted import commit, warn_of
from .._base.keywords import is_auto, spec_from, suited_to
from .._base.wrappers import splitter
from .._core.fitting import candidates, orders
from .._core.fitting.bases import highest_order
from .._core.fitting.candidates import Fold, Outcome
from .._core.fitting.orders import affordable_order, choose_order, highest_default_order, with_order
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
from .auto_keywords import MEMORY_LAGS
from .autoregressor import Autoregressor
from .regressor import DrivenARRegressor

_PASSED_ON = ("K", "basis", "timing", "n_drivers", "n_exog", "fit_intercept", "max_iter", "tol")
# What "auto" stands for: the robust recipe under validation, and maximum likelihood.
_RECIPE = {
    "clip": 0.01,  # a few extreme drivers should not bend the coefficients
    "alpha_var": 200.0,  # σ is easier to overfit than the mean
    "max_df": 10.0,  # new rows have heavier tails than the fitted ones show
    "widen": True,
    "extrapolate_level": True,
}
_UNTUNED = {"distribution": "normal", "clip": 0.0, "mean_lags": 0, "variance_memory": 0}
_ROBUST_LAWS = ("t", "skew-t")  # in the order of preference; normal noise is the last resort
_ROWS_PER_LEVEL_TERM = 10  # which leaves the shortest fold four
_FEWEST_ROWS = 25  # complete ones, below which there is nothing to validate on
_SEASON_ROWS = 20_000  # the last ones, in which seasons are sought

Params = dict[str, Any]


class Search(NamedTuple):
    shared: Params  # the regressor's keywords that all candidates have in common
    tried: list[Params]
    outcomes: list[Outcome]
    choices: list[int]  # the best, and those that are nearly as good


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
        the data allow. Where t noise would miss y's mean or its intervals, as on rain, it is
        "skew-t" or else "normal". Under an information criterion it means "normal", 0, 0 and 0.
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
        training = read_training(X, y, sample_weight, self.n_drivers, self.n_exog)
        frames.check_same_index(X, groups, "groups", on_mismatch="warn")
        return self._fit_training(training, (X, y, groups))

    def _fit_training(self, training: Training, split_data: tuple[Data, ...] = ()) -> Self:
        """`split_data` are the arguments of the splitter, by default the rows themselves."""
        parameters.option("criterion", self.criterion, ("cv", "bic", "aic", "aicc"))
        warnings = list(training.notes)
        if self.criterion == "cv":
            search = self._validate(training, split_data or (training.rows.X, training.rows.y))
        else:
            search = self._compare(training)
        if search is None:
            search = self._simplest(training)
            warnings.append(
                "There are too few complete rows to compare models, so the simplest one is used: "
                "a plain AR without the driver. Use more data, or a cv whose folds hold rows."
            )
        chosen, best, result, attributes = _refit_first_stable(search, training)
        commit(best, attributes)
        warn_of(warnings, result)
        of_search = {
            "best_estimator_": best,
            "best_params_": search.tried[chosen],
            "results_": _results(search, chosen),
        }
        commit(self, attributes | of_search)
        return self

    def _keep(self, seen: SeriesState) -> None:
        self._seen = self.best_estimator_._seen = seen  # type: ignore[attr-defined]

    def _given_params(self) -> Params:
        """Return the keywords for the regressor that the caller has settled."""
        passed_on = {name: getattr(self, name) for name in _PASSED_ON}
        tunable = {name: getattr(self, name) for name in _UNTUNED}
        return passed_on | {name: value for name, value in tunable.items() if not is_auto(value)}

    def _recipe(self, training: Training) -> Params:
        """Return the robust keywords, with lags that leave most rows complete."""
        rows, weights = training.rows, training.weights
        n_lags = candidates.affordable_lags(rows, weights, MEMORY_LAGS)
        return _RECIPE | {
            "distribution": _ROBUST_LAWS[0],
            "mean_lags": _level_lags(training, n_lags),
            "variance_memory": max(n_lags - 1, 0),
            "variance_level": n_lags > 0 and self.variance_memory != 0,
        }

    def _limits(self, training: Training, shared: Params) -> tuple[Spec, int, int]:
        """Return the simplest candidate, and the highest p and M that the data can serve."""
        rows = training.rows
        max_M = parameters.integer("max_M", self.max_M)
        max_p = highest_default_order(rows)
        lags = rows.layout.first_lags(max_p)
        if self.max_p is not None:
            max_lag = parameters.integer("max_p", self.max_p, 0, MAX_LAG)
            lags = tuple(range(1, max_lag + 1))
            if max_lag <= (rows.layout.n_lags or 0):
                lags = tuple(lag for lag in rows.layout.first_lags(max_lag) if lag <= max_lag)
        base = suited_to(with_order(spec_from(shared), lags), training)[0]
        widest = suited_to(spec_from(shared | {"M_var": max_M}), training)[0]
        sample = widest.sample(rows, training.weights)
        if candidates.is_affordable(widest, sample):
            max_M = highest_order(sample, widest)
        return replace(base, lags=()), len(base.lags), max_M

    def _validate(self, training: Training, split_data: tuple[Data, ...]) -> Search | None:
        rows, weights = training.rows, training.weights
        shared = self._recipe(training) | self._given_params()
        base, max_p, max_M = self._limits(training, shared)
        linear = Spec(lagged=base.lagged, intercept=base.intercept)
        p = choose_order(rows, weights, linear, max_p, "aicc")  # BIC's orders predict worse
        lags = rows.layout.first_lags(p)
        widest = replace(base, M_mean=max_M)
        sample = with_order(widest, lags).sample(rows, weights)
        if sample.total < _FEWEST_ROWS:
            return None
        if is_auto(self.distribution):
            shared["distribution"] = _calibrated_law(with_order(base, lags), shared, sample)
            base = replace(base, noise=spec_from(shared).noise)

        splits = None if self.cv is None else list(splitter(self.cv).split(*split_data))
        is_limited = self.max_p is not None or rows.layout.is_table
        allowed = rows.layout.first_lags(max_p if is_limited else orders.MAX_SEASONAL_LAG)
        periods = _seasons(training)
        if seasonal := orders.seasonal_lags(sample, with_order(linear, lags), periods, allowed):
            common = with_order(widest, sorted({*seasonal, *lags})).sample(rows, weights)
            rivals = with_order(base, seasonal), with_order(base, lags)
            if candidates.seasons_help(*rivals, _folds(common, splits)):
                lags, sample = tuple(seasonal), common

        folds = _folds(sample, splits)
        if not folds:
            return None
        tried = [
            {"p": _as_p(lags), **params}
            for params in candidates.validation_candidates(with_order(base, lags), max_M, sample)
        ]
        outcomes = self._run(candidates.validate, base, tried, folds)
        choices = candidates.validated_choices(_specs(base, tried), outcomes, folds, sample)
        return Search(shared, tried, outcomes, choices)

    def _compare(self, training: Training) -> Search | None:
        rows, weights = training.rows, training.weights
        shared = _UNTUNED | self._given_params()
        base, max_p, max_M = self._limits(training, shared)
        max_p = affordable_order(rows, weights, base, max_p)
        sample = with_order(base, rows.layout.first_lags(max_p)).sample(rows, weights)
        if sample.total < _FEWEST_ROWS:
            return None
        tried = []
        for M in range(max_M + 1):
            driven = candidates.DRIVERLESS | {"M": M, "M_var": M}
            highest = affordable_order(rows, weights, replace(base, M=M, M_var=M), max_p)
            tried += [{"p": _as_p(rows.layout.first_lags(p)), **driven} for p in range(highest + 1)]
        outcomes = self._run(candidates.judge, base, tried, sample, self.criterion)
        return Search(shared, tried, outcomes, candidates.judged_choices(outcomes))

    def _simplest(self, training: Training) -> Search:
        rows, shared = training.rows, _UNTUNED | self._given_params()
        _, max_p, _ = self._limits(training, shared)
        p = choose_order(rows, training.weights, Spec(), min(1, max_p))
        params = {"p": _as_p(rows.layout.first_lags(p)), **candidates.DRIVERLESS}
        return Search(shared | {"widen": True}, [params], [Outcome(np.nan)], [0])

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
                if self.verbose:
                    self._print_progress(tried, outcomes, done)
        return outcomes

    def _print_progress(self, tried: list[Params], outcomes: list[Outcome], first: int) -> None:
        for i in range(first, len(outcomes)):
            verdict = outcomes[i].error or f"{self.criterion} {outcomes[i].score:.4f}"
            print(f"[AutoDrivenAR] {i + 1}/{len(tried)} {tried[i]}: {verdict}", flush=True)


def _level_lags(training: Training, n_lags: int) -> int:
    """Return the lags of the level: two, as far as the rows afford them and a table has them."""
    layout = training.rows.layout
    n_rows = Spec().sample(training.rows, training.weights).total
    most = min(n_lags, 2 if n_rows >= candidates.MANY_ROWS else 1)
    for count in range(most, 0, -1):
        is_held = not layout.is_table or {*range(1, count + 1)} <= {*layout.driver_lags}
        if is_held and (count + 1) * layout.n_drivers * _ROWS_PER_LEVEL_TERM <= n_rows:
            return count
    return 0


def _calibrated_law(driverless: Spec, shared: Params, sample: Sample) -> str:
    """Return the first law under which a fit has the right mean and intervals."""
    for law in _ROBUST_LAWS:
        noise = spec_from(shared | {"distribution": law}).noise
        if candidates.is_calibrated(replace(driverless, noise=noise), sample):
            return law
    return "normal"


def _refit_first_stable(
    search: Search, training: Training
) -> tuple[int, DrivenARRegressor, Fit, dict[str, Any]]:
    """Refit the choices on all rows until one is not explosive. If all are, take the first."""
    refitted = []
    for number in search.choices:
        estimator = DrivenARRegressor(**search.shared, **search.tried[number])
        result, attributes = estimator._solve(training)
        refitted.append((number, estimator, result, attributes))
        if not candidates.is_explosive(result.model, training.rows):
            return refitted[-1]
    return refitted[0]


def _results(search: Search, chosen: int) -> dict[str, list[Any]]:
    keywords = {name: [params[name] for params in search.tried] for name in search.tried[0]}
    return keywords | {
        "score": [outcome.score for outcome in search.outcomes],
        "chosen": [number == chosen for number in range(len(search.tried))],
        "error": [outcome.error for outcome in search.outcomes],
    }


def _as_p(lags: tuple[int, ...]) -> int | list[int]:
    """Return lags as users give them: an order if they run from 1 on, and otherwise a list."""
    return len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags)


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
