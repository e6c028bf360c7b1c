"""Tests of a plain autoregression against a driven one. Only the plain model is fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc, fdtrc

from .._base.fitted import warn_of
from .._base.keywords import spec_from, suited_to
from .._base.reports.summary import HypothesisTest
from .._core.fitting.bases import learn_basis
from .._core.fitting.least_squares import solve, triangle
from .._core.fitting.spec import Spec
from .._core.fitting.transitions.delays import self_driven
from .._core.limits import MAX_LAG
from .._core.sample import Sample, complete_rows
from .._core.statespace.recursion import inverse_filter
from .._core.types import Data, Floats, Ints, Seed
from .._inputs import arrays, frames, parameters
from .._inputs.columns import Columns, numbers
from .._inputs.reading import read, required
from .._inputs.self_driven import own_delay
from .._inputs.training import Training, read_training
from .._storage import public
from .sup_f import sup_f

_EXPLODED = 1e3  # times y's own largest deviation
_TERMS = {name: {name} for name in ("ar", "level", "sigma")}
_TERMS |= {"mean": {"ar", "level"}, "both": {"ar", "sigma"}, "all": {"ar", "level", "sigma"}}


@public
def linearity_test(
    X: Data,
    y: Data,
    p: int | Sequence[int],
    *,
    delay: int | None = None,
    M: int = 3,
    terms: str = "ar",
    method: str = "robust",
    timing: str = "lagged",
    n_drivers: int | str = "auto",
    n_exog: int = 0,
    n_surrogates: int = 199,
    random_state: Seed = None,
) -> HypothesisTest:
    """Test whether the driver moves the AR coefficients, the level or the variance.

    The residuals of a plain AR are regressed on each centred lag times powers of the driver
    ("ar") or on those powers alone ("level"), and their squares on the powers ("sigma").

    Parameters
    ----------
    X : array-like of shape (n, n_features), or None
        A series or a lag table. Surrogates need its rows in time order. None tests for
        self-excitation, where the driver is y's own past.
    y : array-like of shape (n,)
        The signal, with NaN in gaps.
    p : int or list of int
        The order, or the lags, of the plain AR.
    delay : int, optional
        The driver of every term is y[t - delay], as in `SelfExcitingAR`, whatever `timing`. It is 1
        if X is None. X may hold only regressors, counted by `n_exog`. The delay may exceed p, but
        then a linear effect of that lag counts as one on the level, except with "surrogate".
    M : int, default=3
        The highest power. A cubic also detects thresholds and smooth transitions.
    terms : {"ar", "level", "mean", "sigma", "both", "all"}, default="ar"
        What the driver might move. "mean" is "ar" and "level"; "both" is "ar" and "sigma". A shift
        of the level alone is often missed unless the terms include it.
    method : {"robust", "f", "surrogate", "sup"}, default="robust"
        "robust" is a χ² score test; for "ar" it holds under changing variance, and for "sigma"
        under heavy tails. "f" is the classical F test. "surrogate" ranks the robust statistic
        among those of the driver shifted in time. Use it when a plain AR does not whiten the
        signal, as in brain recordings. It has no power against a strictly periodic driver. y's own
        past cannot be shifted, so with a `delay` the surrogates are new series: a linear AR, as
        long as AIC asks, run on its resampled residuals.
        "sup" is Hansen's sup-F test against two regimes that x[t] sets, whatever `M` and `timing`.
        The level always switches too, and σ cannot be tested. Its p-value is by a wild bootstrap.
    timing, n_drivers, n_exog
        As in `DrivenARRegressor`.
    n_surrogates : int, default=199
        The shifts or bootstrap draws. The least p-value is 1 / (n_surrogates + 1).
    random_state : int, Generator or RandomState, optional
        Makes them repeatable.

    Returns
    -------
    HypothesisTest
        `statistic`, `pvalue` and `df`, which is a pair for the F test.

    Examples
    --------
    >>> from skdrivenar import linearity_test
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(1000, ar=[[-0.5]], log_sigma=[0.0, 0.5], random_state=0)
    >>> [linearity_test(X, y, p=1, terms=terms).pvalue < 0.01 for terms in ("ar", "sigma")]
    [False, True]
    >>> linearity_test(None, y, p=1, delay=2).df
    3
    """
    parameters.option("terms", terms, _TERMS)
    parameters.option("method", method, ("robust", "f", "surrogate", "sup"))
    n_surrogates = parameters.integer("n_surrogates", n_surrogates, 1, 1_000_000)
    keywords = {"p": parameters.lags(p) or 0, "M": parameters.integer("M", M, 1), "timing": timing}
    if method == "sup":
        keywords |= {"M": 1, "timing": "current"}
    spec = spec_from(keywords)
    training, delay = _read(X, y, delay, n_drivers, n_exog)
    spec, notes = suited_to(replace(spec, lagged=False) if delay else spec, training)
    if not delay:
        notes += _own_past_notes(training, spec.lagged and "ar" in _TERMS[terms], method)
    sample = spec.sample(training.rows)
    spec.require_rows(sample)
    null = _Null.of(sample, spec, _TERMS[terms], delay)
    rng = parameters.generator(random_state)
    if method == "sup":
        if "sigma" in _TERMS[terms] or sample.rows.layout.n_drivers > 1:
            raise ValueError(
                "method='sup' tests the mean against one driver. Use terms='ar', 'level' or 'mean' "
                "with one driver, or another method."
            )
        driver = sample.rows.driver(0, np.flatnonzero(sample.chosen))[0]
        n_lags = 0 if terms == "level" else len(spec.lags)
        switching = np.vstack([np.ones(sample.size), *null.past[:n_lags]])
        found = sup_f(driver, switching, null.directions, null.residuals, n_surrogates, rng)
        warn_of([*training.notes, *notes])
        return _ranked_test(found[0], found[1:], len(switching))

    statistic, df, df_left = null.statistic(is_classical=method == "f")
    if not df or df_left < 1:
        raise ValueError(
            f"There is nothing to test: {df} driven term(s) on {sample.size} rows. The driver must "
            "vary, terms='ar' needs p of at least 1, and there must be more rows than terms."
            + " With a delay among the lags, terms='level' needs M of at least 2."
            * bool(delay)
        )
    warn_of([*training.notes, *notes])
    if method == "f":
        ratio = statistic / df
        return HypothesisTest(ratio, float(fdtrc(df, df_left, ratio)), (df, df_left))
    if method == "robust":
        return HypothesisTest(statistic, float(chdtrc(df, statistic)), df)
    if delay:
        copies = _linear_copies(sample, spec, delay, n_surrogates, rng)
        drawn = [_Null.of(copy, spec, _TERMS[terms], delay).statistic()[0] for copy in copies]
        return _ranked_test(statistic, np.array(drawn), df)
    margin = sample.size // 20 + 1  # a short shift would keep much of a slow driver's effect
    shifts = rng.integers(margin, sample.size - margin + 1, n_surrogates)
    return _ranked_test(statistic, np.array([null.statistic(shift)[0] for shift in shifts]), df)


def _read(X: Data, y: Data, delay: Any, n_drivers: Any, n_exog: Any) -> tuple[Training, int | None]:
    """The rows to test and, if their driver is y's own past, its delay."""
    if delay is None and (values := numbers(X, "X")) is not None and values.shape[1]:
        return read_training(X, y, None, n_drivers, n_exog), None
    delay = 1 if delay is None else parameters.integer("delay", delay, 1, MAX_LAG)
    series, n_exog = read(X, required(y)), parameters.integer("n_exog", n_exog)
    arrays.require_observed(series.y)
    columns = Columns(series.X.shape[1], frames.feature_names(X))
    if columns.count > n_exog:
        raise ValueError(
            f"delay={delay} makes y[t - {delay}] the driver, so X cannot hold a driver too. Pass "
            "X=None to test for self-excitation, or drop delay to test the driver in X. If X holds "
            f"only regressors, set n_exog={columns.count}."
        )
    if columns.count < n_exog:
        raise ValueError(f"n_exog={n_exog}, but X has {columns.count} column(s). Make them agree.")
    rows = self_driven(series.X.astype(float), series.y.astype(float), delay)
    return Training(series, columns, rows, ("delayed", *columns.labels), "y"), delay


def _own_past_notes(training: Training, is_lagged: bool, method: str) -> list[str]:
    """What goes wrong when the caller has put the delayed y in X."""
    if not (is_lagged or method == "surrogate") or not (delay := own_delay(training.rows)):
        return []
    lagged = f"timing='lagged' delays it again, so lag i is tested against y[t - {delay} - i]"
    shifted = "shifting it breaks its tie to y, so the surrogates' p-value is not valid"
    faults = [lagged] * is_lagged + [shifted] * (method == "surrogate")
    return [
        f"A driver is y delayed by {delay} row(s), and {', and '.join(faults)}. To test for "
        f"self-excitation, use linearity_test(None, y, p, delay={delay})."
    ]


def _linear_copies(
    sample: Sample, spec: Spec, delay: int, count: int, rng: np.random.Generator
) -> Iterator[Sample]:
    """Series from a linear AR with resampled residuals (a sieve bootstrap), with y's own gaps."""
    rows = sample.rows
    lags, where = _sieve_rows(sample, spec)
    exog = rows.exog(slice(0, len(rows)))
    exog = np.nan_to_num(exog - exog[:, where].mean(axis=1, keepdims=True))
    u = rows.y - rows.y[where].mean()
    fixed = np.vstack([np.ones(len(rows)), exog])
    data = np.vstack([fixed[:, where], *(u[where - lag] for lag in (*lags, 0))])

    def aic(size: int) -> float:
        left = float(np.sum(factor[size:, -1] ** 2))
        return len(where) * float(np.log(max(left, 1e-300))) + 2 * size

    factor = triangle(lambda: [data])
    size = min(range(len(fixed) + len(spec.lags), len(data)), key=aic)
    coef = solve(triangle(lambda: [data[[*range(size), -1]]])).coef
    residuals, level = data[-1] - coef @ data[:size], coef[: len(fixed)] @ fixed
    phi = dict(sorted(zip(lags, coef[len(fixed) :], strict=False)))
    is_drawn = np.arange(len(rows)) >= where[0]  # the rows before are the start, as observed
    a = -np.outer(list(phi.values()), is_drawn)
    for _ in range(count):
        right = np.where(is_drawn, level + rng.choice(residuals, len(rows)), np.nan_to_num(u))
        y = inverse_filter(phi, a, right[:, None])[:, 0]
        if not np.abs(y).max() < _EXPLODED * np.nanmax(np.abs(u)):
            raise ValueError(
                "The linear AR that fits y is explosive, so its surrogates do not resemble y. Test "
                "the differences or the logarithm of y, or use method='robust'."
            )
        yield Sample(
            self_driven(rows.X[:, 1:], np.where(np.isnan(u), np.nan, y), delay), sample.chosen
        )


def _sieve_rows(sample: Sample, spec: Spec) -> tuple[list[int], Ints]:
    """The plain AR's lags, then as many more as leave most rows complete; and those rows."""
    for max_lag in range(int(min(10 * np.log10(sample.size), sample.size / 10)), -1, -1):
        lags = list(dict.fromkeys([*spec.lags, *range(1, max_lag + 1)]))
        complete = complete_rows(sample.rows, None, lags, ())
        if complete.size >= 0.75 * sample.size:
            break
    return lags, np.flatnonzero(complete.chosen)


def _ranked_test(observed: float, drawn: Floats, df: int) -> HypothesisTest:
    """The test whose p-value is the statistic's rank among those drawn under the null."""
    pvalue = (1 + np.count_nonzero(drawn >= observed)) / (1 + len(drawn))
    return HypothesisTest(float(observed), float(pvalue), df)


@dataclass(frozen=True)
class _Null:
    """The plain AR's fit, and the pieces of the terms that might be added to it."""

    directions: Floats  # orthonormal rows that span its regressors
    residuals: Floats
    past: Floats  # u at each lag and then, for the level, 1
    ar_terms: list[Floats]  # the driven functions that multiply each of those
    scale_terms: Floats | None
    squares: Floats  # of the residuals, centred: what the scale terms might explain
    skew: float  # the size of what was taken out of the squares, relative to what is left

    @classmethod
    def of(cls, sample: Sample, spec: Spec, terms: set[str], delay: int | None) -> "_Null":
        rows, where = sample.rows, np.flatnonzero(sample.chosen)
        basis = learn_basis(sample, spec)[0]
        signal = np.array([rows.signal(lag, where) for lag in (0, *spec.lags)])
        signal -= _series_mean(signal)
        regressors = np.vstack([signal[1:], rows.exog(where), signal[:1]])
        regressors -= regressors.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(regressors[:-1], axis=1, keepdims=True)
        constant = np.full(len(where), len(where) ** -0.5)
        scaled = np.vstack([constant, regressors[:-1] / np.where(norms > 0, norms, 1)])
        directions = orth(scaled.T, rcond=1e-13).T
        residuals = regressors[-1] - directions @ regressors[-1] @ directions
        if not np.linalg.norm(residuals) > 1e-12 * np.linalg.norm(regressors[-1]):
            raise ValueError("A plain AR fits y exactly, so there is nothing to test. Lower p.")
        driven = {lag: basis(rows.driver(lag, where))[1:] for lag in spec.driver_lags}
        lags = spec.lags if "ar" in terms else ()
        if delay in lags:  # that lag times the powers of itself already spans the level's terms
            terms = terms - {"level"}
        past = np.vstack([signal[1 : 1 + len(lags)], np.ones((int("level" in terms), len(where)))])
        ar_terms = [driven[lag * spec.lagged] for lag in lags] + [driven[0]] * ("level" in terms)
        squares, skew = residuals**2 - np.mean(residuals**2), 0.0
        if delay and ar_terms:
            # The mean's terms resemble σ's, so skewed noise would correlate the two statistics.
            shared = residuals * (squares @ residuals) / (residuals @ residuals)
            squares -= shared
            skew = float(np.linalg.norm(shared) / (np.linalg.norm(squares) or 1.0))
        scale_terms = driven[0] if "sigma" in terms else None
        return cls(directions, residuals, past, ar_terms, scale_terms, squares, skew)

    def statistic(self, shift: int = 0, *, is_classical: bool = False) -> tuple[float, int, int]:
        """A χ² statistic, its degrees of freedom, and those that the residuals have left."""
        e, n, found = self.residuals, len(self.residuals), []
        if self.ar_terms:
            pairs = zip(self.ar_terms, self.past, strict=True)
            added = np.concatenate([np.roll(f, shift, axis=1) * u for f, u in pairs])
            sizes = np.linalg.norm(added, axis=1)
            added -= added @ self.directions.T @ self.directions
            added = added[np.linalg.norm(added, axis=1) > 1e-10 * sizes]
            # The robust form regresses 1 on the scores, whatever each row's variance.
            scores, target = (added, e) if is_classical else (added * e, np.ones(n))
            found.append(_explained(scores, target, len(self.directions), is_classical))
        if self.scale_terms is not None:
            added = np.roll(self.scale_terms, shift, axis=1)
            if self.skew:  # along the plain AR's regressors nothing was taken, so variance remains
                added = np.hstack([added, self.skew * added @ self.directions.T])
            found.append(_explained(added, self.squares, 1, is_classical))
        statistics, dfs, left = zip(*found, strict=True) if found else ([], [], [n])
        return float(sum(statistics)), sum(dfs), min(left)


def _explained(
    added: Floats, target: Floats, n_fitted: int, is_classical: bool
) -> tuple[float, int, int]:
    """n R², or the F statistic times its first degrees of freedom.

    Columns of `added` past the target's end only add to the scores' variance.
    """
    padded = np.append(target, np.zeros(added.shape[1] - len(target)))
    _, df, left = solve(triangle(lambda: [np.vstack([added, padded])]))
    total, df_left = float(target @ target), len(target) - n_fitted - df
    variance = left / max(df_left, 1) if is_classical else total / len(target)
    return max(total - left, 0.0) / max(variance, 1e-300), df, df_left


def _series_mean(signal: Floats) -> float:
    """The mean of y, with the first values of each run, which appear only as lags."""
    mixture = np.random.default_rng(0).random(len(signal) - 1)[:, None]
    is_first = ~np.isin((mixture * signal[1:]).sum(axis=0), (mixture * signal[:-1]).sum(axis=0))
    return float(np.append(signal[0], signal[1:, is_first]).mean())
